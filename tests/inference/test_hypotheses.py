"""Expressions in models with an iterative fit, dependent bounds, and a formula's terms."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import optimize, stats

import lrcv

POSITIVE = (0, None)
FEW = {"draws": 1024, "workers": 1}


@pytest.fixture(scope="module")
def returns():
    y, variance = np.random.default_rng(1).normal(size=1500), 1.0
    for t in range(len(y)):
        y[t] *= np.sqrt(variance)
        variance = 0.05 + (0.2 if y[t] < 0 else 0.03) * y[t] ** 2 + 0.83 * variance
    return y


@pytest.mark.parametrize("unit", [1, 1e-4])
def test_no_leverage_is_the_symmetric_model(returns, unit):
    gjr, garch = (lrcv.GARCHX(unit * returns, asymmetric=a).fit() for a in (True, False))
    test = gjr.lr_test("fall[1] = rise[1]", method="auto", **FEW)
    assert test.statistic == pytest.approx(2 * (gjr.loglikelihood - garch.loglikelihood), 1e-7)
    same = test.restricted_params[["rise[1]", "fall[1]"]]
    np.testing.assert_allclose(same, garch.params["arch[1]"], 1e-5)
    assert test.reject


def test_an_interval_for_persistence_inverts_its_test(returns):
    fit = lrcv.GARCHX(returns).fit()
    for edge in fit.conf_int("arch[1] + garch[1]", **FEW).iloc[0]:
        test = fit.lr_test({"arch[1] + garch[1]": edge}, **FEW)
        assert test.statistic == pytest.approx(test.critical_value, 1e-3)


def test_an_expression_meets_the_models_own_refusals(returns):
    fit = lrcv.GARCHX(returns, asymmetric=True).fit()
    for null in "rise[1] + fall[1]", ["2*rise[1] = 0", "fall[1]"]:
        with pytest.raises(ValueError, match="not identified"):
            fit.lr_test(null)


@pytest.mark.filterwarnings("ignore::lrcv.InferenceWarning")
@pytest.mark.parametrize(
    ("null", "weights", "values"),
    [
        ("a = b", [[1, -1, 0]], [0]),
        ("a - 2*b = -0.1", [[1, -2, 0]], [-0.1]),
        ("a = b = c", [[1, -1, 0], [0, 1, -1]], [0, 0]),
        ("a + c = 0.9", [[1, 0, 1]], [0.9]),
        (["3*a = 0.3", "b = c"], [[3, 0, 0], [0, 1, -1]], [0.3, 0]),
    ],
)
def test_every_kind_of_model_finds_scipys_maximum(null, weights, values):
    rng, bounds = np.random.default_rng(0), dict.fromkeys("abc", POSITIVE)
    for _ in range(3):
        x = rng.normal(size=(100, 3))
        y = x @ [0, 0.05, 0.8] + rng.normal(size=100)
        start = dict.fromkeys("abc", 0.5)

        def squares(params, x=x, y=y):
            return (y - x @ params) ** 2

        options = {"bounds": [POSITIVE] * 3, "method": "SLSQP", "tol": 1e-12}
        free, held = (
            optimize.minimize(lambda p: squares(p).mean(), np.ones(3), constraints=c, **options)
            for c in ((), optimize.LinearConstraint(weights, values, values))
        )
        models = [
            lrcv.Estimates(
                dict(zip("abc", np.linalg.lstsq(x, y)[0], strict=True)),
                np.linalg.inv(x.T @ x),
                bounds=bounds,
            ),
            lrcv.Likelihood(lambda p: -squares(p) / 2, start, bounds=bounds),
            lrcv.GMM(
                lambda p, x=x, y=y: x * (y - x @ p)[:, None],
                start,
                weight=np.linalg.inv(x.T @ x / 100),
                bounds=bounds,
            ),
        ]
        for model in models:
            test = model.fit().lr_test(null, **FEW)
            assert test.statistic == pytest.approx(100 * (held.fun - free.fun), abs=1e-5)
            np.testing.assert_allclose(test.restricted_params, held.x, atol=1e-4)


@pytest.mark.filterwarnings("ignore::lrcv.InferenceWarning")
@pytest.mark.parametrize("rho", [-0.9, 0.9])
def test_equality_of_two_bounded_parameters_keeps_its_size_at_their_corner(rho):
    cov = np.array([[1, 2 * rho], [2 * rho, 4]])

    def design(rng, b):
        estimates = dict(zip("ab", rng.multivariate_normal([b, b], cov), strict=True))
        return lrcv.Estimates(estimates, cov, bounds=dict.fromkeys("ab", POSITIVE))

    options = {"hypothesis": "a = b", "methods": "sharp", "replications": 400, "progress": False}
    rate = lrcv.run_study(design, {"b": 0}, **options, **FEW).rate[0]
    assert rate < 0.05 + 2 * np.sqrt(0.05 * 0.95 / 400)


def test_the_routes_that_a_refusal_names_work():
    bounds = dict.fromkeys("ab", POSITIVE)
    fit = lrcv.Estimates({"a": 1.0, "b": 2.0}, np.eye(2), bounds=bounds).fit()
    with pytest.raises(ValueError, match='method="ssci"'):
        fit.lr_test("a + b = 1")
    assert fit.lr_test("a + b = 1", method="ssci").pvalue == pytest.approx(
        2 * stats.norm.sf(2**0.5)
    )
    assert set(fit.compare("a + b = 1", **FEW).index) == {"clr", "ssci"}
    assert fit.lr_test("a + b = 1", interior="b", **FEW).statistic == pytest.approx(2)


@pytest.fixture(scope="module")
def plots():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"variety": rng.choice(list("pqrs"), 60), "x": rng.normal(size=60)})
    return data.assign(y=data.x + (data.variety == "r") + rng.normal(size=60))


def test_a_term_gives_the_analysis_of_variance(plots):
    formula = "y ~ C(variety) * x"
    fit = lrcv.Regression.from_formula(formula, plots).fit("nonrobust", use_t=True)
    anova = sm.stats.anova_lm(smf.ols(formula, plots).fit(), typ=3)
    for term, spellings in {
        "C(variety)": ["C( variety )", "C(variety) = 0", "`C(variety)`"],
        "C(variety):x": ["x : C(variety)"],
    }.items():
        for spelling in term, *spellings:
            test = fit.lr_test(spelling, method="auto")
            assert test.pvalue == pytest.approx(anova["PR(>F)"][term], 1e-9)
        assert f"F(3, 52) = {anova.F[term]:.4g}" in str(test)
    with pytest.raises(ValueError, match=r"The terms 'C\(variety\)'"):
        fit.lr_test("variety")


def test_a_term_names_rows_and_interior_parameters(plots):
    columns = [f"C(variety)[T.{level}]" for level in "qrs"]
    bounds = dict.fromkeys(columns, (-9, None))
    fit = lrcv.Regression.from_formula("y ~ C(variety) + x", plots, bounds=bounds).fit("nonrobust")
    assert fit.lr_test("x", interior="C(variety)").nuisance_box.empty
    for table in fit.table, fit.conf_int:
        assert list(table("C(variety)", interior="C(variety)").index) == columns


@pytest.mark.parametrize("term", ["factor(k):variety", "I((x)^2):variety", "variety:{x*.5}"])
def test_a_term_is_tested_as_the_formula_spelt_it(plots, term):
    data = plots.assign(k=np.arange(60) % 2)
    small, large = (
        lrcv.Regression.from_formula(f"y ~ {terms}", data).fit("nonrobust", use_t=True)
        for terms in (term.replace(":", "+"), term.replace(":", "*"))
    )
    rise = np.expm1((large.loglikelihood - small.loglikelihood) / 30)
    for text in term, f"0 = {term}", f"2*{term}":
        assert large.lr_test(text, method="auto").pvalue == pytest.approx(
            stats.f.sf(rise * 52 / 3, 3, 52)
        )


@pytest.mark.parametrize(
    "null", ["a = b = 0", "a + b, a - b", {"2*b": 0, "b - a": 0}, "b = a, 0 = a"]
)
def test_a_joint_null_is_the_set_that_it_describes(null):
    fit = lrcv.Estimates({"a": 1, "b": 2}, np.eye(2), bounds=dict.fromkeys("ab", POSITIVE)).fit()
    assert str(fit.lr_test(null, **FEW)) == str(fit.lr_test(["a", "b"], **FEW))


def test_one_side_of_a_negative_multiple_is_the_other_side():
    fit = lrcv.Estimates({"a": 2.0}, [[1.0]]).fit()
    test = fit.lr_test("1 = 2*a", alternative="less")
    assert (test.alternative, test.pvalue) == ("a > 0.5", pytest.approx(stats.norm.sf(1.5)))

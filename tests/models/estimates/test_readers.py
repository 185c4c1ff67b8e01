"""Other packages' results, as handed to Estimates."""

import warnings

import numpy as np
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import stats

import lrcv
from tests.panel import panel_data

DATA = panel_data()
DATA["count"] = np.random.default_rng(0).negative_binomial(2, 0.4, len(DATA))
Y, X = DATA.y.to_numpy(), DATA[["a", "b"]].to_numpy()
BY_FIRM = {"cov_type": "cluster", "cov_kwds": {"groups": DATA.firm}}


def quietly(make):
    """A peer's result, marked as converged: where its optimiser stopped is not under test."""
    with warnings.catch_warnings(action="ignore"):
        result = make()
    inner = getattr(result, "_results", result)
    if getattr(inner, "mle_retvals", None):
        inner.mle_retvals["converged"] = True
    if getattr(inner, "converged", True) is False:
        inner.converged = True
    return result


def assert_own_inference(result, params, errors, pvalues, nobs):
    fit = lrcv.Estimates(result).fit(use_t=True)
    assert (list(fit.params.index), fit.nobs) == (list(params.index), nobs)
    np.testing.assert_allclose(fit.params, params)
    np.testing.assert_allclose(fit.std_err, errors)
    assert fit.lr_test("b", method="ssci").pvalue == pytest.approx(pvalues["b"], rel=1e-5)


@pytest.mark.parametrize("options", [{}, BY_FIRM])
def test_statsmodels_degrees_of_freedom(options):
    result = smf.ols("y ~ a + b", DATA).fit(use_t=True, **options)
    assert_own_inference(result, result.params, result.bse, result.pvalues, len(DATA))


@pytest.mark.parametrize("formula", ["y ~ a + b | firm + year", "y ~ b | firm | a ~ z"])
@pytest.mark.parametrize("vcov", ["iid", "hetero", {"CRV1": "firm"}])
def test_pyfixest(formula, vcov):
    pyfixest = pytest.importorskip("pyfixest")
    data = DATA.assign(z=DATA.a + DATA.w)
    result = quietly(lambda: pyfixest.feols(formula, data, vcov))
    assert_own_inference(result, result.coef(), result.se(), result.pvalue(), len(DATA))


def test_several_pyfixest_models_are_refused():
    pyfixest = pytest.importorskip("pyfixest")
    with pytest.raises(TypeError, match=r"fetch_model\(0\)"):
        lrcv.Estimates(quietly(lambda: pyfixest.feols("y ~ sw(a, b)", DATA)))


@pytest.mark.parametrize("name", ["PanelOLS", "RandomEffects", "PooledOLS", "IV2SLS", "IVGMM"])
@pytest.mark.parametrize("clustered", [False, True])
def test_linearmodels(name, clustered):
    import linearmodels

    panel = DATA.assign(group=DATA.firm, z=DATA.a + DATA.w).set_index(["firm", "year"])
    formula = "y ~ 1 + b + [a ~ z]" if name.startswith("IV") else "y ~ 1 + a + b"
    formula += " + EntityEffects" * (name == "PanelOLS")
    options = {"cov_type": "clustered", "clusters": panel.group} if clustered else {}
    result = getattr(linearmodels, name).from_formula(formula, panel).fit(debiased=True, **options)
    pvalues = {"b": 2 * stats.t(39).sf(abs(result.tstats.b))} if clustered else result.pvalues
    assert_own_inference(result, result.params, result.std_errors, pvalues, len(DATA))


@pytest.mark.parametrize(
    ("make", "names"),
    [
        (lambda: sm.tsa.SARIMAX(Y, X).fit(disp=0), ["x1", "x2", "ar.L1", "sigma2"]),
        (lambda: sm.tsa.SARIMAX(Y, trend="c").fit(disp=0), ["intercept", "ar.L1", "sigma2"]),
        (lambda: sm.tsa.ARIMA(Y, X).fit(), ["const", "x1", "x2", "sigma2"]),
        (lambda: sm.tsa.AutoReg(Y, 1, exog=X).fit(), ["const", "y.L1", "x1", "x2"]),
        (lambda: sm.OLS(DATA.y, DATA[["b", "a"]]).fit().get_robustcov_results(), ["b", "a"]),
        (lambda: sm.tsa.ETSModel(DATA.y).fit(disp=0), ["smoothing_level", "initial_level"]),
        (lambda: sm.PHReg(np.exp(Y), X).fit(), ["x1", "x2"]),
        (lambda: sm.MNLogit(DATA["shift"], X).fit(disp=0), ["1:x1", "1:x2", "2:x1", "2:x2"]),
        (lambda: sm.tsa.VAR(X).fit(1, trend="n"), ["L1.y1:y1", "L1.y1:y2", "L1.y2:y1", "L1.y2:y2"]),
    ],
)
def test_names_are_those_of_statsmodels_summary(make, names):
    result = quietly(make)
    fit = lrcv.Estimates(result).fit()
    assert list(fit.params.index) == names
    order = "F" if isinstance(result.model, sm.MNLogit) else "C"
    np.testing.assert_allclose(fit.params / fit.std_err, np.ravel(np.array(result.tvalues), order))


@pytest.mark.parametrize(
    "make",
    [
        lambda: sm.Logit(Y > 0, X).fit_regularized(alpha=3, disp=0),
        lambda: sm.OLS(Y, X).fit_regularized(alpha=0.1),
        lambda: sm.OLS(Y, X).fit_regularized(alpha=0.1, refit=True),
        lambda: sm.GLM(Y, X).fit_regularized(alpha=0.1, refit=True),
        lambda: sm.MixedLM(Y, X, DATA.firm.to_numpy()).fit_regularized(alpha=5.0, maxit=2),
        lambda: sm.GLMGam(Y, X[:, :1], sm.gam.BSplines(X[:, 1:], [5], [3]), alpha=[9]).fit(),
    ],
)
def test_a_penalised_result_is_refused(make):
    with pytest.raises(ValueError, match="penalised"):
        lrcv.Estimates(quietly(make))


@pytest.mark.parametrize(
    ("make", "held", "free", "cure"),
    [
        (lambda: smf.mixedlm("y ~ a", DATA, groups="firm").fit(), "firm Var", "a", "MixedModel"),
        (lambda: smf.negativebinomial("count ~ a", DATA).fit(disp=0), "alpha", "a", "Likelihood"),
        (lambda: sm.NegativeBinomialP(DATA["count"], X).fit(disp=0), "alpha", "x1", "Likelihood"),
        (
            lambda: sm.tsa.SARIMAX(Y, X, measurement_error=True).fit(disp=0),
            *("var.measurement_error", "x1", "Likelihood"),
        ),
        (
            lambda: sm.tsa.UnobservedComponents(Y, "llevel", exog=X).fit(disp=0),
            *("sigma2.level", "beta.x1", "Likelihood"),
        ),
    ],
)
def test_a_parameter_held_positive_can_be_neither_bounded_nor_tested(make, held, free, cure):
    result = quietly(make)
    fit = lrcv.Estimates(result, bounds={free: (0, None)}).fit()
    with warnings.catch_warnings(action="ignore", category=lrcv.InferenceWarning):
        fit.lr_test(free, method="ssci")
    for attempt in (
        lambda: lrcv.Estimates(result, bounds={held: (0, None)}),
        lambda: lrcv.Estimates(result, bounds={f"`{held}` - `{free}`": (0, None)}),
        lambda: fit.lr_test(held),
        lambda: fit.compare([f"2 * `{held}`"]),
    ):
        with pytest.raises(ValueError, match=f"{held}`?' cannot be bounded or tested.*lrcv.{cure}"):
            attempt()


def test_the_variance_ratios_of_a_mixed_model_are_left_out():
    result = quietly(lambda: smf.mixedlm("y ~ a", DATA, groups="firm", re_formula="a").fit())
    fit = lrcv.Estimates(result).fit()
    assert fit.params.to_dict() == result.fe_params.to_dict()
    with pytest.raises(ValueError, match=r"ratio to the residual variance.*MixedModel"):
        fit.conf_int("firm Var")


@pytest.mark.parametrize(
    "make",
    [
        lambda: smf.negativebinomial("count ~ a", DATA).fit(disp=0),
        lambda: sm.GeneralizedPoisson(DATA["count"], DATA[["a"]]).fit(disp=0),
        lambda: smf.glm("y ~ a + b", DATA).fit_constrained("a = 0.5"),
        lambda: smf.ols("y ~ a + I(2 * a) + b", DATA).fit(cov_type="HC0"),
        lambda: sm.tsa.VARMAX(DATA[["y", "b"]][:40]).fit(disp=0, maxiter=2),
    ],
)
def test_a_result_without_its_data_gives_the_same_estimates(make):
    result = quietly(make)
    whole = lrcv.Estimates(result).fit()
    result.remove_data()
    np.testing.assert_array_equal(lrcv.Estimates(result).fit().std_err, whole.std_err)


def test_a_variance_far_from_zero_keeps_its_interval():
    result = quietly(lambda: sm.tsa.SARIMAX(Y).fit(disp=0))
    row = lrcv.Estimates(result).fit().table(method="ssci").loc["sigma2"]
    np.testing.assert_allclose(row[["lower", "upper"]], result.conf_int()[-1], rtol=1e-4)
    assert np.isnan(row.pvalue)


def test_a_pyblp_result_is_sent_to_gmm():
    import pyblp

    with pytest.raises(TypeError, match=r"variances.*lrcv\.GMM"):
        lrcv.Estimates(object.__new__(pyblp.ProblemResults))


@pytest.mark.parametrize("groups", ["firm", ["firm", "year"]])
def test_only_the_tested_and_bounded_block_need_be_invertible(groups):
    model = smf.ols("y ~ a + b + C(firm) + C(year)", DATA)
    result = model.fit(cov_type="cluster", cov_kwds={"groups": DATA[groups].to_numpy()})
    slopes, bounds = ["a", "b"], {"a": (0, None), "b": (0, None)}
    block = result.params[slopes], result.cov_params().loc[slopes, slopes]
    whole = lrcv.Estimates(result, bounds=bounds).fit(use_t=True)
    part = lrcv.Estimates(*block, bounds=bounds, df=result.df_resid_inference).fit(use_t=True)
    ours, theirs = (fit.lr_test("b", draws=1024) for fit in (whole, part))
    assert (ours.statistic, ours.pvalue) == pytest.approx((theirs.statistic, theirs.pvalue))


def test_a_singular_block_is_refused():
    arguments = [1, 2, 3], [[1, 1, 0], [1, 1, 0], [0, 0, 1]]
    with pytest.raises(ValueError, match="positive definite for 'x0', 'x1'"):
        lrcv.Estimates(*arguments, bounds={"x0": (0, None), "x1": (0, None)})
    with pytest.raises(ValueError, match="collinear"):
        lrcv.Estimates(*arguments).fit().lr_test(["x0", "x1"])


def test_a_coefficient_that_is_not_identified_is_refused():
    result = quietly(lambda: smf.ols("y ~ a + industry + C(firm)", DATA).fit())
    fit = lrcv.Estimates(result).fit()
    assert fit.lr_test("a", draws=256).statistic == pytest.approx(result.tvalues.a**2)
    with pytest.raises(ValueError, match=r"'industry' cannot be bounded or tested.*not identified"):
        fit.lr_test("industry")


def test_a_coefficient_that_the_source_fixed_is_left_out():
    result = smf.glm("y ~ a + b", DATA).fit_constrained("a = 0.5")
    assert list(lrcv.Estimates(result).fit().params.index) == ["Intercept", "b"]
    with pytest.raises(ValueError, match=r"'a' cannot be bounded or tested.*no positive variance"):
        lrcv.Estimates(result, bounds={"a": (0, None)})


def test_use_t_needs_degrees_of_freedom():
    with pytest.raises(ValueError, match=r"Estimates\(\.\.\., df="):
        lrcv.Estimates([2.0], [[1.0]]).fit(use_t=True)
    with pytest.raises(ValueError, match="df must be finite and at least 1"):
        lrcv.Estimates([2.0], [[1.0]], df=0)


def test_a_term_stands_for_its_columns():
    result = smf.ols("y ~ a * C(shift)", DATA).fit()
    wald = result.wald_test_terms(scalar=True).table
    for term in "C(shift)", "a:C(shift)":
        test = lrcv.Estimates(result).fit().lr_test(term, draws=256)
        assert test.statistic == pytest.approx(2 * wald.statistic[term])


def test_an_indefinite_two_way_covariance_is_refused_with_its_cause():
    groups = {"groups": DATA[["shift", "year"]].to_numpy()}
    result = smf.ols("y ~ a + C(year)", DATA).fit(cov_type="cluster", cov_kwds=groups)
    cov = result.cov_params()
    negative, positive = cov.index[np.diag(cov) < 0], cov.index[np.diag(cov) > 0]
    assert np.linalg.eigvalsh(cov.loc[positive, positive])[0] < 0
    for attempt in (
        lambda: lrcv.Estimates(result).fit().lr_test(negative[0]),
        lambda: lrcv.Estimates(result).fit().lr_test(list(positive)),
        lambda: lrcv.Estimates(result, bounds=dict.fromkeys(positive, (0, None))),
    ):
        with pytest.raises(ValueError, match=r"two-way clustered.*lrcv\.Regression"):
            attempt()

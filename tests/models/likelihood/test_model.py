import math
import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

import lrcv
from book.scripts.harness import study
from book.scripts.use import model_size
from tests.references import arch_data, regression_data


def assert_same_inference(ours, theirs, name):
    for attribute in "params", "one_step", "std_err":
        gap = (getattr(ours, attribute) - getattr(theirs, attribute)) / theirs.std_err
        assert gap.abs().max() < 1e-4
    np.testing.assert_array_equal(ours.params == 0, theirs.params == 0)
    a, b = (fit.lr_test(name, draws=4096) for fit in (ours, theirs))
    assert a.statistic == pytest.approx(b.statistic, abs=1e-7)
    assert a.critical_value == pytest.approx(b.critical_value, rel=1e-4)


@pytest.mark.parametrize("units", [[1, 1], [1e-7, 1e7]])
@pytest.mark.parametrize("seed", range(5))
def test_agrees_with_archx_and_stays_within_the_bounds(seed, units):
    y, x = arch_data(seed)
    squares, x = y.to_numpy() ** 2, x * units
    regressors = np.column_stack([np.ones(len(y)), squares, x])[:-1]

    def terms(params):
        assert params.min() >= 0
        return -0.5 * (np.log(regressors @ params) + squares[1:] / (regressors @ params))

    start = {"const": 1, "arch[1]": 0, "u": 0, "v": 0}
    fit = lrcv.Likelihood(terms, start, bounds=dict.fromkeys(start, (0, None))).fit()
    theirs = lrcv.ARCHX(y, x).fit()
    assert_same_inference(fit, theirs, {"const": 0.25, "u": 0.2 / units[0]})


@pytest.mark.parametrize("given", [[], ["score_obs"], ["hessian"], ["score_obs", "hessian"]])
@pytest.mark.parametrize(
    ("cov", "their_cov"), [("sandwich", "HC0"), ("HAC", "HAC"), ("nonrobust",) * 2]
)
def test_agrees_with_regression(cov, their_cov, given):
    y, x = regression_data(coefficients=(0.3, 0.3, -0.3))
    bounds = {"a": (0, None), "b": (0, 9), "c": (None, 0)}
    theirs, variance = lrcv.Regression(y, x, bounds=bounds).fit(their_cov), sm.OLS(y, x).fit().scale
    start, y, x = dict.fromkeys(x, 0), y.to_numpy(), x.to_numpy()
    derivatives = {
        "score_obs": lambda p: x * (y - x @ p)[:, None] / variance,
        "hessian": lambda p: -x.T @ x / variance,
    }
    options = {name: derivatives[name] for name in given}
    model = lrcv.Likelihood(
        lambda p: -((y - x @ p) ** 2) / (2 * variance), start, bounds=bounds, **options
    )
    assert_same_inference(model.fit(cov), theirs, "a")


@pytest.mark.parametrize("successes", [0, 1, 49, 50])
def test_a_probability_lands_exactly_on_either_bound(successes):
    """A signal that is right nine times in ten keeps the likelihood finite at 0 and 1."""
    y = np.arange(50) < successes

    def terms(params):
        assert 0 <= params[0] <= 1
        return np.log(np.where(y, 0.1 + 0.8 * params[0], 0.9 - 0.8 * params[0]))

    fit = lrcv.Likelihood(terms, {"p": 0.5}, bounds={"p": (0, 1)}).fit("nonrobust")
    assert fit.params["p"] == (successes > 25)


ARM = np.arange(2000) % 2
EVENTS = ARM * (np.arange(2000) < 100)


@pytest.mark.parametrize("cov", ["sandwich", "nonrobust"])
@pytest.mark.parametrize(
    ("terms", "size"),
    [
        (lambda p: stats.bernoulli.logpmf(np.zeros(1000), p[0]), 1),
        (lambda p: stats.binom.logpmf(np.zeros(5), 200, p[0]), 1),
        (lambda p: np.full(1000, -p[0]), 1),
        (lambda p: stats.bernoulli.logpmf(EVENTS, p[ARM]), 2),
        (lambda p: stats.poisson.logpmf(EVENTS, p[ARM]), 2),
    ],
)
def test_no_event_in_a_thousand_trials_has_the_exact_interval(terms, size, cov):
    start = dict.fromkeys("ab"[:size], 0.5)
    fit = lrcv.Likelihood(terms, start, bounds=dict.fromkeys(start, (0, 1))).fit(cov)
    exact = stats.binomtest(0, 1000)
    upper = fit.conf_int("a", method="ssci").upper["a"]
    assert upper == pytest.approx(exact.proportion_ci().high, rel=0.01)
    test = fit.lr_test({"a": 0.004}, method="naive", draws=2**14)
    assert test.statistic == pytest.approx(8, rel=0.01)
    assert test.pvalue == pytest.approx(0.996**1000, abs=0.003)
    assert not fit.test_bounds().reject


def test_no_failure_in_a_thousand_trials_follows_the_rule_of_three():
    fit = lrcv.Likelihood(lambda p: np.log(p) * np.ones(1000), [0.5], bounds={"x0": (0, 1)}).fit()
    for side in "two-sided", "greater":
        assert 1 - fit.conf_int(alternative=side).lower["x0"] == pytest.approx(0.003, rel=0.03)


def test_a_likelihood_that_is_undefined_on_the_bound():
    y = 1e-4 * np.random.default_rng(0).standard_normal(40)
    model = lrcv.Likelihood(lambda v: -(np.log(v) + y**2 / v) / 2, [1.0], bounds={"x0": (0, None)})
    fit = model.fit()
    assert fit.params["x0"] == pytest.approx(np.mean(y**2), rel=1e-7)
    assert 0 < fit.conf_int(draws=2048).lower["x0"] < fit.params["x0"]
    with pytest.raises(ValueError, match="not finite under this null"):
        fit.lr_test("x0")


def test_size_with_two_variance_components():
    """Far from the nuisance bound the test rejects at a rate between alpha - eta and alpha."""
    options = {"replications": 300, "workers": 1, "progress": False}
    row = study(model_size.components, {"between": 0.5}, hypothesis="pair", **options).iloc[0]
    assert stats.binom.ppf(0.005, 300, 0.045) <= row.rejections <= stats.binom.isf(0.005, 300, 0.05)
    assert row.failures == 0


DATA = np.random.default_rng(0).standard_normal((2, 100))


def line(params):
    return -((DATA[0] - params[0] - params[1] * DATA[1]) ** 2) / 2


@pytest.mark.parametrize("bounds", [None, {"x1": (0, None)}])
@pytest.mark.parametrize("slope", [0, 0.2])
def test_a_logit_on_calendar_years_has_accurate_standard_errors(slope, bounds):
    rng = np.random.default_rng(0)
    x = sm.add_constant(rng.uniform(2000, 2010, 500))
    y = rng.logistic(size=500) < slope * (x[:, 1] - 2005)
    model = lrcv.Likelihood(lambda p: y * (x @ p) - np.logaddexp(0, x @ p), [0, 0], bounds=bounds)
    fit, theirs = model.fit(), sm.Logit(y, x)
    bread = np.linalg.inv(theirs.hessian(fit.params))
    errors = np.linalg.norm(theirs.score_obs(fit.params) @ bread, axis=0)
    np.testing.assert_allclose(fit.std_err, errors, rtol=2e-3)


@pytest.mark.parametrize(("scale", "constant"), [(1e-14, 0), (1e-4, 0), (1e12, 0), (1, 1e5)])
def test_the_scale_and_level_of_the_objective_change_no_inference(scale, constant):
    def fit(scale, constant):
        def terms(p):
            return constant - scale * np.log(np.cosh(DATA[0] - p[0] - p[1] * DATA[1]))

        return lrcv.Likelihood(terms, [0, 0], bounds={"x0": (0, None)}).fit()

    ours, plain = fit(scale, constant), fit(1, 0)
    np.testing.assert_allclose(ours.std_err, plain.std_err, rtol=1e-4)
    pvalues = [each.lr_test({"x1": 0.2}, draws=4096).pvalue for each in (ours, plain)]
    assert pvalues[0] == pytest.approx(pvalues[1], abs=1e-3)


@pytest.mark.parametrize(("mean", "sd"), [(2e4, 1e4), (1e6, 1), (100, 1e-3), (0, 1e8), (0, 1e-8)])
def test_a_start_far_from_the_scale_of_the_data(mean, sd):
    y = mean + sd * DATA[0]
    model = lrcv.Likelihood(
        lambda p: -np.log(p[1]) - ((y - p[0]) / p[1]) ** 2 / 2, [0, 1], bounds={"x1": (0, None)}
    )
    fit = model.fit("nonrobust")
    np.testing.assert_allclose(fit.params, [y.mean(), y.std()], rtol=0, atol=1e-7 * sd)
    np.testing.assert_allclose(fit.std_err, y.std() / np.sqrt([100, 200]), rtol=1e-5)


def test_a_function_that_raises_on_the_bound():
    squares = (DATA[0] / 100) ** 2
    model = lrcv.Likelihood(lambda v: -math.log(v[0]) - squares / v, [1], bounds={"x0": (0, None)})
    assert model.fit().params["x0"] == pytest.approx(squares.mean())


def test_a_hessian_that_is_not_negative_definite_warns():
    model = lrcv.Likelihood(lambda p: -line(p), [0, 0], bounds={"x0": (-5, 5), "x1": (-5, 5)})
    with pytest.warns(lrcv.InferenceWarning, match="need a correctly specified likelihood"):
        assert model.fit().hessian_fallback


def test_fits_travel():
    fit = lrcv.Likelihood(line, [0, 0]).fit("HAC")
    assert pickle.loads(pickle.dumps(fit)).lr_test("x1").pvalue == fit.lr_test("x1").pvalue


def separated(params):
    """A logit in which a dummy predicts its ten observations perfectly."""
    dummy = np.arange(100) < 10
    return -np.logaddexp(0, -np.where(dummy, 1, np.sign(DATA[0])) * (params[0] + params[1] * dummy))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"loglike_obs": lambda p: line(p) * np.nan}, "NaN or infinite at start"),
        ({"loglike_obs": lambda p: line(p).sum()}, r"shape \(\). Do not sum"),
        ({"loglike_obs": lambda p: line(p)[:, None]}, r"shape \(100, 1\)"),
        ({"loglike_obs": lambda p: line([p[0], 0])}, "do not identify 'b'"),
        ({"loglike_obs": lambda p: line([p[0] + 3 * p[1], 0])}, "do not identify 'a', 'b'"),
        ({"loglike_obs": lambda p: line([0, np.exp(p[0]) * p[1]])}, "do not identify 'a', 'b'"),
        ({"loglike_obs": lambda p: 1e7 + line([p[0] + 3 * p[1], 0])}, "do not identify"),
        ({"loglike_obs": lambda p: line([p[0] + p[1] - p[1], 0])}, "do not identify"),
        ({"loglike_obs": separated}, "do not identify"),
        ({"loglike_obs": lambda p: -np.sqrt(-line(p))}, "not smooth"),
        (
            {"loglike_obs": lambda p: stats.norm.logpdf(DATA[0], p[0], np.hypot(2, p[1]))},
            "do not identify",  # the score for a standard deviation vanishes at 0
        ),
        (
            {"loglike_obs": lambda p: 1e8 * line(p), "hessian": lambda p: -1e10 * np.eye(2)},
            "hessian disagrees",
        ),
        ({"loglike_obs": 3}, "must be functions"),
        ({"score_obs": lambda p: DATA}, r"score_obs must return shape \(100, 2\)"),
        ({"score_obs": lambda p: DATA.T}, "score_obs disagrees .* 'a'"),
        ({"hessian": lambda p: 100 * np.eye(2)}, "hessian disagrees"),
        ({"bounds": {"a": (2, None)}}, r"start\['a'\] lies outside"),
        ({"start": {"a": np.nan, "b": 0}}, r"start\['a'\] must be a number"),
        ({"start": pd.Series([0, 0], ["a", "a"])}, "names 'a' twice"),
        ({"start": []}, "start is empty"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        lrcv.Likelihood(**{"loglike_obs": line, "start": {"a": 1, "b": 1}} | options).fit()


def test_a_few_rows_that_are_fitted_exactly_identify_their_dummy_but_many_do_not():
    def fit(rows):
        y, dummy = np.r_[np.full(rows, 2.0), np.sin(np.arange(100))], np.arange(100 + rows) < rows
        model = lrcv.Likelihood(lambda p: -((y - p[0] * dummy - p[1]) ** 2) / 2, [1, 0.1])
        return model.fit("nonrobust")

    assert fit(4).std_err["x0"] == pytest.approx(np.sqrt(1 / 4 + 1 / 100), rel=1e-4)
    with pytest.raises(ValueError, match="do not identify 'x0'"):
        fit(7)

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import lrcv
from book.scripts import model_size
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


def test_a_likelihood_that_is_undefined_on_the_bound():
    y = 1e-4 * np.random.default_rng(0).standard_normal(40)
    model = lrcv.Likelihood(lambda v: -(np.log(v) + y**2 / v) / 2, [1.0], bounds={"x0": (0, None)})
    fit = model.fit()
    assert fit.params["x0"] == pytest.approx(np.mean(y**2), rel=1e-7)
    assert 0 < fit.conf_int(draws=2048).lower["x0"] < fit.params["x0"]
    with pytest.raises(ValueError, match="not finite under this null"):
        fit.lr_test("x0")


def test_size_with_two_variance_components():
    row = model_size.components_study(200, between=[0.0], workers=1, progress=False).iloc[0]
    assert row.rate < 0.05 + 2 * np.sqrt(0.05 * 0.95 / 200)
    assert row.failures == 0


DATA = np.random.default_rng(0).standard_normal((2, 100))


def line(params):
    return -((DATA[0] - params[0] - params[1] * DATA[1]) ** 2) / 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"loglike_obs": lambda p: line(p) * np.nan}, "NaN or infinite at start"),
        ({"loglike_obs": lambda p: line(p).sum()}, r"shape \(\). Do not sum"),
        ({"loglike_obs": lambda p: line(p)[:, None]}, r"shape \(100, 1\)"),
        ({"loglike_obs": lambda p: line([p[0], 0])}, "do not identify 'b'"),
        ({"loglike_obs": lambda p: line([p[0] + 3 * p[1], 0])}, "do not identify 'a', 'b'"),
        ({"loglike_obs": lambda p: line([0, np.exp(p[0]) * p[1]])}, "do not identify 'a', 'b'"),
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

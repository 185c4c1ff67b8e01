"""Bounds in place of the defaults, against a plain recursion and SciPy."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, signal, stats

import lrcv
from book.scripts.use import freed_bounds
from lrcv._models.volatility.likelihood import VolatilityLikelihood

pytestmark = pytest.mark.filterwarnings("ignore::lrcv.InferenceWarning")
Y, X = (each[:1500] for each in lrcv.datasets.load_example())
FREE = (None, None)


def loglikelihood(params):
    const, rise, fall, garch, slope = params
    y = Y.to_numpy()
    news = const + np.where(y < 0, fall, rise) * y**2 + slope * X.range_day.to_numpy()
    variance = signal.lfilter([1], [1, -garch], news[:-1], zi=[garch * np.mean(y**2)])[0]
    return stats.norm.logpdf(y[1:], scale=variance**0.5).sum() if variance.min() > 0 else -1e9


@pytest.fixture(scope="module")
def freed():
    return lrcv.GARCHX(Y, X.range_day, asymmetric=True, bounds={"rise[1]": FREE}).fit()


def assert_is_maximum(params, fixed=()):
    bounds = [
        (value, value) if name in fixed else FREE if name == "rise[1]" else (0, None)
        for name, value in params.items()
    ]
    rival = optimize.minimize(lambda p: -loglikelihood(p), params, bounds=bounds, method="SLSQP")
    assert loglikelihood(params) > max(-rival.fun - 1e-6, -1e8)


def test_a_freed_fit_is_the_maximum_of_the_plain_likelihood(freed):
    assert freed.params["rise[1]"] < 0 < freed.conditional_volatility.min()
    assert freed.loglikelihood == pytest.approx(loglikelihood(freed.params), abs=1e-8)
    assert_is_maximum(freed.params)


@pytest.mark.parametrize("null", [{"range_day": 0}, {"rise[1]": -0.3}, {"garch[1]": 0.2}])
def test_a_null_may_make_the_estimates_variance_negative(freed, null):
    assert loglikelihood(pd.Series(freed.params.to_dict() | null)) == -1e9
    test = freed.lr_test(null, draws=256)
    assert_is_maximum(test.restricted_params, null)
    fall = freed.loglikelihood - loglikelihood(test.restricted_params)
    assert test.statistic == pytest.approx(2 * fall)


def test_a_freed_parameter_has_a_two_sided_test_and_is_no_bounded_nuisance(freed):
    assert freed.lr_test("rise[1]", draws=256).alternative == "rise[1] != 0"
    assert "rise[1]" not in freed.lr_test("range_day", draws=256).nuisance_box.index
    lower, upper = freed.conf_int("rise[1]", draws=1024).iloc[0]
    assert lower < freed.params["rise[1]"] < upper < 0


def test_an_even_number_of_negative_variances_is_no_likelihood():
    objective = lrcv.ARCHX(Y[:17], p=0)._objective
    objective.returns, objective.terms = objective.returns[:16], objective.terms[:, :16].copy()
    assert objective.value(np.array([-1.0])) == -np.inf


def test_a_freed_lagged_variance_offsets_a_null_about_the_other():
    fit = lrcv.GARCHX(Y, p=2, q=2, bounds={"arch[2]": FREE, "garch[2]": FREE}).fit()
    test = fit.lr_test({"garch[1]": 1.5}, draws=256)
    assert test.statistic < 20
    assert test.restricted_params["garch[2]"] < -0.5


@pytest.mark.parametrize("bounds", [{"arch[1]": FREE}, {"range_week": (0.1, 0.9)}, {"const": FREE}])
def test_the_compiled_bootstrap_keeps_to_any_bounds(bounds, monkeypatch):
    fit = lrcv.ARCHX(Y, X[["range_week", "spx"]], bounds=bounds).fit()
    options = {"method": "naive", "bootstrap": 39, "workers": 1}
    compiled = fit.lr_test("spx", **options)._null_draws
    monkeypatch.setattr(VolatilityLikelihood, "null_box", lambda *_: None)
    np.testing.assert_allclose(compiled, fit.lr_test("spx", **options)._null_draws, 1e-4, 1e-5)


def test_a_sharp_bootstrap_draws_where_every_variance_is_positive(freed):
    options = {"method": "sharp", "bootstrap": 23, "draws": 1024}
    one, two = (freed.lr_test("fall[1]", workers=n, **options)._null_draws for n in (1, 2))
    assert len(one) > 20
    np.testing.assert_array_equal(one, two)


@pytest.mark.parametrize("model", [lrcv.ARCHX, lrcv.GARCHX])
def test_only_the_named_bounds_change(model):
    fit = model(Y, X.spx, bounds={"const": (1.5, None), "spx": (None, 0)}).fit()
    assert fit.params["const"] >= 1.5
    assert fit.params["spx"] <= 0
    assert {"const", "arch[1]"} <= set(fit.lr_test("spx", draws=256).nuisance_box.index)
    assert model(Y, bounds={}).fit().params.equals(model(Y).fit().params)
    with pytest.raises(ValueError, match="bounds names 'rise'"):
        model(Y, bounds={"rise": FREE})
    with pytest.raises(TypeError, match="bounds must map names"):
        model(Y, bounds=["spx"])


def test_freeing_a_true_bound_never_lowers_the_likelihood():
    for seed in range(15):
        bounded, free = (
            freed_bounds.gjr(np.random.default_rng(seed), 0.0, 0.0, each).fit()
            for each in (False, True)
        )
        assert free.loglikelihood > bounded.loglikelihood - 1e-6


def test_a_variance_that_collapses_is_named_and_a_bound_cures_it():
    """With a mean, a day whose residual and variance both go to 0 has an unbounded likelihood."""
    model = freed_bounds.gjr(np.random.default_rng(53), -0.1, 0.05, freed=True)
    with pytest.raises(ValueError, match=r"variance at row 1136 to 0.*\(-0\.0\d+, None\)"):
        model.fit()
    y, x, bounds = model._data.y, model._data._x, {"rise[1]": (-0.05, None)}
    assert lrcv.GARCHX(y, x, mean="constant", asymmetric=True, bounds=bounds).fit().converged

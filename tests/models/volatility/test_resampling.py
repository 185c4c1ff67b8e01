"""The fixed-regressor bootstrap, against a general optimiser on the same resamples."""

from dataclasses import replace

import numpy as np
import pytest

import lrcv
from lrcv._models.volatility import resampling
from lrcv._models.volatility.likelihood import VolatilityLikelihood

pytestmark = pytest.mark.filterwarnings("ignore::lrcv.InferenceWarning")
OPTIONS = {"method": "naive", "bootstrap": 39, "workers": 1}


def garch_data(n=800, seed=0):
    rng = np.random.default_rng(seed)
    x, y, variance = rng.lognormal(0, 0.7, n), rng.standard_normal(n), 1.0
    for t in range(n):
        y[t] *= variance**0.5
        variance = 0.1 + 0.2 * y[t] ** 2 + 0.6 * variance + 0.05 * x[t]
    return y, x


@pytest.mark.parametrize(
    ("n", "cov", "hypothesis", "alternative"),
    [
        (1000, "sandwich", "x0", "two-sided"),
        (1000, "kappa", ["x0", "x1"], "two-sided"),
        (150, "sandwich", {"arch[1]": 0.5}, "less"),  # so short that it needs several starts
    ],
)
def test_the_kernel_agrees_with_the_general_fit(monkeypatch, n, cov, hypothesis, alternative):
    fit = lrcv.designs.arch(np.random.default_rng(0), n, -0.5, 0.02, 0.02).fit(cov)
    with monkeypatch.context() as patch:
        patch.setattr(resampling._Refits, "_refit", None)
        compiled = fit.lr_test(hypothesis, alternative=alternative, **OPTIONS)._null_draws
    monkeypatch.setattr(VolatilityLikelihood, "null_box", lambda *_: None)
    general = fit.lr_test(hypothesis, alternative=alternative, **OPTIONS)._null_draws
    np.testing.assert_allclose(compiled, general, rtol=1e-5, atol=1e-6)
    np.testing.assert_array_equal(compiled == 0, general == 0)
    assert 5 < np.count_nonzero(compiled) < 39


def test_a_garch_resample_keeps_the_observed_returns_in_its_variance():
    y, x = garch_data(200)
    model = lrcv.GARCHX(y, x, mean="constant", presample=1.0).fit()._fitted.model
    root, new = np.sqrt(model.level), np.random.default_rng(1).standard_normal(199)
    objective = replace(model.objective, returns=new / root)

    def by_hand(params):
        mu, const, arch, garch, slope = params * model.units
        variance, total = 1.0, 0.0
        for t in range(1, 200):
            variance = const + arch * (y[t - 1] - mu) ** 2 + garch * variance + slope * x[t - 1]
            total -= (np.log(variance / model.level) + (new[t - 1] - mu) ** 2 / variance) / 2
        return total

    point, steps = np.array([0.1, 0.2, 0.2, 0.5, 0.1]), 1e-5 * np.eye(5)
    score, curvature = objective.derivatives(point)
    assert objective.value(point) == pytest.approx(by_hand(point))
    slopes = [(by_hand(point + h) - by_hand(point - h)) / 2e-5 for h in steps]
    np.testing.assert_allclose(score, slopes, 1e-6)
    bends = [
        objective.derivatives(point - h)[0] - objective.derivatives(point + h)[0] for h in steps
    ]
    np.testing.assert_allclose(curvature, np.array(bends) / 2e-5, 1e-5, 1e-5)


def test_arch_is_garch_with_no_lagged_variance():
    y, x = garch_data()
    ours, other = (
        model.fit().lr_test("x0", **OPTIONS) for model in (lrcv.ARCHX(y, x), lrcv.GARCHX(y, x, q=0))
    )
    # The two ask for their resamples in batches of different sizes, whose first 8 are the same.
    np.testing.assert_allclose(ours._null_draws[:8], other._null_draws[:8], 1e-5, 1e-6)


def test_a_large_sample_gives_the_limit_laws_value():
    fit = lrcv.designs.arch(np.random.default_rng(1), 6000, -0.5).fit("kappa")
    resampled = fit.lr_test("x0", method="sharp", bootstrap=1999)
    limit = fit.lr_test("x0", method="sharp", draws=2**15)
    assert abs(resampled.critical_value - limit.critical_value) < 3 * resampled.mc_error < 0.8


def test_an_equation_holds_at_the_point_and_units_do_not_matter():
    y, x = garch_data()
    tests = [
        lrcv.GARCHX(unit * y, x / unit, asymmetric=True, mean="constant")
        .fit()
        .lr_test("`fall[1]` = `rise[1]`", method="sharp", bootstrap=23, draws=256)
        for unit in (1, 1e-3)
    ]
    np.testing.assert_allclose(tests[0]._null_draws, tests[1]._null_draws, 1e-3, 1e-4)
    assert len(tests[0]._null_draws) == 23
    assert tests[0]._null_draws.mean() < 2.5  # χ²₁, where a false null would give far more


def test_a_point_whose_variance_would_explode_is_moved_back():
    objective = lrcv.GARCHX(*garch_data()).fit()._fitted.model.objective
    non_explosive = objective.non_explosive(
        np.array([0.1, 0.2, 1.4, 0]), np.array([0.1, 0.1, 0.7, 0])
    )
    np.testing.assert_allclose(non_explosive, [0.1, 0.2, 0.98, 0])


def test_a_resample_with_clear_dynamics_needs_no_restarts_whatever_its_level():
    model = lrcv.GARCHX(lrcv.datasets.load_example()[0]).fit()._fitted.model
    objective = replace(model.objective, returns=3 * model.objective.returns)
    assert not len(objective.restarts(model.maximum.params * [9, 9, 1]))

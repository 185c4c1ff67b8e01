from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import lrcv
from lrcv._critical.algorithm import algorithm_1
from tests.references import chi_bar_isf, random_spd, scipy_limit_draws, two_by_two


def agrees(cv, expected):
    return abs(cv.value - expected) <= 4 * cv.mc_error


@pytest.mark.parametrize(
    ("gamma_lower", "weights"),
    [
        ([0], [0.5, 0.5]),
        ([-np.inf], [0, 1]),
        ([0, 0], [0.25, 0.5, 0.25]),
        ([0, -np.inf], [0, 0.5, 0.5]),
    ],
)
def test_without_beta_no_eta_is_spent(gamma_lower, weights):
    cv = lrcv.uniform_cv(
        [], nobs=9, omega=np.eye(3), n_gamma=len(gamma_lower), gamma_lower=gamma_lower
    )
    assert agrees(cv, chi_bar_isf(0.05, weights))
    assert cv.b_lower.shape == cv.b_upper.shape == (0,)


def test_a_box_far_from_the_bound_costs_only_eta():
    cv = lrcv.uniform_cv([1.0], nobs=10**4, omega=two_by_two(0.8), alpha=0.1, eta=0.02)
    assert agrees(cv, stats.norm.isf(0.08) ** 2)
    assert float(cv) == cv.value


def test_a_box_that_collapses_on_the_bound():
    q = np.arcsin(0.7) / (2 * np.pi)
    cv = lrcv.uniform_cv([-1.0], nobs=100, omega=two_by_two(0.7))
    assert agrees(cv, chi_bar_isf(0.045, [0.5 - q, 0.5, q]))


def test_the_value_can_be_exactly_zero():
    cv = lrcv.uniform_cv([-1.0], nobs=100, omega=np.eye(2), alpha=0.7)
    assert (cv.value, cv.mc_error) == (0, 0)


def test_against_plain_monte_carlo_and_scipy():
    rng, n = np.random.default_rng(0), 6000
    omega, sigma = random_spd(rng, 5), random_spd(rng, 5)
    options = {"omega": omega, "sigma": sigma, "n_gamma": 2, "gamma_lower": [0, -np.inf]}
    cv = lrcv.uniform_cv([0.1, 0.0], nobs=100, alpha=0.5, **options)
    z = np.linalg.solve(omega, rng.multivariate_normal(np.zeros(5), sigma, n).T).T[:, :4]
    draws = scipy_limit_draws(cv.b_lower, cv.b_upper, omega, z, [0, -np.inf])
    assert np.mean(draws > cv.value) == pytest.approx(0.45, abs=3 * 0.5 / np.sqrt(n))


@pytest.mark.parametrize("draws", [None, 3000])
@pytest.mark.parametrize("k", [1, 4])
def test_reported_error_is_the_spread_over_seeds(k, draws):
    rng, seeds = np.random.default_rng(k), 150
    options = {"nobs": 1, "omega": random_spd(rng, k + 2), "sigma": random_spd(rng, k + 2)}
    runs = [lrcv.uniform_cv(np.full(k, 0.5), draws=draws, rng=s, **options) for s in range(seeds)]
    values, errors = np.array([(run.value, run.mc_error) for run in runs]).T
    ratio = values.std(ddof=1) / np.sqrt(np.mean(errors**2))
    assert ratio == pytest.approx(1, abs=3.5 / np.sqrt(2 * seeds))
    if draws is None:
        assert (errors <= 0.005 * np.maximum(values, 1)).all()
        assert values.std() <= 0.005 * max(values.mean(), 1)


def test_reported_draws_reproduce_the_value_on_any_number_of_threads():
    options = {"beta": [0.1, 0], "nobs": 100, "omega": random_spd(np.random.default_rng(0), 3)}
    cv = lrcv.uniform_cv(**options, workers=2)
    assert lrcv.uniform_cv(**options, draws=cv.draws, workers=1).value == cv.value


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"alpha": 5}, "alpha must lie strictly between 0 and 1"),
        ({"alpha": "5%"}, "alpha must be a number"),
        ({"eta": 0.05}, "eta must lie strictly between 0 and alpha"),
        ({"eta": 0}, "eta must lie strictly between 0 and alpha"),
        ({"nobs": 0}, "nobs must be at least 1"),
        ({"beta": [np.inf]}, "beta must be finite"),
        ({"beta": [[0.0]]}, "beta must be a number or a vector"),
        ({"draws": 50}, "needs at least 112 draws"),
        ({"alpha": 1e-9}, "the limit is 67,108,864"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        lrcv.uniform_cv(**{"beta": [0.0], "nobs": 100, "omega": np.eye(2)} | options)


def test_algorithm_1_gives_the_value_of_uniform_cv_and_of_lr_test(monkeypatch):
    def marked(*arguments):
        return replace(algorithm_1(*arguments), critical_value=123.0)

    monkeypatch.setattr("lrcv._critical.simulated_rules.algorithm_1", marked)
    assert lrcv.uniform_cv([0.0], nobs=100, omega=np.eye(2)).value == 123
    fit = lrcv.designs.regression(np.random.default_rng(0), n=500, rho=0.5).fit()
    assert fit.lr_test("x0", method="uniform").critical_value == 123


def test_the_sharp_test_searches_the_box_of_algorithm_1():
    omega = random_spd(np.random.default_rng(0), 4)
    options = {"beta": [-1, 0.1, 2], "nobs": 100, "omega": omega, "draws": 2000}
    uniform, sharp = lrcv.uniform_cv(**options), lrcv.sharp_cv(**options)
    np.testing.assert_array_equal(
        [uniform.b_lower, uniform.b_upper], [sharp.b_lower, sharp.b_upper]
    )

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lrcv
from book.scripts.ideas import power_battery
from lrcv._limit.ratios import TRatio
from tests.references import random_spd

# From an independent prototype: c at each share of the variance removed.
SHARES = [0.05, 0.1, 0.25, 0.5, 0.75, 0.9]
C = {
    0.05: [1.7719, 1.8607, 2.0494, 2.2628, 2.4192, 2.4978],
    0.025: [2.0950, 2.1845, 2.3680, 2.5648, 2.6981, 2.7588],
}


def fit_of(estimate, cov, gamma_bounds=(0, None)):
    bounds = {f"x{j}": (0, None) for j in range(len(estimate))} | {"x0": gamma_bounds}
    return lrcv.Estimates(estimate, cov, bounds=bounds).fit()


@pytest.mark.parametrize("alpha", C)
def test_reference_values_of_c(alpha):
    for share, c in zip(SHARES, C[alpha], strict=True):
        fit = fit_of([1, -1], [[1, share**0.5], [share**0.5, 1]])
        test = fit.lr_test("x0", method="ssci", alpha=alpha)
        found = (test.critical_value + share**0.5) / (1 - share) ** 0.5
        assert found == pytest.approx(c, abs=1e-4)
        assert (test.draws, test.mc_error, test.resolved) == (0, 0, True)


def test_the_interval_on_the_auto_data(shared_data):
    cars = pd.read_csv(shared_data / "benchmarks" / "auto.csv").dropna()
    x = cars.drop(columns="price").assign(one=1.0)
    fit = lrcv.Regression(cars.price, x, bounds={"trunk": (0, None)}).fit("nonrobust")
    interval = fit.conf_int("mpg", method="ssci").loc["mpg"]
    np.testing.assert_allclose(interval, [-179.446, 121.079], atol=5e-4, rtol=0)


@pytest.mark.parametrize("df", [None, 3, 9.5])
def test_bivariate_tails_against_scipy(df):
    for h, k, r in (1.7, 2.2, 0.5), (2.0, -0.7, 0.9), (-1.0, -0.2, 0.1), (0.0, 1.0, 0.999):
        shape = [[1, r], [r, 1]]
        if df:
            below = stats.multivariate_t(shape=shape, df=df, seed=0).cdf([h, k], maxpts=50_000)
        else:
            below = stats.multivariate_normal(cov=shape).cdf([h, k])
        assert TRatio(df).either_exceeds(h, k, r) == pytest.approx(1 - below, abs=5e-5)


def test_weights_are_those_of_a_search_over_subsets():
    for seed in range(10):
        cov = random_spd(np.random.default_rng(seed), 5)
        best = {}
        for size in range(5):
            for subset in map(list, itertools.combinations(range(1, 5), size)):
                weights = np.linalg.solve(cov[np.ix_(subset, subset)], cov[0, subset])
                if (weights > 0).all():
                    best[weights @ cov[0, subset] / cov[0, 0]] = (subset, weights)
        subset, weights = best[max(best)]
        used = fit_of(np.ones(5), cov).lr_test("x0", method="ssci").bounds_used
        assert list(used.index) == [f"x{j}" for j in subset]
        np.testing.assert_allclose(used.weight.astype(float), weights)
        assert used.variance_removed.sum() == pytest.approx(max(best))


@pytest.mark.parametrize("eta", [None, 0.002])
@pytest.mark.parametrize("bounds", [(0, None), (None, None)])
@pytest.mark.filterwarnings("ignore:The data reject the bounds")
def test_the_pvalue_is_exactly_where_the_verdict_turns(eta, bounds):
    rng = np.random.default_rng(0)
    for _ in range(15):
        cov = random_spd(rng, 4)
        fit = fit_of(np.sqrt(cov.diagonal()) * rng.normal([1.5, 0, 0, 0]), cov, bounds)
        p = fit.lr_test("x0", method="ssci", eta=eta).pvalue
        for alpha in p * (1 - 1e-6), p * (1 + 1e-6):
            if (eta or 0) < alpha < 0.99:
                assert fit.lr_test("x0", method="ssci", eta=eta, alpha=alpha).reject == (alpha > p)


def test_an_overwhelming_estimate_has_a_positive_pvalue():
    for t in 8, 30, 1e4:
        test = fit_of([t, 5 * t], [[1, 0.6], [0.6, 1]]).lr_test("x0", method="ssci")
        assert test.pvalue == pytest.approx(max(stats.norm.sf(t), 1e-300) / 0.9, rel=1e-6, abs=0)


def test_signs_units_and_shifts_change_nothing():
    cov, estimate = random_spd(np.random.default_rng(3), 4), np.array([1.0, 0.1, -0.2, 0.3])
    scale, shift = np.array([-1e4, 1e-3, -7, 1]), np.array([2, -3, 5, 0])
    bounds = {f"x{j}": (shift[j], None) if scale[j] > 0 else (None, shift[j]) for j in (1, 2, 3)}
    moved = lrcv.Estimates(shift + scale * estimate, cov * np.outer(scale, scale), bounds=bounds)
    plain = fit_of(estimate, cov, (None, None))
    ours, theirs = plain.lr_test("x0", method="ssci"), moved.fit().lr_test({"x0": 2}, method="ssci")
    assert theirs.pvalue == pytest.approx(ours.pvalue)
    used, flipped = (test.bounds_used.sort_index() for test in (ours, theirs))
    assert len(used)
    rows = [int(name[1]) for name in used.index]
    np.testing.assert_allclose(flipped.weight, used.weight * scale[0] / scale[rows])
    assert (flipped.side != used.side).all()


def test_size_and_power_in_the_limit_on_the_battery():
    cells = pd.DataFrame(power_battery.battery_cells())
    cells["rate"] = [power_battery.ssci_exactly(**cell) for cell in power_battery.battery_cells()]
    null, alternative = cells[cells.gamma == 0], cells[cells.gamma > 0]
    np.testing.assert_allclose(null.rate[~null.b.map(any)], 0.05, atol=2e-5)
    assert null.rate.max() < 0.05 + 2e-5
    assert alternative.rate.mean() >= 0.76
    assert (stats.norm.cdf(alternative.gamma - 1.64485) - alternative.rate).max() <= 0.025


def test_it_takes_200_nuisance_parameters_and_says_which_helped():
    cov = np.eye(201)
    cov[0, 7] = cov[7, 0] = 0.6
    text = str(fit_of(np.full(201, 0.5), cov).lr_test("x0", method="ssci"))
    rows = [line.split() for line in text.splitlines() if line.startswith("x")]
    assert [(name, share) for name, _, share in rows] == [("x7", "0.36")]
    assert "The statistic is the t-ratio" in text


def test_a_joint_null_is_sent_to_sharp():
    with pytest.raises(ValueError, match='method="sharp"'):
        fit_of([1, 1], np.eye(2)).lr_test(["x0", "x1"], method="ssci")


@pytest.mark.filterwarnings("ignore::lrcv.InferenceWarning")
def test_a_set_that_collapses_warns():
    cov = [[1, 0.6, -0.6], [0.6, 1, 0], [-0.6, 0, 1]]
    with pytest.warns(lrcv.InferenceWarning, match="is empty"):
        empty = fit_of([0.1, -4, -4], cov, (None, None)).conf_int("x0", method="ssci")
    assert empty.isna().all(axis=None)
    with pytest.warns(lrcv.InferenceWarning, match="its bound alone"):
        assert fit_of([-2.1], [[1]]).conf_int(method="ssci").loc["x0"].tolist() == [0, 0]
    assert fit_of([-2.1], [[1]]).conf_int(method="sharp", draws=2048).upper.item() > 0

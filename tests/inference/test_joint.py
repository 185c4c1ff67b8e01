"""Joint nulls under a robust covariance, and the second t-ratio of ssci under the jackknife."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

import lrcv

pytestmark = pytest.mark.filterwarnings("ignore::lrcv.InferenceWarning")
TESTED, POSITIVE = ["x0", "x1", "x2"], (0, None)
STUDY = {"workers": 1, "progress": False, "draws": 2048}


def clustered(seed):
    rng = np.random.default_rng(seed)
    groups = np.repeat(range(14), rng.integers(3, 20, 14))
    x = rng.normal(size=(len(groups), 4)) + rng.normal(size=(14, 4))[groups]
    return 0.25 * x[:, 0] + rng.normal(size=len(x)), np.c_[x, np.ones(len(x))], groups


@pytest.mark.parametrize("cov", ["HC0", "HC3", "cluster"])
def test_with_no_bounds_auto_is_the_wald_test(cov):
    y, x, groups = clustered(0)
    options = {"groups": groups} if cov == "cluster" else {}
    theirs = sm.OLS(y, x).fit(cov_type=cov, cov_kwds=options)
    wald = theirs.wald_test(np.eye(3, 5), use_f=cov == "cluster", scalar=True)
    fit = lrcv.Regression(y, x).fit(cov, **options)
    assert fit.lr_test(TESTED, method="auto").pvalue == pytest.approx(wald.pvalue)
    assert fit.lr_test(TESTED, method="sharp").statistic == fit.lr_test(TESTED).statistic


def test_with_bounds_auto_is_the_sharp_test_of_the_one_step_estimate():
    y, x, _ = clustered(0)
    bounds = {"x0": POSITIVE, "x3": POSITIVE}
    fit = lrcv.Regression(y, x, bounds=bounds).fit()
    given = lrcv.Estimates(fit.one_step, fit.cov, bounds=bounds).fit()
    ours, theirs = (each.lr_test(TESTED, method="auto", draws=2048) for each in (fit, given))
    assert ours.statistic == pytest.approx(theirs.statistic)
    assert ours.critical_value == pytest.approx(theirs.critical_value)


@pytest.mark.parametrize("method", ["auto", "clr"])
@pytest.mark.parametrize(("seed", "denominator"), [(1, 5.651369844), (2, 6.550326925)])
def test_hotellings_degrees_of_freedom_are_clubsandwichs(method, seed, denominator):
    """The figures are from Wald_test(test="HTZ") with type="CR3"."""
    y, x, groups = clustered(seed)
    test = lrcv.Regression(y, x).fit("jackknife", groups=groups).lr_test(TESTED, method=method)
    ratio = test.statistic * denominator / (3 * (denominator + 2))
    assert test.pvalue == pytest.approx(stats.f.sf(ratio, 3, denominator))


def test_paired_means_get_hotellings_exact_test():
    y = np.random.default_rng(0).normal(0.5, size=(12, 3)).cumsum(axis=1)
    model = lrcv.Regression(y.ravel(), np.tile(np.eye(3), (12, 1)))
    test = model.fit("jackknife", groups=np.arange(36) // 3).lr_test(TESTED, method="auto")
    exact = sm.stats.test_mvmean(y)
    assert (test.statistic, test.pvalue) == pytest.approx((exact.t2, exact.pvalue))


@pytest.mark.parametrize("sizes", [[3, 5, 20, 40], [2, 2, 2, 62]])
@pytest.mark.parametrize("method", ["auto", "sharp", "clr"])
def test_the_base_level_does_not_matter_to_the_jackknife(method, sizes):
    rng = np.random.default_rng(0)
    level = np.repeat(range(4), sizes)
    data = pd.DataFrame({"y": rng.normal(size=68)})
    pvalues = [
        lrcv.Regression.from_formula("y ~ C(k)", data.assign(k=k))
        .fit("jackknife")
        .lr_test("C(k)", method=method)
        .pvalue
        for k in (level, -level)
    ]
    assert pvalues[0] == pytest.approx(pvalues[1])


def test_an_event_study_has_its_level_and_its_power():
    state, year = np.repeat(range(16), 8), np.tile(range(8), 16)
    years = np.eye(8)[year][:, 1:]
    x = np.c_[years * (state % 2)[:, None], years]

    def design(rng, effect):
        y = rng.normal(size=(16, 8)).cumsum(axis=1).ravel() + effect * x[:, 0]
        return lrcv.Regression(y, x, absorb=state).fit("jackknife", groups=state)

    options = {"hypothesis": [f"x{j}" for j in range(6)], "methods": "auto"} | STUDY
    size, power = lrcv.run_study(design, {"effect": [0, 2.2]}, replications=200, **options).rate
    # The test is Hotelling's for two samples of 8, so both rates are known.
    exact = stats.ncf.sf(stats.f.isf(0.05, 6, 9), 6, 9, 4 * 2 * 2.2**2)
    for rate, truth in (size, 0.05), (power, exact):
        assert rate == pytest.approx(truth, abs=3 * np.sqrt(truth * (1 - truth) / 200))


def test_a_row_that_alone_measures_an_axis_costs_neither_the_level_nor_the_other_axes_power():
    x = np.c_[np.random.default_rng(0).normal(size=(100, 3)), np.ones(100)]
    x[0, :3] = 0, 40, 40

    def design(rng, effect):
        errors = rng.normal(size=100) * np.where(np.arange(100), 1, 3)
        return lrcv.Regression(effect * x[:, 0] + errors, x).fit("jackknife")

    options = {"hypothesis": TESTED, "methods": "auto", "replications": 400} | STUDY
    size, power = lrcv.run_study(design, {"effect": [0, 0.4]}, **options).rate
    assert size < 0.05 + 2.5 * np.sqrt(0.05 * 0.95 / 400)
    by_f_test = stats.ncf.sf(stats.f.isf(0.05, 3, 96), 3, 96, 0.4**2 * 100 * x[:, 0].var())
    assert power == pytest.approx(by_f_test, abs=0.07)


def test_a_joint_bootstrap_names_the_better_call():
    model = lrcv.Regression(*clustered(0)[:2])
    for cov, is_weak in ("HC0", True), ("nonrobust", False):
        notes = model.fit(cov).lr_test(TESTED, method="auto", bootstrap=99).notes
        assert ("less power than a Wald test" in " ".join(notes)) == is_weak


def test_a_bound_that_leans_on_one_large_row_keeps_the_level_or_warns():
    x = np.c_[np.random.default_rng(0).normal(size=(100, 2)), np.ones(100)]
    x[0, :2] = 25, 40

    def design(rng, cov):
        return lrcv.Regression(rng.normal(size=100), x, bounds={"x1": POSITIVE}).fit(cov)

    options = {"hypothesis": "x0", "methods": "auto", "replications": 500} | STUDY
    plain, jackknife = lrcv.run_study(design, {"cov": ["HC0", "jackknife"]}, **options).itertuples()
    assert plain.rate > 0.2
    assert plain.warnings == 500
    assert jackknife.rate == pytest.approx(0.05, abs=2.5 * np.sqrt(0.05 * 0.95 / 500))
    assert jackknife.warnings < 25
    fit = design(np.random.default_rng(1), "jackknife")
    for edge in fit.conf_int("x0", method="ssci").iloc[0]:
        assert fit.lr_test({"x0": edge}, method="ssci").pvalue == pytest.approx(0.05)

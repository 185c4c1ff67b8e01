"""Each warning about a test's size has a cure that mends it, and each threshold matters."""

import re
import warnings

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import signal, stats

import lrcv
from lrcv._checks import bootstrap, error_shape, prediction, size, variance_law
from lrcv._fitting.error_model import error_model, variance_function
from lrcv._report.messages import WARNINGS

ROWS, STATES = np.arange(240), np.arange(240) // 8


def fit_of(y, x, *cov, bounds=None, **options):
    return lrcv.Regression(y, np.c_[x, np.ones(len(y))], bounds=bounds).fit(*cov, **options)


def said(fit, hypothesis="x0", **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        fit.lr_test(hypothesis, **{"method": "auto", "draws": 1024} | options)
    return " ".join(str(warning.message) for warning in caught)


def few_rows(rng, cov="HC0", rows=3):
    return fit_of(rng.normal(size=240), rows > ROWS, cov)


def few_states(rng, cov="cluster", treated=3, **options):
    y = rng.normal(size=30)[STATES] + rng.normal(size=240)
    return fit_of(y, treated > STATES, cov, groups=STATES, **options)


def lone_row(rng, cov="HC0"):
    return lrcv.Regression(
        rng.normal(size=240), np.c_[(ROWS == 0) + 1e-7 * ROWS / 240, ROWS > 0]
    ).fit(cov)


def rare(rng, cov="HC0"):
    return fit_of(rng.permutation(ROWS) < 12, ROWS < 24, cov)


def unequal(rng, cov="nonrobust"):
    return fit_of(rng.normal(size=240) * (1 + 2 * (ROWS < 40)), ROWS < 40, cov)


def persistent(rng, cov="HAC", **options):
    return fit_of(
        *signal.lfilter([1], [1, -0.85], rng.normal(size=(2, 300)))[:, 60:], cov, **options
    )


def two_way(rng, cov="cluster"):
    years = ROWS % 8
    y, x = rng.normal(size=(2, 8))[:, years] + rng.normal(size=(2, 240))
    model = lrcv.Regression(y, x * (years < 3), absorb=STATES)
    return model.fit(cov, groups=[STATES, years] if cov == "cluster" else years)


SIZES = {
    'from row [012]. Use cov="jackknife"': (few_rows, {"cov": "jackknife"}),
    'from cluster [012]. Use cov="jackknife"': (few_states, {"cov": "jackknife"}),
    'row 0 alone.* use cov="nonrobust"': (lone_row, {"cov": "nonrobust"}),
    'skewed.* use cov="nonrobust"': (rare, {"cov": "nonrobust"}),
    'to be constant.* Use cov="jackknife"': (unequal, {"cov": "jackknife"}),
    "too persistent.* five blocks": (persistent, {"cov": "jackknife", "groups": ROWS // 48}),
    "the column that has fewer clusters": (two_way, {"cov": "jackknife"}),
}


@pytest.mark.parametrize("words", SIZES)
def test_the_cure_of_each_cause_restores_the_level(words):
    design, cure = SIZES[words]
    message = said(design(np.random.default_rng(0)))
    assert re.search(words, message)
    options = {"hypothesis": "x0", "methods": "auto", "workers": 1, "progress": False}
    [cured] = lrcv.run_study(lambda rng: design(rng, **cure), {}, replications=100, **options).iloc
    assert cured.rate < 0.05 + 2.5 * np.sqrt(0.05 * 0.95 / 100)
    assert cured.warnings < 25


def test_the_advised_level_is_the_one_at_which_the_size_is_right():
    """The t-ratio of a mean of six rows has Student's law exactly."""
    message = said(lrcv.GMM(lambda mean: np.arange(6) - mean, [0]).fit(), method="ssci")
    exact = 2 * stats.norm.sf(stats.t(5).isf(0.025) * (6 / 5) ** 0.5)
    assert float(re.search(r"is below (\S+)\. For", message)[1]) == pytest.approx(exact, rel=0.05)


def skewed(rng, logarithm=False, spread=1.0, rows=20):
    z = spread * rng.normal(size=240)
    return fit_of(z if logarithm else np.exp(z), rows > ROWS)


def negative(rng, two_ways=True):
    first, second = np.divmod(np.arange(16), 4)
    groups = [first, second] if two_ways else first
    y = rng.normal(size=16) + 5 * (-1) ** (first + second)
    return lrcv.Regression(y, np.ones(16)).fit("cluster", groups=groups)


def with_pvalue(pvalue, rows=6):
    """Return a fit of 60 rows whose dummy on the first `rows` has this two-sided p-value."""
    errors, dummy = np.resize([-1, 1], 60), rows > ROWS[:60]
    std_err = np.sqrt(sum(m / (m - 1) ** 2 for m in (rows, 60 - rows)))
    return fit_of(errors + stats.norm.ppf(pvalue / 2) * std_err * dummy, dummy, "HC3")


BOOTSTRAP = {"bootstrap": 99}
ONE_SIDED, GREATER = BOOTSTRAP | {"alternative": "less"}, {"alternative": "greater"}
CASES = [
    ("size", lambda rng: said(few_rows(rng)), lambda rng: said(few_rows(rng, "jackknife"))),
    ("fragile_rejection", lambda _: said(with_pvalue(0.045)), lambda _: said(with_pvalue(0.005))),
    (
        "unseen_unit",
        lambda rng: said(few_states(rng, "jackknife", treated=1)),
        lambda rng: said(few_states(rng, "jackknife", treated=2)),
    ),
    (
        "bootstrap_few_units",
        lambda rng: said(few_states(rng, treated=2), **BOOTSTRAP),
        lambda rng: said(few_states(rng, "jackknife", treated=2)),
    ),
    (
        "bootstrap_skewed",
        lambda rng: said(skewed(rng), **BOOTSTRAP),
        lambda rng: said(skewed(rng, logarithm=True), **BOOTSTRAP),
    ),
    ("negative_variance", lambda rng: negative(rng), lambda rng: said(negative(rng, False))),
]


@pytest.mark.parametrize(("kind", "provoke", "cure"), CASES)
def test_each_warning_is_ended_by_its_cure(kind, provoke, cure):
    with warnings.catch_warnings(record=True, action="always") as caught:
        message = str(provoke(np.random.default_rng(0)))
    message += " ".join(str(warning.message) for warning in caught)
    fixed_words = max(re.split(r"\{.*?\}", WARNINGS[kind]), key=len)
    assert fixed_words in " ".join(message.split())
    assert not cure(np.random.default_rng(0))


def exact(values):
    """Return 240 errors with exactly the law of `values` in every run of rows."""
    return np.resize(values, 240) - np.mean(values)


def spread_out(ratio, cov, rows=24):
    """The errors of the dummy's rows are `ratio` times as large as the rest."""
    errors = exact([-0.3, 0.3, -1.5, 1.5]) * np.where(rows > ROWS, ratio, 1)
    return fit_of(errors, rows > ROWS, cov)


def fanning(power, cov="HC0", skew=1.0):
    x = np.exp(skew * stats.norm.ppf((ROWS + 0.5) / 240))
    return fit_of(exact([-0.3, 0.3, 1.5, -1.5]) * x**power, x, cov)


def lopsided(tail, rows):
    return fit_of(exact([tail, 0, 0, -1, 1, 0]), rows > ROWS)


def giant(rows):
    groups = np.maximum(ROWS - rows, 0)
    x = np.where(groups, 1 + np.sin(ROWS), 0)
    return fit_of(exact([-1, 1]), x, "cluster", groups=groups)


def far_in_both():
    x = np.c_[np.sin(ROWS), np.cos(ROWS)]
    x[0] = 30
    return fit_of(exact([-1, 1]) + x @ [0.3, -0.3], x, "HC3")


def skewed_and_treated():
    treated = ROWS[:60] < 15
    return fit_of(np.resize([6, 0, 0, -1, 1], 60) + 1.6 * treated, treated, "HC1")


def rare_events(rows, one_in):
    return fit_of(ROWS % one_in == 3, rows > ROWS, "nonrobust")


def one_state_alone():
    x = np.c_[np.sin(ROWS), STATES == 0]
    return fit_of(exact([-1, 1, 2]), x, "jackknife", groups=STATES)


@pytest.mark.parametrize(
    ("module", "threshold", "fit", "options", "warns"),
    [
        (prediction, "TOLERATED_SIZE", lambda: spread_out(1, "HC0", rows=6), {}, True),
        (prediction, "SKEWNESS_DF", lambda: lopsided(5, 18), {}, True),
        (size, "UNSEEN_SHARE", one_state_alone, {"hypothesis": "x0 + 0.1*x1"}, True),
        (variance_law, "SLIGHT_HARM", lambda: giant(40), {}, True),
        (variance_law, "SANDWICH_SHRINKAGE", lambda: fanning(0.3, skew=0.8), {}, True),
        (variance_law, "LEAST_FLOOR", lambda: with_pvalue(0.0188), {}, True),
        (variance_law, "RULED_OUT", skewed_and_treated, {}, False),
        (variance_law, "NOISE_REACH", far_in_both, {"hypothesis": ["x0", "x1"]}, False),
        (variance_law, "POOLED_SHRINKAGE", lambda: spread_out(1.8, "nonrobust"), {}, True),
        (error_shape, "SMALL_SHARE", lambda: rare_events(24, 120), GREATER, True),
        (bootstrap, "FEWEST_DF", lambda: fit_of(exact([-1, 1]), ROWS < 4), BOOTSTRAP, False),
        (bootstrap, "FEWEST_UNITS", lambda: fit_of(exact([-1, 1]), ROWS < 4), BOOTSTRAP, False),
        (bootstrap, "TWO_SIDED_SKEWNESS", lambda: lopsided(5, 12), BOOTSTRAP, True),
        (bootstrap, "ONE_SIDED_SKEWNESS", lambda: lopsided(3, 12), ONE_SIDED, True),
    ],
)
def test_each_threshold_decides_a_warning(module, threshold, fit, options, warns, monkeypatch):
    assert bool(said(fit(), **options)) == warns
    monkeypatch.setattr(module, threshold, 2 * getattr(module, threshold))
    assert bool(said(fit(), **options)) != warns


def test_a_giant_cluster_is_taken_to_have_a_shock_that_it_hides():
    """Its residuals show none, so the prior alone gives it a correlation of about 0.1."""
    predicted = float(re.search(r"about (\d+)%", said(giant(160)))[1]) / 100
    groups, rng = np.maximum(ROWS - 160, 0), np.random.default_rng(0)
    x = np.c_[np.where(groups, 1 + np.sin(ROWS), 0), np.ones(240)]
    errors = 0.1**0.5 * rng.normal(size=(80, 20_000))[groups]
    errors += 0.9**0.5 * rng.normal(size=(240, 20_000))
    influence = np.linalg.pinv(x)[0]
    scores = np.eye(80)[groups].T * influence @ (errors - x @ (np.linalg.pinv(x) @ errors))
    ratios = influence @ errors / np.linalg.norm(scores, axis=0)
    assert predicted == pytest.approx(np.mean(abs(ratios) > stats.t(79).isf(0.025)), abs=0.04)


def far_row(rng, cov, spread):
    """Row 0 alone measures one combination of the two slopes, and its error has this spread."""
    x, y = np.random.default_rng(0).normal(size=(100, 2)), rng.normal(size=100)
    x[0], y[0] = (25, 40), spread * y[0]
    return fit_of(y, x, cov, bounds={"x1": (0, None)})


def rates(method, *design):
    """Return the shares of 200 samples that reject, that warn, and that reject with no warning."""
    rng, found = np.random.default_rng(0), []
    for _ in range(200):
        with warnings.catch_warnings(record=True, action="always") as caught:
            test = far_row(rng, *design).lr_test("x0", method=method, draws=1024)
        found.append([test.pvalue < 0.05, bool(caught), test.pvalue < 0.05 and not caught])
    return np.mean(found, axis=0)


@pytest.mark.parametrize("method", ["uniform", "sharp"])
def test_a_likelihood_ratio_that_leans_on_one_row_through_a_bound_warns(method):
    most = 0.05 + 2.5 * np.sqrt(0.05 * 0.95 / 200)
    rejected, _, unwarned = rates(method, "HC0", 3)
    assert rejected > 0.2
    assert unwarned < most
    assert max(rates(method, "HC0", 1)) < most
    assert max(rates(method, "jackknife", 3)) < most


def test_an_interval_that_leans_on_one_row_through_a_bound_warns():
    with pytest.warns(lrcv.InferenceWarning, match='To use the bounds.* row 0. Use cov="jackk'):
        far_row(np.random.default_rng(0), "HC0", 0).conf_int("x0", method="sharp")


@pytest.mark.parametrize("by_statsmodels", [False, True])
def test_one_rows_rare_event_is_as_likely_as_the_residuals_say(by_statsmodels):
    """The test rejects exactly when row 0 has the event, and at the advised level it does not."""
    x, fits = np.c_[ROWS == 0, np.ones(240)], []
    for y in (ROWS % 8 == 3, ROWS % 8 == 0):
        if by_statsmodels:
            fits.append(lrcv.Estimates(sm.OLS(1.0 * y, x).fit()).fit())
        else:
            fits.append(lrcv.Regression(y, x).fit("nonrobust"))
    name = fits[0].params.index[0]
    predicted = re.search(r"about (\d+)%.* far from normal", said(fits[0], name))[1]
    assert int(predicted) == pytest.approx(100 / 8, abs=1)
    with pytest.warns(lrcv.InferenceWarning) as caught:
        pvalue = fits[1].lr_test(name, method="auto").pvalue
    assert float(re.search(r"is below (\S+)\. For", str(caught[0].message))[1]) < pvalue < 0.05
    assert not said(fits[0], name, alternative="less")


@pytest.mark.parametrize("shared", [0.0, 0.6])
def test_the_skewness_of_an_estimate_counts_what_its_clusters_share(shared):
    """The estimate is a mean of lognormal errors, whose skewness has a closed form."""
    rng, groups = np.random.default_rng(0), np.arange(40_000) // 4
    z = shared**0.5 * rng.normal(size=10_000)[groups] + (1 - shared) ** 0.5 * rng.normal(
        size=40_000
    )
    fit = lrcv.Regression(np.exp(0.4 * z), np.ones(len(z))).fit("cluster", groups=groups)
    [influence] = fit._fitted.model.influence(np.eye(1))
    [units] = influence.dimensions
    m = np.expm1(0.16 * np.where(np.eye(4), 1, shared))
    third = 3 * (m @ m).sum() + np.trace(m @ m @ m)
    found = error_shape.skewness_of(influence, units, error_model(influence, units))
    # The residuals' skewness has a sampling error of about 3%.
    assert found == pytest.approx(third / m.sum() ** 1.5 / 100, rel=0.08)


def test_a_fitted_spread_stays_above_a_fifth_of_the_mean():
    [influence] = fanning(-2)._fitted.model.influence(np.eye(1, 2))
    deviations = np.sqrt(variance_function(influence, variance_law.SANDWICH_SHRINKAGE))
    assert 0.15 < deviations.min() / deviations.mean() <= 0.2


def test_a_level_too_small_for_the_checks_own_draws_is_not_refused():
    rng = np.random.default_rng(1)
    x = np.random.default_rng(0).normal(size=(100, 2))
    x[0] = 25, 40
    fit = fit_of(rng.normal(size=100) + 0.5 * x[:, 0], x, "jackknife", bounds={"x1": (0, None)})
    assert not fit.lr_test("x0", method="clr", alpha=1e-5, draws=2**20).reject

"""Each warning about a test's size has a cure that mends it, and each threshold matters."""

import re
import warnings

import numpy as np
import pytest
from scipy import signal, stats

import lrcv
from lrcv._checks import bootstrap, size, variance_law
from lrcv._fitting.error_model import variance_function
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


BOOTSTRAP = {"bootstrap": 99}
ONE_SIDED = BOOTSTRAP | {"alternative": "less"}
CASES = [
    ("size", lambda rng: said(few_rows(rng)), lambda rng: said(few_rows(rng, "jackknife"))),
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


def one_state_alone():
    x = np.c_[np.sin(ROWS), STATES == 0]
    return fit_of(exact([-1, 1, 2]), x, "jackknife", groups=STATES)


@pytest.mark.parametrize(
    ("module", "threshold", "fit", "options", "warns"),
    [
        (size, "TOLERATED_SIZE", lambda: spread_out(1, "HC0", rows=6), {}, True),
        (size, "SKEWNESS_DF", lambda: lopsided(5, 18), {}, True),
        (size, "UNSEEN_SHARE", one_state_alone, {"hypothesis": "x0 + 0.1*x1"}, True),
        (variance_law, "SLIGHT_HARM", lambda: giant(40), {}, True),
        (variance_law, "SANDWICH_SHRINKAGE", lambda: fanning(0.3, skew=0.8), {}, True),
        (variance_law, "POOLED_SHRINKAGE", lambda: spread_out(1.8, "nonrobust"), {}, True),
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


def test_a_fitted_spread_stays_above_a_fifth_of_the_mean():
    [influence] = fanning(-2)._fitted.model.influence(np.eye(1, 2))
    deviations = np.sqrt(variance_function(influence, variance_law.SANDWICH_SHRINKAGE))
    assert 0.15 < deviations.min() / deviations.mean() <= 0.2

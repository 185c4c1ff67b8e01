"""Each warning about Likelihood, GMM or another package's result has a cure that works."""

import warnings
from functools import partial

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import signal, stats

import lrcv
from lrcv._checks import gmm, likelihood
from lrcv._models.estimates import from_statsmodels, model
from lrcv._models.gmm import estimation
from lrcv._models.likelihood import objective
from lrcv._report.messages import estimation as messages
from tests.models.gmm.test_checks import reported, sample
from tests.models.gmm.test_model import linear, random_slope

RNG = np.random.default_rng(0)
NORMALS = RNG.normal(size=(3, 500))
X = sm.add_constant(NORMALS[0])
COUNTS = RNG.poisson(RNG.gamma(1, 4, 500))
POSITIVE = {"x0": (0, None)}


def run(fit, null="x0"):
    return fit.lr_test(null, method="auto", draws=1024)


def said(call):
    """Return the text of the warnings, or of the refusal, that `call` gives."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            call()
        except ValueError as error:
            return str(error)
    return " ".join(str(each.message) for each in caught if each.category is lrcv.InferenceWarning)


def given(estimate):
    return run(lrcv.Estimates([estimate], [[1.0]], bounds=POSITIVE).fit())


def cauchy_location(start):
    """Half of the data are near -3 and half near 3, so the likelihood has a minimum at 0."""
    y = np.r_[NORMALS[0] / 3 + 3, -NORMALS[0] / 3 - 3]
    return lrcv.Likelihood(lambda p: stats.cauchy.logpdf(y, p[0]), [start]).fit()


def empty_cell(rows=50, null=0.1):
    """A trinomial whose first outcome never happened. Its probability comes out of the last's."""
    cell = np.repeat([0, 1], rows)

    def terms(p):
        return np.log(np.array([p[1], 1 - p[0] - p[1]])[cell])

    return run(lrcv.Likelihood(terms, [0.1, 0.3], bounds=POSITIVE).fit(), {"x0": null})


def binomial_cell():
    fit = lrcv.Likelihood(lambda p: np.log1p(-p) * np.ones(100), [0.1], bounds=POSITIVE).fit()
    return run(fit, {"x0": 0.01})


def false_moments(weight="optimal", start=2.0, gap=3.0):
    """The means of y would be a and a², but they are 0 and `gap`."""
    y = NORMALS[1:].T + np.array([0, gap])
    return lrcv.GMM(lambda p: y - [p[0], p[0] ** 2], [start], weight=weight).fit()


def simulated_spread(spread, nodes):
    bounds = {"s": (0, None)}
    return lrcv.GMM(random_slope(0.6, spread, nodes), {"m": 0, "s": 0.5}, bounds=bounds).fit()


DRAWS = np.random.default_rng(1).normal(size=(2000, 5))


def instrumented(strength, null=1.0):
    data = sample(np.random.default_rng(0), 500, 4, strength, 0.9)
    return run(lrcv.GMM(partial(linear, *data), [0]).fit(), {"x0": null})


def poisson(cov, y=COUNTS):
    fit = lrcv.Likelihood(lambda p: y * (X @ p) - np.exp(X @ p), [0, 0]).fit(cov)
    return run(fit, "x1")


def from_result(make, **options):
    return run(lrcv.Estimates(make(**options)).fit(), "x1")


def glm(y=COUNTS, **options):
    return sm.GLM(y, X, sm.families.Poisson()).fit(**options)


def fepois(vcov="iid"):
    data = pd.DataFrame({"y": COUNTS, "x1": X[:, 1], "g": np.arange(500) % 10})
    with warnings.catch_warnings(action="ignore"):
        return pytest.importorskip("pyfixest").fepois("y ~ x1 | g", data, vcov)


def unequal_variances(**options):
    few = np.arange(500) < 50
    return sm.GLM(NORMALS[1] * (1 + 2 * few), sm.add_constant(1.0 * few)).fit(**options)


CASES = [
    ("looks_constrained", partial(given, 0.0), partial(given, -0.4)),
    ("outer_product", partial(cauchy_location, 0.0), partial(cauchy_location, 1.0)),
    ("one_signed_scores", empty_cell, binomial_cell),
    ("depends_on_start", false_moments, partial(false_moments, np.eye(2))),
    (
        "flat_moments",
        partial(simulated_spread, float, DRAWS),
        partial(simulated_spread, np.sqrt, np.c_[DRAWS, -DRAWS]),
    ),
    ("weak_moments", partial(instrumented, 1), partial(instrumented, 500)),
]
WORDS = {
    "looks_constrained": "'x0' is exactly on its bound",
    "outer_product": "not a maximum. Try another start",
    "one_signed_scores": "All 50 terms that depend on 'x0'",
    "depends_on_start": "depends on the start",
    "flat_moments": "nearly flat in 's'",
    "weak_moments": "value of 'x0' is overstated",
}


def test_every_warning_has_a_case():
    assert {kind for kind, *_ in CASES} == set(messages.WARNINGS)


@pytest.mark.parametrize(("kind", "provoke", "cure"), CASES)
def test_the_cure_ends_the_warning(kind, provoke, cure):
    assert WORDS[kind] in said(provoke)
    assert not said(cure)


def test_the_rule_of_three_is_the_exact_limit():
    assert "take 0.03 as its" in said(empty_cell)
    assert "reject the bounds" not in said(empty_cell)
    assert stats.binom.pmf(0, 100, 0.03) == pytest.approx(0.05, abs=0.003)


def test_the_s_test_keeps_a_true_null_that_weak_moments_reject():
    with pytest.warns(lrcv.InferenceWarning, match="Go by the S test"):
        test = instrumented(1)
    df, statistic = reported(test.notes, "S")
    assert test.reject
    assert statistic.expected < stats.chi2.isf(0.05, df)


@pytest.mark.parametrize(
    ("route", "cure", "words"),
    [
        (glm, {"cov_type": "HC0"}, 'cov_type="HC0"'),
        (partial(sm.Poisson(COUNTS, X).fit, disp=0), {"cov_type": "HC0"}, 'cov_type="HC0"'),
        (unequal_variances, {"cov_type": "HC0"}, "scores give a variance"),
        (fepois, {"vcov": "hetero"}, 'vcov="hetero"'),
    ],
)
def test_a_wrong_model_covariance_is_found_in_any_result(route, cure, words):
    assert words in said(partial(from_result, route))
    assert not from_result(route, **cure).reject


def test_a_wrong_model_covariance_is_found_in_a_likelihood():
    assert 'Use fit(cov="sandwich")' in said(partial(poisson, "nonrobust"))
    assert not poisson("sandwich").reject


FEW = sm.add_constant(1.0 * (np.arange(500) < 5))
UNEVEN = np.repeat(range(12), [390, *[10] * 11])
BLOCKS = 5 * np.arange(500) // 500
SLOW = signal.lfilter([1], [1, -0.9], NORMALS[1:])
SLOW_X = sm.add_constant(SLOW[0])
SLOW_COUNTS = RNG.poisson(np.exp(2 + SLOW[1] / 8))
HAC = {"cov_type": "HAC", "cov_kwds": {"maxlags": 2}}


def by_clusters(groups):
    return {"cov_type": "cluster", "cov_kwds": {"groups": groups}}


def jackknifed(y, x, groups=None):
    return lrcv.Regression(y, x).fit("jackknife", groups=groups)


def few_rows(cov):
    return lrcv.Likelihood(lambda p: -((NORMALS[1] - FEW @ p) ** 2) / 2, [0, 0]).fit(cov)


def slow_counts(options, use_t=False):
    result = sm.GLM(SLOW_COUNTS, SLOW_X, sm.families.Poisson()).fit(**options)
    return lrcv.Estimates(result).fit(use_t=use_t)


def least_squares(y, x, **options):
    return lrcv.Estimates(sm.OLS(y, x).fit(**options)).fit()


@pytest.mark.parametrize(
    ("words", "provoke", "cure"),
    [
        (
            'with cov="jackknife".',
            partial(least_squares, NORMALS[1], FEW, cov_type="HC0"),
            partial(jackknifed, NORMALS[1], FEW),
        ),
        (
            "the same clusters as groups",
            partial(least_squares, NORMALS[1], X, **by_clusters(UNEVEN)),
            partial(jackknifed, NORMALS[1], X, UNEVEN),
        ),
        (
            "five equal blocks of time as groups",
            partial(least_squares, SLOW[1], SLOW_X, **HAC),
            partial(jackknifed, SLOW[1], SLOW_X, BLOCKS),
        ),
        (
            "Cluster by five equal blocks",
            partial(slow_counts, HAC),
            partial(slow_counts, by_clusters(BLOCKS), use_t=True),
        ),
        ('Use fit(cov="nonrobust")', partial(few_rows, "sandwich"), partial(few_rows, "nonrobust")),
    ],
)
def test_the_cure_of_a_wrong_size_ends_the_warning(words, provoke, cure):
    assert words in said(lambda: run(provoke(), "x1"))
    assert not run(cure(), "x1").reject


@pytest.mark.parametrize("dispersion", [1, 2])
def test_overdispersion_warns_and_a_true_model_does_not(dispersion):
    rng, shape = np.random.default_rng(0), 4 / max(dispersion - 1, 1e-9)
    draws = rng.poisson(rng.gamma(shape, 4 / shape, (60, 500)))
    warned = np.mean([bool(said(partial(from_result, glm, y=y))) for y in draws])
    assert warned > 0.9 if dispersion > 1 else warned < 0.06


def near_the_estimate(strength, errors):
    """Test the value so many standard errors below an estimate that has these instruments."""
    data = sample(np.random.default_rng(0), 500, 4, strength, 0.9)
    fit = lrcv.GMM(partial(linear, *data), [0]).fit()
    return run(fit, {"x0": fit.params["x0"] - errors * fit.std_err["x0"]})


def understated(variance):
    y = stats.zscore(NORMALS[0, :250]) * variance**0.5
    return run(lrcv.Likelihood(lambda p: -((y - p) ** 2) / 2, [0]).fit("nonrobust"))


def spread_at(errors):
    """Fit a standard deviation whose square is so many standard errors from 0."""
    y = 1 + (NORMALS[0] - NORMALS[0].mean()) / NORMALS[0].std() * 500**0.5 / errors
    return lrcv.GMM(lambda p: y - p**2, [1.0]).fit()


def power_of(power):
    y = 1 + NORMALS[0] / NORMALS[0].std()
    return lrcv.GMM(lambda p: y - p**power, [1.0], bounds=POSITIVE).fit()


def slope_at_zero(power):
    y = 1 + NORMALS[0]
    return run(lrcv.Likelihood(lambda p: -((y - p**power) ** 2) / 2, [1.0], bounds=POSITIVE).fit())


def short_of_the_maximum(errors):
    result = sm.PHReg(np.exp(NORMALS[1]), NORMALS[0]).fit()
    result.params = result.params + errors * result.bse
    return lrcv.Estimates(result)


def variance_interval(n):
    """A normal variance is the root of n / 2 standard errors from zero."""
    result = sm.tsa.SARIMAX(NORMALS[0, :n], order=(0, 0, 0))
    variance = np.mean(NORMALS[0, :n] ** 2)
    return run(lrcv.Estimates(result.filter([variance], cov_type="approx")).fit(), {"sigma2": 1})


def j_summary(rows):
    y = NORMALS[0, : 6 * rows].reshape(rows, 6)
    if "cannot exceed" in " ".join(lrcv.GMM(lambda p: y - p, [0]).fit().summary().split()):
        raise ValueError("no p-value")


@pytest.mark.parametrize(
    ("module", "threshold", "provoke", "words", "expected"),
    [
        (likelihood, "EXCESS_VARIANCE_Z", partial(understated, 1.3), "scores give", True),
        (likelihood, "ONE_SIGNED_SCORES", partial(empty_cell, 30), "push it out", True),
        (objective, "ERRATIC_SCORE", partial(slope_at_zero, 0.8), "infinite", True),
        (gmm, "NO_EVIDENCE", partial(near_the_estimate, 1, 1.3), "overstated", False),
        (gmm, "OVERSTATED_RATIO", partial(near_the_estimate, 30, 2), "overstated", True),
        (gmm, "CLEAR_REJECTION", partial(near_the_estimate, 100, 3), "overstated", True),
        (gmm, "VISIBLE_DISTANCE", partial(spread_at, 4.5), "zero derivative", False),
        (gmm, "FLAT_ORDER", partial(power_of, 1.8), "nearly flat", True),
        (gmm, "UNREACHABLE_SHARE", partial(j_summary, 14), "no p-value", True),
        (estimation, "DIFFERENT_ESTIMATES", partial(false_moments, gap=-1), "on the start", True),
        (from_statsmodels, "UNFINISHED", partial(short_of_the_maximum, 0.15), "converge", True),
        (model, "FAR_FROM_ZERO", partial(variance_interval, 72), "held it positive", False),
    ],
)
def test_doubling_a_threshold_changes_a_case_near_it(
    module, threshold, provoke, words, expected, monkeypatch
):
    assert (words in said(provoke)) == expected
    monkeypatch.setattr(module, threshold, 2 * getattr(module, threshold))
    assert (words in said(provoke)) != expected

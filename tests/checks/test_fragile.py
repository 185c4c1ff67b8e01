"""A rejection is called doubtful only if larger errors in a few units would undo it."""

import re
import warnings

import numpy as np
import pytest
from scipy import stats

import lrcv
from tests.checks.test_size import ROWS, fit_of, said, with_pvalue


def test_the_quoted_pvalue_is_that_of_welchs_problem():
    """Six of 60 rows are treated, and their variance exceeds 0.3 by their relative influence."""
    quoted = float(re.search(r"be about (\S+)\.", said(with_pvalue(0.04)))[1])
    influence = np.where(ROWS[:60] < 6, 1 / 6, 1 / 54)
    spread = np.sqrt(0.3 + (ROWS[:60] < 6) * influence / np.sqrt(np.mean(influence**2)))
    treated, rest = np.split(spread * np.random.default_rng(0).normal(size=(100_000, 60)), [6], 1)
    variance = treated.var(axis=1, ddof=1) / 5 + rest.var(axis=1, ddof=1) / 53  # this is HC3
    ratios = (treated.mean(axis=1) - rest.mean(axis=1)) / np.sqrt(variance)
    # The sampling error is 0.001, and Satterthwaite's approximation adds about as much.
    assert quoted == pytest.approx(np.mean(abs(ratios) > stats.norm.isf(0.02)), abs=0.004)


@pytest.mark.parametrize(("pvalue", "rows"), [(0.055, 6), (0.005, 6), (0.049, 10), (0.049, 30)])
def test_no_doubt_falls_on_a_null_that_stands_a_clear_rejection_or_many_units(pvalue, rows):
    assert not said(with_pvalue(pvalue, rows))


def test_every_call_that_gives_a_verdict_gives_the_doubt():
    fit, dummy = with_pvalue(0.045), ROWS[:12] < 3
    bounded = fit_of(
        np.resize([-1, 0, 1], 12) - 1.35 * dummy, dummy, "HC3", bounds={"x0": (0, None)}
    )
    calls = [
        lambda: fit.lr_test("x0"),
        lambda: fit.compare("x0", draws=4096),
        lambda: fit.table("x0", method="auto"),
        bounded.test_bounds,
    ]
    for call in calls:
        with pytest.warns(lrcv.InferenceWarning, match="treat the rejection as doubtful"):
            call()


TREATED, NORMAL = ROWS[:100] < 8, stats.norm.ppf((ROWS[:60] + 0.5) / 60)


@pytest.mark.parametrize(
    ("x", "spread", "alternative"),
    [(TREATED, 1 + 2 * TREATED, "two-sided"), (NORMAL, np.exp(-NORMAL / 2), "greater")],
)
def test_few_false_rejections_go_unwarned_when_skewed_errors_are_unequal(x, spread, alternative):
    rng, found = np.random.default_rng(0), []
    for _ in range(1000):
        fit = fit_of(spread * (rng.lognormal(0, 0.7, len(x)) - np.exp(0.245)), x, "jackknife")
        with warnings.catch_warnings(record=True, action="always") as caught:
            rejects = fit.lr_test("x0", method="ssci", alternative=alternative).reject
        found.append([rejects, rejects and not caught])
    rejected, unwarned = np.mean(found, axis=0)
    assert unwarned < 0.08 < rejected

"""A rejection is called doubtful only if larger errors in a few units would undo it."""

import re
import warnings

import numpy as np
import pytest
from scipy import stats

import lrcv
from tests.checks.test_size import ROWS, fit_of, said, with_pvalue


def test_the_quoted_pvalue_is_that_of_welchs_problem():
    """Six of 60 rows are treated, and each variance is 0.3 plus the row's relative influence."""
    quoted = float(re.search(r"be about (\S+)\.", said(with_pvalue(0.04)))[1])
    influence = np.where(ROWS[:60] < 6, 1 / 6, 1 / 54)
    spread = np.sqrt(0.3 + influence / np.sqrt(np.mean(influence**2)))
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


def test_few_false_rejections_go_unwarned_when_few_treated_rows_have_large_errors():
    rng, treated, found = np.random.default_rng(0), ROWS[:100] < 8, []
    for _ in range(1000):
        y = (stats.lognorm.rvs(0.7, size=100, random_state=rng) - np.exp(0.245)) * (1 + 2 * treated)
        with warnings.catch_warnings(record=True, action="always") as caught:
            rejects = fit_of(y, treated, "jackknife").lr_test("x0", method="ssci").reject
        found.append([rejects, rejects and not caught])
    rejected, unwarned = np.mean(found, axis=0)
    assert unwarned < 0.08 < rejected

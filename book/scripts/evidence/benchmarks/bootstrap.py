"""Whole bootstrap tests from the data, against wildboottest's and against refitting with arch."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import statsmodels.api as sm
from arch import arch_model
from wildboottest.wildboottest import wildboottest

import lrcv

from .timing import Row, best_times

WILD_RESAMPLES, ARCH_RESAMPLES, PEER_REFITS = 9_999, 999, 40
BOUNDS = dict.fromkeys(["x1", "x2"], (0, None))


def clustered(rows: int, clusters: int) -> tuple[Any, Any, Any]:
    rng = np.random.default_rng(0)
    groups = rng.integers(clusters, size=rows)
    x = np.c_[rng.normal(size=(rows, 9)) + rng.normal(size=(clusters, 9))[groups], np.ones(rows)]
    y = rng.normal(size=rows) + rng.normal(size=clusters)[groups]
    return y, x, groups


def wild(rows: int, clusters: int) -> Iterator[Row]:
    y, x, groups = clustered(rows, clusters)

    def ours(bounds: Any = None) -> float:
        fit = lrcv.Regression(y, x, bounds=bounds).fit("cluster", groups=groups)
        return fit.lr_test("x0", method="auto", bootstrap=WILD_RESAMPLES, workers=1).pvalue

    def theirs() -> float:
        options = {"cluster": groups, "param": "x1", "seed": 0, "parallel": False, "show": False}
        return wildboottest(sm.OLS(y, x), WILD_RESAMPLES, **options)["p-value"].iloc[0]

    assert abs(ours() - theirs()) < 4 * np.sqrt(0.5 / WILD_RESAMPLES)
    bounded = partial(ours, BOUNDS)
    free_time, bounded_time, peer_time = best_times(ours, bounded, theirs, rounds=5)
    task = f"Wild bootstrap, 9,999 resamples, {rows:,} rows in {clusters} clusters"
    yield task, "wildboottest", free_time, peer_time, 0.5
    yield f"{task}, two bounds", "wildboottest, no bounds", bounded_time, peer_time, 1


def wild_interval(rows: int, clusters: int) -> Iterator[Row]:
    """Both are timed without the fit, which would flatter the interval."""
    y, x, groups = clustered(rows, clusters)
    task = f"Wild bootstrap interval, 9,999 resamples, {rows:,} rows in {clusters} clusters"
    for bounds, suffix in (None, ""), (BOUNDS, ", two bounds"):
        fit = lrcv.Regression(y, x, bounds=bounds).fit("cluster", groups=groups)
        options = {"method": "auto", "bootstrap": WILD_RESAMPLES, "workers": 1}
        times = best_times(
            *(partial(call, "x0", **options) for call in (fit.conf_int, fit.lr_test))
        )
        yield task + suffix, "one bootstrap test", times[0], times[1], 0.1


def volatility() -> Iterator[Row]:
    """The peer is charged one fit for each resample, from a warm start, though a test needs two."""
    y = lrcv.datasets.load_example()[0].iloc[-2000:].to_numpy()
    fitted = arch_model(y, mean="Zero", p=2, q=0).fit(disp="off")
    shocks = np.random.default_rng(0).choice(fitted.std_resid, (PEER_REFITS, len(y)))

    def ours() -> None:
        fit = lrcv.ARCHX(y, p=2).fit()
        fit.lr_test("arch[2]", method="auto", bootstrap=ARCH_RESAMPLES, workers=1)

    def theirs() -> None:
        for resample in shocks * fitted.conditional_volatility:
            model = arch_model(resample, mean="Zero", p=2, q=0)
            model.fit(disp="off", starting_values=fitted.params.to_numpy())

    seconds, peer_seconds = best_times(ours, theirs, rounds=3)
    task = "ARCH(2) bootstrap, 999 resamples of 2,000 days"
    yield task, "arch, one fit each", seconds, peer_seconds * ARCH_RESAMPLES / PEER_REFITS, 20


def rows() -> Iterator[Row]:
    yield from wild(2_000, 20)
    yield from wild(50_000, 50)
    yield from wild_interval(2_000, 20)
    yield from volatility()

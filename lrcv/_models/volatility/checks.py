"""Whether a series suits a volatility model, and the data can pin a GARCH model down."""

from collections.abc import Callable, Iterator

import numpy as np

from lrcv._arguments import quoted
from lrcv._typing import Array

UNIDENTIFIED = (
    "every ARCH and covariate coefficient is 0, where the GARCH coefficient is not identified"
)
UNIDENTIFIED_FIT = f"In this fit {UNIDENTIFIED}. Ignore it and its error: use ARCHX."
UNIDENTIFIED_NULL = (
    f"Under this null {UNIDENTIFIED}, so the limit law does not apply. "
    "Test it in ARCHX, or with q = 0."
)

_DAYS_PER_CROSSING = 5  # returns change sign every second day
# Runs of equal values. A short one may be rounding, so it counts only if it is this unlikely. One
# at the end does more harm, since no later return punishes a variance that falls to 0.
_LONG_RUN, _SHORT_RUN, _FINAL_RUN, _UNLIKELY = 10, 5, 3, 0.002
_PRESAMPLE_RATIO = 3
_PRESAMPLE_SHIFT = 1  # standard error
_CLEAR_DYNAMICS = 5  # an LR statistic against constant variance, which noise seldom reaches


def not_returns(y: Array, has_mean: bool) -> Iterator[str]:
    moves = y[y != 0]
    above = moves > (np.median(moves) if has_mean else 0)
    crossings = np.count_nonzero(above[1:] != above[:-1])
    if _DAYS_PER_CROSSING * (crossings + 1) < len(moves):
        yield (
            f"y {'seldom' if crossings else 'never'} "
            f"{'crosses its median' if has_mean else 'changes sign'}, so it looks like prices or "
            "gross returns, and the model needs net returns. For prices pass np.log(y).diff(), "
            "and for gross returns y - 1."
        )


def stale(y: Array, label: Callable[[int], str]) -> Iterator[str]:
    moved = y[1:] != y[:-1]
    if np.count_nonzero(moved) > len(y) - _FINAL_RUN:
        return
    starts = np.r_[0, np.flatnonzero(moved) + 1]
    lengths = np.diff(starts, append=len(y))
    run, longest = lengths.argmax(), lengths.max()
    unlikely = len(y) * np.mean(y == y[starts[run]]) ** longest < _UNLIKELY
    padding = run == 0 and y[0] != 0  # as when a presample value is put before the data
    if longest < (_SHORT_RUN if unlikely and not padding else _LONG_RUN):
        run = -1
    if lengths[run] >= _FINAL_RUN:
        yield (
            f"y has a run of {lengths[run]} {'equal values' if y[starts[run]] else 'zeros'} from "
            f"{label(starts[run])}, as stale or filled prices give. The likelihood soars as their "
            "variance falls to 0, which can reverse a verdict. Drop those days from y and x."
        )


def presample_matters(
    ratio: float, shifts: Callable[[], Array], names: tuple[str, ...]
) -> Iterator[str]:
    """`ratio` is the default presample value over that from the first days.

    `shifts()` is how many standard errors each estimate would move with the second.
    """
    if 1 / _PRESAMPLE_RATIO < ratio < _PRESAMPLE_RATIO:
        return
    if moved := [names[i] for i in np.flatnonzero(np.abs(shifts()) > _PRESAMPLE_SHIFT)]:
        yield (
            f"The default presample value, the whole sample's mean square, is far "
            f"{'above' if ratio > 1 else 'below'} that of the first days, and moves the estimate "
            f'of {quoted(moved)} by over a standard error. Pass presample="early".'
        )


def weakly_identified(statistic: float, kurtosis: float, exactly: bool) -> Iterator[str]:
    """`statistic` is the restricted fit's LR against a constant variance."""
    cure = "so the test may reject too often. Test it in ARCHX, or with q = 0."
    if exactly:
        yield f"In the restricted fit {UNIDENTIFIED}, {cure}"
    elif statistic < _CLEAR_DYNAMICS * max(kurtosis - 1, 2) / 2:
        yield (
            "Under the null the variance hardly moves, which leaves the 'garch' coefficients "
            f"barely identified, {cure}"
        )

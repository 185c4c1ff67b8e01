"""Tail probabilities and upper quantiles of simulated draws, with their simulation error."""

import numpy as np

from lrcv._limit.points import REPLICATES
from lrcv._typing import Array

_PREVIEW = 2**16


def tail_probability(values: Array, statistic: float) -> float:
    """Return P(L ≥ statistic). The statistic counts as a draw, so this is never 0."""
    return float((np.count_nonzero(values >= statistic) + 1) / (len(values) + 1))


def count_error(counted: Array) -> float:
    """Return the standard error of the count of true entries, from the replicates' spread."""
    counts = np.bincount(np.flatnonzero(counted) % REPLICATES, minlength=REPLICATES)
    # Perfectly balanced replicates still leave the count uncertain by one.
    return float(np.sqrt(REPLICATES * counts.var(ddof=1) + 1))


def largest(values: Array, count: int) -> Array:
    """Return the `count` largest values, the least first, without copying a long array."""
    if len(values) > 4 * _PREVIEW and count < len(values) / 4:
        cutoff = np.quantile(values[:_PREVIEW], 1 - 1.2 * count / len(values) - 1e-3)
        above = values[values > cutoff]
        if len(above) >= count:
            values = above
    return np.partition(values, -count)[-count:]


def quantile_ranks(draws: int, level: float) -> tuple[int, int, int]:
    """Return the critical value's rank from the top, between two that give the density."""
    rank = int(level * (draws + 1))
    window = max(int(2 * np.sqrt(rank)), rank // 16)
    return max(rank - window, 1), rank, min(rank + window, draws)


def upper_quantile(values: Array, level: float) -> tuple[float, float]:
    """Return the critical value for a tail of mass `level`, and its standard error.

    A statistic exceeds the value exactly when its `tail_probability` is at most `level`. The
    error is that of the tail count, divided by the density.
    """
    first, rank, last = quantile_ranks(len(values), level)
    top = np.sort(largest(values, last))[::-1]
    value = top[rank - 1]

    rank_error = count_error(values > value)
    return float(value), float(rank_error * (top[first - 1] - top[last - 1]) / (last - first))

"""The pictures of a test and of intervals. Importing this module loads matplotlib."""

import textwrap

import numpy as np
import pandas as pd
from scipy import stats

from lrcv._typing import Array

try:
    from matplotlib import pyplot
    from matplotlib.axes import Axes
except ImportError as error:
    raise ImportError("Plots need matplotlib. Run: pip install matplotlib") from error


def plot_null(
    draws: Array, statistic: float, critical_value: float, title: str, ax: Axes | None
) -> Axes:
    ax = _titled(ax, title)
    reach = max(np.quantile(draws, 0.995), 1.2 * critical_value) or 1.0
    if statistic < 3 * reach:
        reach = max(reach, 1.1 * statistic)
    # The atom would dwarf the density, so it is stated rather than drawn.
    counts, edges = np.histogram(draws[draws > 0], 60, (0, reach))
    atom = np.mean(draws == 0)
    label = f"Null distribution, with {atom:.0%} more at 0" if atom > 0.005 else "Null distribution"
    ax.stairs(
        counts / (len(draws) * edges[1]), edges, fill=True, color="C0", alpha=0.6, label=label
    )
    ax.set(xlabel="Likelihood ratio statistic", xlim=(-0.02 * reach, reach))
    return _mark(ax, statistic, critical_value)


def plot_ratio(
    df: float | None, statistic: float, critical_value: float, title: str, ax: Axes | None
) -> Axes:
    ax = _titled(ax, title)
    reach = max(4, 1.1 * abs(critical_value), 1.1 * abs(statistic) * (statistic < 12))
    grid, law = np.linspace(-reach, reach, 401), stats.t(df) if df else stats.norm
    ax.fill_between(grid, law.pdf(grid), color="C0", alpha=0.6, label="Null distribution")
    ax.set(xlabel="t-ratio", xlim=(-reach, reach), ylim=(0, None))
    return _mark(ax, statistic, critical_value)


def _mark(ax: Axes, statistic: float, critical_value: float) -> Axes:
    ax.axvline(
        critical_value, color="C1", linestyle="--", label=f"Critical value {critical_value:.2f}"
    )
    if statistic <= ax.get_xlim()[1]:
        ax.axvline(statistic, color="C2", label=f"Statistic {statistic:.2f}")
    else:
        label = f"Statistic {statistic:.2f}, off the scale"
        ax.plot(0.985, 0.04, ">", color="C2", transform=ax.transAxes, label=label)
    ax.set_ylabel("Density")
    ax.legend(loc="upper right")
    return ax


def plot_intervals(rows: pd.DataFrame, title: str, ax: Axes | None) -> Axes:
    """Draw each row's ``estimate``, the ``pieces`` of its interval, and its ``bounds``.

    A bound does not stretch the axis, since a distant one would shrink the intervals to dots.
    """
    ax, heights = _titled(ax, title), np.arange(len(rows))
    ax.plot(rows.estimate, heights, "o", color="C0", label="Estimate")
    pieces = np.reshape([(y, *piece) for y in heights for piece in rows.pieces.iloc[y]], (-1, 3))
    y, edges = pieces[:, 0], pieces[:, 1:]
    ax.update_datalim(np.c_[edges.ravel(), y.repeat(2)])  # it passes over infinite edges
    ax.autoscale_view()
    limits = ax.set_xlim(ax.get_xlim())
    ax.hlines(y, *edges.clip(*limits).T, color="C0", label="Interval")
    bounds = np.ravel(rows.bounds.tolist())
    if ((limits[0] < bounds) & (bounds < limits[1])).any():
        ax.plot(bounds, heights.repeat(2), "|", color="C1", markersize=16, mew=2, label="Bound")
    ax.set_yticks(heights, rows.index, parse_math=False)
    ax.set_ylim(len(rows) - 0.5, -0.5)
    ax.legend()
    return ax


def _titled(ax: Axes | None, title: str) -> Axes:
    ax = ax or pyplot.subplots(layout="constrained")[1]
    ax.set_title(textwrap.fill(title, 60), parse_math=False)
    return ax

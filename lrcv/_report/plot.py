"""The pictures of a test and of intervals. Importing this module loads matplotlib."""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import stats

from lrcv._typing import Array

try:
    from matplotlib import pyplot
    from matplotlib.axes import Axes
except ImportError as error:
    raise ImportError("Plots need matplotlib. Run: pip install matplotlib") from error


def plot_test(
    draws: Array,
    df: float | None,
    statistic: float,
    critical_value: float,
    title: str,
    ax: Axes | None,
) -> Axes:
    """Draw the law of `draws`, or else of a t-ratio, with the statistic and the critical value."""
    ax = _titled(ax, title)
    if len(draws):
        _draw_histogram(ax, draws, statistic, critical_value)
    else:
        reach = max(4, 1.1 * abs(critical_value), 1.1 * abs(statistic) * (statistic < 12))
        grid, law = np.linspace(-reach, reach, 401), stats.t(df) if df else stats.norm
        ax.fill_between(grid, law.pdf(grid), color="C0", alpha=0.6, label="Null distribution")
        ax.set(xlabel="t-ratio", xlim=(-reach, reach), ylim=(0, None))
    label = f"Critical value {critical_value:.2f}"
    ax.axvline(critical_value, color="C1", linestyle="--", label=label)
    label = f"Statistic {statistic:.2f}"
    if statistic <= ax.get_xlim()[1]:
        ax.axvline(statistic, color="C2", label=label)
    else:
        ax.plot(0.985, 0.04, ">C2", transform=ax.transAxes, label=f"{label}, off the scale")
    ax.set_ylabel("Density")
    ax.legend(loc="upper right")
    return ax


def _draw_histogram(ax: Axes, draws: Array, statistic: float, critical_value: float) -> None:
    """Draw the density of the positive draws."""
    reach = max(np.quantile(draws, 0.995), 1.2 * critical_value) or 1.0
    if statistic < 3 * reach:
        reach = max(reach, 1.1 * statistic)
    # The atom would dwarf the density, so it is stated rather than drawn.
    counts, edges = np.histogram(draws[draws > 0], 60, (0, reach))
    atom = np.mean(draws == 0)
    label = f"Null distribution, with {atom:.0%} more at 0" if atom > 0.005 else "Null distribution"
    density = counts / (len(draws) * edges[1])
    ax.stairs(density, edges, fill=True, color="C0", alpha=0.6, label=label)
    ax.set(xlabel="Likelihood ratio statistic", xlim=(-0.02 * reach, reach))


def plot_intervals(rows: Sequence[Any], title: str, ax: Axes | None) -> Axes:
    """Draw each row's `estimate`, the `pieces` of its interval, and its `bounds`, by its `name`."""
    ax, heights = _titled(ax, title), np.arange(len(rows))
    pieces = np.reshape(
        [(y, *piece) for y, row in enumerate(rows) for piece in row.pieces], (-1, 3)
    )
    ax.plot([row.estimate for row in rows], heights, "oC0", label="Estimate")
    ax.plot(pieces[:, 1:].ravel(), pieces[:, 0].repeat(2), "|C0")
    # An endless interval runs to the frame. A distant bound would shrink the intervals to dots.
    left, right = ax.set_xlim(ax.get_xlim())
    ax.hlines(*pieces.clip([0, left, left], [np.inf, right, right]).T, color="C0")
    bounds = np.ravel([row.bounds for row in rows])
    if ((left < bounds) & (bounds < right)).any():
        ax.plot(bounds, heights.repeat(2), "|C1", markersize=16, mew=2, label="Bound")
    ax.set_yticks(heights, [row.name for row in rows], parse_math=False)
    ax.set_ylim(len(rows) - 0.5, -0.5)
    ax.legend()
    return ax


def _titled(ax: Axes | None, title: str) -> Axes:
    """Return the axes, or new ones, with this title."""
    ax = ax or pyplot.subplots(layout="constrained")[1]
    ax.set_title(textwrap.fill(title, 60), parse_math=False)
    return ax

"""The picture of a test. Importing this module loads matplotlib."""

import textwrap

import numpy as np

from lrcv._typing import Array

try:
    from matplotlib import pyplot
    from matplotlib.axes import Axes
except ImportError as error:
    raise ImportError("Plots need matplotlib. Run: pip install matplotlib") from error


def plot_null(
    draws: Array, statistic: float, critical_value: float, title: str, ax: Axes | None
) -> Axes:
    if ax is None:
        ax = pyplot.subplots(layout="constrained")[1]
    reach = max(np.quantile(draws, 0.995), 1.2 * critical_value) or 1.0
    in_view = statistic < 3 * reach
    if in_view:
        reach = max(reach, 1.1 * statistic)
    # The atom would dwarf the density, so it is stated rather than drawn.
    counts, edges = np.histogram(draws[draws > 0], 60, (0, reach))
    atom = np.mean(draws == 0)
    label = f"Null distribution, with {atom:.0%} more at 0" if atom > 0.005 else "Null distribution"
    ax.stairs(
        counts / (len(draws) * edges[1]), edges, fill=True, color="C0", alpha=0.6, label=label
    )
    ax.axvline(
        critical_value, color="C1", linestyle="--", label=f"Critical value {critical_value:.2f}"
    )
    if in_view:
        ax.axvline(statistic, color="C2", label=f"Statistic {statistic:.2f}")
    else:
        label = f"Statistic {statistic:.2f}, off the scale"
        ax.plot(0.985, 0.04, ">", color="C2", transform=ax.transAxes, label=label)
    ax.set(xlabel="Likelihood ratio statistic", ylabel="Density", xlim=(-0.02 * reach, reach))
    ax.set_title(textwrap.fill(title, 60), parse_math=False)
    ax.legend(loc="upper right")
    return ax

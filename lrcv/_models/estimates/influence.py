"""What another package's covariance averages over, for the check of a test's size."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from lrcv._contract.influence import Influence, Projection, Units
from lrcv._fitting.jackknife import jackknife_weights
from lrcv._input.labels import compact, nested
from lrcv._typing import Array

# A kernel's sum of squared weights, over Bartlett's with the same bandwidth.
_KERNEL_WIDTHS = {
    "parzen": 0.8,
    "gallant": 0.8,
    "uniform": 3,
    "qs": 1.5,
    "andrews": 1.5,
    "quadratic-spectral": 1.5,
}


@dataclass(frozen=True)
class Sandwich:
    """How a covariance adds up the rows' scores. By default it squares each one.

    `clusters` holds a column of codes for each dimension. With `lags`, one column is of periods,
    or else the rows follow one another in their `order`. A score is divided by one less its
    leverage, to the power `leverage`: 1/2 for HC2, and 1 for HC3 and the jackknife.
    """

    clusters: Sequence[Array] = ()
    lags: int | None = None
    order: Array | None = None
    leverage: float = 0.0
    pooled: bool = False
    within_entities: bool = False  # whether the lags run within each entity of a panel

    @property
    def count(self) -> int | None:
        """Of the clusters, in the dimension that has fewest."""
        return min((int(codes.max()) + 1 for codes in self.clusters), default=None)

    @property
    def two_way(self) -> bool:
        return len(self.clusters) > 1


def as_codes(labels: Any) -> list[Array]:
    """For each of at most two columns, in the labels' order."""
    columns = np.asarray(labels).reshape(len(labels), -1).T[:2]
    return [pd.factorize(column, sort=True, use_na_sentinel=False)[0] for column in columns]


def bartlett_lags(bandwidth: float, kernel: Any = None) -> int:
    """The lags with which Bartlett's kernel would be as noisy as this one."""
    name = str(getattr(kernel, "__name__", kernel)).lower().removeprefix("weights_")
    return round(bandwidth * _KERNEL_WIDTHS.get(name, 1))


def not_nested(absorbed: int, effects: Sequence[Array], sandwich: Sandwich) -> int:
    """Of the `absorbed` levels, those that do not lie within a cluster."""
    if not sandwich.clusters:
        return absorbed
    clusters = min(sandwich.clusters, key=np.max)
    for effect in effects:
        codes = compact(np.ravel(effect))
        if nested(codes, clusters):
            absorbed -= int(codes.max()) + 1
    return max(absorbed, 0)


@dataclass(frozen=True)
class Counted:
    """An average over `count` units that are taken to be alike, with their `scores` if known."""

    count: int
    unit: str = "cluster"
    corrected: bool = True  # by count / (count - 1)
    lags: int | None = None
    scores: Array | None = None

    def along(self, directions: Array) -> Influence:
        """Return the influence of equal units on these combinations of the estimates."""
        rows = np.ones((self.count, len(directions)))
        return Influence(
            rows,
            rows,
            {"any": "correct_by_hand"},
            lags=self.lags or None,
            unit=self.unit,
            factor=self.count / (self.count - 1) if self.corrected else 1.0,
            scores=np.zeros_like(rows) if self.scores is None else self.scores @ directions.T,
        )


@dataclass(frozen=True)
class Equation:
    """The influence on the parameters from `first` on.

    The result's variance shows its small-sample factor, unless this sandwich only resembles the
    result's own. Then the `factor` is given.
    """

    influence: Influence
    first: int = 0
    factor: float | None = None

    def along(self, directions: Array) -> Iterator[Influence]:
        """Yield the influence on these combinations of all the estimates, if each has a part."""
        part = directions[:, self.first :][:, : self.influence.rows.shape[1]]
        if part.any(axis=1).all():
            yield replace(self.influence.along(part), factor=self.factor)


def equation(
    design: Any,
    residuals: Any,
    sandwich: Sandwich,
    *,
    root: Any = None,
    regressors: Any = None,
    absorbed: int = 0,
    least_squares: bool = False,
) -> Equation:
    """From data that are weighted by `root`, and cleared of any effects.

    With `regressors`, the `design` holds an instrument for each of them. `absorbed` counts the
    effects that no cluster contains.
    """
    rows = slice(None) if sandwich.order is None else sandwich.order
    design, residuals = np.asarray(design, float)[rows], np.ravel(residuals).astype(float)[rows]
    lengths = np.linalg.norm(design, axis=0) + ~design.any(axis=0)
    left, values, right = np.linalg.svd(design / lengths, full_matrices=False)
    kept = values > 1e-12 * values[0]
    basis = left[:, kept]
    influence = basis / values[kept] @ right[kept] / lengths
    if regressors is not None:
        influence = influence @ np.linalg.pinv(np.asarray(regressors)[rows].T @ influence)
    weights = None if sandwich.pooled else _by_leverage(influence, Projection(basis), sandwich)
    root = None if root is None or not np.ptp(root) else np.ravel(root)[rows]
    design, cures = Projection(basis, omitted=absorbed), _cures(sandwich, least_squares)
    facts = {"two_way": sandwich.two_way, "within_entities": sandwich.within_entities}
    parts = design, residuals, sandwich.clusters, sandwich.lags, root
    return Equation(Influence(influence, weights, cures, *parts, facts=facts))


def _by_leverage(influence: Array, projection: Projection, sandwich: Sandwich) -> Array:
    if not sandwich.leverage:
        return influence
    if not sandwich.clusters:
        return influence / np.maximum(projection.unexplained, 1e-10)[:, None] ** sandwich.leverage
    basis, units = projection.basis, Units(min(sandwich.clusters, key=np.max), len(influence))
    return jackknife_weights(projection, units, basis.shape[1])[0] @ (basis.T @ influence)


def _cures(sandwich: Sandwich, least_squares: bool) -> dict[str, str]:
    """Return the cure for each cause of a wrong size. lrcv itself can refit least squares."""
    if not least_squares:
        blocks = dict.fromkeys(["persistent_scores", "many_lags"], "cluster_by_blocks")
        return {"any": "correct_by_hand", "skewed": "transform", **blocks}
    cure = "refit_jackknife_clusters" if sandwich.clusters else "refit_jackknife"
    return {
        "any": cure if sandwich.lags is None else "refit_jackknife_blocks",
        "skewed": "transform",
    }

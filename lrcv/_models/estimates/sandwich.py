"""How another package computed its covariance, and from that, each row's influence."""

from collections.abc import Sequence
from dataclasses import dataclass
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
    or else the rows follow one another in their `order`. A `kind` of "pooled" takes the errors to
    be alike, and "jackknife" leaves out each row or cluster in turn.
    """

    kind: str = ""
    clusters: Sequence[Array] = ()
    lags: int | None = None
    order: Any = ...  # an index, which by default leaves them as they are
    names: Sequence[Any] = ()  # the user's labels of the clusters, or else of the ordered rows
    within_entities: bool = False  # whether the lags run within each entity of a panel

    @property
    def count(self) -> int:
        """Return the number of clusters or periods, in the dimension that has fewest, or 0."""
        return min((int(codes.max()) + 1 for codes in self.clusters), default=0)

    @property
    def two_way(self) -> bool:
        """Return whether it is clustered in two dimensions."""
        return len(self.clusters) > 1

    @property
    def factor(self) -> float:
        """Return the usual correction for the number of clusters."""
        return self.count / (self.count - 1) if self.count > 1 else 1.0

    @property
    def unit(self) -> str:
        """Return what `count` counts."""
        return "cluster" if self.lags is None else "period"

    def of_equal_units(self, scores: Array) -> Influence:
        """Return the influence of clusters or periods that are taken to be alike."""
        rows, cures = np.ones_like(scores), {"any": "smaller_level"}
        return Influence(
            rows, rows, cures, lags=self.lags, unit=self.unit, factor=self.factor, scores=scores
        )

    def of_design(
        self,
        design: Any,
        residuals: Any,
        *,
        root: Any = None,
        absorbed: int = 0,
        effects: Any = (),
        least_squares: bool = False,
        factor: float | None = None,
    ) -> Influence:
        """Return the influence of data that are weighted by `root`, and cleared of any effects.

        `absorbed` counts the levels of the `effects`. The result's variance shows its small-sample
        factor, unless this sandwich only resembles the result's own. Then the `factor` is given.
        """
        design = np.asarray(design, float)[self.order]
        lengths = np.linalg.norm(design, axis=0) + ~design.any(axis=0)
        left, values, right = np.linalg.svd(design / lengths, full_matrices=False)
        kept = values > 1e-12 * values[0]
        basis = left[:, kept]
        rows = basis / values[kept] @ right[kept] / lengths
        clusters = min(self.clusters, key=np.max, default=None)
        for codes in map(compact, map(np.ravel, effects)):
            if clusters is not None and nested(codes, clusters):  # these cost a cluster nothing
                absorbed -= codes.max() + 1
        weights = None if self.kind == "pooled" else rows
        if self.kind == "jackknife":
            units = Units(clusters, len(rows))
            weights = jackknife_weights(Projection(basis), units, len(basis.T))[0] @ (
                basis.T @ rows
            )
        return Influence(
            rows,
            weights,
            self._cures(least_squares),
            design=Projection(basis, omitted=max(absorbed, 0)),
            residuals=np.ravel(residuals).astype(float)[self.order],
            clusters=self.clusters,
            lags=self.lags,
            root_weights=np.ravel(root)[self.order] if root is not None and np.ptp(root) else None,
            names=self.names,
            unit=self.unit if self.clusters else "",
            factor=factor,
            facts={"two_way": self.two_way, "within_entities": self.within_entities},
        )

    def _cures(self, least_squares: bool) -> dict[str, str]:
        """Return the cure for each cause of a wrong size. lrcv itself can refit least squares."""
        if not least_squares:
            blocks = dict.fromkeys(["persistent_scores", "many_lags"], "cluster_by_blocks")
            return {"any": "smaller_level", **blocks}
        cure = "refit_jackknife_clusters" if self.clusters else "refit_jackknife"
        if self.lags is not None:
            cure = "refit_jackknife_blocks"
        return {"any": cure, "skewed": "smaller_level", "few_non_normal": "smaller_level"}


def as_columns(labels: Any) -> list[Array]:
    """Return the first one or two columns of some labels."""
    return [*np.asarray(labels).reshape(len(labels), -1).T[:2]]


def as_codes(labels: Any) -> list[Array]:
    """Return the codes of each of those columns, in the labels' order."""
    return [pd.factorize(each, sort=True, use_na_sentinel=False)[0] for each in as_columns(labels)]


def bartlett_lags(bandwidth: float, kernel: Any) -> int:
    """Return the lags with which Bartlett's kernel would vary as much as this one."""
    name = str(getattr(kernel, "__name__", kernel)).lower().removeprefix("weights_")
    return round(bandwidth * _KERNEL_WIDTHS.get(name, 1))

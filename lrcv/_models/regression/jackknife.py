"""A regression whose tests allow for the jackknife's bias and degrees of freedom."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from lrcv._contract.fitted import Fitted, Null, Restricted
from lrcv._fitting.error_model import cluster_loadings
from lrcv._fitting.quadratic_form import moments
from lrcv._models.regression.linear import Linear
from lrcv._typing import Array

_UNSEEN = 0.1  # the share of a variance that may come from units that cannot be left out


@dataclass
class Jackknifed(Linear):
    """`unseen` is the part of (X′X)⁻¹ that comes from units which alone identify something."""

    unseen: Array
    use_t: bool

    def __post_init__(self) -> None:
        super().__post_init__()
        self._known: dict[int, tuple[float, float]] = {}

    def with_small_sample_correction(
        self, fitted: Fitted, tested: Array, nuisance: Array
    ) -> Fitted:
        biases = np.ones(len(self.space.names))
        for i in (*tested, *nuisance):
            biases[i] = self._moments(i)[0]
        # A bias below 1 is variance that went unseen, which says nothing of any covariance.
        scales, cov = np.sqrt(np.maximum(biases, 1)), self.space.all_covariances(self.cov)
        variances, cov = cov.diagonal() / biases, cov / np.outer(scales, scales)
        np.fill_diagonal(cov, variances)
        df = min(self._moments(i)[1] for i in tested) if self.use_t else None
        return replace(fitted, cov=cov, df=df)

    def doubts(self, null: Null, restricted: Restricted) -> Iterator[str]:
        unit = self.sandwich.units.name
        for i in null.gamma:
            if (share := self._unseen_share(i)) > _UNSEEN:
                yield (
                    f"{share:.0%} of the variance of {self.space.names[i]!r} comes from a {unit} "
                    "that alone identifies it, and so cannot be left out. The test takes that "
                    f"{unit}'s errors to be like the rest, which no data can show. Only more such "
                    f"{unit}s can cure this."
                )

    def _unseen_share(self, i: int) -> float:
        direction = self.space.direction(i)
        h = self.sandwich.influence @ direction
        return direction @ self.unseen @ direction / (h @ h)

    def _moments(self, i: int) -> tuple[float, float]:
        """The variance's mean over the true one, and its degrees of freedom."""
        if i not in self._known:
            sandwich, direction = self.sandwich, self.space.direction(i)
            assert sandwich.weights is not None
            h, w = sandwich.influence @ direction, sandwich.weights @ direction
            units = sandwich.units
            mean, df = moments(w, units, sandwich.projection)
            if mean < 1e-8 * (h @ h):
                raise ValueError(
                    f"The jackknife has no variance for {self.space.names[i]!r}, which one unit "
                    'alone identifies. Leave out less at a time, or use cov="nonrobust".'
                )
            scale = mean / (h @ h)
            if sandwich.clusters and self._unseen_share(i) > _UNSEEN:
                # The bias then stands in for a whole cluster's variance, shared shock and all.
                e, removed = sandwich.residuals, sandwich.projection
                alike = e @ e / removed.unexplained.sum()
                own, loadings = cluster_loadings(h, e, units, alike, sandwich.root)
                total = units.variances(h, own, loadings).sum()
                scale = min(scale, moments(w, units, removed, own, loadings)[0] / total)
            self._known[i] = scale, df
        return self._known[i]

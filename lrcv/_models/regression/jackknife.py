"""A regression whose tests allow for the jackknife's bias and degrees of freedom."""

from dataclasses import dataclass, replace

import numpy as np

from lrcv._contract.fitted import Fitted
from lrcv._fitting.error_model import error_model
from lrcv._fitting.jackknife import UNSEEN_SHARE
from lrcv._fitting.quadratic_form import ErrorModel, moments
from lrcv._models.regression.linear import Linear
from lrcv._typing import Array


@dataclass
class Jackknifed(Linear):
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

    def _moments(self, i: int) -> tuple[float, float]:
        """Return the variance's mean over the true one, and its degrees of freedom."""
        if i not in self._known:
            [one] = self.influence(self.space.direction(i)[None])
            assert one.weights is not None
            assert one.design is not None
            assert one.unseen is not None
            [units], true = one.dimensions, np.square(one.rows).sum()
            mean, df = moments(one.weights, units, one.design, ErrorModel())
            if (scale := mean.item() / true) < 1e-8:
                raise ValueError(
                    f"The jackknife has no variance for {self.space.names[i]!r}, which one unit "
                    'alone identifies. Leave out less at a time, or use cov="nonrobust".'
                )
            if one.clusters and one.unseen.item() > UNSEEN_SHARE * true:
                # The bias then stands in for a whole cluster's variance, shared shock and all.
                errors = error_model(one, units)
                mean = moments(one.weights, units, one.design, errors)[0]
                scale = min(scale, mean.item() / errors.of_sums(one.rows, units).sum())
            self._known[i] = scale, df
        return self._known[i]

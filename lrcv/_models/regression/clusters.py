"""Clustered covariances."""

from dataclasses import dataclass, replace

import numpy as np

from lrcv._contract.fitted import Fitted
from lrcv._contract.influence import Units
from lrcv._linalg import is_positive_definite
from lrcv._models.regression.linear import Linear
from lrcv._typing import Array

_SUMMED = (
    "The two-way clustered covariance of the tested and bounded parameters is not positive "
    "definite, so the test uses the sum of the two one-way ones, which errs on the safe side."
)


@dataclass
class TwoWay(Linear):
    summed: Array  # the two one-way covariances, which count the pairs that share both twice

    def with_small_sample_correction(
        self, fitted: Fitted, tested: Array, nuisance: Array
    ) -> Fitted:
        needed = np.r_[tested, nuisance]
        if is_positive_definite(fitted.cov[np.ix_(needed, needed)]):
            return fitted
        cov = self.space.all_covariances(self.summed)
        return replace(fitted, cov=cov, notes=(*fitted.notes, _SUMMED))


def cluster_cov(scores: Array, codes: Array) -> Array:
    """Return the covariance clustered one way, with its factor G/(G - 1)."""
    sums = Units(codes, len(codes)).sums(scores)
    return len(sums) / (len(sums) - 1) * (sums.T @ sums)


def repair(covariance: Array, r: Array, r_inverse: Array) -> Array:
    """Return the covariance with no negative eigenvalue, in terms of orthonormal regressors."""
    values, vectors = np.linalg.eigh(r @ covariance @ r.T)
    factor = r_inverse @ vectors * np.sqrt(np.maximum(values, 0))
    return factor @ factor.T

"""Clustered covariances."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from lrcv._contract.fitted import Fitted
from lrcv._input.labels import compact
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


def cluster_cov(scores: Array, clusters: Sequence[Array]) -> Array:
    """From each dimension's codes. Two-way, the pairs that share both clusters count only once.

    Each term has its own factor G/(G - 1), as in Cameron, Gelbach and Miller (2011).
    """
    signed = [(1, codes) for codes in clusters]
    if len(clusters) == 2:
        signed.append((-1, compact(*clusters)))
    total = np.zeros((scores.shape[1],) * 2)
    for sign, codes in signed:
        sums = np.array([np.bincount(codes, score) for score in scores.T])
        count = sums.shape[1]
        total += sign * count / (count - 1) * (sums @ sums.T)
    return total


def repair(covariance: Array, r: Array, r_inverse: Array) -> Array:
    """Without negative eigenvalues, as taken for orthonormal regressors, so that units cancel."""
    values, vectors = np.linalg.eigh(r @ covariance @ r.T)
    factor = r_inverse @ vectors * np.sqrt(np.maximum(values, 0))
    return factor @ factor.T

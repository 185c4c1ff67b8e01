"""Critical values from L∞ at fixed ends of the nuisance space."""

import numpy as np

from lrcv._critical.box import Box
from lrcv._critical.method import Method

_THRESHOLD_WITHOUT_NOBS = 2.5  # √(log n) at n near 500


class Bound(Method):
    """The 1 - α quantile of L∞(0, ∞), which lies above every L∞(b, b)."""


class Naive(Method):
    """The 1 - α quantile of L∞(∞, ∞), as if no nuisance parameter had a bound."""

    uniformly_valid = False
    caveat = (
        "This method is not uniformly valid: it ignores the nuisance parameters' bounds, and can "
        "reject a true null too often when one is at or near its bound."
    )

    def _box(self, draws: int) -> Box:
        return self._whole_space[1], self._whole_space[1]


class Shrinkage(Method):
    """The limit of the bootstrap of Cavaliere, Nielsen, Pedersen and Rahbek (2022).

    Each b is 0 if its estimate is within √(log n) standard errors of the bound, and ∞ if not.
    """

    uniformly_valid = False
    caveat = (
        "This method is not uniformly valid: it puts each nuisance parameter on its bound or far "
        "from it, and can reject a true null too often when one lies between."
    )

    def _box(self, draws: int) -> Box:
        problem = self.problem
        threshold = np.sqrt(np.log(problem.nobs)) if problem.nobs else _THRESHOLD_WITHOUT_NOBS
        b = np.where(problem.constrained_beta <= threshold * problem.beta_std_err, 0, np.inf)
        return b, b

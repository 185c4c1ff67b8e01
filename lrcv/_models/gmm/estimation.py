"""The one or two steps of a GMM estimate, and a wider search if they leave the moments unmet."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtri

from lrcv._checks.gmm import CLEAR_REJECTION
from lrcv._contract.finding import Finding
from lrcv._fitting.information import flat_direction
from lrcv._fitting.long_run import long_run_cov
from lrcv._fitting.newton import maximise
from lrcv._linalg import inverse, is_positive_definite
from lrcv._models.gmm.moments import Moments, sizes
from lrcv._models.gmm.objective import Criterion
from lrcv._typing import Array

_RESTARTS = 4
# Two estimates are different answers if the criterion puts them two standard errors apart.
DIFFERENT_ESTIMATES = 4.0


@dataclass
class Estimator:
    """GMM with a given `weight`, or in two steps if that is None."""

    moments: Moments
    weight: Array | None
    lags: int
    max_iter: int

    def solve(self) -> tuple[Criterion, list[Finding]]:
        """Return the criterion with its estimate, and a finding if that depends on the start."""
        moments = self.moments
        slopes = moments.at(moments.start).jacobian
        first = self._from(moments.start)
        linear = np.allclose(moments.at(first.estimate).jacobian, slopes, atol=0)
        if linear or self._meets_moments(first):
            return first, []
        best = min([first, *self._restarts()], key=self._misfit)
        # Two steps from another start have another weight, so a small gain means nothing.
        if self._misfit(best) < self._misfit(first) * (0.5 if self.weight is None else 0.999):
            return best, []
        if 2 * (first.value(first.estimate) - first.value(best.estimate)) < DIFFERENT_ESTIMATES:
            return first, []
        other = ", ".join(f"{value:.4g}" for value in best.estimate)
        return first, [Finding("depends_on_start", "fixed_weight_for_start", other=other)]

    def _from(self, start: Array) -> Criterion:
        """Return the last step's criterion, with the estimate that is reached from `start`."""
        if self.weight is not None:
            return self._minimised(self.weight, start)
        first = self._minimised(self.moments.at(start).plain_weight, start)
        covariance = long_run_cov(self.moments(first.estimate), self.lags)
        if not is_positive_definite(covariance):
            columns = np.flatnonzero(flat_direction(covariance) > 0.01).tolist()
            raise ValueError(
                f"The moments in columns {columns} are collinear or 0 at the first step's "
                "estimate, so there is no optimal weight. Drop one of them, or try another start."
            )
        return replace(self._minimised(inverse(covariance), first.estimate), first=first)

    def _minimised(self, weight: Array, start: Array) -> Criterion:
        """Return the criterion for this weight, with the minimum that is reached from `start`."""
        space = self.moments.space
        criterion = Criterion(self.moments, weight, self.lags, space, start)
        found = maximise(criterion, start, space.lower, space.upper, self.max_iter)
        return replace(criterion, estimate=found.params)

    def _restarts(self) -> Iterator[Criterion]:
        """Yield the fits from other starts, which are the minima under random diagonal weights.

        Values that meet the moments are the minimum under every weight, but a false minimum moves
        with the weight. Far from the truth the moments are nearly collinear, and a weight that
        inverts their covariance can hold the fit at its start. A diagonal one cannot.
        """
        start, rng = self.moments.start, np.random.default_rng(0)
        scale = sizes(self.moments(start))
        for spread in range(_RESTARTS):
            weight = np.diag(rng.lognormal(0, 2 * spread, len(scale)) / scale**2)
            with suppress(ValueError):  # the user's function or the weight may fail out there
                yield (found := self._from(self._minimised(weight, start).estimate))
                if self._meets_moments(found):
                    return

    def _misfit(self, found: Criterion) -> float:
        """Return a measure by which fits from different starts can be compared."""
        if self.weight is not None:
            return -found.value(found.estimate)
        return self.moments.at(found.estimate).misfit(self.lags)

    def _meets_moments(self, found: Criterion) -> bool:
        """Return whether the moments' means at the estimate are 0, but for chance."""
        point = self.moments.at(found.estimate)
        n, m = point.terms.shape
        # The misfit cannot exceed the number of independent rows, so half of that is large too.
        return not point.misfit(self.lags) > min(
            chdtri(m, CLEAR_REJECTION), n / (self.lags + 1) / 2
        )

"""Each row's influence on a GMM estimate, and the harm of an estimated weight or weak moments."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
from scipy.ndimage import convolve1d

from lrcv._contract.influence import Influence
from lrcv._models.gmm.objective import Criterion
from lrcv._typing import Array

_EDGE = 1.96  # standard errors from the estimate to a null that is just rejected
NOTICEABLE = 0.1  # a shift, in standard errors, that can be blamed for a test's size
_CURES = {
    "any": "merge_parameter",
    "persistent_scores": "sum_over_blocks",
    "many_lags": "sum_over_blocks",
    "estimated_weight": "fixed_weight",
    "weak_moments": "s_test",
}


def _smoothed(rows: Array, lags: int) -> Array:
    """So that `a.T @ _smoothed(b)` is Newey and West's covariance of the sums of a and b."""
    if not lags:
        return rows
    kernel = 1 - abs(np.arange(-lags, lags + 1)) / (lags + 1)
    return convolve1d(rows, kernel, axis=0, mode="constant")


def _influence(criterion: Criterion, jacobian: Array) -> Array:
    """The estimate errs by minus this matrix times the sums of the moments."""
    weighted = criterion.weight @ jacobian
    scale = np.sqrt((jacobian * weighted).sum(axis=0))
    scale[scale == 0] = 1
    information = (jacobian / scale).T @ (weighted / scale)
    return np.linalg.pinv(information, hermitian=True) @ (weighted / scale).T / scale[:, None]


class Sampling:
    """The second-order terms of an estimate, which are worked out when a test first asks."""

    def __init__(self, criterion: Criterion, params: Array) -> None:
        self._criterion, self._point = criterion, criterion.moments.at(params)

    def along(self, directions: Array) -> Iterator[Influence]:
        """Yield the influence for a null just below these estimates, and for one just above."""
        found = [self._measure(direction) for direction in directions]
        if not all(found):
            return
        shares, scores, caught, strength, shifts = map(np.array, zip(*found, strict=True))
        rows, lags = np.sqrt(shares.T), self._criterion.lags
        facts = {"moments": len(self._criterion.weight), "strength": strength.min()}
        for side in shifts.T:
            yield Influence(
                rows,
                rows,
                _CURES,
                lags=lags or None,
                factor=caught.mean(),
                scores=scores.T,
                bias=np.copysign(np.sqrt(np.mean(side**2)), side.sum()),
                facts=facts,
            )

    @cached_property
    def _influence(self) -> Array:
        return _influence(self._criterion, self._point.jacobian)

    @cached_property
    def _overidentifying(self) -> Array:
        """The part of the weight that is on moments which no parameter can move."""
        weight = self._criterion.weight
        return weight - weight @ self._point.jacobian @ self._influence

    def _measure(self, combination: Array) -> tuple[Any, ...]:
        """Return the rows' shares and scores, the share of the variance that the covariance
        catches, and what `_weakness` finds.
        """
        point, lags = self._point, self._criterion.lags
        influence = self._influence
        mix = combination @ influence
        scores = point.terms @ mix
        variance = scores @ _smoothed(scores, lags)
        if not variance > 0:
            return ()
        # Moving this way partials the other parameters out.
        slopes = point.slopes(influence @ np.linalg.solve(self._criterion.weight, mix))
        slopes /= slopes.sum(axis=0) @ mix
        caught = 1.0
        if self._criterion.first is not None:
            caught = min(variance / self._variance_with_weight(mix), 1.0)
        weakness = self._weakness(mix, slopes, np.sqrt(variance))
        return abs(slopes @ mix), scores, caught, *weakness

    def _weakness(self, mix: Array, slopes: Array, error: float) -> tuple[float, list[float]]:
        """The effective F, and how much the t-ratio overstates the evidence on either side.

        Each row's `slopes` are noisy, and correlated with its moments. The yardstick is the score
        at the null with every row's product with itself left out, over its standard error there,
        since that is normal however weak the moments are.
        """
        point, weight, lags = self._point, self._criterion.weight, self._criterion.lags
        n, spare = len(slopes), len(weight) - len(point.params)
        shares, errors = slopes @ mix, _smoothed(slopes - slopes.mean(axis=0), lags)
        spilt = errors @ self._overidentifying * (mix @ np.linalg.solve(weight, mix))
        bias, noise = -np.vdot(spilt, point.terms) / error, np.vdot(spilt, slopes)
        along = errors @ mix
        lean, spread = along @ (point.terms @ mix) / error, along @ shares
        strength = 1 / max(noise + spread, 1e-12)
        # Even an exogenous regressor has this much noise, whose spread the shares allow for.
        noise = max(noise - spare / n, 0)
        spread *= 1 - 1 / abs(shares).sum() ** 2
        shifts = []
        for side in 1, -1:
            variance = 1 - 2 * side * _EDGE * lean + _EDGE**2 * spread
            score = (_EDGE * (1 - noise) - side * bias) / np.sqrt(max(variance, 0.05))
            shifts.append(float(side * max(_EDGE - score, 0)))
        return strength, shifts

    def _variance_with_weight(self, mix: Array) -> float:
        """Windmeijer's (2005), which counts the first step's error as it moves the weight."""
        scores = self._point.terms @ mix + self._through_weight @ mix
        return float(scores @ _smoothed(scores, self._criterion.lags))

    @cached_property
    def _through_weight(self) -> Array:
        """What each row adds to the moments' sums in effect, by way of the first step."""
        criterion, first = self._criterion, self._criterion.first
        assert first is not None
        assert first.estimate is not None
        start = criterion.moments.at(first.estimate)
        weighted = self._overidentifying @ self._point.sums

        def pull(params: Array) -> Array:
            terms = criterion.moments(params)
            return terms.T @ _smoothed(terms @ weighted, criterion.lags)

        change = start.differences(pull).scores() @ _influence(first, start.jacobian)
        return np.nan_to_num(start.terms @ change.T)

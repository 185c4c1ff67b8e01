"""Each row's influence on a GMM estimate, and the harm of an estimated weight."""

from collections.abc import Iterator

import numpy as np

from lrcv._contract.influence import Influence
from lrcv._models.gmm.moments import smoothed
from lrcv._models.gmm.objective import Criterion
from lrcv._typing import Array

_CURES = {
    "any": "smaller_level",
    "persistent_scores": "sum_over_blocks",
    "many_lags": "sum_over_blocks",
    "estimated_weight": "fixed_weight",
}


def influence_on(criterion: Criterion, params: Array, directions: Array) -> Iterator[Influence]:
    """Yield the rows' influence on these combinations of the estimates, if each has a variance."""
    point, lags = criterion.moments.at(params), criterion.lags
    sensitivity = criterion.sensitivity(point.jacobian)
    mixes = directions @ sensitivity
    scores = point.terms @ mixes.T
    variances = np.sum(scores * smoothed(scores, lags), axis=0)
    if not (variances > 0).all():
        return
    # Each of these moves partials the other parameters out.
    moves = sensitivity @ np.linalg.solve(criterion.weight, mixes.T)
    slopes = point.differences(lambda at: (criterion.moments(at) @ mixes.T).ravel()).scores()
    shares = np.einsum("nqk,kq->nq", slopes.reshape(*scores.shape, -1), moves)
    rows, factor = np.sqrt(abs(shares)), 1.0
    if (first := criterion.first) is not None:
        # Windmeijer's (2005) variance counts the first step's error as it moves the weight.
        unmet = criterion.weight @ (point.sums - point.jacobian @ sensitivity @ point.sums)

        def pull(at: Array) -> Array:
            terms = criterion.moments(at)
            return mixes @ terms.T @ smoothed(terms @ unmet, lags)

        start = criterion.moments.at(first.estimate)
        change = start.differences(pull).scores() @ first.sensitivity(start.jacobian)
        whole = scores + np.nan_to_num(start.terms @ change.T)
        factor = np.minimum(variances / np.sum(whole * smoothed(whole, lags), axis=0), 1).mean()
    yield Influence(
        rows,
        rows,
        _CURES,
        lags=lags or None,
        factor=factor,
        cause="estimated_weight",
        scores=scores,
        facts={"moments": len(point.sums)},
    )

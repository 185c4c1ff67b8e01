"""Whether the bounds are true, and the estimates lie where a test takes them to."""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtri

from lrcv._arguments import quoted
from lrcv._contract.fitted import Fitted, Null, Restricted
from lrcv._inference.bounds_test import assumed_bounds, rejected_bounds

_LEVEL = 0.005
_LEAST_REJECTED = ndtri(_LEVEL) ** 2


def stranded(fitted: Fitted, null: Null, restricted: Restricted) -> Iterator[str]:
    """An interior parameter's bound changes the statistic only if one of the two fits is on it."""
    space = null.space
    if len(null.gamma) + len(null.beta) == len(space.names):
        return
    unrestricted = space.on_bound(fitted.params)
    # A restricted fit that is in doubt already has a deeper fault than this one.
    either = unrestricted | (space.on_bound(restricted.params) & (not restricted.doubts))
    either[null.gamma] = either[null.beta] = False
    for i in np.flatnonzero(either):
        cure = fitted.model.stranded_cure if space.interior[i] else "Leave it out of interior."
        yield (
            f"The test takes {space.names[i]!r} to be far from its bound, but its "
            f"{'estimate' if unrestricted[i] else 'estimate under the null'} is on it, so the "
            f"critical value may be wrong. {cure}"
        )


def rejected(fitted: Fitted) -> Iterator[str]:
    rows = assumed_bounds(fitted.space)
    gap = (fitted.params - fitted.one_step)[rows]
    if fitted.failure or not gap.any():
        return
    try:
        # The estimate is within the bounds, so its distance caps the statistic. That is cheap.
        if gap @ np.linalg.solve(fitted.cov[rows][:, rows], gap) < _LEAST_REJECTED:
            return
        names = rejected_bounds(
            fitted.model.with_small_sample_correction(fitted, rows, rows[:0]), _LEVEL
        )
    except ValueError:  # a singular covariance, which a test refuses if it needs that block
        return
    if names:
        yield (
            f"The data reject the bounds, by test_bounds() at {_LEVEL:.1%}: the one-step estimate "
            f"of {quoted(names)} is too far outside. Every test assumes that the bounds are true, "
            f"so it may reject too often. {fitted.model.false_bound_cure}, or change the model so "
            "that its bound can hold."
        )

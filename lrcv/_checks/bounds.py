"""Whether the bounds are true, and the estimates lie where a test takes them to."""

from collections.abc import Iterator

import numpy as np
from scipy.special import chdtrc, ndtri

from lrcv._contract.finding import Finding
from lrcv._contract.fitted import Fitted, Null, Restricted
from lrcv._critical.registry import rejects
from lrcv._inference.bounds_test import assumed_bounds, bounds_rule

# Every test runs this one, so its level is a tenth of the usual.
BOUNDS_LEVEL = 0.005
_DRAWS = 2**16


def interior_on_bound(fitted: Fitted, null: Null, restricted: Restricted) -> Iterator[Finding]:
    """Yield a finding for each parameter that the test takes to be interior, but a fit does not.

    Its bound changes the statistic only if one of the two fits is on it.
    """
    space = null.space
    unrestricted = space.on_bound(fitted.params)
    # A restricted fit that is in doubt already has a deeper fault than this one.
    either = unrestricted | (space.on_bound(restricted.params) & (not restricted.findings))
    either[null.gamma] = either[null.beta] = False
    for i in np.flatnonzero(either):
        cure = "leave_out_of_interior"
        if space.interior[i]:
            cure = fitted.model.cures.get("interior_on_bound", "drop_term")
        names = (space.names[i],)
        yield Finding("interior_on_bound", cure, names=names, under_null=not unrestricted[i])


def rejected_bounds(fitted: Fitted) -> Iterator[Finding]:
    """Yield a finding if the data reject the bounds. It names the worst parameter first."""
    space, rows = fitted.space, assumed_bounds(fitted.space)
    gap = (fitted.params - fitted.one_step)[rows]
    if fitted.failure or not gap.any():
        return
    try:
        # The estimate is within the bounds, so its distance caps the statistic. That is cheap.
        if gap @ np.linalg.solve(fitted.cov[rows][:, rows], gap) < ndtri(BOUNDS_LEVEL) ** 2:
            return
        fitted, rule = bounds_rule(fitted, BOUNDS_LEVEL, seed=0, workers=1)
    except ValueError:  # a singular covariance, which a test refuses if it needs that block
        return
    # The tail lies between half of χ²₁'s and, for a known variance, all of χ²ₖ's.
    if chdtrc(1, rule.statistic) / 2 > BOUNDS_LEVEL:
        return
    clear = not fitted.df and chdtrc(len(rows), rule.statistic) < BOUNDS_LEVEL
    beyond = np.maximum(space.lower - fitted.one_step, fitted.one_step - space.upper)[rows]
    if (beyond > 0).any() and (clear or rejects(rule, _DRAWS)):
        order = np.argsort(-beyond / np.sqrt(fitted.cov.diagonal()[rows]))
        names = tuple(space.names[rows[j]] for j in order if beyond[j] > 0)
        cure = fitted.model.cures.get("rejected_bounds", "free_bound")
        yield Finding("rejected_bounds", cure, names=names, level=BOUNDS_LEVEL)

"""The test of whether the bounds are true, and the check of parameters declared interior.

The statistic is the squared distance from the one-step estimate to the bounds, in the metric of
its own inverse covariance. It is largest in law when every parameter is on its bound.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy.special import chdtrc, ndtri

from lrcv._contract.finding import Finding
from lrcv._contract.fitted import Fitted, Null, Restricted
from lrcv._contract.space import Space
from lrcv._critical.problem import LimitProblem
from lrcv._critical.registry import rejects
from lrcv._critical.simulated_rules import Bound
from lrcv._fitting.quadratic import shortest_step
from lrcv._limit.law import LimitLaw
from lrcv._limit.points import Normals
from lrcv._linalg import inverse
from lrcv._typing import Array

# Every test also tests the bounds, so its level is a tenth of the usual.
BOUNDS_LEVEL = 0.005
_DRAWS = 2**16
# Two bounds within this many standard errors may both bind. An equality's law allows for that.
_NARROW = 6
# If the expected information makes the statistic this many times smaller, the Hessian is too flat.
INFLATED = 1.2


def assumed_bounds(space: Space) -> Array:
    """Return the positions of the parameters whose bounds a test takes to be true."""
    return np.flatnonzero(space.bounded & ~space.interior)


class BoundsRule(Bound):
    """The rule for the test of the bounds, whose statistic has the law L∞(0, ∞)."""

    inverts_covariance, uses_likelihood, guards_box = True, False, False


def bounds_rule(fitted: Fitted, alpha: float, seed: int, workers: int) -> tuple[Fitted, BoundsRule]:
    """Return the fit with the covariance that suits the test of its bounds, and that test's rule.

    The chance that puts a one-step estimate beyond its bound can also flatten the observed Hessian.
    The expected information then takes its place.
    """
    rows, model = assumed_bounds(fitted.space), fitted.model
    fitted = model.with_small_sample_correction(fitted, rows, rows[:0])
    problem = _problem(fitted, seed, workers)
    if problem.statistic and (expected := model.with_curvature(fitted, "expected")) is not fitted:
        with suppress(ValueError):  # its covariance may be singular
            other = _problem(expected, seed, workers)
            if problem.statistic > INFLATED * other.statistic:
                problem = other
    return fitted, BoundsRule(problem, alpha)


def _problem(fitted: Fitted, seed: int, workers: int) -> LimitProblem:
    """Return the test of the bounds as a limit problem, in which two close bounds are a γ."""
    space, rows = fitted.space, assumed_bounds(fitted.space)
    wide = (space.upper - space.lower)[rows] ** 2 > _NARROW**2 * fitted.cov.diagonal()[rows]
    rows, k = rows[np.argsort(wide, kind="stable")], int(wide.sum())
    below, above = (ends[rows] - fitted.one_step[rows] for ends in (space.lower, space.upper))
    signs = np.where(above < -below, -1.0, 1.0)
    cov = fitted.cov[np.ix_(rows, rows)]
    oriented = cov * np.outer(signs, signs)
    law = LimitLaw(oriented, oriented, np.full(len(rows) - k, -np.inf))

    weight = inverse(cov)
    step = shortest_step(weight, below, above)
    problem = LimitProblem(
        law,
        Normals(len(rows), seed, workers),
        statistic=float(step @ weight @ step),
        gamma=np.zeros(law.n_gamma),
        beta=np.zeros(k),
        constrained_beta=np.zeros(k),
        widths=np.full(k, np.inf),
        nobs=fitted.nobs,
        df=fitted.df,
        jackknife=fitted.jackknife,
    )
    return replace(problem.weighted_by_covariance(len(rows)), statistic=problem.statistic)


def interior_on_bound(fitted: Fitted, null: Null, restricted: Restricted) -> Iterator[Finding]:
    """Yield a finding for each parameter that is taken to be interior, but is fitted on its bound.

    Its bound changes the statistic only if one of the two fits is on it.
    """
    space = null.space
    unrestricted = space.on_bound(fitted.params)
    # A restricted fit with findings of its own has a worse fault than this one.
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
        cure = "free_bound"
        if space.direction(rows[order[0]])[fitted.n_linear :].any():
            cure = fitted.model.cures.get("rejected_bounds", cure)
        yield Finding("rejected_bounds", cure, names=names, level=BOUNDS_LEVEL)

"""The test of whether the bounds are true.

The statistic is the squared distance from the one-step estimate to the bounds, in the metric of
its own inverse covariance. It is largest in law when every parameter is on its bound.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from lrcv._contract.fitted import Fitted
from lrcv._contract.space import Space
from lrcv._critical.problem import LimitProblem
from lrcv._critical.simulated_rules import Bound
from lrcv._errors import ConvergenceError
from lrcv._kernel.box_qp import solve_box_qp
from lrcv._limit.law import LimitLaw
from lrcv._limit.points import Normals
from lrcv._linalg import inverse, unit_diagonal
from lrcv._typing import Array

# Two bounds within this many standard errors may both bind. An equality's law allows for that.
_NARROW = 6
INFLATED = 1.2  # a statistic this many times that by the expected information is due to the Hessian


def assumed_bounds(space: Space) -> Array:
    """Return the positions of the parameters whose bounds a test takes to be true."""
    return np.flatnonzero(space.bounded & ~space.interior)


class BoundsRule(Bound):
    """The statistic's law is the problem's L∞(0, ∞)."""

    inverts_covariance, uses_likelihood, by_corners = True, False, False


def bounds_rule(fitted: Fitted, alpha: float, seed: int, workers: int) -> tuple[Fitted, BoundsRule]:
    """Return the fit with the covariance that suits the test of its bounds, and that test's rule.

    The luck that puts a one-step estimate beyond its bound can also flatten the observed Hessian.
    The expected information then takes its place.
    """
    rows, model = assumed_bounds(fitted.space), fitted.model
    fitted = model.with_small_sample_correction(fitted, rows, rows[:0])
    problem = _problem(fitted, seed, workers)
    if problem.statistic and (steadier := model.with_curvature(fitted, "expected")) is not fitted:
        with suppress(ValueError):  # its covariance may be singular
            other = _problem(steadier, seed, workers)
            if problem.statistic > INFLATED * other.statistic:
                problem = other
    return fitted, BoundsRule(problem, alpha)


def _problem(fitted: Fitted, seed: int, workers: int) -> LimitProblem:
    space, rows = fitted.space, assumed_bounds(fitted.space)
    wide = (space.upper - space.lower)[rows] ** 2 > _NARROW**2 * fitted.cov.diagonal()[rows]
    rows, k = rows[np.argsort(wide, kind="stable")], int(wide.sum())
    below, above = (ends[rows] - fitted.one_step[rows] for ends in (space.lower, space.upper))
    signs = np.where(above < -below, -1.0, 1.0)
    cov = fitted.cov[np.ix_(rows, rows)]
    oriented = cov * np.outer(signs, signs)
    law = LimitLaw(oriented, oriented, np.full(len(rows) - k, -np.inf))

    correlation, scale = unit_diagonal(cov)
    weight, step = inverse(correlation), np.clip(0.0, below / scale, above / scale)
    if not solve_box_qp(weight, np.zeros(len(rows)), below / scale, above / scale, step):
        raise ConvergenceError("The test of the bounds failed. Drop nearly collinear variables.")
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

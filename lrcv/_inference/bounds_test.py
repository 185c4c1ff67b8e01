"""The test of whether the bounds are true.

The statistic is the squared distance from the one-step estimate to the bounds, in the metric of
its own inverse covariance. It is largest in law when every parameter is on its bound.
"""

from contextlib import suppress

import numpy as np
from scipy.special import chdtrc

from lrcv._contract.fitted import Fitted
from lrcv._contract.space import Space
from lrcv._critical.problem import LimitProblem
from lrcv._critical.registry import rejects
from lrcv._critical.simulated_rules import Bound
from lrcv._errors import ConvergenceError
from lrcv._kernel.box_qp import solve_box_qp
from lrcv._limit.law import LimitLaw
from lrcv._limit.points import Normals
from lrcv._linalg import inverse, unit_diagonal
from lrcv._typing import Array

# Two bounds within this many standard errors may both bind. An equality's law allows for that.
_NARROW = 6
_CHECK_DRAWS = 2**16
_INFLATED = 1.2  # a statistic this many times that from the expected information is the Hessian's


def assumed_bounds(space: Space) -> Array:
    return np.flatnonzero(space.bounded & ~space.interior)


def bounds_problem(fitted: Fitted, seed: int, workers: int) -> LimitProblem:
    """The statistic's law is this problem's L∞(0, ∞).

    The luck that puts a one-step estimate beyond its bound can also flatten the observed Hessian.
    """
    problem = _problem(fitted, seed, workers)
    if (
        problem.statistic
        and (steadier := fitted.model.with_curvature(fitted, "expected")) is not fitted
    ):
        with suppress(ValueError):  # its covariance may be singular
            other = _problem(steadier, seed, workers)
            if problem.statistic > _INFLATED * other.statistic:
                return other
    return problem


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
    return LimitProblem(
        law,
        Normals(len(rows), seed, workers),
        statistic=float(step @ weight @ step),
        gamma=np.zeros(law.n_gamma),
        beta=np.zeros(k),
        constrained_beta=np.zeros(k),
        room=np.full(k, np.inf),
        nobs=fitted.nobs,
        df=fitted.df,
    )


def rejected_bounds(fitted: Fitted, alpha: float) -> list[str]:
    """The parameters beyond their bounds, worst first, if the test rejects. Otherwise none."""
    space, rows = fitted.space, assumed_bounds(fitted.space)
    beyond = np.maximum(space.lower - fitted.one_step, fitted.one_step - space.upper)[rows]
    if not (beyond > 0).any():
        return []
    problem = bounds_problem(fitted, seed=0, workers=1)
    # The tail lies between half of χ²₁'s and, for a known variance, all of χ²ₖ's.
    if chdtrc(1, problem.statistic) / 2 > alpha:
        return []
    clear = not fitted.df and chdtrc(len(rows), problem.statistic) < alpha
    if not (clear or rejects(Bound(problem, alpha), _CHECK_DRAWS)):
        return []
    order = np.argsort(-beyond / np.sqrt(fitted.cov.diagonal()[rows]))
    return [space.names[rows[j]] for j in order if beyond[j] > 0]

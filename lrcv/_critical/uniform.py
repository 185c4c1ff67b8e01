"""Algorithm 1 of Cavaliere, McCloskey, Pedersen and Rahbek (2025)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from lrcv import _checks as check
from lrcv._critical.method import Method
from lrcv._critical.problem import Problem
from lrcv._limit.law import LimitLaw
from lrcv._limit.points import Normals
from lrcv._typing import Array, Seed


class Uniform(Method):
    """The 1 - α + η quantile of L∞(b_L, b_U)."""

    def _null_draws(self, box: tuple[Array, Array], draws: int) -> Array:
        return self.problem.simulate(*box, draws)


@dataclass(frozen=True, eq=False)
class CriticalValue:
    """The result of :func:`uniform_cv`. ``float()`` gives its value."""

    #: Reject when the statistic is strictly greater.
    value: float
    #: The standard deviation of ``value`` over seeds, estimated from the draws.
    mc_error: float
    #: The number of draws behind ``value``.
    draws: int
    #: The lower corner of the confidence box for b = √n β.
    b_lower: Array
    #: Its upper corner.
    b_upper: Array

    def __float__(self) -> float:
        return self.value


def uniform_cv(
    beta: ArrayLike,
    *,
    nobs: int,
    omega: ArrayLike,
    sigma: ArrayLike | None = None,
    n_gamma: int = 1,
    gamma_lower: ArrayLike = 0.0,
    alpha: float = 0.05,
    eta: float | None = None,
    draws: int | None = None,
    rng: Seed = 0,
    workers: int | None = None,
) -> CriticalValue:
    r"""The critical value of Algorithm 1, which is valid wherever β lies.

    It is the :math:`1 - \alpha + \eta` quantile of :math:`\mathcal{L}_\infty(b_L, b_U)`, where
    :math:`[b_L, b_U]` is a simultaneous :math:`1 - \eta` confidence box for
    :math:`b = \sqrt{n}\beta`. The guarantee is asymptotic. With no β there is no box to pay for,
    so η is not used and the value is the :math:`1 - \alpha` quantile.

    Parameters
    ----------
    beta
        The one-step estimate of β, measured from its lower bound. It may be negative. Do not pass
        the constrained estimate, which is not normal near the bound. Pass ``[]`` if there is no β.
    nobs
        The sample size n.
    omega, sigma, n_gamma, gamma_lower, rng, workers
        As in :func:`limit_draws`.
    alpha
        The level of the test.
    eta
        The part of `alpha` spent on the box, by default a tenth.
    draws
        How many draws to make. By default, enough for a simulation error of at most 0.5% of the
        value, or 0.005 on the χ² scale if that is more.

    Examples
    --------
    >>> import numpy as np, lrcv
    >>> cv = lrcv.uniform_cv([0.0], nobs=500, omega=np.eye(2))
    >>> 4.35 < float(cv) < 4.5, cv.b_upper.round(2)
    (True, array([2.81]))
    """
    estimate = check.vector(beta, "beta")
    if np.isinf(estimate).any():
        raise ValueError("beta must be finite. Order a parameter far from its bound among delta.")
    estimate = np.sqrt(check.integer(nobs, "nobs", 1)) * estimate
    alpha, eta = check.levels(alpha, eta)
    draws = check.draw_count(draws)
    law = LimitLaw.from_paper(omega, sigma, n_gamma, gamma_lower, len(estimate))
    normals = Normals(law.dim, check.seed(rng), check.worker_count(workers))
    problem = Problem(law, estimate, np.full(len(estimate), np.inf), normals)
    result = Uniform(problem, alpha, eta).run(draws)
    return CriticalValue(result.critical_value, result.mc_error, len(result.values), *result.box)

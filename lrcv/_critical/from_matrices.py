"""Critical values from Ω, Σ and an estimate of β, with no model."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lrcv import _arguments as check
from lrcv._critical.problem import LimitProblem
from lrcv._critical.simulated_rules import Sharp, Uniform
from lrcv._critical.simulation import Simulator
from lrcv._limit.law import LimitLaw
from lrcv._limit.points import Normals
from lrcv._typing import Array, Seed


@dataclass(frozen=True, eq=False)
class CriticalValue:
    """The result of :func:`uniform_cv` or :func:`sharp_cv`. ``float()`` gives its value.

    Examples
    --------
    >>> import lrcv
    >>> round(float(lrcv.uniform_cv([], nobs=100, omega=[[1.0]])), 1)
    2.7
    """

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
    #: The b at which the sharp value is reached, or None.
    b_worst: Array | None = None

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
    problem = _problem(beta, nobs, (omega, sigma, n_gamma, gamma_lower), rng, workers)
    return _critical_value(Uniform(problem, *check.levels(alpha, eta)), draws)


def sharp_cv(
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
    r"""The sharp critical value of McCloskey (2017). The arguments are those of :func:`uniform_cv`.

    It is the largest :math:`1 - \alpha + \eta` quantile of :math:`\mathcal{L}_\infty(b, b)` over
    Algorithm 1's box, and ``b_worst`` is where it is reached.

    Two things are proved: the true maximum gives an asymptotic size of at most `alpha`, and it
    never exceeds the uniform value. That the maximum has been found is not proved. A numerical
    search from many starts looks for it, and one that fell short would reject too often. The
    book's chapter on power compares the search with brute force.

    Examples
    --------
    >>> import numpy as np, lrcv
    >>> unrelated = {"beta": np.zeros(4), "nobs": 500, "omega": np.eye(5)}
    >>> round(lrcv.sharp_cv(**unrelated).value), round(lrcv.uniform_cv(**unrelated).value)
    (3, 8)
    """
    problem = _problem(beta, nobs, (omega, sigma, n_gamma, gamma_lower), rng, workers)
    return _critical_value(Sharp(problem, *check.levels(alpha, eta)), draws)


def _problem(beta: Any, nobs: Any, law_of: tuple[Any, ...], rng: Any, workers: Any) -> LimitProblem:
    estimate = check.vector(beta, "beta")
    if np.isinf(estimate).any():
        raise ValueError("beta must be finite. Order a parameter far from its bound among delta.")
    estimate = np.sqrt(check.integer(nobs, "nobs", 1)) * estimate
    law = LimitLaw.from_paper(len(estimate), *law_of)
    normals = Normals(law.dim, check.seed(rng), check.worker_count(workers))
    return LimitProblem(
        law,
        normals,
        statistic=0.0,
        gamma=np.zeros(law.n_gamma),
        beta=estimate,
        constrained_beta=np.maximum(estimate, 0),
        room=np.full(len(estimate), np.inf),
        nobs=nobs,
    )


def _critical_value(rule: Uniform, draws: Any) -> CriticalValue:
    found = Simulator(rule).run(check.draw_count(draws))
    return CriticalValue(
        found.critical_value, found.mc_error, len(found.values), *found.box, found.worst
    )

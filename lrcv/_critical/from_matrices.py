"""Critical values and the power envelope, from matrices alone and with no model."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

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
    r"""Return the critical value of Algorithm 1, which is valid wherever β lies.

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
    r"""Return the sharp critical value of McCloskey (2017), from :func:`uniform_cv`'s arguments.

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
        raise ValueError(
            "beta must be finite. If a parameter is far from its bound, put it in delta instead."
        )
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
        widths=np.full(len(estimate), np.inf),
        nobs=nobs,
    )


def _critical_value(rule: Uniform, draws: Any) -> CriticalValue:
    found = Simulator(rule).run(check.draw_count(draws))
    return CriticalValue(
        found.critical_value, found.mc_error, len(found.values), *found.box, found.worst
    )


def power_envelope(gamma: ArrayLike, b: ArrayLike, *, cov: ArrayLike, alpha: float = 0.05) -> float:
    r"""Return the most power that any valid test can have at one alternative, in large samples.

    The null, :math:`\gamma = 0` and :math:`b \ge 0`, is convex. So the best test is the
    Neyman-Pearson test against its nearest point, and has power :math:`\Phi(D - z_{1-\alpha})`,
    where :math:`D` is the distance to that point in the metric of the inverse covariance. No
    valid test does better anywhere, and none does as well everywhere.

    Parameters
    ----------
    gamma
        The true value of each tested parameter, measured from the null.
    b
        The true distance of each nuisance parameter from its lower bound, in [0, ∞]. Pass ``[]``
        if there is none.
    cov
        The covariance of the unconstrained estimates, ordered (γ, β), in the same units.
    alpha
        The level of the test.

    Examples
    --------
    >>> import lrcv
    >>> related = [[1, 0.9], [0.9, 1]]
    >>> [round(lrcv.power_envelope(1.5, b, cov=related), 2) for b in (0, 5)]
    [0.96, 0.44]
    """
    alpha, _ = check.levels(alpha, None)
    tested, distances = check.vector(gamma, "gamma"), check.distances(b, "b")
    matrix = check.positive_definite(cov, "cov")
    if not len(tested) or np.isinf(tested).any():
        raise ValueError("gamma must hold one finite value for each tested parameter.")
    if len(matrix) != len(tested) + len(distances):
        raise ValueError(
            f"cov has {len(matrix)} rows, but gamma and b have {len(tested)} and {len(distances)} "
            "values. Give it a row for each, ordered (gamma, b)."
        )
    check.bounded_count(len(matrix))
    law = LimitLaw(matrix, matrix, np.full(len(tested), -np.inf))
    # With no bound in the second program, the statistic at the truth is the squared distance.
    truth = np.r_[tested, np.zeros(len(distances))][None]
    square = law.evaluate(distances, np.full(len(distances), np.inf), truth, 1)[0]
    return float(ndtr(np.sqrt(square) + ndtri(alpha)))

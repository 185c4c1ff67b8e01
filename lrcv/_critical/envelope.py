"""The most power that a valid test can have."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from lrcv import _arguments as check
from lrcv._limit.law import LimitLaw


def power_envelope(gamma: ArrayLike, b: ArrayLike, *, cov: ArrayLike, alpha: float = 0.05) -> float:
    r"""The most power that any valid test can have against one alternative, in large samples.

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
    tested, distances = check.vector(gamma, "gamma"), check.vector(b, "b")
    matrix = check.positive_definite(cov, "cov")
    if not len(tested) or np.isinf(tested).any():
        raise ValueError("gamma must hold one finite value for each tested parameter.")
    if (distances < 0).any():
        raise ValueError("b holds distances from the bounds, which cannot be negative.")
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

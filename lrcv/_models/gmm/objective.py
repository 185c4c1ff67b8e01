"""The GMM criterion as an objective."""

from dataclasses import dataclass

import numpy as np

from lrcv._checks.likelihood import require_accurate
from lrcv._contract.space import Space
from lrcv._fitting.information import Irregularity, flat_direction, involved
from lrcv._fitting.long_run import long_run_cov
from lrcv._fitting.newton import Objective
from lrcv._kernel.box_qp import solve_box_qp
from lrcv._linalg import is_positive_definite
from lrcv._models.gmm.moments import Moments, sizes
from lrcv._typing import Array


@dataclass(frozen=True)
class Criterion(Objective):
    """-½ s′Ws, where s sums the moments. Twice its fall under a null is the usual statistic.

    `space` is where it is being maximised, and `estimate` its unrestricted maximum.
    If the weight was estimated, `first` is the criterion at whose estimate that was done.
    """

    moments: Moments
    weight: Array
    lags: int
    space: Space
    estimate: Array
    first: "Criterion | None" = None

    def value(self, params: Array) -> float:
        """Return the criterion, or -∞ where the moments are undefined."""
        sums = self.moments.at(params).sums
        with np.errstate(all="ignore"):
            value = -float(sums @ self.weight @ sums) / 2
        return value if np.isfinite(value) else -np.inf

    def derivatives(self, params: Array) -> tuple[Array, Array]:
        """Return the score, and minus the Hessian.

        Second derivatives are weighted by the moments that a Gauss-Newton step would leave. That is
        exact at a maximum. Further off, it keeps the steps long in a curved valley.
        """
        point, information = self.moments.at(params), self.information(params)
        score, step = -point.sums @ self.weight @ point.jacobian, np.zeros(len(params))
        step_bounds = self.space.lower - params, self.space.upper - params
        if not solve_box_qp(information, -score, *step_bounds, step):
            return score, information
        left = point.sums + point.jacobian @ step
        return score, information + point.hessian(self.weight @ left)

    def information(self, params: Array) -> Array:
        """Return the Gauss-Newton curvature, which leaves out the moments' second derivatives."""
        jacobian = self.moments.at(params).jacobian
        return jacobian.T @ self.weight @ jacobian

    def sensitivity(self, jacobian: Array) -> Array:
        """Return the matrix that turns the moments' sums into minus the estimate's error."""
        root = np.linalg.cholesky(self.weight).T
        scale = sizes(root @ jacobian)
        return np.linalg.pinv(root @ jacobian / scale) @ root / scale[:, None]

    def score_cov(self, params: Array, _curvature: Array) -> Array:
        """Return the score's covariance."""
        point = self.moments.at(params)
        return long_run_cov(point.terms @ self.weight @ point.jacobian, self.lags)

    def unit(self, params: Array) -> float:
        """Return the criterion's mean per moment if they hold: 1 for the optimal weight."""
        terms = self.moments.at(params).terms
        mean = np.sum(self.weight * (terms.T @ terms)) / len(self.weight)
        return max(float(mean), 1e-8 * abs(self.value(params)))

    def restarts(self, params: Array) -> list[Array]:
        """Return the user's start for a search under a null. The first search began there."""
        return [] if np.allclose(params, self.estimate, atol=0) else [self.moments.start]

    def irregularity(self, params: Array) -> Irregularity | None:
        """Return the direction in which the moments are flat here, or None."""
        information = self.information(params)
        if is_positive_definite(information) or not np.isfinite(information).all():
            return None
        return Irregularity(flat_direction(information))

    def require_usable(self) -> None:
        """Refuse an estimate at which the Jacobian is singular or inaccurate."""
        if found := self.irregularity(self.estimate):
            raise ValueError(
                f"The moments do not identify {involved(self.space, found.parts)}: their means are "
                "flat in that direction at the estimate. Drop a parameter, add a moment or try "
                "another start. If a parameter is a standard deviation, use the variance instead. "
                "Moments must be smooth, with no indicator function."
            )
        error = self.moments.at(self.estimate).jacobian_error()
        require_accurate(
            self.space,
            error.T @ self.weight @ error,
            self.information(self.estimate),
            "Fix any simulation draws, and tighten any inner tolerance. If a parameter is a "
            "standard deviation, use the variance instead.",
        )

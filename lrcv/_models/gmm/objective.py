"""The GMM criterion as an objective."""

from dataclasses import dataclass

import numpy as np

from lrcv._contract.space import Space
from lrcv._fitting.information import Irregularity, flat_direction, involved
from lrcv._fitting.long_run import long_run_cov
from lrcv._fitting.newton import Objective
from lrcv._kernel.box_qp import solve_box_qp
from lrcv._linalg import inverse, is_positive_definite
from lrcv._models.gmm.moments import Moments
from lrcv._typing import Array

_TOLERANCE = 1e-2  # halving the steps may change the Jacobian by this share in any direction


@dataclass(frozen=True)
class Criterion(Objective):
    """-½ s′Ws, where s sums the moments. Twice its fall under a null is the usual statistic.

    `space` is where it is being maximised, and `estimate` its unrestricted maximum, once known.
    If the weight was estimated, `first` is the criterion at whose estimate that was done.
    """

    moments: Moments
    weight: Array
    lags: int
    space: Space
    estimate: Array | None = None
    first: "Criterion | None" = None

    def value(self, params: Array) -> float:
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

    def score_cov(self, params: Array, _curvature: Array | None = None) -> Array:
        point = self.moments.at(params)
        return long_run_cov(point.terms @ self.weight @ point.jacobian, self.lags)

    def unit(self, params: Array) -> float:
        """Return the criterion's mean per moment if they hold: 1 for the optimal weight."""
        terms = self.moments.at(params).terms
        mean = np.sum(self.weight * (terms.T @ terms)) / len(self.weight)
        return max(float(mean), 1e-8 * abs(self.value(params)))

    def restarts(self, params: Array) -> list[Array]:
        """Return the user's start for a search under a null. The first search began there."""
        assert self.estimate is not None
        return [] if np.allclose(params, self.estimate, atol=0) else [self.moments.start]

    def irregularity(self, params: Array) -> Irregularity | None:
        information = self.information(params)
        if is_positive_definite(information) or not np.isfinite(information).all():
            return None
        return Irregularity(flat_direction(information))

    def fault(self, params: Array) -> str | None:
        """Return why the Jacobian at an estimate cannot be used, or None if it can."""
        space, information = self.moments.space, self.information(params)
        error = self.moments.at(params).jacobian_error()
        if not np.isfinite(error).all():
            return (
                "The derivatives are NaN or infinite at the estimate. Set bounds that keep the "
                "parameters where moments_obs is defined."
            )
        if not is_positive_definite(information):
            return (
                f"The moments do not identify {involved(space, flat_direction(information))}: "
                "their means are flat in that direction at the estimate. Drop a parameter, add a "
                "moment or try another start. Moments must be smooth, with no indicator function."
            )
        errors = (inverse(information) @ error.T @ self.weight @ error).diagonal()
        if errors.sum() > _TOLERANCE**2:
            return (
                f"The numerical derivative for {space.names[errors.argmax()]!r} is mostly error "
                "at the estimate: the moments do not identify it, or are not smooth or not precise "
                "there. Fix any simulation draws, and tighten any inner tolerance."
            )
        return None

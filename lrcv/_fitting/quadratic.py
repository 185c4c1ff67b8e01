"""Exact constrained fits for a log-likelihood that is quadratic in the parameters."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lrcv._contract.fitted import Fitted, Model, Null, Restricted
from lrcv._contract.space import Space
from lrcv._errors import ConvergenceError
from lrcv._kernel.box_qp import solve_box_qp
from lrcv._linalg import inverse, is_positive_definite
from lrcv._typing import Array


@dataclass
class Quadratic(Model):
    """Twice the log-likelihood is -(θ - centre)' metric⁻¹ (θ - centre), up to a constant.

    `centre`, `metric` and `cov` are of the model's own parameters.
    """

    name: str
    space: Space
    centre: Array
    metric: Array
    cov: Array

    def __post_init__(self) -> None:
        self._centre = self.space.all_values(self.centre)
        self._metric = self.space.all_covariances(self.metric)
        self.params, self.distance = self._project(self.space)

    def summary(self, **facts: Any) -> Fitted:
        """Return the fit. `facts` are its fields that the objective does not settle."""
        return Fitted(**self._numbers(), **facts, n_linear=len(self.centre))

    def including(self, fitted: Fitted, null: Mapping[str, float]) -> Fitted:
        if fitted.space is self.space:
            return fitted
        return replace(fitted, **replace(self, space=fitted.space)._numbers())

    def restrict(self, null: Null) -> Restricted:
        if (self.params[null.gamma] == null.values).all():
            return Restricted(self.params, 0.0)
        params, distance = self._project(null.space.fixing(null.gamma, null.values))
        return Restricted(params, max(distance - self.distance, 0.0))

    def _numbers(self) -> dict[str, Any]:
        return {
            "model": self,
            "space": self.space,
            "params": self.params,
            "one_step": self._centre,
            "inverse_hessian": self._metric,
            "cov": self.space.all_covariances(self.cov),
        }

    def _project(self, space: Space) -> tuple[Array, float]:
        """Return the nearest point in the box, and its squared distance.

        Free parameters are concentrated out, so collinearity among them costs no accuracy.
        """
        lower, upper = space.lower, space.upper
        if ((lower <= self._centre) & (self._centre <= upper)).all():
            return self._centre, 0.0
        held = np.flatnonzero(space.bounded)
        block = self._metric[np.ix_(held, held)]
        if not is_positive_definite(block):
            raise ValueError(
                "The bounded and tested parameters are too nearly collinear to tell apart. "
                "Centre or drop some of their variables."
            )
        weight, centre, lower, upper = inverse(block), self._centre[held], lower[held], upper[held]
        step = shortest_step(weight, lower - centre, upper - centre)
        params = self._centre + self._metric[:, held] @ (weight @ step)
        params[held] = take_step(centre, step, lower, upper)
        return params, float(step @ weight @ step)


def shortest_step(weight: Array, least: Array, most: Array) -> Array:
    """Return the step between `least` and `most` that minimises step′ `weight` step."""
    step = np.clip(0.0, least, most)
    if not solve_box_qp(weight, np.zeros(len(step)), least, most, step):
        raise ConvergenceError("The constrained fit failed. Drop nearly collinear variables.")
    return step


def take_step(point: Array, step: Array, lower: Array, upper: Array) -> Array:
    """Return point + step, exactly on each bound that the step was cut at."""
    moved = np.minimum(np.maximum(point + step, lower), upper)
    return np.where(step == lower - point, lower, np.where(step == upper - point, upper, moved))

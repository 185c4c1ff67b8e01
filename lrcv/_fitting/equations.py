"""The maximum within bounds and on linear equations, by the method of multipliers."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from lrcv._fitting.newton import Maximum, Objective
from lrcv._linalg import inverse
from lrcv._typing import Array

# Times the objective's own curvature. They rise, since the objective is steeper than that where
# bounds bind or the likelihood plunges.
_PENALTIES = 10.0 ** np.arange(2, 27)
_SATISFIED = 1e-8  # standard errors


@dataclass(frozen=True)
class Equations:
    """The equations `weights` @ params = `values`."""

    weights: Array
    values: Array

    def errors(self, params: Array) -> Array:
        return self.weights @ params - self.values


@dataclass(frozen=True)
class Penalised(Objective):
    """The augmented Lagrangian."""

    objective: Objective
    equations: Equations
    penalty: Array
    multipliers: Array

    def value(self, params: Array) -> float:
        errors = self.equations.errors(params)
        cost = (self.multipliers + self.penalty @ errors / 2) @ errors
        return self.objective.value(params) - cost

    def next_multipliers(self, params: Array) -> Array:
        return self.multipliers + self.penalty @ self.equations.errors(params)

    def derivatives(self, params: Array) -> tuple[Array, Array]:
        score, curvature = self.objective.derivatives(params)
        pull = self.next_multipliers(params) @ self.equations.weights
        return score - pull, curvature + self._curvature

    def information(self, params: Array) -> Array:
        return self.objective.information(params) + self._curvature

    def unit(self, params: Array) -> float:
        return self.objective.unit(params)

    @property
    def _curvature(self) -> Array:
        return self.equations.weights.T @ self.penalty @ self.equations.weights


def by_multipliers(
    equations: Equations,
    inverse_hessian: Array,
    objective: Objective,
    start: Array,
    climb: Callable[[Objective, Array], Maximum],
) -> Maximum:
    """Return the maximum on the equations, or one of height -inf if they cannot be met.

    `climb` maximises an objective from a start, within every other constraint. `inverse_hessian`
    sets the scale on which the equations are met.
    """
    metric = inverse(equations.weights @ inverse_hessian @ equations.weights.T)
    multipliers = np.zeros(len(metric))
    for penalty in _PENALTIES:
        penalised = Penalised(objective, equations, penalty * metric, multipliers)
        found = climb(penalised, start)
        start, errors = found.params, equations.errors(found.params)
        if not found.converged or errors @ metric @ errors < _SATISFIED**2 * objective.unit(start):
            return found
        multipliers = penalised.next_multipliers(start)
    return replace(found, value=-np.inf, converged=False)

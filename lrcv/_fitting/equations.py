"""The maximum within bounds and on linear equations, by the method of multipliers."""

from dataclasses import dataclass, replace

import numpy as np

from lrcv._fitting.newton import Maximum, Objective, maximise
from lrcv._linalg import inverse
from lrcv._typing import Array

_STIFFNESS = 1e4  # times the objective's own curvature, so that each round gains four digits
_SATISFIED = 1e-8  # standard errors
_ROUNDS = 12


@dataclass(frozen=True)
class Equations:
    """`weights` @ params = `values`."""

    weights: Array
    values: Array

    def misses(self, params: Array) -> Array:
        return self.weights @ params - self.values


@dataclass(frozen=True)
class Penalised(Objective):
    """The augmented Lagrangian. Its `pull` at a maximum gives the next round's multipliers."""

    objective: Objective
    equations: Equations
    stiffness: Array
    multipliers: Array

    def value(self, params: Array) -> float:
        misses = self.equations.misses(params)
        penalty = (self.multipliers + self.stiffness @ misses / 2) @ misses
        return self.objective.value(params) - penalty

    def pull(self, params: Array) -> Array:
        return self.multipliers + self.stiffness @ self.equations.misses(params)

    def derivatives(self, params: Array) -> tuple[Array, Array]:
        score, curvature = self.objective.derivatives(params)
        return score - self.pull(params) @ self.equations.weights, curvature + self._bend

    def information(self, params: Array) -> Array:
        return self.objective.information(params) + self._bend

    def unit(self, params: Array) -> float:
        return self.objective.unit(params)

    @property
    def _bend(self) -> Array:
        return self.equations.weights.T @ self.stiffness @ self.equations.weights


def maximise_on(
    equations: Equations,
    inverse_hessian: Array,
    objective: Objective,
    start: Array,
    lower: Array,
    upper: Array,
    max_iter: int,
) -> Maximum:
    """As `maximise`. `inverse_hessian` sets the scale on which the equations are met."""
    metric = inverse(equations.weights @ inverse_hessian @ equations.weights.T)
    penalised = Penalised(objective, equations, _STIFFNESS * metric, np.zeros(len(metric)))
    params, last = start, np.inf
    for _ in range(_ROUNDS):
        found = maximise(penalised, params, lower, upper, max_iter)
        params, misses = found.params, equations.misses(found.params)
        if not found.converged:
            return found
        distance = np.sqrt(misses @ metric @ misses / objective.unit(params))
        if distance < _SATISFIED:
            return found
        # Where bounds bind, or the likelihood plunges, the objective is stiffer than it was.
        stiffer = penalised.stiffness * (100 if distance > last / 100 else 1)
        penalised = replace(penalised, stiffness=stiffer, multipliers=penalised.pull(params))
        last = distance
    return replace(found, converged=False)

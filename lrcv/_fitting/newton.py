"""Newton's method within bounds. Each step solves a quadratic program, so it lands on them."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from lrcv._fitting.information import Irregularity
from lrcv._fitting.quadratic import take_step
from lrcv._kernel.box_qp import solve_box_qp
from lrcv._typing import Array

# Gains are in log-likelihood units, so these do not depend on the units of the data.
_CONVERGED_GAIN = 1e-11
_TRUSTED_GAIN = 1e-6  # below this, rounding could fail a line search that Newton does not need


class Objective(Protocol):
    """A family subclasses this, and overrides those of the last five that apply."""

    def value(self, params: Array) -> float:
        """Return the log-likelihood."""

    def derivatives(self, params: Array) -> tuple[Array, Array]:
        """Return the score, and minus the Hessian."""

    def information(self, params: Array) -> Array:
        """Return a positive definite stand-in for minus the Hessian."""

    def expected_information(self, params: Array) -> Array:
        """Return minus the Hessian's mean, which by default is `information`."""
        return self.information(params)

    def unit(self, params: Array) -> float:
        """Return the gain in the objective that is worth 1 in a true log-likelihood."""
        return 1.0

    def restarts(self, params: Array) -> Iterable[Array]:
        """Return more starting points, if the maximum at `params` may be a local one."""
        return ()

    def held(self, params: Array) -> list[int]:
        """Return the positions of the parameters that the model knows to be unidentified here."""
        return []

    def irregularity(self, params: Array) -> Irregularity | None:
        """Return what is wrong with the information here, or None."""
        return None


@dataclass(frozen=True)
class Maximum:
    params: Array
    value: float
    converged: bool
    iterations: int


def _ascent(curvature: Array, score: Array, least: Array, most: Array) -> Array | None:
    """Return the best step of the quadratic between `least` and `most`, if it goes uphill."""
    step = np.zeros(len(score))
    if solve_box_qp(curvature, -score, least, most, step) and score @ step >= 0:
        return step
    return None


def maximise(
    objective: Objective, start: Array, lower: Array, upper: Array, max_iter: int
) -> Maximum:
    """Return the maximum reached from `start`. It has converged if it is optimal."""
    params = np.clip(start, lower, upper)
    value = objective.value(params)
    if not np.isfinite(value):
        return Maximum(params, -np.inf, False, 0)
    for iteration in range(1, max_iter + 1):
        score, curvature = objective.derivatives(params)
        step = _ascent(curvature, score, lower - params, upper - params)
        approximate = step is None
        if approximate:
            information = objective.information(params)
            step = _ascent(information, score, lower - params, upper - params)
        if step is None:  # a direction is flat here, though it may not be further on
            ridge = np.diag(np.where(information.diagonal() > 0, 1e-8 * information.diagonal(), 1))
            step = _ascent(information + ridge, score, lower - params, upper - params)
        if step is None or not np.isfinite(gain := score @ step):
            break
        scale = objective.unit(params)
        trusted = _TRUSTED_GAIN * scale
        for halvings in range(60):
            length = 0.5**halvings
            move = length * step
            if approximate and halvings:
                # Such steps can all overshoot, and halving the way to a bound never lands on it.
                lands = (step == lower - params) | (step == upper - params)
                move = np.where(lands & (abs(score * step) < _CONVERGED_GAIN * scale), step, move)
            trial = take_step(params, move, lower, upper)
            trial_value = objective.value(trial)
            required = -trusted if gain < trusted else 0.1 * length * gain
            if trial_value - value >= required:
                break
        else:
            break
        params, value = trial, trial_value
        if gain < _CONVERGED_GAIN * scale:
            return Maximum(params, value, True, iteration)
    return Maximum(params, value, False, iteration)

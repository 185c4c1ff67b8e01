"""What the methods share: how many draws to make, and how a p-value follows from a level."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.optimize import brentq

from lrcv._checks import MAX_DRAWS
from lrcv._critical.box import nuisance_box
from lrcv._critical.problem import Problem
from lrcv._limit.quantile import tail_probability, upper_quantile
from lrcv._typing import Array

DRAW_CAP = 2**22
_FIRST_DRAWS = 2**13
# The promise is 0.5%. Aiming lower leaves room for the noise in the error estimate itself.
_TARGET_ERROR = 0.004
_LEAST_TAIL_DRAWS = 5
_VERDICT_ERRORS = 3


class BoxReachesBothBoundsError(ValueError):
    def __init__(self, position: int) -> None:
        super().__init__(position)
        self.position = position


@dataclass(frozen=True)
class Simulation:
    """Draws from a method's null distribution, and the critical value that they give."""

    values: Array
    critical_value: float
    mc_error: float
    box: tuple[Array, Array]

    def resolves(self, statistic: float, errors: float = _VERDICT_ERRORS) -> bool:
        """Whether more draws are unlikely to change the verdict. A zero never rejects."""
        return statistic == 0 or abs(statistic - self.critical_value) >= errors * self.mc_error


class Method(ABC):
    """A rule for the critical value at level `alpha`. `eta=None` ties η to a tenth of it."""

    def __init__(self, problem: Problem, alpha: float, eta: float | None) -> None:
        self.problem, self.alpha, self._fixed_eta = problem, alpha, eta
        self.eta = self._eta_at(alpha)

    @abstractmethod
    def _null_draws(self, box: tuple[Array, Array], draws: int) -> Array:
        """Draws whose 1 - α + η quantile is the critical value."""

    def _eta_at(self, alpha: float) -> float:
        if not len(self.problem.beta):
            return 0.0  # there is no box that could miss
        return self._fixed_eta or alpha / 10

    def _box(self, eta: float, draws: int) -> tuple[Array, Array]:
        lower, upper = nuisance_box(self.problem, eta, draws)
        too_wide = upper >= self.problem.room
        if too_wide.any():
            raise BoxReachesBothBoundsError(int(too_wide.argmax()))
        return lower, upper

    def simulate(self, draws: int) -> Simulation:
        box = self._box(self.eta, draws)
        values = self._null_draws(box, draws)
        return Simulation(values, *upper_quantile(values, self.alpha - self.eta), box)

    def run(self, draws: int | None, statistic: float = 0.0) -> Simulation:
        """With `draws=None`, add draws until the value is accurate and the verdict resolved."""
        level = self.alpha - self.eta
        if (draws or MAX_DRAWS) * level < _LEAST_TAIL_DRAWS:
            raise ValueError(
                f"A tail of alpha - eta = {level:.3g} needs at least "
                f"{np.ceil(_LEAST_TAIL_DRAWS / level):,.0f} draws, and the limit is {MAX_DRAWS:,}. "
                "Raise draws or alpha, or lower eta."
            )
        if draws is not None:
            return self.simulate(draws)
        draws = min(max(_FIRST_DRAWS, _power_of_two(200 / level)), MAX_DRAWS)
        floor = min(self.problem.law.chi2_scale, 1.0)
        while True:
            simulation = self.simulate(draws)
            excess = simulation.mc_error / (_TARGET_ERROR * max(simulation.critical_value, floor))
            if excess > 1 and draws < MAX_DRAWS:
                # Sobol errors fall somewhat faster than the square root of the draws.
                draws = min(draws * _power_of_two(min(excess**1.6, 16)), MAX_DRAWS)
            elif not simulation.resolves(statistic) and draws < DRAW_CAP:
                draws = min(4 * draws, DRAW_CAP)
            else:
                return simulation

    def pvalue(self, statistic: float, simulation: Simulation) -> float:
        """The smallest level that rejects, on the draws that gave the verdict."""
        draws = len(simulation.values)
        tail = tail_probability(simulation.values, statistic)
        if self._fixed_eta or not self.eta or tail == 1:
            return min(self.eta + tail, 1.0)

        # The box widens as the level falls, so the tail grows and there is one root.
        @cache
        def log_slack(log_level: float) -> float:
            level = np.exp(log_level)
            eta = self._eta_at(level)
            try:
                values = self._null_draws(self._box(eta, draws), draws)
            except BoxReachesBothBoundsError:
                return np.log(level - eta) - 1  # a test that is refused does not reject
            return np.log((level - eta) / tail_probability(values, statistic))

        # The root lies between alpha and the level that this tail would give.
        near, far = np.log(self.alpha), np.log(min(tail / 0.9, 1.0))
        rejects = statistic > simulation.critical_value
        if log_slack(far) >= 0 if rejects else log_slack(far) <= 0:
            root = far
        else:
            at_alpha = np.copysign(np.log(0.9 * self.alpha / tail), 1 if rejects else -1)
            root = brentq(lambda u: at_alpha if u == near else log_slack(u), near, far, xtol=1e-3)
        pvalue = float(np.exp(root))
        return min(pvalue, self.alpha) if rejects else max(pvalue, np.nextafter(self.alpha, 1))


def _power_of_two(least: float) -> int:
    return 2 ** int(np.ceil(np.log2(least)))

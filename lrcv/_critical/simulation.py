"""From a rule's null law to a verdict: how many draws to make, and when they settle it."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy.optimize import brentq

from lrcv._arguments import MAX_DRAWS
from lrcv._critical.algorithm import VERDICT_ERRORS, Simulation
from lrcv._critical.box import Box, BoxReachesBothBoundsError, spent_eta
from lrcv._critical.rule import PLOTTED_DRAWS, Decision, SimulatedRule
from lrcv._critical.search import Search
from lrcv._limit.quantile import count_error, quantile_ranks, tail_probability, upper_quantile
from lrcv._limit.solver import Tail
from lrcv._typing import Array

_DRAW_CAP = 2**22
_FIRST_DRAWS = 2**13
# The promise is 0.5%. Aiming lower allows for the error in the error estimate itself.
_TARGET_ERROR = 0.004
_LEAST_TAIL_DRAWS = 5
_CERTAIN = 4.5  # standard errors
_ROOT_ERROR = 1e-3
STARS = (0.1, 0.05, 0.01, 0.001)  # the levels at which papers mark a p-value


@dataclass(frozen=True, order=True)
class _Probability:
    """A simulated probability, and its standard error."""

    value: float
    error: float

    def plus(self, eta: float) -> "_Probability":
        """Return this probability raised by the chance η that the box misses."""
        return _Probability(self.value + eta, self.error)

    def excess(self) -> float:
        """Return how many times too large a p-value's error is, for its digits or its stars.

        It should hold three decimals up to 0.1, and two above.
        """
        allowed = 2.5e-4 if self.value < STARS[0] else 2.5e-3
        gaps = [abs(self.value - star) / VERDICT_ERRORS for star in STARS]
        return self.error / max(min(allowed, *gaps), 1e-12)


class Simulator:
    """Answers a simulated rule, on as many draws as each question needs.

    `ceiling=True` takes a searched rule's box by its corners, which bound every b in it. The draws
    are exact from the critical value up, and `whole=True` makes all of them so.
    """

    def __init__(self, rule: SimulatedRule, ceiling: bool = False, whole: bool = False) -> None:
        self._rule, self._statistic, self._level = rule, rule.statistic, rule.alpha - rule.eta
        self._search = Search(rule.problem) if rule.searched and not ceiling else None
        self._whole, self._reaching = whole, Tail(floor=self._statistic)

    def decide(self, draws: int | None) -> Decision:
        """Return the critical value and the p-value, with their simulation errors."""
        assert self._whole  # the p-value and the plot look below the critical value
        found = self.run(draws)
        pvalue = self._pvalue(found, more_draws=draws is None)
        return Decision(
            self._statistic,
            found.critical_value,
            pvalue.value,
            self._rule.eta,
            found.box,
            found.mc_error,
            found.resolves(self._statistic),
            len(found.values),
            pvalue.error,
            found.values[:PLOTTED_DRAWS].copy(),
            found.worst,
        )

    def draws_needed(self) -> int:
        """Return the number of draws that makes the critical value accurate."""
        return len(self.run(None, resolve=False).values)

    def critical_value(self, draws: int) -> float:
        return self.simulate(draws).critical_value

    def simulate(self, draws: int) -> Simulation:
        """Return the critical value from exactly this many draws."""
        self._rule.problem.blocks(draws)  # made now, the same points serve the box and the search
        _, rank, last = quantile_ranks(draws, self._level)
        tail = None if self._whole else Tail(last)
        if self._search is None:
            return self._rule.at_corners(draws, tail)
        box = self._rule.box(self._rule.eta, draws)
        peaks = self._search.peaks(box, self._level, draws)
        worst, values = max(
            ((b, self._rule.draw(b, b, draws, tail)) for b in peaks),
            key=lambda pair: np.partition(pair[1], -rank)[-rank],
        )
        return Simulation(values, *upper_quantile(values, self._level), box, worst)

    def run(self, draws: int | None, resolve: bool = True) -> Simulation:
        """Return the critical value from `draws` draws, or from enough of them if it is None.

        Enough draws make the value accurate and, if `resolve` is set, settle the verdict.
        """
        require_tail(self._level, draws or MAX_DRAWS)
        if draws is not None:
            return self.simulate(draws)
        simulation = self._until_accurate(resolve)
        if self._search and self._rule.eta:
            # The ceiling may stop at other draws. That difference must not put the search above it.
            corners = Simulator(self._rule, ceiling=True, whole=self._whole)
            ceiling = corners.run(None, resolve=False)
            close = ceiling.critical_value < simulation.critical_value + 6 * simulation.mc_error
            if close and resolve and not ceiling.resolves(self._statistic):
                ceiling = corners.run(None)
            if ceiling.critical_value < simulation.critical_value:
                return replace(ceiling, worst=simulation.worst)
        return simulation

    def _until_accurate(self, resolve: bool) -> Simulation:
        draws = min(max(_FIRST_DRAWS, _power_of_two(200 / self._level)), MAX_DRAWS)
        law = self._rule.problem.law
        floor = min(law.chi2_scale, 1.0) if law.n_gamma else 1.0
        while True:
            simulation = self.simulate(draws)
            excess = simulation.mc_error / (_TARGET_ERROR * max(simulation.critical_value, floor))
            if excess > 1 and draws < MAX_DRAWS:
                # Sobol errors fall somewhat faster than the square root of the draws.
                draws = min(draws * _power_of_two(min(excess**1.6, 16)), MAX_DRAWS)
            elif resolve and not simulation.resolves(self._statistic) and draws < _DRAW_CAP:
                draws = min(4 * draws, _DRAW_CAP)
            else:
                return simulation

    def rejects(self, draws: int) -> bool:
        """Return the verdict of `run(draws)`, from as few of those draws as make it certain."""
        require_tail(self._level, draws)
        if self._statistic == 0:
            return False
        first = _power_of_two(32 / self._level)
        stages = [first * 4**step for step in range(13) if first * 4**step < draws]
        verdict = self._searched_verdict(stages, draws) if self._search else self._verdict(stages)
        if verdict is None:
            return self._statistic > self.simulate(draws).critical_value
        return verdict

    def _verdict(self, stages: list[int]) -> bool | None:
        """Return the first certain verdict over these numbers of draws, or None."""
        for used in stages:
            verdict = self._certain(*self._rule.box(self._rule.eta, used), used)
            if verdict is not None:
                return verdict
        return None

    def _searched_verdict(self, stages: list[int], draws: int) -> bool | None:
        """Return a searched rule's first certain verdict, or None."""

        def verdicts(points: Iterable[Array], used: int) -> Iterator[bool | None]:
            return (self._certain(b, b, used) for b in points)

        if not stages:
            return None
        # A ceiling that rejects, or one corner that accepts, saves the search.
        box = self._rule.box(self._rule.eta, stages[0])
        ceiling = self._certain(*box, stages[0])
        if ceiling or False in verdicts(box, stages[0]):
            return bool(ceiling)
        peaks = Search(self._rule.problem).peaks(box, self._level, stages[0])
        for used in *stages, draws:
            found = set(verdicts(peaks, used))
            if False in found or None not in found:
                return False not in found
        return None

    def _certain(self, x: Array, y: Array, draws: int) -> bool | None:
        """Return the verdict under L∞(x, y), or None if more draws could change it."""
        reached = self._rule.draw(x, y, draws, self._reaching) >= self._statistic
        count, expected = int(np.count_nonzero(reached)), self._level * draws
        if abs(count - expected) < _CERTAIN * np.sqrt(expected):
            # Sobol points beat Poisson noise, but few tail draws understate their own spread.
            error = count_error(reached) * np.sqrt(max(expected / (count or 1), 1.0))
            if abs(count - expected) < _CERTAIN * error:
                return None
        return bool(count < expected)

    def _pvalue(self, simulation: Simulation, more_draws: bool) -> _Probability:
        """Return the smallest level that rejects, starting from the draws of the verdict."""
        rule, draws = self._rule, len(simulation.values)
        found = self._probability(simulation.values)
        if not self._statistic and found.value == 1:
            return _Probability(1.0, 0.0)
        if rule.eta and not rule.fixed_eta:
            found = self._level_that_rejects(rule.alpha, draws, found)
        elif self._search:  # the worst b at the test's level need not be the worst at the statistic
            found = max(found, self._tail(simulation.box, found.value, draws)).plus(rule.eta)
        else:
            found = found.plus(rule.eta)
        while more_draws and draws < _DRAW_CAP and (excess := found.excess()) > 1:
            draws = min(draws * _power_of_two(min(excess**2, 8)), _DRAW_CAP)
            if rule.eta and not rule.fixed_eta:
                found = self._level_that_rejects(found.value, draws)
            else:
                found = self._tail(simulation.box, found.value - rule.eta, draws).plus(rule.eta)
        if self._statistic > simulation.critical_value:
            return replace(found, value=min(found.value, rule.alpha))
        return replace(found, value=float(np.clip(found.value, np.nextafter(rule.alpha, 1), 1)))

    def _probability(self, values: Array) -> _Probability:
        error = count_error(values >= self._statistic) / len(values)
        return _Probability(tail_probability(values, self._statistic), error)

    def _tail(self, box: Box, level: float, draws: int) -> _Probability:
        """Return the largest chance of reaching the statistic that the rule finds in `box`."""
        laws = [(b, b) for b in self._search.peaks(box, level, draws)] if self._search else [box]
        return max(self._probability(self._rule.draw(*law, draws, self._reaching)) for law in laws)

    def _level_that_rejects(
        self, guess: float, draws: int, tail: _Probability | None = None
    ) -> _Probability:
        """Return the level at which the test just rejects, when η is tied to the level.

        The box widens as the level falls, so the tail grows and there is one root. `tail` is that
        at the level `guess`, if it is known.
        """
        near, share = np.log(guess), 1 - spent_eta(1, None)
        errors = []

        @cache
        def log_ratio(log_alpha: float) -> float:
            eta = spent_eta(np.exp(log_alpha), None)
            level = np.exp(log_alpha) - eta
            try:
                known = tail if log_alpha == near else None
                found = known or self._tail(self._rule.box(eta, draws), level, draws)
            except BoxReachesBothBoundsError:
                errors.append(1 / draws)
                return np.log(level) - 1  # a test that is refused does not reject
            errors.append(found.error)
            return np.log(level / found.value)

        far = min(near - log_ratio(near), 0.0)
        if abs(log_ratio(far)) < _ROOT_ERROR or log_ratio(near) * log_ratio(far) >= 0:
            root = min(far - log_ratio(far), 0.0)
        else:
            root = brentq(log_ratio, near, far, xtol=2 * _ROOT_ERROR)
        return _Probability(float(np.exp(root)), errors[-1] / share)


def require_tail(level: float, draws: int) -> None:
    """Raise an error if too few of the draws would fall beyond the critical value."""
    if draws * level < _LEAST_TAIL_DRAWS:
        raise ValueError(
            f"A tail of alpha - eta = {level:.3g} needs at least "
            f"{np.ceil(_LEAST_TAIL_DRAWS / level):,.0f} draws, and the limit is {MAX_DRAWS:,}. "
            "Raise draws or alpha, or lower eta."
        )


def _power_of_two(least: float) -> int:
    return 2 ** int(np.ceil(np.log2(least)))

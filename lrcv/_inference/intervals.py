"""Confidence sets, by inverting a test."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, partial
from itertools import groupby

import numpy as np
from scipy.optimize import brentq, minimize_scalar
from tqdm import tqdm

from lrcv._contract.fitted import Fitted
from lrcv._critical.registry import METHODS, solver
from lrcv._critical.rule import ExactRule, SimulatedRule
from lrcv._inference.advice import weak_interval
from lrcv._inference.auto import chosen_method
from lrcv._inference.dependent_bounds import reach
from lrcv._inference.hypothesis import columns_of, parse_null, with_names
from lrcv._inference.null_fit import NullFit, suits
from lrcv._inference.options import Options
from lrcv._progress import progress_bar

# In standard errors: even steps, then growing ones for a likelihood that flattens out.
_STEPS = np.r_[np.arange(1, 17) / 2, 8 * 1.3 ** np.arange(1, 50)]
_REJECTIONS_IN_A_ROW = 4
_SECANT_STEPS = 6
_SEARCHED_EDGE = 1e-4  # standard errors, far below the simulation error

Pieces = list[tuple[float, float]]


@dataclass(frozen=True)
class ConfidenceSet:
    estimate: float
    pieces: Pieces
    doubts: tuple[str, ...]
    notes: tuple[str, ...] = ()
    method: str = ""  # none, if there was no test to invert

    @property
    def span(self) -> tuple[float, float]:
        return (self.pieces[0][0], self.pieces[-1][1]) if self.pieces else (np.nan, np.nan)


def interior_but(name: str, options: Options, fitted: Fitted) -> list[str]:
    return [other for other in columns_of(options.interior, fitted.space) if other != name]


class _Nulls:
    """The fit under each null value of one parameter."""

    def __init__(self, fitted: Fitted, name: str, options: Options, bar: tqdm) -> None:
        self._fitted, self._name, self.options, self._bar = fitted, name, options, bar
        i = fitted.space.names.index(name)
        self.lower, self.upper = reach(fitted.space, i)
        self.estimate, self.se = fitted.params[i], np.sqrt(fitted.cov[i, i])
        # A one-sided test never rejects the values beyond the estimate on its own side.
        self.open_end = {"greater": self.upper, "less": self.lower}.get(options.alternative)
        self._tried: dict[float, NullFit] = {}

    def _fit(self, value: float) -> NullFit:
        others = interior_but(self._name, self.options, self._fitted)
        null = parse_null({self._name: value}, others, self._fitted, self.options.alternative)
        self._bar.update()
        return NullFit(null, self.options.seed, self.options.workers)

    def inside(self, value: float) -> float:
        margin = 1e-6 * min(self.se, self.upper - self.lower)
        return np.clip(value, self.lower + margin, self.upper - margin)

    def at(self, value: float) -> NullFit:
        """A null on the bound may be refused, and the nearest null inside then stands in."""
        if value not in self._tried:
            try:
                self._tried[value] = self._fit(value)
            except ValueError:
                if self.lower < value < self.upper:
                    raise
                self._tried[value] = self._fit(self.inside(value))
        return self._tried[value]

    def doubts(self, pieces: Pieces) -> Iterator[str]:
        """Those of the tests that place the edges, rule out a bound or find a better fit.

        A null far outside the set may break any assumption, and is rejected all the same.
        """
        edges = [edge for piece in pieces for edge in piece if edge != self.open_end]
        for value in filter(np.isfinite, [self.estimate, *edges]):
            yield from self.at(value).doubts
        for value, null_fit in self._tried.items():
            if value in (self.lower, self.upper) or null_fit.restricted.refitted:
                yield from null_fit.doubts


def _closed_form(nulls: _Nulls, rule: type[ExactRule]) -> Pieces:
    alpha, eta = nulls.options.alpha, nulls.options.eta
    inner = nulls.at(nulls.inside(nulls.estimate))
    accepted = inner.rule(rule, alpha, eta).accepted()
    least, most = inner.gamma_values(accepted)
    least, most = max(least, nulls.lower), min(most, nulls.upper)
    pieces = [(least, most)] if least <= most and accepted[0] <= accepted[1] else []
    # A null on the bound has a one-sided test of its own, which may accept when no other does.
    for bound in filter(np.isfinite, [] if pieces else [nulls.lower, nulls.upper]):
        on_bound = nulls.at(bound)
        if not suits(rule, on_bound.null):  # there the null brings others with it
            on_bound = nulls.at(nulls.inside(bound))
        if bound == nulls.open_end or not on_bound.rule(rule, alpha, eta).rejects():
            pieces.append((bound, bound))
    return sorted((float(least), float(most)) for least, most in pieces)


class _Scan:
    """Steps outwards from the estimate, and then finds each edge by a root search."""

    def __init__(self, nulls: _Nulls, rule: type[SimulatedRule]) -> None:
        self._nulls, self._rule_type = nulls, rule
        self._centre = self._best_value(nulls.estimate)
        # Fixed draws make the critical value a continuous function of the null.
        self._draws = nulls.options.draws or solver(self._rule(self._centre)).draws_needed()

    def _rule(self, value: float) -> SimulatedRule:
        options = self._nulls.options
        return self._nulls.at(value).rule(self._rule_type, options.alpha, options.eta)

    def _best_value(self, estimate: float) -> float:
        """Where the statistic is 0. A method with its own statistic has its own estimate."""
        if self._rule(estimate).statistic < 1e-4:
            return estimate
        se, ends = self._nulls.se, np.array([self._nulls.lower, self._nulls.upper])
        span = np.clip([-20, 20], *(ends - estimate) / se)
        found = minimize_scalar(lambda t: self._rule(estimate + t * se).statistic, bounds=span)
        return estimate + found.x * se

    def _outwards(self, direction: int) -> list[tuple[float, bool]]:
        """Null values, and whether each is accepted."""
        nulls = self._nulls
        end = nulls.upper if direction > 0 else nulls.lower
        if end == nulls.open_end:
            return [(end, True)]
        scanned: list[tuple[float, bool]] = []
        for step in _STEPS:
            value = np.clip(self._centre + direction * step * nulls.se, nulls.lower, nulls.upper)
            if value == self._centre:
                return scanned
            scanned.append((value, not solver(self._rule(value)).rejects(self._draws)))
            recent = [accepted for _, accepted in scanned[-_REJECTIONS_IN_A_ROW:]]
            if value == end or recent == [False] * _REJECTIONS_IN_A_ROW:
                return scanned
        return [*scanned, (end, scanned[-1][1])]

    def _edge(self, inside: float, outside: float) -> float:
        rule = cache(self._rule)

        # Square roots make both sides nearly linear.
        def statistic(value: float) -> float:
            return np.sqrt(rule(value).statistic)

        @cache
        def critical(value: float) -> float:
            return np.sqrt(solver(rule(value)).critical_value(self._draws))

        def excess(value: float) -> float:
            return statistic(value) - critical(value) or -1e-9  # a tie at 0 is accepted

        root = partial(brentq, a=inside, b=outside, xtol=1e-6 * self._nulls.se, rtol=1e-15)
        # A search is costly, and its value hardly moves with the null. So first let a line through
        # its last two values stand in for it, which finds the edge in two or three searches.
        at, slope = (inside + outside) / 2, 0.0
        for _ in range(_SECANT_STEPS if self._rule_type.searched else 0):

            def over_line(value: float, at: float = at, slope: float = slope) -> float:
                return statistic(value) - critical(at) - slope * (value - at)

            if not over_line(inside) < 0 < over_line(outside):
                break
            edge = root(over_line)
            if abs(edge - at) < _SEARCHED_EDGE * self._nulls.se:
                return edge
            at, slope = edge, (critical(edge) - critical(at)) / (edge - at)

        if excess(inside) * excess(outside) > 0:  # a tie within simulation error at one end
            return min(inside, outside, key=lambda value: abs(excess(value)))
        return root(excess)

    def pieces(self) -> Pieces:
        scanned = [*self._outwards(-1)[::-1], (self._centre, True), *self._outwards(1)]
        values, found = [value for value, _ in scanned], []
        for accepted, group in groupby(range(len(values)), key=lambda j: scanned[j][1]):
            if accepted:
                run = list(group)
                first, last = run[0], run[-1]
                lower = self._edge(values[first], values[first - 1]) if first else values[0]
                at_end = last == len(values) - 1
                upper = values[-1] if at_end else self._edge(values[last], values[last + 1])
                found.append((float(lower), float(upper)))
        return found


def confidence_set(fitted: Fitted, name: str, method: str, options: Options) -> ConfidenceSet:
    fitted = with_names(fitted, [name], options.interior)
    with progress_bar(f"Interval for {name}", unit=" nulls") as bar:
        return _inverted(_Nulls(fitted, name, options, bar), name, method)


def _inverted(nulls: _Nulls, name: str, method: str) -> ConfidenceSet:
    options = nulls.options
    inner = nulls.at(nulls.inside(nulls.estimate))
    method = chosen_method(method, inner.null)
    rule = METHODS[method]
    if issubclass(rule, ExactRule):
        pieces = _closed_form(nulls, rule)
    else:
        pieces = _Scan(nulls, rule).pieces()
    doubts = [*nulls.doubts(pieces), *inner.doubts_about(method, options.alpha, options.eta)]
    if len(pieces) > 1:
        listed = " and ".join(f"[{lower:.6g}, {upper:.6g}]" for lower, upper in pieces)
        doubts.append(f"The confidence set for {name!r} is {listed}. Its row spans the gaps too.")
    elif not pieces or pieces[0][0] == pieces[0][1]:
        doubts.append(
            f"The confidence set for {name!r} is {'its bound alone' if pieces else 'empty'}, since "
            "one-step estimates lie well beyond their bounds. That is no sign of precision: see "
            'test_bounds(), or use method="sharp", whose set always holds the estimate.'
        )
    notes = weak_interval(method, nulls.at(nulls.estimate), pieces, options)
    return ConfidenceSet(nulls.estimate, pieces, tuple(doubts), notes, method)

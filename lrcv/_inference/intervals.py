"""Confidence sets, by inverting a test."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import groupby

import numpy as np
from scipy.optimize import brentq, minimize_scalar
from tqdm import tqdm

from lrcv._checks.power import weak_interval
from lrcv._contract.finding import Finding
from lrcv._contract.fitted import Fitted
from lrcv._critical.registry import solver
from lrcv._critical.rule import ExactRule, SimulatedRule
from lrcv._inference.dependent_bounds import reach
from lrcv._inference.evaluation import Evaluation, evaluate, fit_null
from lrcv._inference.hypothesis import columns_of, with_names
from lrcv._inference.options import Options
from lrcv._progress import progress_bar
from lrcv._report.messages import warnings_among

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
    findings: list[Finding]
    method: str = ""  # none, if there was no test to invert

    @property
    def span(self) -> tuple[float, float]:
        return (self.pieces[0][0], self.pieces[-1][1]) if self.pieces else (np.nan, np.nan)


def for_row(name: str, options: Options, fitted: Fitted) -> Options:
    """Return the options for testing one parameter, which cannot then be declared interior."""
    others = [other for other in columns_of(options.interior, fitted.space) if other != name]
    return replace(options, interior=others)


class _Nulls:
    """The test of each null value of one parameter, all by one method."""

    def __init__(self, fitted: Fitted, name: str, options: Options, bar: tqdm) -> None:
        self._fitted, self.name, self._bar = fitted, name, bar
        i = fitted.space.names.index(name)
        self.lower, self.upper = reach(fitted.space, i)
        self.estimate, self.se = fitted.params[i], np.sqrt(fitted.cov[i, i])
        # A one-sided test never rejects the values beyond the estimate on its own side.
        self.open_end = {"greater": self.upper, "less": self.lower}.get(options.alternative)
        self._tried: dict[float, Evaluation] = {}
        self.options = for_row(name, options, fitted)
        self.inner = self.at(self.inside(self.estimate))
        self.options = replace(self.options, method=self.inner.method)

    def _test(self, value: float) -> Evaluation:
        self._bar.update()
        return evaluate(fit_null(self._fitted, {self.name: value}, self.options), self.options)

    def inside(self, value: float) -> float:
        """Return the nearest value that is not on a bound."""
        margin = 1e-6 * min(self.se, self.upper - self.lower)
        return np.clip(value, self.lower + margin, self.upper - margin)

    def at(self, value: float) -> Evaluation:
        """Return the test of this value. If a bound's is refused, one just inside stands in."""
        if value not in self._tried:
            try:
                self._tried[value] = self._test(value)
            except ValueError:
                if self.lower < value < self.upper:
                    raise
                self._tried[value] = self._test(self.inside(value))
        return self._tried[value]

    def findings(self, pieces: Pieces) -> Iterator[Finding]:
        """Yield those of the tests that place the edges, rule out a bound or find a better fit.

        A null far outside the set may break any assumption, and is rejected all the same.
        """
        edges = [edge for piece in pieces for edge in piece if edge != self.open_end]
        tests = [self.inner, *map(self.at, filter(np.isfinite, [self.estimate, *edges]))]
        for value, test in self._tried.items():
            if value in (self.lower, self.upper) or test.null_fit.restricted.refitted:
                tests.append(test)
        for test in dict.fromkeys(tests):
            yield from warnings_among(test.findings)


def _closed_form(nulls: _Nulls) -> Pieces:
    """Return the set of a rule that gives its edges outright."""
    inner = nulls.inner.null_fit
    accepted = nulls.inner.rule.accepted()
    least, most = np.sort(inner.null.values[0] + inner.signs[0] * np.array(accepted))
    least, most = max(least, nulls.lower), min(most, nulls.upper)
    if least <= most and accepted[0] <= accepted[1]:
        return [(float(least), float(most))]
    # A null on the bound has a one-sided test of its own, which may accept when no other does.
    bounds = filter(np.isfinite, [float(nulls.lower), float(nulls.upper)])
    return [(end, end) for end in bounds if end == nulls.open_end or not nulls.at(end).rejects(0)]


class _Scan:
    """Steps outwards from the estimate, and then finds each edge by a root search."""

    def __init__(self, nulls: _Nulls) -> None:
        self._nulls = nulls
        self._centre = self._best_value(nulls.estimate)
        # Fixed draws make the critical value a continuous function of the null.
        self._draws = nulls.options.draws or solver(self._rule(self._centre)).draws_needed()

    def _rule(self, value: float) -> SimulatedRule:
        return self._nulls.at(value).rule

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
            scanned.append((value, not nulls.at(value).rejects(self._draws)))
            recent = [accepted for _, accepted in scanned[-_REJECTIONS_IN_A_ROW:]]
            if value == end or recent == [False] * _REJECTIONS_IN_A_ROW:
                return scanned
        return [*scanned, (end, scanned[-1][1])]

    def _edge(self, inside: float, outside: float) -> float:
        rule = self._rule

        # Square roots make both sides nearly linear.
        def statistic(value: float) -> float:
            return np.sqrt(rule(value).statistic)

        @cache
        def critical(value: float) -> float:
            return np.sqrt(solver(rule(value)).critical_value(self._draws))

        def excess(value: float) -> float:
            if statistic(value) == critical(value):  # a tie, as at 0, is accepted
                return -1e-9
            return statistic(value) - critical(value)

        root = partial(brentq, a=inside, b=outside, xtol=1e-6 * self._nulls.se, rtol=1e-15)
        # A search is costly, and its value hardly moves with the null. So first let a line through
        # its last two values stand in for it, which finds the edge in two or three searches.
        at, slope = (inside + outside) / 2, 0.0
        for _ in range(_SECANT_STEPS if rule(inside).searched else 0):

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


def confidence_set(fitted: Fitted, name: str, options: Options) -> ConfidenceSet:
    """Return the values of one parameter that its test does not reject."""
    fitted = with_names(fitted, [name], options.interior)
    with progress_bar(f"Interval for {name}", unit=" nulls") as bar:
        nulls = _Nulls(fitted, name, options, bar)
        is_exact = isinstance(nulls.inner.rule, ExactRule)
        pieces = _closed_form(nulls) if is_exact else _Scan(nulls).pieces()
        found = ConfidenceSet(nulls.estimate, pieces, [*nulls.findings(pieces)], nulls.inner.method)
    if len(pieces) > 1:
        listed = " and ".join(f"[{lower:.6g}, {upper:.6g}]" for lower, upper in pieces)
        found.findings.append(Finding("set_has_gaps", names=(name,), pieces=listed))
    elif not pieces or pieces[0][0] == pieces[0][1]:
        degenerate = Finding("set_is_degenerate", "use_sharp", names=(name,), is_empty=not pieces)
        found.findings.append(degenerate)
    at_estimate = nulls.at(nulls.estimate).null_fit
    found.findings.extend(weak_interval(found.method, at_estimate, found.span, options.alpha))
    return found

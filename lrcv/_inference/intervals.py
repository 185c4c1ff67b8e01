"""Confidence sets, by inverting a test."""

from collections.abc import Iterator
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import pairwise

import numpy as np
from scipy.optimize import brentq, minimize_scalar
from tqdm import tqdm

from lrcv._checks.power import weak_interval
from lrcv._contract.finding import Finding
from lrcv._contract.fitted import Fitted
from lrcv._critical.registry import solver
from lrcv._critical.rule import ExactRule
from lrcv._critical.search import sharing_searches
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
_BOOTSTRAP_EDGE = 1e-3  # a share of the critical value's root, whose own error is about 3%
_AIMS = 1.2 * np.arange(1, 16) ** 1.5  # powers of the ratio of the two roots

Pieces = list[tuple[float, float]]


@dataclass
class ConfidenceSet:
    """One row of a table. It has no `method` if there was no test to invert."""

    name: str
    estimate: float
    bounds: tuple[float, float]
    pieces: Pieces = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)
    method: str = ""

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
            if test.bootstrap:
                yield from test.bootstrap.failures()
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


class _Inversion:
    """Finds the set of a test whose critical value is simulated.

    The draws or resamples are the same at every null, so that value is a continuous function of
    the null. Its square root and the statistic's are both nearly linear.
    """

    def __init__(self, nulls: _Nulls) -> None:
        self._nulls = nulls
        self._critical_values: dict[float, float] = {}
        self._centre = centre = nulls.estimate
        if self._statistic(centre) > 0.01:  # a method with its own statistic has its own estimate
            span = np.clip([-20, 20], *(np.array([nulls.lower, nulls.upper]) - centre) / nulls.se)
            best = minimize_scalar(
                lambda t: self._statistic(centre + t * nulls.se) ** 2, bounds=span
            )
            self._centre += best.x * nulls.se
        self._draws = nulls.options.draws or 0
        if not (self._draws or nulls.options.bootstrap):
            self._draws = solver(nulls.at(self._centre).rule).draws_needed()

    def pieces(self) -> Pieces:
        """Return the intervals of which the set is made."""
        if self._nulls.options.bootstrap:
            return [(self._bootstrap_edge(-1), self._bootstrap_edge(1))]
        scanned = [*self._scan(-1)[::-1], (self._centre, True), *self._scan(1)]
        edges = [scanned[0][0]] if scanned[0][1] else []
        for (left, left_is_in), (right, right_is_in) in pairwise(scanned):
            if left_is_in != right_is_in:
                edges.append(self._edge(left, right) if left_is_in else self._edge(right, left))
        edges.append(scanned[-1][0])  # it closes the last piece, if that is still open
        return list(zip(map(float, edges[::2]), map(float, edges[1::2]), strict=False))

    def _statistic(self, value: float) -> float:
        """Return the square root of the statistic."""
        test = self._nulls.at(value)
        return np.sqrt((test.bootstrap or test.rule).statistic)

    def _critical(self, value: float) -> float:
        """Return the square root of the critical value."""
        test = self._nulls.at(value)
        if test.bootstrap:
            return np.sqrt(test.decision.critical_value)
        if value not in self._critical_values:
            self._critical_values[value] = solver(test.rule).critical_value(self._draws)
        return np.sqrt(self._critical_values[value])

    def _excess(self, value: float) -> float:
        excess = self._statistic(value) - self._critical(value)
        if excess == 0:  # a tie, as at 0, is accepted
            return -1e-9
        return excess

    def _step(self, errors: float) -> float:
        """Return the value this many standard errors from the centre, or else the bound."""
        nulls = self._nulls
        return float(np.clip(self._centre + errors * nulls.se, nulls.lower, nulls.upper))

    def _scan(self, direction: int) -> list[tuple[float, bool]]:
        """Return values on one side, and whether each is accepted, until several are not."""
        end, scanned, rejections = self._step(direction * np.inf), [], 0
        if end not in (self._nulls.open_end, self._centre):
            for value in dict.fromkeys(map(self._step, direction * _STEPS)):
                rejections = rejections + 1 if self._nulls.at(value).rejects(self._draws) else 0
                scanned.append((value, not rejections))
                if rejections == _REJECTIONS_IN_A_ROW:
                    break
        return [*scanned, (end, not rejections)]

    def _edge(self, inside: float, outside: float) -> float:
        """Return the edge between a value that is accepted and one that is not."""
        root = partial(brentq, a=inside, b=outside, xtol=1e-6 * self._nulls.se, rtol=1e-15)
        # A search is costly, and its value hardly moves with the null. So first let a line through
        # its last two values stand in for it, which finds the edge in two or three searches.
        at, slope = (inside + outside) / 2, 0.0

        def over_line(value: float) -> float:
            return self._statistic(value) - self._critical(at) - slope * (value - at)

        for _ in range(_SECANT_STEPS if self._nulls.inner.rule.searched else 0):
            if not over_line(inside) < 0 < over_line(outside):
                break
            edge = root(over_line)
            if abs(edge - at) < _SEARCHED_EDGE * self._nulls.se:
                return edge
            at, slope = edge, (self._critical(edge) - self._critical(at)) / (edge - at)

        if self._excess(inside) * self._excess(outside) > 0:  # a tie within simulation error
            return min(inside, outside, key=lambda value: abs(self._excess(value)))
        return root(self._excess)

    def _bootstrap_edge(self, direction: int) -> float:
        """Return the edge on one side. A scan would cost too many bootstraps, so there is none."""
        end, se = self._step(direction * np.inf), self._nulls.se
        if end in (self._nulls.open_end, self._centre):
            return end

        def excess(value: float) -> float:
            """Return the excess, or 0 if it is negligible, which ends the root search."""
            is_edge = abs(self._excess(value)) < _BOOTSTRAP_EDGE * self._critical(value)
            return 0.0 if is_edge else self._excess(value)

        # Aim past where the statistic would meet a fixed critical value, and further at each miss.
        value = self._step(2 * direction)
        for aim in _AIMS:
            if excess(value) == 0 or (value == end and excess(end) < 0):
                return value
            ratio = self._critical(value) / max(self._statistic(value), 1e-3)
            beyond = self._step((value - self._centre) / se * np.clip(ratio**aim, 0.4, 2.5))
            if excess(value) * excess(beyond) <= 0:
                return brentq(excess, value, beyond, xtol=_BOOTSTRAP_EDGE * se)
            value = beyond
        return end if excess(value) < 0 else self._centre


def confidence_set(fitted: Fitted, row: ConfidenceSet, options: Options) -> ConfidenceSet:
    """Return the row with the values that its test does not reject."""
    name = row.name
    # A bootstrap's resamples depend on the point that a search finds, which must be lr_test's.
    searches = nullcontext() if options.bootstrap else sharing_searches()
    with searches, progress_bar(f"Interval for {name}", unit=" nulls") as bar:
        nulls = _Nulls(with_names(fitted, [name], options.interior), name, options, bar)
        is_exact = isinstance(nulls.inner.rule, ExactRule)
        pieces = _closed_form(nulls) if is_exact else _Inversion(nulls).pieces()
        findings = list(nulls.findings(pieces))
    row = replace(row, pieces=pieces, findings=findings, method=nulls.inner.method)
    if len(pieces) > 1:
        listed = " and ".join(f"[{lower:.6g}, {upper:.6g}]" for lower, upper in pieces)
        findings.append(Finding("set_has_gaps", names=(name,), pieces=listed))
    elif not pieces or pieces[0][0] == pieces[0][1]:
        findings.append(Finding("set_is_degenerate", names=(name,), is_empty=not pieces))
    findings += weak_interval(row.method, nulls.at(row.estimate).null_fit, row.span, options.alpha)
    return row

"""Confidence sets, by inverting a test."""

from collections.abc import Iterator
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from functools import cached_property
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
from lrcv._typing import Array

# In standard errors: even steps, then growing ones for a likelihood that flattens out.
_STEPS = np.r_[np.arange(1, 17) / 2, 8 * 1.3 ** np.arange(1, 50)]
_REJECTIONS_IN_A_ROW = 4
# A search or a bootstrap is costly, so an edge need only come this close to the square root of its
# critical value, as a share of it. The simulation error is several times larger.
_CLOSE_ENOUGH = 1e-3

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
        """Return the least and the greatest value in the set, or NaN if it is empty."""
        return (self.pieces[0][0], self.pieces[-1][1]) if self.pieces else (np.nan, np.nan)


def for_row(name: str, options: Options, fitted: Fitted) -> Options:
    """Return the options for testing one parameter, which cannot then be declared interior."""
    others = [other for other in columns_of(options.interior, fitted.space) if other != name]
    return replace(options, interior=others)


def fill_row(row: ConfidenceSet, fitted: Fitted, options: Options) -> None:
    """Give the row the values that its test does not reject, and what the checks find."""
    # A bootstrap's resamples depend on the point that a search finds, which must be lr_test's.
    searches = nullcontext() if options.bootstrap else sharing_searches()
    with searches, progress_bar(f"Interval for {row.name}", unit=" nulls") as bar:
        inversion = _Inversion(fitted, row.name, options, bar)
        pieces = inversion.pieces()
        row.findings += inversion.findings(pieces)
    row.pieces, row.method = pieces, inversion.inner.method
    if len(pieces) > 1:
        listed = " and ".join(f"[{lower:.6g}, {upper:.6g}]" for lower, upper in pieces)
        row.findings.append(Finding("set_has_gaps", names=(row.name,), pieces=listed))
    elif not pieces or pieces[0][0] == pieces[0][1]:
        row.findings.append(Finding("set_is_degenerate", names=(row.name,), is_empty=not pieces))
    row.findings += weak_interval(
        row.method, inversion.at_estimate.null_fit, row.span, options.alpha
    )


class _Inversion:
    """The tests of one parameter's null values, all by one method.

    The draws or resamples are the same at every null, so the critical value is a continuous
    function of the null. Its square root and the statistic's are both nearly linear.
    """

    def __init__(self, fitted: Fitted, name: str, options: Options, bar: tqdm) -> None:
        self._fitted = fitted = with_names(fitted, [name], options.interior)
        self._name, self._options, self._bar = name, for_row(name, options, fitted), bar
        i = fitted.space.names.index(name)
        self._ends = lower, upper = reach(fitted.space, i)
        self._centre, self._se = fitted.params[i], np.sqrt(fitted.cov[i, i])
        # A one-sided test never rejects the values beyond the estimate on its own side.
        self._open_end = {"greater": upper, "less": lower}.get(options.alternative)
        self._tests: dict[float, Evaluation] = {}
        self._roots: dict[float, Array] = {}
        self.inner = self._at(self._inside(self._centre))
        self._options = replace(self._options, method=self.inner.method)
        self.at_estimate = self._at(self._centre)

    def pieces(self) -> Pieces:
        """Return the intervals of which the set is made."""
        if isinstance(self.inner.rule, ExactRule):
            return self._closed_form()
        if self._options.bootstrap:
            return [(self._bootstrap_edge(-1), self._bootstrap_edge(1))]
        if self.at_estimate.rule.statistic > 1e-4:  # clr's statistic is least somewhere else
            span = np.clip([-20, 20], *np.subtract(self._ends, self._centre) / self._se)
            best = minimize_scalar(lambda t: self._at(self._step(t)).rule.statistic, bounds=span)
            self._centre = self._step(best.x)
        scanned = [*self._scan(-1)[::-1], (self._centre, True), *self._scan(1)]
        edges = [scanned[0][0]] if scanned[0][1] else []
        for (left, left_is_in), (right, right_is_in) in pairwise(scanned):
            if left_is_in != right_is_in:
                edges.append(self._searched_edge(left, right) or self._edge(left, right))
        edges.append(scanned[-1][0])  # it closes the last piece, if that is still open
        return list(zip(edges[::2], edges[1::2], strict=False))

    def findings(self, pieces: Pieces) -> Iterator[Finding]:
        """Yield the warnings of the tests at the estimate, the edges and the bounds.

        Any test that found a better fit counts too. The others do not, since a null far outside
        the set may break any assumption, and is rejected all the same.
        """
        edges = [edge for edge in np.ravel(pieces) if np.isfinite(edge) and edge != self._open_end]
        tests = [self.inner, self.at_estimate, *map(self._at, edges)]
        for value, test in self._tests.items():
            if value in self._ends or test.null_fit.restricted.refitted:
                tests.append(test)
            if test.bootstrap:
                yield from test.bootstrap.failures()
        for test in dict.fromkeys(tests):
            yield from warnings_among(test.findings_about_assumptions)

    def _at(self, value: float) -> Evaluation:
        """Return the test of this value. If a bound's is refused, one just inside stands in."""
        if value not in self._tests:
            self._bar.update()
            try:
                null_fit = fit_null(self._fitted, {self._name: value}, self._options)
                self._tests[value] = evaluate(null_fit, self._options)
            except ValueError:
                if value not in self._ends or self._inside(value) == value:
                    raise
                self._tests[value] = self._at(self._inside(value))
        return self._tests[value]

    def _inside(self, value: float) -> float:
        """Return the nearest value that is not on a bound."""
        lower, upper = self._ends
        margin = 1e-6 * min(self._se, upper - lower)
        return np.clip(value, lower + margin, upper - margin)

    def _step(self, errors: float) -> float:
        """Return the value this many standard errors from the centre, or else the bound."""
        return float(np.clip(self._centre + errors * self._se, *self._ends))

    def _closed_form(self) -> Pieces:
        """Return the set of a rule that gives its edges outright."""
        inner, accepted = self.inner.null_fit, self.inner.rule.accepted()
        least, most = np.sort(inner.null.values[0] + inner.signs[0] * np.array(accepted))
        least, most = max(least, self._ends[0]), min(most, self._ends[1])
        if least <= most and accepted[0] <= accepted[1]:
            return [(float(least), float(most))]
        # A null on the bound has a one-sided test of its own, which may accept when no other does.
        ends = filter(np.isfinite, map(float, self._ends))
        return [(end, end) for end in ends if end == self._open_end or not self._at(end).rejects(0)]

    @cached_property
    def _draws(self) -> int:
        """Return the number of draws that every null gets."""
        return self._options.draws or solver(self._at(self._centre).rule).draws_needed()

    def _scan(self, direction: int) -> list[tuple[float, bool]]:
        """Return values on one side, and whether each is accepted, until several are not."""
        end, scanned, rejections = self._step(direction * np.inf), [], 0
        if end not in (self._open_end, self._centre):
            for value in dict.fromkeys(map(self._step, direction * _STEPS)):
                rejections = rejections + 1 if self._at(value).rejects(self._draws) else 0
                scanned.append((value, not rejections))
                if rejections == _REJECTIONS_IN_A_ROW:
                    break
        return [*scanned, (end, not rejections)]

    def _bootstrap_edge(self, direction: int) -> float:
        """Return the edge on one side. A scan would cost too many bootstraps, so there is none."""
        end, value = self._step(direction * np.inf), self._step(2 * direction)
        if end in (self._open_end, self._centre):
            return end
        # Aim past where the statistic would meet a fixed critical value, and further at each miss.
        for attempt in range(1, 16):
            if value == end and self._excess(end) < 0:
                break
            statistic, critical = self._square_roots(value)
            growth = np.clip((critical / max(statistic, 1e-3)) ** (1.2 * attempt**1.5), 0.4, 2.5)
            beyond = self._step(growth * (value - self._centre) / self._se)
            if self._excess(value) * self._excess(beyond) <= 0:
                return self._edge(value, beyond)
            value = beyond
        return end if self._excess(value) < 0 else self._centre

    def _searched_edge(self, left: float, right: float) -> float | None:
        """Return the edge between two values if a few searches find it, and otherwise None.

        A searched critical value hardly moves with the null, so each step holds the last one fixed.
        """
        edge = (left + right) / 2

        def over_last(value: float) -> float:
            return np.sqrt(self._at(value).rule.statistic) - self._square_roots(edge)[1]

        for _ in range(3 if self.inner.rule.searched else 0):
            if over_last(left) * over_last(right) >= 0:
                break
            edge = brentq(over_last, left, right, xtol=1e-6 * self._se, rtol=1e-15)
            if self._excess(edge) == 0:
                return edge
        return None

    def _edge(self, left: float, right: float) -> float:
        """Return the edge between two values, of which the test accepts one."""
        if self._excess(left) * self._excess(right) > 0:  # a tie, but for simulation error
            return min(left, right, key=lambda value: abs(self._excess(value)))
        # A bootstrap's critical value jumps where its point does, and each step is costly.
        tolerance = _CLOSE_ENOUGH if self._options.bootstrap else 1e-6
        return brentq(self._excess, left, right, xtol=tolerance * self._se, rtol=1e-15)

    def _excess(self, value: float) -> float:
        """Return by how much the test rejects. It is 0 at an edge, which ends a root search."""
        statistic, critical = self._square_roots(value)
        if statistic == critical == 0:  # this tie is accepted, and is no edge
            return -1e-9
        rule = self.inner.rule
        is_costly = self._options.bootstrap or (rule.searched and len(rule.problem.beta))
        if is_costly and abs(statistic - critical) < _CLOSE_ENOUGH * critical:
            return 0.0
        return statistic - critical

    def _square_roots(self, value: float) -> Array:
        """Return the square roots of this value's statistic and critical value."""
        if value not in self._roots:
            test = self._at(value)
            if test.bootstrap:
                pair = test.decision.statistic, test.decision.critical_value
            else:
                pair = test.rule.statistic, solver(test.rule).critical_value(self._draws)
            self._roots[value] = np.sqrt(pair)
        return self._roots[value]

"""Intervals and tests for several parameters, a row each, with their warnings and notes."""

from collections.abc import Iterator, Sequence

import numpy as np

from lrcv._contract.finding import Finding, distinct
from lrcv._contract.fitted import Fitted
from lrcv._contract.space import DependenceError
from lrcv._critical.registry import METHODS
from lrcv._critical.simulation import STARS
from lrcv._errors import ConvergenceError
from lrcv._inference.digits import df_text, level_within_error, true_decimals
from lrcv._inference.evaluation import Evaluation, evaluate, fit_null
from lrcv._inference.hypothesis import Names, columns_of, with_names
from lrcv._inference.intervals import ConfidenceSet, fill_row, for_row
from lrcv._inference.lr_test import model_in_words
from lrcv._inference.methods import AUTO
from lrcv._inference.options import Options
from lrcv._report.frames import Table
from lrcv._report.messages import WARNINGS, in_words, warn_of, warnings_among
from lrcv._report.typeset import ResultsTable


def confidence_sets(fitted: Fitted, names: Names | None, options: Options) -> list[ConfidenceSet]:
    """Return each parameter's set. A row that is refused is left blank, unless they all are."""
    space, rows, refusals = fitted.space, [], []
    chosen = columns_of(space.names[: space.n_own] if names is None else names, space)
    # A wrong name is refused before any work is done.
    fits = [with_names(fitted, [name] * chosen.count(name), argument="names") for name in chosen]
    for name, own in zip(chosen, fits, strict=True):
        i = own.space.names.index(name)
        row = ConfidenceSet(name, own.params[i], (own.space.lower[i], own.space.upper[i]))
        try:
            fill_row(row, own, options)
        except (ValueError, ConvergenceError) as error:
            row.findings.append(Finding("blank_row", names=(name,), reason=error))
            # Bounds that order the parameters may leave none testable, which is no user's error.
            if names is not None or not isinstance(error, DependenceError):
                refusals.append(error)
        rows.append(row)
    if refusals and len(refusals) == len(rows):
        raise refusals[0]
    return rows


def methods_in_words(rows: Sequence[ConfidenceSet], options: Options) -> str:
    """Return the methods that the rows used and, if they differ, which row has which."""
    names: dict[str, list[str]] = {}
    for name, method in _methods(rows).items():
        names.setdefault(method, []).append(name)
    if len(names) > 1:
        each = (f"{method} method (for {'; '.join(own)})" for method, own in names.items())
        return f"lrcv's {' and its '.join(each)}"
    method = next(iter(names), options.method)
    if options.bootstrap:
        return f"lrcv's {method} bootstrap with {options.bootstrap:,} resamples"
    return f"lrcv's {method} method"


def _methods(rows: Sequence[ConfidenceSet]) -> dict[str, str]:
    """Return the method of each row that was tested, by the row's name."""
    return {row.name: row.method for row in rows if row.method}


def report_findings(rows: Sequence[ConfidenceSet]) -> list[str]:
    """Issue the rows' warnings, and return all their findings as notes, warnings first."""
    findings = distinct(finding for row in rows for finding in row.findings)
    warn_of(findings)
    notes = [f"Warning: {in_words(finding)}" for finding in warnings_among(findings)]
    return notes + [in_words(finding) for finding in findings if finding.kind not in WARNINGS]


def interval_table(fitted: Fitted, names: Names | None, options: Options) -> Table:
    """Return the frame of `Fit.conf_int`."""
    rows = confidence_sets(fitted, names, options)
    table = Table([row.span for row in rows], [row.name for row in rows], ["lower", "upper"])
    table.attrs = {"pieces": {row.name: row.pieces for row in rows}, "methods": _methods(rows)}
    notes = report_findings(rows)
    if options.method == AUTO or options.bootstrap:
        notes.insert(0, f"Intervals by {methods_in_words(rows, options)}.")
    if notes:
        table.attrs["notes"] = tuple(notes)
    return table


def _test_of_zero(fitted: Fitted, row: ConfidenceSet, options: Options) -> Evaluation | None:
    """Return the row's test of 0 if there is one, and add what it finds to the row."""
    options = for_row(row.name, options, fitted)
    try:
        test = evaluate(fit_null(fitted, row.name, options), options)
        row.findings.extend([*test.findings_about_verdict, *test.findings])
    except (ValueError, ConvergenceError) as error:
        # It is no surprise that a test fails outside the bounds, or where a variance is 0.
        expected = isinstance(error, ValueError) and not row.bounds[0] < 0 < row.bounds[1]
        if row.method and not expected:
            row.findings.append(Finding("blank_pvalue", names=(row.name,), reason=error))
        return None
    row.method = test.method
    return test


def results_table(fitted: Fitted, names: Names | None, options: Options) -> Table:
    """Return the frame of `Fit.table`."""
    rows = confidence_sets(fitted, names, options)
    tests = {row.name: test for row in rows if (test := _test_of_zero(fitted, row, options))}
    pvalues = {name: test.decision.pvalue for name, test in tests.items()}
    table = ResultsTable(
        [[row.estimate, pvalues.get(row.name, np.nan), *row.span] for row in rows],
        [row.name for row in rows],
        ["estimate", "pvalue", "lower", "upper"],
    )
    table.attrs["methods"] = _methods(rows)
    # A bootstrap's p-value is a count, and is valid as it stands.
    table.attrs["pvalue_decimals"] = {
        test.decision.pvalue: true_decimals(test.decision.pvalue_error)
        for test in tests.values()
        if test.decision.pvalue_error and not test.bootstrap
    }
    is_valid = options.method == AUTO or METHODS[options.method].uniformly_valid
    verb = "are" if len(set(_methods(rows).values())) > 1 else "is"
    table.attrs["notes"] = (
        f"{model_in_words(fitted, bool(options.bootstrap))}.",
        f"The p-values, which test a value of 0, and the {100 - 100 * options.alpha:.4g}% "
        f"intervals are by {methods_in_words(rows, options)}, which {verb} "
        f"{'valid' if is_valid else 'not uniformly valid'} near the bounds.",
        *_row_notes(rows, tests, fitted, options),
        *fitted.notes,
        *report_findings(rows),
    )
    return table


def _row_notes(
    rows: Sequence[ConfidenceSet], tests: dict[str, Evaluation], fitted: Fitted, options: Options
) -> Iterator[str]:
    """Yield a sentence for each thing that is true of some rows alone, with their names."""
    one_sided, untested, own_df, borderline, at_odds = [], [], [], [], []
    for row in rows:
        is_at_odds = bool(row.pieces) and not row.span[0] <= row.estimate <= row.span[1]
        if test := tests.get(row.name):
            decision, df = test.decision, test.null_fit.fitted.df
            if test.null_fit.sides[0]:
                one_sided.append(test.null_fit.null.alternative)
            if df and df != fitted.df and not test.bootstrap:
                own_df.append(f"{row.name} {df_text(df)}")
            if level := level_within_error(decision.pvalue, decision.pvalue_error):
                borderline.append(f"{row.name} ({level})")
            if row.estimate == 0 and decision.pvalue <= max(options.alpha, STARS[0]):
                is_at_odds = True
        elif row.method:
            untested.append(row.name)
        if is_at_odds:
            at_odds.append(row.name)
    sentences = {
        "One-sided p-values, against: {}.": one_sided,
        "0 cannot be tested for: {}.": untested,
        "Degrees of freedom: {}.": own_df,
        "The p-value is within simulation error of a usual significance level for: {}.": borderline,
        "The estimate disagrees with the p-value or the interval for: {}. The estimate is fitted "
        "within the bounds, but the p-value and the interval rest on the one-step estimate, which "
        "ignores the bounds. See test_bounds().": at_odds,
    }
    yield from (text.format("; ".join(items)) for text, items in sentences.items() if items)

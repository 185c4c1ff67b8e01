"""Intervals and tests for several parameters, a row each, with their warnings."""

from collections.abc import Iterator

import numpy as np

from lrcv._contract.finding import Finding, distinct
from lrcv._contract.fitted import Fitted
from lrcv._contract.space import DependenceError
from lrcv._critical.registry import METHODS
from lrcv._critical.simulation import STARS
from lrcv._inference.digits import df_text, true_decimals, unsettled_star
from lrcv._inference.evaluation import Evaluation, evaluate, fit_null
from lrcv._inference.hypothesis import Names, columns_of, with_names
from lrcv._inference.intervals import ConfidenceSet, confidence_set, for_row
from lrcv._inference.lr_test import model_in_words
from lrcv._inference.methods import AUTO
from lrcv._inference.options import Options
from lrcv._report.frames import Table
from lrcv._report.messages import WARNINGS, in_words, warn_of
from lrcv._report.typeset import ResultsTable


def _sets(fitted: Fitted, names: Names | None, options: Options) -> dict[str, ConfidenceSet]:
    """Return each one's set. One that depends on bounds is refused if it was asked for by name."""
    space, sets = fitted.space, {}
    if names is not None:
        chosen = columns_of(names, space)
        for name in chosen:
            with_names(fitted, [name] * chosen.count(name), argument="names")  # fails early
        return {name: confidence_set(fitted, name, options) for name in chosen}
    for name, estimate in zip(space.names[: space.n_own], fitted.params, strict=False):
        try:
            sets[name] = confidence_set(fitted, name, options)
        except DependenceError as error:
            refusal = Finding("no_interval", names=(name,), reason=error)
            sets[name] = ConfidenceSet(estimate, [], [refusal])
    return sets


def _methods(sets: dict[str, ConfidenceSet]) -> dict[str, str]:
    return {name: found.method for name, found in sets.items() if found.method}


def _in_words(methods: dict[str, str], asked: str) -> str:
    """The methods that the rows used and, if they differ, which row has which."""
    rows: dict[str, list[str]] = {}
    for name, method in methods.items():
        rows.setdefault(method, []).append(name)
    if len(rows) < 2:
        return f"lrcv's {next(iter(rows), asked)} method"
    each = (f"{method} method (for {'; '.join(names)})" for method, names in rows.items())
    return f"lrcv's {' and its '.join(each)}"


def interval_table(fitted: Fitted, names: Names | None, options: Options) -> Table:
    sets, method = _sets(fitted, names, options), options.method
    table = Table([found.span for found in sets.values()], list(sets), ["lower", "upper"])
    table.attrs["pieces"] = {name: found.pieces for name, found in sets.items()}
    table.attrs["methods"] = methods = _methods(sets)
    findings = distinct(finding for found in sets.values() for finding in found.findings)
    warn_of(findings)
    notes = [in_words(finding) for finding in findings if finding.kind not in WARNINGS]
    if method == AUTO:
        notes.insert(0, f"Intervals by {_in_words(methods, method)}.")
    if notes:
        table.attrs["notes"] = tuple(notes)
    return table


def _test_of_zero(fitted: Fitted, name: str, options: Options) -> Evaluation | None:
    options = for_row(name, options, fitted)
    try:
        return evaluate(fit_null(fitted, name, options), options)
    except ValueError:  # 0 is outside the bounds, or the model is not identified there
        return None


def results_table(fitted: Fitted, names: Names | None, options: Options) -> Table:
    sets, method = _sets(fitted, names, options), options.method
    tests = {name: test for name in sets if (test := _test_of_zero(fitted, name, options))}
    findings = [finding for found in sets.values() for finding in found.findings]
    warn_of(findings + [finding for test in tests.values() for finding in test.findings])

    rows = [
        [found.estimate, tests[name].decision.pvalue if name in tests else np.nan, *found.span]
        for name, found in sets.items()
    ]
    table = ResultsTable(rows, list(sets), ["estimate", "pvalue", "lower", "upper"])
    table.attrs["methods"] = methods = _methods(sets) | {n: t.method for n, t in tests.items()}
    table.attrs["pvalue_decimals"] = {
        test.decision.pvalue: decimals
        for test in tests.values()
        if (error := test.decision.pvalue_error) and (decimals := true_decimals(error)) < 3
    }
    valid = "valid" if method == AUTO or METHODS[method].uniformly_valid else "not uniformly valid"
    verb = "are" if len(set(methods.values())) > 1 else "is"
    table.attrs["notes"] = (
        f"{model_in_words(fitted)}.",
        f"p-values for 0 and {100 - 100 * options.alpha:.4g}% intervals by "
        f"{_in_words(methods, method)}, which {verb} {valid} near the bounds.",
        *_row_notes(sets, tests, fitted, options),
        *fitted.notes,
    )
    return table


def _row_notes(
    sets: dict[str, ConfidenceSet], tests: dict[str, Evaluation], fitted: Fitted, options: Options
) -> Iterator[str]:
    one_sided, own_df, unsure, at_odds = [], [], [], []
    for name, test in tests.items():
        pvalue, error = test.decision.pvalue, test.decision.pvalue_error
        if test.null_fit.problem.law.gamma_lower[0] == 0:
            one_sided.append(test.null_fit.null.alternative)
        if (df := test.null_fit.fitted.df) and df != fitted.df:
            own_df.append(f"{name} {df_text(df)}")
        if star := unsettled_star(pvalue, error):
            unsure.append(f"{name} ({star})")
        if sets[name].estimate == 0 and pvalue <= max(options.alpha, STARS[0]):
            at_odds.append(name)
    for name, found in sets.items():
        if found.method and not found.span[0] <= found.estimate <= found.span[1]:
            at_odds.append(name)
    lists = {
        "One-sided p-values, against": one_sided,
        "0 cannot be tested for": [name for name in sets if name not in tests],
        "Degrees of freedom": own_df,
        "The p-value is within simulation error of a usual level for": unsure,
    }
    yield from (f"{lead}: {'; '.join(items)}." for lead, items in lists.items() if items)
    if at_odds:
        yield (
            "The estimate disagrees with the p-value or the interval for: "
            f"{'; '.join(dict.fromkeys(at_odds))}. It is fitted within the bounds, but they "
            "rest on the one-step estimate, which ignores them. See test_bounds()."
        )
    findings = (finding for test in tests.values() for finding in test.findings_about_verdict)
    yield from map(in_words, distinct(findings))

"""A formula and its data, or arrays, as a mixed model's variables and random terms."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from lrcv._input.columns import Columns
from lrcv._input.formula import read_design, split_outside_brackets
from lrcv._input.frames import as_frame, as_pandas, row_labels
from lrcv._input.labels import compact, label_codes, term_columns
from lrcv._input.memory import require_memory
from lrcv._input.sample import read_sample
from lrcv._models.mixed.formula import Written, parse
from lrcv._typing import Array

INTERCEPT = "Intercept"


@dataclass(frozen=True)
class Term:
    """Effects that may be correlated: for each group, a coefficient on each of `variables`."""

    grouping: str
    effects: tuple[str, ...]
    codes: Array  # levels are numbered as they first appear
    variables: Array

    def name(self, i: int, j: int) -> str:
        if i != j:
            return f"cov({self.effects[i]}, {self.effects[j]}|{self.grouping})"
        slope = "" if self.effects[i] == INTERCEPT else f"{self.effects[i]}|"
        return f"var({slope}{self.grouping})"

    @property
    def slopes(self) -> dict[int, str]:
        """The effects whose variables vary. One from arrays may have no name but its term's."""
        varying = np.flatnonzero(np.ptp(self.variables, axis=0)).tolist()
        return {
            i: self.grouping if self.effects[i] == INTERCEPT else self.effects[i] for i in varying
        }


@dataclass(frozen=True)
class Arguments:
    """A model's complete rows. `fixed_terms` has the columns of `x` that each term makes."""

    y: Array
    x: Array
    names: tuple[str, ...]
    terms: list[Term]
    fixed_terms: dict[str, tuple[str, ...]]


@dataclass(frozen=True)
class _Read:
    """One right-hand side, in the `rows` of the data where it is complete."""

    y: Columns
    x: Columns
    rows: Array
    terms: dict[str, tuple[str, ...]]

    def keeping(self, complete: Array) -> "_Read":
        if (wanted := complete[self.rows]).all():
            return self
        y, x = (replace(side, values=side.values[wanted], index=None) for side in (self.y, self.x))
        return _Read(y, x, self.rows[wanted], self.terms)


def _groupings(term: Written, data: pd.DataFrame) -> Iterator[list[str]]:
    """The columns of each grouping: ``a/b`` stands for ``a`` and ``a:b``."""
    columns: list[str] = []
    for level in split_outside_brackets(term.grouping, "/"):
        columns = columns + term_columns(level, "A random term", data)
        yield columns


def _is_words(column: pd.Series) -> bool:
    """As in lme4, text is categorical, but not if any of it may be a number or a date."""
    if column.ndim > 1 or pd.api.types.infer_dtype(column) != "string":
        return False
    return all(label[:1].isalpha() for label in column.dropna().unique())


def _is_complete(column: pd.Series) -> bool:
    return column.ndim == 1 and not column.hasnans


def _read_plain(outcome: str, right: str, data: pd.DataFrame) -> _Read | None:
    """A sum of complete numeric columns. The general reader would take longer than the fit."""
    names = [name for name in split_outside_brackets(right, "+") if name != "1"]
    if len({INTERCEPT, outcome, *names}) < len(names) + 2:
        return None
    require_memory(len(data), len(names) + 1, "Use fewer columns.")
    values = np.ones((len(names) + 2, len(data)))
    for i, name in zip([0, *range(2, len(values))], [outcome, *names], strict=True):
        if not (name.isidentifier() and name in data.columns and _is_complete(data[name])):
            return None
        if data[name].dtype.kind not in "iuf":
            return None
        values[i] = data[name]
    y = Columns("y", (outcome,), values[:1].T, data.index)
    x = Columns("x", (INTERCEPT, *names), values[1:].T, data.index)
    terms: dict[str, tuple[str, ...]] = {"1": (INTERCEPT,), **{name: (name,) for name in names}}
    return _Read(y, x, np.arange(len(data)), terms)


def _read(outcome: str, right: str, data: pd.DataFrame, missing: str, labels: list[str]) -> _Read:
    labelled = len(data) and all(_is_complete(data[name]) for name in labels)
    found = _read_plain(outcome, right, data) if labelled else None
    if found is None:
        words = [name for name in data.columns if name in right and _is_words(data[name])]
        data = data.assign(**{name: data[name].astype("category") for name in words})
        design = read_design(f"{outcome} ~ {right}", data, missing == "drop", labels)
        y, x = Columns.read_one(design.y, "y"), Columns.read(design.x, "x")
        found = _Read(y, x, design.rows, design.terms)
    for side in found.y, found.x:
        side.refuse(np.isinf(side.values), "is infinite", "Correct or drop that row.")
    return found


def read_formula(formula: str, data: Any, missing: str) -> Arguments:
    outcome, fixed, written = parse(formula)
    data = as_frame(data).rename(columns=str)
    levels = [name for name in data.index.names if name and name not in data.columns]
    data = data.assign(**{str(name): data.index.get_level_values(name) for name in levels})
    named = (name for term in written for columns in _groupings(term, data) for name in columns)
    labels = list(dict.fromkeys(named))
    rights = dict.fromkeys([fixed, *(term.slopes for term in written)])
    sides = {right: _read(outcome, right, data, missing, labels) for right in rights}
    counts = np.bincount(np.concatenate([side.rows for side in sides.values()]))
    sides = {right: side.keeping(counts == len(sides)) for right, side in sides.items()}
    y, x, rows = sides[fixed].y, sides[fixed].x, sides[fixed].rows
    used = data if len(rows) == len(data) else data.iloc[rows]
    codes = {name: label_codes(used[name], name).astype(np.intp) for name in labels}
    terms: list[Term] = []
    for term in written:
        slopes = sides[term.slopes].x
        if not slopes.names:
            raise ValueError(
                f"({term.slopes}{term.bar}{term.grouping}) has no effect in it. Write "
                f"(1|{term.grouping})."
            )
        for columns in _groupings(term, data):
            groups = compact(*map(codes.__getitem__, columns)) if columns[1:] else codes[columns[0]]
            whole = Term(":".join(columns), slopes.names, groups, slopes.values)
            terms += [whole] if term.bar == "|" else _independent(whole)
    _refuse_repeats(terms)
    return Arguments(y.values[:, 0], x.values, x.names, terms, sides[fixed].terms)


def _independent(term: Term) -> Iterator[Term]:
    for i, effect in enumerate(term.effects):
        yield Term(term.grouping, (effect,), term.codes, term.variables[:, [i]])


def _refuse_repeats(terms: list[Term]) -> None:
    seen = set()
    for term in terms:
        for name in (term.name(i, i) for i in range(len(term.effects))):
            if name in seen:
                raise ValueError(
                    f"The formula gives {name!r} twice. A term has an intercept unless it starts "
                    f"with 0, as in (0 + x|{term.grouping})."
                )
            seen.add(name)


def read_arrays(y: Any, x: Any, random: Any, missing: str) -> Arguments:
    outcome, regressors = Columns.read_one(y, "y"), Columns.read(x, "x")
    if not isinstance(random, Mapping) or not random:
        raise TypeError(
            'random must map each name to group labels or to (labels, variable), as in {"g": g, '
            '"x|g": (g, x)}. For a formula, use MixedModel.from_formula.'
        )
    given = {str(name): _read_effect(str(name), effect) for name, effect in random.items()}
    parts = outcome, regressors, *(part for pair in given.values() for part in pair)
    rows = read_sample(parts, None, None, missing).rows
    terms = []
    for name, (groups, variables) in given.items():
        slope, _, grouping = name.rpartition("|")
        effects: tuple[str, ...] = (slope or INTERCEPT,)
        if len(variables.names) > 1:
            grouping, effects = name, variables.names
        elif slope == INTERCEPT:  # the name stays as it was given
            grouping = name
        codes = compact(groups.values[rows, 0])
        terms.append(Term(grouping, effects, codes, variables.values[rows]))
    return Arguments(outcome.values[rows, 0], regressors.values[rows], regressors.names, terms, {})


def _read_effect(name: str, effect: Any) -> tuple[Columns, Columns]:
    """The groups, with NaN for a missing label, and the variables."""
    given, slope = effect if isinstance(effect, tuple) and len(effect) == 2 else (effect, None)
    labels = as_pandas(given)
    if np.ndim(labels) != 1:
        raise ValueError(f"The labels of random[{name!r}] must be one column.")
    codes = label_codes(labels, name)[:, None]
    variables = Columns.read(np.ones(len(codes)) if slope is None else slope, "z")
    if not variables.names:
        raise ValueError(f"random[{name!r}] has no variable. Give its labels alone.")
    groups = Columns("random", (name,), codes, row_labels(given))
    return groups, replace(variables, argument=f"random[{name!r}]")

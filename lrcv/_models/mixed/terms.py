"""A formula and its data, or arrays, as a mixed model's variables and random terms."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from lrcv._input.columns import COLLINEAR, Columns
from lrcv._input.design import INTERCEPT, Design
from lrcv._input.formula import Formula
from lrcv._input.frames import as_frame, as_pandas, column_of, row_labels
from lrcv._input.labels import compact, factorized
from lrcv._input.sample import read_sample
from lrcv._typing import Array


@dataclass(frozen=True)
class Term:
    """Effects that may be correlated: for each group, a coefficient on each of `variables`."""

    grouping: str
    effects: tuple[str, ...]
    codes: Array  # levels are numbered as they first appear
    variables: Array
    parts: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # each slope's effects

    def name(self, i: int, j: int) -> str:
        """Return the name of an entry of the covariance matrix."""
        if i != j:
            return f"cov({self.effects[i]}, {self.effects[j]}|{self.grouping})"
        slope = "" if self.effects[i] == INTERCEPT else f"{self.effects[i]}|"
        return f"var({slope}{self.grouping})"

    def other_names(self) -> Iterator[tuple[str, str]]:
        """Yield each other name that stands for an entry, alone or among others, and the entry.

        A factor stands for its dummies, as in var(f|g). lme4 prints the grouping a/b as b:a.
        """
        for grouping in {self.grouping, ":".join(self.grouping.split(":")[::-1])}:
            for i, effect in enumerate(self.effects):
                entry = self.name(i, i)
                for slope in (s for s, effects in self.parts.items() if effect in effects):
                    yield f"var({slope}|{grouping})".replace("(Intercept|", "("), entry
                for j in range(i):
                    yield f"cov({effect}, {self.effects[j]}|{grouping})", self.name(j, i)

    @property
    def slopes(self) -> dict[int, str]:
        """Return the effects whose variables vary. One from arrays may take its term's name."""
        varying = np.flatnonzero(np.ptp(self.variables, axis=0)).tolist()
        return {
            i: self.grouping if self.effects[i] == INTERCEPT else self.effects[i] for i in varying
        }


@dataclass(frozen=True)
class Arguments:
    """A model's complete rows, which `x.index` labels. The user's outcome is `y` plus `offset`."""

    y: Array
    x: Columns
    terms: list[Term]
    offset: Array | float = 0.0


def read_formula(text: str, data: Any, missing: str) -> Arguments:
    data = as_frame(data).rename(columns=str)
    formula = Formula(re.sub(r"~\s*(1\s*\|[^|+]+)$", r"~ (\1)", str(text)), data)  # as lme4 allows
    if formula.absorbed or not formula.random:
        raise ValueError(
            f"The formula {text!r} has no random term, or a bar outside one. Add each random term "
            'in its own brackets, as in "y ~ x + (x|g) + (1|h)", or use lrcv.Regression.'
        )
    design = Design(formula, missing == "drop")
    codes = {
        name: factorized(column_of(data, name).iloc[design.rows], name)[0].astype(np.intp)
        for name in dict.fromkeys(formula.labels)
    }
    terms: list[Term] = []
    for random in formula.random:
        grouping, slopes = ":".join(random.grouping), design.columns(random.slopes, "x")
        if not slopes.names:
            raise ValueError(f"A random term has no effect in it. Write (1|{grouping}).")
        groups = compact(*(codes[name] for name in random.grouping))
        size = len(slopes.names) if random.correlated else 1
        for i in range(0, len(slopes.names), size):
            effects, variables = slopes.names[i : i + size], slopes.values[:, i : i + size]
            terms.append(Term(grouping, effects, groups, variables, slopes.terms))
    x = design.x
    if any(columns[1:] for columns in x.terms.values()) and len(x.names) <= len(design.rows):
        x = x.without_redundant(np.linalg.qr(x.values).R, COLLINEAR)
    return Arguments(design.y.values[:, 0], x, terms, design.offset)


def read_arrays(y: Any, x: Any, random: Any, missing: str) -> Arguments:
    outcome, regressors = Columns.read_one(y, "y"), Columns.read(x, "x")
    if not isinstance(random, Mapping) or not random:
        raise TypeError(
            'random must map each name to group labels or to (labels, variable), as in {"g": g, '
            '"x|g": (g, x)}. For a formula, use MixedModel.from_formula.'
        )
    given = {str(name): _read_effect(str(name), effect) for name, effect in random.items()}
    parts = outcome, regressors, *(part for pair in given.values() for part in pair)
    sample = read_sample(parts, None, None, missing)
    rows = sample.rows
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
    return Arguments(outcome.values[rows, 0], sample.take(regressors), terms)


def _read_effect(name: str, effect: Any) -> tuple[Columns, Columns]:
    """Return the groups, with NaN for a missing label, and the variables."""
    given, slope = effect if isinstance(effect, tuple) and len(effect) == 2 else (effect, None)
    labels = as_pandas(given)
    if np.ndim(labels) != 1:
        raise ValueError(f"The labels of random[{name!r}] must be one column.")
    codes = factorized(labels, name)[0][:, None]
    variables = Columns.read(np.ones(len(codes)) if slope is None else slope, "z")
    if not variables.names:
        raise ValueError(f"random[{name!r}] has no variable. Give its labels alone.")
    groups = Columns("random", (name,), codes, row_labels(given))
    return groups, replace(variables, argument=f"random[{name!r}]")

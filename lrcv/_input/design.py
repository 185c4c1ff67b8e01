"""A formula's terms as columns of numbers, in the rows that are complete."""

from contextlib import suppress
from dataclasses import replace
from math import prod
from typing import Any

import numpy as np
import pandas as pd

from lrcv._errors import collecting_warnings
from lrcv._input.columns import Columns
from lrcv._input.factors import Factor, as_table, is_categorical
from lrcv._input.formula import Formula, Term, variables
from lrcv._input.frames import column_of
from lrcv._input.lookalikes import warn_of_lookalikes
from lrcv._input.memory import require_memory
from lrcv._input.precision import rounding_errors
from lrcv._input.time_order import row_label, warn_of_disorder

INTERCEPT = "Intercept"


class Design:
    """`rows` are the positions of the complete rows. `y` is the outcome less the `offset`."""

    def __init__(self, formula: Formula, drop_missing: bool) -> None:
        self._formula, data = formula, formula.data
        slopes = (term for random in formula.random for term in random.slopes)
        terms = (formula.outcome,), *formula.offsets, *formula.terms, *slopes
        factors = dict.fromkeys(factor for term in terms for factor in variables(term))
        if any(factor.calls_lag for factor in factors):
            warn_of_disorder(data, "lag()", either_way=False)
        gaps = [factor.evaluated[1] for factor in factors]
        gaps += [column_of(data, name).isna() for name in formula.labels]
        self._incomplete = np.any(gaps, axis=0)
        if self._incomplete.any() and not drop_missing:
            row = int(self._incomplete.argmax())
            failing = [factor for factor in factors if factor.evaluated[1][row]]
            names = [
                name for factor in failing for name in factor.columns.values()
            ] + formula.labels
            empty = [name for name in names if pd.isna(column_of(data, name).iloc[row])]
            what = f"Column {empty[0]!r}" if empty else "A term of the formula"
            where = row_label(data.index, row) + ("" if empty else f", in {failing[0].name}")
            raise ValueError(
                f'{what} has a missing value at {where}. Fill it in, or pass missing="drop".'
            )
        self.rows = np.flatnonzero(~self._incomplete)
        if not len(self.rows):
            raise ValueError("Too few rows: 0 are usable. Look for a column that is all missing.")
        self._values = {factor.name: self._with_levels_in_use(factor) for factor in factors}
        y = Columns.read_one(self.columns([(formula.outcome,)], "y"), "y")
        self.offset = self.columns(formula.offsets, "offset").values.sum(axis=1)
        self.y = replace(y, values=y.values - self.offset[:, None])
        self.x = self.columns(formula.terms, "x")

    def columns(self, terms: list[Term], argument: str) -> Columns:
        """Return the columns that the terms make."""
        sizes = {_name(term): prod(map(self._width, variables(term))) for term in terms}
        if sizes:
            widest = max(sizes, key=sizes.__getitem__)
            cure = (
                f"The term {widest} makes {sizes[widest]:,} of the columns. If it is a set of "
                'fixed effects, absorb it, as in Regression\'s "y ~ x | firm".'
            )
            require_memory(len(self.rows), sum(sizes.values()), cure)
        references = {}
        if all(_is_plain(self._values.get(factor.name)) for term in terms for factor in term):
            # To import and call formulaic would take longer than many a fit.
            made = [[name] for name in sizes]
            values = np.ones((len(self.rows), len(terms)), order="F")
            for column, term in zip(values.T, terms, strict=True):
                for factor in term:
                    column *= self._values[factor.name][self.rows]
        else:
            frame = self._model_matrix(terms)
            made = [part.columns for part in frame.model_spec.structure]
            values = Columns.read(pd.DataFrame(frame), argument).values
            for factor, coding in frame.model_spec.factor_contrasts.items():
                references[factor.expr] = coding.contrasts.get_drop_field(coding.levels, False)
        spelt = {
            spelling: tuple(names)
            for term, names in zip(terms, made, strict=True)
            for spelling in (_name(term), ":".join(factor.typed for factor in term) or "1")
            if names  # a factor with one level has none
        }
        names, index = tuple(name for names in made for name in names), self._formula.data.index
        columns = Columns(argument, names, values, index[self.rows], None, spelt, references)
        columns.refuse(np.isinf(values), "is infinite", "Correct or drop that row.")
        return columns

    def with_rounding(self) -> list[Columns]:
        """Return y and x, with how they move if data of single precision are rounded another way.

        A term's own values cannot show this: np.log(x) is computed in double precision.
        """
        formula, sides = self._formula, [self.y, self.x]
        data = formula.data
        if all(name in (INTERCEPT, *data.columns) for side in sides for name in side.names):
            return sides  # these are the data's own columns, whose values show their precision
        used = {name for factor in formula.factors.values() for name in factor.columns.values()}
        floats = data[list(used.intersection(data.select_dtypes("floating").columns))].astype(float)
        if (errors := rounding_errors(floats.to_numpy().T)) is not None:
            with collecting_warnings(), suppress(ValueError):  # a value may leave its domain
                moved = Design(
                    Formula(formula.text, data.assign(**(floats + errors)), formula.labels), True
                )
                for j, other in enumerate([moved.y, moved.x]):
                    change = other.values - sides[j].values
                    # A comparison jumps at its threshold, which says nothing of precision.
                    change[abs(change) > 1e-3 * abs(other.values).max(axis=0)] = 0
                    sides[j] = replace(sides[j], rounding=change)
        return sides

    def _with_levels_in_use(self, factor: Factor) -> Any:
        """Return a factor's values. A level that no row has would be a column of zeros."""
        values = factor.evaluated[0]
        if not is_categorical(values):
            return values
        from formulaic import FactorValues

        labels = as_table(values).iloc[:, 0].astype("category")
        labels = labels.mask(self._incomplete).cat.remove_unused_categories()
        warn_of_lookalikes(pd.Index(labels.unique()), factor.name)
        metadata = getattr(values, "__formulaic_metadata__", None)
        return FactorValues(labels, metadata) if metadata else labels

    def _width(self, factor: Factor) -> int:
        values = self._values[factor.name]
        if is_categorical(values):
            return len(values.cat.categories)
        return 1 if _is_plain(values) else as_table(values).shape[1]

    def _model_matrix(self, terms: list[Term]) -> Any:
        """Return formulaic's dummies and products, for factors that are already evaluated."""
        from formulaic import SimpleFormula
        from formulaic.parser import types

        def coded(name: str) -> types.Factor:
            return types.Factor(name, eval_method="lookup" if name in self._values else "literal")

        names = ([factor.name for factor in term] or ["1"] for term in terms)
        return SimpleFormula([types.Term(map(coded, each)) for each in names]).get_model_matrix(
            pd.DataFrame(index=range(len(self._incomplete))),
            context=self._values,
            drop_rows=set(np.flatnonzero(self._incomplete)),
            na_action="ignore",
        )


def _is_plain(values: Any) -> bool:
    return type(values) is np.ndarray and values.ndim == 1


def _name(term: Term) -> str:
    return ":".join(factor.name for factor in variables(term)) or INTERCEPT

"""Users' arrays and frames as checked, named, private copies."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import null_space

from lrcv import _arguments as check
from lrcv._input.frames import as_pandas, require_readable, row_labels
from lrcv._input.memory import require_memory
from lrcv._input.precision import MARGIN
from lrcv._input.time_order import row_label
from lrcv._typing import Array

COLLINEAR = 1e-10  # a smaller ratio of singular values leaves under six digits of a coefficient
_MOST_LISTED = 8
_INVOLVED = 1e-6  # a smaller weight in a combination of unit columns is rounding error
_SMALLER = "Use fewer columns. Regression takes fixed effects as labels, in absorb."


@dataclass(frozen=True)
class Columns:
    """One argument's numbers, a column for each variable. Arrays have no `index`.

    `rounding` is what single precision may have done to a formula's values, if anything.
    `terms`, `references` and `left_out` are as in `Space`, and `notes` are for every summary.
    """

    argument: str
    names: tuple[str, ...]
    values: Array
    index: pd.Index | None
    rounding: Array | None = None
    terms: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    references: Mapping[str, Any] = field(default_factory=dict)
    left_out: Mapping[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    # If the values are codes, these are the labels that they stand for.
    levels: Sequence[pd.Index | None] = ()

    @classmethod
    def read(cls, data: Any, argument: str) -> "Columns":
        if isinstance(data, Columns):
            return data
        index, data = row_labels(data), as_pandas(data)
        if isinstance(data, pd.Series):
            name = f"{argument}0" if data.name is None else str(data.name)
            return cls(argument, (name,), _numbers(data, name, argument)[:, None], index)
        if isinstance(data, pd.DataFrame):
            names = tuple(map(str, data.columns))
            if repeated := [name for name, count in Counter(names).items() if count > 1]:
                raise ValueError(f"{argument} has two columns named {repeated[0]!r}. Rename one.")
            require_memory(len(data), len(names), _SMALLER)
            values = np.empty(data.shape, order="F")
            for j, (_, column) in enumerate(data.items()):
                values[:, j] = _numbers(column, names[j], argument)
            return cls(argument, names, values, index)
        array = check.real_array(data, argument)
        if array.ndim not in (1, 2):
            raise ValueError(f"{argument} must have one or two dimensions, not {array.ndim}.")
        require_memory(len(array), array.shape[1] if array.ndim == 2 else 1, _SMALLER)
        values = np.array(array if array.ndim == 2 else array[:, None], float, order="F")
        return cls(argument, tuple(f"{argument}{j}" for j in range(values.shape[1])), values, None)

    @classmethod
    def read_one(cls, data: Any, argument: str) -> "Columns":
        columns = cls.read(data, argument)
        if len(columns.names) != 1:
            raise ValueError(f"{argument} must be one column, but has {len(columns.names)}.")
        return columns

    def without(self, names: Collection[str]) -> "Columns":
        kept = [j for j, name in enumerate(self.names) if name not in names]
        return replace(
            self,
            names=tuple(self.names[j] for j in kept),
            values=self.values[:, kept],
            rounding=None if self.rounding is None else self.rounding[:, kept],
        )

    def without_redundant(self, triangle: Array, tolerance: float) -> "Columns":
        """Return these without each column of a longer term that the others determine.

        A formula has no way to drop such a column. `triangle` is the R factor of the values.
        """
        lengths = np.linalg.norm(triangle, axis=0)
        if (abs(triangle.diagonal()) > tolerance * lengths).all():
            return self
        unit = triangle / np.where(lengths, lengths, 1)
        term_of = {name: columns for columns in self.terms.values() for name in columns}
        levels = [f":{factor}[{level}]:" for factor, level in self.references.items()]
        is_reference = [any(level in f":{name}:" for level in levels) for name in self.names]
        # A reference level goes first, so that the others are contrasts with it. Then the last go.
        dependences, dropped = null_space(unit, rcond=tolerance), []
        for j in np.argsort(is_reference, kind="stable")[::-1]:
            if np.linalg.norm(dependences[j]) > _INVOLVED:
                dependences = dependences @ null_space(dependences[[j]])
                dropped.append(j)
        lost = [self.names[j] for j in sorted(dropped) if term_of.get(self.names[j], ())[1:]]
        if not lost or len(lost) < len(dropped):
            return self
        kept, left_out = self.without(lost), dict(self.left_out)
        weights = np.linalg.lstsq(np.delete(unit, dropped, axis=1), unit[:, dropped])[0]
        for j, combination in zip(dropped, weights.T, strict=True):
            name = self.names[j]
            left_out[name] = "the other columns determine it, so it is left out of the model."
            for other in compress(kept.names, abs(combination) > _INVOLVED):
                if not is_reference[j] and other not in term_of[name]:
                    left_out[other] = (
                        f"the data cannot tell it from {name!r}, so its estimate is arbitrary. "
                        "Drop the term that makes either column, or merge levels that have no rows "
                        "in common."
                    )
        terms = {
            term: tuple(name for name in columns if name not in lost) or columns
            for term, columns in self.terms.items()
        }
        note = f"{listing(lost)} determined by the other columns, and left out."
        return replace(kept, terms=terms, left_out=left_out, notes=(*self.notes, note))

    def refuse(self, faulty: Array, fault: str, cure: str) -> None:
        """Raise for the first faulty cell, naming its column and its row or date."""
        if faulty.any():
            row, column = np.argwhere(faulty)[0]
            where = f"row {row}" if self.index is None else row_label(self.index, row)
            what = self.argument
            if self.argument not in ("y", "weights"):
                what = f"Column {self.names[column]!r} of {self.argument}"
            raise ValueError(f"{what} {fault} at {where}. {cure}")


def listing(names: Sequence[str]) -> str:
    """Return the start of a sentence about these columns, up to its verb."""
    if len(names) == 1:
        return f"Column {names[0]!r} is"
    more = f" and {len(names) - _MOST_LISTED:,} more" if names[_MOST_LISTED:] else ""
    return f"Columns {check.quoted(names[:_MOST_LISTED])}{more} are"


def _numbers(column: pd.Series, name: str, argument: str) -> Array:
    require_readable(column, name)
    if column.dtype == object and pd.api.types.infer_dtype(column) != "string":
        column = column.map(lambda cell: np.nan if cell is None or cell is pd.NA else cell)
    if column.dtype.kind not in "biuf":
        what = argument if argument in ("y", "weights") else f"Column {name!r} of {argument}"
        raise TypeError(
            f"{what} holds {pd.api.types.infer_dtype(column)} values, not real numbers. "
            "Convert it with pandas.to_numeric or pandas.get_dummies, or drop it."
        )
    return column.to_numpy(float, copy=True, na_value=np.nan)


def shared_index(y: Columns, x: Columns) -> pd.Index | None:
    """Return the rows' labels. Rows are matched by position, so refuse labels that differ."""
    first, second = y.argument, x.argument
    cure = f'Align them first, as with {first}.align({second}, join="inner", axis=0).'
    if y.index is not None and x.index is not None and not y.index.equals(x.index):
        for row, (a, b) in enumerate(zip(y.index, x.index, strict=False)):
            if a is b or (a is not pd.NA and b is not pd.NA and a == b):
                continue
            ours, theirs = row_label(y.index, row), row_label(x.index, row)
            if (
                ours.removeprefix("row ") == theirs.removeprefix("row ")
                or y.index.dtype != x.index.dtype
            ):
                ours, theirs = repr(a), repr(b)
                cure = (
                    "Give both one type and one time zone, as with pandas.to_datetime and "
                    "tz_localize(None), and then align them."
                )
            raise ValueError(
                f"The indexes of {first} and {second} differ: {first} has {ours} where {second} "
                f"has {theirs}. {cure}"
            )
    if len(y.values) != len(x.values):
        raise ValueError(
            f"{first} has {len(y.values)} rows and {second} has {len(x.values)}, so their indexes "
            f"differ. {cure}"
        )
    return x.index if y.index is None else y.index


def require_rows(rows: int, least: int, parameters: int) -> None:
    if rows < least:
        raise ValueError(
            f"Too few rows: {max(rows, 0)} are usable, and {parameters} parameters need at least "
            f"{least}. Use more data or a smaller model."
        )


def require_full_rank(
    design: Array, names: tuple[str, ...], tolerance: float, rounding: Array | None = None
) -> None:
    """Name the columns that are collinear. `design` may be its own R factor.

    They are so too if some combination of them is no larger than that of their `rounding` errors.
    """
    lengths = np.linalg.norm(design, axis=0)
    if not lengths.all():
        raise ValueError(f"Column {names[int(lengths.argmin())]!r} is constant at zero. Drop it.")
    _, singular_values, directions = np.linalg.svd(design / lengths, full_matrices=False)
    if singular_values[-1] < tolerance * singular_values[0]:
        raise _collinear(names, directions[-1], "")
    if rounding is not None:
        to_unit_length = directions.T / singular_values
        errors = (rounding / lengths) @ to_unit_length
        squares, combinations = np.linalg.eigh(errors.T @ errors)
        if MARGIN**2 * squares[-1] > 1:
            detail = ", to the single precision of the data"
            raise _collinear(names, to_unit_length @ combinations[:, -1], detail)


def _collinear(names: tuple[str, ...], combination: Array, detail: str) -> ValueError:
    weights = np.abs(combination)
    involved = [names[j] for j in np.flatnonzero(weights > 1e-4 * weights.max())]
    return ValueError(
        f"Columns {check.quoted(involved)} are collinear or constant{detail}, so their "
        "coefficients are not identified. Drop one, or centre them if they are only nearly so."
    )

"""Users' arrays and frames as checked, named, private copies."""

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd

from lrcv import _arguments as check
from lrcv._input.frames import as_pandas, require_readable, row_labels
from lrcv._input.memory import require_memory
from lrcv._input.precision import MARGIN
from lrcv._input.time_order import row_label
from lrcv._typing import Array

_SMALLER = "Use fewer columns. Regression takes fixed effects as labels, in absorb."


@dataclass(frozen=True)
class Columns:
    """One argument's numbers, a column for each variable. Arrays have no `index`.

    `rounding` is what single precision may have done to a formula's values, if anything.
    """

    argument: str
    names: tuple[str, ...]
    values: Array
    index: pd.Index | None
    rounding: Array | None = None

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

    def refuse(self, faulty: Array, fault: str, cure: str) -> None:
        """Raise for the first faulty cell, naming its column and its row or date."""
        if faulty.any():
            row, column = np.argwhere(faulty)[0]
            where = f"row {row}" if self.index is None else row_label(self.index, row)
            what = self.argument
            if self.argument not in ("y", "weights"):
                what = f"Column {self.names[column]!r} of {self.argument}"
            raise ValueError(f"{what} {fault} at {where}. {cure}")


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
    """Rows are matched by position, so refuse labels that say otherwise."""
    first, second = y.argument, x.argument
    cure = f'Align them first, as with {first}.align({second}, join="inner", axis=0).'
    if y.index is not None and x.index is not None and not y.index.equals(x.index):
        pairs = enumerate(zip(y.index, x.index, strict=False))
        row = next((row for row, (ours, theirs) in pairs if _differ(ours, theirs)), None)
        if row is not None:
            ours, theirs = row_label(y.index, row), row_label(x.index, row)
            zones = _zone(y.index[row]), _zone(x.index[row])
            if None not in zones and zones[0] != zones[1]:
                raise ValueError(
                    f"The dates of {first} and {second} differ in time zone: {first} has "
                    f"{zones[0]} and {second} has {zones[1]}. For daily data, remove the zone "
                    "with tz_localize(None). Otherwise give both the same one."
                )
            if ours.removeprefix("row ") == theirs.removeprefix("row "):
                ours += f" as {type(y.index[row]).__name__}"
                theirs += f" as {type(x.index[row]).__name__}"
                cure = "Convert both to one type, as with pandas.to_datetime."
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


def _differ(ours: Any, theirs: Any) -> bool:
    return ours is not theirs and (ours is pd.NA or theirs is pd.NA or ours != theirs)


def _zone(label: Any) -> str | None:
    """The time zone of a label's date, in words, or None if it has no date."""
    parts = label if isinstance(label, tuple) else (label,)
    return next((str(p.tzinfo or "none") for p in parts if isinstance(p, datetime)), None)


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

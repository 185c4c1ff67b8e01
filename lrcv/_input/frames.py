"""Other libraries' frames and series as pandas'."""

import sys
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lrcv._typing import Array


@dataclass(frozen=True)
class _Unread:
    """Fills a column that is neither numbers nor labels, and which matters only if it is used."""

    dtype: str


def as_pandas(data: Any) -> Any:
    """Return a dict of columns, or what narwhals knows, in pandas. Anything else is unchanged."""
    if isinstance(data, pd.DataFrame | pd.Series | np.ndarray | list | tuple | None):
        return data
    if isinstance(data, dict):
        return pd.DataFrame({name: _from_dict(column) for name, column in data.items()})
    if arrow := sys.modules.get("pyarrow"):  # narwhals takes no array, and no name twice
        if isinstance(data, arrow.Array | arrow.ChunkedArray):
            return _from_arrow(data)
        if isinstance(data, arrow.Table | arrow.RecordBatch):
            return _from_arrow_table(data)
    import narwhals as nw  # here, since most programs never pay for it

    foreign = nw.from_native(data, pass_through=True, allow_series=True)
    if isinstance(foreign, nw.LazyFrame):
        return as_pandas(foreign.collect().to_native())
    if isinstance(foreign, nw.DataFrame):
        return pd.DataFrame({name: _from_narwhals(foreign[name]) for name in foreign.columns})
    return _from_narwhals(foreign) if isinstance(foreign, nw.Series) else data


def exact_series(values: Sequence[Any]) -> pd.Series:
    """Return a Series in which long integers with a gap stay apart, as they would not as floats."""
    if pd.api.types.infer_dtype(values) in ("integer", "integer-na"):
        column = pd.Series(values, dtype=object)
        if column.hasnans:
            with suppress(OverflowError, TypeError):
                return column.astype("Int64")
            return column
    return pd.Series(values)


def require_readable(column: pd.Series | pd.Index, name: str) -> None:
    if column.dtype == object and len(column) and isinstance(column.array[0], _Unread):
        raise TypeError(
            f"Column {name!r} has the type {column.array[0].dtype}, which is neither numbers nor "
            "labels. Unpack it, or cast it."
        )


def _unread(dtype: Any, size: int) -> pd.Series:
    return pd.Series(np.full(size, _Unread(str(dtype))))


def _from_dict(column: Any) -> Any:
    if isinstance(column, np.ndarray) and column.ndim > 1:
        return _unread(f"array{column.shape}", len(column)).array
    return exact_series(column).array if isinstance(column, list | tuple) else as_pandas(column)


def _from_arrow_table(table: Any) -> pd.DataFrame:
    columns = dict(enumerate(map(_from_arrow, table.columns)))
    # Arrow lists levels as the rows bring them up, and the base level must not depend on that.
    # A table from pandas or R has metadata, and its levels are in the order that its user chose.
    if not table.schema.metadata:
        for j, column in columns.items():
            if column.dtype == "category" and not column.cat.ordered:
                columns[j] = column.cat.reorder_categories(column.cat.categories.sort_values())
    return pd.DataFrame(columns).set_axis(table.column_names, axis=1)


def _from_arrow(column: Any) -> pd.Series:
    import pyarrow as pa

    kind = column.type
    if pa.types.is_nested(kind):
        return _unread(kind, len(column))
    if pa.types.is_decimal(kind):
        return _from_decimals(column.to_pylist())
    try:
        if pa.types.is_integer(kind) and column.null_count:
            return _with_gaps(column.fill_null(0).to_numpy(), np.asarray(column.is_null()))
        if pa.types.is_dictionary(kind):  # polars' codes are unsigned, which older pyarrow refuses
            column = column.cast(pa.dictionary(pa.int64(), kind.value_type, kind.ordered))
        return column.to_pandas().rename(None)
    except (pa.ArrowException, ValueError, LookupError, OverflowError):  # as for the year 20,000
        return _unread(kind, len(column))


def _from_narwhals(column: Any) -> pd.Series:
    """Return a column by way of NumPy, since polars' own conversion needs pyarrow."""
    import narwhals as nw

    kind = column.dtype
    if kind.is_nested() or kind == nw.Unknown:
        series = _unread(kind, len(column))
    elif kind == nw.Decimal:
        series = _from_decimals(column.to_list())
    elif kind in (nw.Int128, nw.UInt128):
        series = exact_series(column.to_list())
    elif kind.is_integer() and column.null_count():
        series = _with_gaps(column.fill_null(0).to_numpy(), column.is_null().to_numpy())
    elif isinstance(kind, nw.Enum):
        series = pd.Series(pd.Categorical(column.to_numpy(), kind.categories))
    elif kind == nw.Categorical:
        series = pd.Series(pd.Categorical(column.to_numpy()))
    else:
        series = pd.Series(column.to_numpy())
    return series.rename(column.name or None)


def _with_gaps(integers: Array, missing: Array) -> pd.Series:
    return pd.Series(pd.arrays.IntegerArray(integers, missing, copy=True))


def _from_decimals(values: list[Any]) -> pd.Series:
    """Return whole decimals as integers, since databases keep long ids so, or else floats."""
    if all(value is None or value == int(value) for value in values):
        return exact_series([None if value is None else int(value) for value in values])
    return pd.Series(np.array(values, float))


def row_labels(data: Any) -> pd.Index | None:
    """Return the user's own index. Arrays and other libraries' frames have none."""
    if isinstance(data, dict) and any(isinstance(c, pd.Series) for c in data.values()):
        data = as_pandas(data)
    return data.index if isinstance(data, pd.DataFrame | pd.Series) else None


def as_frame(data: Any) -> pd.DataFrame:
    """Return the `data` of a formula in pandas."""
    frame = as_pandas(data)
    if not isinstance(frame, pd.DataFrame):
        raise TypeError(
            f"data must be a DataFrame of pandas, polars or pyarrow, not {type(data).__name__}."
        )
    return frame


def column_names(data: pd.DataFrame) -> list[str]:
    """Return the names by which a formula can read a column or a level of the index."""
    return [name for name in (*data.columns.tolist(), *data.index.names) if isinstance(name, str)]


def column_of(data: pd.DataFrame, name: str) -> pd.Series:
    """Return the one column or index level of that name, if it holds numbers or labels."""
    column = data[name] if name in data.columns else pd.Series(data.index.get_level_values(name))
    if column.ndim > 1:
        raise ValueError(f"data has two columns named {name!r}. Rename one.")
    require_readable(column, name)
    return column

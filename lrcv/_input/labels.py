"""Columns of labels, such as clusters and fixed effects, as integer codes."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from lrcv import _arguments as check
from lrcv._input.columns import Columns, shared_index
from lrcv._input.frames import (
    as_pandas,
    column_names,
    column_of,
    exact_series,
    require_readable,
    row_labels,
)
from lrcv._input.lookalikes import warn_of_lookalikes
from lrcv._input.text import split
from lrcv._typing import Array

_MOST_COLUMNS = 5


def read_labels(labels: Any, argument: str, data: pd.DataFrame | None = None) -> Columns:
    """Codes from 0, with NaN for a missing label. Text names columns or index levels of `data`."""
    if isinstance(labels, Columns):
        return labels
    data = pd.DataFrame() if data is None else data
    if isinstance(labels, str):
        terms = [labels] if labels in column_names(data) else split(labels, r"\+")[::2]
        return named_labels(terms, argument, data)
    if isinstance(labels, list | tuple) and len(labels):
        # A list is of names, of columns or of one column's labels. Only the last is long.
        if len(labels) <= _MOST_COLUMNS and all(isinstance(name, str) for name in labels):
            return named_labels(labels, argument, data)
        if np.ndim(labels[0]) and len(labels) < len(labels[0]):
            return _side_by_side([read_labels(column, argument) for column in labels], argument)
    index, labels = row_labels(labels), as_pandas(labels)
    if np.ndim(labels) not in (1, 2):
        raise TypeError(f"{argument} must be a column of labels, or several, not {labels!r}.")
    frame = _as_table(labels)
    names = tuple(name if isinstance(name, str) else f"{argument}{name}" for name in frame.columns)
    codes = np.empty(frame.shape, order="F")
    for j, (name, column) in enumerate(frame.items()):
        codes[:, j] = label_codes(column, name if isinstance(name, str) else argument)
    return Columns(argument, names, codes, index)


def named_labels(terms: Sequence[str], argument: str, data: pd.DataFrame) -> Columns:
    codes = [_term(term, argument, data) for term in terms]
    return Columns(argument, tuple(terms), np.column_stack(codes), None)


def term_columns(term: str, argument: str, data: pd.DataFrame) -> list[str]:
    """The names in "firm", "C(firm)", or "region:year", which is also written "region^year"."""
    known = column_names(data)
    if term in known:
        return [term]
    names = [
        re.sub(r"^(?:C|factor|as\.factor)\((.*)\)$", r"\1", part).strip("`")
        for part in split(term, "[:^]")[::2]
    ]
    if unknown := [name for name in names if name not in known]:
        cure = f"The columns are {check.quoted(known)}." if known else "Pass the labels themselves."
        raise ValueError(f"{argument} names {unknown[0]!r}, which is not a column. {cure}")
    return names


def compact(*columns: Array) -> Array:
    """Codes from 0, with none unused, for the combinations of complete columns of codes."""
    codes = pd.factorize(columns[0])[0]
    for column in columns[1:]:
        codes = pd.factorize(codes * (int(column.max()) + 1) + column.astype(np.int64))[0]
    return codes


def nested(inner: Array, outer: Array) -> bool:
    """Whether each level of the codes `inner` lies within one level of `outer`."""
    home = np.empty(inner.max() + 1, outer.dtype)
    home[inner] = outer
    return bool((home[inner] == outer).all())


def label_codes(column: Any, name: str) -> Array:
    """Codes from 0, with NaN for a missing label. It warns of labels that may be meant as one."""
    column = exact_series(column) if isinstance(column, list | tuple) else pd.Series(column)
    require_readable(column, name)
    try:
        codes, levels = pd.factorize(column)
    except (TypeError, NotImplementedError) as error:
        raise TypeError(f"{name!r} must hold labels, such as numbers or text: {error}") from None
    warn_of_lookalikes(levels, name)
    return np.where(codes < 0, np.nan, codes)


def _as_table(labels: Any) -> pd.DataFrame:
    if isinstance(labels, pd.MultiIndex):
        return labels.to_frame(False)
    if isinstance(labels, list | tuple):
        columns = zip(*labels, strict=True) if np.ndim(labels[:1]) == 2 else [labels]
        return pd.DataFrame(dict(enumerate(map(exact_series, columns))))
    return pd.DataFrame(labels)


def _term(term: str, argument: str, data: pd.DataFrame) -> Array:
    parts = [
        label_codes(column_of(data, name), name) for name in term_columns(term, argument, data)
    ]
    if len(parts) == 1:
        return parts[0]
    return np.where(np.isnan(parts).any(axis=0), np.nan, compact(*np.nan_to_num(parts)))


def _side_by_side(parts: Sequence[Columns], argument: str) -> Columns:
    first = next((part for part in parts if part.index is not None), parts[0])
    for part in parts:
        shared_index(first, part)
    names = (
        name.replace(f"{argument}0", f"{argument}{j}")
        for j, part in enumerate(parts)
        for name in part.names
    )
    return Columns(argument, tuple(names), np.hstack([part.values for part in parts]), first.index)

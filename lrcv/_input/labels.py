"""Columns of labels, such as clusters and fixed effects, as integer codes."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from lrcv import _arguments as check
from lrcv._input.columns import Columns, shared_index
from lrcv._input.factors import split
from lrcv._input.frames import (
    as_pandas,
    column_names,
    column_of,
    exact_series,
    require_readable,
    row_labels,
)
from lrcv._input.lookalikes import warn_of_lookalikes
from lrcv._typing import Array

_MOST_COLUMNS = 5


def read_labels(labels: Any, argument: str, data: pd.DataFrame | None = None) -> Columns:
    """Return codes from 0, with NaN for a missing label. Text names columns or levels of `data`."""
    if isinstance(labels, Columns):
        return labels
    data = pd.DataFrame() if data is None else data
    if isinstance(labels, str):
        terms = [labels] if labels in column_names(data) else split(labels, r"\+")[::2]
        return named_labels(terms, argument, data)
    parts = [labels]
    if isinstance(labels, list | tuple) and len(labels):
        # A list is of names, of columns or of one column's labels. Only the last is long.
        if len(labels) <= _MOST_COLUMNS and all(isinstance(name, str) for name in labels):
            return named_labels(labels, argument, data)
        if np.ndim(labels[0]) and len(labels) < len(labels[0]):
            parts = list(labels)
    names: list[str] = []
    found, rows = [], None
    for part in parts:
        frame = _as_table(as_pandas(part), argument)
        each = Columns(argument, (), np.empty((len(frame), 0)), row_labels(part))
        rows = replace(each, index=shared_index(rows or each, each))
        for name, column in frame.items():
            names.append(name if isinstance(name, str) else f"{argument}{len(names)}")
            found.append(factorized(column, name if isinstance(name, str) else argument))
    codes, levels = zip(*found, strict=True)
    return Columns(argument, tuple(names), np.transpose(codes), rows and rows.index, levels=levels)


def named_labels(terms: Sequence[str], argument: str, data: pd.DataFrame) -> Columns:
    """Return the codes of each term, which is a column of `data` or a combination of several."""
    codes, levels = [], []
    for term in terms:
        names = term_columns(term, argument, data)
        parts, labels = zip(*(factorized(column_of(data, n), n) for n in names), strict=True)
        if names[1:]:
            parts = (np.where(np.isnan(parts).any(axis=0), np.nan, compact(*np.nan_to_num(parts))),)
        codes.append(parts[0])
        levels.append(None if names[1:] else labels[0])
    return Columns(argument, tuple(terms), np.transpose(codes), None, levels=levels)


def term_columns(term: str, argument: str, data: pd.DataFrame) -> list[str]:
    """Return the names in "firm", "C(firm)", "region:year", or fixest's "region^year"."""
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
    """Return codes from 0, with none unused, for the combinations of complete columns of codes."""
    codes = pd.factorize(columns[0])[0]
    for column in columns[1:]:
        codes = pd.factorize(codes * (int(column.max()) + 1) + column.astype(np.int64))[0]
    return codes


def nested(inner: Array, outer: Array) -> bool:
    """Return whether each level of the codes `inner` lies within one level of `outer`."""
    home = np.empty(inner.max() + 1, outer.dtype)
    home[inner] = outer
    return bool((home[inner] == outer).all())


def factorized(column: Any, name: str) -> tuple[Array, pd.Index]:
    """Return codes from 0, with NaN for a missing label, and the levels. Warn of lookalikes."""
    column = exact_series(column) if isinstance(column, list | tuple) else pd.Series(column)
    require_readable(column, name)
    try:
        codes, levels = pd.factorize(column)
    except (TypeError, NotImplementedError) as error:
        raise TypeError(f"{name!r} must hold labels, such as numbers or text: {error}") from None
    warn_of_lookalikes(levels, name)
    return np.where(codes < 0, np.nan, codes), levels


def _as_table(labels: Any, argument: str) -> pd.DataFrame:
    if np.ndim(labels) not in (1, 2):
        raise TypeError(f"{argument} must be a column of labels, or several, not {labels!r}.")
    if isinstance(labels, pd.MultiIndex):
        return labels.to_frame(False)
    if isinstance(labels, list | tuple):
        columns = zip(*labels, strict=True) if np.ndim(labels[:1]) == 2 else [labels]
        return pd.DataFrame(dict(enumerate(map(exact_series, columns))))
    return pd.DataFrame(labels)

"""Labels that count as two levels, but may be meant as one."""

import datetime
import numbers
import unicodedata
from collections.abc import Callable, Hashable
from contextlib import suppress
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from lrcv._errors import warn

_INVISIBLE = "\ufeff\u200b"  # a byte-order mark, and a space of no width


def warn_of_lookalikes(levels: pd.Index, name: str) -> None:
    """Warn of levels that may be one. They are never merged, since some ids differ only by case."""
    levels = levels.dropna()
    if isinstance(levels, pd.CategoricalIndex):
        levels = levels.astype(levels.categories.dtype)
    if levels.dtype.kind == "f":
        _warn_if_rounded(levels, name)
    elif levels.inferred_type == "string":
        _warn_if_alike(levels.tolist(), _plain, name, "white space or letter case")
    elif levels.dtype == object:
        _warn_if_alike(levels.tolist(), _meaning, name, "type, white space or letter case")


def _warn_if_alike(levels: list[Any], key: Callable[[Any], Hashable], name: str, by: str) -> None:
    keys = list(map(key, levels))
    count = len(set(keys))
    if count == len(levels):
        return
    second = int(pd.Series(keys, dtype=object).duplicated().argmax())
    warn(
        f"The labels {levels[keys.index(keys[second])]!r} and {levels[second]!r} of {name!r} "
        f"differ only by {by}, and count as two. That makes {len(levels):,} levels where there may "
        f"be {count:,}. If they are the same level, spell them alike, as with "
        ".astype(str).str.strip().str.lower(). If not, number them with pandas.factorize."
    )


def _warn_if_rounded(levels: pd.Index, name: str) -> None:
    """Warn of ids so long that neighbours share a float: past 2⁵³, or 2²⁴ in single precision."""
    values = np.sort(levels.to_numpy(float))
    values = values[np.abs(values) < 1e38]
    if len(values) < 2:
        return
    if (values.astype(np.float32) == values).all():
        values = values.astype(np.float32)
    spacing = np.spacing(np.abs(values[1:]))
    crowded = (spacing > 1) & (np.diff(values) <= 16 * spacing)
    if crowded.any():
        warn(
            f"The labels of {name!r}, such as {values[crowded.argmax()]:.0f}, have been stored as "
            "floats, which cannot tell such long integers from their neighbours. Some may have "
            'merged. Read them again as text, or with dtype="Int64".'
        )


def _plain(text: str) -> str:
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).strip().strip(_INVISIBLE)
    return text.strip().casefold()


def _meaning(label: Any) -> Hashable:
    """Return a key that is the same for 7, "7", "7.0" and "007", or for a date and its text."""
    if isinstance(label, tuple):
        return tuple(map(_meaning, label))
    if isinstance(label, datetime.date | np.datetime64):
        label = str(pd.Timestamp(label))
    if isinstance(label, bytes):
        label = label.decode(errors="replace")
    text = _plain(str(label)).removesuffix(" 00:00:00")
    if isinstance(label, str | numbers.Number):
        with suppress(ArithmeticError):
            if (number := Decimal(text)).is_finite():
                return number
    return text

"""Whether rows are in order of time.

A date is a value of a date's type, or text that plainly is one. Other numbers count time only if
their name says so, since row numbers are out of order in any frame that was sorted by its dates.
"""

import re
import warnings
from collections.abc import Iterator
from itertools import product

import numpy as np
import pandas as pd

from lrcv._errors import warn
from lrcv._typing import Array

_DATE_KINDS = ("datetime64", "datetime", "date", "period")
_TIME_NAME = re.compile(r"date|time|year|quarter|month|week|day|hour|minute|period|^(t|dt)$", re.I)
# Unlike a column called "hours" or "month", one of these holds whole dates or numbers the periods.
_PERIOD_NAME = re.compile(r"(.*_|data)?date|f?year|yr|t|period|wave|trend|timestamp", re.I)
_DATE_DIGITS = re.compile(r"(1[6-9]|2[01])\d\d(0[1-9]|1[0-2])([0-3]\d)?(\.0)?")  # as in 20200131
_DATE_TEXT = re.compile(
    r"\d{4}\W?[-/mq]\d|\d/\d{4}|\d\W\d+\W\d|"
    r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\W*\d",
    re.I,
)
# pandas infers the usual formats from the first label, but not Stata's or Excel's for months.
_FORMATS = (None, "ISO8601", "%Ym%m", "%b-%y")


def row_label(index: pd.Index, row: int) -> str:
    """Return a row's date, or "row" and its label, for a message."""
    label = index[row]
    if isinstance(index, pd.MultiIndex):
        parts = (row_label(level, row).removeprefix("row ") for level in _levels(index))
        return f"row ({', '.join(parts)})"
    if isinstance(label, pd.Timestamp) and label == label.normalize():
        return str(label.date())
    return str(label) if index.inferred_type in _DATE_KINDS else f"row {label}"


def require_time_order(index: pd.Index | None, stacked: bool = False) -> bool:
    """Return whether the index has dates, and refuse them unless they rise strictly.

    If `stacked`, they may start again with each unit of a panel.
    """
    if index is None or not len(index):
        return False
    if index.dtype.kind == "M" and index.is_monotonic_increasing and index.is_unique:
        return True  # the general check would add a tenth to the time of a small fit
    dated, steps, others = [], [], []
    for level in _levels(index):
        is_clock = level.inferred_type in ("timedelta64", "time")
        if (times := _ranks(level, is_clock or bool(_TIME_NAME.search(str(level.name))))) is None:
            others.append(level)
        elif level.hasnans:
            raise ValueError(f"The date in row {level.isna().argmax()} is missing. Fill it in.")
        else:
            dated.append(level)
            steps.append(np.sign(np.diff(times)))
    if not dated:
        return False
    # A year outranks a month: the first level that moves, from the slowest on, decides each step.
    step = np.zeros(len(index) - 1)
    for faster in sorted(steps, key=np.count_nonzero):
        step = np.where(step == 0, faster, step)
    for level in others:
        moves = np.diff(pd.factorize(level)[0]) != 0
        if stacked and moves.sum() < level.nunique():
            step[moves] = 1
        elif _TIME_NAME.search(str(level.name)) or (
            level.name is None and level.dtype.kind in "iu"
        ):
            step[moves & (step == 0)] = 1
    if not (step <= 0).any():
        return True
    dates = pd.MultiIndex.from_arrays(dated) if dated[1:] else dated[0]
    if dates.has_duplicates and not (stacked and others and (step < 0).any()):
        label = row_label(dates, int(dates.duplicated().argmax())).removeprefix("row ")
        panel = ", by taking one series at a time" if others else ""
        raise ValueError(f"The index has {label} repeated. Keep one row for each date{panel}.")
    row = int((step <= 0).argmax())
    later, earlier = (row_label(dates, i).removeprefix("row ") for i in (row + 1, row))
    cure = "Use sort_index()"
    if any(isinstance(level[0], str) for level in dated):
        cure = (
            "Convert them with pandas.to_datetime, since text sorts by its letters, and then sort"
        )
    raise ValueError(
        f"The dates are out of order: {later} follows {earlier}. {cure}. "
        "If the rows are already oldest first, use reset_index(drop=True) or pass arrays."
    )


def warn_of_disorder(data: pd.DataFrame, needs_order: str, either_way: bool) -> None:
    """Warn unless the dates in a frame rise, or all fall if `either_way`, for each unit in turn.

    Nothing says which column is time, and it may be a date of birth. So this only warns.
    """
    columns = [*(column for _, column in data.items()), *map(pd.Series, _levels(data.index))]
    verdicts = []
    for column in columns:
        is_whole = column.dtype.kind in "iuf" and not (column % 1 > 0).any()
        times = _ranks(column, is_whole and bool(_PERIOD_NAME.fullmatch(str(column.name))))
        if times is not None and (times > 2).any():  # two values are more likely a dummy
            rows = np.flatnonzero(~np.isnan(times))
            name = "the index" if column.name is None else repr(column.name)
            if (fault := _fault(times[rows], _units(columns, rows), either_way, name)) is not None:
                verdicts.append((-times[rows].max(), fault, name))
    # Years in order do not vouch for days, but days in order vouch for any other dates.
    _, fault, name = min(verdicts, default=(0, "", ""))
    if fault:
        warn(
            f"{needs_order} takes the rows to be in order of time, but by {name} they are not: "
            f"{fault}. Sort them by date, or a panel by unit and then date. If those are not the "
            "rows' own dates, leave them out of the data."
        )


def _levels(index: pd.Index) -> list[pd.Index]:
    return [index.get_level_values(j) for j in range(index.nlevels)]


def _fault(
    times: Array, units: Iterator[tuple[str, Array]], either_way: bool, by: str
) -> str | None:
    """Return what is wrong with the order, if anything, or None if the dates describe units."""

    def in_order(steps: Array) -> bool:
        return bool((steps >= 0).all() or (either_way and (steps <= 0).all()))

    steps = np.diff(times)
    fault: str | None = (
        f"{(steps < 0).sum():,} of {len(times):,} rows are earlier than the row before"
    )
    for name, codes in units if times.max() < len(times) else ():
        stays = np.diff(codes) == 0
        if in_order(steps):
            are_seasons = "year" in by.lower() and codes.max() + 1 in (2, 4, 12)
            if not are_seasons and pd.MultiIndex.from_arrays([codes, times]).is_unique:
                return f"the rows of different units of {name!r} are interleaved"
        elif (~stays).sum() == codes.max() and in_order(steps[stays]):
            if steps[stays].any():
                return ""
            fault = None
    return "" if in_order(steps) else fault


def _units(columns: list[pd.Series], rows: Array) -> Iterator[tuple[str, Array]]:
    """Yield the name and the codes of each column that could tell a panel's units apart."""
    for column in columns:
        try:
            codes = pd.factorize(column.take(rows), use_na_sentinel=False)[0]
        except (TypeError, NotImplementedError):  # it holds lists or the like
            continue
        if 0 < codes.max() < len(codes) / 2 and not _TIME_NAME.search(str(column.name)):
            yield str(column.name), codes


def _ranks(labels: pd.Index | pd.Series, is_time: bool) -> Array | None:
    """Return each date's rank, or None if these are not dates. `is_time` vouches for numbers."""
    present = labels.dropna()
    if not len(present):
        return None
    middle = present.array[len(present) // 2]  # a title or a total may stand at either end
    if labels.dtype.kind == "M" or isinstance(middle, pd.Period):
        is_time = True
    elif labels.dtype.kind in "OU" and _DATE_TEXT.search(str(middle)):
        text = pd.Series(labels, dtype=object).map(str).str.strip()
        with warnings.catch_warnings(action="ignore"):  # pandas remarks on each form that it tries
            readings = [
                pd.to_datetime(text, format=form, dayfirst=first, errors="coerce", utc=True)
                for form, first in product(_FORMATS, [False, True])
            ]
        # 01/02/2020 may be either of two days, so the reading that is most in order stands.
        dates = max(readings, key=lambda each: (each.count(), (each > each.shift()).sum()))
        return dates.rank(method="dense").to_numpy() if dates.count() > len(present) / 2 else None
    elif isinstance(middle, str):
        if not middle.isdigit():
            return None
        labels = pd.to_numeric(np.asarray(labels), errors="coerce")
    if is_time or all(_DATE_DIGITS.fullmatch(str(each)) for each in present):
        return pd.Series(np.asarray(labels)).rank(method="dense").to_numpy()
    return None

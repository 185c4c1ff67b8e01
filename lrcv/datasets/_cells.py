"""Turn cells into dates and numbers, in the one convention that fits the whole file.

Cells come as a Series indexed by (row number, column name).
"""

import re
from datetime import datetime
from typing import NoReturn

import numpy as np
import pandas as pd

_MISSING = {"", "na", "n/a", "#n/a", "nan", "null"}
_MIDNIGHT = re.compile(r"[T ](0?0:00(:00(\.0+)?)?|12:00(:00)? ?AM) ?(Z|UTC|[+-]\d\d(:?\d\d)?)?$")
_DAY_FIRST = ["%d %m %Y", "%d %m %y"]
_MONTH_FIRST = ["%m %d %Y", "%m %d %y"]
_UNMISTAKABLE = ["%Y %m %d", "%d %b %Y", "%d %b %y", "%b %d %Y", "%d %B %Y", "%B %d %Y"]


def refuse(cells: pd.Series, bad: pd.Series, problem: str) -> NoReturn:
    """Raise a ValueError that names the first bad cell."""
    (row, column), value = next(iter(cells[bad].items()))
    raise ValueError(f"row {row}, column {column}: {value!r} {problem}")


def parse_dates(cells: pd.Series, dayfirst: bool | None) -> pd.Series:
    """Return the dates as stamped, ignoring any UTC offset."""
    days = {cell: _MIDNIGHT.sub("", str(cell)) for cell in cells.unique()}
    if (timed := cells.map(days).str.contains(r"\d:\d\d")).any():
        refuse(
            cells,
            timed,
            "is not at midnight, so a change of time zone may have moved it to another day; "
            "use the original file, or write each trading day as YYYY-MM-DD",
        )
    for cell, day in days.items():
        day = re.sub(r"^(\d{4})(\d\d)(\d\d)(\.0)?$", r"\1 \2 \3", day)
        days[cell] = re.sub(r"[-/., ]+", " ", day).strip()
    orders = {True: _DAY_FIRST, False: _MONTH_FIRST, None: [*_DAY_FIRST, *_MONTH_FIRST, "%y %m %d"]}
    readings = []
    for form in _UNMISTAKABLE + orders[dayfirst]:
        dates = pd.Series({cell: _date(day, form) for cell, day in days.items()}, dtype="M8[us]")
        readings.append(dates.reindex(cells).set_axis(cells.index))
    expected = {True: "day-first ", False: "month-first ", None: ""}[dayfirst]
    return _only_reading(
        cells,
        readings,
        f"is not a {expected}date in the same form as the others; write all dates as YYYY-MM-DD",
        "can be read as more than one date; pass dayfirst=True or dayfirst=False to "
        "read_oxford_man, or write all dates as YYYY-MM-DD",
    )


def parse_numbers(cells: pd.Series) -> pd.Series:
    """Return floats, with NaN for cells that are blank or marked as missing."""
    given = cells[[str(cell).lower() not in _MISSING for cell in cells]]
    return _only_reading(
        given,
        [_numbers(given, ".", ","), _numbers(given, ",", ".")],
        "is not a number in the same form as the others; correct it or leave it blank",
        "has either a decimal mark or a thousands separator; "
        "save the file without thousands separators and with all its decimals",
    ).reindex(cells.index)


def _only_reading(
    cells: pd.Series, readings: list[pd.Series], unreadable: str, ambiguous: str
) -> pd.Series:
    """Return the one reading that fits every cell, and refuse if none or several do."""
    best = max(readings, key=pd.Series.count)
    if best.hasnans:
        refuse(cells, best.isna(), unreadable)
    for other in readings:
        if not other.hasnans and (differs := other != best).any():
            refuse(cells, differs, ambiguous)
    return best


def _date(text: str, form: str) -> datetime | None:
    try:
        return datetime.strptime(text, form)
    except ValueError:
        return None


def _numbers(cells: pd.Series, decimal: str, thousands: str) -> pd.Series:
    marks = thousands + " '’"
    grouped = rf"[1-9]\d{{0,2}}([{marks}]\d{{3}})+"
    number = re.compile(
        rf"[+−-]?(?=[{decimal}]?\d)({grouped}|\d*)([{decimal}]\d*)?([eE][+−-]?\d+)?"
    )
    plain = str.maketrans(decimal + "−", ".-", marks)

    def parse(cell: str | float) -> float:
        if not isinstance(cell, str):
            return cell
        return float(cell.translate(plain)) if number.fullmatch(cell) else np.nan

    return cells.map(parse).astype(float)

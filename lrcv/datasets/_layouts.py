"""Read the Oxford-Man library's long and wide layouts, and lrcv's tidy one."""

import os
from pathlib import Path

import pandas as pd

from lrcv._report.frames import Table

from ._cells import parse_dates, parse_numbers, refuse
from ._table import read_table

COLUMNS = ["date", "symbol", "close_price", "rv5"]

_WIDE_MEASURES = {"closeprice": "close_price", "rv": "rv5"}
# The wide layout's names that differ from the long layout's.
_WIDE_SYMBOLS = {"FTSTI": "STI"} | {
    f"{symbol}2": symbol
    for symbol in (
        "AORD",
        "DJI",
        "FCHI",
        "FTSE",
        "GDAXI",
        "HSI",
        "IBEX",
        "IXIC",
        "N225",
        "RUT",
        "SPX",
    )
}


def read_oxford_man(path: str | os.PathLike[str], *, dayfirst: bool | None = None) -> pd.DataFrame:
    """Read your own copy of the Oxford-Man realized library.

    Parameters
    ----------
    path : str or path-like
        A CSV file, an xlsx workbook, or a zip archive of either, in one of three layouts:

        - long, the library's last: dates in the first column, and columns ``Symbol``,
          ``close_price`` and ``rv5`` in any order;
        - wide, its older one: ``DateID``, and columns such as ``SPX2.closeprice`` and ``SPX2.rv``;
        - tidy: the columns that this function returns.

        The encoding, delimiter, decimal mark, thousands separator and date form are found from
        the file. Title rows, empty rows and other columns are skipped.
    dayfirst : bool, optional
        Whether 03/01/2000 is 3 January. Needed only if all the file's dates fit several orders.

    Returns
    -------
    DataFrame
        Columns ``date``, ``symbol``, ``close_price`` and ``rv5`` (the realized variance of
        5-minute decimal returns), sorted by symbol and date. Symbols are those of the long layout
        without the dot, such as ``SPX``. Dates are as stamped, with no time zone. The wide layout's
        blank holidays are dropped; any other missing value is NaN.

    Raises
    ------
    ValueError
        If the file is damaged or ambiguous, or repeats a date. The message names the row.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from lrcv.datasets import read_oxford_man
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "library.csv")
    ...     _ = path.write_text(";Symbol;rv5;close_price\\n14.07.2020;.SPX;0,0002;1.234,50")
    ...     read_oxford_man(path)
            date symbol  close_price     rv5
    0 2020-07-14    SPX       1234.5  0.0002
    """
    if dayfirst not in (None, True, False):
        raise TypeError(f"dayfirst must be True, False or None, not {dayfirst!r}")
    try:
        return _tidy(read_table(Path(path).expanduser().read_bytes(), _pick), dayfirst)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def _pick(names: list[str]) -> dict[int, str]:
    """Return a header's useful columns by position, named `rv5` if long and `SPX.rv5` if wide."""
    names = [name.replace(" ", "_") for name in names]
    picked = {i: name for i, name in enumerate(names) if name in COLUMNS[1:]}
    if set(picked.values()) != set(COLUMNS[1:]):
        picked = {}
        for i, name in enumerate(names):
            symbol, _, measure = name.rpartition(".")
            if (symbol := _symbol(symbol)) and measure in _WIDE_MEASURES:
                picked[i] = f"{_WIDE_SYMBOLS.get(symbol, symbol)}.{_WIDE_MEASURES[measure]}"
    if not picked:
        return {}
    dates = [i for i, name in enumerate(names) if name in ("date", "dateid")]
    if not dates:
        # The long layout leaves it unnamed, and pandas and R then make up a name.
        dates = [i for i, name in enumerate(names) if name in ("", "unnamed:_0", "x", "...1")][:1]
    return dict.fromkeys(dates, "date") | picked if dates else {}


def _symbol(name: object) -> str:
    return str(name).lstrip(".").upper()


def _tidy(table: pd.DataFrame | None, dayfirst: bool | None) -> pd.DataFrame:
    """Return the table in lrcv's layout, with its dates and numbers parsed."""
    if table is None:
        raise ValueError(
            "found no header with the columns date, symbol, close_price and rv5, nor with DateID "
            "and columns such as SPX2.closeprice and SPX2.rv; expected CSV, xlsx or a zip of either"
        )
    if table.columns.has_duplicates:
        raise ValueError(f"repeats column {table.columns[table.columns.duplicated()][0]}; keep one")
    if table.empty:
        raise ValueError("has a header but no rows")
    dates = parse_dates(table[["date"]].stack(), dayfirst).droplevel(1)
    values = parse_numbers(table.filter(regex="(close_price|rv5)$").stack()).unstack()
    if "symbol" in table:
        cells = table[["symbol"]].stack()
        symbols = cells.map(_symbol)
        # A garbled symbol would silently take its day out of the real series.
        if (bad := ~symbols.str.fullmatch("[A-Z0-9_]+")).any():
            refuse(cells, bad, "is not a symbol; use only A-Z, digits and underscores")
        data = values.assign(symbol=symbols.droplevel(1))
    else:
        data = _lengthen(values)
    data = data.join(dates.rename("date"))[COLUMNS].sort_values(["symbol", "date"], kind="stable")
    if len(repeats := data[data.duplicated(["symbol", "date"], keep=False)]):
        date, symbol = repeats.iloc[0, :2]
        raise ValueError(
            f"rows {repeats.index[0]} and {repeats.index[1]} both give {symbol} on "
            f"{date:%Y-%m-%d}; keep one"
        )
    return Table(data.reset_index(drop=True))


def _lengthen(values: pd.DataFrame) -> pd.DataFrame:
    """Return the wide layout's values with a row for each symbol and day."""
    parts = []
    for symbol in sorted({name.rpartition(".")[0] for name in values}):
        for wide, measure in _WIDE_MEASURES.items():
            if f"{symbol}.{measure}" not in values:
                raise ValueError(f"has no .{wide} column for {symbol}; use the complete file")
        part = pd.DataFrame({name: values[f"{symbol}.{name}"] for name in COLUMNS[2:]})
        parts.append(part.dropna(how="all").assign(symbol=symbol))
    return pd.concat(parts)

"""Find a table in a CSV, zip or xlsx file, however it was saved."""

import codecs
import csv
import io
import unicodedata
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import pandas as pd

# Maps a row's lower-case cells to the columns to keep, by position; empty unless it is the header.
Picker = Callable[[list[str]], dict[int, str]]


def read_table(content: bytes, pick: Picker) -> pd.DataFrame | None:
    """Return the picked columns, indexed by row number, or None if no row is a header.

    Cells are trimmed text, except for a workbook's numbers.
    """
    try:
        if content.startswith(b"PK\x03\x04"):
            return _from_zip(content, pick)
        return _from_text(_decode(content), pick)
    # XML parsers raise subclasses of SyntaxError; an encrypted zip raises RuntimeError.
    except (zipfile.BadZipFile, zlib.error, csv.Error, KeyError, RuntimeError, SyntaxError) as err:
        raise ValueError(f"cannot be unpacked or parsed ({err}); save it again as CSV") from err


def _from_zip(content: bytes, pick: Picker) -> pd.DataFrame | None:
    archive = zipfile.ZipFile(io.BytesIO(content))
    names = archive.namelist()
    if "xl/workbook.xml" in names:
        parts = _from_workbook(content, pick)
    else:
        parts = {
            name: read_table(archive.read(name), pick)
            for name in names
            if name.lower().endswith((".csv", ".tsv", ".txt", ".xlsx"))
            and not name.startswith("__MACOSX/")
        }
    tables = {name: table for name, table in parts.items() if table is not None}
    if len(tables) > 1:
        raise ValueError(f"holds several tables, {list(tables)}; save the one you want on its own")
    return next(iter(tables.values()), None)


def _from_workbook(content: bytes, pick: Picker) -> dict[str, pd.DataFrame | None]:
    import openpyxl

    tables = {}
    with warnings.catch_warnings():
        # These are about styles and extensions, which carry no data.
        warnings.filterwarnings("ignore", module="openpyxl")
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # A wrong stored size would silently cut the sheet short.
            tables[sheet.title] = _from_rows(sheet.values, pick, ragged=True)
    return tables


def _decode(content: bytes) -> str:
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16", "replace")
    if b"\0" in content[:2]:
        return content.decode("utf-16-le" if content[0] else "utf-16-be", "replace")
    try:
        return content.decode("utf-8-sig")
    except UnicodeDecodeError:
        # Dates and numbers need no guess at the code page: their only byte beyond ASCII is
        # a thousands separator, either a no-break space or a Swiss apostrophe.
        plain = content.removeprefix(codecs.BOM_UTF8).translate(bytes.maketrans(b"\xa0\x92", b" '"))
        return plain.decode("ascii", "replace")


def _from_text(text: str, pick: Picker) -> pd.DataFrame | None:
    # Only the right delimiter splits the header into known names, so nothing is sniffed.
    lines = io.StringIO(text.rstrip("\x1a"), newline=None).readlines()
    for delimiter in ",;\t|":
        top = csv.reader(lines[:100], delimiter=delimiter, skipinitialspace=True)
        if any(pick(_names(row)) for row in top):
            rows = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
            return _from_rows(rows, pick, ragged=False)
    return None


def _from_rows(rows: Iterable[Any], pick: Picker, *, ragged: bool) -> pd.DataFrame | None:
    numbered: Iterator[tuple[int, Any]] = enumerate(rows, 1)
    for _, header in numbered:
        if columns := pick(names := _names(header)):
            break
    else:
        return None
    width = max(i for i, name in enumerate(names, 1) if name or i - 1 in columns)
    kept = {}
    for number, row in numbered:
        if row == header or not any(map(_clean, row)) or str(row[0]).startswith("# "):
            continue
        # A stray or lost delimiter would move values into the wrong columns.
        short = len(row) < width and any(row[1:])
        if not ragged and (short or any(map(_clean, row[width:]))):
            raise ValueError(
                f"row {number} has {len(row)} cells but the header has {width}; "
                "look for a cut-off row, or an unquoted comma inside a number"
            )
        kept[number] = [_clean(row[i]) if i < len(row) else "" for i in columns]
    return pd.DataFrame(list(kept.values()), list(kept), list(columns.values()), dtype=object)


def _names(row: Iterable[Any]) -> list[str]:
    return [str(_clean(cell)).lower() for cell in row]


def _clean(cell: Any) -> str | float:
    if type(cell) in (int, float):
        return cell
    return (
        "" if cell is None else unicodedata.normalize("NFKC", str(cell)).strip(" \t\n\ufeff\u200b")
    )

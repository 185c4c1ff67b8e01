"""The table that a paper prints: numbers to compute with, shown as they would be typeset."""

import re
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lrcv._report.frames import Table, as_latex, paragraphs
from lrcv._typing import Array

_HEADINGS = {"estimate": "Estimate", "pvalue": "p-value", "lower": "Lower", "upper": "Upper"}
_LEVELS = (0.1, 0.05, 0.01)
_SINGLE_PRECISION = 1 - 1e-6  # in single precision, 0.01 is below 0.01
_UNROUNDED = 9  # decimals
# In points: the line of LaTeX's article class, and a character in its 10-point font.
_LINE, _CHARACTER = 345, 4.8
_TABULAR = re.compile(r"(?s)(\\begin{(?:tabular|longtable)}.*\\end{(?:tabular|longtable)}\n)")


def _is_number(value: Any) -> bool:
    """Return whether a cell is a finite float."""
    return isinstance(value, float | np.floating) and bool(np.isfinite(value))


def _decimals_needed(row: Array) -> int:
    """Return the decimals that give the largest number three digits, and the spread two."""
    numbers = list(filter(_is_number, row))
    if not any(numbers):
        return 3
    scale = min(np.abs(numbers).max(), 10 * np.ptp(numbers) or np.inf)
    return max(2 - int(np.floor(np.log10(scale))), 0)


def _decimals_held(cells: Array) -> int:
    """Return the decimals that these numbers were rounded to. To print more would invent zeros."""
    numbers = list(filter(_is_number, cells.flat))
    fits = (d for d in range(_UNROUNDED) if all(round(value, d) == value for value in numbers))
    return next(fits, _UNROUNDED)


def _text(value: Any, decimals: int | None = None) -> Any:
    """Return a float as text, on its own scale without `decimals`, and anything else as it is."""
    if not _is_number(value):
        return {"inf": "∞", "-inf": "-∞"}.get(str(value), value)
    if decimals is None:
        return f"{value:.0f}" if 1000 <= abs(value) < 1e15 else f"{value:z.4g}"
    return f"{value:z.{decimals}f}"


def _pvalues(pvalues: Array, held: int, simulated: Mapping[float, int]) -> list[str]:
    """Return the p-values as text, with no more decimals than rounding or simulation has left.

    `held` is the decimals of the other columns, which may have been rounded with them.
    `simulated` has the decimals of each p-value whose simulation error leaves it fewer than 3.
    """
    decimals = _decimals_held(pvalues)
    if held < _UNROUNDED:
        decimals = max(decimals, min(held, 2))
    elif all(p in (0.5, 1) for p in filter(_is_number, pvalues)):  # tests do give these
        decimals = 3
    return [_pvalue(p, min(simulated.get(p, 3), decimals)) if _is_number(p) else p for p in pvalues]


def _pvalue(value: float, decimals: int) -> str:
    """Return a p-value as text, with "<" wherever rounding would hide that it is below a level."""
    text, least = _text(value, decimals), 10.0**-decimals
    # A p-value of exactly 0 was rounded by the user, and so may have been above `least`.
    if 0 < value < least * _SINGLE_PRECISION:
        return f"<{least:g}"
    if float(text) in _LEVELS and value < float(text) * _SINGLE_PRECISION:  # 0.0499 is not 0.050
        return f"<{float(text):g}"
    return text


def _models(columns: pd.Index) -> list[dict[str, int]]:
    """Return the positions of lrcv's own columns, for each of the models side by side."""
    models: dict[Any, dict[str, int]] = defaultdict(dict)
    for j, label in enumerate(columns):
        *heading, name = label if isinstance(label, tuple) else (label,)
        if name in _HEADINGS:
            models[*heading, list(columns[:j]).count(label)][name] = j
    return list(models.values())


class ResultsTable(Table):
    """A table of estimates, p-values and intervals, which is rounded only when it is printed."""

    @property
    def _notes(self) -> tuple[str, ...]:
        """Return the shared notes as one paragraph, and then a paragraph for each model's own."""
        parts = (f"\n{note}" if note.startswith("(") else f" {note}" for note in super()._notes)
        return tuple("".join(parts).strip().splitlines())

    def _typeset(self, signs: dict[int, str]) -> Table:
        """Return the cells with their floats as text, in which `signs` are translated."""
        if self.empty:
            return Table(self)
        models = _models(self.columns)
        if not models and _models(self.index):
            return self.T._typeset(signs).T
        values, simulated = self.astype(object).to_numpy(), self.attrs.get("pvalue_decimals", {})
        cells = np.frompyfunc(_text, 1, 1)(values)
        for model in models:
            pvalues = model.pop("pvalue", None)
            edges = list(model.values())
            held = _decimals_held(values[:, edges])
            needed = list(map(_decimals_needed, values[:, edges]))
            for i, decimals in enumerate(needed):
                if decimals + 1 == max(needed):  # one more lets the rows line up
                    decimals += 1
                if held < _UNROUNDED:
                    decimals = min(decimals, held)
                cells[i, edges] = [_text(value, decimals) for value in values[i, edges]]
            if pvalues is not None:
                cells[:, pvalues] = _pvalues(values[:, pvalues], held, simulated)
        for at, cell in np.ndenumerate(cells):
            if cell is not values[at]:
                cells[at] = cell.translate(signs)
        return Table(cells, self.index, self.columns).rename(columns=_HEADINGS, level=-1)

    def _shown(self, options: dict[str, Any], signs: dict[str, str]) -> Table:
        """Return the cells for pandas to lay out, and remove from `options` those applied here."""
        options.setdefault("na_rep", "")
        columns = options.pop("columns", None)
        table = self if columns is None else self[list(columns)]
        if options.get("float_format") or options.get("formatters"):
            return Table(table)
        return table._typeset(str.maketrans(signs | {".": options.pop("decimal", ".")}))

    def to_string(self, buf: Any = None, *, encoding: str = "utf-8", **options: Any) -> str | None:
        table = self._shown(options, {}).to_string(**options)
        return _write(table + paragraphs(self._notes), buf, encoding)

    def to_html(self, buf: Any = None, *, encoding: str = "utf-8", **options: Any) -> str | None:
        table = self._shown(options, {}).to_html(**options)
        return _write(f"{table}{self._notes_as_html()}", buf, encoding)

    def to_latex(  # type: ignore[override]
        self, buf: Any = None, *, encoding: str = "utf-8", **options: Any
    ) -> str | None:
        """Return or write LaTeX that needs no package, with pandas' options.

        A ``caption``, which is not escaped, makes the table a float. A table that is too wide for
        an article's page is set in smaller type.
        """
        raw = {"-": "$-$", "<": "$<$", "∞": r"$\infty$"}
        cells = self._shown(options, {"-": "−"} if options.get("escape", True) else raw)
        labels = "l" * cells.index.nlevels * options.get("index", True)
        defaults = {
            "column_format": labels + "r" * cells.shape[1],
            "multicolumn_format": "c",
            "multirow": False,
            "caption": "{}" if options.get("label") else None,
        }
        latex = re.sub(
            r"\\(top|mid|bottom)rule", r"\\hline", str(cells.to_latex(**defaults | options))
        )
        before, table, after = _TABULAR.split(latex)
        if before:
            before += "\\centering\n"
        table = _fitted_to_page(table)
        for note in self._notes:
            table += f"\\par\\smallskip{{\\footnotesize\\raggedright {as_latex(note)}\\par}}\n"
        return _write(before + table + after, buf, encoding)

    def __repr__(self) -> str:
        return str(self.to_string())

    def _repr_html_(self) -> str | None:
        return self.to_html(border=0)


def _fitted_to_page(tabular: str) -> str:
    """Return a LaTeX table in smaller type if it would be wider than an article's line."""
    # Each command prints one character, and a heading over several columns widens none of them.
    plain = re.sub(r"(?<=\\)[a-zA-Z]+|[${}]|\\\\|.*multicolumn.*", "", tabular)
    rows = [line.split(" & ") for line in plain.splitlines() if " & " in line]
    widths = [_CHARACTER * max(map(len, column)) for column in zip(*rows, strict=False)]
    if sum(widths) + 12 * len(widths) < 0.9 * _LINE:
        return tabular
    size = "footnotesize" if 0.85 * sum(widths) + 5 * len(widths) < _LINE else "scriptsize"
    return f"{{\\{size}\\setlength{{\\tabcolsep}}{{2.5pt}}\\noindent\n{tabular}}}\n"


def _write(text: str, buf: Any, encoding: str) -> str | None:
    """Return the text, or write it to a path or an open file, as pandas does."""
    if buf is None:
        return text
    if hasattr(buf, "write"):
        buf.write(text)
    else:
        Path(buf).expanduser().write_text(text, encoding or "utf-8")
    return None

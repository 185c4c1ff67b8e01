"""Summaries and tables that read well in a terminal, a notebook or a paper."""

import html
import re
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import pandas as pd

_WIDTH = 78
# These stop MathJax from reading a name that has dollar signs as TeX.
_NO_MATH = "tex2jax_ignore mathjax_ignore"
_PLAIN = f'class="{_NO_MATH}"'
_LATEX = str.maketrans(
    {char: rf"\{char}" for char in "&%$#_{}"}
    | {char: f"${char}$" for char in "<>|"}
    | {"\\": r"\textbackslash{}", "^": r"\textasciicircum{}", "~": r"\textasciitilde{}"}
    | {"∞": r"$\infty$", "≤": r"$\leq$", "≥": r"$\geq$", '"': "''", "`": r"\textasciigrave{}"}
)


def as_latex(text: object) -> str:
    """LaTeX that prints `text` as it is, with no package and in the default font."""
    escaped = re.sub("-(?=-)", "-{}", str(text).translate(_LATEX))  # or two would make a dash
    # At the start of a row, the previous line's end would take these for its own.
    return "{}" + escaped if escaped.lstrip().startswith(("[", "*")) else escaped


class Summary(str):
    """Plain text that shows itself without quotes, and keeps its layout in a notebook."""

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return f"<pre {_PLAIN}>{html.escape(self)}</pre>"


class Table(pd.DataFrame):
    """A frame whose names and text stay text, in LaTeX and in HTML under MathJax.

    It shows ``attrs["notes"]`` beneath itself.
    """

    @property
    def _constructor(self) -> type["Table"]:
        return Table

    def to_latex(self, *args: Any, escape: bool = True, **options: Any) -> str | None:
        if not escape:
            return super().to_latex(*args, escape=False, **options)
        # pandas' own escaping passes over |, < and a leading [.
        cells = pd.DataFrame(self).copy()
        for j, dtype in enumerate(cells.dtypes):
            if dtype.kind not in "biufcmM":
                cells.isetitem(j, cells.iloc[:, j].astype(object).map(_escaped))
        cells.index, cells.columns = _escaped_labels(cells.index), _escaped_labels(cells.columns)
        for option in "columns", "header":
            if pd.api.types.is_list_like(options.get(option)):
                options[option] = list(map(_escaped, options[option]))
        if isinstance(formatters := options.get("formatters"), Mapping):
            options["formatters"] = {_escaped(key): value for key, value in formatters.items()}
        return cells.to_latex(*args, escape=False, **options)

    def to_html(self, buf: Any = None, **options: Any) -> str | None:
        if options.get("escape", True):
            classes = options.get("classes") or []
            classes = classes.split() if isinstance(classes, str) else classes
            options["classes"] = [*classes, *_NO_MATH.split()]
        return super().to_html(buf, **options)

    def __finalize__(self, other: Any, method: str | None = None, **options: Any) -> "Table":
        """pandas drops `attrs` that differ, and tables side by side must keep all their notes."""
        super().__finalize__(other, method, **options)
        if method == "concat":
            parts = getattr(other, "input_objs", None) or other.objs
            if any(notes := [part.attrs.get("notes", ()) for part in parts]):
                self.attrs["notes"] = _merged_notes(notes, _headings(self, parts))
            for part in parts:
                if decimals := part.attrs.get("pvalue_decimals"):
                    self.attrs["pvalue_decimals"] = self.attrs.get("pvalue_decimals", {}) | decimals
        return self

    @property
    def _notes(self) -> tuple[str, ...]:
        return self.attrs.get("notes", ())

    def _notes_as_text(self) -> str:
        return "".join("\n\n" + textwrap.fill(note, _WIDTH) for note in self._notes)

    def _notes_as_html(self) -> str:
        return "".join(f"<p {_PLAIN}><small>{html.escape(n)}</small></p>" for n in self._notes)

    def __repr__(self) -> str:
        return super().__repr__() + self._notes_as_text()

    def _repr_html_(self) -> str | None:
        table = super()._repr_html_()
        if table is None:
            return None
        table = table.replace('class="dataframe', f'class="dataframe {_NO_MATH}', 1)
        return table + self._notes_as_html()


def _escaped(value: Any) -> Any:
    if isinstance(value, tuple):
        return tuple(map(_escaped, value))
    return as_latex(value) if isinstance(value, str | pd.Interval) else value


def _escaped_labels(labels: pd.Index) -> pd.Index:
    return labels.map(_escaped).set_names(list(map(_escaped, labels.names)))


def _headings(joined: pd.DataFrame, parts: Sequence[Any]) -> list[Any]:
    """The keys under which the parts were joined, or else their numbers."""
    for labels, own in zip(joined.axes, parts[0].axes, strict=False):
        keys = labels.get_level_values(0).unique()
        if labels.nlevels > own.nlevels and len(keys) == len(parts):
            return list(keys)
    return list(range(1, len(parts) + 1))


def _merged_notes(parts: list[tuple[str, ...]], headings: list[Any]) -> tuple[str, ...]:
    """What is true of every part, and then each other note after the parts that it is about."""
    shared, others = [], []
    for note in dict.fromkeys(note for notes in parts for note in notes):
        owners = [f"({key})" for key, notes in zip(headings, parts, strict=True) if note in notes]
        if len(owners) == len(parts):
            shared.append(note)
        else:
            others.append(f"{', '.join(owners)} {note}")
    return (*shared, *others)


def compose(
    title: str, facts: Mapping[str, str], table: pd.DataFrame, notes: Iterable[str]
) -> Summary:
    margin = max(map(len, facts)) + 2
    lines = [title, "=" * len(title)]
    for label, fact in facts.items():
        lines += textwrap.wrap(
            fact, _WIDTH, initial_indent=label.ljust(margin), subsequent_indent=" " * margin
        )
    if len(table):
        lines += ["", table.to_string(float_format="{:.4g}".format, col_space=10)]
    for note in notes:
        lines += ["", textwrap.fill(note, _WIDTH)]
    return Summary("\n".join(line.rstrip() for line in "\n".join(lines).split("\n")))

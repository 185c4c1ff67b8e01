"""Summaries and tables that read well in a terminal, a notebook or a paper."""

import html
import re
import textwrap
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, Self

import numpy as np
import pandas as pd

_WIDTH = 78
# These stop MathJax from reading a name that has dollar signs as TeX.
_NO_MATH = "tex2jax_ignore mathjax_ignore"
_SYMBOLS = "αβγδεζηθικλμνξπρστυφχψωϵϑϕϱςϖΓΔΘΛΞΠΣΥΦΨΩ∆∞≤≥≠≈∈→ℓ∂∑√"
_COMMANDS = (
    "alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau "
    "upsilon varphi chi psi omega epsilon vartheta phi varrho varsigma varpi Gamma Delta Theta "
    "Lambda Xi Pi Sigma Upsilon Phi Psi Omega Delta infty leq geq neq approx in to ell partial "
    "sum surd"
)
_ACCENTS = {"\u0302": "hat", "\u0303": "tilde", "\u0304": "bar", "\u030c": "check"}
# TeX has no commands for the Greek letters that look like Latin ones.
_LATEX = str.maketrans("ΑΒΕΖΗΙΚΜΝΟΡΤΧο′", "ABEZHIKMNOPTXo'") | str.maketrans(
    {char: rf"\{char}" for char in "&%$#_{}"}
    | {char: f"${char}$" for char in "<>|"}
    | {char: rf"$\{name}$" for char, name in zip(_SYMBOLS, _COMMANDS.split(), strict=True)}
    | {"\\": r"\textbackslash{}", "^": r"\textasciicircum{}", "~": r"\textasciitilde{}"}
    | {"−": "$-$", '"': "''", "`": r"\textasciigrave{}"}
)


def as_latex(text: object) -> str:
    """Return LaTeX that prints `text` as it is, under pdflatex and with no package."""
    latex = unicodedata.normalize("NFC", str(text)).translate(_LATEX)
    latex = re.sub(r"(\$\\\w+\$|\w)([\u0302-\u0304\u030c])", _accented, latex)
    latex = re.sub("([⁰¹²³⁴-ⁿᵃ-ᵛʰ-ʸˡ-ˣ]+)|[₀-ₜᵢ-ᵥⱼ]+", _raised_or_lowered, latex)
    latex = re.sub(r"(?<!\\)\$\$", "", latex)  # joins neighbouring formulas
    # Two hyphens would make a dash, and the end of the row above would take a leading [ or *.
    return re.sub(r"(?<=-)(?=-)|^(?=\s*[\[*])", "{}", latex)


def _accented(match: re.Match[str]) -> str:
    """Return a letter and its combining accent as a formula."""
    return rf"$\{_ACCENTS[match[2]]}{{{match[1].strip('$')}}}$"


def _raised_or_lowered(match: re.Match[str]) -> str:
    """Return a run of superscripts or subscripts as a formula."""
    plain = unicodedata.normalize("NFKC", match[0]).translate(_LATEX).replace("$", "")
    return f"$^{{{plain}}}$" if match[1] else f"$_{{{plain}}}$"


class Summary(str):
    """Plain text that shows itself without quotes, and keeps its layout in a notebook."""

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return f'<pre class="{_NO_MATH}">{html.escape(self)}</pre>'


class Summarised:
    """An object that prints as its `summary()`, in a terminal and in a notebook."""

    summary: Callable[..., Summary]

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()


class Table(pd.DataFrame):
    """A frame whose names and text stay text, in LaTeX and in HTML under MathJax.

    It shows ``attrs["notes"]`` beneath itself.
    """

    @property
    def _constructor(self) -> type[Self]:
        return type(self)

    def to_latex(self, *args: Any, escape: bool = True, **options: Any) -> str | None:
        if not escape:
            return super().to_latex(*args, escape=False, **options)
        # pandas' own escaping misses |, < and a leading [.
        cells = pd.DataFrame(self).copy()
        for j, dtype in enumerate(cells.dtypes):
            if dtype.kind not in "biufcmM":
                cells.isetitem(j, cells.iloc[:, j].astype(object).map(_escaped))
        cells = cells.rename(index=_escaped, columns=_escaped)
        cells = cells.rename_axis(index=_escaped, columns=_escaped)
        for option in "columns", "header":
            if pd.api.types.is_list_like(options.get(option)):
                options[option] = list(map(_escaped, options[option]))
        if isinstance(formatters := options.get("formatters"), Mapping):
            options["formatters"] = {_escaped(key): value for key, value in formatters.items()}
        return cells.to_latex(*args, escape=False, **options)

    def to_html(self, buf: Any = None, **options: Any) -> str | None:
        if options.get("escape", True):
            options["classes"] = [*np.ravel(options.get("classes") or []), _NO_MATH]
        return super().to_html(buf, **options)

    def __finalize__(self, other: Any, method: str | None = None, **options: Any) -> "Table":
        """Keep the notes of tables that are joined. pandas would drop `attrs` that differ."""
        super().__finalize__(other, method, **options)
        if method == "concat":
            parts = getattr(other, "input_objs", None) or other.objs
            if any(notes := [tuple(part.attrs.get("notes", ())) for part in parts]):
                self.attrs["notes"] = _merged_notes(notes, _headings(self, parts))
            for part in parts:
                if decimals := part.attrs.get("pvalue_decimals"):
                    self.attrs.setdefault("pvalue_decimals", {}).update(decimals)
        return self

    @property
    def _notes(self) -> tuple[str, ...]:
        return self.attrs.get("notes", ())

    def _notes_as_html(self) -> str:
        """Return a paragraph of small type for each note."""
        return "".join(
            f'<p class="{_NO_MATH}"><small>{html.escape(note)}</small></p>' for note in self._notes
        )

    def __repr__(self) -> str:
        # In a terminal pandas would hide the middle columns, where the p-value is.
        with pd.option_context("display.max_columns", None):
            return super().__repr__() + paragraphs(self._notes)

    def _repr_html_(self) -> str | None:
        table = super()._repr_html_()
        if table is None:
            return None
        table = table.replace('class="dataframe', f'class="dataframe {_NO_MATH}', 1)
        return table + self._notes_as_html()


def _escaped(value: Any) -> Any:
    """Return a label or a cell with any text in it escaped for LaTeX."""
    if isinstance(value, tuple):
        return tuple(map(_escaped, value))
    return as_latex(value) if isinstance(value, str | pd.Interval) else value


def _headings(joined: pd.DataFrame, parts: Sequence[Any]) -> list[Any]:
    """Return the keys under which the parts were joined, or else their numbers."""
    for labels, own in zip(joined.axes, parts[0].axes, strict=False):
        keys = labels.get_level_values(0).unique()
        if labels.nlevels > own.nlevels and len(keys) == len(parts):
            return list(keys)
    return list(range(1, len(parts) + 1))


def _merged_notes(parts: list[tuple[str, ...]], headings: list[Any]) -> tuple[str, ...]:
    """Return the notes that all parts share, and then the others, each after its parts' names."""
    shared: list[str] = []
    named: dict[str, str] = {}
    for note in dict.fromkeys(sum(parts, ())):
        owners = [f"({key})" for key, notes in zip(headings, parts, strict=True) if note in notes]
        if len(owners) == len(parts):
            shared.append(note)
        else:
            names = ", ".join(owners)
            named[names] = f"{named.get(names, names)} {note}"
    return *shared, *named.values()


def compose(
    title: str, facts: Mapping[str, str], table: pd.DataFrame, notes: Iterable[str]
) -> Summary:
    """Return a summary with a title, a fact on each line, a table and a paragraph for each note."""
    margin = max(map(len, facts)) + 2
    lines = [title, "=" * len(title)]
    for label, fact in facts.items():
        lines += textwrap.wrap(
            fact, _WIDTH, initial_indent=label.ljust(margin), subsequent_indent=" " * margin
        )
    if len(table):
        lines += ["", table.to_string(float_format="{:.4g}".format, col_space=10)]
    return Summary(re.sub("(?m) +$", "", "\n".join(lines) + paragraphs(notes)))


def paragraphs(notes: Iterable[str]) -> str:
    """Return the notes as wrapped text, each after a blank line."""
    return "".join("\n\n" + textwrap.fill(note, _WIDTH) for note in notes)

"""Summaries and tables that read well in a terminal, a notebook or a paper."""

import html
import textwrap
from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

_WIDTH = 78


class Summary(str):
    """Plain text that shows itself without quotes, and keeps its layout in a notebook."""

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        # The classes stop MathJax from reading a name that has dollar signs as TeX.
        return f'<pre class="tex2jax_ignore mathjax_ignore">{html.escape(self)}</pre>'


class Table(pd.DataFrame):
    """A frame whose LaTeX escapes names by default, as its HTML already does."""

    @property
    def _constructor(self) -> type["Table"]:
        return Table

    def to_latex(self, *args: Any, escape: bool = True, **options: Any) -> str | None:
        return super().to_latex(*args, escape=escape, **options)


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

"""Text such as "a + 2*a:b = 1, C(g) = 0", parsed into linear restrictions on the parameters."""

import ast
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from itertools import pairwise

import numpy as np

from lrcv._arguments import quoted
from lrcv._contract.space import DependenceError, Space
from lrcv._typing import Array

_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_LEXEME = re.compile(rf"`[^`]*`|{_NUMBER}(?!\w)|\w+|==|\S")
_OPERATOR = re.compile(r"==|[-+*/()=,]")
_ENCLOSED = re.compile(r"[(\[].*[)\]]|^`[^`]*`$")


class Reader:
    """Reads the text of one argument. `space` gains a row for each expression that it meets.

    A name may be spelt in any way that a formula would take for the same. A term stands for each
    of its columns, and an equation for its left side less its right.
    """

    def __init__(self, space: Space, argument: str) -> None:
        self.space, self._argument = space, argument
        self.terms: set[tuple[str, ...]] = set()  # the columns of each term that the text names
        self._own = space.names[: space.n_own]

    def rows(self, text: str) -> list[str]:
        """Return the name of the row of each restriction in the text."""
        if columns := self.columns(text):
            return list(self._testable(text, columns))
        # Beside the parameters a and b, the name "a - b" needs backticks, or 2*a - b is unclear.
        for names_have_operators in False, True:
            with suppress(SyntaxError, KeyError, RecursionError):
                restrictions = list(self._restrictions(text.strip(), names_have_operators))
                break
        else:
            raise ValueError(self._refusal(text))
        names = []
        for sides, form in restrictions:
            names.append(name := " = ".join(sides) if restrictions[1:] else text)
            if not form[:-1].any():
                raise ValueError(f"{name!r} depends on no parameter. Correct it.")
            if name not in self.space.names:
                self.space = self.space.plus(name, form[:-1], form[-1], sides)
        return names

    def columns(self, text: str) -> tuple[str, ...]:
        """Return the rows that a name stands for, or none if it is not a name."""
        for name in text, text.strip("`"):
            if name in self.space.names or name in self.space.left_out:
                return (name,)
        return self._spellings.get(_key(text), ())

    @cached_property
    def _spellings(self) -> dict[str, tuple[str, ...]]:
        keys = {name: _key(name) for name in (*self._own, *self.space.left_out)}
        counts = Counter(keys.values())
        terms = {_key(term): columns for term, columns in self.space.terms.items()}
        return terms | {key: (name,) if counts[key] == 1 else () for name, key in keys.items()}

    def _testable(self, text: str, columns: tuple[str, ...]) -> tuple[str, ...]:
        """Return the columns that the text names, unless one of them has been left out."""
        for name in columns:
            if reason := self.space.left_out.get(name):
                part = f", because of its column {name!r}" if columns[1:] else ""
                raise DependenceError(f"{text!r} cannot be bounded or tested{part}: {reason}")
        if text != columns[0] and _key(text) != _key(columns[0]):
            self.terms.add(columns)
        return columns

    def _restrictions(self, text: str, have_operators: bool) -> Iterator[tuple[list[str], Array]]:
        """Yield the text of each restriction's sides, and its weights followed by its constant."""
        code, names = self._as_python(text, have_operators)
        tree = ast.parse(code, mode="eval").body
        for part in tree.elts if isinstance(tree, ast.Tuple) else [tree]:
            sides = [part.left, *part.comparators] if isinstance(part, ast.Compare) else [part]
            for pair in pairwise(sides) if sides[1:] else [sides]:
                spans = (_span(n) for side in pair for n in ast.walk(side) if type(n) is ast.Name)
                used = {span: names[span] for span in spans}
                term, *others = [span for span in used if used[span][1:]] or [(0, 0)]
                if others:
                    raise SyntaxError("The columns of two terms cannot be paired.")
                for column in used.get(term, [""]):
                    chosen = {span: column if span == term else used[span][0] for span in used}
                    left, *right = (_form(side, chosen, self._own) for side in pair)
                    typed = (text[slice(*_span(side))] for side in pair)
                    yield [t.replace(text[slice(*term)], column) for t in typed], left - sum(right)

    def _as_python(
        self, text: str, have_operators: bool
    ) -> tuple[str, dict[tuple[int, int], tuple[str, ...]]]:
        """Return code with each part in its place in the text, and the columns of each name."""
        lexemes, code, names = list(_LEXEME.finditer(text)), "", {}
        most = max(map(len, self._spellings))
        while lexemes:
            word, start, count = lexemes[0][0], lexemes[0].start(), 1
            is_number = bool(re.fullmatch(_NUMBER, word))
            for length in range(min(len(lexemes), most), is_number, -1):  # the longest name wins
                name = text[start : lexemes[length - 1].end()]
                allowed = have_operators or not _OPERATOR.search(_ENCLOSED.sub("", name))
                columns = self.columns(name) if allowed else ()
                if columns and columns[0] in (*self._own, *self.space.left_out):
                    names[start, start + len(name)] = self._testable(name, columns)
                    word, count = "x" * len(name), length
                    break
            else:
                if not (is_number or _OPERATOR.fullmatch(word)):
                    raise SyntaxError(word)
            code = code.ljust(start) + ("<" if word[0] == "=" else word)
            del lexemes[:count]
        return code, names

    def _refusal(self, text: str) -> str:
        cure = "Check the spelling, and multiply only by numbers, as in 2*a."
        if re.search("[<>]", _ENCLOSED.sub("", text)):
            cure = (
                'For an inequality, test the equality with alternative="less" or "greater", or '
                'assume it, as in bounds={"a - b": (0, None)}.'
            )
        elif terms := [term for term, columns in self.space.terms.items() if columns[1:]]:
            cure += (
                f" The terms {quoted(terms)} can also be named, and each stands for all of its "
                "columns."
            )
        return (
            f"{self._argument} names {text!r}, which is not a parameter. The parameters are "
            f"{quoted(self._own)}. What you wrote is not a linear expression in them either. "
            f"{cure}"
        )


def _key(name: str) -> str:
    """Return a name without what formulas respell, and with an interaction's factors sorted."""
    name = name.replace("`", "").strip().replace("**", "^").replace('"', "'")
    name = re.sub(r"(?<![\w.])(as\.)?factor\(", "C(", name)
    return ":".join(sorted(re.sub(r"(?<=\W)\s+|\s+(?=\W)", "", name).split(":")))


def _span(node: ast.expr) -> tuple[int, int]:
    return node.col_offset, node.end_col_offset or 0


def _form(node: ast.expr, names: dict[tuple[int, int], str], own: tuple[str, ...]) -> Array:
    """Return a linear expression's weights, followed by its constant."""
    match node:
        case ast.Name():
            return np.eye(1, len(own) + 1, own.index(names[_span(node)]))[0]
        case ast.Constant(int(number) | float(number)) if number < np.inf:
            return np.r_[np.zeros(len(own)), float(number)]
        case ast.UnaryOp(sign, operand):
            return _form(operand, names, own) * (-1 if isinstance(sign, ast.USub) else 1)
        case ast.BinOp(left, operator, right):
            a, b = _form(left, names, own), _form(right, names, own)
            match operator:
                case ast.Add():
                    return a + b
                case ast.Sub():
                    return a - b
                case ast.Mult() if not a[:-1].any():
                    return a[-1] * b
                case ast.Mult() if not b[:-1].any():
                    return a * b[-1]
                case ast.Div() if b[-1] and not b[:-1].any():
                    return a / b[-1]
    raise SyntaxError("It is not linear.")

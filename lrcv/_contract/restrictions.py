"""Text such as "a + 2*a:b = 1, C(g) = 0", parsed into linear restrictions on the parameters."""

import ast
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from itertools import pairwise

import numpy as np

from lrcv._arguments import quoted
from lrcv._contract.space import DependenceError, Space
from lrcv._typing import Array

_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_LEXEME = re.compile(rf"`[^`]*`|{_NUMBER}(?!\w)|\w+|==|\S")
_OPERATOR = re.compile(r"==|[-+*/()=,]")
_ENCLOSED = re.compile(r"[(\[].*[)\]]|^`[^`]*`$")


def with_restrictions(space: Space, text: str, argument: str) -> tuple[Space, list[str]]:
    """Return the space with a row for each restriction in `text`, and the names of those rows.

    A term stands for each of its columns, and an equation for its left side less its right.
    """
    if text in space.names and text not in space.left_out:
        return space, [text]
    names = Spellings(space)
    if columns := names.columns(text):
        return space, list(names.testable(text, columns))
    # Beside the parameters a and b, the name "a - b" needs backticks, or 2*a - b would be unclear.
    for names_have_operators in False, True:
        with suppress(SyntaxError, RecursionError):
            restrictions = list(_restrictions(text, names, names_have_operators))
            break
    else:
        terms = {
            columns: term for term, columns in reversed(list(space.terms.items())) if columns[1:]
        }
        also = f" The terms {quoted(reversed(terms.values()))} stand for their columns."
        raise ValueError(
            f"{argument} names {text!r}, which is not a parameter. The parameters are "
            f"{quoted(names.own)}. Nor is it a linear expression in them: check the spelling, and "
            f"multiply only by numbers, as in 2*a.{also if terms else ''}"
        )
    if len(restrictions) == 1:
        restrictions = [(text, restrictions[0][1])]
    for name, form in restrictions:
        if not form[:-1].any():
            raise ValueError(f"{name!r} depends on no parameter. Correct it.")
        if name not in space.names:
            space = space.plus(name, form[:-1], form[-1])
    return space, [name for name, _ in restrictions]


class Spellings:
    """The parameters and the terms, under any spelling that a formula would take for theirs."""

    def __init__(self, space: Space) -> None:
        self.own, self._left_out = space.names[: space.n_own], space.left_out
        exact = {name: (name,) for name in (*self.own, *space.left_out)}
        keys = {name: _key(name) for name in exact}
        counts = Counter(keys.values())
        self._columns = {_key(term): columns for term, columns in space.terms.items()}
        self._columns |= {key: (name,) for name, key in keys.items() if counts[key] == 1} | exact
        self.longest = max(map(len, self._columns))

    def columns(self, text: str) -> tuple[str, ...]:
        """Return the parameters that a name stands for, or none if it is not a name."""
        return self._columns.get(text.strip("`")) or self._columns.get(_key(text), ())

    def testable(self, text: str, columns: tuple[str, ...]) -> tuple[str, ...]:
        """Return the columns that `text` names, unless one of them has been left out."""
        for name in columns:
            if name in self._left_out:
                part = f", because of its column {name!r}" if columns[1:] else ""
                raise DependenceError(
                    f"{text!r} cannot be bounded or tested{part}: {self._left_out[name]}"
                )
            if name not in self.own:
                raise ValueError(f"{text!r} is not a parameter. Name one of {quoted(self.own)}.")
        return columns


def _key(name: str) -> str:
    """Return a name without what formulas respell, and with an interaction's factors sorted."""
    name = name.replace("`", "").strip().replace("**", "^").replace('"', "'")
    name = re.sub(r"(?<![\w.])(as\.)?factor\(", "C(", name)
    return ":".join(sorted(re.sub(r"(?<=\W)\s+|\s+(?=\W)", "", name).split(":")))


def _restrictions(text: str, names: Spellings, have_operators: bool) -> Iterator[tuple[str, Array]]:
    """Yield each restriction's name, and its weights followed by its constant."""
    code, meanings = _as_python(text, names, have_operators)
    tree = ast.parse(code, mode="eval").body
    for part in tree.elts if isinstance(tree, ast.Tuple) else [tree]:
        sides = [part.left, *part.comparators] if isinstance(part, ast.Compare) else [part]
        for pair in pairwise(sides) if sides[1:] else [sides]:
            source = " = ".join(map(ast.unparse, pair))
            used = {key: meanings[key] for key in re.findall(r"_\d+", source)}
            if sum(len(columns) > 1 for columns in used.values()) > 1:
                raise SyntaxError("The columns of two terms cannot be paired.")
            for j in range(max(map(len, used.values()), default=1)):
                chosen = {key: columns[j % len(columns)] for key, columns in used.items()}
                left, *right = (_form(side, chosen, names.own) for side in pair)
                yield re.sub(r"_\d+", r"{\g<0>}", source).format(**chosen), left - sum(right)


def _as_python(
    text: str, names: Spellings, have_operators: bool
) -> tuple[str, dict[str, tuple[str, ...]]]:
    """Return the text with an identifier for each longest name, and the columns of each."""
    lexemes, code, meanings = list(_LEXEME.finditer(text)), [], {}
    while lexemes:
        first = lexemes[0]
        is_number = re.fullmatch(_NUMBER, first[0])
        for count in range(min(len(lexemes), names.longest + 2), bool(is_number), -1):
            name = text[first.start() : lexemes[count - 1].end()]
            allowed = have_operators or not _OPERATOR.search(_ENCLOSED.sub("", name))
            if allowed and (columns := names.columns(name)):
                code.append(f"_{first.start()}")
                meanings[code[-1]] = names.testable(name, columns)
                break
        else:
            if not (is_number or _OPERATOR.fullmatch(first[0])):
                raise SyntaxError(first[0])
            code.append("==" if first[0] == "=" else first[0])
            count = 1
        del lexemes[:count]
    return " ".join(code), meanings


def _form(node: ast.expr, names: dict[str, str], own: tuple[str, ...]) -> Array:
    """Return a linear expression's weights, followed by its constant."""
    match node:
        case ast.Name(key):
            return np.eye(1, len(own) + 1, own.index(names[key]))[0]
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

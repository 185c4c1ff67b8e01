"""A formula's text, parsed into an outcome, terms, random terms and absorbed effects."""

import re
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import pandas as pd

from lrcv._errors import warn
from lrcv._input.factors import Factor, split
from lrcv._input.labels import term_columns

Term = tuple[Factor, ...]  # the intercept has no factor
_OPERATORS = (r"(?<!\*)\*(?!\*)|/|%in%", ":", r"\^|\*\*")  # which bind ever more tightly than +
_OUT_OF_SCOPE = r"cbind\(|(ar1|cs|toep|exp|ou)\([^()]*\|"


class RandomTerm(NamedTuple):
    """``(slopes|grouping)``, where each of the grouping's levels is a combination of columns."""

    slopes: list[Term]
    grouping: list[str]
    correlated: bool


class Formula:
    """``outcome ~ terms + offset(...) + (slopes|grouping) | absorbed``, in Wilkinson's algebra.

    `labels` are the columns that group the rows, or weight them. They are no part of a dot.
    """

    def __init__(self, text: Any, data: pd.DataFrame, labels: Iterable[str] = ()) -> None:
        sides = split(text, "~") if isinstance(text, str) else []
        if len(sides) < 3 or not sides[0]:
            raise ValueError(f'formula must be text of the form "y ~ a + b", not {text!r}.')
        right, *effects = split(sides[2], r"\|")[::2]
        if sides[3:] or effects[1:]:
            raise ValueError(
                'A formula has one ~ and one bar at most, as in "y ~ x | firm". For a model with '
                "instruments, fit it with pyfixest or linearmodels, and pass the result to "
                "lrcv.Estimates."
            )
        self.text, self.data, self.labels = text, data, list(labels)
        self.factors: dict[str, Factor] = {}
        self.outcome = self._factor("*".join(split(sides[0], ":")[::2]))
        self.absorbed = split(effects[0], r"\+")[::2] if effects else []
        for effect in self.absorbed:
            self.labels += term_columns(effect, "The formula", data)
        self.offsets: list[Term] = []
        self.random: list[RandomTerm] = []
        self.terms = self._model(list(self._fixed_summands(right)))

    def _fixed_summands(self, text: str) -> Iterator[tuple[bool, str]]:
        """Yield what is neither an offset nor a random term, and record those."""
        for added, piece in _summands(text):
            function, inner = _call(piece if added else "")
            parts = split(inner, r"\|\|?")
            if function == "offset":
                self.offsets.append((self._factor(inner),))
            elif function in ("", "diag") and len(parts) == 3:
                slopes, columns = self._model(_summands(parts[0])), []
                for level in split(parts[2], "/")[::2]:  # a/b stands for a and a:b
                    columns += term_columns(level, "A random term", self.data)
                    self.random.append(RandomTerm(slopes, columns[:], function + parts[1] == "|"))
                self.labels += columns
            elif piece.startswith("((") and "|" in inner:  # as lme4 prints (x||g)
                yield from self._fixed_summands(inner)
            else:
                yield added, piece

    def _model(self, summands: Iterable[tuple[bool, str]]) -> list[Term]:
        """Return the terms, with an intercept unless it is removed, and the simplest first."""
        terms = self._sum(summands, [()])
        if any(term and not variables(term) for term in terms):
            raise ValueError("In a formula, write arithmetic on numbers inside I(), as in I(2*x).")
        return sorted(terms, key=lambda term: len(variables(term)))

    def _sum(self, summands: Iterable[tuple[bool, str]], terms: list[Term]) -> list[Term]:
        has_dot = False  # what is removed from a dot need not have been in it
        for added, piece in summands:
            has_dot |= "." in re.findall(r"[\w.]+", piece)
            if piece == "0":
                added, piece = not added, "1"
            for term in self._terms(piece):
                if added:
                    terms.append(term)
                    continue
                before, terms = terms, [other for other in terms if set(other) != set(term)]
                if terms == before and not has_dot and _has_quantity(term):
                    _warn_of_algebra(
                        f"- {piece} removes a term that is not there", f"-{_code(term)}"
                    )
        return _unique(terms)

    def _terms(self, text: str, level: int = 0) -> list[Term]:
        """Return the terms of text whose operators bind at least as tightly as that level's."""
        if level == len(_OPERATORS):
            return self._operand(text)
        first, *rest = split(text, _OPERATORS[level])
        left = self._terms(first, level + 1)
        for operator, piece in zip(rest[::2], rest[1::2], strict=True):
            if operator in ("^", "**"):
                left = _power(left, piece.strip("()"))
                continue
            right = self._terms(piece, level + 1)
            if operator == ":":
                left = _crossed(left, right)
            elif operator == "*":
                left = left + right + _crossed(left, right)
            else:
                left = _nested(left, right) if operator == "/" else _nested(right, left)
            left = _unique(left)
        return left

    def _operand(self, text: str) -> list[Term]:
        function, inner = _call(text)
        if (
            not text
            or function == "offset"
            or text.count("(") > text.count(")")
            or (not function and split(inner, r"\|")[1:])
        ):
            raise ValueError(
                f"Cannot read {text!r} in the formula {self.text!r}. Give each operator its terms, "
                'and add each offset or random term by itself, as in "y ~ x + (x|g) + (1|h)".'
            )
        if inner and not function:
            return self._sum(_summands(inner), [])
        if text == ".":
            used = {*self.labels, *self.outcome.columns.values()}
            return [(self._factor(f"`{name}`"),) for name in self.data.columns if name not in used]
        return [() if text == "1" else (self._factor(text),)]

    def _factor(self, text: str) -> Factor:
        """Return one object for all spellings of a factor, so that it is evaluated once."""
        if re.match(_OUT_OF_SCOPE, text):
            raise ValueError(
                f"{text} is out of lrcv's scope, as are generalised mixed models and structured "
                "covariances. Write its likelihood for lrcv.Likelihood, with a term for each group."
            )
        factor = Factor(text, self.data)
        return self.factors.setdefault(factor.name, factor)


def variables(term: Term) -> Term:
    """Return the factors of a term but for any number that scales it, as in 2:x."""
    return tuple(factor for factor in term if not factor.is_number)


def _summands(text: str) -> Iterator[tuple[bool, str]]:
    """Yield whether each piece of a sum is added, and the piece."""
    pieces = split(f"+{text}", r"[-+][-+\s]*")
    for signs, piece in zip(pieces[1::2], pieces[2::2], strict=True):
        yield signs.count("-") % 2 == 0, piece


def _call(text: str) -> tuple[str, str]:
    """Return the name before a pair of brackets that ends the text, and what the pair holds."""
    found = re.fullmatch(r"(\w*)[(\[](.*)[)\]]", text, re.DOTALL)
    if found and len(split(found[2], r"[)\]]")) == 1:
        return found[1], found[2].strip()
    return "", ""


def _unique(terms: Iterable[Term]) -> list[Term]:
    """Return the first of each set of terms that differ only in their factors' order or number."""
    found: dict[frozenset[Factor], Term] = {}
    for term in terms:
        found.setdefault(frozenset(term), tuple(dict.fromkeys(term)))
    return list(found.values())


def _crossed(left: list[Term], right: list[Term]) -> list[Term]:
    for factor in set().union(*left) & set().union(*right):
        if factor.is_quantity():
            _warn_of_algebra(f"{factor.typed} times itself is not its square", f"{factor.typed}^2")
    return [a + b for a in left for b in right]


def _nested(outer: list[Term], inner: list[Term]) -> list[Term]:
    """Return a/x, which within a category or a dummy is the usual way to ask for several slopes."""
    factors = sum(outer, ())
    if (
        len(outer) == len(inner) == 1
        and _has_quantity(inner[0])
        and all(map(Factor.is_quantity, factors))
    ):
        _warn_of_algebra(
            "/ means nesting, which multiplies the variables and does not divide them",
            f"{_code(factors)}/{_code(inner[0])}",
        )
    return outer + [factors + term for term in inner]


def _power(base: list[Term], power: str) -> list[Term]:
    """Return the interactions of a sum, up to that order."""
    if not re.fullmatch(r"[1-9]\d*", power):
        raise ValueError("In a formula, write a power inside I(), as in I(x^0.5) or I(x^-1).")
    if len(base) == 1 and power != "1" and _has_quantity(base[0]):
        code = f"({_code(base[0])})" if base[0][1:] else _code(base[0])
        _warn_of_algebra(f"{code} to a power is just {code}", f"{code}^{power}")
    terms = base
    for _ in range(int(power) - 1):
        terms = _unique(a + b for a in terms for b in base)
    return terms


def _warn_of_algebra(fact: str, arithmetic: str) -> None:
    warn(f"In a formula, {fact}. For arithmetic, write I({arithmetic}).")


def _has_quantity(term: Term) -> bool:
    return any(map(Factor.is_quantity, term))


def _code(term: Term) -> str:
    return "*".join(factor.typed for factor in term) or "1"

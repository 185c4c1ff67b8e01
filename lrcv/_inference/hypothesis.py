"""From a user's hypothesis to the paper's γ, β and δ."""

import re
from collections.abc import Hashable, Iterable, Mapping
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from lrcv import _arguments as check
from lrcv._contract.fitted import Fitted, Null
from lrcv._contract.space import EQUALS, Space, UnreadableError, outside_names
from lrcv._inference.dependent_bounds import reach, without_dependent_bounds
from lrcv._typing import Array

Names = Hashable | Iterable[Hashable]
Hypothesis = Names | Mapping[Any, float]
ALTERNATIVES = {"two-sided": 0, "greater": 1, "less": -1}


def listed(names: Any) -> list[Any]:
    return list(names) if isinstance(names, Iterable) and not isinstance(names, str) else [names]


def null_values(hypothesis: Hypothesis) -> list[tuple[str, float]]:
    if not isinstance(hypothesis, Mapping | pd.Series):
        return [(str(name), 0.0) for name in listed(hypothesis)]
    return [(str(k), check.number(v, f"The null value of {k!r}")) for k, v in hypothesis.items()]


def positions(names: Names, space: Space, argument: str) -> Array:
    return np.array(check.known_names(listed(names), space.names, argument), dtype=int)


def with_names(
    fitted: Fitted, tested: list[str], interior: Names = (), argument: str = "hypothesis"
) -> Fitted:
    """The same fit, in which every name, even that of a linear expression, is a parameter."""
    for name in columns_of(interior, fitted.space):
        if name not in fitted.space.names:
            fitted = with_names(fitted, [name], argument="interior")
    try:
        fitted = fitted.model.including(fitted, tested)
    except UnreadableError as error:
        terms = [term for term, columns in fitted.space.terms.items() if len(columns) > 1]
        also = f" The terms {check.quoted(terms)} stand for their columns." if terms else ""
        raise ValueError(f"{error.naming(argument)}{also}") from None
    positions(tested, fitted.space, argument)
    return fitted


def columns_of(names: Names, space: Space) -> list[str]:
    """With each term of a formula as its columns, however it is spaced, quoted or ordered."""
    spelled = []
    for name in map(str, listed(names)):
        if name in space.names:
            spelled.append(name)
        else:
            terms = {_factors(term): columns for term, columns in space.terms.items()}
            spelled += terms.get(_factors(name), [name])
    return spelled


def _factors(term: str) -> frozenset[str]:
    factors = re.split(outside_names(":"), term)
    return frozenset(re.sub(r"[\s`]", "", factor).replace('"', "'") for factor in factors)


def _restrictions(text: str, space: Space) -> list[str]:
    """Each one in "a = 0, b = 0", "(a = 0), (b = 0)" or "a = b = 0", as statsmodels reads them."""
    if text in space.names:
        return [text]
    found = []
    for part in map(str.strip, re.split(outside_names(","), text)):
        wrapped = part.startswith("(") and part.endswith(")") and not re.search(EQUALS, part)
        equation = part[1:-1] if wrapped and re.search(EQUALS, part[1:-1]) else part
        sides = [side.strip() for side in re.split(EQUALS, equation)]
        found += [equation] if len(sides) < 3 else [f"{a} = {b}" for a, b in pairwise(sides)]
    return [name for each in found for name in _term_at_zero(each, space)]


def _term_at_zero(text: str, space: Space) -> list[str]:
    """A term stands for its columns, and so does a term that is set to 0."""
    left = re.sub(r"\s*==?\s*0$", "", text)
    if text not in space.names and (columns := columns_of(left, space)) != [left]:
        return columns
    return [text]


def _spelled_out(pairs: list[tuple[str, float]], fitted: Fitted) -> list[tuple[str, float]]:
    """One name for each restriction, and all that each implies."""
    spelled = [(name, value) for text, value in pairs for name in _restrictions(text, fitted.space)]
    implied = [pair for name, value in spelled for pair in fitted.model.implied(name, value)]
    return spelled + [pair for pair in dict.fromkeys(implied) if pair not in spelled]


def parse_null(
    hypothesis: Hypothesis, interior: Names, fitted: Fitted, alternative: str = "two-sided"
) -> Null:
    pairs, interior = null_values(hypothesis), columns_of(interior, fitted.space)
    pairs = _spelled_out(pairs, fitted)
    names, values = [name for name, _ in pairs], np.array([value for _, value in pairs])
    fitted = with_names(fitted, names, interior)
    space = fitted.space
    gamma = np.array([space.names.index(name) for name in names], dtype=int)
    if not len(gamma):
        raise ValueError(f"hypothesis is empty. Name some of {check.quoted(space.names)}.")
    for i, value in zip(gamma, values, strict=True):
        if np.isinf(value) or not space.lower[i] <= value <= space.upper[i]:
            raise ValueError(
                f"The null {space.names[i]} = {value:g} lies outside its bounds, "
                f"[{space.lower[i]:g}, {space.upper[i]:g}]. Pass a dict of values within them."
            )
        if value and space.is_equation(i):
            raise ValueError(f"{space.names[i]!r} states its own value. Pass it without one.")
    side = ALTERNATIVES[check.choice(alternative, "alternative", ALTERNATIVES)]
    if side and len(gamma) > 1:
        raise ValueError(
            f'alternative="{alternative}" is for one parameter. To make a joint test '
            "one-sided, give each tested parameter a bound at its null value."
        )
    if side and values[0] == reach(space, gamma[0])[int(side > 0)]:
        raise ValueError(
            f"The bounds of {names[0]!r} allow nothing {alternative} than {values[0]:g}. "
            "Leave alternative out, or test another value."
        )

    declared = positions(interior, space, "interior")
    if both := [space.names[i] for i in declared if i in gamma]:
        raise ValueError(f"interior is for nuisance parameters, but {both[0]!r} is tested.")
    is_beta = space.bounded & ~space.interior
    is_beta[gamma] = is_beta[declared] = False
    check.bounded_count(len(gamma) + int(is_beta.sum()))
    order = np.argsort(gamma)
    null = Null(fitted, gamma[order], values[order], np.flatnonzero(is_beta), side)
    return without_dependent_bounds(null, declared)

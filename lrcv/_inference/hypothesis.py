"""From a user's hypothesis to the paper's γ, β and δ."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from lrcv import _arguments as check
from lrcv._contract.fitted import Fitted, Null
from lrcv._contract.restrictions import Spellings, with_restrictions
from lrcv._contract.space import DependenceError, Space
from lrcv._inference.dependent_bounds import reach, without_dependent_bounds

Names = Hashable | Iterable[Hashable]
Hypothesis = Names | Mapping[Any, float]
ALTERNATIVES = {"two-sided": 0, "greater": 1, "less": -1}


def listed(names: Any) -> list[Any]:
    return list(names) if isinstance(names, Iterable) and not isinstance(names, str) else [names]


def null_values(hypothesis: Hypothesis) -> list[tuple[str, float]]:
    if not isinstance(hypothesis, Mapping | pd.Series):
        return [(str(name), 0.0) for name in listed(hypothesis)]
    return [(str(k), check.number(v, f"The null value of {k!r}")) for k, v in hypothesis.items()]


def columns_of(names: Names, space: Space) -> list[str]:
    """Return the names, with each term of a formula as its columns, however it is spelt."""
    found: list[str] = []
    for name in map(str, listed(names)):
        found += [name] if name in space.names else Spellings(space).columns(name) or [name]
    return found


def with_names(
    fitted: Fitted, tested: list[str], interior: Names = (), argument: str = "hypothesis"
) -> Fitted:
    """Return the same fit, in which every name, even that of a linear expression, is a row."""
    for name in columns_of(interior, fitted.space):
        if name not in fitted.space.names:
            fitted = with_names(fitted, [name], argument="interior")
    space = fitted.space
    for text in tested:
        space = with_restrictions(space, text, argument)[0]
    check.known_names(tested, space.names, argument)
    return fitted.model.including(fitted, tested)


def _restrictions(hypothesis: Hypothesis, given: Space) -> tuple[dict[str, float], int]:
    """Return the rows that a null fixes with their values, and -1 if a lone row changed its sign.

    A null is a set of parameters, whatever the equations that describe it. So wherever it fixes
    a row with a bound, or one of the model's own parameters, that row replaces a typed one.
    """
    names: list[str] = []
    values: list[float] = []
    space, sign = given, 1
    for text, value in null_values(hypothesis):
        space, found = with_restrictions(space, text, "hypothesis")
        names, values = names + found, values + [value] * len(found)
    rows = check.known_names(names, space.names, "hypothesis")
    for i, value in zip(rows, values, strict=True):
        if value and space.is_equation(i):
            raise ValueError(f"{space.names[i]!r} states its own value. Pass it without one.")
    if dependent := [space.names[i] for i in space.dependent(rows)]:
        raise DependenceError(
            f"{check.quoted(dependent)} are not linearly independent, so they are redundant or "
            f"contradictory. Drop {dependent[-1]!r}."
        )
    if space.weights is not None and rows and np.isfinite(values).all():
        is_outside = ~space.weights[rows].any(axis=0)
        within = np.flatnonzero(~space.weights[: len(given.names), is_outside].any(axis=1))
        for j in sorted(set(within.tolist()) - set(rows), key=lambda j: (not space.bounded[j], j)):
            replaceable = [
                i
                for i in space.dependent([*rows, j])
                if i >= len(given.names) or (rows[1:] and space.bounded[j] > space.bounded[i])
            ]
            if replaceable:
                at = rows.index(replaceable[-1])
                sign = int(np.sign(space.direction(j) @ space.direction(rows[at])))
                values[at] = space.fixing(np.array(rows), np.array(values)).range_of(j, rows)[0]
                rows[at] = j
    return {space.names[i]: value for i, value in zip(rows, values, strict=True)}, sign


def parse_null(
    hypothesis: Hypothesis, interior: Names, fitted: Fitted, alternative: str = "two-sided"
) -> Null:
    """Return the null that the user's words mean, with all that its restrictions imply."""
    fixed, sign = _restrictions(hypothesis, fitted.space)
    for name, value in list(fixed.items()):
        for other, implied in fitted.model.implied(name, value):
            if fixed.setdefault(other, implied) != implied:
                raise ValueError(f"{name} = {value:g} makes {other} {implied:g}. Leave that out.")
    names, values = list(fixed), np.array(list(fixed.values()))
    interior = columns_of(interior, fitted.space)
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
    side = sign * ALTERNATIVES[check.choice(alternative, "alternative", ALTERNATIVES)]
    if alternative != "two-sided" and len(gamma) > 1:
        raise ValueError(
            f'alternative="{alternative}" is for one parameter. To make a joint test '
            "one-sided, give each tested parameter a bound at its null value."
        )
    if side and values[0] == reach(space, gamma[0])[int(side > 0)]:
        raise ValueError(
            f"The bounds of {names[0]!r} allow nothing {'greater' if side > 0 else 'less'} than "
            f"{values[0]:g}. Leave alternative out, or test another value."
        )

    declared = np.array(check.known_names(interior, space.names, "interior"), int)
    if both := [space.names[i] for i in declared if i in gamma]:
        raise ValueError(f"interior is for nuisance parameters, but {both[0]!r} is tested.")
    is_beta = space.bounded & ~space.interior
    is_beta[gamma] = is_beta[declared] = False
    check.bounded_count(len(gamma) + int(is_beta.sum()))
    order = np.argsort(gamma)
    null = Null(fitted, gamma[order], values[order], np.flatnonzero(is_beta), side)
    return without_dependent_bounds(null, declared)

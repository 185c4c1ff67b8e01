"""From a user's hypothesis to the paper's γ, β and δ."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from lrcv import _arguments as check
from lrcv._contract.fitted import Fitted, Null
from lrcv._contract.restrictions import Reader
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
    reader = Reader(space, "names")
    return [column for name in map(str, listed(names)) for column in reader.columns(name) or [name]]


def with_names(
    fitted: Fitted, tested: list[str], interior: Names = (), argument: str = "hypothesis"
) -> Fitted:
    """Return the same fit, in which every name, even that of a linear expression, is a row."""
    reader = Reader(fitted.space, argument)
    for text in tested:
        reader.rows(text)
    check.known_names(tested, reader.space.names, argument)
    return _over(fitted, reader.space, dict.fromkeys(tested, np.nan), interior)[0]


def _over(
    fitted: Fitted, space: Space, null: Mapping[str, float], interior: Names
) -> tuple[Fitted, list[str]]:
    """Return the fit over a space with more rows, and the names of the rows in `interior`."""
    reader = Reader(space, "interior")
    declared = [name for text in listed(interior) for name in reader.rows(str(text))]
    space = reader.space
    for name in *declared, *null:
        space = space.taking_bound(space.names.index(name))
    if space is not fitted.space:
        fitted = fitted.over(space)
    return fitted.model.including(fitted, null), declared


def _restrictions(hypothesis: Hypothesis, reader: Reader) -> tuple[dict[str, float], int]:
    """Return the rows that a null fixes with their values, and -1 if a lone row changed its sign.

    A null is a set of parameters, whatever the equations that describe it. So wherever it fixes
    a row with a bound, or one of the model's own parameters, that row replaces a typed one.
    """
    known, sign = len(reader.space.names), 1
    pairs = [(name, value) for text, value in null_values(hypothesis) for name in reader.rows(text)]
    space, values = reader.space, [value for _, value in pairs]
    rows = check.known_names((name for name, _ in pairs), space.names, "hypothesis")
    if not rows:
        raise ValueError(f"hypothesis is empty. Name some of {check.quoted(space.names)}.")
    for name, value in pairs:
        if value and name in space.equations:
            raise ValueError(
                f"{name!r} states its own value. Pass it as a string, with no separate null value."
            )
    if dependent := [space.names[i] for i in space.dependent(rows)]:
        raise DependenceError(
            f"{check.quoted(dependent)} are not linearly independent, so they are redundant or "
            f"contradictory. Drop {dependent[-1]!r}."
        )
    if space.weights is not None and np.isfinite(values).all():
        is_outside = ~space.weights[rows].any(axis=0)
        within = np.flatnonzero(~space.weights[:known, is_outside].any(axis=1))
        for j in sorted(set(within.tolist()) - set(rows), key=lambda j: (not space.bounded[j], j)):
            replaceable = [
                i
                for i in space.dependent([*rows, j])
                if i >= known or (rows[1:] and space.bounded[j] > space.bounded[i])
            ]
            if replaceable:
                at = rows.index(replaceable[-1])
                sign = int(np.sign(space.direction(j) @ space.direction(rows[at])))
                values[at] = space.fixing(rows, values).range_of(j, rows)[0]
                rows[at] = j
    return {space.names[i]: value for i, value in zip(rows, values, strict=True)}, sign


def parse_null(
    hypothesis: Hypothesis, interior: Names, fitted: Fitted, alternative: str = "two-sided"
) -> Null:
    """Return the null that the user's words mean, with all that its restrictions imply."""
    reader = Reader(fitted.space, "hypothesis")
    fixed, sign = _restrictions(hypothesis, reader)
    for name, value in list(fixed.items()):
        for other, implied in fitted.model.implied(name, value):
            if fixed.setdefault(other, implied) != implied:
                raise ValueError(
                    f"{name} = {value:g} implies that {other} = {implied:g}. Leave {other} out of "
                    "the hypothesis."
                )
    names, values = list(fixed), np.array(list(fixed.values()))
    fitted, interior = _over(fitted, reader.space, fixed, interior)
    space = fitted.space
    # A model may add a row under an old name, and the later row is the one to test.
    rows = {name: i for i, name in enumerate(space.names)}
    gamma = np.array([rows[name] for name in names])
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

    declared = np.flatnonzero([name in interior for name in space.names])
    if both := [name for name in names if name in interior]:
        raise ValueError(
            f"interior is for nuisance parameters, but {both[0]!r} is tested. Remove it from "
            "interior."
        )
    is_beta = space.bounded & ~space.interior
    is_beta[gamma] = is_beta[declared] = False
    check.bounded_count(len(gamma) + int(is_beta.sum()))
    order = np.argsort(gamma)
    null = Null(
        fitted, gamma[order], values[order], np.flatnonzero(is_beta), side, terms=reader.terms
    )
    return without_dependent_bounds(null, declared)

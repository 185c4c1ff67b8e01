"""Linear expressions in a model's parameters, as further parameters of its space."""

import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy.optimize import linprog

from lrcv._arguments import quoted
from lrcv._contract.space import EQUALS, DependenceError, Space, UnreadableError
from lrcv._input.bounds import Bounds, parameter_space
from lrcv._input.linear import parse_linear, respelled
from lrcv._typing import Array


def linear_space(names: tuple[str, ...], bounds: Bounds) -> Space:
    """The space in which each of `bounds` is on one parameter, so that they form a box."""
    keys = bounds if isinstance(bounds, Mapping) else ()
    expressions = [text for text in map(str, keys) if respelled(text, names) not in names]
    if not expressions:
        return parameter_space(names, bounds)
    if equations := [text for text in expressions if re.search(EQUALS, text)]:
        raise ValueError(
            f"bounds names {equations[0]!r}, which is not an expression. "
            'Write a >= b as {"a - b": (0, None)}.'
        )
    try:
        weights, offsets = zip(*(_parse(text, names) for text in expressions), strict=True)
    except UnreadableError as error:
        raise error.naming("bounds") from None
    space = replace(
        parameter_space((*names, *expressions), bounds),
        weights=np.vstack([np.eye(len(names)), *weights]),
        offsets=np.r_[np.zeros(len(names)), offsets],
    )
    _require_box(space)
    # An expression in one parameter bounds that parameter.
    for row in weights:
        if np.count_nonzero(row) == 1:
            space = _taking_bound(space, int(np.flatnonzero(row)[0]))
    return space


def including(space: Space, names: Sequence[str]) -> Space:
    """The same bounds, arranged so that `names` can be tested together."""
    for text in dict.fromkeys(names):
        if text not in space.names:
            space = space.plus(text, *_parse(text, space.names[: space.n_own]))
    if space.weights is None:
        return space
    tested = list(dict.fromkeys(space.names.index(name) for name in names))
    if dependent := space.dependent(tested):
        raise DependenceError(
            f"{_listing(space, dependent)} are not linearly independent, so they are redundant or "
            f"contradictory. Drop {space.names[dependent[-1]]!r}."
        )
    for i in tested:
        space = _taking_bound(space, i)
    return space


def refuse_left_out(left_out: Mapping[str, str], texts: Iterable[str], space: Space) -> None:
    """Refuse a name, or an expression in a name, that `left_out` gives a reason against."""
    if not left_out:
        return
    names = tuple(dict.fromkeys((*left_out, *space.names[: space.n_own])))
    for text in texts:
        named = [text]
        if text not in names:
            with suppress(UnreadableError):  # whoever reads it next says so
                named = [names[j] for j in np.flatnonzero(parse_linear(text, names)[0])]
        for name in named:
            if name in left_out:
                raise ValueError(f"{name!r} cannot be bounded or tested: {left_out[name]}")


def _parse(text: str, names: tuple[str, ...]) -> tuple[Array, float]:
    weights, offset = parse_linear(text, names)
    if not weights.any():
        raise ValueError(f"{text!r} depends on no parameter. Correct it.")
    return weights, offset


def _listing(space: Space, rows: Sequence[int]) -> str:
    return quoted(space.names[i] for i in rows)


def _taking_bound(space: Space, i: int) -> Space:
    """Move to parameter `i` the bound of any other that is a multiple of it, plus a constant."""
    assert space.weights is not None
    assert space.offsets is not None
    same_terms = ((space.weights != 0) == (space.weights[i] != 0)).all(axis=1)
    for j in np.flatnonzero(space.bounded & same_terms).tolist():
        if j != i and space.dependent([i, j]):
            term = np.abs(space.weights[i]).argmax()
            scale = space.weights[i, term] / space.weights[j, term]
            ends = np.array([space.lower[j], space.upper[j]]) - space.offsets[j]
            ends = scale * ends + space.offsets[i] + 0.0
            ends[np.abs(ends) < 1e-14 * abs(space.offsets[i])] = 0  # as for 3 * 0.1 - 0.3
            lower, upper = space.lower.copy(), space.upper.copy()
            lower[[i, j]], upper[[i, j]] = (ends.min(), -np.inf), (ends.max(), np.inf)
            return replace(space, lower=lower, upper=upper)
    return space


def _require_box(space: Space) -> None:
    dependent = space.dependent(np.flatnonzero(space.bounded).tolist())
    if not dependent:
        return
    lead = f"The bounds on {_listing(space, dependent)} are not linearly independent"
    if _least(space, dependent, np.zeros(space.n_own)) == np.inf:
        raise ValueError(
            f"{lead}, and are contradictory: no parameters satisfy them all. "
            f"Correct one, or drop the bound on {space.names[dependent[-1]]!r}."
        )
    for i in reversed(dependent):
        others, (least, most) = [j for j in dependent if j != i], _limits(space, i)
        lowest, highest = (s * _least(space, others, s * space.direction(i)) for s in (1, -1))
        if least <= lowest + 1e-9 and highest - 1e-9 <= most:
            raise ValueError(
                f"{lead}, and the bound on {space.names[i]!r} is redundant: the others imply it. "
                "Drop it."
            )
    raise ValueError(
        f"{lead}, so they do not form a box, as the limit law needs. Drop the bound on "
        f"{space.names[dependent[-1]]!r}, or whichever matters least."
    )


def _limits(space: Space, i: int) -> tuple[float, float]:
    assert space.offsets is not None
    return space.lower[i] - space.offsets[i], space.upper[i] - space.offsets[i]


def _least(space: Space, rows: list[int], direction: Array) -> float:
    """The minimum of direction'θ within the bounds on `rows`: +∞ if nothing satisfies them."""
    faces = [
        (sign * space.direction(i), sign * limit)
        for i in rows
        for sign, limit in zip((-1, 1), _limits(space, i), strict=True)
        if np.isfinite(limit)
    ]
    found = linprog(direction, *zip(*faces, strict=True), bounds=(None, None))
    if found.success:
        return found.fun
    return -np.inf if direction.any() else np.inf

"""A user's named values and `bounds`, as a vector and a parameter space."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from lrcv import _arguments as check
from lrcv._contract.space import Space
from lrcv._input.linear import respelled
from lrcv._typing import Array

Bounds = Mapping[Any, Sequence[float | None]] | None


def parameter_space(names: tuple[str, ...], bounds: Bounds) -> Space:
    bounds = {} if bounds is None else bounds
    if not isinstance(bounds, Mapping):
        raise TypeError(
            f"bounds must map names to (lower, upper) pairs, as in {{{names[-1]!r}: (0, None)}}."
        )
    lower, upper = np.full(len(names), -np.inf), np.full(len(names), np.inf)
    bounded = check.known_names((respelled(str(key), names) for key in bounds), names, "bounds")
    for i, pair in zip(bounded, bounds.values(), strict=True):
        if not isinstance(pair, tuple | list | np.ndarray) or len(pair) != 2:
            raise TypeError(
                f"The bounds of {names[i]!r} must be a pair such as (0, None), not {pair!r}."
            )
        if pair[0] is not None:
            lower[i] = check.number(pair[0], f"The lower bound of {names[i]!r}")
        if pair[1] is not None:
            upper[i] = check.number(pair[1], f"The upper bound of {names[i]!r}")
        if lower[i] >= upper[i]:
            raise ValueError(
                f"The bounds of {names[i]!r} are in the wrong order or equal: {tuple(pair)}. "
                "Give (lower, upper), with lower below upper."
            )
    space = Space(names, lower, upper, interior=np.zeros(len(names), bool))
    check.bounded_count(int(space.bounded.sum()))
    return space


def named_vector(value: Any, argument: str) -> tuple[tuple[str, ...], Array]:
    """A dict or Series gives the names. An array's entries are x0, x1 and so on."""
    if isinstance(value, Mapping | pd.Series):
        names = tuple(str(name) for name, _ in value.items())
        values = np.array([check.number(v, f"{argument}[{k!r}]") for k, v in value.items()])
    else:
        values = check.vector(value, argument)
        names = tuple(f"x{j}" for j in range(len(values)))
    if not names:
        raise ValueError(f"{argument} is empty. Give at least one parameter.")
    check.known_names(names, names, argument)
    if np.isinf(values).any():
        raise ValueError(f"{argument}[{names[np.isinf(values).argmax()]!r}] must be finite.")
    return names, values


def read_start(start: Any, bounds: Bounds) -> tuple[Space, Array]:
    names, values = named_vector(start, "start")
    space = parameter_space(names, bounds)
    if (outside := (values < space.lower) | (values > space.upper)).any():
        raise ValueError(f"start[{names[outside.argmax()]!r}] lies outside its bounds. Move it.")
    return space, values

"""A user's named values and `bounds`, as a vector and a parameter space."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from lrcv import _arguments as check
from lrcv._contract.restrictions import Reader
from lrcv._contract.space import Space
from lrcv._typing import Array

Bounds = Mapping[Any, Sequence[float | None]] | None


def parameter_space(names: tuple[str, ...], bounds: Bounds) -> Space:
    """Return the space of a model whose bounds must be on its own parameters."""
    far = np.full(len(names), np.inf)
    space = with_bounds(Space(names, -far, far, np.zeros(len(names), bool)), bounds)
    check.known_names(space.names[len(names) :], names, "bounds")
    return space


def with_bounds(space: Space, bounds: Bounds) -> Space:
    """Return a free space with these bounds, and with a row for each expression among them."""
    if bounds is None:
        return space
    if not isinstance(bounds, Mapping):
        raise TypeError(
            "bounds must map names to (lower, upper) pairs, as in "
            f"{{{space.names[-1]!r}: (0, None)}}."
        )
    reader, bounded = Reader(space, "bounds"), []
    for text in map(str, bounds):
        name, *others = reader.rows(text)
        if others or name in reader.space.equations:
            raise ValueError(
                f"bounds names {text!r}, which is not an expression with one value. Bound each "
                'column by its own name, and write a >= b as {"a - b": (0, None)}.'
            )
        bounded.append(name)
    space = reader.space
    for i, pair in zip(
        check.known_names(bounded, space.names, "bounds"), bounds.values(), strict=True
    ):
        name = space.names[i]
        if not isinstance(pair, tuple | list | np.ndarray) or len(pair) != 2:
            raise TypeError(
                f"The bounds of {name!r} must be a pair such as (0, None), not {pair!r}."
            )
        lower = (
            -np.inf if pair[0] is None else check.number(pair[0], f"The lower bound of {name!r}")
        )
        upper = np.inf if pair[1] is None else check.number(pair[1], f"The upper bound of {name!r}")
        if lower >= upper:
            raise ValueError(
                f"The bounds of {name!r} are in the wrong order or equal: {tuple(pair)}. "
                "Give (lower, upper), with lower below upper."
            )
        space = space.within(i, lower, upper)
    check.bounded_count(int(space.bounded.sum()))
    return space


def named_vector(value: Any, argument: str) -> tuple[tuple[str, ...], Array]:
    """Return the names and the values of a dict or Series. An array's are x0, x1 and so on."""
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

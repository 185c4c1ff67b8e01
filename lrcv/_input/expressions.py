"""Linear expressions in a model's parameters, as further parameters of its space."""

from dataclasses import replace
from typing import Any

import numpy as np

from lrcv._arguments import quoted
from lrcv._contract.space import Space
from lrcv._input.bounds import Bounds, parameter_space, with_bounds
from lrcv._input.columns import Columns


def linear_space(names: tuple[str, ...], bounds: Bounds, **facts: Any) -> Space:
    """Return the space in which each of `bounds` is on one row. `facts` are its other fields."""
    return _as_box(with_bounds(replace(parameter_space(names, None), **facts), bounds))


def space_of(x: Columns, bounds: Bounds) -> Space:
    """Return the space of these columns' coefficients, which knows their formula's terms."""
    return linear_space(
        x.names, bounds, terms=x.terms, references=x.references, left_out=x.left_out
    )


def _as_box(space: Space) -> Space:
    """Return the space with each bound on one parameter moved to it. Refuse dependent bounds."""
    dependent = space.dependent(np.flatnonzero(space.bounded).tolist())
    if not dependent:
        for i in range(space.n_own, len(space.names)):
            if len(involved := np.flatnonzero(space.direction(i))) == 1:
                space = space.taking_bound(int(involved[0]))
        return space
    lead = f"The bounds on {quoted(space.names[i] for i in dependent)} are not linearly independent"
    for i in reversed(dependent):
        least, most = space.range_of(i, [j for j in dependent if j != i])
        if least > space.upper[i] or most < space.lower[i]:
            raise ValueError(
                f"{lead}, and are contradictory: no parameters satisfy them all. "
                f"Correct one, or drop the bound on {space.names[i]!r}."
            )
        if space.lower[i] <= least and most <= space.upper[i]:
            raise ValueError(
                f"{lead}, and the bound on {space.names[i]!r} is redundant: the others imply it. "
                "Drop it."
            )
    raise ValueError(
        f"{lead}, so they do not form a box (a separate range for each), which the tests need. "
        f"Drop the bound on {space.names[dependent[-1]]!r}, or whichever matters least."
    )

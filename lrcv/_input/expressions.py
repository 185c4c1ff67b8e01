"""Linear expressions in a model's parameters, as further parameters of its space."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from lrcv._arguments import quoted
from lrcv._contract.restrictions import with_restrictions
from lrcv._contract.space import Space
from lrcv._input.bounds import Bounds, parameter_space, with_bounds
from lrcv._input.columns import Columns


def linear_space(names: tuple[str, ...], bounds: Bounds) -> Space:
    """Return the space in which each of `bounds` is on one row, so that they form a box."""
    return _as_box(with_bounds(parameter_space(names, None), bounds))


def space_of(x: Columns, bounds: Bounds) -> Space:
    """Return the space of these columns' coefficients, which knows their formula's terms."""
    free = parameter_space(x.names, None)
    free = replace(free, terms=x.terms, references=x.references, left_out=x.left_out)
    return _as_box(with_bounds(free, bounds))


def including(space: Space, names: Sequence[str]) -> Space:
    """Return the same bounds, arranged so that `names` can be tested together."""
    for text in names:
        space = with_restrictions(space, text, "hypothesis")[0]
    if space.weights is None:
        return space
    for name in names:
        space = _taking_bound(space, space.names.index(name))
    return space


def refuse_left_out(left_out: Mapping[str, str], texts: Iterable[str], space: Space) -> None:
    """Refuse a name, or an expression in a name, that `left_out` gives a reason against."""
    for text in texts if left_out else ():
        own = parameter_space(space.names[: space.n_own], None)
        with_restrictions(replace(own, left_out=left_out), text, "bounds")


def _taking_bound(space: Space, i: int) -> Space:
    """Return the space with the bound of any multiple of row `i`, plus a constant, moved to it."""
    assert space.weights is not None
    same_terms = ((space.weights != 0) == (space.weights[i] != 0)).all(axis=1)
    for j in np.flatnonzero(space.bounded & same_terms).tolist():
        if j != i and space.dependent([i, j]):
            lower, upper = space.lower.copy(), space.upper.copy()
            lower[i], upper[i] = space.range_of(i, [j])
            lower[j], upper[j] = -np.inf, np.inf
            return replace(space, lower=lower, upper=upper)
    return space


def _as_box(space: Space) -> Space:
    """Return the space with each bound on one parameter moved to it. Refuse dependent bounds."""
    dependent = space.dependent(np.flatnonzero(space.bounded).tolist())
    if not dependent:
        for i in range(space.n_own, len(space.names)):
            if len(involved := np.flatnonzero(space.direction(i))) == 1:
                space = _taking_bound(space, int(involved[0]))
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
        f"{lead}, so they do not form a box, as the limit law needs. Drop the bound on "
        f"{space.names[dependent[-1]]!r}, or whichever matters least."
    )

"""Bounds that a tested expression depends on, as `a = b` does on a ≥ 0 and b ≥ 0.

With them the parameters are no box, so the limit law leaves some out. That enlarges the
alternative, which can only raise the critical value. It must not enlarge the null: a bound may go
if the null and the other bounds imply it, or if it is too far away to matter.
"""

from dataclasses import replace
from itertools import combinations, islice

import numpy as np

from lrcv._arguments import quoted
from lrcv._contract.fitted import Fitted, Null
from lrcv._contract.space import Space
from lrcv._typing import Array

# Standard errors. A bound so far from the one-step estimate binds in about 1 sample of 2,000,
# wherever the truth is.
_FAR = 4
_MOST_CHOICES = 200


def without_dependent_bounds(null: Null, interior: Array) -> Null:
    """Return the same null, in a space whose tested and bounded rows are linearly independent."""
    space, tested = null.space, null.gamma.tolist()
    dependent = _dependent_bounds(space, tested)
    if not dependent:
        return null
    fixed = space.fixing(null.gamma, null.values)
    directions = space.directions(tested + dependent)
    surplus = len(directions) - int(np.linalg.matrix_rank(directions))

    def safety(lifted: tuple[int, ...]) -> float:
        kept = tested + [j for j in dependent if j not in lifted]
        if space.dependent(kept):
            return -np.inf
        ranges = [fixed.range_of(j, kept) for j in lifted]
        for j, (least, most) in zip(lifted, ranges, strict=True):
            if least > space.upper[j] or most < space.lower[j]:
                raise ValueError(
                    f"The null {null.in_words} lies outside its bounds: those on "
                    f"{quoted(space.names[i] for i in dependent)} rule it out. Test another value."
                )
        return min(
            _clearance(null.fitted, j, *ends, assumed=j in interior)
            for j, ends in zip(lifted, ranges, strict=True)
        )

    choices = list(islice(combinations(dependent[::-1], surplus), _MOST_CHOICES))
    lifted = list(max(choices, key=safety))
    boxed = space.within(lifted)
    if len(tested) == 1:
        boxed = boxed.within(tested, *reach(space, tested[0]))
    return replace(
        null,
        fitted=replace(null.fitted, space=boxed),
        beta=np.setdiff1d(null.beta, lifted),
        dependent_bounds=tuple(sorted(dependent)),
        is_box=bool(safety(tuple(lifted)) > _FAR),
    )


def reach(space: Space, i: int) -> tuple[float, float]:
    """Return the values that row `i` can take, by its own bounds or those that it depends on."""
    if dependent := _dependent_bounds(space, [i]):
        return space.range_of(i, dependent)
    return space.lower[i], space.upper[i]


def _dependent_bounds(space: Space, tested: list[int]) -> list[int]:
    if space.weights is None:
        return []
    bounded = [j for j in np.flatnonzero(space.bounded).tolist() if j not in tested]
    return [j for j in space.dependent(tested + bounded) if j not in tested]


def _clearance(fitted: Fitted, j: int, least: float, most: float, assumed: bool) -> float:
    """Return the standard errors from `j`'s one-step estimate to a bound that its range passes."""
    space, gaps = fitted.space, [np.inf]
    if assumed and not space.on_bound(fitted.params)[j]:
        return np.inf
    if least < space.lower[j]:
        gaps.append(fitted.one_step[j] - space.lower[j])
    if most > space.upper[j]:
        gaps.append(space.upper[j] - fitted.one_step[j])
    return min(gaps) / np.sqrt(fitted.cov[j, j])

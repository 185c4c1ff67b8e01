"""Finite differences that stay within the bounds, whatever the sizes of the parameters."""

from collections.abc import Callable
from functools import cache, cached_property

import numpy as np

from lrcv._contract.space import Space
from lrcv._typing import Array

# Over one step, the terms' slopes change by about this share. That ratio is free of the units of
# the parameter and of the terms, so the step suits a parameter even where it is 0.
_SLOPE_CHANGE = 3e-3
# The least second difference, relative to the terms, that rounding leaves accurate.
_RESOLVED = 1e-11


@cache
def _stencil(centred: bool, order: int) -> tuple[tuple[int, float], ...]:
    """Return the offsets and weights of a first or second derivative, to the fourth order."""
    offsets = np.arange(-2, 3) if centred else np.arange(4 + order)
    powers = np.vander(offsets, increasing=True).T
    weights = np.linalg.solve(powers, order * np.eye(len(offsets))[order])
    return tuple((int(o), w) for o, w in zip(offsets, weights, strict=True) if o)


def choose_steps(
    terms: Callable[[Array], Array], point: Array, lower: Array, upper: Array, hint: Array
) -> Array:
    """Return a step for each parameter, towards its farther bound, found by trial from `hint`."""
    centre = terms(point)
    rounding = _RESOLVED * np.linalg.norm(centre) + 1e-300
    signs = np.where(upper - point >= point - lower, 1, -1)
    longest = np.minimum(np.maximum(upper - point, point - lower) / 5.5, 1e100)
    steps = np.empty(len(point))
    for i, direction in enumerate(np.diag(signs)):
        step, largest = abs(hint[i]), longest[i]
        for _ in range(40):
            step = min(step, largest)
            near, far = (terms(point + j * step * direction) - centre for j in (1, 2))
            slope, curvature = np.linalg.norm(near), np.linalg.norm(far - 2 * near)
            if not np.isfinite(slope + curvature):
                largest = step / 100
                continue
            shortfall = max(
                _SLOPE_CHANGE * slope / (curvature + 1e-300),
                np.sqrt(rounding / (curvature + 1e-300)),
            )
            if 0.5 < shortfall < 2 or (shortfall > 1 and step == largest):
                break
            if shortfall < 1:  # never come back here, or the search could cycle
                largest = step / 2
            step *= min(shortfall, 1e3)
        # A power of two makes point + step exact, or nearly.
        steps[i] = 2 ** np.floor(np.log2(max(min(step, largest), 1e-150)))
    return signs * np.minimum(steps, longest)


class Differences:
    """Derivatives of `terms` at `point`: central, or one-sided next to a bound."""

    def __init__(
        self, terms: Callable[[Array], Array], point: Array, space: Space, steps: Array
    ) -> None:
        self._terms, self._point, self._steps = terms, point, steps
        self._centred = np.minimum(point - space.lower, space.upper - point) > 2.5 * np.abs(steps)
        self._moves, self._centre = np.diag(steps), terms(point)

    def _along(self, move: Array, centred: bool) -> tuple[Array, float]:
        """Return each term's first derivative along `move`, and the second of their sum."""
        second = _stencil(centred, 2)
        change = {o: self._terms(self._point + o * move) - self._centre for o, _ in second}
        return (
            np.sum([w * change[o] for o, w in _stencil(centred, 1)], axis=0),
            sum(w * change[o].sum() for o, w in second),
        )

    @cached_property
    def _axes(self) -> list[tuple[Array, float]]:
        return list(map(self._along, self._moves, self._centred))

    def scores(self) -> Array:
        """Return the derivatives, with a row for each term."""
        return np.column_stack([slopes for slopes, _ in self._axes]) / self._steps

    def hessian(self) -> Array:
        """Return the Hessian of the terms' sum.

        Cross terms come from diagonal moves, which keeps them as accurate as the rest. With
        correlated parameters, the inverse magnifies any difference in their errors.
        """
        hessian = np.diag([curvature for _, curvature in self._axes])
        for i, j in zip(*np.tril_indices(len(hessian), -1), strict=True):
            centred = self._centred[i] and self._centred[j]
            _, both = self._along(self._moves[i] + self._moves[j], centred)
            hessian[i, j] = hessian[j, i] = (both - hessian[i, i] - hessian[j, j]) / 2
        return hessian / np.outer(self._steps, self._steps)

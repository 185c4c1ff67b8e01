"""Finite differences that stay within the bounds, whatever the sizes of the parameters."""

from collections.abc import Callable
from functools import cache

import numpy as np

from lrcv._typing import Array

# Each step moves the most sensitive log-likelihood term by about this much. Those terms have no
# units, so the step suits the parameter's own scale even where the parameter is 0.
_CHANGE = 1e-3


@cache
def _stencil(first: int, points: int, order: int) -> tuple[tuple[int, float], ...]:
    """Offsets and weights for a derivative, from `points` unit steps that start at `first`."""
    offsets = np.arange(first, first + points)
    powers = np.vander(offsets, increasing=True).T
    weights = np.linalg.solve(powers, order * np.eye(points)[order])
    return tuple((int(o), w) for o, w in zip(offsets, weights, strict=True) if abs(w) > 1e-12)


class Differences:
    """Derivatives of `terms` at `point`: central where there is room, and one-sided otherwise."""

    def __init__(
        self, terms: Callable[[Array], Array], point: Array, lower: Array, upper: Array, hint: Array
    ) -> None:
        self._terms, self._point, self._lower, self._upper = terms, point, lower, upper
        self._centre = terms(point)
        self._seen: dict[tuple[tuple[int, int], ...], Array] = {(): self._centre}
        self.steps = np.array([self._step(i, guess) for i, guess in enumerate(hint)])
        # The stencil's shift from centred, in half-widths: -1, 0 or 1.
        below, above = point - lower, upper - point
        centred = np.minimum(below, above) > 2 * self.steps
        self._side = np.where(centred, 0, np.where(above > below, 1, -1))

    def _step(self, i: int, step: float) -> float:
        below, above = self._point[i] - self._lower[i], self._upper[i] - self._point[i]
        largest = min(max(below, above) / 4.5, 1e100)
        for _ in range(40):
            step = min(step, largest)
            moved = self._point.copy()
            moved[i] += step if above > below else -step
            change = np.abs(self._terms(moved) - self._centre).max()
            if _CHANGE / 3 < change < 3 * _CHANGE or (change < _CHANGE and step == largest):
                break
            if not np.isfinite(change):
                largest = step / 10
            else:  # damped, since the change may be quadratic in the step
                step *= np.clip(_CHANGE / (change + 1e-300), 1e-4, 1e4) ** 0.7
        # A power of two makes point + step exact, or nearly.
        return float(2 ** np.floor(np.log2(min(step, largest))))

    def _moved(self, *moves: tuple[int, int]) -> Array:
        point = self._point.copy()
        for i, offset in moves:
            point[i] += offset * self.steps[i]
        return point

    def _change(self, *moves: tuple[int, int]) -> Array:
        key = tuple(move for move in moves if move[1])
        if len(key) > 1:  # used once, so not worth its memory
            return self._terms(self._moved(*key)) - self._centre
        if key not in self._seen:
            self._seen[key] = self._terms(self._moved(*key))
        return self._seen[key] - self._centre

    def _weights(self, i: int, points: int, order: int = 1) -> list[tuple[int, float]]:
        first = (int(self._side[i]) - 1) * (points // 2)
        return [(o, w / self.steps[i] ** order) for o, w in _stencil(first, points, order)]

    def scores(self) -> Array:
        columns = [
            sum(w * self._change((i, o)) for o, w in self._weights(i, 5))
            for i in range(len(self._point))
        ]
        return np.column_stack(columns)

    def hessian(self) -> Array:
        hessian = np.empty((len(self._point),) * 2)
        for i in range(len(hessian)):
            hessian[i, i] = sum(w * self._change((i, o)).sum() for o, w in self._weights(i, 5, 2))
            for j in range(i):
                hessian[i, j] = hessian[j, i] = sum(
                    w * v * self._change((j, b), (i, a)).sum()
                    for a, w in self._weights(i, 3)
                    for b, v in self._weights(j, 3)
                )
        return hessian

    def hessian_from(self, scores: Callable[[Array], Array]) -> Array:
        rows = [
            sum(w * scores(self._moved((i, o))).sum(axis=0) for o, w in self._weights(i, 3))
            for i in range(len(self._point))
        ]
        return (np.array(rows) + np.array(rows).T) / 2

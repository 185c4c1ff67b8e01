"""Newton's method over positive semidefinite covariance matrices, under linear equalities.

Each step is taken along the current principal axes, in which the cone is a box to first order:
each eigenvalue stays at least 0. The step is then projected onto the cone, so that it can land
exactly on the edge.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.linalg import null_space

from lrcv._fitting.equations import Equations, by_multipliers
from lrcv._fitting.newton import Maximum, Objective, maximise
from lrcv._models.mixed.data import Block, MixedData, pairs_of
from lrcv._typing import Array

_SCORING_GAIN = 1.0  # after a larger gain, scoring gets further than Newton's step
_ZERO_EIGENVALUE = 1e-13  # of the largest eigenvalue


class _Matrix:
    """A correlated term's matrix, without the effects whose variances are held at 0.

    If another variance is held, `span` makes that the first entry, whose value is `pinned`.
    """

    def __init__(self, block: Block, held: dict[int, float]) -> None:
        self.block, self.span, self.pinned = block, np.eye(len(block.loadings)), 0.0
        if absent := [i for i, value in held.items() if value == 0]:
            rows = block.loadings[absent]
            self.span = null_space(rows / np.linalg.norm(rows, axis=1, keepdims=True))
        for i in held.keys() - absent:
            loading = block.loadings[i] @ self.span
            self.span = self.span @ np.linalg.qr(loading[:, None], mode="complete")[0]
            self.pinned = held[i] / (loading @ loading)
        self._free = slice(1 if self.pinned else 0, None)

    def read(self, variances: Array) -> Array:
        return self.span.T @ variances[self.block.places] @ self.span

    def split(self, matrix: Array) -> tuple[Array, Array, Array]:
        """Return the part that the pinned effect explains, and the eigensystem of the rest."""
        explained = np.zeros_like(matrix)
        if self.pinned:
            explained = np.outer(matrix[0], matrix[0]) / matrix[0, 0]
        sizes, axes = np.linalg.eigh((matrix - explained)[self._free, self._free])
        sizes[sizes <= _ZERO_EIGENVALUE * matrix.diagonal().max(initial=0)] = 0
        return explained, sizes[::-1], axes[:, ::-1]

    def write(self, matrix: Array, basis: Array, variances: Array) -> None:
        """Put into `variances` the nearest semidefinite matrix, on the axes of `basis`."""
        nearest, sizes, axes = self.split(matrix)
        nearest[self._free, self._free] += axes * sizes @ axes.T
        variances[self.block.places] = basis @ nearest @ basis.T

    def enter(self, variances: Array) -> None:
        """Move this term's `variances` into the cone, with the pinned one at its value."""
        matrix = self.read(variances)
        if self.pinned:
            if matrix[0, 0] > self.pinned:
                shrink = np.sqrt(self.pinned / matrix[0, 0])
                matrix[0] *= shrink
                matrix[:, 0] *= shrink
            matrix[0, 0] = self.pinned
        self.write(matrix, self.span, variances)

    def axes(self, variances: Array, score: Array) -> tuple[Array, Array, Array]:
        """Return the principal axes, the variance along each, and the score for that variance."""
        matrix = self.read(variances)
        _, sizes, axes = self.split(matrix)
        basis = self.span[:, self._free] @ axes
        if self.pinned:
            basis = np.column_stack([self.span @ matrix[0] / self.pinned, basis])
            sizes = np.append(self.pinned, sizes)
        slopes = score[self.block.places] * (1 + np.eye(len(basis))) / 2
        # Any axes will do where there is no variance. Take the score's eigenvectors, so that every
        # direction in which the likelihood rises lies along one of them.
        empty = basis[:, sizes == 0]
        basis[:, sizes == 0] = empty @ np.linalg.eigh(empty.T @ slopes @ empty)[1]
        return basis, sizes, np.einsum("ia,ij,ja->a", basis, slopes, basis)


class Cone:
    """The variances that are possible when the user's `rows` of them equal `values`."""

    def __init__(
        self, data: MixedData, rows: Sequence[Array] = (), values: Sequence[float] = ()
    ) -> None:
        to_user = data.to_user[data.design.p :, data.design.p :]
        given, others = {}, []
        for row, value in zip(rows, values, strict=True):
            if np.count_nonzero(row) == 1:
                given[int(np.flatnonzero(row)[0])] = value / row.sum()
            else:
                others.append((row @ to_user, value))
        self.matrices, lone = [], np.ones(len(to_user), bool)
        for block in data.design.blocks:
            if block.correlated:
                held = _take_variances(block, given)
                self.matrices.append(
                    _Matrix(block, {i: v / data.scale**2 for i, v in held.items()})
                )
                lone[block.parameters] = False
        self._held = {k: value / to_user[k, k] for k, value in given.items() if lone[k]}
        self.lone = np.array([k for k in np.flatnonzero(lone) if k not in self._held], np.intp)
        others += [(to_user[k], value) for k, value in given.items() if not lone[k]]
        weights = np.array([row for row, _ in others]).reshape(-1, len(lone))
        self._equations = Equations(weights, np.array([value for _, value in others]))
        self.scalable = not np.any(values)

    def enter(self, variances: Array) -> Array:
        """Return a nearby point in the cone. It may yet miss an equality that needs a penalty."""
        entered = np.maximum(variances, 0)
        for matrix in self.matrices:
            entered[matrix.block.parameters] = variances[matrix.block.parameters]
            matrix.enter(entered)
        entered[list(self._held)] = list(self._held.values())
        return entered

    def is_singular(self, variances: Array) -> list[Block]:
        """Return the correlated terms whose matrices are on the cone's edge."""
        return [m.block for m in self.matrices if not m.split(m.read(variances))[1].all()]

    def climb(
        self,
        objective: Objective,
        start: Array,
        max_iter: int,
        give_up: Callable[[Array], bool] = lambda _: False,
    ) -> Maximum:
        """Return the maximum reached from a `start` in the cone. `give_up` sees every step."""
        newton = partial(self._newton, max_iter=max_iter, give_up=give_up)
        if not len(self._equations.values) or not np.isfinite(objective.value(start)):
            return newton(objective, start)
        cov = np.linalg.inv(objective.information(start))
        return by_multipliers(self._equations, cov, objective, start, newton)

    def _newton(
        self, objective: Objective, params: Array, max_iter: int, give_up: Callable[[Array], bool]
    ) -> Maximum:
        found = Maximum(params, objective.value(params), False, 0)
        gain = np.inf
        while np.isfinite(found.value) and found.iterations < max_iter:
            chart = Chart(self, objective, found.params, scoring=gain > _SCORING_GAIN)
            if not len(chart.lower):
                return replace(found, converged=True)
            zeros = np.zeros_like(chart.lower)
            step = maximise(chart, zeros, chart.lower, zeros + np.inf, max_iter=1)
            gain = step.value - found.value
            found = Maximum(
                chart.move(step.params), step.value, step.converged, found.iterations + 1
            )
            if give_up(found.params) or step.converged or not step.params.any():
                break
        return found


def _take_variances(block: Block, given: dict[int, float]) -> dict[int, float]:
    """Remove from `given` what a `_Matrix` holds exactly: all zeros, and one other variance."""
    variances = {i: given[k] for i, k in enumerate(block.places.diagonal()) if k in given}
    absent = [i for i, value in variances.items() if value == 0]
    taken = absent + [i for i in variances if i not in absent][:1]
    for k in [*block.places[absent].ravel(), *block.places[taken, taken]]:
        given.pop(k, None)
    return {i: variances[i] for i in taken}


class Chart(Objective):
    """Steps from `origin`, along `directions`. Its derivatives are those at a step of 0.

    Turning an axis towards an empty one must add variance there, and `bends` is the cost of that.
    """

    def __init__(
        self, cone: Cone, objective: Objective, origin: Array, scoring: bool = False
    ) -> None:
        self._objective, self._origin, self._lone = objective, origin, cone.lone
        score, curvature = objective.derivatives(origin)
        directions, lower = list(np.eye(len(origin))[cone.lone]), list(-origin[cone.lone])
        bends, self._frames = [0.0] * len(lower), []
        for matrix in cone.matrices:
            basis, sizes, slopes = matrix.axes(origin, score)
            pairs = [(i, j) for i, j in pairs_of(len(sizes)) if i == j or sizes[i]]
            pairs = pairs[1:] if matrix.pinned else pairs
            self._frames.append((matrix, basis, sizes, pairs, len(lower)))
            for i, j in pairs:
                product, direction = np.outer(basis[:, i], basis[:, j]), np.zeros(len(origin))
                direction[matrix.block.places] = product if i == j else product + product.T
                directions.append(direction)
                lower.append(-sizes[i] if i == j else -np.inf)
                bends.append(0 if i == j or sizes[j] else 2 * max(-slopes[j], 0) / sizes[i])
        self.directions = np.array(directions).reshape(-1, len(origin))
        self.lower, self.bends = np.array(lower), np.array(bends, float)
        self._information = self._along(objective.information(origin))
        curvature = self._information if scoring else self._along(curvature)
        self._derivatives = self.directions @ score, curvature
        self._value, self._unit = objective.value(origin), objective.unit(origin)

    def _along(self, matrix: Array) -> Array:
        return self.directions @ matrix @ self.directions.T + np.diag(self.bends)

    def move(self, step: Array) -> Array:
        """Return the variances that this step leads to, projected onto the cone."""
        if not step.any():
            return self._origin
        moved = self._origin.copy()
        moved[self._lone] += step[: len(self._lone)]
        for matrix, basis, sizes, pairs, first in self._frames:
            entries = np.diag(sizes)
            for (i, j), change in zip(pairs, step[first:], strict=False):
                if i == j or entries[i, i]:  # an axis that has just vanished cannot turn
                    entries[i, j] = entries[j, i] = entries[i, j] + change
            matrix.write(entries, basis, moved)
        return moved

    def value(self, params: Array) -> float:
        return self._objective.value(self.move(params)) if params.any() else self._value

    def derivatives(self, params: Array) -> tuple[Array, Array]:
        return self._derivatives

    def information(self, params: Array) -> Array:
        return self._information

    def unit(self, params: Array) -> float:
        return self._unit

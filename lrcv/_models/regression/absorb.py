"""Fixed effects, partialled out in time and memory that are linear in the rows."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import LinearOperator, cg

from lrcv._errors import ConvergenceError
from lrcv._input.labels import nested
from lrcv._typing import Array

ROUNDING = 1e-13  # of a column's length, what double precision may leave of nothing
_TOLERANCE = 1e-12


class Effects:
    """The effect with the most levels goes by its means, and the rest by conjugate gradients.

    Alternating between the effects' means is simpler, but crawls where few rows link the levels,
    as with workers and firms, and can then stop far from the answer.
    """

    def __init__(self, codes: Sequence[Array], root_weights: Array) -> None:
        self.codes = sorted(codes, key=np.max, reverse=True)
        self.root_weights = root_weights
        self._first, *rest = (unit_dummies(column, root_weights) for column in self.codes)
        self._rest = sparse.hstack(rest, format="csr") if rest else None
        if self._rest is not None:
            self._gram, self._cross = self._rest.T @ self._rest, self._first.T @ self._rest

    def residuals(self, column: Array) -> Array:
        """Return what the effects leave of a weighted column."""
        # The second pass removes the rounding error that a large mean leaves in the first.
        rounding = ROUNDING * np.linalg.norm(column)
        column = self._within(self._within(column))
        length = np.linalg.norm(column)
        # If only that error is left, the other effects have no system to solve.
        if self._rest is None or length <= rounding:
            return column
        system = LinearOperator(
            self._gram.shape,
            lambda a: self._gram @ a - self._cross.T @ (self._cross @ a),
            dtype=float,
        )
        effects, failed = cg(system, self._rest.T @ column / length, rtol=0, atol=_TOLERANCE)
        if failed:
            raise ConvergenceError(
                "The fixed effects could not be absorbed accurately. Look for extreme weights, "
                "or write the effect with the fewest levels as C(name) among the regressors."
            )
        return column - length * self._within(self._rest @ effects)

    def unexplained(self, total: int) -> Array:
        """Return the share of each row's error that the effects leave, given their `total`.

        It is exact for one effect. The others are allowed for on average.
        """
        shares = np.maximum(1 - np.square(self._first.data), 1e-12)
        return shares * total / shares.sum()

    def rank(self, clusters: Sequence[Array] = ()) -> int:
        """Return how many parameters the effects stand for, but for any nested within `clusters`.

        This is exact for two effects, and for more can only be too large.
        """
        counted = [c for c in self.codes if not any(nested(c, outer) for outer in clusters)]
        rank = 0
        for j, codes in enumerate(counted):
            shared = max((_components(codes, other) for other in counted[:j]), default=0)
            rank += int(codes.max()) + 1 - shared
        return max(rank, 1)

    def _within(self, column: Array) -> Array:
        return column - self._first @ (self._first.T @ column)


def unit_dummies(codes: Array, root_weights: Array) -> sparse.csr_array:
    lengths = np.sqrt(np.bincount(codes, np.square(root_weights)))
    return sparse.csr_array((root_weights / lengths[codes], codes, np.arange(len(codes) + 1)))


def _components(first: Array, second: Array) -> int:
    """Return how many sets of levels the rows link. Each set has one redundant effect."""
    offset = first.max() + 1
    size = offset + second.max() + 1
    links = sparse.coo_array((np.ones(len(first), bool), (first, second + offset)), (size, size))
    return connected_components(links, directed=False)[0]

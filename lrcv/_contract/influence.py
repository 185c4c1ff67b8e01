"""What a model hands over so that the size of its tests can be predicted."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from lrcv._typing import Array


@dataclass(frozen=True)
class Projection:
    """A design, as the matrix M that turns errors into residuals.

    M removes the orthonormal columns of `basis`, and those of the sparse `dummies`. `omitted`
    counts any further columns that it removes, which are allowed for on average.
    """

    basis: Array
    dummies: sparse.csr_array | None = None  # one entry in each row
    omitted: int = 0

    @cached_property
    def unexplained(self) -> Array:
        """Return M's diagonal, which is one minus each row's leverage."""
        leverage = np.einsum("ij,ij->i", self.basis, self.basis) + self.omitted / len(self.basis)
        if self.dummies is not None:
            leverage += self.dummies.data**2
        return np.maximum(1 - leverage, 0)


class Units:
    """Clusters, by their codes, or else the rows themselves."""

    def __init__(self, codes: Array | None, rows: int) -> None:
        self.codes, self.name = codes, "row" if codes is None else "cluster"
        self.count = rows if codes is None else int(codes.max()) + 1

    def sums(self, values: Array) -> Array:
        """Return each unit's sum of a vector, or of each column of a matrix."""
        if self.codes is None:
            return values
        if values.ndim == 1:
            return np.bincount(self.codes, values)
        return np.column_stack([np.bincount(self.codes, column) for column in values.T])

    def products(self, values: Array, matrix: Array) -> Array:
        """Return a row for each unit: its `values` times its rows of `matrix`."""
        if self.codes is None:
            return values[:, None] * matrix
        return self.spread(values) @ matrix

    def spread(self, values: Array) -> sparse.csc_array:
        """Return a row for each unit, which holds its own `values`."""
        rows = np.arange(len(values) + 1)
        codes = rows[:-1] if self.codes is None else self.codes
        return sparse.csc_array((values, codes, rows), (self.count, len(values)))


@dataclass(frozen=True)
class Influence:
    """How each row moves some estimates, and how their covariance was computed.

    `rows` has a column for each estimate, whose error is that column times the rows' errors. The
    covariance squares the sums of `weights` times `residuals`: by row, over `lags`, or within each
    dimension of `clusters`. With no `weights` it pools the residuals. All are of the weighted data.

    A model with no `design` gives as `rows` the root of each row's share of the information.
    """

    rows: Array
    weights: Array | None
    cures: Mapping[str, str]  # the model's cure for each cause of a wrong size
    design: Projection | None = None
    residuals: Array = field(default_factory=lambda: np.empty(0))
    clusters: Sequence[Array] = ()
    lags: int | None = None
    root_weights: Array | None = None
    names: Sequence[Any] = ()  # for each dimension, each row's label or that of its cluster
    unit: str = ""  # what a row stands for, if it is not a row of the data
    factor: float | None = None  # on the plain covariance, if it cannot be read off the fit's
    unseen: Array | None = None  # the part of rows′rows from units that a jackknife cannot omit
    # The rest are for a model with no design.
    cause: str = ""  # of a `factor` below 1
    scores: Array | None = None  # each row's term in the covariance, if that has lags
    df: float = np.inf  # of a pooled variance that the likelihood estimates again under the null
    skewness: float = 0.0  # of the estimate
    bias: float = 0.0  # of the estimate, in standard errors
    facts: Mapping[str, float] = field(default_factory=dict)  # behind these, for a message

    @property
    def dimensions(self) -> list[Units]:
        """Return the units of each dimension of the clusters, or else the rows."""
        n = len(self.rows)
        return [Units(codes, n) for codes in self.clusters] or [Units(None, n)]

    def along(self, directions: Array) -> "Influence":
        """Return the influence on linear combinations of the estimates, a row of weights each."""
        rows = self.rows @ directions.T
        weights = self.weights
        if weights is not None:
            weights = rows if weights is self.rows else weights @ directions.T
        unseen = None if self.unseen is None else directions @ self.unseen @ directions.T
        scores = None if self.scores is None else self.scores @ directions.T
        return replace(self, rows=rows, weights=weights, unseen=unseen, scores=scores)


def effective_count(shares: Array) -> float:
    """Return how many equal shares would be as concentrated as these."""
    square = float(shares @ shares)
    return float(shares.sum()) ** 2 / square if square else 1.0

"""The mean and the degrees of freedom of a sandwich variance, a quadratic form in the errors.

The variance is Σ (wᵢ′êᵢ)² over units, where ê = Me are residuals. So it is |P′e|², with a column
M wᵢ of P for each unit. If e has covariance Σ, the trace of G = P′ΣP is its mean, and
Satterthwaite's degrees of freedom are that squared over |G|². G is a diagonal plus a matrix of low
rank, and is never formed.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from lrcv._input.labels import nested
from lrcv._typing import Array


@dataclass(frozen=True)
class Projection:
    """M removes the orthonormal columns of `basis`, and those of the sparse `dummies`.

    `omitted` counts any further columns that it removes, which are allowed for on average.
    """

    basis: Array
    dummies: sparse.csr_array | None = None  # one entry in each row
    omitted: int = 0

    @cached_property
    def unexplained(self) -> Array:
        """M's diagonal."""
        leverage = np.einsum("ij,ij->i", self.basis, self.basis) + self.omitted / len(self.basis)
        if self.dummies is not None:
            leverage += self.dummies.data**2
        return np.maximum(1 - leverage, 0)


class Units:
    """Clusters, by their codes, or else the rows themselves."""

    def __init__(self, codes: Array | None, rows: int) -> None:
        self.codes, self.name = codes, "row" if codes is None else "cluster"
        self.count = rows if codes is None else int(codes.max()) + 1

    def contain(self, dummies: sparse.csr_array) -> bool:
        return self.codes is not None and nested(dummies.indices, self.codes)

    def sums(self, values: Array) -> Array:
        return values if self.codes is None else np.bincount(self.codes, values)

    def variances(self, weights: Array, own: Array | float, loadings: Sequence[Array]) -> Array:
        """Of each unit's sum of `weights` times errors, whose covariance is as in `moments`."""
        shared = sum(self.sums(u * weights) ** 2 for u in loadings)
        return self.sums(own * weights * weights) + shared

    def products(self, values: Array, matrix: Array) -> Array:
        """A row for each unit: its `values` times its rows of `matrix`."""
        if self.codes is None:
            return values[:, None] * matrix
        return self.spread(values) @ matrix

    def spread(self, values: Array) -> sparse.csc_array:
        """A row for each unit, which holds its own `values`."""
        rows = np.arange(len(values) + 1)
        codes = rows[:-1] if self.codes is None else self.codes
        return sparse.csc_array((values, codes, rows), (self.count, len(values)))


def moments(
    weights: Array,
    units: Units,
    projection: Projection,
    variances: Array | float = 1.0,
    loadings: Sequence[Array] = (),
) -> tuple[float, float]:
    """The mean and the degrees of freedom.

    Σ has the diagonal `variances`, plus uu′ within each unit for each u among the `loadings`.
    """
    basis = projection.basis
    own, b = units.sums(variances * weights**2), units.products(weights, basis)
    if np.ndim(variances):
        c = units.products(variances * weights, basis)
        spread = (basis.T * variances) @ basis
    else:
        c, spread = variances * b, variances * np.eye(basis.shape[1])
    for u in loadings:
        along, parts = units.sums(u * weights), units.products(u, basis)
        own, c, spread = own + along**2, c + along[:, None] * parts, spread + parts.T @ parts
    c = b @ (spread / 2) - c  # now G = diag(own) + bc′ + cb′
    both, cross = np.einsum("ij,ij->i", b, c), b.T @ c
    mean = own.sum() + 2 * both.sum()
    square = own @ (own + 4 * both) + 2 * np.vdot(cross, cross.T) + 2 * np.vdot(b.T @ b, c.T @ c)
    if (dummies := projection.dummies) is not None and not units.contain(dummies):
        # G loses ff′, if the variance is constant within each level.
        f = units.spread(weights * np.sqrt(variances)) @ dummies
        lengths, gram = (f * f).sum(axis=1), f.T @ f if f.shape[0] > f.shape[1] else f @ f.T
        mean -= lengths.sum()
        square += gram.data @ gram.data - 2 * own @ lengths - 4 * np.vdot(f.T @ b, f.T @ c)
        if units.codes is None and mean > 0:
            # If it is not, a row's residual takes on its neighbours' (Stock and Watson 2008).
            levels, shares = dummies.indices, dummies.data**2
            gaps = np.bincount(levels, shares * variances)[levels] - variances
            extra = (weights**2 * shares) @ gaps
            square, mean = square * (1 + extra / mean) ** 2, mean + extra
    if not (mean > 1e-10 * own.sum() and square > 0):
        return 0.0, 1.0
    df = min(max(mean**2 / square, 1.0), units.count)
    return float(mean * (1 - projection.omitted / len(basis))), float(df)

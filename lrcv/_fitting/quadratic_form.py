"""The mean and the degrees of freedom of a sandwich covariance, a quadratic form in the errors.

Its entry (s, t) sums (wₛ′ê)(wₜ′ê) over units, where ê = Me are residuals and each w is 0 outside
its unit. Let Γₛₜ be the matrix of covariances between the units' scores wₛ′ê and wₜ′ê. For normal
errors, the entry has mean tr(Γₛₜ) and variance tr(Γₛₛ Γₜₜ) + tr(Γₛₜ Γₛₜ). Each Γ is a diagonal
plus matrices of low rank, and is never formed.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations, product
from typing import Any

import numpy as np

from lrcv._contract.influence import Projection, Units, effective_count
from lrcv._input.labels import nested
from lrcv._typing import Array

_MOST_PRODUCTS = 4e9  # about a second's work, past which the covariances between units are left out
_OVERHEAD = 1e6  # of each pair of estimates, in products


@dataclass(frozen=True)
class ErrorModel:
    """Errors with these `variances`, plus a shock to each unit for each of the `loadings`."""

    variances: Array | float = 1.0
    loadings: Sequence[Array] = ()

    def of_sums(self, weights: Array, units: Units) -> Array:
        """Return the variance of each unit's sum of errors times each column of `weights`."""
        return units.sums(self.with_sums(weights, units) * weights)

    def with_sums(self, weights: Array, units: Units) -> Array:
        """Return the covariance of each row's error with its own unit's weighted sum of errors."""
        covariances = (self.variances * weights.T).T
        for u in self.loadings:
            covariances = covariances + u[:, None] * units.sums(u[:, None] * weights)[units.codes]
        return covariances


def crosses(design: Projection, units: Units) -> bool:
    """Return whether the design has a sparse effect whose levels are not each within one unit."""
    if design.dummies is None:
        return False
    return units.codes is None or not nested(design.dummies.indices, units.codes)


def expected_covariance(
    weights: Array, units: Units, design: Projection, errors: ErrorModel
) -> Array:
    """Return the mean of the covariance that has a column of `weights` for each estimate."""
    basis, variances = design.basis, errors.variances
    if units.codes is None:
        return (weights.T * _residual_variances(design, variances)) @ weights
    own = (weights.T * variances) @ weights
    b = np.array([units.products(w, basis) for w in weights.T])
    if np.ndim(variances):
        spread = (basis.T * variances) @ basis
        c = np.array([units.products(variances * w, basis) for w in weights.T])
    else:  # the basis is orthonormal, which saves two passes over it
        spread, c = variances * np.eye(basis.shape[1]), variances * b
    for u in errors.loadings:
        along, parts = units.sums(u[:, None] * weights), units.products(u, basis)
        own += along.T @ along
        c += along.T[..., None] * parts
        spread += parts.T @ parts
    cross = np.tensordot(b, b @ spread / 2 - c, ([1, 2], [1, 2]))
    mean = own + cross + cross.T
    if crosses(design, units):  # this is exact if the variance is constant within each level
        f = [units.spread(w * np.sqrt(variances)) @ design.dummies for w in weights.T]
        mean -= [[(s * t).sum() for s in f] for t in f]
    return mean * (1 - design.omitted / len(basis))


def _residual_variances(design: Projection, variances: Array | float) -> Array:
    """Return the variance of each row's residual, which takes on some of the other rows'."""
    if not np.ndim(variances):
        return variances * design.unexplained
    basis, scaled = design.basis, (design.basis.T * variances).T
    fitted, own = basis @ (basis.T @ scaled), 2 * design.unexplained - 1
    if (dummies := design.dummies) is not None:
        shares = dummies.data**2
        fitted += 2 * dummies @ (dummies.T @ scaled)
        own += (
            shares * np.bincount(dummies.indices, shares * variances)[dummies.indices] / variances
        )
    return variances * (own + design.omitted / len(basis)) + (fitted * basis).sum(axis=1)


def degrees_of_freedom(
    weights: Array, units: Units, design: Projection, importance: Array | float = 1.0
) -> float:
    """Return the covariance's degrees of freedom, for independent errors of equal variance.

    They are of the Wishart law with the same mean and total variance (Pustejovsky and Tipton
    2018). For one estimate they are Satterthwaite's. Each estimate's noise counts in proportion to
    its `importance`.
    """
    # Along these axes the mean is the identity. One along which it is only rounding is left out.
    weights = weights / np.maximum(np.linalg.norm(weights, axis=0), 1e-300)
    k = design.basis.shape[1]
    if design.omitted:
        design = replace(design, omitted=0)
    values, vectors = np.linalg.eigh(expected_covariance(weights, units, design, ErrorModel()))
    values, vectors = values[values > 1e-10], vectors[:, values > 1e-10]
    means, axes = np.linalg.eigh((vectors.T * importance) @ vectors)
    weights, q = weights @ (vectors / np.sqrt(values) @ axes * np.sqrt(means)), len(means)
    if q > 1 and q**2 * (units.count * k * min(units.count, k) + _OVERHEAD) > _MOST_PRODUCTS:
        shares = units.sums(np.square(weights).sum(axis=1) * design.unexplained)
        total = 2 * means.sum() ** 2 / effective_count(shares)
    else:
        scores = [_Scores(w, units, design) for w in weights.T]
        total = 2 * sum(_trace(s, s, s, s) for s in scores)
        total += 2 * sum(
            _trace(s, s, t, t) + _trace(s, t, s, t) for s, t in combinations(scores, 2)
        )
    wishart = means.sum() ** 2 + means @ means  # the total variance at one degree of freedom
    return float(np.clip(wishart / total, 1, units.count)) if total > 0 else 1.0


class _Scores:
    """One estimate's scores. Γₛₜ is a diagonal, minus the sum of their `factors`' products."""

    def __init__(self, weights: Array, units: Units, design: Projection) -> None:
        self._weights, self._units = weights, units
        self.factors: list[Any] = [units.products(weights, design.basis)]
        if crosses(design, units):
            self.factors.append(units.spread(weights) @ design.dummies)

    def diagonals(self, other: "_Scores") -> tuple[Array, Array]:
        """Return that diagonal, and the diagonal of those products."""
        products: Any = sum((s * t).sum(axis=1) for s, t in self.times(other))
        return self._units.sums(self._weights * other._weights), products

    def times(self, other: "_Scores") -> Iterator[tuple[Any, Any]]:
        return zip(self.factors, other.factors, strict=True)


def _trace(a: _Scores, b: _Scores, c: _Scores, d: _Scores) -> float:
    """Return tr(Γ_ab Γ_cd)."""
    (first, first_products), (second, second_products) = a.diagonals(b), c.diagonals(d)
    total = first @ (second - second_products) - first_products @ second
    for (p, q), (r, s) in product(a.times(b), c.times(d)):
        if p.shape[0] < min(p.shape[1], r.shape[1]):  # the product by units is the smaller
            total += ((p @ q.T) * (s @ r.T)).sum()
        else:
            total += ((q.T @ r) * (p.T @ s)).sum()
    return total

"""The mean and the degrees of freedom of a sandwich covariance, a quadratic form in the errors.

Its entry (s, t) sums (wₛ′ê)(wₜ′ê) over units, where ê = Me are residuals and each w is 0 outside
its unit. Let Γₛₜ be the matrix of covariances between the units' scores wₛ′ê and wₜ′ê. For normal
errors, the entry has mean tr(Γₛₜ) and variance tr(Γₛₛ Γₜₜ) + tr(Γₛₜ Γₛₜ). Each Γ is a diagonal
plus matrices of low rank, and is never formed.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement, product
from typing import Any

import numpy as np

from lrcv._contract.influence import Projection, Units
from lrcv._input.labels import nested
from lrcv._typing import Array

_MOST_PRODUCTS = 4e9  # about a second's work, past which the covariances between units are left out


@dataclass(frozen=True)
class ErrorModel:
    """Errors with these `variances`, plus a shock to each unit for each of the `loadings`."""

    variances: Array | float = 1.0
    loadings: Sequence[Array] = ()

    def of_sums(self, weights: Array, units: Units) -> Array:
        """Return the variance of each unit's sum of errors times each column of `weights`."""
        shared = sum(units.sums(u[:, None] * weights) ** 2 for u in self.loadings)
        return units.sums((self.variances * weights.T).T * weights) + shared


class _Scores:
    """The units' scores for one estimate. Γₛₜ is `own` plus the sum of left[s] right[t]′."""

    def __init__(self, w: Array, units: Units, design: Projection, errors: ErrorModel) -> None:
        self._w, self._units, self._variances = w, units, errors.variances
        self._shared = [units.sums(u * w) for u in errors.loadings]
        basis, variances = design.basis, errors.variances
        b = units.products(w, basis)
        self.factors: list[tuple[Any, Any]] = [(b, -np.mean(variances) * b)]
        if np.ndim(variances) or errors.loadings:
            c, spread = units.products(variances * w, basis), (basis.T * variances) @ basis
            for u, along in zip(errors.loadings, self._shared, strict=True):
                parts = units.products(u, basis)
                c, spread = c + along[:, None] * parts, spread + parts.T @ parts
            c = b @ (spread / 2) - c
            self.factors = [(np.hstack([b, c]), np.hstack([c, b]))]
        if crosses(design, units):  # this is exact if the variance is constant within each level
            f = units.spread(w * np.sqrt(variances)) @ design.dummies
            self.factors.append((f, -f))

    def diagonal(self, other: "_Scores") -> tuple[Array, Array]:
        """Return the diagonal of Γ, and the part of it that the low-rank factors give."""
        own = self._units.sums(self._variances * self._w * other._w)
        own = own + sum(map(np.multiply, self._shared, other._shared))
        low_rank: Any = sum((left * right).sum(axis=1) for left, right in self.times(other))
        return own + low_rank, low_rank

    def times(self, other: "_Scores") -> list[tuple[Any, Any]]:
        """Return the left and right factors of Γ."""
        pairs = zip(self.factors, other.factors, strict=True)
        return [(ours[0], theirs[1]) for ours, theirs in pairs]


def crosses(design: Projection, units: Units) -> bool:
    """Return whether the design has a sparse effect whose levels are not each within one unit."""
    if design.dummies is None:
        return False
    return units.codes is None or not nested(design.dummies.indices, units.codes)


def _trace(a: _Scores, b: _Scores, c: _Scores, d: _Scores) -> float:
    """Return tr(Γ_ab Γ_cd)."""
    (first, first_low), (second, second_low) = a.diagonal(b), c.diagonal(d)
    total = first @ second - first_low @ second_low
    for (p, q), (r, s) in product(a.times(b), c.times(d)):
        if p.shape[0] < min(p.shape[1], r.shape[1]):  # the product by units is the smaller
            total += ((p @ q.T) * (s @ r.T)).sum()
        else:
            total += ((q.T @ r) * (p.T @ s)).sum()
    return total


def moments(
    weights: Array, units: Units, design: Projection, errors: ErrorModel
) -> tuple[Array, float]:
    """Return the mean of the covariance that has a column of `weights` for each estimate, and its
    degrees of freedom.

    Those are of the Wishart law with the same mean and total variance (Pustejovsky and Tipton
    2018). For one estimate they are Satterthwaite's.
    """
    (n, q), k = weights.shape, design.basis.shape[1]
    if q > 1 and q**2 * units.count * k * min(units.count, k) > _MOST_PRODUCTS:
        return _first_order(weights, units, design, errors)
    scores = [_Scores(w, units, design, errors) for w in weights.T]
    mean = np.array([[s.diagonal(t)[0].sum() for t in scores] for s in scores])
    root = _whitening(mean, errors.of_sums(weights, units).sum(axis=0))
    if not root.size:
        return np.zeros((q, q)), 1.0
    if q == 1:
        df = mean.item() ** 2 / _trace(*scores * 4)
    else:
        scores = [_Scores(w, units, design, errors) for w in (weights @ root).T]
        pairs = combinations_with_replacement(scores, 2)
        total = sum(
            (1 + (s is not t)) * (_trace(s, s, t, t) + _trace(s, t, s, t)) for s, t in pairs
        )
        df = len(scores) * (len(scores) + 1) / total
    if design.dummies is not None and units.codes is None:
        # A row's residual takes on its neighbours' variances (Stock and Watson 2008).
        levels, shares, variances = design.dummies.indices, design.dummies.data**2, errors.variances
        gaps = np.bincount(levels, shares * variances)[levels] - variances
        mean += (weights.T * shares * gaps) @ weights
    return mean * (1 - design.omitted / n), float(np.clip(df, 1, units.count))


def _first_order(
    weights: Array, units: Units, design: Projection, errors: ErrorModel
) -> tuple[Array, float]:
    """Return the same, as if the residuals were independent. That holds if units are many."""
    weights = weights * np.sqrt(design.unexplained * errors.variances)[:, None]
    mean = weights.T @ weights
    root = _whitening(mean, mean.diagonal())
    shares = units.sums(np.square(weights @ root).sum(axis=1))
    return mean, float(root.shape[1] * (root.shape[1] + 1) / (2 * shares @ shares))


def _whitening(mean: Array, scale: Array) -> Array:
    """Return columns that make `mean` the identity, without those in which it is only rounding."""
    scale = np.sqrt(np.maximum(scale, 1e-300))
    values, vectors = np.linalg.eigh(mean / scale / scale[:, None])
    kept = values > 1e-10
    return vectors[:, kept] / np.sqrt(values[kept]) / scale[:, None]

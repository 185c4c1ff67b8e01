"""The cases in which L∞(x, y) needs no simulation. With `df`, each χ² becomes an F."""

from dataclasses import dataclass
from functools import reduce

import numpy as np
from scipy import special
from scipy.linalg import eigvalsh

from lrcv._limit.law import LimitLaw
from lrcv._limit.ratios import TRatio
from lrcv._linalg import inverse, unit_diagonal
from lrcv._typing import Array

_MOST_BOUNDS = 3  # past this, an orthant's probability has no formula
_MOST_TERMS = 3000
_PROPORTIONAL = 1e-9


@dataclass(frozen=True)
class Mixture:
    """`scale` times a χ² with each of `dims` degrees of freedom, by its weight."""

    weights: Array
    dims: Array
    scale: float
    df: float | None

    def sf(self, value: float) -> float:
        """Return P(L > value)."""
        weights, dims = self.weights[self.dims > 0], self.dims[self.dims > 0]
        if self.df:
            return float(weights @ special.fdtrc(dims, self.df, value / self.scale / dims))
        return float(weights @ special.chdtrc(dims, value / self.scale))

    def sample(self, rng: np.random.Generator, count: int) -> Array:
        dims = rng.choice(self.dims, count, p=self.weights)
        values = self.scale * rng.gamma(dims / 2, 2)
        return values * self.df / rng.chisquare(self.df, count) if self.df else values


@dataclass(frozen=True)
class OneBound:
    """`scale` times t², less the square of how far t falls beyond a bound at -`distance`."""

    distance: float
    scale: float
    df: float | None

    def sf(self, value: float) -> float:
        law, root = TRatio(self.df), np.sqrt(value / self.scale)
        if root < self.distance:
            return 2 * law.sf(root)
        if not self.distance:
            return law.sf(root)
        return law.sf(root) + law.sf((root**2 / self.distance + self.distance) / 2)

    def sample(self, rng: np.random.Generator, count: int) -> Array:
        t = rng.standard_t(self.df, count) if self.df else rng.standard_normal(count)
        return self.scale * (t**2 - np.minimum(t + self.distance, 0) ** 2)


ClosedForm = Mixture | OneBound


def closed_form(law: LimitLaw, x: Array, y: Array, df: float | None) -> ClosedForm | None:
    """Return the law of L∞(x, y) if it has a closed form, and otherwise None."""
    g = law.n_gamma
    if np.isfinite(y).any():
        return None
    if np.isinf(x).all():
        return _without_nuisance(law.metric[:g, :g], law.cov[:g, :g], law.gamma_lower, df)
    if x.any() or np.isfinite(law.gamma_lower).any() or len(x) > _MOST_BOUNDS:
        return None
    scales = eigvalsh(law.cov, law.metric)
    if not _all_equal(scales):
        return None
    # The squared distance to the null: all of γ, and what of β given γ falls outside its bounds.
    weights = _orthant_weights(inverse(law.metric)[g:, g:])
    return Mixture(weights, g + np.arange(len(weights)), scales[0], df)


def _without_nuisance(
    metric: Array, cov: Array, lower: Array, df: float | None
) -> ClosedForm | None:
    if len(lower) == 1:
        distance = abs(lower[0]) / np.sqrt(cov[0, 0])
        return OneBound(float(distance), cov[0, 0] / metric[0, 0], df)
    scales, bounded = eigvalsh(cov, metric), np.flatnonzero(np.isfinite(lower))
    if not _all_equal(scales):
        return None if len(bounded) else _weighted_sum(scales, df)
    if lower[bounded].any() or len(bounded) > _MOST_BOUNDS:
        return None
    weights = _orthant_weights(metric[np.ix_(bounded, bounded)])
    return Mixture(weights, len(lower) - len(bounded) + np.arange(len(weights)), scales[0], df)


def _all_equal(scales: Array) -> bool:
    return bool(scales[-1] < (1 + _PROPORTIONAL) * scales[0])


def _weighted_sum(scales: Array, df: float | None) -> Mixture | None:
    """Return the law of Σ scale × χ²₁ as a mixture, or None if that needs too many terms.

    Each term of the sum is the least scale times a χ² with 1 + 2N degrees of freedom, where N is
    negative binomial (Robbins and Pitman 1949). The terms left out weigh under 1e-17.
    """
    terms = scales[-1] / scales[0] * (45 + len(scales))
    if not 0 < terms < _MOST_TERMS:
        return None
    n = np.arange(int(terms))
    shape = special.binom(n - 0.5, n)
    counts = [shape * np.sqrt(share) * (1 - share) ** n for share in scales[0] / scales]
    weights = reduce(lambda a, b: np.convolve(a, b)[: len(n)], counts)
    return Mixture(weights, len(scales) + 2 * n, scales[0], df)


def _orthant_weights(cov: Array) -> Array:
    """Return the chances that a normal's projection on the orthant has 0, 1, ... positives."""
    if not len(cov):
        return np.ones(1)
    none, every = _orthant_probability(inverse(cov)), _orthant_probability(cov)
    # The odd weights add up to a half, and so do the even ones.
    between = {1: [], 2: [0.5], 3: [0.5 - every, 0.5 - none]}[len(cov)]
    return np.array([none, *between, every])


def _orthant_probability(cov: Array) -> float:
    correlations = unit_diagonal(cov)[0][np.triu_indices(len(cov), 1)]
    return (1 + 2 / np.pi * np.arcsin(correlations).sum()) / 2 ** len(cov)

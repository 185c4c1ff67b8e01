"""The parameter space."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy.linalg import null_space

from lrcv._typing import Array

_RANK_TOLERANCE = 1e-10
_ROUNDING = 1e-12


class DependenceError(ValueError):
    """What is tested and what is bounded are not linearly independent."""


@dataclass(frozen=True)
class Space:
    """The parameters' names and bounds. `interior` marks those that the model counts as δ.

    Linear expressions may follow the model's own parameters. Each name then stands for its row
    of `weights` times the model's own parameters, plus its entry of `offsets`.
    """

    names: tuple[str, ...]
    lower: Array
    upper: Array
    interior: Array
    weights: Array | None = None
    offsets: Array | None = None
    terms: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # a formula's, by columns
    references: Mapping[str, Any] = field(default_factory=dict)  # each factor's reference level
    left_out: Mapping[str, str] = field(default_factory=dict)  # why a name cannot be tested
    equations: Mapping[str, Sequence[str]] = field(default_factory=dict)  # each one's sides

    @property
    def n_own(self) -> int:
        return len(self.names) if self.weights is None else self.weights.shape[1]

    @property
    def bounded(self) -> Array:
        return np.isfinite(self.lower) | np.isfinite(self.upper)

    def direction(self, i: int) -> Array:
        """Return parameter `i` as a combination of the model's own."""
        return np.eye(1, self.n_own, i)[0] if self.weights is None else self.weights[i]

    def directions(self, rows: Sequence[int]) -> Array:
        """Return the directions of `rows`, with the parameters' units taken out."""
        weights = np.array([self.direction(i) for i in rows])
        weights = weights[:, weights.any(axis=0)]
        return weights / np.abs(weights).max(axis=0)

    def dependent(self, rows: Sequence[int]) -> list[int]:
        """Return those of `rows` that take part in a linear dependence, whatever the units."""
        if len(rows) < 2 or self.weights is None:
            return []
        weights = self.weights[list(rows)]
        weights = weights[:, weights.any(axis=0)]
        for axis in 1, 0:
            weights /= np.abs(weights).max(axis=axis, keepdims=True)
        parts = np.abs(null_space(weights.T, rcond=_RANK_TOLERANCE))
        return [i for i, part in zip(rows, parts, strict=True) if (part > _RANK_TOLERANCE).any()]

    def range_of(self, i: int, rows: Sequence[int]) -> tuple[float, float]:
        """Return the least and the most of row `i` within the bounds on `rows`, which fix it."""
        assert self.offsets is not None
        directions = self.directions([i, *rows])
        lengths = np.linalg.norm(directions, axis=1)
        unit = directions / lengths[:, None]
        parts = np.linalg.lstsq(unit[1:].T, unit[0])[0]
        used = np.abs(parts) > _ROUNDING
        parts, at = (parts * lengths[0] / lengths[1:])[used], np.array(rows)[used]
        terms = np.sort(parts * ([self.lower[at], self.upper[at]] - self.offsets[at]), axis=0)
        ends = terms.sum(axis=1) + self.offsets[i]
        # Rounding must not decide whether an end is on a bound, or on 0.
        size = np.abs(terms[np.isfinite(terms)]).sum() + abs(self.offsets[i])
        for mark in filter(np.isfinite, [0.0, self.lower[i], self.upper[i]]):
            ends[np.abs(ends - mark) <= _ROUNDING * size] = mark
        return ends[0], ends[1]

    def plus(self, name: str, weights: Array, offset: float, sides: Sequence[str] = ()) -> "Space":
        """Return the space with one more expression, which is free. An equation has two `sides`."""
        n = self.n_own
        return replace(
            self,
            names=(*self.names, name),
            lower=np.r_[self.lower, -np.inf],
            upper=np.r_[self.upper, np.inf],
            interior=np.r_[self.interior, False],
            weights=np.vstack([np.eye(n) if self.weights is None else self.weights, weights]),
            offsets=np.r_[np.zeros(n) if self.offsets is None else self.offsets, offset],
            equations={**self.equations, name: sides} if sides[1:] else self.equations,
        )

    def taking_bound(self, i: int) -> "Space":
        """Return the space with the bound of any multiple of row `i`, plus a constant, on `i`."""
        if self.weights is None:
            return self
        same_terms = ((self.weights != 0) == (self.weights[i] != 0)).all(axis=1)
        for j in np.flatnonzero(self.bounded & same_terms).tolist():
            if j != i and self.dependent([i, j]):
                return self.within(i, *self.range_of(i, [j])).within(j)
        return self

    def all_values(self, own: Array) -> Array:
        """Return every name's value, from the model's own parameters."""
        return own if self.weights is None else self.weights @ own + self.offsets

    def all_covariances(self, own: Array) -> Array:
        if self.weights is None:
            return own
        extra = self.weights[self.n_own :]
        cross = extra @ own
        return np.block([[own, cross.T], [cross, (cross @ extra.T + extra @ cross.T) / 2]])

    def in_words(self, i: int) -> str:
        lower, upper = self.lower[i], self.upper[i]
        if np.isfinite(lower):
            return f"in [{lower:g}, {upper:g}]" if np.isfinite(upper) else f">= {lower:g}"
        return f"<= {upper:g}" if np.isfinite(upper) else "free"

    def on_bound(self, params: Array) -> Array:
        return (params == self.lower) | (params == self.upper)

    def within(self, rows: Any, lower: Any = -np.inf, upper: Any = np.inf) -> "Space":
        """Return the space with these bounds on `rows`, or else with none on them."""
        space = replace(self, lower=self.lower.copy(), upper=self.upper.copy())
        space.lower[rows], space.upper[rows] = lower, upper
        return space

    def fixing(self, rows: Any, values: Any) -> "Space":
        return self.within(rows, values, values)

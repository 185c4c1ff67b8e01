"""The Gaussian likelihood of the variances, or its REML version, at the best fixed effects."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lrcv._fitting.memo import remember_last
from lrcv._fitting.newton import Objective
from lrcv._fitting.quadratic import shortest_step
from lrcv._linalg import inverse, inverse_root
from lrcv._models.mixed.data import MixedData
from lrcv._typing import Array

# Rounding error is about 1e-16 times the ratio of a variance to the residual's.
_MAX_RATIO = 1e12


@dataclass(frozen=True)
class Limits:
    """Bounds on linear combinations, each of which is named by its position in a `Space`."""

    rows: Array
    lower: Array
    upper: Array
    positions: Array

    def nearest(self, centre: Array, cov: Array) -> tuple[Array, float, Array]:
        """Return the nearest point within them, its squared distance, and which bounds bind.

        The last is -1 for a lower bound, 1 for an upper one, and otherwise 0.
        """
        least, most = self.lower - self.rows @ centre, self.upper - self.rows @ centre
        moves = cov @ self.rows.T
        weight = inverse(self.rows @ moves)
        step = shortest_step(weight, least, most)
        sides = np.where(step == least, -1, 1 * (step == most))
        return centre + moves @ weight @ step, float(step @ weight @ step), sides


def _with_residual(
    ratios: Array, total: float, single: Array, double: Array
) -> tuple[Array, Array]:
    """Return both with the residual variance's entries, which follow from Σ ρₖVₖ + I = V."""
    alone, mixed = total - ratios @ single, single - ratios @ double
    full = np.empty((len(single) + 1,) * 2)
    full[:-1, :-1], full[-1, :-1], full[:-1, -1] = (double + double.T) / 2, mixed, mixed
    full[-1, -1] = alone - ratios @ mixed
    return np.append(single, alone), full


class Point:
    """The objective at these variances. V is in units of the residual variance until the end."""

    def __init__(
        self, data: MixedData, reml: bool, variances: Array, limits: Limits | None = None
    ) -> None:
        p, self.variances, self._reml, self._limits = data.design.p, variances, reml, limits
        self._sigma2, self._ratios = variances[-1], variances[:-1] / variances[-1]
        self._gram, self._logdet = data.at(self._ratios)
        self._df, gram = data.design.n - reml * p, self._gram.value
        root = inverse_root(gram[:p, :p])
        self._bread = root.T @ root
        self.fixed = self.gls = self._bread @ gram[:p, p]
        self.squares, self.sides = gram[p, p] - self.gls @ gram[:p, p], np.zeros(0, int)
        if limits and len(limits.rows):
            self.fixed, excess, self.sides = limits.nearest(self.gls, self._bread)
            self.squares += excess
        logdet = self._logdet.value - 2 * reml * np.log(root.diagonal()).sum()
        deviance = (
            self._df * np.log(2 * np.pi * self._sigma2) + logdet + self.squares / self._sigma2
        )
        self.value = -float(deviance) / 2

    @property
    def best_scale(self) -> float:
        """Return the multiple of all the variances that fits best."""
        return self.squares / (self._sigma2 * self._df)

    @property
    def fixed_cov(self) -> Array:
        return self._sigma2 * self._bread

    @property
    def fixed_cov_slopes(self) -> Array:
        """Return the derivative of `fixed_cov` in each variance."""
        slopes = -self._bread @ self._gram.first[:, :-1, :-1] @ self._bread
        return np.concatenate([slopes, [self._bread - np.tensordot(self._ratios, slopes, 1)]])

    @cached_property
    def traces(self) -> tuple[Array, Array]:
        """Return tr(V⁻¹Vₖ) and tr(V⁻¹VₖV⁻¹Vₗ), where REML projects X out of V⁻¹."""
        single, double = self._logdet.first, -self._logdet.second
        if self._reml:
            shares = self._bread @ self._gram.first[:, :-1, :-1]
            single = single + np.einsum("kii->k", shares)
            double = double + np.einsum("kij,lji->kl", shares, shares)
            double -= np.einsum("ij,klij->kl", self._bread, self._gram.second[..., :-1, :-1])
        return _with_residual(self._ratios, self._df, single, double)

    @property
    def information(self) -> Array:
        return self.traces[1] / (2 * self._sigma2**2)

    @cached_property
    def derivatives(self) -> tuple[Array, Array]:
        """Return the score, and minus the Hessian."""
        residual, bread, sigma2 = np.append(-self.fixed, 1), self._bread, self._sigma2
        if self._limits and self.sides.any():  # a fixed effect on its bound cannot adjust
            held = self._limits.rows[self.sides != 0]
            bread = bread - bread @ held.T @ inverse(held @ bread @ held.T) @ held @ bread
        moved = self._gram.first @ residual
        second = (
            self._gram.second @ residual @ residual / 2 - moved[:, :-1] @ bread @ moved[:, :-1].T
        )
        first, second = _with_residual(self._ratios, self.squares, -moved @ residual, second)
        score = (first / sigma2 - self.traces[0]) / (2 * sigma2)
        return score, second / sigma2**3 - self.information

    @property
    def one_step(self) -> Array:
        """Return the variances after one step of Fisher scoring, which may leave the cone."""
        return self.variances + inverse(self.information) @ self.derivatives[0]

    @property
    def groups(self) -> Array:
        """Return, for each variance, how many equal groups would carry as much information."""
        single, double = self.traces
        return single**2 / double.diagonal()

    @property
    def lacks_residual(self) -> bool:
        """Return whether the residual variance is 0, but for rounding or an early stop."""
        return bool(100 * _ratio(self.variances) > _MAX_RATIO or self.traces[0][-1] < 0.1)


def _ratio(variances: Array) -> float:
    """Return the ratio of the largest variance to the residual's."""
    return variances.max() / variances[-1] if variances[-1] > 0 else np.inf


class MixedObjective(Objective):
    """The likelihood of the variances. `limits` are on the fixed effects."""

    def __init__(self, data: MixedData, reml: bool, limits: Limits | None = None) -> None:
        self._data, self._reml, self._limits = data, reml, limits

    @remember_last
    def at(self, variances: Array) -> Point:
        return Point(self._data, self._reml, variances, self._limits)

    def value(self, params: Array) -> float:
        if not _ratio(params) < _MAX_RATIO:
            return -np.inf
        try:
            return self.at(params).value
        except np.linalg.LinAlgError:  # rounding has swamped X′V⁻¹X
            return -np.inf

    def derivatives(self, params: Array) -> tuple[Array, Array]:
        return self.at(params).derivatives

    def information(self, params: Array) -> Array:
        return self.at(params).information

    def unit(self, params: Array) -> float:
        """Return 1, or more where rounding hides small gains, as under a hopeless null."""
        lost = 1e-8 * self._data.design.n * _ratio(params)
        return max(1.0, 1e-8 * abs(self.value(params)), lost)

"""What another package's covariance averages over, for the check of a test's size."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from lrcv._contract.fitted import Noise
from lrcv._fitting.jackknife import jackknife_weights
from lrcv._fitting.long_run import long_run_cov
from lrcv._fitting.noise import Cures, LinearSandwich, from_shares, with_lags
from lrcv._fitting.quadratic_form import Projection, Units
from lrcv._input.labels import compact, nested
from lrcv._typing import Array

# A kernel's sum of squared weights, over Bartlett's with the same bandwidth.
_KERNEL_WIDTHS = {
    "parzen": 0.8,
    "gallant": 0.8,
    "uniform": 3,
    "qs": 1.5,
    "andrews": 1.5,
    "quadratic-spectral": 1.5,
}
_HOPELESS = 0.2  # a variance that is a smaller share of the truth says nothing about it
_SKEWED = "Transform the outcome so that it is less skewed, or use more data."


@dataclass(frozen=True)
class Scheme:
    """How a covariance adds up the rows' scores. By default it squares each one.

    `clusters` holds a column of codes for each dimension. With `lags`, one column is of periods,
    or else the rows follow one another in their `order`. A score is divided by one less its
    leverage, to the power `leverage`: 1/2 for HC2, and 1 for HC3 and the jackknife.
    """

    clusters: Sequence[Array] = ()
    lags: int | None = None
    order: Array | None = None
    leverage: float = 0.0
    pooled: bool = False
    within_entities: bool = False  # whether the lags run within each entity of a panel

    @property
    def count(self) -> int | None:
        """Of the clusters, in the dimension that has fewest."""
        return min((int(codes.max()) + 1 for codes in self.clusters), default=None)

    @property
    def two_way(self) -> bool:
        return len(self.clusters) > 1


def as_codes(labels: Any) -> list[Array]:
    """For each of at most two columns, in the labels' order."""
    columns = np.asarray(labels).reshape(len(labels), -1).T[:2]
    return [pd.factorize(column, sort=True, use_na_sentinel=False)[0] for column in columns]


def bartlett_lags(bandwidth: float, kernel: Any = None) -> int:
    """The lags with which Bartlett's kernel would be as noisy as this one."""
    name = str(getattr(kernel, "__name__", kernel)).lower().removeprefix("weights_")
    return round(bandwidth * _KERNEL_WIDTHS.get(name, 1))


def not_nested(absorbed: int, effects: Sequence[Array], scheme: Scheme) -> int:
    """Of the `absorbed` levels, those that do not lie within a cluster."""
    if not scheme.clusters:
        return absorbed
    clusters = min(scheme.clusters, key=np.max)
    for effect in effects:
        codes = compact(np.ravel(effect))
        if nested(codes, clusters):
            absorbed -= int(codes.max()) + 1
    return max(absorbed, 0)


@dataclass(frozen=True)
class Counted:
    """An average over `count` units that are taken to be alike, with their `scores` if known."""

    count: int
    unit: str = "cluster"
    corrected: bool = True  # by count / (count - 1)
    lags: int | None = None
    scores: Array | None = None

    def noise(self, direction: Array) -> Noise:
        noise = from_shares(np.ones(self.count), self.unit, "")
        if self.corrected:
            noise = replace(noise, scale=1.0)
        if self.lags:
            scores = np.zeros(self.count) if self.scores is None else self.scores @ direction
            noise = with_lags(noise, scores, self.lags, "")
        return noise


@dataclass(frozen=True)
class Equation:
    """The sandwich of the parameters from `first` on.

    The result's variance shows its small-sample factor, unless this sandwich only resembles the
    result's own. Then the `factor` is given.
    """

    sandwich: LinearSandwich
    first: int = 0
    factor: float | None = None

    def noise(self, direction: Array, variance: float) -> Iterator[Noise]:
        sandwich = self.sandwich
        part = direction[self.first :][: sandwich.influence.shape[1]]
        if part.any():
            if self.factor is not None:
                variance = self.factor * self._variance(part)
            yield from sandwich.noise(part, variance)

    def _variance(self, direction: Array) -> float:
        sandwich, e = self.sandwich, self.sandwich.residuals
        if sandwich.weights is None:
            h = sandwich.influence @ direction
            return float(h @ h * (e @ e) / sandwich.projection.unexplained.sum())
        scores = sandwich.units.sums(sandwich.weights @ direction * e)
        return long_run_cov(scores[:, None], sandwich.lags or 0).item()


def equation(
    design: Any,
    residuals: Any,
    scheme: Scheme,
    *,
    root: Any = None,
    regressors: Any = None,
    absorbed: int = 0,
    least_squares: bool = False,
) -> Equation:
    """From data that are weighted by `root`, and cleared of any effects.

    With `regressors`, the `design` holds an instrument for each of them. `absorbed` counts the
    effects that no cluster contains.
    """
    rows = slice(None) if scheme.order is None else scheme.order
    design, residuals = np.asarray(design, float)[rows], np.ravel(residuals).astype(float)[rows]
    lengths = np.linalg.norm(design, axis=0) + ~design.any(axis=0)
    left, values, right = np.linalg.svd(design / lengths, full_matrices=False)
    kept = values > 1e-12 * values[0]
    basis = left[:, kept]
    influence = basis / values[kept] @ right[kept] / lengths
    if regressors is not None:
        influence = influence @ np.linalg.pinv(np.asarray(regressors)[rows].T @ influence)
    weights = None if scheme.pooled else _by_leverage(influence, Projection(basis), scheme)
    root = None if root is None or not np.ptp(root) else np.ravel(root)[rows]
    projection, cures = Projection(basis, omitted=absorbed), _cures(scheme, least_squares)
    return Equation(
        LinearSandwich(
            influence, weights, residuals, projection, cures, scheme.clusters, scheme.lags, root
        )
    )


def _by_leverage(influence: Array, projection: Projection, scheme: Scheme) -> Array:
    if not scheme.leverage:
        return influence
    if not scheme.clusters:
        return influence / np.maximum(projection.unexplained, 1e-10)[:, None] ** scheme.leverage
    basis, units = projection.basis, Units(min(scheme.clusters, key=np.max), len(influence))
    return jackknife_weights(projection, units, basis.shape[1])[0] @ (basis.T @ influence)


def _cures(scheme: Scheme, least_squares: bool) -> Cures:
    """`with_cure` fills in an empty one, from the noise itself."""
    blocks = "the panel's entities" if scheme.within_entities else "five equal blocks of time"
    if not least_squares:
        return Cures("", _SKEWED, f"Cluster it by {blocks}, and fit with use_t=True.")
    jackknife = 'Refit it as an lrcv.Regression, with cov="jackknife"'
    persistent = f"{jackknife}, and {blocks} as groups."
    if scheme.lags is not None:
        return Cures(persistent, _SKEWED, persistent)
    if scheme.clusters:
        jackknife += f", and the {'fewer' if scheme.two_way else 'same'} clusters as groups"
    return Cures(f"{jackknife}.", _SKEWED, persistent)


def with_cure(noise: Noise) -> Noise:
    """If lrcv cannot refit the model, the user can still correct its covariance by hand."""
    if noise.cure:
        return noise
    cure = "No correction can rescue so little information, so only more data can cure this."
    if noise.scale >= _HOPELESS:
        cure = (
            f"For this test, pass Estimates the result's params, {1 / noise.scale:.2f} times its "
            f"covariance and df={noise.df:.1f}, and fit with use_t=True."
        )
    return replace(noise, cure=cure)

"""How noisy a covariance is, from the design and the residuals. The check of size uses this."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from lrcv._contract.fitted import Noise
from lrcv._fitting.error_model import cluster_loadings, variance_function
from lrcv._fitting.long_run import long_run_cov
from lrcv._fitting.quadratic_form import Projection, Units, moments
from lrcv._typing import Array

_SLIGHT = 0.1  # in all, of several terms that each add about a quarter of their value to a 5% size


@dataclass(frozen=True)
class Cures:
    """What a family advises for few units, for skewed errors and for persistent scores."""

    few: str
    skewed: str = ""
    persistent: str = ""


def carriers(shares: Array) -> float:
    """How many equal shares would be as concentrated as these."""
    square = float(shares @ shares)
    return float(shares.sum()) ** 2 / square if square else 1.0


def _rests_on(count: float, units: int, unit: str) -> str:
    few = "one" if count < 1.5 else f"{count:,.0f}"
    if count > 0.9 * units:
        return f"Its variance is estimated from only {units:,} {unit}s."
    return f"Its variance is estimated from, in effect, {few} of the {units:,} {unit}s."


def from_shares(shares: Array, unit: str, cure: str) -> Noise:
    """From each unit's part in the information, as for a weighted mean of the units."""
    count, shares = carriers(shares), shares / max(shares.sum(), 1e-300)
    scale = max(1 - 1 / count, 0.0)
    square = 1 / count - 2 * (shares**3).sum() + 1 / count**2
    df = max(scale**2 / square, 1.0) if square > 1e-14 else 1.0
    return Noise(scale, df, len(shares), _rests_on(count, len(shares), unit), cure)


def with_lags(noise: Noise, scores: Array, lags: int, cure: str) -> Noise:
    """Bartlett's kernel makes a variance noisier, and too small if the scores are AR(1)."""
    n, total = len(scores), scores @ scores
    root = scores[1:] @ scores[:-1] / total if total else 0.0
    # Less its bias. A negative one is ignored, since it comes with a variance that is too low.
    root = float(np.clip(root + (1 + 3 * root) / n, 0, 1 - 1 / n))
    lag = np.arange(1, n)
    kernel, correlations = np.maximum(1 - lag / (lags + 1), 0), (1 - lag / n) * root**lag
    caught = (1 + 2 * kernel @ correlations) / (1 + 2 * correlations.sum())
    scale = max(caught - lags / n, caught / 3)  # residuals lose about a window's share
    df = max(1 / (1 / noise.df + 2 * (kernel @ kernel) / n), 1.0)
    lagged = replace(noise, scale=noise.scale * scale, df=df)
    if 1 - scale + 1 / df < 2 * (1 - noise.scale + 1 / noise.df):  # the lags are the lesser fault
        return lagged
    cause = f"With {lags} lags in {n:,} periods, its variance has few degrees of freedom."
    if 1 - caught > 2 * lags / n:
        cause = f"The scores are too persistent for {lags} lags, with autocorrelation {root:.2f}."
    return replace(lagged, cause=cause, cure=cure)


@dataclass(frozen=True)
class LinearSandwich:
    """An estimate whose error is `influence`′e, and whose covariance comes from the `residuals`.

    That covariance squares the sums of `weights` times residuals: by row, over `lags`, or within
    each dimension of `clusters`. With no `weights` it pools the residuals. Any constant factor
    is read off the variance itself. All are of the weighted data, whose factors are `root`.
    """

    influence: Array
    weights: Array | None
    residuals: Array
    projection: Projection
    cures: Cures
    clusters: Sequence[Array] = ()
    lags: int | None = None
    root: Array | None = None

    @property
    def units(self) -> Units:
        """The clusters of the first dimension, or else the rows."""
        return Units(self.clusters[0] if self.clusters else None, len(self.residuals))

    def noise(self, direction: Array, variance: float) -> Iterator[Noise]:
        """Under errors that are alike, and under what the residuals show of how they differ."""
        h, e = self.influence @ direction, self.residuals
        if self.weights is None:
            yield self._pooled(h, variance)
            return
        w = h if self.weights is self.influence else self.weights @ direction
        dimensions: Sequence[Array | None] = self.clusters or (None,)
        for codes in dimensions:
            units = Units(codes, len(e))
            scores = units.sums(w * e)
            raw = float(long_run_cov(scores, self.lags or 0))
            factor = variance / raw if raw > 1e-6 * variance else 1.0
            if len(self.clusters) > 1:
                factor = units.count / (units.count - 1)
            for noise in self._sandwich(h, w, units, scores):
                noise = replace(noise, scale=factor * noise.scale)
                if self.lags is not None:
                    noise = with_lags(noise, scores, self.lags, self.cures.persistent)
                yield noise

    def _sandwich(self, h: Array, w: Array, units: Units, scores: Array) -> Iterator[Noise]:
        e, unexplained = self.residuals, self.projection.unexplained
        if (rough := self._rough(h, w, units, scores)) is not None:
            yield rough
            return
        fitted = variance_function(h, e, unexplained, self.root)
        alike = float(e @ e / unexplained.sum())
        models: list[Array | float] = [alike] if fitted is None else [alike, fitted]
        for variances in models:
            loadings: list[Array] = []
            if units.codes is not None:
                variances, loadings = cluster_loadings(h, e, units, variances, self.root)
            shares = units.variances(h, variances, loadings)
            mean, df = moments(w, units, self.projection, variances, loadings)
            standard, spread = e / np.sqrt(variances), h * np.sqrt(variances)
            skewness = np.mean(standard * standard**2) / np.mean(standard**2) ** 1.5
            skewness *= (spread @ spread**2) / shares.sum() ** 1.5
            cause, cure = _rests_on(carriers(shares), units.count, units.name), self.cures.few
            scale = mean / shares.sum()
            if skewness**2 > 1 / df + max(1 - scale, 0):
                cause, cure = f"{cause} The residuals are skewed, too.", self.cures.skewed
            yield Noise(scale, df, units.count, cause, cure, float(skewness))

    def _rough(self, h: Array, w: Array, units: Units, scores: Array) -> Noise | None:
        """The noise to a first order, if by every sign it is slight. That is cheap to find."""
        e, squares = self.residuals, h * h
        df, total = carriers(units.sums(squares)), squares.sum()
        kept = (w * w) @ self.projection.unexplained / (w @ w)
        if units.codes is not None:  # whose leverage no diagonal shows
            kept = 1 - self.projection.basis.shape[1] / df
        skewness = (e @ (e * e)) * (h @ squares) * len(e) ** 0.5 / ((e @ e) * total) ** 1.5
        if 1 / df + 1 / (3 * carriers(scores * scores)) + 1 - kept + 3 * skewness**2 > _SLIGHT:
            return None
        cause = _rests_on(df, units.count, units.name)
        return Noise(kept * (w @ w) / total, df, units.count, cause, self.cures.few, skewness)

    def _pooled(self, h: Array, variance: float) -> Noise:
        e, unexplained = self.residuals, self.projection.unexplained
        df, cause = max(unexplained.sum(), 1.0), _rests_on(len(e), len(e), "row")
        scale = variance / (h @ h * (e @ e) / df)
        variances = variance_function(h, e, unexplained, self.root, sure=True)
        if variances is not None:
            scale *= (h @ h) * (variances @ unexplained / df) / (h @ (h * variances))
            cause = "The covariance takes the errors' variance to be constant, and it is not."
        return Noise(float(scale), float(df), len(e), cause, self.cures.few)

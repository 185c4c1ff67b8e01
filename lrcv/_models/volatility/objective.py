"""The Gaussian likelihoods of ARCH-X and GARCH-X, with their analytic scores and Hessians.

Returns and covariates are scaled, so that the mean square of the first and each mean of the second
is 1.
"""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from lrcv._fitting.memo import remember_last
from lrcv._fitting.newton import Objective
from lrcv._models.volatility.kernels.gaussian import fill_point, linear_variance, weighted_gram
from lrcv._models.volatility.kernels.recursions import fill_garch_point
from lrcv._typing import Array

# Shares of the variance due to past variances, and of the rest due to shocks and covariates.
_STARTS = ((0.88, 0.85), (0.6, 0.5), (0.1, 0.3), (0.97, 0.7))
_DRIFTING_STARTS = ((0.995, 0.2), (0.9995, 0.01))  # a slow drift away from the presample value
_CLEAR_GAIN = 50  # over a constant variance, past which the likelihood has a marked peak
_FAINT_GAIN = 15  # below which a chance drift in the variance may fit best
_DAYS_PER_PARAMETER = 40  # times the kurtosis. With fewer, a few days can make several maxima.
_MOST_MEMORY = 0.98  # the sum of the GARCH coefficients at which data may be drawn


class Point(NamedTuple):
    """The likelihood at some parameters. It is -inf unless every variance is positive."""

    value: float
    residuals: Array
    variance: Array
    slopes: Array  # the variance's derivatives, with a row for each parameter
    score: Array
    curvature: Array

    @property
    def kurtosis(self) -> float:
        return float(np.square(self.residuals**2 / self.variance).mean())

    @property
    def days_dominate(self) -> bool:
        """Return whether the sample is so short for its tails that it may have several maxima."""
        return len(self.variance) / self.kurtosis < _DAYS_PER_PARAMETER * len(self.score)


@dataclass
class ArchObjective(Objective):
    """The likelihood of `returns` when the variance is params @ `terms`."""

    returns: Array
    terms: Array
    const: int  # the constant's position, which is 1 if a mean comes before it
    linear: ClassVar[bool] = True
    garch = slice(0)  # the positions of the lagged variances

    @remember_last
    def at(self, params: Array) -> Point:
        (k, n), variance = self.terms.shape, linear_variance(params, self.terms)
        found = np.empty(k), np.empty((k, k))
        value = fill_point(self.returns**2, variance, self.terms, *np.empty((2, n)), *found)
        return Point(value, self.returns, variance, self.terms, *found)

    def value(self, params: Array) -> float:
        return self.at(params).value

    def derivatives(self, params: Array) -> tuple[Array, Array]:
        point = self.at(params)
        return point.score.copy(), point.curvature.copy()

    def information(self, params: Array) -> Array:
        point = self.at(params)
        information = weighted_gram(point.slopes, 0.5 / point.variance**2)
        information[0, 0] += self.const * (1 / point.variance).sum()
        return information

    def sandwich(self, params: Array, _curvature: Array) -> Array:
        """Return the outer product of the scores."""
        _, residuals, variance, slopes, *_ = self.at(params)
        weights = (residuals**2 / variance - 1) / (2 * variance)
        if not self.const:
            return weighted_gram(slopes, weights**2)
        scores = slopes * weights
        scores[0] += residuals / variance
        return weighted_gram(scores, np.ones(len(variance)))

    def kappa(self, params: Array, curvature: Array) -> Array:
        """Return the paper's covariance of the score, for innovations independent of the past."""
        return (self.at(params).kurtosis - 1) / 2 * curvature

    def shares(self, params: Array, move: Array) -> Array:
        """Return each day's part in the information along `move`."""
        _, _, variance, slopes, *_ = self.at(params)
        change = linear_variance(move, slopes)
        return (change / variance) ** 2 / 2 + self.const * move[0] ** 2 / variance

    def start(self) -> Array:
        return np.full(len(self.terms), 1 / len(self.terms))

    def restarts(self, params: Array) -> Array:
        """Return a start near each term alone, if there may be several maxima."""
        point, starts = self.at(params), 0.02 + np.eye(len(params))
        return starts if not np.isfinite(point.value) or point.days_dominate else starts[:0]

    def non_explosive(self, params: Array, restricted: Array) -> Array:
        """Return a point at which to draw data. A wide box reaches some that would explode."""
        memory, most = params[self.garch].sum(), max(restricted[self.garch].sum(), _MOST_MEMORY)
        params = params.copy()
        if memory > most:
            rises = np.maximum(params - restricted, 0)[self.garch]
            params[self.garch] -= rises * (memory - most) / rises.sum()
        return params


@dataclass
class GarchObjective(ArchObjective):
    """Parameters are (mu if there is a mean, const, arch or else rise and fall, garch, covariates).

    `terms` and `signs` are as in `fill_garch_point`. The presample value is a quadratic in mu, and
    `presample` has its least value, where that is, and its second derivative.
    """

    signs: Array
    q: int
    presample: tuple[float, float, float]
    linear = False

    def __post_init__(self) -> None:
        first = self.const + 1 + len(self.signs)
        self.garch = slice(first, first + self.q)
        self.drivers = np.r_[self.const + 1 : first, self.garch.stop : len(self.terms)]

    def presample_at(self, params: Array) -> Array:
        """Return the presample value, and its first two derivatives in mu."""
        least, centre, second = self.presample
        gap = params[0] - centre
        return np.array([least + second * gap**2 / 2, second * gap, second])

    @remember_last
    def at(self, params: Array) -> Point:
        (k, n), slopes = self.terms.shape, self.terms.copy()
        days, score, (curvature, half) = np.zeros((4, n)), np.empty(k), np.zeros((2, k, k))
        model = self.returns, self.signs, self.const, self.q, self.presample_at(params)
        scratch = np.empty((len(self.signs), 3, n))
        value = fill_garch_point(params, *model, slopes, days, score, curvature, half, scratch)
        if np.isfinite(value):
            curvature -= half + half.T
        residuals = self.returns - params[0] * self.const
        return Point(value, residuals, days[0], slopes, score, curvature)

    def held(self, params: Array) -> list[int]:
        """Return the lagged variances if nothing moves the variance, so they only set its level."""
        return [] if params[self.drivers].any() else list(range(len(params))[self.garch])

    def kappa(self, params: Array, _curvature: Array) -> Array:
        """Return the score's covariance if the innovations are independent of the past."""
        _, residuals, variance, slopes, *_ = self.at(params)
        slopes, excess = slopes / (2 * variance), residuals**2 / variance - 1
        cov = weighted_gram(slopes, np.full(len(variance), np.mean(excess**2)))
        if self.const:
            innovations = residuals / np.sqrt(variance)
            cross = np.mean(innovations * excess) * (slopes @ variance**-0.5)
            cov[0] += cross
            cov[:, 0] += cross
            cov[0, 0] += np.mean(innovations**2) * (1 / variance).sum()
        return cov

    def _starts(self, shares: tuple[tuple[float, float], ...]) -> Array:
        starts = np.empty((len(shares), len(self.terms)))
        for start, (memory, driven) in zip(starts, shares, strict=True):
            rest = 1 - memory * bool(self.q)
            start[0], start[self.garch] = self.returns.mean(), memory / max(self.q, 1)
            start[self.drivers] = rest * driven / max(len(self.drivers), 1)
            start[self.const] = rest * (1 - driven)
        return starts

    def start(self) -> Array:
        return max(self._starts(_STARTS), key=self.value)

    def restarts(self, params: Array) -> Array:
        """Return more starts, if weak dynamics, several lags or a few days may make several maxima.

        The gain is over the best constant variance. A resample's need not be near 1.
        """
        point = self.at(params)
        square = self.returns.var() if self.const else np.mean(self.returns**2)
        gain = point.value + len(self.returns) / 2 * (1 + np.log(square))
        if not gain >= _FAINT_GAIN:
            return self._starts(_STARTS + _DRIFTING_STARTS)
        risky = gain < _CLEAR_GAIN or self.q > 1 or point.days_dominate
        return self._starts(_STARTS if risky else ())

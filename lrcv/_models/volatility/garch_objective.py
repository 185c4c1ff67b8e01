"""The Gaussian GARCH-X likelihood, with its analytic score and Hessian."""

from copy import copy

import numpy as np

from lrcv._fitting.memo import remember_last
from lrcv._fitting.newton import Objective
from lrcv._models.volatility.data import days_dominate, kurtosis
from lrcv._models.volatility.kernels import gaussian
from lrcv._models.volatility.kernels.recursions import recurse
from lrcv._typing import Array

# Shares of the variance due to past variances, and of the rest due to shocks and covariates.
_STARTS = ((0.88, 0.85), (0.6, 0.5), (0.1, 0.3), (0.97, 0.7))
_DRIFTING_STARTS = ((0.995, 0.2), (0.9995, 0.01))  # a slow drift away from the presample value
_CLEAR_GAIN = 50  # over a constant variance, past which the likelihood has a marked peak
_FAINT_GAIN = 15  # below which a chance drift in the variance may fit best
_MOST_MEMORY = 0.98
_EARLY_DAYS, _EARLY_DECAY = 75, 0.94  # as in the backcast of the package arch


def presample_weights(days: int, early: bool) -> Array:
    """The weights of the first squared residuals in the presample value."""
    weights = _EARLY_DECAY ** np.arange(min(days, _EARLY_DAYS)) if early else np.ones(days)
    return weights / weights.sum()


class GarchObjective(Objective):
    """Parameters are (mu if there is a mean, const, arch or else rise and fall, garch, covariates).

    `y` has `y.size - n` days before the n in the likelihood. `x` has a row for each covariate.
    `presample` is a variance, or weights that make one from the first squared residuals.
    """

    terms = None  # the variance is not linear in the parameters

    def __init__(
        self,
        y: Array,
        x: Array,
        p: int,
        q: int,
        has_mean: bool,
        asymmetric: bool,
        presample: float | Array,
    ) -> None:
        self._y, self._x, self._p, self.q = y, x, p, q
        self._n, self._const, self._sides = x.shape[1], int(has_mean), 1 + asymmetric
        self.has_mean, self._returns = has_mean, y[-self._n :]
        self._arch = slice(self._const + 1, self._const + 1 + self._sides * p)
        self._garch = slice(self._arch.stop, self._arch.stop + q)
        self._k = self._garch.stop + len(x)
        self.drivers = np.r_[self._arch, self._garch.stop : self._k]
        # The presample value is a quadratic in mu: its least value, where that is, and its bend.
        if isinstance(presample, float):
            self._presample = presample, 0.0, 0.0
        else:
            first = y[: len(presample)]
            centre = has_mean * (presample * first).sum()
            self._presample = (presample * (first - centre) ** 2).sum(), centre, 2.0 * has_mean

    def presample(self, params: Array) -> tuple[float, float, float]:
        """The presample value, and its first two derivatives in mu."""
        least, centre, bend = self._presample
        return least + bend * (params[0] - centre) ** 2 / 2, bend * (params[0] - centre), bend

    def unidentified(self, params: Array) -> bool:
        """With nothing to move the variance, const and garch both just set its level."""
        return self.q > 0 and not params[self.drivers].any()

    def held(self, params: Array) -> list[int]:
        return list(range(self._k)[self._garch]) if self.unidentified(params) else []

    def explodes(self, least: Array) -> bool:
        """Whether the variance overflows for all parameters that are at least these."""
        least = np.where(np.isinf(least), 0, least)
        return least[self._garch].sum() > 1 and not np.isfinite(self.value(least))

    def explaining(self, returns: Array) -> "GarchObjective":
        """The likelihood of other returns, whose variance still depends on these."""
        other = copy(self)
        other._returns = returns
        vars(other).pop("_last__slopes", None)
        return other

    def non_explosive(self, params: Array, restricted: Array) -> Array:
        """A point at which to draw data. A wide box reaches some whose variance would explode."""
        memory, most = params[self._garch].sum(), max(restricted[self._garch].sum(), _MOST_MEMORY)
        if memory <= most:
            return params
        non_explosive = params.copy()
        moved = params[self._garch] > restricted[self._garch]
        rises = (params - restricted)[self._garch] * moved
        non_explosive[self._garch] -= rises * (memory - most) / rises.sum()
        return non_explosive

    def _lags(self, series: Array, before: float, residuals: Array) -> Array:
        """Rows of `series` at lags 1 to p, with `before` where the data have not begun.

        An asymmetric model has rows for rises and then for falls, which share `before` equally.
        """
        padded = np.empty((self._sides, self._p + len(series)))
        padded[:, : self._p] = before / self._sides
        if self._sides == 1:
            padded[0, self._p :] = series
        else:
            falls = np.multiply(series, residuals < 0, out=padded[1, self._p :])
            np.subtract(series, falls, out=padded[0, self._p :])
        lags = [side[-self._n - lag : -lag] for side in padded for lag in range(1, self._p + 1)]
        return np.array(lags).reshape(-1, self._n)

    @remember_last
    def _paths(self, params: Array) -> tuple[Array, Array, Array]:
        """The variance's residuals; its terms that are linear in the parameters; q + n of it."""
        residuals = self._y - params[0] if self._const else self._y
        before = self.presample(params)[0]
        terms = np.zeros((self._k, self._n))
        terms[self._const], terms[self._garch.stop :] = 1, self._x
        terms[self._arch] = self._lags(residuals**2, before, residuals)
        inputs = gaussian.linear_variance(params, terms)[None]
        return residuals, terms, recurse(params[self._garch], inputs, np.array([before]))[0]

    def residuals_and_variance(self, params: Array) -> tuple[Array, Array]:
        return self._residuals(params), self._paths(params)[2][self.q :]

    def _residuals(self, params: Array) -> Array:
        return self._returns - params[0] if self._const else self._returns

    def value(self, params: Array) -> float:
        residuals, variance = self.residuals_and_variance(params)
        return gaussian.loglikelihood(residuals**2, variance)

    @remember_last
    def _slopes(self, params: Array) -> tuple[Array, Array, Array, Array]:
        """Residuals, variances, the variances' derivatives, and the lagged squares' in mu."""
        (residuals, terms, variance), q = self._paths(params), self.q
        terms = terms.copy()
        for j in range(q):
            terms[self._garch.start + j] = variance[q - 1 - j : -1 - j]
        before, square_slopes = np.zeros(self._k), np.empty(0)
        if self._const:
            before[0] = self.presample(params)[1]
            square_slopes = self._lags(-2 * residuals, before[0], residuals)
            terms[0] = params[self._arch] @ square_slopes
        slopes = recurse(params[self._garch], terms, before)
        return self._residuals(params), variance[q:], slopes, square_slopes

    def derivatives(self, params: Array) -> tuple[Array, Array]:
        (residuals, variance, padded, square_slopes), q = self._slopes(params), self.q
        slopes, squares = np.ascontiguousarray(padded[:, q:]), residuals**2
        score, curvature = gaussian.score_and_curvature(squares, variance, slopes)

        # The variance's second derivatives obey the recursion too. Running it backwards over the
        # likelihood's weights sums them all in one pass.
        weights = np.ascontiguousarray(((squares / variance - 1) / (2 * variance))[None, ::-1])
        adjoint = recurse(params[self._garch], weights, np.zeros(1))[0, q:][::-1].copy()
        half = np.zeros((self._k, self._k))  # the Hessian gains this and its transpose
        for j in range(q):
            half[self._garch.start + j] = np.einsum("kt,t", padded[:, q - 1 - j : -1 - j], adjoint)
        if self._const:
            before, twos = self.presample(params)[2], np.full(len(self._y), 2.0)
            bends = params[self._arch] @ self._lags(twos, before, self._y - params[0])
            bends[:q] += before * np.cumsum(params[self._garch][::-1])[::-1]
            half[0, self._arch] = square_slopes @ adjoint
            half[0, 0] = (bends @ adjoint - (1 / variance).sum()) / 2
            half[0] -= slopes @ (residuals / variance**2)
            score[0] += (residuals / variance).sum()
        return score, curvature - half - half.T

    def information(self, params: Array) -> Array:
        _, variance, slopes, _ = self._slopes(params)
        information = gaussian.weighted_gram(slopes[:, self.q :].copy(), 0.5 / variance**2)
        information[0, 0] += self._const * (1 / variance).sum()
        return information

    def sandwich(self, params: Array, _curvature: Array) -> Array:
        residuals, variance, slopes, _ = self._slopes(params)
        scores = slopes[:, self.q :] * ((residuals**2 / variance - 1) / (2 * variance))
        scores[0] += self._const * residuals / variance
        return gaussian.weighted_gram(scores, np.ones(self._n))

    def kappa(self, params: Array, _curvature: Array) -> Array:
        """The score's covariance if the innovations are independent of the past."""
        residuals, variance, padded, _ = self._slopes(params)
        slopes, excess = padded[:, self.q :] / (2 * variance), residuals**2 / variance - 1
        cov = gaussian.weighted_gram(slopes, np.full(self._n, np.mean(excess**2)))
        if self._const:
            innovations = residuals / np.sqrt(variance)
            cross = np.mean(innovations * excess) * (slopes @ variance**-0.5)
            cov[0] += cross
            cov[:, 0] += cross
            cov[0, 0] += np.mean(innovations**2) * (1 / variance).sum()
        return cov

    def shares(self, params: Array, move: Array) -> Array:
        _, variance, slopes, _ = self._slopes(params)
        change = gaussian.linear_variance(move, slopes)[self.q :]
        return (change / variance) ** 2 / 2 + self._const * move[0] ** 2 / variance

    def kurtosis(self, params: Array) -> float:
        residuals, variance = self.residuals_and_variance(params)
        return kurtosis(residuals**2, variance)

    def starts(self, shares: tuple[tuple[float, float], ...] = _STARTS) -> Array:
        starts = np.empty((len(shares), self._k))
        for start, (memory, driven) in zip(starts, shares, strict=True):
            rest = 1 - memory * bool(self.q)
            start[0], start[self._garch] = self._y.mean(), memory / max(self.q, 1)
            start[self.drivers] = rest * driven / max(len(self.drivers), 1)
            start[self._const] = rest * (1 - driven)
        return starts

    def restarts(self, params: Array) -> Array:
        """Weak dynamics, several variance lags and a few huge days all make several maxima."""
        residuals, variance = self.residuals_and_variance(params)
        gain = gaussian.loglikelihood(residuals**2, variance) + self._n / 2
        risky = gain < _CLEAR_GAIN or self.q > 1 or days_dominate(residuals**2, variance, self._k)
        if gain < _FAINT_GAIN:
            return self.starts(_STARTS + _DRIFTING_STARTS)
        return self.starts(_STARTS if risky else ())

"""ARCH with non-negative covariates in the variance."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from lrcv import _arguments as check
from lrcv._contract.finding import unconverted
from lrcv._fitting.newton import Objective
from lrcv._inference.fit import Fit
from lrcv._models.volatility.data import (
    VolatilityData,
    days_dominate,
    kurtosis,
    lag_names,
    standardise,
    variance_space,
)
from lrcv._models.volatility.kernels import gaussian
from lrcv._models.volatility.likelihood import VolatilityLikelihood
from lrcv._typing import Array


class _Objective(Objective):
    """The Gaussian likelihood of `returns` when the variance is params @ `terms`."""

    has_mean = False

    def __init__(self, returns: Array, terms: Array) -> None:
        self._returns, self._squares, self.terms = returns, returns**2, terms

    def value(self, params: Array) -> float:
        return gaussian.loglikelihood(self._squares, self._variance(params))

    def derivatives(self, params: Array) -> tuple[Array, Array]:
        return gaussian.score_and_curvature(self._squares, self._variance(params), self.terms)

    def information(self, params: Array) -> Array:
        return gaussian.weighted_gram(self.terms, 0.5 / self._variance(params) ** 2)

    def sandwich(self, params: Array, _curvature: Array) -> Array:
        variance = self._variance(params)
        weights = (self._squares / variance - 1) / (2 * variance)
        return gaussian.weighted_gram(self.terms, weights**2)

    def kappa(self, params: Array, curvature: Array) -> Array:
        return (kurtosis(self._squares, self._variance(params)) - 1) / 2 * curvature

    def shares(self, params: Array, move: Array) -> Array:
        return (self._variance(move) / self._variance(params)) ** 2

    def restarts(self, params: Array) -> Array:
        """A start near each term alone, if there may be several maxima."""
        k = len(params)
        if days_dominate(self._squares, self._variance(params), k):
            return 0.02 + np.eye(k)
        return np.empty((0, k))

    def residuals_and_variance(self, params: Array) -> tuple[Array, Array]:
        return self._returns, self._variance(params)

    def explaining(self, returns: Array) -> "_Objective":
        """The likelihood of other returns, whose variance still depends on these."""
        return _Objective(returns, self.terms)

    def non_explosive(self, params: Array, _restricted: Array) -> Array:
        return params

    def _variance(self, params: Array) -> Array:
        return gaussian.linear_variance(params, self.terms)


class ARCHX:
    r"""ARCH(p) with covariates in the variance, by Gaussian quasi-likelihood.

    .. math::

        y_t &= \sigma_t \varepsilon_t, \\
        \sigma_t^2 &= \text{const} + \sum_{i=1}^p a_i y_{t-i}^2 + c' x_{t - \ell}.

    Here ℓ is `x_lag`. The parameters are ``const``, ``arch[1]`` to ``arch[p]``, and a slope for
    each column of `x`, under its name.
    ``const`` is positive, and the rest are non-negative. The likelihood conditions on the first
    rows, so it uses no presample values. Stationarity is not imposed.

    Parameters
    ----------
    y
        Returns in time order, in any units. They are not demeaned.
    x
        Non-negative covariates, each row dated when it was observed. Leading rows that lags or
        rolling means leave incomplete are dropped, and ``fit.nobs`` counts the rest.
    p
        The number of lagged squared returns. It may be 0.
    x_lag
        The number of rows by which the model lags `x`. Use 0 if `x` is already lagged.
    const
        ``"interior"`` takes ``const`` to be far from 0, as the paper does. ``"bounded"`` makes it a
        nuisance parameter like the rest, for covariates that never come near 0 and so can take its
        place. Its bound is 10⁻⁸ of the median squared return.

    Examples
    --------
    >>> import lrcv
    >>> returns, covariates = lrcv.datasets.load_example()
    >>> fit = lrcv.ARCHX(returns, x=covariates, p=1).fit()
    >>> list(fit.params.index)
    ['const', 'arch[1]', 'range_day', 'range_week', 'range_month', 'spx']
    >>> fit.lr_test("spx", method="auto").alternative
    'spx > 0'
    """

    def __init__(
        self,
        y: ArrayLike,
        x: ArrayLike | None = None,
        *,
        p: int = 1,
        x_lag: int = 1,
        const: str = "interior",
    ) -> None:
        p = check.integer(p, "p", 0)
        self._data = data = VolatilityData(y, x, x_lag)
        check.bounded_count(p + len(data.x_names))
        first, end = max(data.first_y + p, data.first_x), len(data.y)
        names = data.names(("const", *lag_names("arch", p)), first)
        self._nobs = end - first
        squares = data.y**2
        lagged = [squares[first - lag : end - lag] for lag in range(1, p + 1)]
        terms = np.array([np.ones(self._nobs), *lagged, *data.covariates(first)])
        self._level, means = standardise(squares[first:], terms, names)
        self._objective = _Objective(data.y[first:] / np.sqrt(self._level), terms)
        self._units = self._level / means
        self._space = variance_space(names, 0, squares[first:], const)
        self._model = f"ARCH({p}){'-X' if data.x_names else ''}"

    def fit(self, cov: str = "sandwich", *, max_iter: int = 200) -> Fit:
        """Maximise the likelihood by Newton's method, with the analytic score and Hessian.

        Parameters
        ----------
        cov
            ``"sandwich"`` estimates Σ by the outer product of the scores. ``"kappa"`` uses the
            paper's (κ̂/2) Ω̂, which needs innovations that are independent of the past.
        max_iter
            The most Newton steps from each starting point, here and under each null.
        """
        check.choice(cov, "cov", ("sandwich", "kappa"))
        k = len(self._space.names)
        estimate = VolatilityLikelihood(
            name=self._model,
            space=self._space,
            nobs=self._nobs,
            objective=self._objective,
            start=np.full(k, 1 / k),
            units=self._units,
            offset=-self._nobs / 2 * np.log(2 * np.pi * self._level),
            score_cov=getattr(self._objective, cov),
            cov_type=cov,
            max_iter=check.integer(max_iter, "max_iter", 1),
            shares=self._objective.shares if cov == "sandwich" else None,
            data=self._data,
            level=self._level,
        ).estimate()
        return Fit(replace(estimate, findings=unconverted(self._data.caveats(False))))

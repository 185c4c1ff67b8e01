"""ARCH with non-negative covariates in the variance."""

import numpy as np
from numpy.typing import ArrayLike

from lrcv import _arguments as check
from lrcv._inference.fit import Fit
from lrcv._input.bounds import Bounds
from lrcv._keywords import explains_keywords
from lrcv._models.volatility.data import VolatilityData, lag_names, standardise, variance_space
from lrcv._models.volatility.likelihood import VolatilityModel
from lrcv._models.volatility.objective import ArchObjective


@explains_keywords
class ARCHX(VolatilityModel):
    r"""ARCH(p) with covariates in the variance, by Gaussian quasi-likelihood.

    .. math::

        y_t &= \sigma_t \varepsilon_t, \\
        \sigma_t^2 &= \text{const} + \sum_{i=1}^p a_i y_{t-i}^2 + c' x_{t - \ell}.

    Here ℓ is `x_lag`. The parameters are ``const``, ``arch[1]`` to ``arch[p]``, and a slope for
    each column of `x`, under its name.
    By default ``const`` is positive, and the rest are non-negative. The likelihood conditions on
    the first rows, so it uses no presample values. Stationarity is not imposed.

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
    bounds
        Maps names to ``(lower, upper)``, with ``None`` for no bound, in place of those parameters'
        defaults. ``(None, None)`` frees one whose bound the data reject. The fit keeps every
        variance in the sample positive, but with a negative coefficient later ones need not be.
        Nor is it sure to converge, since one day's variance can then approach 0.

    Examples
    --------
    >>> import lrcv
    >>> returns, covariates = lrcv.datasets.load_example()
    >>> fit = lrcv.ARCHX(returns, x=covariates, p=1).fit()
    >>> list(fit.params.index)
    ['const', 'arch[1]', 'range_day', 'range_week', 'range_month', 'spx']
    >>> fit.lr_test("spx", method="auto").alternative
    'spx > 0'
    >>> freed = lrcv.ARCHX(returns, covariates, bounds={"arch[1]": (None, None)}).fit()
    >>> bool(freed.params["arch[1]"] < 0 < freed.conditional_volatility.min())
    True
    """

    def __init__(
        self,
        y: ArrayLike,
        x: ArrayLike | None = None,
        *,
        p: int = 1,
        x_lag: int = 1,
        const: str = "interior",
        bounds: Bounds = None,
    ) -> None:
        p = check.integer(p, "p", 0)
        self._data = data = VolatilityData(y, x, x_lag)
        check.bounded_count(p + len(data.x_names))
        first, end = max(data.first_y + p, data.first_x), len(data.y)
        names = data.names(("const", *lag_names("arch", p)), first)
        squares = data.y**2
        lagged = [squares[first - lag : end - lag] for lag in range(1, p + 1)]
        terms = np.array([np.ones(end - first), *lagged, *data.covariates(first)])
        self._level, means = standardise(squares[first:], terms, names)
        self._objective = ArchObjective(data.y[first:] / np.sqrt(self._level), terms, 0)
        self._units = self._level / means
        self._space = variance_space(names, 0, squares[first:], const, bounds)
        self._name = f"ARCH({p})"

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
        return self._fit(cov, max_iter)

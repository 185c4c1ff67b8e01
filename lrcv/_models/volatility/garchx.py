"""GARCH with non-negative covariates in the variance."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from lrcv import _arguments as check
from lrcv._inference.fit import Fit
from lrcv._input.bounds import Bounds
from lrcv._keywords import explains_keywords
from lrcv._models.volatility.data import VolatilityData, lag_names, standardise, variance_space
from lrcv._models.volatility.likelihood import VolatilityModel
from lrcv._models.volatility.objective import GarchObjective
from lrcv._typing import Array

_EARLY_DAYS, _EARLY_DECAY = 75, 0.94  # as in the backcast of the package arch


@explains_keywords
class GARCHX(VolatilityModel):
    r"""GARCH(p, q) with covariates in the variance, by Gaussian quasi-likelihood.

    .. math::

        y_t = {} & \mu + e_t, \\
        \sigma_t^2 = {} & \text{const} + \sum_{i=1}^p a_i e_{t-i}^2 \\
        & + \sum_{j=1}^q b_j \sigma_{t-j}^2 + c' x_{t - \ell}.

    Here ℓ is `x_lag`. The parameters are ``mu``, ``const``, ``arch[i]``, ``garch[j]``, and a slope
    for each column of `x`, under its name. By default ``mu`` is free, ``const`` is positive, and
    the rest are non-negative. Stationarity is not imposed.

    The paper's theorem is general, but it verifies the assumptions for ARCH-X and not for this
    model, whose size has only been simulated. They fail if every ARCH and covariate coefficient is
    0, since the GARCH coefficients are then not identified. A null that forces this is refused, and
    one that comes close gives a warning. The likelihood then has several maxima of nearly equal
    height: the fit tries several starts, but may miss the highest.

    Parameters
    ----------
    y, x, x_lag, const, bounds
        As in :class:`ARCHX`.
    p, q
        The numbers of lagged squared residuals and of lagged variances, as in ``arch``.
    mean
        ``"zero"`` or ``"constant"``.
    asymmetric
        Whether positive and negative residuals have separate coefficients, ``rise[i]`` and
        ``fall[i]``, in place of ``arch[i]``. This is the GJR model. In ``arch``'s terms, with
        ``o=p``, ``rise`` is α and ``fall`` is α + γ.
    presample
        The likelihood starts on the first day that has `y` and all of lagged `x`. This value
        stands for the variances before that day, and for squared residuals before `y` begins, half
        as a rise and half as a fall. By default it is the mean of :math:`(y_t - \mu)^2` at the
        current μ. ``"early"`` averages the first 75 days alone, with weights that decay by 0.94 a
        day, which suits a variance that grows or shrinks. With a zero mean that is ``arch``'s
        backcast. Pass that backcast as a number to get ``arch``'s likelihood with either mean.

    Examples
    --------
    >>> import lrcv
    >>> returns, covariates = lrcv.datasets.load_example()
    >>> fit = lrcv.GARCHX(returns, covariates[["range_day"]], mean="constant").fit()
    >>> list(fit.params.index)
    ['mu', 'const', 'arch[1]', 'garch[1]', 'range_day']
    >>> fit.lr_test("range_day").reject
    True
    >>> list(lrcv.GARCHX(returns, asymmetric=True).fit().params.index)
    ['const', 'rise[1]', 'fall[1]', 'garch[1]']
    >>> free = {"rise[1]": (None, None)}
    >>> fit = lrcv.GARCHX(returns, covariates, asymmetric=True, bounds=free).fit()
    >>> bool(fit.params["rise[1]"] < 0)
    True
    """

    def __init__(
        self,
        y: ArrayLike,
        x: ArrayLike | None = None,
        *,
        p: int = 1,
        q: int = 1,
        x_lag: int = 1,
        mean: str = "zero",
        asymmetric: bool = False,
        presample: float | str | None = None,
        const: str = "interior",
        bounds: Bounds = None,
    ) -> None:
        p, q = check.integer(p, "p", 0), check.integer(q, "q", 0)
        has_mean = check.choice(mean, "mean", ("zero", "constant")) == "constant"
        if not isinstance(asymmetric, bool | np.bool_):
            raise TypeError(f"asymmetric must be True or False, not {asymmetric!r}.")
        if asymmetric and not p:
            raise ValueError("With p = 0 there are no rises or falls to tell apart. Raise p.")
        if isinstance(presample, str):
            check.choice(presample, "presample", ["early"])
        elif presample is not None and not 0 < check.number(presample, "presample") < np.inf:
            raise ValueError(f"presample is a variance, so it must be positive, not {presample}.")
        self._data = data = VolatilityData(y, x, x_lag)
        kinds = ["rise", "fall"] if asymmetric else ["arch"]
        check.bounded_count(len(kinds) * p + q + len(data.x_names))
        if q and not p and not data.x_names:
            raise ValueError(
                "With p = 0 and no x, the GARCH coefficient is not identified. Raise p, or pass x."
            )
        first = max(data.first_y, data.first_x)
        lags = [name for kind in kinds for name in lag_names(kind, p)] + lag_names("garch", q)
        own = ("mu", "const", *lags) if has_mean else ("const", *lags)
        names = data.names(own, first)

        returns = data.y[data.first_y :]
        squares = (returns - has_mean * returns.mean()) ** 2
        covariates = np.vstack([np.ones(len(data.y) - first), data.covariates(first)])
        nobs = covariates.shape[1]
        level, means = standardise(squares[-nobs:], covariates, ("const", *data.x_names))
        returns = returns / np.sqrt(level)
        padded = np.append(np.full(p, np.nan), returns)
        lagged = [padded[-nobs - lag : -lag] for lag in range(1, p + 1)] * len(kinds)
        zeros = [np.zeros(nobs)]
        terms = np.array([*zeros * has_mean, covariates[0], *lagged, *zeros * q, *covariates[1:]])
        signs = np.repeat([1, -1] if asymmetric else [0], p)
        first_days = _mean_square(returns[:_EARLY_DAYS], _EARLY_DECAY, has_mean)
        early = GarchObjective(returns[-nobs:], terms, int(has_mean), signs, q, first_days)
        if presample is None:
            self._early = early
            self._objective = replace(early, presample=_mean_square(returns, 1, has_mean))
        elif isinstance(presample, str):
            self._objective = early
        else:
            self._objective = replace(early, presample=(presample / level, 0, 0))
        self._level = level
        self._units = np.r_[
            [np.sqrt(level)] * has_mean, level, np.ones(len(lags)), level / means[1:]
        ]
        self._space = variance_space(names, int(has_mean), squares, const, bounds)
        self._name = f"{'GJR-' if asymmetric else ''}GARCH({p}, {q})"

    def fit(self, cov: str = "sandwich", *, max_iter: int = 200) -> Fit:
        """Maximise the likelihood by Newton's method, with the analytic score and Hessian.

        Parameters
        ----------
        cov
            ``"sandwich"`` estimates Σ by the outer product of the scores. ``"kappa"`` builds it
            from the innovations' skewness and kurtosis, and needs them to be independent of the
            past.
        max_iter
            The most Newton steps from each starting point, here and under each null.
        """
        return self._fit(cov, max_iter)


def _mean_square(y: Array, decay: float, has_mean: bool) -> tuple[float, float, float]:
    """Return the mean of (y - mu)², with weights that decay, as a `GarchObjective.presample`."""
    weights = decay ** np.arange(len(y)) if decay < 1 else None
    centre = has_mean * np.average(y, weights=weights)
    return np.average((y - centre) ** 2, weights=weights), centre, 2.0 * has_mean

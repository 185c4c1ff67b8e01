"""GARCH with non-negative covariates in the variance."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from lrcv import _arguments as check
from lrcv._contract.finding import unconverted
from lrcv._contract.fitted import Fitted, Null, Restricted
from lrcv._inference.fit import Fit
from lrcv._models.volatility import checks
from lrcv._models.volatility.data import VolatilityData, lag_names, standardise, variance_space
from lrcv._models.volatility.garch_objective import GarchObjective, presample_weights
from lrcv._models.volatility.likelihood import VolatilityLikelihood
from lrcv._typing import Array


class GARCHX:
    r"""GARCH(p, q) with covariates in the variance, by Gaussian quasi-likelihood.

    .. math::

        y_t = {} & \mu + e_t, \\
        \sigma_t^2 = {} & \text{const} + \sum_{i=1}^p a_i e_{t-i}^2 \\
        & + \sum_{j=1}^q b_j \sigma_{t-j}^2 + c' x_{t - \ell}.

    Here ℓ is `x_lag`. The parameters are ``mu``, ``const``, ``arch[i]``, ``garch[j]``, and a slope
    for each column of `x`, under its name. ``mu`` is free, ``const`` is positive, and the rest are
    non-negative. Stationarity is not imposed.

    The paper's theorem is general, but it verifies the assumptions for ARCH-X and not for this
    model, whose size has only been simulated. They fail if every ARCH and covariate coefficient is
    0, since the GARCH coefficients are then not identified. A null that forces this is refused, and
    one that comes close gives a warning. The likelihood then has several maxima of nearly equal
    height: the fit tries several starts, but may miss the highest.

    Parameters
    ----------
    y, x, x_lag, const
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
            raise ValueError(f"With p = 0 and no x, {checks.UNIDENTIFIED}. Raise p, or pass x.")
        first = max(data.first_y, data.first_x)
        lags = [name for kind in kinds for name in lag_names(kind, p)] + lag_names("garch", q)
        own = ("mu", "const", *lags) if has_mean else ("const", *lags)
        names = data.names(own, first)

        returns = data.y[data.first_y :]
        squares = (returns - has_mean * returns.mean()) ** 2
        covariates = np.vstack([np.ones(len(data.y) - first), data.covariates(first)])
        self._nobs = covariates.shape[1]
        level, means = standardise(squares[-self._nobs :], covariates, ("const", *data.x_names))
        objective = partial(
            GarchObjective, returns / np.sqrt(level), covariates[1:], p, q, has_mean, asymmetric
        )
        if presample is None or isinstance(presample, str):
            self._objective = objective(presample_weights(len(returns), early=bool(presample)))
        else:
            self._objective = objective(float(presample / level))
        self._early = None if presample else objective(presample_weights(len(returns), early=True))
        self._level, self._has_mean = level, has_mean
        self._offset = -self._nobs / 2 * np.log(2 * np.pi * level)
        mean_unit = [np.sqrt(level)] if has_mean else []
        self._units = np.r_[mean_unit, level, np.ones(len(lags)), level / means[1:]]
        self._space = variance_space(names, int(has_mean), squares, const)
        self._model = f"{'GJR-' if asymmetric else ''}GARCH({p}, {q}){'-X' if data.x_names else ''}"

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
        check.choice(cov, "cov", ("sandwich", "kappa"))
        objective = self._objective
        estimate = _GarchLikelihood(
            name=self._model,
            space=self._space,
            nobs=self._nobs,
            objective=objective,
            start=max(objective.starts(), key=objective.value),
            units=self._units,
            offset=self._offset,
            score_cov=getattr(objective, cov),
            cov_type=cov,
            max_iter=check.integer(max_iter, "max_iter", 1),
            shares=objective.shares if cov == "sandwich" else None,
            data=self._data,
            level=self._level,
        ).estimate()
        caveats = tuple(self._caveats(estimate))
        return Fit(replace(estimate, findings=unconverted(caveats), n_linear=int(self._has_mean)))

    def _caveats(self, estimate: Fitted) -> Iterator[str]:
        yield from self._data.caveats(self._has_mean)
        default, early, params = self._objective, self._early, estimate.params / self._units
        if default.unidentified(params):
            yield checks.UNIDENTIFIED_FIT
        elif early and not estimate.failure and (first_days := early.presample(params)[0]):

            def shifts() -> Array:
                pull = (early.derivatives(params)[0] - default.derivatives(params)[0]) / self._units
                return estimate.inverse_hessian @ pull / np.sqrt(estimate.cov.diagonal())

            ratio = default.presample(params)[0] / first_days
            yield from checks.presample_matters(ratio, shifts, self._space.names)


class _GarchLikelihood(VolatilityLikelihood):
    def restrict(self, null: Null) -> Restricted:
        objective, (space, _) = self.objective, self._under(null)
        if objective.unidentified(space.upper):
            raise ValueError(checks.UNIDENTIFIED_NULL)
        if objective.explodes(space.lower / self.units):  # wide intervals reach such nulls
            params = np.full(len(null.space.names), np.nan)
            params[null.gamma] = null.values
            return Restricted(params, np.inf)
        restricted = super().restrict(null)
        # The mean's test needs no dynamics.
        tested = np.any([null.space.direction(i) for i in null.gamma], axis=0)
        if not objective.q or not tested[null.fitted.n_linear :].any():
            return restricted
        best = restricted.refitted or null.fitted
        assert best.loglikelihood is not None
        assert self.offset is not None
        against_constant = 2 * (best.loglikelihood - self.offset) + self.nobs
        if not space.upper[objective.drivers].all():  # other nulls fit badly by being false
            against_constant -= restricted.statistic
        doubts = checks.weakly_identified(
            against_constant,
            objective.kurtosis(best.params[: space.n_own] / self.units),
            objective.unidentified(restricted.params),
        )
        return replace(restricted, findings=(*restricted.findings, *unconverted(doubts)))

"""A user's own log-likelihood."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lrcv import _checks as check
from lrcv._inference.estimate import Space
from lrcv._inference.fit import Fit
from lrcv._models.bounds import Bounds, parameter_space
from lrcv._models.differences import Differences
from lrcv._models.long_run import hac_lags, long_run_cov
from lrcv._models.named import named_vector
from lrcv._models.quasi_likelihood import QuasiLikelihood
from lrcv._typing import Array

Function = Callable[[Array], ArrayLike]


def _call(function: Function, params: Array, name: str, shape: tuple[int, ...] | None) -> Array:
    with np.errstate(all="ignore"):  # a trial point may be hopeless, and is then passed over
        result = check.real_array(function(params.copy()), f"What {name} returns").astype(float)
    if shape is not None and result.shape != shape:
        raise ValueError(f"{name} must return shape {shape}, but returned shape {result.shape}.")
    return result


class _Objective:
    def __init__(
        self,
        terms: Function,
        scores: Function | None,
        hessian: Function | None,
        space: Space,
        start: Array,
    ) -> None:
        self._terms, self._scores, self._hessian = terms, scores, hessian
        self._space, self._start = space, start
        first = _call(terms, start, "loglike_obs", None)
        if first.ndim != 1 or len(first) <= len(start):
            raise ValueError(
                "loglike_obs must return a vector with one term for each observation, and more "
                f"terms than parameters, but returned shape {first.shape}. Do not sum them."
            )
        if not np.isfinite(first).all():
            row = np.isfinite(first).argmin()
            raise ValueError(
                f"loglike_obs is NaN or infinite at start: {first[row]} for observation {row}. "
                "Choose another start, or look for a gap in the data."
            )
        self.nobs = len(first)
        self._hint = 1e-3 * np.where(start == 0, 1, np.abs(start))
        self._hint = self._differences(start).steps

    def terms(self, params: Array) -> Array:
        try:
            return _call(self._terms, params, "loglike_obs", (self.nobs,))
        except (ZeroDivisionError, OverflowError, np.linalg.LinAlgError):
            return np.full(self.nobs, np.nan)  # as NumPy would give, for a variance of 0 say

    def _differences(self, params: Array) -> Differences:
        return Differences(self.terms, params, self._space.lower, self._space.upper, self._hint)

    def scores(self, params: Array) -> Array:
        if self._scores is None:
            return self._differences(params).scores()
        return _call(self._scores, params, "score_obs", (self.nobs, len(params)))

    def value(self, params: Array) -> float:
        terms = self.terms(params)
        return float(terms.sum()) if np.isfinite(terms).all() else -np.inf

    def derivatives(self, params: Array) -> tuple[Array, Array]:
        if self._hessian is not None:
            hessian = _call(self._hessian, params, "hessian", (len(params),) * 2)
            return self.scores(params).sum(axis=0), -(hessian + hessian.T) / 2
        differences = self._differences(params)
        if self._scores is None:
            return differences.scores().sum(axis=0), -differences.hessian()
        return self.scores(params).sum(axis=0), -differences.hessian_from(self.scores)

    def information(self, params: Array) -> Array:
        return long_run_cov(self.scores(params), 0)

    def restarts(self, _params: Array) -> list[Array]:
        return [self._start]

    def score_cov(self, lags: int | None, params: Array, curvature: Array) -> Array:
        return curvature if lags is None else long_run_cov(self.scores(params), lags)

    def verify(self, params: Array) -> None:
        """A wrong analytic derivative would give a wrong test without any other sign."""
        differences = self._differences(params)
        scores = differences.scores()
        size = np.linalg.norm(scores, axis=0)
        wrong = {
            "score_obs": ~(np.linalg.norm(self.scores(params) - scores, axis=0) <= 1e-3 * size)
        }
        if self._hessian is not None:
            hessian = differences.hessian()
            size = np.sqrt(np.abs(hessian.diagonal()) + size**2)
            gap = np.abs(hessian + self.derivatives(params)[1])
            wrong["hessian"] = ~(gap <= 1e-2 * np.outer(size, size)).all(axis=0)
        for name, columns in wrong.items():
            if columns.any():
                raise ValueError(
                    f"{name} disagrees with the numerical derivative of loglike_obs for "
                    f"{self._space.names[columns.argmax()]!r}. Correct it, or leave it out."
                )


class Likelihood:
    """Any smooth log-likelihood or quasi-log-likelihood, written as a plain function.

    Tests are valid if the model meets the paper's assumptions. Above all, every parameter must be
    identified under the null, with a nonsingular information matrix, on the bounds too. lrcv
    refuses an estimate at which that fails, but cannot prove that it holds.

    Parameters
    ----------
    loglike_obs
        Takes an array of parameters, in the order of `start`, and returns one log-likelihood term
        for each independent observation or group. It is never called outside `bounds`, and may
        return NaN or ``-inf`` where the model is undefined.
    start
        Starting values within the bounds. A dict or a Series gives the names. The search is local,
        so try several if the likelihood may have more than one maximum.
    bounds
        Maps names to ``(lower, upper)``, with ``None`` for no bound.
    score_obs, hessian
        The derivatives of each term, with shape (n, k), and the second derivatives of their sum,
        with shape (k, k). Each is checked against finite differences, which replace it if absent.

    Examples
    --------
    >>> import numpy as np, lrcv
    >>> y = np.random.default_rng(0).normal(1, 0.5, 300)
    >>> def loglike_obs(params):  # noise of known variance 1, and perhaps more
    ...     mean, extra = params
    ...     return -0.5 * (np.log(1 + extra) + (y - mean) ** 2 / (1 + extra))
    >>> model = lrcv.Likelihood(loglike_obs, {"mean": 0, "extra": 1}, bounds={"extra": (0, None)})
    >>> model.fit().params.round(1).to_dict()
    {'mean': 1.0, 'extra': 0.0}
    """

    def __init__(
        self,
        loglike_obs: Function,
        start: Any,
        *,
        bounds: Bounds = None,
        score_obs: Function | None = None,
        hessian: Function | None = None,
    ) -> None:
        if not all(map(callable, [loglike_obs, *filter(None, [score_obs, hessian])])):
            raise TypeError("loglike_obs, score_obs and hessian must be functions of an array.")
        names, self._start = named_vector(start, "start")
        self._space = space = parameter_space(names, bounds)
        outside = (self._start < space.lower) | (self._start > space.upper)
        if outside.any():
            raise ValueError(
                f"start[{names[outside.argmax()]!r}] lies outside its bounds. Move it."
            )
        self._objective = _Objective(loglike_obs, score_obs, hessian, space, self._start)
        self._analytic = score_obs is not None or hessian is not None

    def fit(self, cov: str = "sandwich", *, maxlags: int | None = None, max_iter: int = 200) -> Fit:
        """Maximise the likelihood by Newton's method within the bounds.

        Parameters
        ----------
        cov
            ``"sandwich"`` estimates Σ by the outer product of the scores, ``"HAC"`` allows for
            their autocorrelation too, and ``"nonrobust"`` takes Σ = Ω.
        maxlags
            As in :meth:`Regression.fit`.
        max_iter
            The most Newton steps, here and under each null.
        """
        check.choice(cov, "cov", ("sandwich", "HAC", "nonrobust"))
        objective = self._objective
        lags = hac_lags(cov, maxlags, objective.nobs)
        if self._analytic:
            objective.verify(self._start)
        estimate = QuasiLikelihood(
            model="Likelihood",
            space=self._space,
            nobs=objective.nobs,
            objective=objective,
            start=self._start,
            restarts=objective.restarts,
            units=np.ones(len(self._start)),
            offset=0.0,
            score_cov=partial(objective.score_cov, None if cov == "nonrobust" else lags),
            cov_type=f"HAC ({lags} lags)" if cov == "HAC" else cov,
            max_iter=check.integer(max_iter, "max_iter", 1),
        ).estimate()
        if self._analytic:
            objective.verify(estimate.params)
        return Fit(estimate)

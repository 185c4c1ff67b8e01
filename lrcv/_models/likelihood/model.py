"""A user's own log-likelihood."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from lrcv import _arguments as check
from lrcv._contract.finding import unconverted
from lrcv._contract.influence import Influence
from lrcv._fitting.long_run import hac_lags
from lrcv._fitting.quasi_likelihood import QuasiLikelihood
from lrcv._inference.fit import Fit
from lrcv._input.bounds import Bounds, read_start
from lrcv._linalg import is_positive_definite
from lrcv._models.likelihood.objective import Function, UserObjective
from lrcv._typing import Array

_OUTER_PRODUCT = (
    "The expected information, which replaces a Hessian that is not negative definite, is "
    "estimated from the outer product of the scores. Tests then need a correctly specified "
    'likelihood, and the one-step estimate may be far off, so use method="auto", and not "ssci" or '
    '"clr", which rest on it. If no estimate is on a bound, this is not a maximum: try another '
    "start."
)


class Likelihood:
    """Any smooth log-likelihood or quasi-log-likelihood, written as a plain function.

    Tests are valid if the model meets the paper's assumptions. Above all, every parameter must be
    identified under the null, with a nonsingular information matrix, on the bounds too. lrcv
    refuses an estimate at which that fails, and warns if it fails at the restricted fit or on a
    nearby bound, but cannot prove that it holds. It also refuses an estimate at which numerical
    derivatives are unreliable, as at a kink or with nearly collinear variables.

    Parameters
    ----------
    loglike_obs
        Takes an array of parameters, in the order of `start`, and returns one log-likelihood term
        for each independent observation or group. It is never called outside `bounds`, and may
        return NaN or ``-inf`` where the model is undefined. It must be finite on any bound that
        you test or that the estimate reaches.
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
    >>> y = np.random.default_rng(0).normal(1, 0.9, 300)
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
        self._space, self._start = read_start(start, bounds)
        self._objective = UserObjective(loglike_obs, score_obs, hessian, self._space, self._start)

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
        estimate = _UserLikelihood(
            name="Likelihood",
            space=self._space,
            nobs=objective.nobs,
            objective=objective,
            start=self._start,
            units=np.ones(len(self._start)),
            offset=0.0,
            score_cov=partial(objective.score_cov, None if cov == "nonrobust" else lags),
            cov_type=f"HAC ({lags} lags)" if cov == "HAC" else cov,
            max_iter=check.integer(max_iter, "max_iter", 1),
            shares=None if cov == "nonrobust" else objective.shares,
            lags=lags,
        ).estimate()
        replaced = estimate.hessian_fallback and not estimate.failure
        if replaced and not is_positive_definite(objective.expected_information(estimate.params)):
            estimate = replace(estimate, findings=unconverted([_OUTER_PRODUCT]))
        return Fit(estimate)


@dataclass(kw_only=True)
class _UserLikelihood(QuasiLikelihood):
    objective: UserObjective
    lags: int

    def influence(self, directions: Array) -> Iterator[Influence]:
        """Yield the rows' influence, and again with its skewness if the estimate is on a bound.

        Skewed scores, as a variance's are, have a small outer product when their sum is low.
        """
        params = self.maximum.params
        for plain in super().influence(directions):
            scores = self.objective.scores(params) @ self._bread @ directions.T
            scores -= scores.mean(axis=0)
            lags = dict.fromkeys(["persistent_scores", "many_lags"], "model_dependence")
            yield replace(
                plain, cures={**plain.cures, **lags}, lags=self.lags or None, scores=scores
            )
            on_bound = self.space.on_bound(params)[directions.any(axis=0)].all()
            if len(directions) == 1 and on_bound and scores.any():
                yield replace(plain, skewness=(scores**3).sum() / (scores**2).sum() ** 1.5)

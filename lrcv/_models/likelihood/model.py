"""A user's own log-likelihood."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, ClassVar

import numpy as np
from scipy.special import ndtri_exp

from lrcv import _arguments as check
from lrcv._checks.likelihood import model_covariance, one_signed_scores
from lrcv._contract.finding import Finding
from lrcv._contract.fitted import Curvature, Fitted, Null, Restricted
from lrcv._contract.influence import Influence
from lrcv._fitting.long_run import hac_lags
from lrcv._fitting.newton import Maximum
from lrcv._fitting.quasi_likelihood import QuasiLikelihood
from lrcv._inference.fit import Fit
from lrcv._input.bounds import Bounds, read_start
from lrcv._keywords import explains_keywords
from lrcv._linalg import is_positive_definite
from lrcv._models.likelihood.objective import Function, UserObjective
from lrcv._typing import Array

# With no event, a rate's exact 95% interval ends where the log-likelihood has fallen by -log 0.025.
# Dividing this number by the log-likelihood's slope gives a standard error with that interval.
_NO_EVENT_ERROR = 1.882


@explains_keywords
class Likelihood:
    """Any smooth log-likelihood or quasi-log-likelihood, written as a plain function.

    Tests are valid if the model meets the paper's assumptions. Above all, every parameter must be
    identified under the null, with a nonsingular information matrix, on the bounds too. lrcv
    refuses an estimate at which that fails, and warns if it fails at the restricted fit or on a
    nearby bound, but cannot prove that it holds. It also refuses an estimate at which numerical
    derivatives are unreliable, as at a kink or with nearly collinear variables.

    A rate whose event never happened has no information that derivatives can see. If its terms are
    log-probabilities, and so are 0 at the estimate, its p-value is the probability of no event.
    The 95% interval after n trials then ends near 3/n.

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
    >>> def loglike_obs(params):  # errors of known variance 1, and perhaps more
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
            their autocorrelation too, and ``"nonrobust"`` takes Σ = Ω. A test then warns if the
            scores vary clearly more than that allows.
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
            shares=objective.shares,
            lags=lags,
        ).estimate()
        replaced = estimate.hessian_fallback and not estimate.failure
        if replaced and not is_positive_definite(objective.expected_information(estimate.params)):
            on_bound = self._space.on_bound(estimate.params).any()
            found = Finding("outer_product", "avoid_one_step" if on_bound else "another_start")
            estimate = replace(estimate, findings=(*estimate.findings, found))
        return Fit(estimate)


@dataclass(kw_only=True)
class _UserLikelihood(QuasiLikelihood):
    """A user's likelihood as a test sees it."""

    objective: UserObjective
    lags: int
    cures: ClassVar = {
        "any": "trust_likelihood",
        "persistent_scores": "smaller_level",
        "many_lags": "smaller_level",
    }

    @cached_property
    def no_events(self) -> list[int]:
        """Return the positions of the rates whose event never happened."""
        return self.objective.held(self.maximum.params)

    def _summarise(self, maximum: Maximum, kind: Curvature = "safe") -> Fitted:
        """Return the fit, with the variance of each rate that had no event set by its slope."""
        fitted = super()._summarise(maximum, kind)
        held = self.objective.held(maximum.params)
        variances = (_NO_EVENT_ERROR / self.objective.scores(maximum.params)[:, held].sum(0)) ** 2
        fitted.cov[held, held] = fitted.inverse_hessian[held, held] = variances
        notes = [Finding("no_events", names=(self.space.names[i],)) for i in held]
        return replace(fitted, findings=(*fitted.findings, *notes))

    def restrict(self, null: Null) -> Restricted:
        """Return the fit under the null. A rate that had no event gets its exact p-value."""
        found = super().restrict(null)
        if len(null.gamma) > 1 or null.gamma[0] not in self.no_events:
            return found
        # The probability of no event is exp(-LR / 2). This is the t-ratio with that p-value.
        ratio = min(ndtri_exp(-found.statistic / 2 - (0 if null.side else np.log(2))), 0)
        return replace(found, statistic=ratio**2, excess=found.statistic - ratio**2)

    def check(self, null: Null, restricted: Restricted) -> Iterator[Finding]:
        """Yield the usual findings, and any parameter that all terms push out of its bound."""
        yield from super().check(null, restricted)
        params = self.maximum.params
        if self.space.on_bound(params).any():
            pushing = self.objective.pushing_out(params)
            pushing[:, self.no_events] = False
            yield from one_signed_scores(null, self.objective.scores(params) * pushing)

    def influence(self, directions: Array) -> Iterator[Influence]:
        """Yield the rows' influence, and again with its skewness if the estimate is on a bound.

        Skewed scores, as a variance's are, have a small outer product when their sum is low.
        """
        if directions[:, self.no_events].any():
            return
        params = self.maximum.params
        scores = self.objective.scores(params) @ self._bread @ directions.T
        scores -= scores.mean(axis=0)
        if self.cov_type == "nonrobust":
            cov = directions @ self._bread @ directions.T
            yield from model_covariance(scores, cov, "use_sandwich")
            return
        [plain] = super().influence(directions)
        yield replace(plain, lags=self.lags or None, scores=scores)
        on_bound = self.space.on_bound(params)[directions.any(axis=0)].all()
        if len(directions) == 1 and on_bound and scores.any():
            yield replace(plain, skewness=(scores**3).sum() / (scores**2).sum() ** 1.5)

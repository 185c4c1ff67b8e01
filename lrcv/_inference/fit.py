"""The fitted model, as users see it."""

import numpy as np
import pandas as pd

from lrcv import _checks as check
from lrcv._critical.uniform import Uniform
from lrcv._errors import warn
from lrcv._inference.estimate import Estimate
from lrcv._inference.hypothesis import Hypothesis, Names, Null
from lrcv._inference.lr_test import LRTest, run_test
from lrcv._inference.report import Summary, compose
from lrcv._inference.trial import Trial
from lrcv._linalg import inverse, sandwich
from lrcv._typing import Array, Seed


class Fit:
    """A fitted model. Every model's ``fit()`` returns one; do not construct it yourself."""

    def __init__(self, estimate: Estimate) -> None:
        self._estimate = estimate
        if not estimate.converged:
            warn(estimate.notes[0])

    @property
    def params(self) -> pd.Series:
        """The estimates within the bounds. One that is on a bound equals it exactly."""
        return self._series(self._estimate.params, "estimate")

    @property
    def one_step(self) -> pd.Series:
        """One Newton step from `params`. It may cross a bound, and is asymptotically normal."""
        return self._series(self._estimate.one_step, "one_step")

    @property
    def std_err(self) -> pd.Series:
        """Standard errors of `one_step`. Near a bound they do not describe `params`."""
        return self._series(np.sqrt(self._estimate.cov.diagonal()), "std_err")

    @property
    def cov(self) -> pd.DataFrame:
        """The covariance of `one_step`, Ω⁻¹ΣΩ⁻¹/n."""
        return self._matrix(self._estimate.cov)

    @property
    def omega(self) -> pd.DataFrame:
        """The paper's Ω: minus the Hessian, per observation."""
        return self._matrix(inverse(self._estimate.inverse_hessian) / self.nobs)

    @property
    def sigma(self) -> pd.DataFrame:
        """The paper's Σ: the covariance of the score, per observation."""
        return self._matrix(sandwich(self.omega.to_numpy(), self._estimate.cov) * self.nobs)

    @property
    def nobs(self) -> int:
        """The number of observations in the likelihood."""
        return self._estimate.nobs

    @property
    def loglikelihood(self) -> float:
        """The log-likelihood at `params`, with its constant."""
        return self._estimate.loglikelihood

    @property
    def converged(self) -> bool:
        """Whether the optimality conditions hold. If not, tests raise `ConvergenceError`."""
        return self._estimate.converged

    @property
    def hessian_fallback(self) -> bool:
        """Whether the expected information replaced a Hessian that is not negative definite."""
        return self._estimate.hessian_fallback

    def lr_test(
        self,
        hypothesis: Hypothesis,
        *,
        alpha: float = 0.05,
        method: str = "uniform",
        eta: float | None = None,
        interior: Names = (),
        draws: int | None = None,
        rng: Seed = 0,
        workers: int | None = None,
    ) -> LRTest:
        """Test a hypothesis, wherever the other parameters lie relative to their bounds.

        Parameters
        ----------
        hypothesis
            A name, a list of names (each equal to 0), or a dict of values.
        alpha
            The level of the test.
        method
            ``"uniform"`` is the paper's Algorithm 1. Its size is at most `alpha` asymptotically.
        eta
            The part of `alpha` spent on the nuisance box. By default it is a tenth of the level,
            and the p-value is the smallest level that rejects. If you fix it, the p-value is
            `eta` plus the tail probability. With no bounded nuisance parameter it is not used.
        interior
            Bounded parameters known, before seeing the data, to be far from their bounds. This
            gains power, and loses validity if it is false.
        draws
            How many draws to make. By default, enough for a simulation error of 0.5%, and then
            more, up to 2²², while the statistic is within three errors of the critical value.
        rng
            A seed or a ``numpy.random.Generator``.
        workers
            Threads to use, by default one for each core. The result does not depend on it.

        Raises
        ------
        ConvergenceError
            If the unrestricted or the restricted fit did not converge.
        ValueError
            If a nuisance parameter has two bounds and its confidence box reaches both.
        """
        alpha, eta = check.levels(alpha, eta)
        check.choice(method, "method", ["uniform"])
        draws = check.draw_count(draws)
        null = Null.parse(hypothesis, interior, self._estimate.space)
        trial = Trial(self._estimate, null, check.seed(rng), check.worker_count(workers))
        for doubt in trial.doubts:
            warn(doubt)
        return run_test(trial, Uniform(trial.problem, alpha, eta), method, draws)

    def summary(self) -> Summary:
        """The estimates, with those on a bound marked, as text."""
        estimate, space = self._estimate, self._estimate.space
        facts = {
            "Observations": f"{self.nobs:,}",
            "Log-likelihood": f"{self.loglikelihood:.3f}",
            "Covariance": estimate.cov_type,
        }
        table = pd.concat([self.params, self.one_step, self.std_err], axis=1)
        table["bounds"] = [
            "> 0" if positive else _bounds_text(lower, upper)
            for lower, upper, positive in zip(space.lower, space.upper, space.interior, strict=True)
        ]
        table[""] = np.where(space.on_bound(estimate.params), "on bound", "")
        advice = (
            "Standard errors are those of the one-step estimate. Normal-theory p-values fail "
            "near a bound, so none are shown: use lr_test()."
        )
        return compose(estimate.model, facts, table, [*estimate.notes, advice])

    def _series(self, values: Array, name: str) -> pd.Series:
        return pd.Series(values, list(self._estimate.space.names), name=name, copy=True)

    def _matrix(self, values: Array) -> pd.DataFrame:
        names = list(self._estimate.space.names)
        return pd.DataFrame(values, names, names, copy=True)

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()


def _bounds_text(lower: float, upper: float) -> str:
    if np.isfinite(lower):
        return f"[{lower:g}, {upper:g}]" if np.isfinite(upper) else f">= {lower:g}"
    return f"<= {upper:g}" if np.isfinite(upper) else "free"

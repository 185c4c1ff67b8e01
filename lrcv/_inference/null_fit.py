"""One null hypothesis put to one fit, in the paper's coordinates."""

from copy import copy
from dataclasses import replace
from functools import partial

import numpy as np

from lrcv._contract.finding import Finding
from lrcv._contract.fitted import Fitted, Null
from lrcv._critical.problem import LimitProblem
from lrcv._errors import ConvergenceError
from lrcv._limit.law import LimitLaw
from lrcv._limit.points import Normals
from lrcv._typing import Array


class NullFit:
    """Everything about a test that does not depend on the method or the level.

    The paper measures each of γ and β from its nearer bound, and `signs` is -1 where that is an
    upper one. Ignoring γ's farther bound can only raise the critical value. A one-sided test makes
    the null itself γ's bound.
    """

    def __init__(self, null: Null, seed: int, workers: int) -> None:
        fitted = null.fitted
        if fitted.failure:
            raise ConvergenceError(fitted.failure)
        self.stated_null, self.restricted = null, fitted.model.restrict(null)
        fitted = self.restricted.refitted or fitted
        self.fitted = fitted.model.with_small_sample_correction(fitted, null.gamma, null.beta)
        self.findings: list[Finding] | None = None  # the checks keep theirs here
        self._seed, self._workers = seed, workers
        self._orient(null)

    def _orient(self, null: Null) -> None:
        self.null, self._rows = null, np.concatenate([null.gamma, null.beta])
        point = np.concatenate([null.values, self.fitted.params[null.beta]])
        lower, upper = null.space.lower[self._rows], null.space.upper[self._rows]
        flipped = upper - point < point - lower
        self.signs, self._bounds = np.where(flipped, -1.0, 1.0), np.where(flipped, upper, lower)
        if null.side:
            self.signs[0], self._bounds[0] = null.side, null.values[0]
        self.problem = self.problem_for(self.fitted)

    def problem_for(self, fitted: Fitted) -> LimitProblem:
        """Return what a method is given, with this fit's one-step estimate and covariance."""
        null, rows, g = self.null, self._rows, len(self.null.gamma)
        block, signs = np.ix_(rows, rows), np.outer(self.signs, self.signs)
        metric, cov = fitted.inverse_hessian[block] * signs, fitted.cov[block] * signs
        origin = np.concatenate([null.values, self._bounds[g:]])
        one_step = self.signs * (fitted.one_step[rows] - origin)
        constrained = self.signs * (fitted.params[rows] - origin)
        # With the estimate on the wrong side, the best fit on the right one is the null's.
        wrong_side = null.side and constrained[0] <= 0
        return LimitProblem(
            LimitLaw(metric, cov, -np.abs(null.values - self._bounds[:g])),
            Normals(len(rows), self._seed, self._workers),
            0.0 if wrong_side else self.restricted.statistic,
            one_step[:g],
            one_step[g:],
            constrained[g:],
            (null.space.upper - null.space.lower)[null.beta],
            fitted.nobs,
            fitted.df,
            self._jackknife if fitted.jackknife else None,
        )

    def _jackknife(self, weights: Array) -> tuple[float, float | None]:
        assert self.fitted.jackknife
        direction = weights * self.signs @ self.null.directions
        compute = partial(self.fitted.jackknife, direction)
        return self.fitted.remembered(("variance", direction.tobytes()), compute)

    def without_dependent_bounds(self) -> "NullFit":
        """Return the same test with no bound that γ depends on among its nuisance parameters.

        A test of the one-step estimate needs none of them. If it kept some, its nuisance
        parameters would change with the null's value and with the data.
        """
        if not self.null.dependent_bounds:
            return self
        freer, beta = copy(self), np.setdiff1d(self.null.beta, self.null.dependent_bounds)
        freer._orient(replace(self.null, beta=beta))
        return freer

    @property
    def sides(self) -> Array:
        """Return 1 or -1 for each γ that is tested on that side alone, and otherwise 0."""
        return self.signs[: len(self.null.gamma)] * (self.problem.law.gamma_lower == 0)

    def beta_at(self, distances: Array) -> Array:
        """Return the values of β, in its own units, at these distances from its bounds."""
        g = len(self.null.gamma)
        return self._bounds[g:] + self.signs[g:] * distances

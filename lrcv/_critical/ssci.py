"""Ketz and McCloskey's short and simple test, for one parameter.

Take the weights w ≥ 0 that minimise the variance of γ̌ - w'β̌. Let t₀ be the t-ratio of γ̌, and t₁
that of γ̌ - w'β̌. Against γ > γ₀, reject if t₀ exceeds its 1 - α + η quantile or t₁ exceeds c, where
c makes the rate α at b = 0. Raising any b lowers t₁ and leaves t₀ alone, so b = 0 is the worst.

Under the jackknife t₁ has its own bias and degrees of freedom. It is then carried over to the law
of t₀, at the quantile that has the same tail.
"""

from functools import cached_property

import numpy as np
from scipy.linalg import solve_triangular
from scipy.optimize import brentq, nnls

from lrcv._critical.box import spent_eta
from lrcv._critical.problem import LimitProblem
from lrcv._critical.rule import LEAST_PVALUE, Decision, ExactRule
from lrcv._limit.ratios import TRatio
from lrcv._linalg import unit_diagonal

_NEGLIGIBLE_SHARE = 1e-12


class Side:
    """The test against `sign` × γ > 0.

    `combination` has the weights on (γ, β) of the numerator of t₁, and `variance` is its variance.
    """

    def __init__(self, problem: LimitProblem, sign: int, alpha: float, eta: float | None) -> None:
        self.sign, self._alpha, self._fixed_eta = sign, alpha, eta
        correlation, scale = unit_diagonal(problem.law.cov)
        related = sign * correlation[0, 1:]
        weights = np.zeros(len(related))
        if (related > 0).any():
            root = np.linalg.cholesky(correlation[1:, 1:])
            weights = nnls(root.T, solve_triangular(root, related, lower=True))[0]
        self.helped = bool(weights @ related > _NEGLIGIBLE_SHARE)
        self.correlation = np.sqrt(1 - weights @ related)  # of t₀ and t₁
        self.combination = np.r_[sign, -weights * scale[0] / scale[1:]]
        self.variance, df = (self.correlation * scale[0]) ** 2, problem.df
        if self.helped and problem.jackknife:
            self.variance, df = problem.jackknife(self.combination)
            self.helped = self.variance < np.inf
        weights *= self.helped
        self.shares, self.weights = weights * related, sign * weights * scale[0] / scale[1:]
        self._law, self._own_law = TRatio(problem.df), TRatio(df)
        # The rest is in standard errors of γ̌.
        self._spread = np.sqrt(self.variance) / scale[0]
        self._shift = weights @ (problem.beta / scale[1:])
        self.ratio = float(sign * problem.gamma[0] / scale[0])
        self.eta = spent_eta(alpha, eta) if self.helped else 0.0

    def _size(self, plain: float, sharpened: float) -> float:
        """Return the rate of rejection at b = 0, given the critical values of t₀ and t₁."""
        return self._law.either_exceeds(plain, sharpened, self.correlation)

    @cached_property
    def critical_values(self) -> tuple[float, float]:
        """Return the critical values of t₀ and of t₁."""
        plain = self._law.isf(self._alpha - self.eta)
        if not self.helped:
            return plain, np.inf
        # t₁ alone spends at most α and at least η.
        least, most = self._law.isf(self._alpha) - 1e-3, self._law.isf(self.eta) + 1e-3
        c = brentq(lambda c: self._size(plain, c) / self._alpha - 1, least, most)
        return plain, _same_tail(c, self._law, self._own_law)

    def critical_value(self) -> float:
        """Return the critical value of t₀. Both conditions are on its scale, so it depends on β̌."""
        plain, sharpened = self.critical_values
        return float(min(plain, self._shift + sharpened * self._spread))

    def pvalue(self) -> float:
        """Return the smallest level that rejects. Both conditions ease as α grows."""
        tail, eta = max(self._law.sf(self.ratio), LEAST_PVALUE), self._fixed_eta
        if not self.helped:
            return tail
        sharpened = _same_tail((self.ratio - self._shift) / self._spread, self._own_law, self._law)

        def excess(log_alpha: float) -> float:
            alpha = np.exp(log_alpha)
            left = max(alpha - spent_eta(alpha, eta), LEAST_PVALUE)
            return self._size(self._law.isf(left), sharpened) / alpha - 1

        most = min(tail + eta if eta else tail / (1 - spent_eta(1, None)), 1 - 1e-12)
        least = max(self._law.sf(sharpened), eta or LEAST_PVALUE)
        if least >= most or excess(np.log(most)) >= 0:
            return most
        if excess(np.log(least)) <= 0:
            return least
        return float(np.exp(brentq(excess, np.log(least), np.log(most))))


def _same_tail(value: float, law: TRatio, other: TRatio) -> float:
    """Return the quantile of `other` that has the tail that `value` has under `law`."""
    return value if law == other else np.copysign(other.isf(law.sf(abs(value))), value)


class ShortAndSimple(ExactRule):
    """A two-sided test is one such test on each side, with half of α and of η."""

    tests_jointly = uses_likelihood = False
    title = "Short and simple test"
    description = (
        "The statistic is the t-ratio of the one-step estimate, which ignores the bounds. Its sign "
        "is set so that a large value rejects, and its critical value allows for the nuisance "
        "parameters' bounds."
    )

    def __init__(self, problem: LimitProblem, alpha: float, eta: float | None = None) -> None:
        super().__init__(problem, alpha, eta)
        signs = [1] if problem.law.gamma_lower[0] == 0 else [1, -1]
        n = len(signs)
        eta_each = None if eta is None else eta / n
        self.sides = [Side(problem, sign, alpha / n, eta_each) for sign in signs]

    def decide(self) -> Decision:
        pvalue, side = min(((side.pvalue(), side) for side in self.sides), key=lambda p: p[0])
        return Decision(
            side.ratio,
            side.critical_value(),
            min(len(self.sides) * pvalue, 1.0),
            sum(side.eta for side in self.sides),
            self.whole_space,
            sharpening={side.sign: (side.weights, side.shares) for side in self.sides},
        )

    def rejects(self) -> bool:
        return any(side.ratio > side.critical_value() for side in self.sides)

    def accepted(self) -> tuple[float, float]:
        estimate, std_err = self.problem.gamma[0], np.sqrt(self.problem.law.cov[0, 0])
        edges = [estimate - side.sign * side.critical_value() * std_err for side in self.sides]
        return edges[0], edges[1] if len(edges) > 1 else np.inf

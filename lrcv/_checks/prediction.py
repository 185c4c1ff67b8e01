"""How often the test that was run rejects a true null, given the error in its covariance.

An estimated variance is about a² χ²(K)/K times the true one. Then a × t is about Student's with K
degrees of freedom (Bell and McCaffrey 2002), and the test's own critical value gives its size.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from operator import itemgetter

import numpy as np
from scipy import special
from scipy.optimize import brentq

from lrcv._checks.power import NEAR
from lrcv._checks.reliance import leans_on_bounds
from lrcv._checks.variance_law import VarianceLaw, variance_laws
from lrcv._contract.fitted import Fitted
from lrcv._critical.rule import Rule, SimulatedRule
from lrcv._critical.simulation import Simulator
from lrcv._critical.ssci import ShortAndSimple
from lrcv._inference.methods import is_robust
from lrcv._inference.null_fit import NullFit
from lrcv._limit.ratios import TRatio
from lrcv._linalg import inverse_root
from lrcv._typing import Array

# A test at 5% warns if its predicted size exceeds this. Other levels tolerate the same relative
# error in a standard error.
TOLERATED_SIZE = 0.08
# With this many degrees of freedom, Student's tails already hold half of the harm of skewness.
SKEWNESS_DF = 6
_LEAST_LEVEL = 1e-10
_TAIL_DRAWS = 100
_MOST_MARGIN = 20  # a guard against dividing by a variance that is nearly 0


@dataclass(frozen=True)
class Prediction:
    """The size of a `rule` that tests the fit's parameters at the positions `tested`.

    `sides` is 1 or -1 for each that is tested on that side alone, and otherwise 0. A test with
    nuisance bounds needs its `null_fit`. Set `adverse` for the size under adverse errors.
    """

    fitted: Fitted
    tested: Array
    sides: Array
    rule: Rule
    null_fit: NullFit | None = None
    adverse: bool = False

    @cached_property
    def worst(self) -> tuple[float, VarianceLaw]:
        """Return the size under the worst of the laws, and the law that is most to blame."""
        if isinstance(self.rule, ShortAndSimple) and any(s.helped for s in self.rule.sides):
            return self._with_bounds(self.rule)
        size, law = max(((self.size(law), law) for law in self.laws), key=itemgetter(0))
        if isinstance(self.rule, SimulatedRule) and self.null_fit and not law.is_pooled:
            for other in self._laws_given_bounds():
                both = (size + self.size(other)) / 2  # the bounds bind in about half of samples
                if both > max(size, self.limit):
                    leans = leans_on_bounds(self.null_fit, self.rule, clearly=self.adverse)
                    return (both, other) if leans else (size, law)
        return size, law

    @cached_property
    def directions(self) -> Array:
        return np.array([self.fitted.space.direction(i) for i in self.tested])

    @cached_property
    def laws(self) -> list[VarianceLaw]:
        """Return the laws of the tested estimates' own covariance, if the model gives any."""
        fitted, block = self.fitted, np.ix_(self.tested, self.tested)
        return self._laws_on_axes(self.directions, fitted.cov[block], fitted.inverse_hessian[block])

    def _laws_on_axes(self, directions: Array, cov: Array, metric: Array) -> list[VarianceLaw]:
        """Return the laws of `cov` along its principal axes, so that no spelling can matter."""
        variances = cov.diagonal()
        if len(directions) > 1:
            root = inverse_root(metric)
            variances, axes = np.linalg.eigh(root @ cov @ root.T)
            directions = axes.T @ root @ directions
        return self._laws_along(directions, variances)

    def _laws_along(self, directions: Array, variances: Array) -> list[VarianceLaw]:
        """Return the laws of these estimated variances of combinations of the parameters."""

        def compute() -> list[VarianceLaw]:
            accounts = self.fitted.model.influence(directions)
            return [law for each in accounts for law in variance_laws(each, variances)]

        laws = self.fitted.remembered((directions.tobytes(), variances.tobytes()), compute)
        return [law for law in laws if law.is_adverse == self.adverse] or laws

    @cached_property
    def limit(self) -> float:
        """Return the largest predicted size that passes without a warning, at this level."""
        ratio = special.ndtri(TOLERATED_SIZE / 2) / special.ndtri(0.025)
        return 2 * special.ndtr(ratio * special.ndtri(self.rule.alpha / 2))

    @cached_property
    def _oriented(self) -> Array:
        """Return the rule's γ and β as combinations of the model's own parameters."""
        assert self.null_fit is not None
        return self.null_fit.signs[:, None] * self.null_fit.null.directions

    @property
    def _inverts_covariance(self) -> bool:
        return self.rule.inverts_covariance or not is_robust(self.fitted)

    def with_df(self, df: float) -> "Prediction":
        rule = self.rule
        rule = type(rule)(replace(rule.problem, df=df), rule.alpha, rule.fixed_eta)
        return replace(self, fitted=replace(self.fitted, df=df), rule=rule)

    def _laws_given_bounds(self) -> list[VarianceLaw]:
        """Return the laws for the estimate of γ that holds each nearby β on its bound."""
        problem, g = self.rule.problem, len(self.tested)
        near = g + np.flatnonzero(problem.beta < NEAR * problem.beta_std_err)
        if not len(near):
            return []
        cov, weights = problem.law.metric, np.eye(g, problem.law.dim)
        weights[:, near] = -np.linalg.solve(cov[np.ix_(near, near)], cov[near, :g]).T
        directions, own = weights @ self._oriented, slice(self.fitted.space.n_own)
        metric = directions @ self.fitted.inverse_hessian[own, own] @ directions.T
        return self._laws_on_axes(directions, weights @ problem.law.cov @ weights.T, metric)

    def _with_bounds(self, rule: ShortAndSimple) -> tuple[float, VarianceLaw]:
        """Return ssci's size and the law most to blame. Each of its t-ratios has its own law."""
        upwards = np.sign(self._oriented[0] @ self.fitted.space.direction(self.tested[0]))
        size, tails, normal = 0.0, [], TRatio(None)
        for side in rule.sides:
            plain, sharpened = side.critical_values
            tails.append(_worst_tail(self.laws, upwards * side.sign, plain))
            if not side.helped:
                size += tails[-1][0]
                continue
            direction = side.combination @ self._oriented
            own_laws = self._laws_along(direction[None], np.array([side.variance]))
            tails.append(_worst_tail(own_laws or self.laws, 1, sharpened))
            quantiles = (normal.isf(np.clip(tail, 1e-12, 0.99)) for tail, _ in tails[-2:])
            size += normal.either_exceeds(next(quantiles), next(quantiles), side.correlation)
        return size, max(tails, key=itemgetter(0))[1]

    def safe_level(self, law: VarianceLaw) -> float:
        """Return the level at which the test has the size that was asked for, or 0 if none has."""
        alpha = self.rule.alpha
        # A discrete estimate may land exactly on the critical value, so leave some room.
        if law.sampled is not None:
            law = replace(law, scale=0.8 * law.scale)

        def excess(log_level: float) -> float:
            return self.size(law, share=math.exp(log_level) / alpha) - alpha

        least, most = math.log(_LEAST_LEVEL), math.log(alpha)
        if not excess(least) < 0 < excess(most):
            return 0.0
        return math.exp(brentq(excess, least, most, xtol=0.01))

    def size(self, law: VarianceLaw, margin: float = 1.0, share: float = 1.0) -> float:
        """Return the size at this `share` of the level, with `margin` times the critical value."""
        rule, side = self.rule, self.sides[0]
        level = rule.alpha * share
        if len(self.tested) > 1:
            return self._joint_size(law, level, margin)
        critical = margin * TRatio(self.fitted.df).isf(level if side else level / 2) ** 2
        critical = self._as_wald(critical, law)
        return sum(_tail(law, sign, math.sqrt(critical)) for sign in ([side] if side else [1, -1]))

    def _as_wald(self, critical: float, law: VarianceLaw) -> float:
        """Return the Wald statistic W at which the test's statistic is `critical`.

        A likelihood ratio that estimates the variance of G groups again is G log(1 + W/G).
        """
        if not (law.is_profiled and self.rule.uses_likelihood):
            return critical
        groups = law.df / law.scale
        return groups * math.expm1(min(critical / groups, 100))

    def _joint_size(self, law: VarianceLaw, level: float, margin: float) -> float:
        """Return the size as if the estimates were uncorrelated: that of a mixture of F laws.

        A statistic with the inverse of a sandwich in it has Hotelling's law.
        """
        q, one_sided, df = len(self.sides), int(np.count_nonzero(self.sides)), self.rule.problem.df
        dims = np.arange(max(q - one_sided, 1), q + 1)
        weights = special.binom(one_sided, q - dims) / 2**one_sided

        def excess(log_critical: float) -> float:
            value = math.exp(log_critical)
            tails = special.fdtrc(dims, df, value / dims) if df else special.chdtrc(dims, value)
            return weights @ tails - level

        if excess(-30) <= 0:
            return level
        critical = self._as_wald(margin * math.exp(brentq(excess, -30, 60)), law)
        critical *= law.scale / (1 + law.influence.bias**2)
        if df and self.fitted.df:  # the test itself may have taken Hotelling's law
            critical *= self.fitted.df / df
        left = np.full(len(dims), law.df)
        if self._inverts_covariance and not law.is_pooled:
            left = np.maximum(law.df - dims + 1, 0.01)
        size = float(weights @ special.fdtrc(dims, left, critical * left / (law.df * dims)))
        # Non-normal errors raise the size by about as much as they would in a test of one estimate.
        # Skewness may raise or lower a one-sided test's size, so only an adverse law counts it.
        if not law.is_adverse:
            law = replace(law, skewness=law.skewness * math.sqrt(1 - one_sided / q))
        normal = replace(law, skewness=0.0, sampled=None)
        alone = TRatio(law.df).isf(level / 2) * math.sqrt(margin / law.scale)
        added = [_tail(law, sign, alone) - _tail(normal, sign, alone) for sign in (1, -1)]
        size += 2 * max(added) if law.is_adverse and one_sided else sum(added)
        return min(size, 1.0)


def margin_of(rule: Rule) -> float:
    """Return the critical value for the whole box, divided by that at the estimate of β."""
    if not isinstance(rule, SimulatedRule) or not rule.guards_box:
        return 1.0
    if not len(b := rule.problem.constrained_beta):
        return 1.0
    draws = 2 ** math.ceil(math.log2(min(_TAIL_DRAWS / (rule.alpha - rule.eta), 2**20)))
    used = Simulator(rule).simulate(draws).critical_value
    needed = np.quantile(rule.problem.simulate(b, b, draws), 1 - rule.alpha)
    return float(np.clip(used / needed, 1, _MOST_MARGIN)) if needed else 1.0


def _tail(law: VarianceLaw, sign: int, critical: float) -> float:
    """Return the chance that `sign` times the t-ratio passes `critical`."""
    t = critical * math.sqrt(law.scale)
    skewness = sign * law.skewness / (1 + SKEWNESS_DF / law.df)
    # Hall's (1992) transformation takes a studentised mean's skewness away.
    symmetric = t + skewness * t**2 / 3 + skewness**2 * t**3 / 27 + skewness / 6
    return law.with_sampled(TRatio(law.df).sf(symmetric - sign * law.influence.bias), sign)


def _worst_tail(laws: list[VarianceLaw], sign: int, critical: float) -> tuple[float, VarianceLaw]:
    return max(((_tail(law, sign, critical), law) for law in laws), key=itemgetter(0))

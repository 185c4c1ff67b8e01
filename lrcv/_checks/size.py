"""How often the test that was run rejects a true null, given the error in its covariance.

An estimated variance is about a² χ²(K)/K times the true one. Then a × t is about Student's with K
degrees of freedom (Bell and McCaffrey 2002), and the test's own critical value gives its size.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import special
from scipy.optimize import brentq

from lrcv._checks.variance_law import VarianceLaw, variance_laws
from lrcv._contract.finding import Finding
from lrcv._contract.fitted import Fitted
from lrcv._critical.rule import Rule, SimulatedRule
from lrcv._critical.simulation import Simulator
from lrcv._fitting.jackknife import UNSEEN_SHARE
from lrcv._limit.ratios import TRatio
from lrcv._linalg import inverse_root
from lrcv._typing import Array

# A test at 5% may reject this often. At other levels, its standard error may be as far out.
TOLERATED_SIZE = 0.08
# With this many degrees of freedom, Student's tails already hold half of the harm of skewness.
SKEWNESS_DF = 6
# A variance that is a smaller share of the truth says nothing about it.
LEAST_CORRECTABLE = 0.2
_TAIL_DRAWS = 100
_MOST_MARGIN = 20  # a larger one comes from a variance near 0, and is no sign of safety


def laws_of(fitted: Fitted, directions: Array) -> list[VarianceLaw]:
    """Return the laws of the fit's covariance for these combinations of its own parameters.

    Several are first turned to their principal axes, so that their spelling cannot matter.
    """
    own = slice(directions.shape[1])
    cov = directions @ fitted.cov[own, own] @ directions.T
    if len(directions) > 1:
        root = inverse_root(directions @ fitted.inverse_hessian[own, own] @ directions.T)
        variances, axes = np.linalg.eigh(root @ cov @ root.T)
        directions, cov = axes.T @ root @ directions, np.diag(variances)

    def compute() -> list[VarianceLaw]:
        accounts = fitted.model.influence(directions)
        return [law for each in accounts for law in variance_laws(each, cov.diagonal())]

    return fitted.remembered((directions.tobytes(), cov.tobytes()), compute)


@dataclass(frozen=True)
class SizeCheck:
    """A `rule` that tests the fit's parameters at the positions `tested`.

    `sides` is 1 or -1 for each that is tested on that side alone, and otherwise 0.
    """

    fitted: Fitted
    tested: Array
    sides: Array
    rule: Rule

    def findings(self, test: str) -> Iterator[Finding]:
        """Yield a finding if the test, which has this name, rejects too often."""
        space, alpha = self.fitted.space, self.rule.alpha
        names = tuple(space.names[i] for i in self.tested)
        directions = np.array([space.direction(i) for i in self.tested])
        yield from _unseen(self.fitted, directions, names)
        laws = laws_of(self.fitted, directions)
        limit = 2 * special.ndtr(
            special.ndtri(alpha / 2) * special.ndtri(TOLERATED_SIZE / 2) / special.ndtri(0.025)
        )
        law = max(laws, key=self._size, default=None)
        if law is None or self._size(law) <= limit:
            return
        if (size := self._size(law, _margin(self.rule))) <= limit:
            return
        cure = law.cures.get(law.cause, law.cures["any"])
        if cure == "correct_by_hand" and law.scale < LEAST_CORRECTABLE:
            cure = "beyond_correction"
        if df := self.fitted.unused_df:
            with_t = replace(self, fitted=replace(self.fitted, df=df))
            if max(map(with_t._size, laws)) <= limit:
                cure = "use_t"
        facts = {"test": test, "names": names, "alpha": alpha, "size": size, "df": law.df}
        yield Finding("size", cure, law.cause, **facts, inflation=1 / law.scale, **law.facts)

    def _size(self, law: VarianceLaw, margin: float = 1.0) -> float:
        """Return the size, if the critical value is `margin` times what the level needs."""
        rule, side = self.rule, self.sides[0]
        level = rule.alpha
        if isinstance(rule, SimulatedRule) and rule.searched:
            level -= rule.eta
        if len(self.tested) > 1:
            return self._joint_size(law, level, margin)
        critical = margin * TRatio(self.fitted.df).isf(level if side else level / 2) ** 2
        critical = self._as_wald(critical, law)
        # What a box adds to the critical value does not move with this variance.
        law = replace(law, df=law.df * margin**2, skewness=law.skewness / margin)
        return sum(_tail(law, sign, math.sqrt(critical)) for sign in ([side] if side else [1, -1]))

    def _as_wald(self, critical: float, law: VarianceLaw) -> float:
        """Return the Wald statistic W at which the test's statistic is `critical`.

        A likelihood ratio that estimates the variance of G groups again is G log(1 + W/G).
        """
        if not (law.profiled and self.rule.uses_likelihood):
            return critical
        groups = law.df / law.scale
        return groups * math.expm1(min(critical / groups, 100))

    def _joint_size(self, law: VarianceLaw, level: float, margin: float) -> float:
        """Return the size as if the estimates were uncorrelated: that of a mixture of F laws.

        A statistic with the inverse of a sandwich in it has Hotelling's law.
        """
        q, one_sided, df = len(self.sides), int(np.count_nonzero(self.sides)), self.fitted.df
        dims = np.arange(max(q - one_sided, 1), q + 1)
        weights = special.binom(one_sided, q - dims) / 2**one_sided

        def excess(log_critical: float) -> float:
            value = math.exp(log_critical)
            tails = special.fdtrc(dims, df, value / dims) if df else special.chdtrc(dims, value)
            return weights @ tails - level

        if excess(-30) <= 0:
            return level
        critical = self._as_wald(margin * math.exp(brentq(excess, -30, 60)), law)
        critical *= law.scale / (1 + law.bias**2)
        left = np.full(len(dims), law.df)
        if self.rule.inverts_covariance and not law.pooled:
            left = np.maximum(law.df - dims + 1, 0.01)
        return float(weights @ special.fdtrc(dims, left, critical * left / (law.df * dims)))


def _margin(rule: Rule) -> float:
    """Return how many times a box's corners make the critical value that at the estimate of β."""
    if not isinstance(rule, SimulatedRule) or rule.searched or not rule.by_corners:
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
    skewness = sign * law.skewness * law.df / (law.df + SKEWNESS_DF)
    # Hall's (1992) transformation takes a studentised mean's skewness away.
    symmetric = t + skewness * t**2 / 3 + skewness**2 * t**3 / 27 + skewness / 6
    return TRatio(law.df).sf(symmetric - sign * law.bias)


def _unseen(fitted: Fitted, directions: Array, names: tuple[str, ...]) -> Iterator[Finding]:
    """Yield a finding for each estimate that rests on a unit that the jackknife cannot omit."""
    if not fitted.cov_type.startswith("jackknife"):
        return
    for influence in fitted.model.influence(directions):
        assert influence.unseen is not None
        shares = influence.unseen.diagonal() / np.square(influence.rows).sum(axis=0)
        unit = influence.dimensions[0].name
        for name, share in zip(names, shares, strict=True):
            if share > UNSEEN_SHARE:
                yield Finding("unseen_unit", names=(name,), share=share, unit=unit)

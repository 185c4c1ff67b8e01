"""How often the test that was run rejects a true null, given the noise in its covariance.

A model says how an estimated variance behaves: as a² χ²(K)/K times the true one. Then a × t is
about Student's with K degrees of freedom (Bell and McCaffrey 2002), and the test's own critical
value gives its size.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from operator import itemgetter

import numpy as np
from scipy import special
from scipy.optimize import brentq

from lrcv._arguments import quoted
from lrcv._contract.fitted import Fitted, Noise
from lrcv._critical.rule import Rule, SimulatedRule
from lrcv._critical.simulation import Simulator
from lrcv._limit.ratios import TRatio
from lrcv._typing import Array

# A test may reject as often as if its standard error were this share of the truth: 8% at 5%.
_TOLERATED = float(special.ndtri(0.04) / special.ndtri(0.025))
_TAIL_DRAWS = 100
_MOST_SLACK = 20  # more comes from a variance near 0, and is no sign of safety
_SKEW_DF = 6  # with so few degrees of freedom, Student's tails already hold half the skew's harm


@dataclass(frozen=True)
class Excess:
    size: float
    message: str


class SizeCheck:
    """`sides` is 1 or -1 for each parameter that is tested on that side alone, and otherwise 0."""

    def __init__(self, fitted: Fitted, tested: Array, sides: Array, alpha: float) -> None:
        self._fitted, self._tested, self._sides, self._alpha = fitted, tested, sides, alpha
        self._limit = _limit(alpha)
        worst = [
            max(((self._plain_size(noise, side), noise) for noise in noises), key=itemgetter(0))
            for i, side in zip(tested, sides.tolist(), strict=True)
            if (noises := list(fitted.model.noise(fitted, i)))
        ]
        self._worst = [noise for _, noise in worst]
        # Most samples are sound for any method, and need no rule.
        self._sound = not worst or (len(tested) == 1 and worst[0][0] <= self._limit)

    def excess(self, make_rule: Callable[[], Rule], test: str) -> Excess | None:
        if self._sound:
            return None
        rule = make_rule()
        if self._holds_without_slack(rule):
            return None
        if (size := self._size(rule, _slack(rule))) <= self._limit:
            return None
        noise = max(self._worst, key=partial(self._plain_size, side=0))
        names = quoted(self._fitted.space.names[i] for i in self._tested)
        return Excess(
            size,
            f"{test} of {names} at {100 * self._alpha:.4g}% would reject about {_percent(size)} of "
            f"true nulls in a sample like this one. {noise.cause} {self._cure(noise, rule)}",
        )

    def _holds_without_slack(self, rule: Rule) -> bool:
        return self._sound or self._size(rule, slack=1) <= self._limit

    def _cure(self, noise: Noise, rule: Rule) -> str:
        """Student's law is the simplest cure, so it is named if this check would then pass."""
        if df := self._fitted.unused_df:
            cured = SizeCheck(replace(self._fitted, df=df), self._tested, self._sides, self._alpha)
            if cured._holds_without_slack(rule):
                return "Use fit(use_t=True)."
        return noise.cure

    def _plain_size(self, noise: Noise, side: int) -> float:
        critical = TRatio(self._fitted.df).isf(self._alpha if side else self._alpha / 2)
        return _tails(noise, side, critical)

    def _size(self, rule: Rule, slack: float) -> float:
        law, side, level = TRatio(self._fitted.df), self._sides[0], self._alpha
        if isinstance(rule, SimulatedRule) and rule.searched:
            level -= rule.eta
        if len(self._tested) > 1:
            return _joint_size(self._worst, self._sides, level, slack, law.df, rule)
        critical, [noise] = law.isf(level if side else level / 2) * math.sqrt(slack), self._worst
        # What a box adds to the critical value does not move with this variance.
        noise = replace(noise, df=noise.df * slack**2, skewness=noise.skewness / slack)
        if noise.profiled and rule.uses_likelihood:
            critical = math.sqrt(_unprofiled(critical**2, noise.df / slack**2 / noise.scale))
        return _tails(noise, side, critical)


@cache
def _limit(alpha: float) -> float:
    return float(2 * special.ndtr(_TOLERATED * special.ndtri(alpha / 2)))


def _percent(size: float) -> str:
    return f"{size:.0%}" if size > 0.05 else f"{100 * size:.2g}%"


def _slack(rule: Rule) -> float:
    """How many times a box's corners make the critical value that at the nuisance estimate."""
    if not isinstance(rule, SimulatedRule) or rule.searched or not rule.by_corners:
        return 1.0
    if not len(b := rule.problem.constrained_beta):
        return 1.0
    draws = 2 ** math.ceil(math.log2(min(_TAIL_DRAWS / (rule.alpha - rule.eta), 2**20)))
    used = Simulator(rule).simulate(draws).critical_value
    needed = np.quantile(rule.problem.simulate(b, b, draws), 1 - rule.alpha)
    return float(np.clip(used / needed, 1, _MOST_SLACK)) if needed else 1.0


def _tails(noise: Noise, side: int, critical: float) -> float:
    """The chance that the t-ratio passes `critical`, on that side or on either."""
    law, critical = TRatio(noise.df), critical * math.sqrt(noise.scale)
    skewness = noise.skewness * noise.df / (noise.df + _SKEW_DF)
    signs = [side] if side else [1, -1]
    return sum(law.sf(_unskewed(critical, s * skewness) - s * noise.shift) for s in signs)


def _unprofiled(ratio: float, groups: float) -> float:
    """The Wald statistic W whose likelihood ratio, G log(1 + W/G), is `ratio`."""
    return groups * math.expm1(min(ratio / groups, 100))


def _unskewed(t: float, skewness: float) -> float:
    """Hall's (1992) transformation, which takes a studentised mean's skewness away."""
    return t + skewness * t**2 / 3 + skewness**2 * t**3 / 27 + skewness / 6


def _joint_size(
    noises: Sequence[Noise], sides: Array, level: float, slack: float, df: float | None, rule: Rule
) -> float:
    """As if the estimates were uncorrelated, so that the law is a binomial mixture of Fs.

    The degrees of freedom are those of normal regressors. A statistic with the inverse covariance
    in it has Hotelling's law. The other kind has only its trace.
    """
    q, one_sided = len(sides), int(np.count_nonzero(sides))
    inverted = rule.inverts_covariance
    dims = np.arange(max(q - one_sided, 1), q + 1)
    weights = special.binom(one_sided, q - dims) / 2**one_sided
    each = Noise(
        scale=float(1 / np.mean([(1 + n.shift**2) / max(n.scale, 1e-12) for n in noises])),
        df=float(1 / np.mean([1 / noise.df for noise in noises])),
        units=noises[0].units,
        cause="",
        cure="",
    )
    gain = 3 * (dims + 1) / (2 * dims + 4) if inverted else 3 * dims / (dims + 2)
    joint_df = np.minimum(gain * each.df, max(each.units - 1, each.df))

    def nominal(critical: float) -> float:
        tails = special.fdtrc(dims, df, critical / dims) if df else special.chdtrc(dims, critical)
        return float(weights @ tails)

    if nominal(0) <= level:
        return level
    critical = slack * np.exp(brentq(lambda c: nominal(np.exp(c)) - level, -30, 60))
    if noises[0].profiled:  # a model's own variance, which all the parameters share
        joint_df, inverted = np.full(len(dims), each.df), False
        critical = _unprofiled(critical, each.df / each.scale) if rule.uses_likelihood else critical
    critical *= each.scale
    if not inverted:
        return float(weights @ special.fdtrc(dims, joint_df, critical / dims))
    # Each further dimension uses up one of the units.
    left = joint_df * np.maximum(1 - (dims - 1) / max(each.units - 1, 1), 0.01)
    return float(weights @ special.fdtrc(dims, left, critical * left / (joint_df * dims)))

"""The methods by name, and the answers of either kind of rule."""

import numpy as np
from scipy.optimize import brentq

from lrcv._critical import simulated_rules as rules
from lrcv._critical.rule import LEAST_PVALUE, PLOTTED_DRAWS, Decision, ExactRule, SimulatedRule
from lrcv._critical.simulation import Simulator
from lrcv._critical.ssci import ShortAndSimple
from lrcv._limit.closed_forms import ClosedForm

METHODS: dict[str, type[SimulatedRule | ExactRule]] = {
    "uniform": rules.Uniform,
    "sharp": rules.Sharp,
    "least-favorable": rules.LeastFavorable,
    "bound": rules.Bound,
    "naive": rules.Naive,
    "shrinkage": rules.Shrinkage,
    "clr": rules.Conditional,
    "ssci": ShortAndSimple,
}


class Exact:
    """Answers a rule whose null law has a closed form. It stands in for a `Simulator`."""

    def __init__(self, rule: SimulatedRule, law: ClosedForm) -> None:
        self._rule, self._law = rule, law

    def decide(self, draws: int | None) -> Decision:
        rule = self._rule
        box = rule.box(0.0, 0)
        return Decision(
            rule.statistic,
            self.critical_value(0),
            self._pvalue(),
            0.0,
            box,
            values=self._law.sample(np.random.default_rng(0), PLOTTED_DRAWS),
            worst=box[0] if rule.searched else None,
        )

    def rejects(self, draws: int) -> bool:
        return self._pvalue() < self._rule.alpha

    def draws_needed(self) -> int:
        return 0

    def critical_value(self, draws: int) -> float:
        law, alpha = self._law, self._rule.alpha
        if law.sf(0) <= alpha:
            return 0.0
        most = law.scale
        while law.sf(most) > alpha:
            most *= 4
        return brentq(lambda value: law.sf(value) / alpha - 1, 0, most, xtol=1e-14 * law.scale)

    def _pvalue(self) -> float:
        statistic = self._rule.statistic
        return float(np.clip(self._law.sf(statistic), LEAST_PVALUE, 1)) if statistic else 1.0


def solver(rule: SimulatedRule, whole: bool = False) -> Simulator | Exact:
    """Return what answers this rule: its closed form if it has one, or else a simulator."""
    law = rule.closed_form()
    return Exact(rule, law) if law else Simulator(rule, whole=whole)


def decide(rule: SimulatedRule | ExactRule, draws: int | None) -> Decision:
    """Return the rule's critical value and p-value."""
    if isinstance(rule, ExactRule):
        return rule.decide()
    return solver(rule, whole=True).decide(draws)


def rejects(rule: SimulatedRule | ExactRule, draws: int) -> bool:
    """Return the verdict alone, from as few of the draws as make it certain."""
    return rule.rejects() if isinstance(rule, ExactRule) else solver(rule).rejects(draws)

"""What a method is: a rule that says what the null law is, or gives its value outright."""

from dataclasses import dataclass, field, replace
from typing import ClassVar

import numpy as np

from lrcv._critical.algorithm import Simulation
from lrcv._critical.box import Box, nuisance_box, spent_eta
from lrcv._critical.problem import LimitProblem
from lrcv._limit.closed_forms import ClosedForm, closed_form
from lrcv._limit.quantile import upper_quantile
from lrcv._limit.solver import Tail
from lrcv._typing import Array

LEAST_PVALUE = 1e-300
PLOTTED_DRAWS = 2**14
_REFUSAL_DRAWS = 2**13


@dataclass(frozen=True)
class Decision:
    """A rule's answer, in the law's units. `values` are a sample of its null law, to plot."""

    statistic: float
    critical_value: float
    pvalue: float
    eta: float
    box: Box
    mc_error: float = 0.0
    resolved: bool = True
    draws: int = 0
    pvalue_error: float = 0.0
    values: Array = field(default_factory=lambda: np.empty(0))
    worst: Array | None = None
    # For each side of the null, 1 or -1: the weight on each β in an estimate of γ that the bounds
    # sharpen, and the share of γ's variance that each weight removes.
    sharpening: dict[int, tuple[Array, Array]] | None = None

    def shifted(self, by: float) -> "Decision":
        """Return the same verdict, for a statistic that is larger by a known amount."""
        return replace(
            self,
            statistic=self.statistic + by,
            critical_value=self.critical_value + by,
            values=self.values + by,
        )


class Rule:
    """One method, put to one problem at level `alpha`. `fixed_eta=None` ties η to the level."""

    uniformly_valid: ClassVar[bool] = True
    tests_jointly: ClassVar[bool] = True
    inverts_covariance: ClassVar[bool] = False  # whether its statistic does
    uses_likelihood: ClassVar[bool] = True  # or its statistic is of the one-step estimate alone
    title: ClassVar[str] = "Likelihood ratio test"
    description: ClassVar[str] = ""

    def __init__(self, problem: LimitProblem, alpha: float, eta: float | None = None) -> None:
        self.problem, self.alpha, self.fixed_eta = problem, alpha, eta
        if np.isfinite(problem.widths).any():
            nuisance_box(problem, spent_eta(alpha, eta), _REFUSAL_DRAWS)  # refuses if too wide

    @property
    def whole_space(self) -> Box:
        k = len(self.problem.beta)
        return np.zeros(k), np.full(k, np.inf)


class SimulatedRule(Rule):
    """The critical value is the 1 - α + η quantile of L∞ at the two corners of a box.

    If the rule is `searched`, it is the largest such quantile of L∞(b, b) within the box.
    """

    spends_eta: ClassVar[bool] = False
    searched: ClassVar[bool] = False
    guards_box: ClassVar[bool] = False  # whether it guards against a whole box of b

    @property
    def statistic(self) -> float:
        return self.problem.statistic

    @property
    def eta(self) -> float:
        """Return the η that is spent. With no β there is no box that could miss."""
        pays = self.spends_eta and len(self.problem.beta)
        return spent_eta(self.alpha, self.fixed_eta) if pays else 0.0

    def box(self, eta: float, draws: int) -> Box:
        """Return the values of b that the rule allows for."""
        return self.whole_space

    def closed_form(self) -> ClosedForm | None:
        problem = self.problem
        if len(problem.beta) and (self.spends_eta or self.searched):
            return None
        return closed_form(problem.law, *self.box(0.0, 0), problem.df)

    def draw(self, x: Array, y: Array, draws: int, tail: Tail | None) -> Array:
        return self.problem.simulate(x, y, draws, tail)

    def at_corners(self, draws: int, tail: Tail | None) -> Simulation:
        """Return the critical value from L∞ at the two corners of the rule's box."""
        box = self.box(self.eta, draws)
        values = self.draw(*box, draws, tail)
        return Simulation(values, *upper_quantile(values, self.alpha - self.eta), box)


class ExactRule(Rule):
    """A closed form, which needs no draws."""

    def decide(self) -> Decision:
        raise NotImplementedError

    def rejects(self) -> bool:
        raise NotImplementedError

    def accepted(self) -> tuple[float, float]:
        """Return the least and greatest γ, measured from this null, that the test accepts."""
        raise NotImplementedError

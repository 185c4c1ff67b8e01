"""The rules whose critical value is a quantile of the limit law."""

from dataclasses import replace

import numpy as np

from lrcv._critical.algorithm import Simulation, algorithm_1
from lrcv._critical.box import Box, nuisance_box
from lrcv._critical.problem import LimitProblem
from lrcv._critical.rule import SimulatedRule
from lrcv._limit.closed_forms import ClosedForm
from lrcv._limit.solver import Tail
from lrcv._typing import Array

_THRESHOLD_WITHOUT_NOBS = 2.5  # √(log n) at n near 500
_SEARCHED = (
    "The critical value is a maximum over the nuisance parameters, found by a numerical "
    "search. The test is uniformly valid if the search reached it."
)


class Uniform(SimulatedRule):
    """Algorithm 1 of Cavaliere, McCloskey, Pedersen and Rahbek (2025): L∞(b_L, b_U)."""

    spends_eta = guards_box = True

    def box(self, eta: float, draws: int) -> Box:
        return nuisance_box(self.problem, eta, draws) if eta else self.whole_space

    def at_corners(self, draws: int, tail: Tail | None) -> Simulation:
        return algorithm_1(self.problem, self.alpha, self.fixed_eta, draws, tail)


class Sharp(Uniform):
    """McCloskey (2017): the worst L∞(b, b) in Algorithm 1's box."""

    searched, description = True, _SEARCHED


class SharpWald(Sharp):
    """The sharp test of the one-step estimate, with the restrictions weighed by its covariance."""

    inverts_covariance, title = True, "Wald test within the bounds"

    def __init__(self, problem: LimitProblem, alpha: float, eta: float | None = None) -> None:
        super().__init__(problem.weighted_by_covariance(problem.law.n_gamma), alpha, eta)


class Bound(SimulatedRule):
    """L∞(0, ∞), which lies above every L∞(b, b)."""

    guards_box = True


class LeastFavorable(SimulatedRule):
    """Andrews and Guggenberger (2009): the worst L∞(b, b) over all b."""

    searched, description = True, _SEARCHED


class Naive(SimulatedRule):
    """L∞(∞, ∞), as if no nuisance parameter had a bound."""

    uniformly_valid = False
    description = (
        "This method is not uniformly valid: it ignores the nuisance parameters' bounds, and can "
        "reject a true null too often when one is at or near its bound."
    )

    def box(self, eta: float, draws: int) -> Box:
        return self.whole_space[1], self.whole_space[1]


class Shrinkage(SimulatedRule):
    """The limit of the bootstrap of Cavaliere, Nielsen, Pedersen and Rahbek (2022).

    Each b is 0 if its estimate is within √(log n) standard errors of the bound, and ∞ if not.
    """

    uniformly_valid = False
    description = (
        "This method is not uniformly valid: it treats each nuisance parameter as either on its "
        "bound or far from it, and can reject a true null too often when one is near its bound but "
        "not on it."
    )

    def box(self, eta: float, draws: int) -> Box:
        problem = self.problem
        threshold = np.sqrt(np.log(problem.nobs)) if problem.nobs else _THRESHOLD_WITHOUT_NOBS
        b = np.where(problem.constrained_beta <= threshold * problem.beta_std_err, 0, np.inf)
        return b, b


class Conditional(SimulatedRule):
    """Ketz (2018): the Gaussian LR of the one-step estimate under its covariance V, given the part
    of β̌ that is independent of γ̌: X = β̌ - V_βγ V_γγ⁻¹ (γ̌ - γ₀).
    """

    inverts_covariance, uses_likelihood = True, False
    description = (
        "The statistic is the Gaussian likelihood ratio of the one-step estimate, not the "
        "model's own, and the critical value is conditional on the nuisance estimates."
    )

    def __init__(self, problem: LimitProblem, alpha: float, eta: float | None = None) -> None:
        g = problem.law.n_gamma
        super().__init__(problem, alpha, eta)
        problem = problem.weighted_by_covariance(g)
        cov, law = problem.law.cov, problem.law.given_residual()
        explained = cov[g:, :g] @ np.linalg.solve(cov[:g, :g], problem.gamma)
        # Measuring β from X makes the bounds -X, and leaves only γ random.
        self._x = problem.beta - explained
        self.problem = replace(problem, law=law)

    def closed_form(self) -> ClosedForm | None:
        return None if len(self.problem.beta) else super().closed_form()

    def draw(self, x: Array, y: Array, draws: int, tail: Tail | None) -> Array:
        """Return draws of the law given X, which is the same for every b."""
        return self.problem.simulate(self._x, self._x, draws, tail)

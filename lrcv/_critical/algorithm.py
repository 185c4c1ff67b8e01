"""Algorithm 1 of Cavaliere, McCloskey, Pedersen and Rahbek (2025)."""

from dataclasses import dataclass

import numpy as np

from lrcv._critical.box import Box, max_abs_quantile, spent_eta
from lrcv._critical.problem import LimitProblem
from lrcv._limit.quantile import upper_quantile
from lrcv._limit.solver import Tail
from lrcv._linalg import unit_diagonal
from lrcv._typing import Array

VERDICT_ERRORS = 3  # a statistic this many simulation errors from the critical value is resolved


@dataclass(frozen=True)
class Simulation:
    """Draws from a rule's null law, and the critical value that they give."""

    values: Array
    critical_value: float
    mc_error: float
    box: Box
    worst: Array | None = None

    def resolves(self, statistic: float) -> bool:
        """Return whether more draws are unlikely to change the verdict. A zero never rejects."""
        margin = VERDICT_ERRORS * self.mc_error
        return statistic == 0 or abs(statistic - self.critical_value) >= margin


def algorithm_1(
    problem: LimitProblem,
    alpha: float,
    eta: float | None,
    draws: int,
    tail: Tail | None,
) -> Simulation:
    """Return the uniform critical value, with its draws and its box.

    `problem.beta` is √n times the one-step estimate of β. Only the
    draws in `tail` are solved exactly, or all of them if it is None.
    """
    # Step 1. Choose η. With no β there is no box that could miss.
    eta = spent_eta(alpha, eta) if len(problem.beta) else 0.0

    # Step 2. Find the estimate's correlations and standard errors.
    correlation, std_err = unit_diagonal(problem.beta_cov)

    # Step 3. Find the 1 - η quantile of max |Z_i| under them.
    q = max_abs_quantile(correlation, eta, problem, draws)

    # Step 4. Go q standard errors to either side, and stop at the bound.
    b_lower = np.maximum(problem.beta - q * std_err, 0)
    b_upper = np.maximum(problem.beta + q * std_err, 0)

    # Step 5. Take the 1 - α + η quantile of L∞(b_L, b_U).
    values = problem.simulate(b_lower, b_upper, draws, tail)
    critical_value, mc_error = upper_quantile(values, alpha - eta)
    return Simulation(values, critical_value, mc_error, (b_lower, b_upper))

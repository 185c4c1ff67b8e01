"""The numbers by which a checkpoint knows its design again. They are part of its format."""

from contextlib import suppress

import numpy as np

from lrcv._contract.fitted import Fitted
from lrcv._inference.null_fit import NullFit
from lrcv._typing import Array

MARKS = 6


def fingerprint(fitted: Fitted) -> list[float]:
    """Return a fit's estimates and standard errors. Most changes to a design show in these."""
    fitted = _by_observed_hessian(fitted)
    return np.r_[fitted.one_step, np.sqrt(fitted.cov.diagonal())].tolist()


def _by_observed_hessian(fitted: Fitted) -> Fitted:
    """Return the fit with the plain Newton step, which is the one that checkpoints have stored."""
    return fitted.model.with_curvature(fitted, "observed") if fitted.hessian_fallback else fitted


def marks(null_fit: NullFit) -> Array:
    """Return what a verdict rests on, on scales where no one replication dominates a sum."""
    problem = null_fit.problem
    if null_fit.fitted.hessian_fallback:
        with suppress(ValueError):  # that step may have no covariance to speak of
            problem = null_fit.problem_for(_by_observed_hessian(null_fit.fitted))
    cov, g = problem.law.cov, problem.law.n_gamma
    std_err = np.sqrt(cov.diagonal())
    distances = np.concatenate([problem.gamma, problem.beta]) / std_err
    limits = np.concatenate([problem.law.gamma_lower, problem.room]) / std_err
    return np.array(
        [
            len(std_err) + 1 / (problem.df or np.inf),
            np.arcsinh(min(problem.statistic, 1e100)),
            np.arcsinh(distances[:g]).sum(),
            np.arcsinh(distances[g:]).sum(),
            np.arctan(limits).sum(),
            np.log(std_err).sum(),
        ]
    )

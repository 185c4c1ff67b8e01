"""The numbers by which a checkpoint knows its design again. They are part of its format."""

from contextlib import suppress

import numpy as np

from lrcv._contract.fitted import Fitted, Null
from lrcv._critical.simulated_rules import SharpWald
from lrcv._inference.methods import AUTO, chosen_rule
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
    limits = np.concatenate([problem.law.gamma_lower, problem.widths]) / std_err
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


def first_sound_version(null: Null, methods: tuple[str, ...], bootstrap: int | None) -> int:
    """Return the first version of checkpoint whose verdicts on this null are still right."""
    fitted, is_joint = null.fitted, len(null.gamma) > 1
    uses_second_ratio = len(null.beta) and not bootstrap and {"ssci", AUTO} & set(methods)
    if fitted.cov_type.startswith("jackknife") and (is_joint or uses_second_ratio):
        return 4
    if AUTO in methods and chosen_rule(AUTO, null, bootstrap)[1] is SharpWald:
        return 4
    return 3 if fitted.cov_type == "HC0" and "absorbed" in fitted.model.name else 1

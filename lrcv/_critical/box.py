"""The simultaneous confidence box for the nuisance parameters."""

from functools import cache

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri

from lrcv._critical.problem import LimitProblem
from lrcv._kernel.normals import count_exceedances
from lrcv._limit.ratios import TRatio
from lrcv._linalg import unit_diagonal
from lrcv._typing import Array

Box = tuple[Array, Array]


class BoxReachesBothBoundsError(ValueError):
    """The box for a β reaches both of its bounds. The error's argument is that β's position."""


def spent_eta(alpha: float, eta: float | None) -> float:
    """Return the part of `alpha` that is spent on the box: `eta`, or else the paper's tenth."""
    return eta or alpha / 10


def nuisance_box(problem: LimitProblem, eta: float, draws: int) -> Box:
    """Return the (b_L, b_U) of `algorithm_1`, for callers that take no quantile at its corners."""
    correlation, std_err = unit_diagonal(problem.beta_cov)
    margin = max_abs_quantile(correlation, eta, problem, draws) * std_err
    return np.maximum(problem.beta - margin, 0), np.maximum(problem.beta + margin, 0)


def max_abs_quantile(correlation: Array, eta: float, problem: LimitProblem, draws: int) -> float:
    """Return the 1 - η quantile of max |Z_i|, which is the box's half-width in standard errors.

    The limit law allows for one bound on each β, so a box that reaches the other is refused.
    """
    k = len(correlation)
    if k > 1:
        # This many points keep the box's error well below that of the critical value.
        points = max(min(draws, 2**21) // (2 * k), 1024)
        q = _sampled_quantile(correlation, eta, problem.normals.first(points)[:, : k + 1])
    else:
        q = -ndtri(eta / 2)
    if problem.df:  # the variance is estimated
        q = TRatio(problem.df).isf(ndtr(-q))
    too_wide = problem.beta + q * problem.beta_std_err >= problem.widths
    if too_wide.any():
        raise BoxReachesBothBoundsError(int(too_wide.argmax()))
    return q


def _sampled_quantile(correlation: Array, eta: float, normals: Array) -> float:
    """Return the 1 - η quantile of max |Z_i| for a normal Z, by importance sampling.

    P(max |Z_i| > q) = 2kΦ(-q) E[1/N], where N counts the exceedances given that there is a chosen
    one. As 1/N lies in [1/k, 1], the relative error stays small however small η is. The result
    never exceeds Šidák's bound, which is valid for any correlation. `normals` has k + 1 columns.
    """
    k = len(correlation)
    single, sidak = -ndtri(eta / 2), -ndtri(-np.expm1(np.log1p(-eta) / k) / 2)
    z = np.linalg.cholesky(correlation) @ normals[:, 1:].T
    uniforms = ndtr(normals[:, 0])

    @cache
    def log_excess(q: float) -> float:
        counts = np.ones(z.shape)
        count_exceedances(correlation, z, -ndtri(uniforms * ndtr(-q)), q, counts)
        return np.log(2 * ndtr(-q) * np.reciprocal(counts, out=counts).sum() / len(uniforms) / eta)

    if log_excess(sidak) >= 0:
        return sidak
    if log_excess(single) <= 0:
        return single
    return brentq(log_excess, single, sidak, xtol=1e-4)

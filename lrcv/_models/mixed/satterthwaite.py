"""How noisy the estimated variance of a fixed effect is."""

import numpy as np

from lrcv._contract.influence import Influence
from lrcv._linalg import inverse, is_positive_definite
from lrcv._models.mixed.cone import Chart, Cone
from lrcv._models.mixed.data import MixedData
from lrcv._models.mixed.objective import MixedObjective, Point
from lrcv._typing import Array


def _df(point: Point, contrast: Array, variances_cov: Array) -> float:
    """Of the scaled χ² with the mean and variance of this contrast's estimated variance."""
    slopes = point.fixed_cov_slopes @ contrast @ contrast
    return float(
        2 * (contrast @ point.fixed_cov @ contrast) ** 2 / (slopes @ variances_cov @ slopes)
    )


def reml_df(data: MixedData, variances: Array, directions: Array) -> float:
    """For a t or F test of these combinations of the user's fixed effects, as in lmerTest.

    The variances' covariance is from the Hessian, and holds them to the edge if they are on it.
    """
    objective, p = MixedObjective(data, reml=True), data.design.p
    point, chart = objective.at(variances), Chart(Cone(data), objective, variances)
    free = chart.lower < 0
    curvature = chart.derivatives(0 * chart.bends)[1][np.ix_(free, free)]
    if not is_positive_definite(curvature):
        curvature = chart.information(0 * chart.bends)[np.ix_(free, free)]
    variances_cov = chart.directions[free].T @ inverse(curvature) @ chart.directions[free]

    # A joint test splits along principal axes, which must not depend on a regressor's units.
    spans = np.where(data.design.ranges > 0, data.design.ranges, data.design.sizes)
    directions = directions / abs(directions / spans).max(axis=1, keepdims=True)
    contrasts = directions @ data.to_user[:p, :p]
    axes = np.linalg.eigh(contrasts @ point.fixed_cov @ contrasts.T)[1]
    each = np.array([_df(point, contrast, variances_cov) for contrast in axes.T @ contrasts])
    if each.min() <= 2:  # an F with so few has no mean to match
        return float(each.min())
    mean = np.mean(each / (each - 2))
    return float(2 * mean / (mean - 1))


def ml_influence(data: MixedData, variances: Array, directions: Array) -> Influence:
    """Return the influence of the groups behind these fixed effects, whose variance ML pools.

    ML divides by the number of those groups, where REML's degrees of freedom would be unbiased.
    """
    contrasts = directions @ data.to_user[: data.design.p, : data.design.p]
    points = (Point(data, reml, variances) for reml in (False, True))
    groups, df = (
        1 / np.mean([1 / _df(point, each, inverse(point.information)) for each in contrasts])
        for point in points
    )
    rows = np.ones((round(groups), len(directions)))
    return Influence(
        rows, None, {"any": "reml"}, factor=df / groups, df=df, facts={"groups": groups}
    )

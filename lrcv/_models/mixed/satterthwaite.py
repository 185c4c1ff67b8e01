"""How many groups lie behind an estimate: REML's degrees of freedom, and what ML ignores."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from lrcv._contract.influence import Influence
from lrcv._linalg import inverse, is_positive_definite
from lrcv._models.mixed.cone import Chart, Cone
from lrcv._models.mixed.data import MixedData
from lrcv._models.mixed.objective import MixedObjective, Point
from lrcv._typing import Array


def _df(point: Point, contrast: Array, variances_cov: Array) -> float:
    """Return Satterthwaite's degrees of freedom for this contrast's estimated variance."""
    slopes = point.fixed_cov_slopes @ contrast @ contrast
    return float(
        2 * (contrast @ point.fixed_cov @ contrast) ** 2 / (slopes @ variances_cov @ slopes)
    )


def reml_df(data: MixedData, variances: Array, directions: Array) -> float:
    """Return the degrees of freedom for a t or F test of these fixed effects, as in lmerTest.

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


def groups_behind(data: MixedData, variances: Array, reml: bool) -> Array:
    """Return how many equal groups lie behind each variance: the fewest of any in its term."""
    groups = Point(data, reml, variances).groups
    for block in data.design.blocks:
        groups[block.parameters] = groups[block.places.diagonal()].min()
    return groups


def influences(
    data: MixedData, variances: Array, reml: bool, directions: Array
) -> Iterator[Influence]:
    """Yield the influence of the groups behind these combinations of the parameters, under ML.

    ML divides by the number of those groups, where REML's degrees of freedom would be unbiased.
    """
    if reml:
        return
    p = data.design.p
    contrasts = directions[directions[:, :p].any(axis=1)] @ data.to_user[:, :p]
    if len(contrasts):
        points = (Point(data, each, variances) for each in (False, True))
        groups, df = (
            1 / np.mean([1 / _df(point, each, inverse(point.information)) for each in contrasts])
            for point in points
        )
        yield Influence(
            directions.T, None, {"any": "reml"}, factor=df / groups, df=df, facts={"groups": groups}
        )
    elif len(directions) == 1:
        groups, df = (
            groups_behind(data, variances, each)[directions[0, p:] != 0].min()
            for each in (False, True)
        )
        # The estimate is the truth times χ²(df)/groups. The signed root of its likelihood ratio is
        # taken to be the normal that has the same 2.5% points.
        ratios = special.chdtri(df, [0.975, 0.025]) / groups
        low, high = np.sign(ratios - 1) * np.sqrt(groups * (ratios - 1 - np.log(ratios)))
        sd = (high - low) / (2 * 1.96)
        yield Influence(
            directions.T,
            None,
            {"any": "reml_variance"},
            cause="ml_bias",
            factor=sd**-2,
            bias=(low + high) / 2 / sd,
            facts={"groups": groups, "left": df},
        )

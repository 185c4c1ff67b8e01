"""A working model of the errors, fitted to residuals: how they vary, and what clusters share."""

import numpy as np

from lrcv._contract.influence import Influence, Units
from lrcv._fitting.quadratic_form import ErrorModel
from lrcv._typing import Array

_FLOOR = 0.2  # of the mean standard deviation, which keeps a fitted one positive


def variance_function(influence: Influence, shrinkage: float) -> Array | None:
    """Return each row's variance, or None if the residuals are about alike.

    Only its relation to a row's influence and weight matters. The function is smooth, since a test
    rejects wrongly just when the few rows that matter have small residuals. It is shrunk towards a
    constant by the fraction `shrinkage` / χ², where χ² tests for equal variances.
    """
    assert influence.design is not None
    residuals, unexplained = influence.residuals, influence.design.unexplained
    usable = unexplained > 1e-8
    sizes = np.abs(residuals[usable]) / np.sqrt(unexplained[usable])
    rows = influence.rows / np.sqrt(np.mean(influence.rows**2))
    lengths = np.linalg.norm(rows, axis=1) + 1e-300
    columns = [*(rows.T * np.arcsinh(lengths) / lengths), np.arcsinh(lengths)]
    if (root := influence.root_weights) is not None:
        columns.append(root / root.mean())
    features = np.array(columns)
    features -= features[:, usable].mean(axis=1, keepdims=True)
    known, level = features[:, usable], sizes.mean()
    gram = known @ known.T
    slopes = np.linalg.solve(gram + 1e-9 * len(sizes) * np.eye(len(gram)), known @ sizes)
    statistic = slopes @ gram @ slopes / max(sizes.var(), 1e-20 * level**2)
    needed = shrinkage + rows.shape[1] - 1  # each further feature adds 1 to it by chance
    if statistic <= needed:
        return None
    deviations = level + (1 - needed / statistic) * (slopes @ features)
    variances = np.maximum(deviations / level, _FLOOR) ** 2
    return variances * (residuals @ residuals) / (variances @ unexplained)


def evidence_against(influence: Influence, spread: Array) -> float:
    """Return the log-likelihood ratio of equal errors to errors with this spread, by Laplace's law.

    A row with high leverage shows less of its own error, and more of the others'.
    """
    assert influence.design is not None
    usable = influence.design.unexplained > 1e-8
    own, variances = influence.design.unexplained[usable], spread[usable] ** 2
    sizes = np.abs(influence.residuals[usable]) / np.sqrt(own)
    shown = np.sqrt(own * variances + (1 - own) * variances.mean())
    return float(len(sizes) * np.log(np.mean(sizes / shown) / sizes.mean()) + np.log(shown).sum())


def error_model(
    influence: Influence, units: Units, variances: Array | None = None, prior: float = 0.0
) -> ErrorModel:
    """Return errors with these variances, or equal ones, of which each cluster shares a part.

    A cluster may have a shock to its level, and one to its slope on each column of the influence.
    The shock to its level is estimated as if one more typical cluster had the correlation `prior`.
    """
    assert influence.design is not None
    residuals, root = influence.residuals, influence.root_weights
    squares = float(residuals @ residuals)
    own = squares / influence.design.unexplained.sum() if variances is None else variances
    if units.codes is None:
        return ErrorModel(own)
    level = np.ones(len(residuals)) if root is None else root
    shapes = [level]
    for h in influence.rows.T:
        slope = h - level * (units.sums(level * h) / units.sums(level**2))[units.codes]
        if slope @ slope > 1e-6 * (h @ h):
            shapes.append(slope)
    loadings, shared = [], 0.0
    for u in shapes:
        lengths = units.sums(u * u)
        # The pairs of different rows in a cluster, each cluster counting about equally.
        pairs = lengths**2 - units.sums(u**4)
        products = units.sums(u * residuals) ** 2 - units.sums((u * residuals) ** 2)
        precision = 1 / (lengths + lengths.mean()) ** 2
        if not pairs @ precision > 0:
            continue
        typical = 0.25 if prior and u is level else 0.0  # its pairs, times its precision
        assumed = typical * prior * squares / (u @ u)
        if shock := (max(products @ precision, 0) + assumed) / (pairs @ precision + typical):
            loadings.append(np.sqrt(shock) * u)
            shared += shock * (u @ u)
    return ErrorModel(own * max(1 - shared / squares, _FLOOR), loadings)

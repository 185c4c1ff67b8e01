"""How far an estimate is from normal, when its errors have the shape of the residuals."""

import numpy as np

from lrcv._contract.influence import Influence, Units
from lrcv._fitting.quadratic_form import ErrorModel
from lrcv._typing import Array

# Rows that each have less than this share of the variance add up to a part that is about normal.
SMALL_SHARE = 0.02
_DRAWS = 2048


def skewness_of(
    influence: Influence, units: Units, errors: ErrorModel, importance: Array | float = 1.0
) -> float:
    """Return the estimate's skewness, if each error is a skewed function of a normal one.

    For several estimates it is the length of the vector of Móri, Rohatgi and Székely (1993).
    """
    h, with_sums = influence.rows, errors.with_sums(influence.rows, units)
    deviations = np.sqrt(errors.variances + sum(u * u for u in errors.loadings))
    standard, variances = influence.residuals / deviations, np.einsum("ij,ij->j", h, with_sums)
    squares = standard * standard
    of_errors = standard @ squares / len(h) / squares.mean() ** 1.5
    each = of_errors * (np.square(with_sums) @ (1 / variances) / deviations) @ h / variances**0.5
    return float(each[0] if len(each) == 1 else np.linalg.norm(importance * each))


def most_concentrated(rows: Array) -> Array:
    """Return the rows' influence, scaled to length 1, on the combination that one row dominates."""
    rows = rows / np.linalg.norm(rows, axis=0)
    main = rows[np.square(rows).sum(axis=1).argmax()]
    combined = rows @ main * np.copysign(1, main[0])  # a single estimate keeps its sign
    return combined / np.linalg.norm(combined)


def resampled_part(h: Array, residuals: Array) -> Array | None:
    """Return draws of what the influential rows add to the estimate, or None if there are none."""
    if not len(few := np.sort(h[h**2 > SMALL_SHARE])):
        return None
    errors = np.sort(residuals)[((np.arange(_DRAWS) + 0.5) * len(h) / _DRAWS).astype(int)]
    # The errors are shrunk and normal noise makes up the difference, which smooths their law.
    errors = (errors - errors.mean()) / (errors.std() or 1) * np.sqrt(1 - len(h) ** -0.4)
    return few @ np.random.default_rng(0).permuted(np.tile(errors, (len(few), 1)), axis=1)

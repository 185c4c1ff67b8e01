"""What ARCHX and GARCHX share: their data, checked, lined up and put on one scale."""

from typing import Any

import numpy as np
import pandas as pd

from lrcv import _arguments as check
from lrcv._contract.space import Space
from lrcv._input.bounds import Bounds, parameter_space
from lrcv._input.columns import Columns, require_full_rank, require_rows, shared_index
from lrcv._input.time_order import require_time_order, row_label
from lrcv._models.volatility.kernels.gaussian import weighted_gram
from lrcv._typing import Array

# The least `const`, relative to a typical squared return. It keeps every variance positive.
_FLOOR = 1e-8


class VolatilityData:
    """Returns from their first observed day, and covariates lagged to match them."""

    def __init__(self, y: Any, x: Any, x_lag: Any) -> None:
        self._lag = check.integer(x_lag, "x_lag", 0)
        returns = Columns.read_one(y, "y")
        self.y = returns.values[:, 0]
        covariates = Columns.read(np.empty((len(self.y), 0)) if x is None else x, "x")
        self.x_names, self._x = covariates.names, covariates.values
        self.index: pd.Index | None = shared_index(returns, covariates)
        require_time_order(self.index)
        self.first_y = _first_complete_row(returns)
        self.first_x = _first_complete_row(covariates) + self._lag if self.x_names else 0
        cure = "A variance covariate must be non-negative: square it or take its absolute value."
        covariates.refuse(self._x < 0, "is negative", cure)

    def names(self, own: tuple[str, ...], first: int) -> tuple[str, ...]:
        """Return all the parameters' names, if the days from `first` on are enough for them."""
        if clash := [name for name in self.x_names if name in own]:
            raise ValueError(f"Column {clash[0]!r} of x has a parameter's name. Rename or drop it.")
        names = own + self.x_names
        require_rows(len(self.y) - first, max(2 * len(names), 10), len(names))
        return names

    def label(self, row: int) -> str:
        """Return a row's date, or else its number."""
        return f"row {row}" if self.index is None else row_label(self.index, row)

    def covariates(self, first: int) -> Array:
        """Return a row for each covariate, and a column for each day from `first` on."""
        if not self.x_names:
            return np.empty((0, len(self.y) - first))
        return self._x[first - self._lag : len(self.y) - self._lag].T


def lag_names(kind: str, order: int) -> list[str]:
    return [f"{kind}[{lag}]" for lag in range(1, order + 1)]


def standardise(squares: Array, terms: Array, names: tuple[str, ...]) -> tuple[float, Array]:
    """Scale each row of `terms` to mean 1, in place, and return the mean square and those means.

    On that scale a fit is the same whatever the units of y and x. The first row is the constant.
    """
    if np.ptp(squares) == 0:
        raise ValueError("y is constant in absolute value, so its variance cannot be modelled.")
    if constant := [names[j] for j in np.flatnonzero(np.ptp(terms, axis=1) == 0)[1:]]:
        raise ValueError(
            f"Column {constant[0]!r} is constant, so it duplicates the model's own constant, "
            "'const'. Drop it."
        )
    means = terms.mean(axis=1)
    terms /= means[:, None]
    require_full_rank(weighted_gram(terms, np.ones(terms.shape[1])), names, tolerance=1e-12)
    return float(squares.mean()), means


def variance_space(
    names: tuple[str, ...], const: int, squares: Array, role: Any, bounds: Bounds
) -> Space:
    """Return the bounds: the user's, or else none before `const` and 0 after it."""
    lower, upper = np.zeros(len(names)), np.full(len(names), np.inf)
    lower[:const], lower[const] = -np.inf, _FLOOR * np.median(squares[squares > 0])
    interior = (lower > 0) & (check.choice(role, "const", ("interior", "bounded")) == "interior")
    if bounds is not None:
        given = parameter_space(names, bounds)
        # A name that was freed looks like one that was left out, so give each named one a bound.
        named = parameter_space(names, dict.fromkeys(bounds, (0, 1))).bounded
        lower[named], upper, interior[named] = given.lower[named], given.upper, False
    return Space(names, lower, upper, interior)


def _first_complete_row(columns: Columns) -> int:
    """Return the first row with no gap, and refuse any later gap.

    Lags and rolling means leave each column's first rows empty.
    """
    if np.isfinite(columns.values).all():
        return 0
    columns.refuse(np.isinf(columns.values), "is infinite", "Correct that value.")
    empty = np.isnan(columns.values)
    leading = np.logical_and.accumulate(empty)
    cure = "Fill the gap, or drop that day from both y and x."
    columns.refuse(empty & ~leading, "has a missing value", cure)
    columns.refuse(leading & leading[-1], "has no values, starting", "Drop or replace it.")
    return int(leading.sum(axis=0).max())

"""Returns and variance covariates, checked and lined up."""

from typing import Any

import numpy as np
import pandas as pd

from lrcv import _checks as check
from lrcv._models.data import Columns, require_time_order, shared_index
from lrcv._typing import Array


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

    def covariates(self, first: int) -> Array:
        """A row for each covariate, and a column for each day from `first` on."""
        if not self.x_names:
            return np.empty((0, len(self.y) - first))
        return self._x[first - self._lag : len(self.y) - self._lag].T


def _first_complete_row(columns: Columns) -> int:
    """Lags and rolling means leave each column's first rows empty. Any later gap is a fault."""
    if np.isfinite(columns.values).all():
        return 0
    columns.refuse(np.isinf(columns.values), "is infinite", "Correct that value.")
    empty = np.isnan(columns.values)
    leading = np.logical_and.accumulate(empty)
    cure = "Fill the gap, or drop that day from both y and x."
    columns.refuse(empty & ~leading, "has a missing value", cure)
    columns.refuse(leading & leading[-1], "has no values, starting", "Drop or replace it.")
    return int(leading.sum(axis=0).max())

"""A regression's data, checked, weighted, cleared of fixed effects and solved."""

from dataclasses import replace
from typing import Any

import numpy as np

from lrcv import _arguments as check
from lrcv._input.bounds import Bounds
from lrcv._input.columns import COLLINEAR, Columns, listing, require_full_rank, require_rows
from lrcv._input.expressions import space_of
from lrcv._input.labels import compact, read_labels
from lrcv._input.precision import MARGIN, rounding_errors
from lrcv._input.sample import read_sample
from lrcv._input.time_order import require_time_order, warn_of_disorder
from lrcv._models.regression.absorb import ROUNDING, Effects

_ABSORBED = 1e-8  # of a column's length, what counts as nothing once the effects are removed


class LeastSquares:
    """The design is `q` times `r`, and y is `q` times `explained`, plus `residuals`.

    Those are weighted, and cleared of the effects. `outcome` is y as the user gave it, in the rows
    of `sample`.
    """

    def __init__(
        self, y: Any, x: Any, bounds: Bounds, weights: Any, absorb: Any, missing: str
    ) -> None:
        outcome, regressors = Columns.read_one(y, "y"), Columns.read(x, "x")
        if not regressors.names:
            raise ValueError("x has no columns. Pass at least one regressor.")
        weighting = None if weights is None else Columns.read_one(weights, "weights")
        effects = None if absorb is None else read_labels(absorb, "absorb")
        self.sample = read_sample([outcome, regressors], weighting, effects, missing)
        rows = self.sample.rows
        n, k = len(rows), len(regressors.names)
        require_rows(n, k + 1 if effects is None else 2, k)
        self.outcome = outcome.values[rows, 0]
        if np.ptp(self.outcome) == 0:
            raise ValueError("y is constant, so there is nothing to explain. Check the column.")
        self.root = None if weighting is None else np.sqrt(weighting.values[rows, 0])
        outcome, regressors = self._weighted(outcome), self._weighted(regressors)
        response = outcome.values[:, 0]
        root = np.ones(n) if self.root is None else self.root
        self._log_jacobian, rounding = np.log(root).sum(), ROUNDING * np.linalg.norm(response)
        self.effects, self.df = None, n
        if effects is not None:
            self.effects = Effects([compact(codes) for codes in effects.values[rows].T], root)
            self.df -= self.effects.rank()
            require_rows(n, n - self.df + 2, n - self.df + 1)
            regressors = self._absorb(outcome, regressors, effects.names)
            rounding += _ABSORBED * np.linalg.norm(response)
        require_rows(n, len(regressors.names), len(regressors.names))
        self.q, self.r = np.linalg.qr(regressors.values)
        tolerance = COLLINEAR if effects is None else _ABSORBED
        regressors = regressors.without_redundant(self.r, tolerance)
        if len(regressors.names) < len(self.r):
            self.q, self.r = np.linalg.qr(regressors.values)
        self.df -= len(regressors.names)
        require_rows(n, n - self.df + 1, n - self.df)
        self.space = space_of(regressors, bounds)
        self.notes = regressors.notes
        require_full_rank(self.r, regressors.names, tolerance, regressors.rounding)
        self.explained = self.q.T @ response
        self.residuals = response - self.q @ self.explained
        if outcome.rounding is not None:
            rounding += MARGIN * np.linalg.norm(outcome.rounding)
        if regressors.rounding is not None:
            slopes = np.linalg.solve(self.r, self.explained)
            rounding += MARGIN * np.linalg.norm(regressors.rounding @ slopes)
        if np.linalg.norm(self.residuals) < rounding:
            raise ValueError("x fits y exactly, so no test is possible. Is y among its columns?")
        self.squares = self.residuals @ self.residuals
        self.r_inverse = np.linalg.inv(self.r)
        self.metric = self.squares / self.df * self.r_inverse @ self.r_inverse.T

    def loglikelihood(self, distance: float) -> float:
        """Return the log-likelihood at this squared distance from the estimate, in `metric`."""
        n, squares = len(self.q), self.squares + self.squares / self.df * distance
        return float(self._log_jacobian - n / 2 * (np.log(2 * np.pi * squares / n) + 1))

    def require_time_order(self) -> None:
        """Refuse an index of dates that are out of order, or else warn of such a column."""
        sample = self.sample
        has_dates = require_time_order(sample.labels, stacked=True)
        if not has_dates and sample.data is not None and not sample.coded:
            warn_of_disorder(sample.data.iloc[sample.rows], "HAC", either_way=True)

    def _weighted(self, columns: Columns) -> Columns:
        """Return the rows in use, with their rounding errors, times the roots of the weights."""
        values, rounding, rows = columns.values, columns.rounding, self.sample.rows
        if len(rows) < len(values):
            values, rounding = values[rows], None if rounding is None else rounding[rows]
        if rounding is None:
            rounding = rounding_errors(values.T)
        if self.root is not None:
            root = self.root[:, None]
            values, rounding = root * values, None if rounding is None else root * rounding
        return replace(columns, values=values, index=None, rounding=rounding)

    def _absorb(self, outcome: Columns, regressors: Columns, effects: tuple[str, ...]) -> Columns:
        """Remove the effects, in place, and return the regressors of which something is left."""
        assert self.effects is not None
        by = f"absorbed by the effects of {check.quoted(effects)}"
        if _remove_effects(self.effects, outcome):
            raise ValueError(f"y is {by}. Drop the effect that absorbs it.")
        lost = _remove_effects(self.effects, regressors)
        if not lost:
            return regressors
        fact = f"{listing(lost)} {by}"
        if len(lost) == len(regressors.names):
            raise ValueError(
                f"{fact}, which leaves no regressor. Drop the effect, or add a regressor."
            )
        reason = f"it is {by}. Leave it out, or drop the effect that absorbs it."
        left_out, notes = dict.fromkeys(lost, reason), (f"{fact}, and left out.",)
        return replace(regressors.without(lost), left_out=left_out, notes=notes)


def _remove_effects(effects: Effects, columns: Columns) -> list[str]:
    """Remove the effects in place, and name the columns of which only rounding error is left."""
    root, lost = effects.root_weights, []
    for j, column in enumerate(columns.values.T):
        variation = np.linalg.norm(column - root * (root @ column) / (root @ root))
        rounding = _ABSORBED * variation + ROUNDING * np.linalg.norm(column)
        if columns.rounding is not None:
            rounding += MARGIN * np.linalg.norm(columns.rounding[:, j])
        column[:] = effects.residuals(column)
        if np.linalg.norm(column) <= rounding:
            lost.append(columns.names[j])
    return lost

"""A regression as a test sees it, with the sandwich behind its covariance."""

from dataclasses import dataclass
from typing import Any, Self

import pandas as pd

from lrcv._contract.influence import Influence
from lrcv._fitting.quadratic import Quadratic
from lrcv._models.regression.absorb import Effects
from lrcv._models.regression.least_squares import LeastSquares
from lrcv._models.regression.resampling import WildBootstrap
from lrcv._typing import Array


@dataclass
class Linear(Quadratic):
    sandwich: Influence
    triangle: Array  # the design's R factor
    effects: Effects | None
    outcome: Array
    labels: pd.Index | Array  # of the rows in use

    @classmethod
    def of(cls, ols: LeastSquares, cov: Array, sandwich: Influence, **more: Any) -> Self:
        """Return the solved regression with this covariance. `more` are a subclass's fields."""
        name = "Linear regression" + ("" if ols.effects is None else " with absorbed effects")
        quadratic = name, ols.space, ols.r_inverse @ ols.explained, ols.metric, cov
        labels = ols.sample.rows if ols.sample.labels is None else ols.sample.labels
        return cls(*quadratic, sandwich, ols.r, ols.effects, ols.outcome, labels, **more)

    def influence(self, directions: Array) -> list[Influence]:
        return [self.sandwich.along(directions)]

    def resampling(self) -> WildBootstrap:
        assert self.sandwich.design is not None
        return WildBootstrap(self.sandwich, self.sandwich.design, self._residuals, self.effects)

    def series(self) -> dict[str, pd.Series]:
        resid, root_weights = self._residuals(self.params), self.sandwich.root_weights
        if root_weights is not None:
            resid /= root_weights
        return {
            "fittedvalues": pd.Series(self.outcome - resid, self.labels),
            "resid": pd.Series(resid, self.labels),
        }

    def _residuals(self, params: Array) -> Array:
        """Return the weighted residuals at these coefficients, with any effects fitted again."""
        assert self.sandwich.design is not None
        k = len(self.centre)
        shift = self.triangle @ (self.centre - params[:k])
        return self.sandwich.residuals + self.sandwich.design.basis[:, :k] @ shift

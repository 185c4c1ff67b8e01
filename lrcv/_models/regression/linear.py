"""A regression as a test sees it, with the sandwich behind its covariance."""

from dataclasses import dataclass
from typing import Any, Self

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

    @classmethod
    def of(cls, ols: LeastSquares, cov: Array, sandwich: Influence, **more: Any) -> Self:
        """`more` are the fields that a subclass adds."""
        name = "Linear regression" + ("" if ols.effects is None else " with absorbed effects")
        quadratic = name, ols.space, ols.r_inverse @ ols.explained, ols.metric, cov, ols.left_out
        return cls(*quadratic, sandwich, ols.r, ols.effects, **more)

    def influence(self, directions: Array) -> list[Influence]:
        return [self.sandwich.along(directions)]

    def resampling(self) -> WildBootstrap:
        assert self.sandwich.design is not None
        return WildBootstrap(
            self.sandwich, self.sandwich.design, self.triangle, self.centre, self.effects
        )

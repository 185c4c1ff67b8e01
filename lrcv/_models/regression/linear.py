"""A regression as a test sees it, with the sandwich behind its covariance."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, Self

from lrcv._contract.fitted import Fitted, Noise
from lrcv._fitting.long_run import long_run_cov
from lrcv._fitting.noise import LinearSandwich
from lrcv._fitting.quadratic import Quadratic
from lrcv._models.regression.absorb import Effects
from lrcv._models.regression.least_squares import LeastSquares
from lrcv._models.regression.resampling import WildBootstrap
from lrcv._typing import Array


@dataclass
class Linear(Quadratic):
    sandwich: LinearSandwich
    triangle: Array  # the design's R factor
    effects: Effects | None

    @classmethod
    def of(cls, ols: LeastSquares, cov: Array, sandwich: LinearSandwich, **more: Any) -> Self:
        """`more` are the fields that a subclass adds."""
        name = "Linear regression" + ("" if ols.effects is None else " with absorbed effects")
        quadratic = name, ols.space, ols.r_inverse @ ols.explained, ols.metric, cov, ols.left_out
        return cls(*quadratic, sandwich, ols.r, ols.effects, **more)

    def noise(self, fitted: Fitted, i: int) -> Iterable[Noise]:
        return self.sandwich.noise(self.space.direction(i), fitted.cov[i, i])

    def resampling(self) -> WildBootstrap:
        return WildBootstrap(self.sandwich, self.triangle, self.centre, self.effects)


class AbsorbedHC0(Linear):
    """Checkpoints before version 3 have the plain HC0, which ignores what the effects fit."""

    def uncorrected(self, fitted: Fitted) -> Fitted:
        plain = long_run_cov(self.sandwich.influence * self.sandwich.residuals[:, None], 0)
        return replace(fitted, cov=self.space.all_covariances(plain))

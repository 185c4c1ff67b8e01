"""The one fitted summary that every model produces and every method consumes."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lrcv._typing import Array

_IMPLAUSIBLE = 4  # standard errors


@dataclass(frozen=True)
class Space:
    """The parameters' names and bounds. `interior` marks those that the model counts as δ."""

    names: tuple[str, ...]
    lower: Array
    upper: Array
    interior: Array

    @property
    def bounded(self) -> Array:
        return np.isfinite(self.lower) | np.isfinite(self.upper)

    def on_bound(self, params: Array) -> Array:
        return (params == self.lower) | (params == self.upper)

    def fixing(self, positions: Array, values: Array) -> "Space":
        lower, upper = self.lower.copy(), self.upper.copy()
        lower[positions] = upper[positions] = values
        return Space(self.names, lower, upper, self.interior)


@dataclass(frozen=True)
class Restricted:
    """The fit under a null. `refitted` replaces the unrestricted fit if this one beat it."""

    params: Array
    statistic: float
    refitted: "Estimate | None" = None
    doubts: tuple[str, ...] = ()


@dataclass(frozen=True)
class Estimate:
    """Everything is in the parameters' own units, so the sample size cancels from every test."""

    model: str
    space: Space
    params: Array
    one_step: Array
    inverse_hessian: Array  # Ω⁻¹/n
    cov: Array  # Ω⁻¹ΣΩ⁻¹/n
    cov_type: str
    nobs: int | None
    loglikelihood: float | None
    restrict: Callable[[Array, Array], Restricted]  # of the tested positions and their values
    converged: bool = True
    iterations: int = 0
    hessian_fallback: bool = False
    caveats: tuple[str, ...] = ()
    volatility: Callable[[], tuple[pd.Series, pd.Series]] | None = None  # σ, and residuals over σ

    @property
    def notes(self) -> tuple[str, ...]:
        notes = []
        if not self.converged:
            notes.append(
                f"The fit did not converge in {self.iterations} iterations, so it cannot be "
                "tested. Raise max_iter, or simplify the model."
            )
        if self.hessian_fallback:
            notes.append(
                "The Hessian is not negative definite at the estimate, as can happen on a bound, "
                "so the expected information stands in for it."
            )
        excess = np.maximum(self.space.lower - self.one_step, self.one_step - self.space.upper)
        for i in np.flatnonzero(excess > _IMPLAUSIBLE * np.sqrt(self.cov.diagonal())):
            notes.append(
                f"The one-step estimate of {self.space.names[i]!r} is over {_IMPLAUSIBLE} standard "
                "errors beyond its bound. Tests assume that the bound is true, and the data say "
                "otherwise: reconsider the model."
            )
        return (*notes, *self.caveats)

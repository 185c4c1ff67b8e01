"""A fit, a null hypothesis, and what a test may ask of the model behind them."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Literal, Protocol

import numpy as np
import pandas as pd

from lrcv._contract.resampling import Scheme
from lrcv._contract.space import EQUALS, Space
from lrcv._typing import Array

# What a Newton step divides by: the Hessian wherever it is definite, the Hessian unless it is
# nearly flat, or the expected information.
Curvature = Literal["observed", "safe", "expected"]


class Model(Protocol):
    """A family subclasses this. It must say how to restrict itself, and may override the rest."""

    name: str
    stranded_cure: str = "Drop the term that has taken its place."  # for an interior parameter
    false_bound_cure: str = "Free that parameter"

    def restrict(self, null: "Null") -> "Restricted":
        """The fit under `null`."""

    def including(self, fitted: "Fitted", names: Sequence[str]) -> "Fitted":
        """The same fit, with those of `names` that the model can read among its parameters."""
        return fitted

    def implied(self, name: str, value: float) -> Iterable[tuple[str, float]]:
        """The other restrictions that come with this one, as a variance of 0 brings covariances."""
        return ()

    def with_small_sample_correction(
        self, fitted: "Fitted", tested: Array, nuisance: Array
    ) -> "Fitted":
        """The same fit, with the covariance and degrees of freedom that suit these positions."""
        return fitted

    def with_curvature(self, fitted: "Fitted", curvature: Curvature) -> "Fitted":
        """The same fit, with the one-step estimate and the covariance of another curvature."""
        return fitted

    def uncorrected(self, fitted: "Fitted") -> "Fitted":
        """The fit as checkpoints before version 3 describe it, if its covariance was then wrong."""
        return fitted

    def resampling(self) -> Scheme:
        """How to draw data like these."""
        raise ValueError(
            f"This model ({self.name}) cannot draw data, so it has no bootstrap. Regression, "
            "ARCHX, GARCHX and MixedModel have one. Leave bootstrap out to use the limit law."
        )

    def noise(self, fitted: "Fitted", i: int) -> Iterable["Noise"]:
        """How parameter `i`'s estimated variance may behave. The worst of these counts."""
        return ()

    def doubts(self, null: "Null", restricted: "Restricted") -> Iterable[str]:
        """Reasons to distrust a test of `null`, with their cures. None quotes the null's value."""
        return ()

    def notes(self, null: "Null", restricted: "Restricted") -> Iterable[str]:
        """What else the summary of a test of `null` should say."""
        return ()

    def volatility(self) -> tuple[pd.Series, pd.Series]:
        """σ, and the residuals over σ."""
        raise AttributeError("Only fits of ARCHX and GARCHX have a conditional volatility.")


@dataclass(frozen=True)
class Fitted:
    """Everything is in the parameters' own units, so the sample size cancels from every test."""

    model: Model
    space: Space
    params: Array
    one_step: Array
    inverse_hessian: Array  # Ω⁻¹/n
    cov: Array  # Ω⁻¹ΣΩ⁻¹/n
    cov_type: str
    nobs: int | None
    loglikelihood: float | None
    df: float | None = None  # of an estimated variance, if tests are to allow for it
    unused_df: float | None = None  # what `df` would be with `use_t`, if that is the first cure
    hessian_fallback: bool = False
    skewed: tuple[int, ...] = ()  # positions whose one-step estimate is far from normal
    n_linear: int = 0  # the first so many parameters are of a linear mean, or given estimates
    failure: str = ""  # why the fit cannot be tested, if it did not converge
    caveats: tuple[str, ...] = ()  # each warns from the fit, and again from every test
    notes: tuple[str, ...] = ()  # each stands in every summary

    def over(self, space: Space) -> "Fitted":
        """The same fit, for a space with other expressions in the model's own parameters."""
        own = slice(space.n_own)
        return replace(
            self,
            space=space,
            params=np.clip(space.all_values(self.params[own]), space.lower, space.upper),
            one_step=space.all_values(self.one_step[own]),
            inverse_hessian=space.all_covariances(self.inverse_hessian[own, own]),
            cov=space.all_covariances(self.cov[own, own]),
        )


@dataclass(frozen=True)
class Noise:
    """An estimated variance, as the true one times `scale` times χ²(`df`) / `df`."""

    scale: float
    df: float
    units: int  # that the variance averages over
    cause: str
    cure: str
    skewness: float = 0.0  # of the estimate, where its variance is estimated from the same units
    profiled: bool = False  # whether a likelihood ratio estimates it again under the null
    shift: float = 0.0  # the estimate's bias, in standard errors


@dataclass(frozen=True)
class Restricted:
    """The fit under a null. If there is a `refitted`, the test uses it for the unrestricted fit."""

    params: Array
    statistic: float
    refitted: Fitted | None = None
    doubts: tuple[str, ...] = ()
    allowance: float = 0.0  # the law is that of `statistic`, but the true ratio is this much larger


@dataclass(frozen=True)
class Null:
    """γ = `values`. Both γ and β are positions among the parameters, in rising order.

    `side` is 1 against larger values of γ alone, -1 against smaller ones, and otherwise 0.

    If γ depends linearly on some bounds, those are `dependent`, and `space` has lost the surplus
    ones. `is_box` is false if the null would be another set with them.
    """

    fitted: Fitted
    gamma: Array
    values: Array
    beta: Array
    side: int = 0
    dependent_bounds: tuple[int, ...] = ()
    is_box: bool = True

    @property
    def space(self) -> Space:
        return self.fitted.space

    @property
    def in_words(self) -> str:
        return " and ".join(self._clause(j, "=") for j in range(len(self.gamma)))

    @property
    def alternative(self) -> str:
        at_lower = (self.values == self.space.lower[self.gamma]) | (self.side > 0)
        at_upper = (self.values == self.space.upper[self.gamma]) | (self.side < 0)
        relations = np.select([at_lower, at_upper], [">", "<"], "!=")
        return " or ".join(self._clause(j, relation) for j, relation in enumerate(relations))

    def _clause(self, j: int, relation: str) -> str:
        name = self.space.names[self.gamma[j]]
        if self.space.is_equation(self.gamma[j]):
            return re.sub(EQUALS, relation, name)
        return f"{name} {relation} {self.values[j]:.10g}"

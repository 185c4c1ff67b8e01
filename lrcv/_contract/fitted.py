"""A fit, a null hypothesis, and what a test may ask of the model behind them."""

from collections.abc import Callable, Collection, Hashable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Literal, Protocol

import numpy as np
import pandas as pd

from lrcv._contract.finding import Finding
from lrcv._contract.influence import Influence
from lrcv._contract.space import Space
from lrcv._typing import Array

# What a Newton step divides by: the Hessian wherever it is definite, the Hessian unless it is
# nearly flat, or the expected information.
Curvature = Literal["observed", "safe", "expected"]


class Model(Protocol):
    """A family subclasses this. It must say how to restrict itself, and may override the rest."""

    name: str
    cures: ClassVar[Mapping[str, str]] = {}  # its own, for a kind of finding that any model can get

    def restrict(self, null: "Null") -> "Restricted":
        """Return the fit under `null`."""

    def including(self, fitted: "Fitted", null: Mapping[str, float]) -> "Fitted":
        """Return the fit, whose space may have new rows, as a test of `null`'s rows needs it."""
        return fitted

    def implied(self, name: str, value: float) -> Iterable[tuple[str, float]]:
        """Return the restrictions that come with this one, as covariances do with a variance."""
        return ()

    def with_small_sample_correction(
        self, fitted: "Fitted", tested: Array, nuisance: Array
    ) -> "Fitted":
        """Return the same fit, with the covariance and degrees of freedom for these positions."""
        return fitted

    def with_curvature(self, fitted: "Fitted", curvature: Curvature) -> "Fitted":
        """Return the same fit, with the one-step estimate and covariance of another curvature."""
        return fitted

    def influence(self, directions: Array) -> Iterable[Influence]:
        """Return the rows' influence on these combinations of the model's own parameters.

        If there are several accounts of it, the check of a test's size goes by the worst.
        """
        return ()

    def check(self, null: "Null", restricted: "Restricted") -> Iterable[Finding]:
        """Return what the family's own checks, in `lrcv._checks`, find about a test of `null`."""
        return ()

    def resampling(self) -> Any:
        """Return the `Resampler` that draws data like these."""
        raise ValueError(
            f"This model ({self.name}) cannot draw data, so it has no bootstrap. Regression, "
            "ARCHX, GARCHX and MixedModel have one. Leave bootstrap out to use the asymptotic "
            "distribution."
        )

    def series(self) -> Mapping[str, pd.Series]:
        """Return what the fit has for each row of the data, by the name of `Fit`'s attribute."""
        return {}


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
    # Gives any combination of the parameters its corrected variance and degrees of freedom.
    jackknife: Callable[[Array], tuple[float, float | None]] | None = None
    n_concentrated: int = 0  # parameters of the likelihood that are not among `params`
    presample_loglikelihood: float = 0.0  # of the leading rows that serve only as lags
    hessian_fallback: bool = False
    n_linear: int = 0  # the first so many parameters are of a linear mean, or given estimates
    failure: str = ""  # why the fit cannot be tested, if it did not converge
    findings: tuple[Finding, ...] = ()  # a warning among them comes again from every test
    notes: tuple[str, ...] = ()  # facts about the model, which stand in every summary
    _known: dict[Hashable, Any] = field(default_factory=dict)  # shared by the copies of one fit

    def over(self, space: Space) -> "Fitted":
        """Return the same fit, for a space with more expressions in the model's parameters."""
        own = slice(space.n_own)
        # The rows that it has keep their values, which rounding could move off a bound.
        params = np.append(self.params, space.all_values(self.params[own])[len(self.params) :])
        return replace(
            self,
            space=space,
            params=np.clip(params, space.lower, space.upper),
            one_step=space.all_values(self.one_step[own]),
            inverse_hessian=space.all_covariances(self.inverse_hessian[own, own]),
            cov=space.all_covariances(self.cov[own, own]),
        )

    def remembered(self, key: Hashable, compute: Callable[[], Any]) -> Any:
        """Return `compute()`, which is called once for each key. An interval asks at many nulls."""
        if key not in self._known:
            self._known[key] = compute()
        return self._known[key]


@dataclass(frozen=True)
class Restricted:
    """The fit under a null. If there is a `refitted`, the test uses it for the unrestricted fit."""

    params: Array
    statistic: float
    refitted: Fitted | None = None
    findings: tuple[Finding, ...] = ()
    excess: float = 0.0  # the limit law is that of `statistic`, and the true ratio adds this to it


@dataclass(frozen=True)
class Null:
    """γ = `values`. Both γ and β are positions among the parameters, in rising order.

    `side` is 1 against larger values of γ alone, -1 against smaller ones, and otherwise 0.

    If γ depends linearly on some bounds, those are `dependent_bounds`, and `space` has lost the
    surplus ones. `is_box` is false if the null would be another set with them.
    """

    fitted: Fitted
    gamma: Array
    values: Array
    beta: Array
    side: int = 0
    dependent_bounds: tuple[int, ...] = ()
    is_box: bool = True
    terms: Collection[tuple[str, ...]] = ()  # the columns of each term that was tested by its name

    @property
    def space(self) -> Space:
        return self.fitted.space

    @property
    def names(self) -> tuple[str, ...]:
        """Return the names of the tested parameters."""
        return tuple(self.space.names[i] for i in self.gamma)

    @property
    def tested(self) -> Array:
        """Return a row for each γ: its weights on the model's own parameters."""
        return np.array([self.space.direction(i) for i in self.gamma])

    @property
    def directions(self) -> Array:
        """Return a row for each of γ and then β: its weights on the model's own parameters."""
        return np.array([self.space.direction(i) for i in (*self.gamma, *self.beta)])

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
        sides = self.space.equations.get(name, [name, f"{self.values[j]:.10g}"])
        return f" {relation} ".join(sides)

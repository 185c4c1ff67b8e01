"""What ARCHX and GARCHX share: the fit, and what it tells the tests."""

from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from lrcv import _arguments as check
from lrcv._checks.volatility import check_fit, weak_dynamics
from lrcv._contract.fitted import Null, Restricted
from lrcv._contract.space import Space
from lrcv._fitting.equations import Equations
from lrcv._fitting.newton import Maximum
from lrcv._fitting.quasi_likelihood import QuasiLikelihood
from lrcv._inference.fit import Fit
from lrcv._models.volatility.data import VolatilityData
from lrcv._models.volatility.objective import ArchObjective
from lrcv._models.volatility.resampling import ResidualBootstrap
from lrcv._typing import Array

_COLLAPSED = 1e-4  # of the median variance. Real days differ by far less.


class VolatilityModel:
    """A subclass sets these attributes when it is built."""

    _name: str
    _data: VolatilityData
    _space: Space
    _objective: ArchObjective
    _units: Array  # of the objective's parameters
    _level: float  # the unit of its variances
    _early: ArchObjective | None = None  # what presample="early" gives, if the default was left

    def _fit(self, cov: str, max_iter: int) -> Fit:
        check.choice(cov, "cov", ("sandwich", "kappa"))
        objective, nobs = self._objective, len(self._objective.returns)
        fitted = VolatilityLikelihood(
            name=self._name + ("-X" if self._data.x_names else ""),
            space=self._space,
            nobs=nobs,
            objective=objective,
            start=objective.start(),
            units=self._units,
            offset=-nobs / 2 * np.log(2 * np.pi * self._level),
            score_cov=getattr(objective, cov),
            cov_type=cov,
            max_iter=check.integer(max_iter, "max_iter", 1),
            shares=objective.shares if cov == "sandwich" else None,
            data=self._data,
            level=self._level,
        ).estimate()
        # The information criteria count the days that lags leave out at a constant variance. Every
        # order then covers the same days, so that their ranking does not depend on the units.
        returns = self._data.y[self._data.first_y :]
        squares = (returns - objective.const * returns.mean()) ** 2
        left_out = np.log(2 * np.pi * squares.mean()) + squares[:-nobs] / squares.mean()
        return Fit(
            replace(
                fitted,
                findings=tuple(check_fit(fitted, self._early)),
                n_linear=objective.const,
                presample_loglikelihood=-left_out.sum() / 2,
            )
        )


@dataclass(kw_only=True)
class VolatilityLikelihood(QuasiLikelihood):
    objective: Any
    data: VolatilityData
    level: float

    cures: ClassVar[Mapping[str, str]] = {
        "any": "kappa",
        "interior_on_bound": "bounded_const",
        "rejected_bounds": "free_with_bounds",
    }

    def _climb(self, start: Array, space: Space, equations: Equations | None = None) -> Maximum:
        """Return the highest maximum, from a start that is moved until every variance is positive.

        A negative coefficient can leave one that is not. Raising const cures that, and if const is
        held, so may raising the slopes.
        """
        box, garch = (space.lower / self.units, space.upper / self.units), self.objective.garch
        memory, start = start[garch].sum(), np.clip(start, *box)
        if (freed := self._freed_lags(space)).any():  # they offset a null that moves another lag
            start[garch] -= (start[garch].sum() - memory) * freed / freed.sum()
        const, positions = self.objective.const, np.arange(len(start))
        step = 0.01 * (positions == const if np.isinf(space.upper[const]) else positions >= const)
        step[garch] = 0
        for _ in range(20):
            start = np.clip(start, *box)
            if np.isfinite(self.objective.value(start)):
                break
            start, step = start + step, 2 * step
        return super()._climb(start, space, equations)

    def _blame_bounds(self, params: Array) -> None:
        """Refuse a failed fit in which a negative coefficient has brought a variance to 0."""
        variance, const = self.objective.at(params).variance, self.objective.const
        if params[const:].min() < 0 and variance.min() < _COLLAPSED * np.median(variance):
            i, row = (
                const + params[const:].argmin(),
                len(self.data.y) - self.nobs + variance.argmin(),
            )
            name, half = self.space.names[i], params[i] * self.units[i] / 2
            raise ValueError(
                f"The fit has no maximum: a negative {name!r} brings the variance at "
                f"{self.data.label(row)} to 0. Bound it, as in "
                f'bounds={{"{name}": ({half:.2g}, None)}}.'
            )
        super()._blame_bounds(params)

    def _freed_lags(self, space: Space) -> Array:
        """Return whether each lagged variance's coefficient is free to become negative."""
        return (space.lower < np.minimum(space.upper, 0))[self.objective.garch]

    def restrict(self, null: Null) -> Restricted:
        space, _ = self._under(null)
        allowed = (space.lower != 0) | (space.upper != 0)
        if self.objective.held(allowed):
            raise ValueError(
                "Under this null every ARCH and covariate coefficient is 0, so the GARCH "
                "coefficient is not identified, and the test's asymptotic distribution does not "
                "apply. Test this null in ARCHX, or with q=0."
            )
        restricted = super().restrict(null)
        findings = weak_dynamics(null, restricted, allowed)
        return replace(restricted, findings=(*restricted.findings, *findings))

    def _impossible(self, null: Null, space: Space) -> Restricted:
        """Return an infinite statistic, since the variance overflows or cannot stay positive.

        A wide interval reaches such nulls. With a freed lag the search may merely have failed.
        """
        if self._freed_lags(space).any():
            return super()._impossible(null, space)
        params = np.full(len(null.space.names), np.nan)
        params[null.gamma] = null.values
        return Restricted(params, np.inf)

    def resampling(self) -> ResidualBootstrap:
        return ResidualBootstrap(self)

    def refitted(self, returns: Array, null: Null, start: Array) -> tuple[Any, Maximum, Maximum]:
        """Return the objective of other returns with the same variance, and its two maxima."""
        model = copy(self)
        model.objective = replace(self.objective, returns=returns)
        held = model._climb(start, *self._under(null))
        return model.objective, held, model._climb(held.params, self.space)

    def null_box(self, null: Null) -> Space | None:
        """Return the parameters that the null allows, if they are a box."""
        space, equations = self._under(null)
        return space if equations is None else None

    def series(self) -> dict[str, pd.Series]:
        _, residuals, variance, *_ = self.objective.at(self.maximum.params)
        mean = self.objective.const * self.maximum.params[0] * self.units[0]
        days = pd.RangeIndex(len(self.data.y)) if self.data.index is None else self.data.index
        values = {
            "resid": self.data.y[-self.nobs :] - mean,
            "fittedvalues": mean,
            "conditional_volatility": np.sqrt(self.level * variance),
            "std_resid": residuals / np.sqrt(variance),
        }
        return {
            name: pd.Series(each, days[-self.nobs :], name=name) for name, each in values.items()
        }

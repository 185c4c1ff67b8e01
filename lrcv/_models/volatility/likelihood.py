"""What a fitted volatility model tells the tests, beyond any other quasi-likelihood."""

from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from lrcv._contract.fitted import Null
from lrcv._contract.space import Space
from lrcv._fitting.newton import Maximum
from lrcv._fitting.quasi_likelihood import QuasiLikelihood
from lrcv._models.volatility.data import VolatilityData
from lrcv._models.volatility.resampling import ResidualBootstrap
from lrcv._typing import Array


@dataclass(kw_only=True)
class VolatilityLikelihood(QuasiLikelihood):
    objective: Any  # it also has residuals_and_variance, and what ResidualBootstrap asks for
    data: VolatilityData
    level: float  # the unit of the objective's variances

    cures: ClassVar[Mapping[str, str]] = {
        "any": "kappa",
        "interior_on_bound": "bounded_const",
        "rejected_bounds": "free_by_hand",
    }

    def resampling(self) -> ResidualBootstrap:
        return ResidualBootstrap(self)

    def refitted(self, returns: Array, null: Null, start: Array) -> tuple[Any, Maximum, Maximum]:
        """The objective of other returns with the same variance, and its two maxima."""
        model, (space, equations) = copy(self), self._under(null)
        model.objective = self.objective.explaining(returns)
        held = model._climb(start, space, equations)
        return model.objective, held, model._climb(held.params, self.space)

    def null_box(self, null: Null) -> Space | None:
        """The parameters that the null allows, if they are a box."""
        space, equations = self._under(null)
        return space if equations is None else None

    def series(self) -> dict[str, pd.Series]:
        residuals, variance = self.objective.residuals_and_variance(self.maximum.params)
        days = pd.RangeIndex(len(self.data.y)) if self.data.index is None else self.data.index
        days = days[-len(variance) :]
        values = {
            "conditional_volatility": np.sqrt(self.level * variance),
            "std_resid": residuals / np.sqrt(variance),
        }
        return {name: pd.Series(each, days, name=name) for name, each in values.items()}

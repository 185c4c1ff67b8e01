"""How a model draws data under a null. The test chooses where, and the model how."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from lrcv._contract.fitted import Null
from lrcv._contract.space import Space
from lrcv._typing import Array

# The statistics of so many resamples, NaN where one fails. If the model has a sandwich, each is
# divided by its own scale and multiplied by the sample's. A scale is the tested block's covariance
# over its inverse Hessian.
Draw = Callable[[np.random.Generator, int], Array]


@dataclass(frozen=True)
class Truth:
    """The point under `null` at which to draw. Both points are of the model's own parameters.

    `target` is `restricted`, with the nuisance parameters moved to where the test wants them.
    If the likelihood is quadratic, `ratios` maps each row of errors in (γ, β) to its statistic.
    """

    null: Null
    restricted: Array
    target: Array
    ratios: Callable[[Array], Array]
    resamples: int  # the most that will be asked for

    def within(self, space: Space) -> Array:
        """Return the point as far towards `target` as these bounds allow."""
        start, end = space.all_values(self.restricted), space.all_values(self.target)
        overshoot = abs(end - np.clip(end, space.lower, space.upper))
        way = np.maximum(abs(end - start), overshoot)
        back = (overshoot / np.where(way > 0, way, 1)).max()
        own = slice(space.n_own)
        params = self.target + back * (self.restricted - self.target)
        return np.clip(params, space.lower[own], space.upper[own])


class Resampler(Protocol):
    """One kind of bootstrap, for one fit."""

    name: str  # in words, for the summary
    batch: int = 8  # the most resamples to ask for at once, for the sake of memory and of Ctrl-C
    threaded: bool = False  # whether drawing releases the interpreter's lock
    wild: bool = False  # whether each unit keeps its own residuals, under a random sign

    def at(self, truth: Truth) -> Draw:
        """Return a function that draws at this point, and that any thread may call."""


def signed_ratios(null: Null, moves: Array, ratios: Array | float) -> Array:
    """Return each likelihood ratio, or 0 if γ's estimate is on the null or on its wrong side.

    `moves` has a row for each ratio: the unrestricted estimates minus the restricted ones.
    """
    gaps = moves @ null.tested.T
    counts = null.side * gaps[:, 0] > 0 if null.side else gaps.any(axis=1)
    return np.maximum(ratios, 0) * counts

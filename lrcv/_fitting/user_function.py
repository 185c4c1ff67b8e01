"""A function of the parameters that a user wrote, made safe to call at any trial point."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from lrcv import _arguments as check
from lrcv._contract.space import Space
from lrcv._typing import Array

Function = Callable[[Array], ArrayLike]


class UserFunction:
    """A function whose result keeps the `shape` that it has at `start`, where it must be finite."""

    def __init__(self, function: Function, name: str, space: Space, start: Array) -> None:
        self._function, self._name, self.space, self.start = function, name, space, start
        self.first_steps = 1e-3 * np.where(start == 0, 1, start)  # to try in finite differences
        first = self._call(start)
        self.shape = first.shape
        if len(entries := np.argwhere(~np.isfinite(np.atleast_1d(first)))):
            raise ValueError(
                f"{name} is NaN or infinite at start, first in entry {entries[0].tolist()}. "
                "Choose another start, or look for a gap in the data."
            )

    def _call(self, params: Array) -> Array:
        with np.errstate(all="ignore"):  # a trial point may be hopeless, and is passed over
            result = self._function(params.copy())
        return check.real_array(result, f"What {self._name} returns").astype(float)

    def __call__(self, params: Array) -> Array:
        """Return the function's result, with NaN wherever it is undefined or infinite.

        Unlike an infinity, a NaN passes through sums and products without a NumPy warning.
        """
        try:
            result = self._call(params)
        except (ArithmeticError, np.linalg.LinAlgError):
            return np.full(self.shape, np.nan)
        except ValueError:  # Python raises where NumPy gives NaN, as for math.log(0)
            if (self.space.on_bound(params) | (params == 0)).any():
                return np.full(self.shape, np.nan)
            raise
        if result.shape != self.shape:
            raise ValueError(f"{self._name} changed its shape from {self.shape} to {result.shape}.")
        result[np.isinf(result)] = np.nan
        return result

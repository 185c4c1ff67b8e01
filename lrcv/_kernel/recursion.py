"""The recursion behind the simulated designs."""

import numpy as np

from lrcv._kernel.jit import kernel
from lrcv._typing import Array


@kernel
def autoregress(coefficients: Array, shocks: Array) -> Array:
    """s[t] = coefficients[t] * s[t - 1] + shocks[t], starting from zero."""
    path = np.empty(len(shocks))
    state = 0.0
    for t in range(len(shocks)):
        path[t] = state = coefficients[t] * state + shocks[t]
    return path

"""The recursions of a GARCH variance, of its derivatives and of the simulated designs."""

import numpy as np

from lrcv._kernel.jit import kernel
from lrcv._typing import Array


@kernel
def recurse(garch: Array, inputs: Array, presample: Array) -> Array:
    """Each row of s[t] = inputs[t] + Σ garch[j] s[t - 1 - j], after q columns of `presample`."""
    (k, n), q = inputs.shape, len(garch)
    paths = np.empty((k, q + n))
    for i in range(k):
        path = paths[i]
        path[:q] = presample[i]
        latest, first = presample[i], garch[0] if q else 0.0
        for t in range(n):
            older = inputs[i, t]
            for j in range(1, q):
                older += garch[j] * path[q + t - 1 - j]
            # Keeping the latest value in a register shortens the chain that limits the speed.
            path[q + t] = latest = older + first * latest
    return paths


@kernel
def autoregress(coefficients: Array, shocks: Array) -> Array:
    """s[t] = coefficients[t] * s[t - 1] + shocks[t], starting from zero."""
    path = np.empty(len(shocks))
    state = 0.0
    for t in range(len(shocks)):
        path[t] = state = coefficients[t] * state + shocks[t]
    return path

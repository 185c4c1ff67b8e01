"""The recursions of a GARCH variance, of its derivatives and of the simulated designs."""

import numpy as np

from lrcv._kernel.jit import filling_kernel, kernel, reduction_kernel
from lrcv._models.volatility.kernels.gaussian import add_terms, dot, fill_point
from lrcv._typing import Array


@filling_kernel
def _recurse(garch: Array, path: Array, presample: float) -> None:
    """Add Σ garch[j] path[t - 1 - j] to each path[t] in turn, with `presample` before the first."""
    latest, first = presample, garch[0] if len(garch) else 0.0
    for t in range(len(path)):
        older = path[t]
        for j in range(1, len(garch)):
            older += garch[j] * (path[t - 1 - j] if t > j else presample)
        # Keeping the latest value in a register shortens the chain that limits the speed.
        path[t] = latest = older + first * latest


@reduction_kernel
def _fill_squares(lagged: Array, mu: float, sign: int, presample: Array, out: Array) -> None:
    """Set the rows of `out` to (lagged - mu)² and its two derivatives in mu.

    A `sign` of 1 counts rises alone, and -1 falls alone. Where `lagged` is NaN the data have not
    begun, and rises and falls share `presample` equally.
    """
    share = 0.5 if sign else 1.0
    square, slope, second = share * presample[0], share * presample[1], share * presample[2]
    for t in range(len(lagged)):
        residual = lagged[t] - mu
        counts, missing = (sign == 0) | ((residual < 0) == (sign < 0)), np.isnan(residual)
        out[0, t] = square if missing else residual * residual * counts
        out[1, t] = slope if missing else -2 * residual * counts
        out[2, t] = second if missing else 2.0 * counts


@reduction_kernel
def fill_garch_point(
    params: Array,
    returns: Array,
    signs: Array,
    const: int,
    q: int,
    presample: Array,
    slopes: Array,
    days: Array,
    score: Array,
    curvature: Array,
    half: Array,
    squares: Array,
) -> float:
    """Do what `fill_point` does, for a GARCH variance. One long call lets threads overlap.

    `const` is the constant's position, which is 1 if there is a mean. Lagged squares with these
    `signs` follow it, and then `q` lagged variances. `presample` has two derivatives in mu.
    `slopes` comes as the variance's terms, with lagged returns for their squares, and leaves as its
    derivatives. `half` comes as zeros, and minus the Hessian is `curvature` - `half` - `half`.T.
    `days` comes as four rows of zeros, and `squares` is scratch.
    """
    (k, n), mu, arch = slopes.shape, params[0] * const, const + 1
    garch = arch + len(signs)
    memory, variance, weights = params[garch : garch + q], days[0], days[2]
    for i in range(len(signs)):
        _fill_squares(slopes[arch + i], mu, signs[i], presample, squares[i])
        for t in range(n):
            slopes[arch + i, t] = squares[i, 0, t]
    add_terms(params, slopes, variance)
    _recurse(memory, variance, presample[0])

    # The variance's derivatives obey the same recursion.
    for j in range(q):
        for t in range(n):
            slopes[garch + j, t] = variance[t - 1 - j] if t > j else presample[0]
    for i in range(const * len(signs)):
        for t in range(n):
            slopes[0, t] += params[arch + i] * squares[i, 1, t]
    for i in range(k):
        _recurse(memory, slopes[i], presample[1] if i < const else 0.0)
    for t in range(n):
        days[1, t] = (returns[t] - mu) ** 2
    value = fill_point(days[1], variance, slopes, weights, days[3], score, curvature)

    # So do its second derivatives. Running the recursion backwards over the likelihood's weights
    # sums them all in one pass.
    _recurse(memory, weights[::-1], 0.0)
    early = 0.0  # the weight of the days whose lag reaches the presample
    for j in range(q):
        early += weights[j]
        for i in range(k):
            half[garch + j, i] = dot(weights[j + 1 :], slopes[i])
        half[garch + j, 0] += presample[1] * early
        half[0, 0] += memory[j] * presample[2] * early / 2
    if const:
        for i in range(len(signs)):
            half[0, arch + i] = dot(weights, squares[i, 1])
            half[0, 0] += params[arch + i] * dot(weights, squares[i, 2]) / 2
        pull = total = 0.0
        for t in range(n):
            precision = 1 / variance[t]
            weights[t] = (returns[t] - mu) * precision**2
            pull += (returns[t] - mu) * precision
            total += precision
        score[0] += pull
        half[0, 0] -= total / 2
        for i in range(k):
            half[0, i] -= dot(weights, slopes[i])
    return value


@kernel
def autoregress(coefficients: Array, shocks: Array) -> Array:
    """Return s[t] = coefficients[t] * s[t - 1] + shocks[t], starting from zero."""
    path = np.empty(len(shocks))
    state = 0.0
    for t in range(len(shocks)):
        path[t] = state = coefficients[t] * state + shocks[t]
    return path

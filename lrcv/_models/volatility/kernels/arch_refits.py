"""Newton's method for many sets of squared returns, whose variance is linear in the same terms.

It is `_fitting.newton.maximise` without the rare cases, which the caller redoes with that.
"""

import numpy as np

from lrcv._kernel.box_qp import descend
from lrcv._kernel.jit import filling_kernel
from lrcv._models.volatility.kernels.gaussian import add_terms, dot, fill_gram, fill_point
from lrcv._typing import Array

_CONVERGED_GAIN = 1e-7  # the last step's own gain is counted, so the error is far below this


@filling_kernel
def _climb(
    squares: Array,
    terms: Array,
    box: Array,
    params: Array,
    max_iter: int,
    days: Array,
    vectors: Array,
    matrices: Array,
    free: Array,
) -> float:
    """Move `params` to the maximum, and return its height, or NaN. The last four are scratch."""
    variance, second, curvature, k = days[0], days[2], matrices[0], len(params)
    score, linear, step, least, most = vectors[0], vectors[1], vectors[2], vectors[3], vectors[4]
    origin, value, gain, length = vectors[5], -np.inf, 0.0, 1.0
    for _ in range(max_iter):
        for t in range(len(variance)):
            variance[t] = 0.0
        add_terms(params, terms, variance)
        height = fill_point(squares, variance, terms, days[1], second, score, curvature)
        if height - value >= 0.1 * length * gain:
            value, gain, length = height, -1.0, 1.0
            for attempt in range(2):
                if attempt:  # the information stands in for the Hessian
                    for t in range(len(variance)):
                        second[t] = 0.5 / (variance[t] * variance[t])
                    fill_gram(terms, second, curvature)
                for i in range(k):
                    origin[i], linear[i], step[i] = params[i], -score[i], 0.0
                    least[i], most[i] = box[0, i] - params[i], box[1, i] - params[i]
                if descend(curvature, linear, least, most, step, free, matrices[1], vectors[6]):
                    gain = dot(score, step)
                if gain >= 0:
                    break
        else:
            length /= 2
        if not (gain >= 0 and value > -np.inf):
            break
        for i in range(k):
            move = length * step[i]
            params[i] = (
                box[0, i]
                if move <= least[i]
                else box[1, i]
                if move >= most[i]
                else origin[i] + move
            )
        if gain < _CONVERGED_GAIN:
            return value + gain / 2
    return np.nan


@filling_kernel
def _fill_maxima(
    squares: Array,
    terms: Array,
    box: Array,
    params: Array,
    max_iter: int,
    heights: Array,
    scratch: tuple,
) -> None:
    for i in range(len(squares)):
        heights[i] = _climb(squares[i], terms, box, params[i], max_iter, *scratch)


def maxima(
    squares: Array, terms: Array, box: Array, starts: Array, max_iter: int
) -> tuple[Array, Array]:
    """Return each row of `squares`' maximum and its height, which is NaN if it was not reached.

    `box` has a row of lower and one of upper bounds. A halved step counts towards `max_iter`.
    """
    (k, n), heights = terms.shape, np.empty(len(squares))
    params = np.clip(starts, *box, out=np.empty((len(squares), k)))
    scratch = np.empty((3, n)), np.empty((7, k)), np.empty((2, k, k)), np.empty(k, np.int64)
    _fill_maxima(squares, terms, box, params, max_iter, heights, scratch)
    return params, heights


def weighted_grams(rows: Array, weights: Array) -> Array:
    """Return `weighted_gram` for each row of `weights`."""
    grams = np.empty((len(weights), len(rows), len(rows)))
    _fill_grams(rows, weights, grams)
    return grams


@filling_kernel
def _fill_grams(rows: Array, weights: Array, grams: Array) -> None:
    for i in range(len(weights)):
        fill_gram(rows, weights[i], grams[i])

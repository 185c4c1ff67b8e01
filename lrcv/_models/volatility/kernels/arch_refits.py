"""Newton's method for many sets of squared returns, whose variance is linear in the same terms.

It is `_fitting.newton.maximise` without the rare cases, which the caller redoes with that.
"""

import numpy as np

from lrcv._kernel.box_qp import descend
from lrcv._kernel.jit import filling_kernel
from lrcv._models.volatility.kernels.gaussian import add_terms, fill_gram, fill_score, loglikelihood
from lrcv._typing import Array

_CONVERGED_GAIN = 1e-7  # the last step's own gain is counted, so the error is far below this


@filling_kernel
def _value(squares: Array, terms: Array, params: Array, variance: Array) -> float:
    for t in range(len(variance)):
        variance[t] = 0.0
    add_terms(params, terms, variance)
    return loglikelihood(squares, variance)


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
    """Move `params` to the maximum, and return its height, or NaN. days[0] is the variance."""
    variance, first, second, curvature = days[0], days[1], days[2], matrices[0]
    score, linear, step, trial = vectors[0], vectors[1], vectors[2], vectors[3]
    least, most, k = vectors[4], vectors[5], len(params)
    value = _value(squares, terms, params, variance)
    for _ in range(max_iter):
        fill_score(squares, variance, terms, first, second, score)
        gain = -1.0
        for attempt in range(2):
            if attempt:  # the information stands in for the Hessian
                for t in range(len(variance)):
                    second[t] = 0.5 / (variance[t] * variance[t])
            fill_gram(terms, second, curvature)
            for i in range(k):
                linear[i], step[i] = -score[i], 0.0
                least[i], most[i] = box[0, i] - params[i], box[1, i] - params[i]
            if descend(curvature, linear, least, most, step, free, matrices[1], vectors[6]):
                gain = 0.0
                for i in range(k):
                    gain += score[i] * step[i]
            if gain >= 0:
                break
        if not gain >= 0:
            return np.nan

        length = 1.0
        while True:
            for i in range(k):
                landed = length * step[i] == least[i]
                trial[i] = box[0, i] if landed else max(params[i] + length * step[i], box[0, i])
            if gain < _CONVERGED_GAIN:
                height = value + gain / 2
                break
            height = _value(squares, terms, trial, variance)
            if height - value >= 0.1 * length * gain:
                break
            length /= 2
            if length < 1e-9:
                return np.nan
        value = height
        for i in range(k):
            params[i] = trial[i]
        if gain < _CONVERGED_GAIN:
            return value
    return np.nan


@filling_kernel
def _fill_maxima(
    squares: Array,
    terms: Array,
    box: Array,
    params: Array,
    max_iter: int,
    heights: Array,
    days: Array,
    vectors: Array,
    matrices: Array,
    free: Array,
) -> None:
    for i in range(len(squares)):
        heights[i] = _climb(
            squares[i], terms, box, params[i], max_iter, days, vectors, matrices, free
        )


def maxima(
    squares: Array, terms: Array, box: Array, starts: Array, max_iter: int
) -> tuple[Array, Array]:
    """For each row of `squares`, the maximum and its height, which is NaN if it was not reached.

    `box` has a row of lower and one of upper bounds. A finite upper bound equals the lower one.
    """
    (k, n), heights = terms.shape, np.empty(len(squares))
    params = np.clip(starts, *box, out=np.empty((len(squares), k)))
    scratch = np.empty((3, n)), np.empty((7, k)), np.empty((2, k, k)), np.empty(k, np.int64)
    _fill_maxima(squares, terms, box, params, max_iter, heights, *scratch)
    return params, heights


def weighted_grams(rows: Array, weights: Array) -> Array:
    """`weighted_gram` for each row of `weights`."""
    grams = np.empty((len(weights), len(rows), len(rows)))
    _fill_grams(rows, weights, grams)
    return grams


@filling_kernel
def _fill_grams(rows: Array, weights: Array, grams: Array) -> None:
    for i in range(len(weights)):
        fill_gram(rows, weights[i], grams[i])

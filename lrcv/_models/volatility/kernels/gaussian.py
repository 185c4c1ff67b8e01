"""The Gaussian log-likelihood of squared residuals given their variances, and its derivatives."""

import numpy as np

from lrcv._kernel.jit import reduction_kernel
from lrcv._typing import Array


def linear_variance(coefficients: Array, terms: Array) -> Array:
    """Return coefficients @ terms, without waking BLAS's threads."""
    variance = np.zeros(terms.shape[1])
    add_terms(coefficients, terms, variance)
    return variance


@reduction_kernel
def add_terms(coefficients: Array, terms: Array, variance: Array) -> None:
    for i in range(len(coefficients)):
        for t in range(len(variance)):
            variance[t] += coefficients[i] * terms[i, t]


def weighted_gram(rows: Array, weights: Array) -> Array:
    """Return rows @ diag(weights) @ rows.T."""
    gram = np.empty((len(rows), len(rows)))
    fill_gram(rows, weights, gram)
    return gram


@reduction_kernel
def fill_gram(rows: Array, weights: Array, gram: Array) -> None:
    for i in range(len(rows)):
        for j in range(i + 1):
            total = 0.0
            for t in range(len(weights)):
                total += weights[t] * rows[i, t] * rows[j, t]
            gram[i, j] = gram[j, i] = total


@reduction_kernel
def dot(first: Array, second: Array) -> float:
    """Return the inner product of `first` with as many leading entries of `second`."""
    total = 0.0
    for t in range(len(first)):
        total += first[t] * second[t]
    return total


@reduction_kernel
def fill_point(
    squares: Array,
    variance: Array,
    slopes: Array,
    first: Array,
    second: Array,
    score: Array,
    curvature: Array,
) -> float:
    """Return the log-likelihood without its constant, or -inf if a variance is not positive.

    It fills the score and minus the Hessian, for a variance that is linear with these `slopes`.
    `first` and `second` receive each day's part in them. The variances must be of order one, since
    eight share each logarithm.
    """
    n, total, invalid = len(variance), 0.0, 0
    for t in range(n):
        precision = 1 / variance[t]
        invalid += not variance[t] > 0
        total += squares[t] * precision
        first[t] = (squares[t] * precision - 1) * precision / 2
        second[t] = (squares[t] * precision - 0.5) * precision * precision
    if invalid:
        return -np.inf
    for start in range(0, n, 8):
        product = 1.0
        for t in range(start, start + 8 if start + 8 < n else n):
            product *= variance[t]
        total += np.log(product)
    for i in range(len(slopes)):
        score[i] = dot(first, slopes[i])
    fill_gram(slopes, second, curvature)
    return -total / 2

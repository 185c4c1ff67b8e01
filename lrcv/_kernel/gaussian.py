"""The Gaussian log-likelihood of squared residuals given their variances, and its derivatives."""

import numpy as np

from lrcv._kernel.jit import reduction_kernel
from lrcv._typing import Array


@reduction_kernel
def linear_variance(coefficients: Array, terms: Array) -> Array:
    """coefficients @ terms, without waking BLAS's threads."""
    variance = np.zeros(terms.shape[1])
    for i in range(len(coefficients)):
        for t in range(len(variance)):
            variance[t] += coefficients[i] * terms[i, t]
    return variance


@reduction_kernel
def loglikelihood(squares: Array, variance: Array) -> float:
    """Without its constant. The variances must be of order one: eight share each logarithm."""
    n = len(variance)
    total = 0.0
    for t in range(n):
        total += squares[t] / variance[t]
    for first in range(0, n, 8):
        product = 1.0
        for t in range(first, min(first + 8, n)):
            product *= variance[t]
        total += np.log(product)
    return -total / 2


@reduction_kernel
def weighted_gram(rows: Array, weights: Array) -> Array:
    """rows @ diag(weights) @ rows.T"""
    k, n = rows.shape
    gram = np.empty((k, k))
    for i in range(k):
        for j in range(i + 1):
            total = 0.0
            for t in range(n):
                total += weights[t] * rows[i, t] * rows[j, t]
            gram[i, j] = gram[j, i] = total
    return gram


@reduction_kernel
def score_and_curvature(squares: Array, variance: Array, slopes: Array) -> tuple[Array, Array]:
    """The score and minus the Hessian, if the variance is linear with these `slopes`."""
    k, n = slopes.shape
    first, second = np.empty(n), np.empty(n)
    for t in range(n):
        precision = 1 / variance[t]
        first[t] = (squares[t] * precision - 1) * precision / 2
        second[t] = (squares[t] * precision - 0.5) * precision * precision
    score = np.empty(k)
    for i in range(k):
        total = 0.0
        for t in range(n):
            total += first[t] * slopes[i, t]
        score[i] = total
    return score, weighted_gram(slopes, second)

"""The Gaussian log-likelihood of squared residuals given their variances, and its derivatives."""

import numpy as np

from lrcv._kernel.jit import reduction_kernel
from lrcv._typing import Array


def linear_variance(coefficients: Array, terms: Array) -> Array:
    """coefficients @ terms, without waking BLAS's threads."""
    variance = np.zeros(terms.shape[1])
    add_terms(coefficients, terms, variance)
    return variance


@reduction_kernel
def add_terms(coefficients: Array, terms: Array, variance: Array) -> None:
    for i in range(len(coefficients)):
        for t in range(len(variance)):
            variance[t] += coefficients[i] * terms[i, t]


@reduction_kernel
def loglikelihood(squares: Array, variance: Array) -> float:
    """Without its constant. The variances must be of order one: eight share each logarithm."""
    n = len(variance)
    total = 0.0
    for t in range(n):
        total += squares[t] / variance[t]
    for first in range(0, n, 8):
        product = 1.0
        for t in range(first, first + 8 if first + 8 < n else n):
            product *= variance[t]
        total += np.log(product)
    return -total / 2


def weighted_gram(rows: Array, weights: Array) -> Array:
    """rows @ diag(weights) @ rows.T"""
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


def score_and_curvature(squares: Array, variance: Array, slopes: Array) -> tuple[Array, Array]:
    """The score and minus the Hessian, if the variance is linear with these `slopes`."""
    score, first, second = np.empty(len(slopes)), np.empty(len(squares)), np.empty(len(squares))
    fill_score(squares, variance, slopes, first, second, score)
    return score, weighted_gram(slopes, second)


@reduction_kernel
def fill_score(
    squares: Array, variance: Array, slopes: Array, first: Array, second: Array, score: Array
) -> None:
    for t in range(len(squares)):
        precision = 1 / variance[t]
        first[t] = (squares[t] * precision - 1) * precision / 2
        second[t] = (squares[t] * precision - 0.5) * precision * precision
    for i in range(len(slopes)):
        total = 0.0
        for t in range(len(squares)):
            total += first[t] * slopes[i, t]
        score[i] = total

"""Operations on symmetric matrices that do not depend on the units of the parameters."""

import numpy as np
from scipy.linalg import lapack

from lrcv._typing import Array

# Rounding error is about 1e-16 times the condition number, so this keeps four digits at worst.
MAX_CONDITION = 1e12


def unit_diagonal(matrix: Array) -> tuple[Array, Array]:
    """Return a covariance matrix's correlations and standard deviations."""
    scale = np.sqrt(matrix.diagonal())
    return matrix / scale / scale[:, None], scale


def is_positive_definite(matrix: Array) -> bool:
    if not (np.isfinite(matrix).all() and (matrix.diagonal() > 0).all()):
        return False
    eigenvalues, _, failed = lapack.dsyevd(unit_diagonal(matrix)[0], compute_v=False, lower=True)
    return not failed and bool(eigenvalues[0] * MAX_CONDITION > eigenvalues[-1])


def cholesky(matrix: Array) -> Array:
    """Return the lower Cholesky factor. NumPy's checks cost several small factorisations."""
    upper, failed = lapack.dpotrf(matrix.T)
    if failed:
        raise np.linalg.LinAlgError("Matrix is not positive definite")
    return upper.T


def inverse_root(matrix: Array) -> Array:
    """Return the inverse of the Cholesky factor."""
    return lapack.dtrtri(cholesky(matrix).T)[0].T if len(matrix) else matrix


def inverse(matrix: Array) -> Array:
    """Invert through the Cholesky factor, which keeps the small eigenvalues accurate."""
    correlation, scale = unit_diagonal(matrix)
    root = inverse_root(correlation) / scale
    return root.T @ root


def sandwich(bread: Array, meat: Array) -> Array:
    product = bread @ meat @ bread
    return (product + product.T) / 2

"""Slow, independent implementations and shared designs that tests compare lrcv with."""

import numpy as np
import pandas as pd
from scipy import linalg, optimize, stats


def random_spd(rng, d, condition=30.0):
    basis = np.linalg.qr(rng.standard_normal((d, d)))[0]
    matrix = basis * np.geomspace(1, condition, d) @ basis.T
    return (matrix + matrix.T) / 2


def two_by_two(rho):
    """Ω for two estimators with unit variances and correlation rho."""
    return np.linalg.inv([[1, rho], [rho, 1]])


def scipy_minimum(root, target, lower):
    """min |root @ v - target|² over v ≥ lower, by nnls with the free columns projected out."""
    free = np.isinf(lower)
    target = target - root[:, ~free] @ lower[~free]
    complement = linalg.null_space(root[:, free].T) if free.any() else np.eye(len(root))
    if free.all():
        return np.sum((complement.T @ target) ** 2)
    return (
        optimize.nnls(complement.T @ root[:, ~free], complement.T @ target, maxiter=10**4)[1] ** 2
    )


def scipy_limit_draws(x, y, omega, z, gamma_lower):
    """L∞ from the whole of Ω, with δ free, so that no block of Ω⁻¹ is ever taken."""
    root, g = np.linalg.cholesky(omega).T, len(gamma_lower)
    delta = np.full(len(omega) - z.shape[1], -np.inf)
    targets = z @ root[:, : z.shape[1]].T
    return np.array(
        [
            scipy_minimum(root[:, g:], target, np.r_[-np.asarray(x), delta])
            - scipy_minimum(root, target, np.r_[gamma_lower, -np.asarray(y), delta])
            for target in targets
        ]
    )


def chi_bar_sf(value, weights):
    """The tail of a mixture of χ² laws with 0, 1, 2, ... degrees of freedom."""
    return sum(w * stats.chi2.sf(value, df) for df, w in enumerate(weights) if df)


def chi_bar_isf(level, weights):
    return optimize.brentq(lambda value: chi_bar_sf(value, weights) - level, 1e-9, 200)


def regression_data(seed=0, n=200, coefficients=(0.15, 0.0, -0.3)):
    """Correlated regressors a, b and c, and heteroskedastic errors."""
    rng = np.random.default_rng(seed)
    x = rng.standard_normal((n, 3)) @ linalg.cholesky(linalg.toeplitz([1, -0.5, 0.2]))
    y = 1 + x @ coefficients + rng.standard_normal(n) * (0.5 + 0.5 * np.abs(x[:, 0]))
    data = pd.DataFrame(x, pd.bdate_range("2020-01-01", periods=n), ["a", "b", "c"])
    return pd.Series(y, data.index, name="y"), data.assign(one=1.0)


def arch_data(seed=0, n=800, arch=0.3, slopes=(0.2, 0.0)):
    rng = np.random.default_rng(seed)
    x, y = rng.lognormal(0, 0.7, (n, 2)), rng.standard_normal(n)
    for t in range(1, n):
        y[t] *= np.sqrt(0.2 + arch * y[t - 1] ** 2 + x[t - 1] @ slopes)
    dates = pd.bdate_range("2020-01-01", periods=n)
    return pd.Series(y, dates), pd.DataFrame(x, dates, ["u", "v"])

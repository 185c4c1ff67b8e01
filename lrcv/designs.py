"""The three simulation designs of Cavaliere, McCloskey, Pedersen and Rahbek (2025).

Each draws one data set and returns its model, in which ``x0`` is γ and the later ``x`` are β.
:func:`lrcv.run_study` tests ``x0``, and takes ``arch[1]`` to be interior, as the paper does.

The paper does not give the ARCH designs' `const` and `arch`. The defaults were inferred by
matching its tables.
"""

from functools import cache

import numpy as np
from scipy import special

from lrcv import _arguments as check
from lrcv._models.regression.model import Regression
from lrcv._models.volatility.archx import ARCHX
from lrcv._models.volatility.kernels.recursions import autoregress
from lrcv._typing import Array

__all__ = ["arch", "arch_four_covariates", "regression"]

_BURN_IN = 1000
_PERSISTENCE, _LOG_VARIANCE = 0.9, 0.5
_GAMMA_SHAPES = np.array([3, 5, 10, 2.5])  # a χ² with 5 degrees of freedom has shape 2.5
_COPULA = np.array(
    [[1, -0.75, -2 / 3, -0.1], [-0.75, 1, 0.4, 0.15], [-2 / 3, 0.4, 1, 0.35], [-0.1, 0.15, 0.35, 1]]
)
_REACH, _KNOTS_PER_UNIT = 8, 512


def regression(
    rng: np.random.Generator, n: int, rho: float, gamma: float = 0.0, beta: float = 0.0
) -> Regression:
    """Draw the model of Tables 1 to 4: two non-negative slopes on normals correlated by `rho`.

    Examples
    --------
    >>> import numpy as np, lrcv
    >>> model = lrcv.designs.regression(np.random.default_rng(0), n=500, rho=-0.5, gamma=0.5)
    >>> model.fit().lr_test("x0").reject
    True
    """
    x = _correlated_pair(rng, check.integer(n, "n", 1), rho)
    y = gamma * x[0] + beta * x[1] + rng.standard_normal(n)
    return Regression(y, x.T, bounds={"x0": (0, None), "x1": (0, None)})


def arch(
    rng: np.random.Generator,
    n: int,
    rho: float,
    gamma: float = 0.0,
    beta: float = 0.0,
    const: float = 0.1,
    arch: float = 0.5,
) -> ARCHX:
    """Draw the ARCH(1) of Tables 5 and 6: two persistent log-normals, correlated by `rho`.

    Examples
    --------
    >>> import numpy as np, lrcv
    >>> lrcv.designs.arch(np.random.default_rng(0), n=1000, rho=0.5).fit().nobs
    1000
    """
    days = check.integer(n, "n", 1) + _BURN_IN
    shocks = np.sqrt(_LOG_VARIANCE * (1 - _PERSISTENCE**2)) * _correlated_pair(rng, days, rho)
    x = np.exp([autoregress(np.full(days, _PERSISTENCE), row) for row in shocks])
    return _arch_model(rng, x, const + gamma * x[0] + beta * x[1], arch)


def arch_four_covariates(
    rng: np.random.Generator,
    n: int,
    gamma: float = 0.0,
    beta: float = 0.0,
    const: float = 0.1,
    arch: float = 0.5,
) -> ARCHX:
    """Draw the ARCH(1) of Table 8: four gamma covariates of mean 1, joined by a normal copula.

    `gamma` and `beta` are the slopes of the first and the last. The other two are 0.

    Examples
    --------
    >>> import numpy as np, lrcv
    >>> fit = lrcv.designs.arch_four_covariates(np.random.default_rng(0), n=5000).fit()
    >>> list(fit.params.index)
    ['const', 'arch[1]', 'x0', 'x1', 'x2', 'x3']
    """
    days = check.integer(n, "n", 1) + _BURN_IN
    z = np.linalg.cholesky(_COPULA) @ rng.standard_normal((4, days))
    position = (np.clip(z, -_REACH, _REACH) + _REACH) * _KNOTS_PER_UNIT
    knot, table = position.astype(int), _gamma_quantiles()
    below, above = (np.take_along_axis(table, knot + step, axis=1) for step in (0, 1))
    x = below + (position - knot) * (above - below)
    return _arch_model(rng, x, const + gamma * x[0] + beta * x[3], arch)


def _correlated_pair(rng: np.random.Generator, n: int, rho: float) -> Array:
    if not -1 < rho < 1:
        raise ValueError(f"rho must lie strictly between -1 and 1, not {rho}.")
    pair = rng.standard_normal((2, n))
    pair[1] = rho * pair[0] + np.sqrt(1 - rho**2) * pair[1]
    return pair


@cache
def _gamma_quantiles() -> Array:
    """Return quantiles at normal knots. Interpolating them is good to 1e-6, and far faster."""
    z = np.arange(2 * _REACH * _KNOTS_PER_UNIT + 2) / _KNOTS_PER_UNIT - _REACH
    shapes = _GAMMA_SHAPES[:, None]
    return special.gammainccinv(shapes, special.ndtr(-z)) / shapes


def _arch_model(rng: np.random.Generator, x: Array, drive: Array, arch: float) -> ARCHX:
    """Return the model of a simulated series, in which `drive` adds to the next variance."""
    if arch < 0 or drive.min() <= 0:
        raise ValueError("const must be positive, and arch, gamma and beta non-negative.")
    innovations = rng.standard_normal(len(drive))
    variance = autoregress(arch * innovations**2, drive)
    y = np.sqrt(variance[_BURN_IN - 2 : -1]) * innovations[_BURN_IN - 1 :]
    return ARCHX(y, x[:, _BURN_IN - 1 :].T)

"""The paper's L∞(x, y)."""

from collections.abc import Callable
from copy import copy
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lrcv import _arguments as check
from lrcv._limit.points import Blocks, array_blocks, sobol_blocks
from lrcv._limit.solver import Solver, Tail
from lrcv._linalg import (
    cholesky,
    inverse,
    inverse_root,
    is_positive_definite,
    sandwich,
    unit_diagonal,
)
from lrcv._typing import Array, Seed

_DEFAULT_DRAWS = 2**16
_NO_BOUND = -1e200  # finite, so that a multiplier of 0 times the distance to it is 0


class LimitLaw:
    """L∞ for one pair of matrices, both ordered (γ, β) and in the same units as the bounds.

    `metric` is HΩ⁻¹H', whose inverse weights the quadratic form. `cov` is the covariance of HZ.
    """

    def __init__(self, metric: Array, cov: Array, gamma_lower: Array) -> None:
        if not (is_positive_definite(metric) and is_positive_definite(cov)):
            raise ValueError(
                "The covariance of the tested and bounded parameters is singular or nearly so. "
                "Centre or drop nearly collinear variables, and any variable whose coefficient a "
                "single observation determines. With clustered errors, there must be more clusters "
                "than such parameters."
            )
        self.cov, self.gamma_lower = cov, gamma_lower
        self.dim, self.n_gamma = len(metric), len(gamma_lower)
        self.metric = metric
        correlation, self.scale = unit_diagonal(metric)
        self._padded = np.eye(2 * self.dim)
        self._padded[: self.dim, : self.dim] = correlation
        self._root = inverse_root(correlation)
        self._factor = cholesky(self.cov / self.scale / self.scale[:, None])

    @classmethod
    def from_paper(
        cls, n_beta: int, omega: Any, sigma: Any, n_gamma: Any, gamma_lower: Any
    ) -> "LimitLaw":
        """Return the law for a user's Ω and Σ, ordered (γ, β, δ), with δ concentrated out."""
        n_gamma = check.integer(n_gamma, "n_gamma", 1)
        dim = n_gamma + n_beta
        check.bounded_count(dim)
        omega = check.positive_definite(omega, "omega")
        if len(omega) < dim:
            raise ValueError(
                f"omega has {len(omega)} rows, too few for n_gamma = {n_gamma} and {n_beta} "
                "nuisance parameters. Order it (gamma, beta, delta)."
            )
        lower = check.vector(gamma_lower, "gamma_lower")
        if len(lower) not in (1, n_gamma):
            raise ValueError(f"gamma_lower has {len(lower)} values, but n_gamma is {n_gamma}.")
        if (lower > 0).any():
            raise ValueError(
                "gamma_lower must not be positive, or the null lies outside its bound. "
                "Use 0 on the boundary, -inf in the interior, or a negative local bound."
            )
        metric = cov = inverse(omega)
        if sigma is not None:
            sigma = check.positive_definite(sigma, "sigma")
            if sigma.shape != omega.shape:
                raise ValueError(f"sigma has shape {sigma.shape}, but omega has {omega.shape}.")
            if not np.array_equal(sigma, omega):
                cov = sandwich(metric, sigma)
        return cls(metric[:dim, :dim], cov[:dim, :dim], np.broadcast_to(lower, n_gamma))

    @property
    def chi2_scale(self) -> float:
        """Return the law's unit, which is 1 when Σ = Ω, and c when Σ = cΩ."""
        return float(np.square(self._factor[: self.n_gamma]).sum() / self.n_gamma)

    def given_residual(self) -> "LimitLaw":
        """Return the same law, but with β moving only as far as it is correlated with γ."""
        law = copy(self)
        law._factor = self._factor * (np.arange(self.dim) < self.n_gamma)
        return law

    def simulate(
        self,
        x: Array,
        y: Array,
        normals: Callable[[], Blocks],
        draws: int,
        workers: int,
        tail: Tail | None = None,
        slopes: Array | None = None,
    ) -> Array:
        """Return L∞(x, y) on standard normal draws, exact in the `tail` or else everywhere.

        `slopes` receives each exact draw's derivatives in b / `scale`.
        """
        solver = Solver(self._factor, self.dim, *self._programs(x, y), normals, draws, workers)
        return _ordered(solver.solve(tail, slopes), x, y)

    def ceilings(self, b: Array, normals: Callable[[], Blocks], draws: int, workers: int) -> Array:
        """Return, for each row of `b`, a cheap upper bound on each draw of L∞(b, b)."""
        solver = Solver(self._factor, self.dim, *self._programs(b, b), normals, draws, workers)
        return solver.ceilings()

    def evaluate(self, x: Array, y: Array, z: Array, workers: int) -> Array:
        """Return L∞(x, y) on the given values of HZ."""
        factor, blocks = np.diag(1 / self.scale), partial(array_blocks, z)
        solver = Solver(factor, 0, *self._programs(x, y), blocks, len(z), workers)
        return _ordered(solver.solve(), x, y)

    def _programs(self, x: Array, y: Array) -> tuple[Array, Array, Array, int]:
        bounds, g = np.zeros((*x.shape[:-1], 2, self.dim)), self.n_gamma
        bounds[..., 0, g:], bounds[..., 1, :g], bounds[..., 1, g:] = -x, self.gamma_lower, -y
        return self._padded, self._root, np.maximum(bounds / self.scale, _NO_BOUND), g


def _ordered(values: Array, x: Array, y: Array) -> Array:
    """Return the values, cut at 0 if the sets are nested and only rounding can be negative."""
    return np.maximum(values, 0, out=values) if (x <= y).all() else values


def limit_draws(
    x: ArrayLike,
    y: ArrayLike,
    *,
    omega: ArrayLike,
    sigma: ArrayLike | None = None,
    n_gamma: int = 1,
    gamma_lower: ArrayLike = 0.0,
    draws: int | None = None,
    z: ArrayLike | None = None,
    rng: Seed = 0,
    workers: int | None = None,
) -> Array:
    r"""Draw from :math:`\mathcal{L}_\infty(x, y)`, the limit law of the LR statistic.

    Each draw is the exact value of

    .. math::

        \inf_{\lambda_\gamma = 0,\ \lambda_\beta \ge -x} Q(\lambda)
        - \inf_{\lambda_\gamma \ge \ell,\ \lambda_\beta \ge -y} Q(\lambda).

    Here γ is tested, β holds the bounded nuisance parameters, and δ the free ones.
    :math:`Q(\lambda)` is the squared distance from λ to :math:`HZ`, in the metric
    :math:`(H\Omega^{-1}H')^{-1}`, where :math:`H` selects γ and β,
    :math:`Z \sim N(0, \Omega^{-1}\Sigma\Omega^{-1})`, and
    :math:`\ell` is `gamma_lower`. Under the null the statistic converges to
    :math:`\mathcal{L}_\infty(b, b)`, where :math:`b = \lim \sqrt{n}\beta_n`.

    Parameters
    ----------
    x, y
        One value in [0, ∞] for each β: √n times its distance from the bound, in the restricted and
        in the unrestricted program. Pass ``[]`` if there is no β.
    omega, sigma
        Minus the Hessian, and the covariance of the score, both per observation and ordered
        (γ, β, δ). Whatever follows γ and β is δ. ``sigma=None`` means Σ = Ω.
    n_gamma
        The number of tested parameters.
    gamma_lower
        One value, or one for each γ: 0 if the null is on the bound, ``-inf`` if it is in the
        interior, or the negative local bound :math:`-\sqrt{n}(\gamma_0 - \text{bound})`.
    draws
        How many draws to make, up to 2²⁶. The default is 65,536, or the number of rows of `z`.
    z
        Values of :math:`HZ`, one per row, to use in place of scrambled Sobol points.
    rng
        A seed or a ``numpy.random.Generator``.
    workers
        Threads to use, by default one for each core. The result does not depend on it.

    Returns
    -------
    numpy.ndarray
        One value for each draw. Sobol draws are balanced, not independent.

    Examples
    --------
    >>> import numpy as np, lrcv
    >>> omega = np.linalg.inv([[1, 0.5], [0.5, 1]])
    >>> draws = lrcv.limit_draws([0], [0], omega=omega)
    >>> print(f"{np.quantile(draws, 0.95):.1f}")
    3.3
    """
    restricted, unrestricted = check.distances(x, "x"), check.distances(y, "y")
    if len(restricted) != len(unrestricted):
        raise ValueError(
            f"x and y need one value for each beta, but x has {len(restricted)} "
            f"and y has {len(unrestricted)}."
        )
    draws, workers, seed = check.draw_count(draws), check.worker_count(workers), check.seed(rng)
    law = LimitLaw.from_paper(len(restricted), omega, sigma, n_gamma, gamma_lower)
    if z is None:
        draws = draws or _DEFAULT_DRAWS
        normals = partial(sobol_blocks, law.dim, seed, draws)
        return law.simulate(restricted, unrestricted, normals, draws, workers)

    points = check.real_array(z, "z")
    if points.ndim != 2 or points.shape[1] != law.dim:
        raise ValueError(
            f"z needs one row for each draw and {law.dim} columns, for gamma and beta but not "
            f"delta. It has shape {points.shape}."
        )
    check.integer(len(points), "The number of rows of z", 0, check.MAX_DRAWS)
    if draws not in (None, len(points)):
        raise ValueError(f"draws is {draws}, but z has {len(points)} rows. Leave draws out.")
    return law.evaluate(restricted, unrestricted, points, workers)

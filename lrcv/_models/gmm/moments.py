"""A user's moment conditions, and their derivatives."""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np
from scipy.ndimage import convolve1d

from lrcv import _arguments as check
from lrcv._contract.space import Space
from lrcv._fitting.differences import Differences, choose_steps
from lrcv._fitting.long_run import long_run_cov
from lrcv._fitting.memo import remember_last
from lrcv._fitting.user_function import Function, UserFunction
from lrcv._linalg import inverse, is_positive_definite
from lrcv._typing import Array


def sizes(terms: Array) -> Array:
    """Return each moment's root mean square, or 1 where that is 0."""
    size = np.sqrt(np.mean(terms**2, axis=0))
    return np.where(size > 0, size, 1)


def smoothed(rows: Array, lags: int) -> Array:
    """Return the rows smoothed by Bartlett's kernel.

    Then `a.T @ smoothed(b)` is Newey and West's covariance of the sums of a and b.
    """
    return convolve1d(rows, np.bartlett(2 * lags + 3), axis=0, mode="constant")


def _as_columns(function: Function, params: Array) -> Array:
    """Return the function's result as a matrix. A vector is one moment."""
    result = check.real_array(function(params), "What moments_obs returns")
    if result.ndim not in (1, 2):
        raise ValueError(
            "moments_obs must return a matrix with a row for each observation, but returned shape "
            f"{result.shape}. Do not average the moments over the observations."
        )
    return result.reshape(len(result), -1)


class Moments(UserFunction):
    """A user's moments. A call gives their n by m terms, which are NaN where undefined."""

    def __init__(self, function: Function, space: Space, start: Array) -> None:
        super().__init__(partial(_as_columns, function), "moments_obs", space, start)
        (n, m), k = self.shape, len(start)
        if n <= m:
            raise ValueError(
                "moments_obs must return a row for each observation and a column for each moment, "
                f"with more rows than columns, but returned {n} by {m}. Do not average the moments "
                "over the observations."
            )
        if m < k:
            averaged = (
                " Do not average the moments: return a row for each observation." if m == 1 else ""
            )
            raise ValueError(
                f"There are fewer moments ({m}) than parameters ({k}), so the parameters are not "
                f"identified. Add moments or instruments, or drop parameters.{averaged}"
            )

    @cached_property
    def hint(self) -> Array:
        """Return steps that suit the start, from which every later search for steps begins."""
        return Expansion(self, self.start).choose(self.first_steps)

    @remember_last
    def at(self, params: Array) -> "Expansion":
        """Return the moments at this point, with their derivatives."""
        return Expansion(self, params)


class Expansion:
    """The moments at a point, and the derivatives of their sums.

    The user's function may be slow, so the sums at nearby points are kept.
    """

    def __init__(self, moments: Moments, params: Array) -> None:
        self._moments, self.params, self.terms = moments, params, moments(params)
        self.sums = self.terms.sum(axis=0)
        self._known = {params.tobytes(): self.sums}

    @property
    def plain_weight(self) -> Array:
        """Return the inverse of the sum of gg′, or of its diagonal if it is singular.

        The identity would depend on units, and do badly with correlated instruments.
        """
        products = self.terms.T @ self.terms
        if is_positive_definite(products):
            return inverse(products)
        return np.diag(sizes(self.terms) ** -2 / len(self.terms))

    def whitened(self, values: Array, lags: int) -> Array:
        """Return `values` over a square root of the covariance of the sums, or NaN if singular."""
        covariance = long_run_cov(self.terms, lags)
        if not is_positive_definite(covariance):
            return np.full(values.shape, np.nan)
        return np.linalg.solve(np.linalg.cholesky(covariance), values)

    def misfit(self, lags: int) -> float:
        """Return the continuously updated criterion, which is χ² at the truth, or NaN."""
        return np.sum(self.whitened(self.sums, lags) ** 2)

    def _sums(self, params: Array) -> Array:
        """Return the moments' sums at another point, which is evaluated only once."""
        if (key := params.tobytes()) not in self._known:
            self._known[key] = self._moments(params).sum(axis=0)
        return self._known[key]

    def choose(self, hint: Array) -> Array:
        """Return steps for finite differences, found by trial from `hint`."""
        scale, space = sizes(self.terms), self._moments.space

        def scaled(params: Array) -> Array:
            terms = self.terms if (params == self.params).all() else self._moments(params)
            self._known[params.tobytes()] = terms.sum(axis=0)
            return (terms / scale).ravel()

        # Where the moments are linear, nothing else would stop the steps from growing.
        reach = 1e3 * np.maximum(abs(self.params), 1)
        lower, upper = np.clip([self.params - reach, self.params + reach], space.lower, space.upper)
        with np.errstate(over="ignore"):  # a linear moment has no curvature to divide by
            return choose_steps(scaled, self.params, lower, upper, hint)

    @cached_property
    def steps(self) -> Array:
        """Return the steps for finite differences here."""
        return self.choose(self._moments.hint)

    def differences(self, function: Callable[[Array], Array], share: float = 1) -> Differences:
        """Return finite differences of `function`, over this share of the steps."""
        return Differences(function, self.params, self._moments.space, share * self.steps)

    @cached_property
    def jacobian(self) -> Array:
        """Return the derivatives of the sums, with a row for each moment."""
        return self.differences(self._sums).scores()

    def jacobian_error(self) -> Array:
        """Return how much the Jacobian changes when the steps are halved."""
        return self.differences(self._sums, 0.5).scores() - self.jacobian

    def hessian(self, weights: Array) -> Array:
        """Return the Hessian of a weighted sum of the moments.

        The costly cross terms are left out if every moment is linear along every axis.
        """
        moves = np.diag(self.steps)
        near, far = (np.array([self._sums(self.params + j * m) for m in moves]) for j in (1, 2))
        if (abs(far - 2 * near + self.sums) <= 1e-9 * (abs(near) + abs(self.terms).sum(0))).all():
            return np.zeros_like(moves)
        return self.differences(lambda params: weights * self._sums(params)).hessian()

"""A user's moment conditions, and their derivatives."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from lrcv import _arguments as check
from lrcv._contract.space import Space
from lrcv._fitting.differences import Differences, choose_steps
from lrcv._typing import Array


def sizes(terms: Array) -> Array:
    """Each moment's root mean square, or 1 where that is 0."""
    size = np.sqrt(np.mean(terms**2, axis=0))
    return np.where(size > 0, size, 1)


class Moments:
    """Calling it gives the n by m contributions, which are NaN where they are undefined."""

    def __init__(self, function: Callable[[Array], ArrayLike], space: Space, start: Array) -> None:
        self._function, self.space, self.start = function, space, start
        first = self._call(start)
        (n, m), k = first.shape, len(start)
        if n <= m:
            raise ValueError(
                "moments_obs must return a row for each observation and a column for each moment, "
                f"with more rows than columns, but returned {n} by {m}. Do not average them."
            )
        if m < k:
            averaged = " Do not average them: return a row for each observation." if m == 1 else ""
            raise ValueError(
                f"There are fewer moments ({m}) than parameters ({k}), so the parameters are not "
                f"identified. Add moments or instruments, or drop parameters.{averaged}"
            )
        if not np.isfinite(first).all():
            row, column = np.argwhere(~np.isfinite(first))[0]
            raise ValueError(
                f"Moment {column} is {first[row, column]} at start, for observation {row}. Choose "
                "another start, or look for a gap in the data."
            )
        self.shape = n, m
        self._latest: Expansion | None = None

    def _call(self, params: Array) -> Array:
        with np.errstate(all="ignore"):  # a trial point may be hopeless, and is passed over
            result = check.real_array(self._function(params.copy()), "What moments_obs returns")
        if result.ndim not in (1, 2):
            raise ValueError(
                "moments_obs must return a matrix with a row for each observation, but returned "
                f"shape {result.shape}. Do not average them."
            )
        return np.array(result, float).reshape(len(result), -1)

    def __call__(self, params: Array) -> Array:
        try:
            terms = self._call(params)
        except (ArithmeticError, np.linalg.LinAlgError):
            return np.full(self.shape, np.nan)
        except ValueError:  # Python raises where NumPy gives NaN, as for math.log(0)
            if (self.space.on_bound(params) | (params == 0)).any():
                return np.full(self.shape, np.nan)
            raise
        if terms.shape != self.shape:
            raise ValueError(f"moments_obs changed its shape from {self.shape} to {terms.shape}.")
        return np.where(np.isfinite(terms), terms, np.nan)

    @cached_property
    def hint(self) -> Array:
        """Steps that suit the start, from which every later search for steps begins."""
        return Expansion(self, self.start).choose(1e-3 * np.where(self.start == 0, 1, self.start))

    def at(self, params: Array) -> "Expansion":
        """Newton's method, and each new weight, ask for the same point again."""
        latest = self._latest
        if latest is None or (latest.params != params).any():
            self._latest = latest = Expansion(self, params.copy())
        return latest


class Expansion:
    """The moments at a point, and the derivatives of their sums. One call may be a whole model."""

    def __init__(self, moments: Moments, params: Array) -> None:
        self._moments, self.params, self.terms = moments, params, moments(params)
        self.sums = self.terms.sum(axis=0)
        self._known = {params.tobytes(): self.sums}

    def _sums(self, params: Array) -> Array:
        if (key := params.tobytes()) not in self._known:
            self._known[key] = self._moments(params).sum(axis=0)
        return self._known[key]

    def choose(self, hint: Array) -> Array:
        scale, space = sizes(self.terms), self._moments.space

        def scaled(params: Array) -> Array:
            terms = self.terms if (params == self.params).all() else self._moments(params)
            self._known[params.tobytes()] = terms.sum(axis=0)
            return (terms / scale).ravel()

        # Where the moments are linear, nothing else would stop the steps from growing.
        reach = 1e3 * np.maximum(abs(self.params), 1)
        near = np.clip([self.params - reach, self.params + reach], space.lower, space.upper)
        return choose_steps(scaled, self.params, near[0], near[1], hint)

    @cached_property
    def steps(self) -> Array:
        return self.choose(self._moments.hint)

    def differences(self, function: Callable[[Array], Array], share: float = 1) -> Differences:
        space = self._moments.space
        return Differences(function, self.params, space.lower, space.upper, share * self.steps)

    @cached_property
    def jacobian(self) -> Array:
        return self.differences(self._sums).scores()

    def slopes(self, move: Array) -> Array:
        """Each row's derivatives along `move`, up to a positive factor."""
        moments, lower, upper = self._moments, self._moments.space.lower, self._moments.space.upper
        step = move / abs(move / self.steps).max()
        centre = np.clip(self.params, lower + abs(step), upper - abs(step))
        ends = np.clip([centre - step, centre + step], lower, upper)
        return moments(ends[1]) - moments(ends[0])

    def jacobian_error(self) -> Array:
        return self.differences(self._sums, 0.5).scores() - self.jacobian

    def hessian(self, weights: Array) -> Array:
        """Of a weighted sum of the moments. The costly cross terms are left out if none bends."""
        moves = np.diag(self.steps)
        near, far = (np.array([self._sums(self.params + j * m) for m in moves]) for j in (1, 2))
        if (abs(far - 2 * near + self.sums) <= 1e-9 * (abs(near) + abs(self.terms).sum(0))).all():
            return np.zeros_like(moves)
        return self.differences(lambda params: weights * self._sums(params)).hessian()

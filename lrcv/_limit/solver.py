"""Runs the kernel over the draws: on all of them, or only on those that can reach a tail."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from threading import get_ident

import numpy as np

from lrcv._kernel.box_qp import solve_box_qp
from lrcv._kernel.ceilings import fill_ceilings
from lrcv._kernel.programs import fill_limit_draws, workspace
from lrcv._limit.points import Blocks, for_each_block, useful_workers
from lrcv._limit.quantile import largest
from lrcv._typing import Array

_LEAST_SCREENED = 2**13  # with fewer numbers than this, a second pass costs more than it saves


@dataclass(frozen=True)
class Tail:
    """The draws that must be exact: the `count` largest, or else those at or above `floor`.

    Any other draw may be given as a ceiling on its value, which is itself below the tail. So
    every order statistic and every count within the tail is that of the exact draws.
    `ceilings` that are already known are used, and overwritten.
    """

    count: int = 0
    floor: float = -np.inf
    ceilings: Array | None = None


def _read_only(block: Array) -> Array:
    """Return a read-only view, so that one compiled signature serves every kind of array."""
    view = block.view()
    view.flags.writeable = False
    return view


@dataclass(frozen=True)
class Solver:
    """Both programs in standard units. The first six fields are as in the kernels."""

    factor: Array
    band: int
    v: Array
    root: Array
    bounds: Array
    n_gamma: int
    blocks: Callable[[], Blocks]
    draws: int
    workers: int

    def solve(self, tail: Tail | None = None, slopes: Array | None = None) -> Array:
        """Return a value for each draw. `slopes` receives the exact draws' derivatives."""
        if tail is None or not self._worth_screening(tail):
            values = np.empty(self.draws)
            self._exact(values, slopes)
            return values
        values = self.ceilings()[0] if tail.ceilings is None else tail.ceilings
        if not tail.count:
            self._exact(values, slopes, values >= tail.floor)
            return values
        # The highest ceilings nearly always hold the tail. The next pass takes any that they miss.
        solved = values >= largest(values, int(1.15 * tail.count))[0]
        self._exact(values, slopes, solved)
        missed = (values >= largest(values[solved], tail.count)[0]) & ~solved
        if missed.any():
            self._exact(values, slopes, missed)
        return values

    def ceilings(self) -> Array:
        """Return a row of ceilings for each pair of programs in `bounds`, which may be a stack."""
        d = len(self.factor)
        cases = self.bounds.reshape(-1, 2, d)
        values = np.empty((len(cases), self.draws))
        law = self.factor, self.v, self.root, cases, self.n_gamma

        def task(start: int, block: Array) -> None:
            fill_ceilings(_read_only(block), *law, values, start, *workspace(d, get_ident())[:5])

        self._each_block(task)
        return values

    def _worth_screening(self, tail: Tail) -> bool:
        thin = tail.count <= self.draws / 2 if tail.count else tail.floor > 0
        return thin and self.draws * len(self.factor) >= _LEAST_SCREENED

    def _each_block(self, task: Callable[[int, Array], None]) -> None:
        workers = useful_workers(self.workers, self.draws, len(self.factor))
        for_each_block(task, self.blocks(), workers)

    def _exact(self, values: Array, slopes: Array | None, chosen: Array | None = None) -> None:
        """Overwrite the `chosen` values and slopes, or all of them, with exact ones."""

        def task(start: int, block: Array) -> None:
            rows: slice | Array = slice(start, start + len(block))
            if chosen is not None:
                kept = chosen[rows].nonzero()[0]
                rows, block = start + kept, block.take(kept, axis=0)
            if len(block):
                values[rows], derivatives = self._block(start, block, slopes is not None)
                if slopes is not None:
                    slopes[rows] = derivatives

        self._each_block(task)

    def _block(self, start: int, block: Array, sloped: bool) -> tuple[Array, Array]:
        (n, d), points = block.shape, _read_only(block)
        values, slopes = np.empty(n), np.empty((n * sloped, d))
        law = self.factor, self.band, self.v, self.bounds, self.n_gamma
        fill_limit_draws(points, *law, values, slopes, *workspace(d, get_ident()))
        if math.isnan(values.min()):
            for row in np.flatnonzero(np.isnan(values)):
                if not np.isfinite(points[row]).all():
                    raise ValueError(f"z has a NaN or infinite entry in row {start + row}.")
                values[row], slopes[row : row + 1] = self._by_active_set(self.factor @ points[row])
        return values, slopes

    def _by_active_set(self, z: Array) -> tuple[float, Array]:
        """Return the value and slopes of a draw on which pivoting is slow.

        An active-set method solves the dual programs.
        """
        d = len(z)
        v, minima, mu = self.v[:d, :d].copy(), [], np.zeros((2, d))
        for gap, fixed, multipliers in zip(z - self.bounds, [self.n_gamma, 0], mu, strict=True):
            lower = np.where(np.arange(d) < fixed, -np.inf, 0)
            if not solve_box_qp(v, gap, lower, np.full(d, np.inf), multipliers):
                raise ValueError("A draw has no finite solution. Check the matrices.")
            active = np.flatnonzero(multipliers)
            minima.append(gap[active] @ np.linalg.solve(v[np.ix_(active, active)], gap[active]))
        return minima[0] - minima[1], 2 * (mu[1] - mu[0])

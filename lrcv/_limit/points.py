"""Where the draws come from: Sobol normals, Student's draws or an array, in blocks."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cache, lru_cache, partial
from threading import Event, Lock

import numpy as np
from scipy.special import gammaincinv, ndtr, ndtri
from scipy.stats import qmc

from lrcv._kernel.normals import BITS, DEGREE, PIECE_BITS, fill_normals
from lrcv._typing import Array

# Draw i belongs to replicate i % REPLICATES. Each replicate is the Sobol sequence under its own
# random digital shift, so each is unbiased and their spread measures the simulation error.
REPLICATES = 32
_BLOCK_VALUES = 2**16
_KEPT_VALUES = 2**22
_REACH, _KNOTS_PER_UNIT = 7, 512  # Sobol normals stay within 6.2

# A block is its first row and a function that makes it, so that the making can be threaded.
Blocks = Iterator[tuple[int, Callable[[], Array]]]


def _block_rows(dim: int) -> int:
    return max(REPLICATES, 1 << (_BLOCK_VALUES // dim).bit_length() - 1)


def array_blocks(points: Array) -> Blocks:
    """Yield the rows of `points` in blocks that fit the processor's cache."""
    rows = _block_rows(points.shape[1])
    for start in range(0, len(points), rows):
        yield start, partial(np.ascontiguousarray, points[start : start + rows], float)


@cache
def _quantile_table() -> Array:
    """Return polynomials through Chebyshev nodes, which match `ndtri` to its rounding error."""
    nodes = np.polynomial.chebyshev.chebpts1(DEGREE + 1) / 2
    octave, piece = np.divmod(np.arange(BITS << PIECE_BITS)[:, None], 2**PIECE_BITS)
    quantiles = ndtri((1 + (piece + 0.5 + nodes) / 2**PIECE_BITS) * 2.0 ** (octave - BITS - 1))
    return np.linalg.solve(np.vander(nodes), quantiles.T).T.copy()


def _shifted_normals(digits: Array, shifts: Array, rows: int) -> Array:
    digits = digits[: -(-rows // REPLICATES)]
    normals = np.empty((len(digits), *shifts.shape))
    fill_normals(digits, shifts, _quantile_table(), normals)
    return normals.reshape(-1, digits.shape[1])[:rows]


def sobol_blocks(dim: int, seed: int, draws: int, whole: bool = False) -> Blocks:
    """Yield standard normals, in one block if `whole`.

    The first n are the same however many follow.
    """
    rng = np.random.default_rng(seed)
    shifts = rng.integers(2**BITS, size=(REPLICATES, dim), dtype=np.int32)
    engine = qmc.Sobol(dim, bits=BITS, rng=rng)
    rows = max(1 << (draws - 1).bit_length(), REPLICATES) if whole else _block_rows(dim)
    for start in range(0, draws, rows):
        digits = (engine.random(rows // REPLICATES) * 2**BITS).astype(np.int32)
        yield start, partial(_shifted_normals, digits, shifts, draws - start)


def for_each_block(task: Callable[[int, Array], None], blocks: Blocks, workers: int) -> None:
    """Run `task(start, block)` on every block, with one block in memory for each worker."""
    if workers == 1:
        for start, make in blocks:
            task(start, make())
        return
    lock, stop = Lock(), Event()

    def work() -> None:
        try:
            while not stop.is_set():
                with lock:
                    block = next(blocks, None)
                if block is None:
                    return
                task(block[0], block[1]())
        finally:
            stop.set()  # an error or Ctrl-C in one thread ends the others too

    with ThreadPoolExecutor(workers - 1) as pool:
        others = [pool.submit(work) for _ in range(workers - 1)]
        work()
    for other in others:
        other.result()


def useful_workers(workers: int, draws: int, dim: int) -> int:
    """Return how many of the workers would have a block to work on."""
    return max(1, min(workers, draws // _block_rows(dim)))


@lru_cache(maxsize=3)
def _longest_made(dim: int, seed: int) -> list[Array]:
    """Return a list whose one item is the longest array of normals made from this seed."""
    return [np.empty((0, dim))]


@dataclass(frozen=True)
class Normals:
    """Sobol normals for a test, which passes over them many times. The first 32 MB are kept."""

    dim: int
    seed: int
    workers: int

    def first(self, draws: int) -> Array:
        """Return the first `draws` points as one array."""
        store = _longest_made(self.dim, self.seed)
        kept = store[0]
        if len(kept) < draws:
            [(_, make)] = sobol_blocks(self.dim, self.seed, int(draws), whole=True)
            store[0] = kept = make()
        return kept[:draws]

    def blocks(self, draws: int) -> Blocks:
        if draws * self.dim <= _KEPT_VALUES:
            return array_blocks(self.first(draws))
        return sobol_blocks(self.dim, self.seed, draws)


@lru_cache(maxsize=8)
def _student_factors(df: float) -> Array:
    """Return √(df / χ²) at normal knots. Interpolating is far faster than inverting χ²."""
    z = np.arange(2 * _REACH * _KNOTS_PER_UNIT + 1) / _KNOTS_PER_UNIT - _REACH
    return np.sqrt(df / (2 * gammaincinv(df / 2, ndtr(z))))


def _studentise(make: Callable[[], Array], df: float) -> Array:
    normals, table = make(), _student_factors(df)
    position = (normals[:, -1] + _REACH) * _KNOTS_PER_UNIT
    knot = position.astype(np.intp)
    factor = table[knot] + (position - knot) * (table[knot + 1] - table[knot])
    return normals[:, :-1] * factor[:, None]


def student_blocks(normals: Normals, df: float, draws: int) -> Blocks:
    """Return multivariate t draws, which turn the limit law's χ² mixtures into F mixtures.

    One more Sobol coordinate stands for the estimated variance.
    """
    blocks = replace(normals, dim=normals.dim + 1).blocks(draws)
    return ((start, partial(_studentise, make, df)) for start, make in blocks)

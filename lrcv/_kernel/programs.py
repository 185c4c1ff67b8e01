"""The two quadratic programs behind each draw of the limit law, `WIDTH` draws at a time.

Both minimise (λ - z)'V⁻¹(λ - z) over λ ≥ lower, where V has a unit diagonal; the restricted one
also fixes its first entries at their bounds. With the gap q = z - lower and multipliers μ, the
solution has λ - lower = q + Vμ. On the active set A that is zero, and the minimum is
q_A' V_AA⁻¹ q_A. So the work is to find A:

1. projected Gauss-Seidel sweeps guess it;
2. an exact solve on the guess checks the optimality conditions;
3. block pivoting swaps every violator, and step 2 runs again;
4. that can cycle, so later rounds swap only the first violator (Murty's rule), which cannot.

When the programs share a solution they do the same arithmetic, so their difference is exactly 0.
"""

from functools import lru_cache
from typing import Any

import numpy as np

from lrcv._kernel.jit import filling_kernel, inlined
from lrcv._kernel.lanes import (
    ALL,
    WIDTH,
    below,
    fma,
    keep_loops_rolled,
    load,
    maximum,
    splat,
    store,
)
from lrcv._typing import Array

_SWEEPS, _BLOCK_PIVOTS, _PIVOTS = 6, 16, 64
# Relative to the draw's size. Accepting a violation this small moves the minimum by its square.
_TOLERANCE = 1e-11


@inlined
def load_points(points: Array, first: int, table: Array) -> int:
    """Give each lane a row from `first` on, and return how many were left to give."""
    keep_loops_rolled()
    n, d = points.shape
    lanes = WIDTH if first + WIDTH < n else n - first
    for lane in range(WIDTH):
        draw = np.uint64(first + lane * (lane < lanes))
        for i in range(d):
            table[i, lane] = points[draw, i]
    return lanes


@inlined
def row_product(matrix: Array, i: int, first: int, end: int, table: Array) -> Any:
    """Return matrix[i, first:end] @ table[first:end]."""
    entry = splat(0.0)
    for j in range(first, end):
        entry = fma(splat(matrix[i, np.uint64(j)]), load(table, j), entry)
    return entry


@inlined
def _add_column(v: Array, column: int, weight: Any, table: Array) -> None:
    for i in range(len(table)):
        store(table, i, fma(splat(v[column, i]), weight, load(table, i)))


@inlined
def _sweep(v: Array, fixed: int, gap: Array, mu: Array, pull: Array, active: Array) -> int:
    """Improve each multiplier in turn, keeping `pull` at Vμ. Return the lanes whose set moved."""
    zero, changed = splat(0.0), 0
    for i in range(len(pull)):
        old = load(mu, i)
        new = old - load(gap, i) - load(pull, i)
        if i >= fixed:
            new = maximum(new, zero)
            was, active[i] = active[i], below(zero, new)
            changed |= was ^ active[i]
            if not was | active[i]:
                continue
        store(mu, i, new)
        _add_column(v, i, new - old, pull)
    return changed


@inlined
def _list_active(active: Array, members: Array) -> int:
    """List each lane's active set, padded to the longest with entries of V's identity block."""
    d, longest = len(active), 0
    for lane in range(WIDTH):
        count = 0
        for i in range(d):
            members[i, lane] = d + i
            members[np.uint64(count), lane] = i
            count += (active[i] >> lane) & 1
        members[np.uint64(count), lane] = d + count
        longest = count if count > longest else longest
    return longest


@inlined
def _factor_and_solve(size: int, block: Array, scaled: Array, solution: Array) -> Any:
    """Replace q by -V⁻¹q, through V = LDL' in the packed triangle `block`, and return q'V⁻¹q."""
    minimum = splat(0.0)
    row = 0
    for a in range(size):
        pivot, forward = splat(1.0), load(solution, a)
        other = 0
        for b in range(a):
            entry = load(block, row + b)
            for c in range(b):
                entry = fma(load(scaled, c), load(block, other + c), entry)
            store(scaled, b, entry)
            # The triangle holds -L below its diagonal and -1/D on it.
            ratio = entry * load(block, other + b)
            store(block, row + b, ratio)
            pivot = fma(entry, ratio, pivot)
            forward = fma(ratio, load(solution, b), forward)
            other += b + 1
        reciprocal = splat(-1.0) / pivot
        store(block, row + a, reciprocal)
        store(solution, a, forward)
        store(scaled, size + a, forward * reciprocal)
        minimum = fma(forward * reciprocal, forward, minimum)
        row += a + 1
    for a in range(size - 1, -1, -1):
        row -= a + 1
        value = load(scaled, size + a)
        store(solution, a, value)
        for b in range(a):
            store(scaled, size + b, fma(load(block, row + b), value, load(scaled, size + b)))
    return splat(0.0) - minimum


@inlined
def _swap_violators(
    fixed: int, mu: Array, gap: Array, pull: Array, active: Array, tolerance: Any, one: bool
) -> int:
    """Move violators into or out of the active set, and return the lanes that had any."""
    unsolved = 0
    for i in range(fixed, len(pull)):
        violators = active[i] & below(load(mu, i), tolerance)
        violators |= ~active[i] & below(load(gap, i) + load(pull, i), tolerance)
        active[i] ^= violators & ~unsolved if one else violators
        unsolved |= violators
    return unsolved


@lru_cache(maxsize=64)
def workspace(d: int, _thread: int) -> tuple[Array, ...]:
    """Return one thread's scratch tables, of which the first five also serve `fill_ceilings`.

    Each starts on a cache line, so that no load straddles two.
    """
    rows = [d, d, d, 2 * d, 2 * d, 2 * d, d * (d + 1) // 2]
    memory = np.zeros((sum(rows) + 1) * WIDTH)
    start, tables = -(memory.ctypes.data // 8) % WIDTH, []
    for count in rows:
        tables.append(memory[start : (start := start + count * WIDTH)].reshape(count, WIDTH))
    return *tables, np.zeros(d, np.int64), np.zeros((d + 1, WIDTH), np.uint64)


@filling_kernel
def fill_limit_draws(
    points: Array,
    factor: Array,
    band: int,
    v: Array,
    bounds: Array,
    n_gamma: int,
    out: Array,
    slopes: Array,
    z: Array,
    pull: Array,
    solution: Array,
    gap: Array,
    mu: Array,
    scaled: Array,
    block: Array,
    active: Array,
    members: Array,
) -> None:
    """Set out[i] to the restricted less the unrestricted minimum at z = factor @ points[i].

    `factor` is lower triangular with `band` subdiagonals. `v` is V, extended by an identity block
    of the same size. `bounds` has a row of finite lower bounds for each program. A draw that is
    not finite, or that pivoting does not solve in time, gives NaN. Unless it has no rows, `slopes`
    receives the derivatives of out[i] as each bound falls in both programs at once.

    The arguments from `z` on are a `workspace`.
    """
    keep_loops_rolled()
    (n, d), zero = points.shape, splat(0.0)
    for first in range(0, n, WIDTH):
        lanes = load_points(points, first, solution)
        magnitude = difference = zero
        for i in range(d):
            entry = row_product(factor, i, (i - band) * (i > band), i + 1, solution)
            magnitude = magnitude + maximum(entry, zero - entry)
            store(z, i, entry)
            store(mu, i, zero)
            store(pull, i, zero)
            active[i] = ALL * (i < n_gamma)
        tolerance = magnitude * splat(-_TOLERANCE)
        failed = ALL ^ below(magnitude, splat(np.inf))

        for program in range(2):  # the second starts from the first's multipliers
            fixed = 0 if program else n_gamma
            for i in range(d):
                store(gap, i, load(z, i) - splat(bounds[program, i]))
            for _ in range(_SWEEPS):
                if not _sweep(v, fixed, gap, mu, pull, active):
                    break

            minimum, unsolved = zero, 0
            for attempt in range(_PIVOTS):
                size = _list_active(active, members)
                row = 0
                for a in range(size):
                    for lane in range(WIDTH):
                        solution[a, lane] = gap[members[a, lane], lane]
                    for b in range(a):
                        for lane in range(WIDTH):
                            block[np.uint64(row + b), lane] = v[members[a, lane], members[b, lane]]
                    row += a + 1
                minimum = _factor_and_solve(size, block, scaled, solution)

                for i in range(d):
                    store(mu, i, zero)
                    store(pull, i, zero)
                for a in range(size):
                    for lane in range(WIDTH):
                        mu[members[a, lane], lane] = solution[a, lane]
                for i in range(d):
                    if active[i]:
                        _add_column(v, i, load(mu, i), pull)
                one = attempt >= _BLOCK_PIVOTS
                unsolved = _swap_violators(fixed, mu, gap, pull, active, tolerance, one)
                if not unsolved & ~failed:
                    break
            failed |= unsolved
            difference = difference - minimum if program else minimum
            for lane in range(lanes if len(slopes) else 0):
                for i in range(d):
                    before = slopes[first + lane, i] if program else 0.0
                    slopes[first + lane, i] = 2 * mu[i, lane] - before

        store(solution, 0, difference)
        for lane in range(lanes):
            out[first + lane] = np.nan if failed >> lane & 1 else solution[0, lane]

"""The two quadratic programs behind each draw of the limit law, `WIDTH` draws at a time.

Both minimise (λ - z)'V⁻¹(λ - z) over λ ≥ lower, where V has a unit diagonal; the restricted one
also fixes its first entries at their bounds. With slack q = z - lower and multipliers μ, the
solution has λ - lower = q + Vμ. On the active set A that is zero, and the minimum is
q_A' V_AA⁻¹ q_A. So the work is to find A:

1. projected Gauss-Seidel sweeps guess it;
2. an exact solve on the guess checks the optimality conditions;
3. block pivoting swaps every violator, and step 2 runs again;
4. pivoting can cycle, so after `_PIVOTS` rounds a finite active-set method takes over.

When the programs share a solution they do the same arithmetic, so their difference is exactly 0.
"""

from typing import Any

import numpy as np

from lrcv._kernel.box_qp import solve_box_qp
from lrcv._kernel.jit import inlined, kernel
from lrcv._kernel.lanes import ALL, WIDTH, below, fma, load, maximum, splat, store
from lrcv._typing import Array

_SWEEPS = 6
_PIVOTS = 16
# Relative to the draw's size. Accepting a violation this small moves the minimum by its square.
_TOLERANCE = 1e-11


@inlined
def _add_column(v: Array, column: int, weight: Any, table: Array) -> None:
    for i in range(len(table)):
        store(table, i, fma(splat(v[column, i]), weight, load(table, i)))


@inlined
def _guess(v: Array, fixed: int, slack: Array, mu: Array, gap: Array, active: Array) -> None:
    zero = splat(0.0)
    for i in range(len(slack)):
        store(mu, i, zero)
        store(gap, i, load(slack, i))
        active[i] = ALL if i < fixed else 0
    for _ in range(_SWEEPS):
        changed = 0
        for i in range(len(slack)):
            old = load(mu, i)
            new = old - load(gap, i)
            if i >= fixed:
                new = maximum(new, zero)
                was, active[i] = active[i], below(zero, new)
                changed |= was ^ active[i]
                if not was | active[i]:
                    continue
            store(mu, i, new)
            _add_column(v, i, new - old, gap)
        if not changed:
            break


@inlined
def _list_active(active: Array, counts: Array, members: Array) -> int:
    """List each lane's active set, padded to the longest with entries of V's identity block."""
    d = len(active)
    longest = 0
    for lane in range(WIDTH):
        count = 0
        for i in range(d):
            members[count, lane] = i
            count += (active[i] >> lane) & 1
        counts[lane] = count
        longest = max(longest, count)
    for a in range(longest):
        for lane in range(WIDTH):
            members[a, lane] = members[a, lane] if a < counts[lane] else d + a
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


@kernel
def _settle_lane(v: Array, fixed: int, slack: Array, mu: Array, active: Array, lane: int) -> bool:
    """Find one lane's active set from the dual program, by a method that cannot cycle."""
    d = len(slack)
    hessian, linear, x = np.empty((d, d)), np.zeros(d), np.zeros(d)
    lower, upper = np.zeros(d), np.zeros(d)
    for i in range(d):
        for j in range(d):
            hessian[i, j] = v[i, j]
        if slack[i, lane] < np.inf:
            linear[i], upper[i], x[i] = slack[i, lane], np.inf, max(mu[i, lane], 0.0)
        if i < fixed:
            lower[i] = -np.inf
    solved = solve_box_qp(hessian, linear, lower, upper, x)
    for i in range(fixed, d):
        active[i] = active[i] & ~(1 << lane) | (x[i] > 0) << lane
    return solved


@inlined
def _table(rows: int) -> Array:
    """Zeros that start on a cache line, so that no vector load straddles two."""
    memory = np.zeros((rows + 1) * WIDTH)
    start = -(np.int64(memory.ctypes.data) // 8) % WIDTH
    return memory[start : start + rows * WIDTH].reshape((rows, WIDTH))


@kernel
def fill_limit_draws(
    points: Array,
    factor: Array,
    band: int,
    v: Array,
    bounds: Array,
    n_gamma: int,
    out: Array,
    slopes: Array,
) -> None:
    """Set out[i] to the restricted less the unrestricted minimum at z = factor @ points[i].

    `factor` is lower triangular with `band` subdiagonals. `v` is V, extended by an identity block
    of the same size. `bounds` has a row of lower bounds for each program. A draw that is not
    finite, or that cannot be solved, gives NaN. Unless it has no rows, `slopes` receives
    the derivatives of out[i] as each bound falls in both programs at once.
    """
    n, d = points.shape
    raw, z, gap, solution, result = _table(d), _table(d), _table(d), _table(d), _table(1)
    slack_padded, mu_padded, scaled = _table(2 * d), _table(2 * d), _table(2 * d)
    slack, mu = slack_padded[:d], mu_padded[:d]
    block = _table(d * (d + 1) // 2)
    active, counts = np.zeros(d, np.int64), np.zeros(WIDTH, np.int64)
    members = np.zeros((d, WIDTH), np.uint64)
    zero = splat(0.0)

    for first in range(0, n, WIDTH):
        for lane in range(WIDTH):
            draw = np.uint64(min(first + lane, n - 1))
            for i in range(d):
                raw[i, lane] = points[draw, i]
        magnitude = difference = zero
        for i in range(d):
            entry = zero
            for j in range(max(i - band, 0), i + 1):
                entry = fma(splat(factor[i, j]), load(raw, j), entry)
            store(z, i, entry)
            magnitude = magnitude + maximum(entry, zero - entry)
        tolerance = magnitude * splat(-_TOLERANCE)
        failed = ALL ^ below(magnitude, splat(np.inf))

        for program in range(2):
            fixed = n_gamma if program == 0 else 0
            for i in range(d):
                store(slack, i, load(z, i) - splat(bounds[program, i]))
            _guess(v, fixed, slack, mu, gap, active)
            minimum = zero
            for attempt in range(_PIVOTS + 2):
                size = _list_active(active, counts, members)
                row = 0
                for a in range(size):
                    for lane in range(WIDTH):
                        solution[a, lane] = slack_padded[members[a, lane], lane]
                    for b in range(a):
                        for lane in range(WIDTH):
                            block[np.uint64(row + b), lane] = v[members[a, lane], members[b, lane]]
                    row += a + 1
                minimum = _factor_and_solve(size, block, scaled, solution)

                for i in range(d):
                    store(mu, i, zero)
                    store(gap, i, load(slack, i))
                for a in range(size):
                    for lane in range(WIDTH):
                        mu_padded[members[a, lane], lane] = solution[a, lane]
                if attempt > _PIVOTS:
                    break
                for i in range(d):
                    if active[i]:
                        _add_column(v, i, load(mu, i), gap)
                unsolved = 0
                for i in range(fixed, d):
                    violators = active[i] & below(load(mu, i), tolerance)
                    violators |= ~active[i] & below(load(gap, i), tolerance)
                    active[i] ^= violators
                    unsolved |= violators
                if not unsolved & ~failed:
                    break
                if attempt == _PIVOTS:
                    for lane in range(WIDTH):
                        if unsolved >> lane & 1 and not _settle_lane(
                            v, fixed, slack, mu, active, lane
                        ):
                            failed |= 1 << lane
            difference = minimum if program == 0 else difference - minimum
            if len(slopes):
                for lane in range(min(WIDTH, n - first)):
                    for i in range(d):
                        before = slopes[first + lane, i] if program else 0.0
                        slopes[first + lane, i] = 2 * mu[i, lane] - before

        store(result, 0, difference)
        for lane in range(min(WIDTH, n - first)):
            out[first + lane] = np.nan if failed >> lane & 1 else result[0, lane]

"""One quadratic program over a box, by a primal active-set method."""

import numpy as np

from lrcv._kernel.jit import filling_kernel, inlined
from lrcv._typing import Array


@inlined
def _solve_in_place(matrix: Array, vector: Array, size: int) -> bool:
    """Solve with the leading block of `matrix`, and return whether it is positive definite."""
    for i in range(size):
        for j in range(i + 1):
            entry = matrix[i, j]
            for k in range(j):
                entry -= matrix[i, k] * matrix[j, k]
            if j < i:
                matrix[i, j] = entry / matrix[j, j]
                vector[i] -= matrix[i, j] * vector[j]
            elif entry > 1e-14 * abs(matrix[i, i]):
                matrix[i, i] = np.sqrt(entry)
                vector[i] /= matrix[i, i]
            else:
                return False
    for i in range(size - 1, -1, -1):
        vector[i] /= matrix[i, i]
        for j in range(i):
            vector[j] -= matrix[i, j] * vector[i]
    return True


@inlined
def _gradient(hessian: Array, linear: Array, x: Array, i: int) -> tuple[float, float]:
    """Return one partial derivative, and a bound on its rounding error."""
    slope, magnitude = linear[i], abs(linear[i])
    for j in range(len(x)):
        slope += hessian[i, j] * x[j]
        magnitude += abs(hessian[i, j] * x[j])
    return slope, 1e-13 * magnitude


def solve_box_qp(hessian: Array, linear: Array, lower: Array, upper: Array, x: Array) -> bool:
    """Move the feasible point `x` to the minimum of x'Hx/2 + linear'x over [lower, upper].

    The objective falls at every step, so no active set comes back and the method is finite.
    Entries that end on a bound equal it exactly. Returns False if the Hessian is not positive
    definite on a face that the method visits.
    """
    n = len(x)
    scratch = np.empty(n, np.int64), np.empty((n, n)), np.empty(n)
    return descend(hessian, linear, lower, upper, x, *scratch)


@filling_kernel
def descend(
    hessian: Array,
    linear: Array,
    lower: Array,
    upper: Array,
    x: Array,
    free: Array,
    block: Array,
    step: Array,
) -> bool:
    """Do the work of `solve_box_qp`, with `free`, `block` and `step` as scratch."""
    n, released = len(x), -1
    for _ in range(100 + 30 * n):
        size = np.int64(0)  # a plain 0 would compile the solve a second time, for that constant
        for i in range(n):
            if lower[i] < x[i] < upper[i] or i == released:
                free[size] = i
                step[size] = -_gradient(hessian, linear, x, i)[0]
                for b in range(size + 1):
                    block[size, b] = hessian[i, free[b]]
                size += 1
        if not _solve_in_place(block, step, size):
            return False

        length, blocker, stop = 1.0, -1, 0.0
        for a in range(size):
            i = free[a]
            bound = lower[i] if step[a] < 0 else upper[i]
            if abs(bound - x[i]) < length * abs(step[a]):
                length, blocker, stop = (bound - x[i]) / step[a], i, bound
        for a in range(size):
            i = free[a]
            x[i] = min(max(x[i] + length * step[a], lower[i]), upper[i])

        released = -1
        if blocker >= 0:
            x[blocker] = stop
            continue
        steepest = 0.0
        for i in range(n):
            if lower[i] < upper[i] and not lower[i] < x[i] < upper[i]:
                slope, rounding = _gradient(hessian, linear, x, i)
                inward = -slope if x[i] == lower[i] else slope
                if inward > max(rounding, steepest):
                    released, steepest = i, inward
        if released < 0:
            return True
    return False

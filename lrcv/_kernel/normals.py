"""Normal draws: making them from Sobol digits, and counting those that leave a box."""

import numpy as np

from lrcv._kernel.jit import filling_kernel
from lrcv._typing import Array

BITS = 30
# The quantile is a polynomial on each piece of each octave of the tail probability. The leading
# bits of a float then say which polynomial, and the other bits where on it.
PIECE_BITS, DEGREE = 6, 5
_REST = 52 - PIECE_BITS
_FIRST_PIECE = 1023 << PIECE_BITS  # that of 1.0


@filling_kernel
def fill_normals(digits: Array, shifts: Array, table: Array, out: Array) -> None:
    """Set out[i, r] to the normal quantile of ((digits[i] ^ shifts[r]) + 1/2) / 2^BITS."""
    for i in range(len(digits)):
        for j in range(digits.shape[1]):
            digit = digits[i, j]
            for r in range(len(shifts)):
                odd = 2 * (digit ^ shifts[r, j]) + 1
                upper = odd >> BITS  # a point above 1/2 is reflected below it
                bits = np.float64(odd ^ upper * (2 ** (BITS + 1) - 2)).view(np.int64)
                piece = np.uint64((bits >> _REST) - _FIRST_PIECE)
                place = (bits & (2**_REST - 1)) * 2.0**-_REST - 0.5
                value = table[piece, 0]
                for power in range(1, DEGREE + 1):
                    value = value * place + table[piece, power]
                out[i, r, j] = value * (1 - 2 * upper)


@filling_kernel
def count_exceedances(correlation: Array, z: Array, tail: Array, q: float, counts: Array) -> None:
    """Add to counts[i, t] the number of other |Z_j| above q in draw t, once Z_i is set to tail[t].

    `z` has a column for each draw of Z, and `tail` a draw from the normal tail beyond q.
    """
    k, n = z.shape
    for i in range(k):
        for j in range(k):
            if j != i:
                slope = correlation[i, j]
                for t in range(n):
                    counts[i, t] += abs(z[j, t] + slope * (tail[t] - z[i, t])) > q

"""The inner loop of the importance sampler for P(max |Z| > q)."""

import numpy as np

from lrcv._kernel.jit import reduction_kernel
from lrcv._typing import Array


@reduction_kernel
def mean_reciprocal_count(correlation: Array, z: Array, tail: Array, q: float) -> float:
    """E[1 / #{j: |Z_j| > q}] given that one Z_i, chosen evenly, exceeds q.

    `z` has a column for each draw of Z, and `tail` a draw from the normal tail beyond q.
    """
    k, n = z.shape
    counts = np.empty(n)
    total = 0.0
    for i in range(k):
        counts[:] = 1.0
        for j in range(k):
            if j != i:
                slope = correlation[i, j]
                for t in range(n):
                    counts[t] += abs(z[j, t] + slope * (tail[t] - z[i, t])) > q
        for t in range(n):
            total += 1.0 / counts[t]
    return total / (k * n)

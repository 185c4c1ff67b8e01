"""How far a likelihood ratio over the semidefinite cone can exceed the one over the box.

The limit law is that of the box, in which variances are at least 0 and covariances are free. The
box's alternative is the larger, which is safe. Its null is larger too, which matters only if the
cone binds there. Taking off the excess leaves a statistic that is, in the limit, at most the box's.
"""

from dataclasses import dataclass

import numpy as np

from lrcv._fitting.newton import Objective
from lrcv._linalg import inverse
from lrcv._models.mixed.cone import Cone
from lrcv._models.mixed.objective import Limits, Point
from lrcv._typing import Array


@dataclass
class _Quadratic(Objective):
    centre: Array
    weight: Array

    def value(self, params: Array) -> float:
        return -float((params - self.centre) @ self.weight @ (params - self.centre)) / 2

    def derivatives(self, params: Array) -> tuple[Array, Array]:
        return self.weight @ (self.centre - params), self.weight

    def information(self, params: Array) -> Array:
        return self.weight


def excess_over_box(
    ratio: float,
    fits: tuple[Point, Point],
    cones: tuple[Cone, Cone],
    boxes: tuple[Limits, Limits],
    max_iter: int,
) -> float:
    """Return the part of `ratio` that is due to the cone binding under the null.

    Each pair is for the alternative and then the null. In the limit, the excess is at most what the
    null's fit would gain in the box, and it is the same share of the ratio as in the quadratic
    about the estimate. Far from the estimate either can overstate it, so this is the smaller.
    """
    free, held = fits
    left = boxes[1].nearest(held.one_step, inverse(held.information))[1]
    gain = held.derivatives[0] @ (held.one_step - held.variances) - left
    if gain < 1e-6:
        return 0.0
    near, far = (box.nearest(free.one_step, inverse(free.information))[1] for box in boxes)
    quadratic = _Quadratic(free.one_step, free.information)
    top, lower = (
        cone.climb(quadratic, fit.variances, max_iter).value
        for cone, fit in zip(cones, fits, strict=True)
    )
    in_box, in_cone = max(far - near, 0.0), 2 * (top - lower)
    share = 1 - in_box / in_cone if 0 < in_cone < np.inf else 1.0
    return float(np.clip(ratio * share, 0, gain))

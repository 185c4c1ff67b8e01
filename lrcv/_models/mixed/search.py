"""Where Newton's method starts, and which of the maxima that it finds is kept."""

from collections.abc import Iterator

import numpy as np

from lrcv._fitting.maxima import highest
from lrcv._fitting.newton import Maximum
from lrcv._models.mixed.cone import Cone
from lrcv._models.mixed.data import MixedData
from lrcv._models.mixed.objective import MixedObjective
from lrcv._progress import progress_bar
from lrcv._typing import Array

_FEW_GROUPS = 25  # that inform a variance. With fewer, the likelihood may have several maxima.
_SAME_MAXIMUM = 0.2  # standard errors from a known maximum, within which a restart is abandoned
_COSTLY = 200_000  # entries, beyond which a step takes long enough to save or to show


def moment_estimate(data: MixedData, objective: MixedObjective) -> Array:
    """Return one scoring step from OLS, which is nearly exact if the design is balanced."""
    point = objective.at(data.no_effects)
    variances = data.no_effects + np.linalg.solve(point.information, point.derivatives[0])
    variances[-1] = max(variances[-1], 1e-3)
    return variances


def _restarts(data: MixedData, objective: MixedObjective, found: Maximum) -> Iterator[Array]:
    """Yield starts with each effect alone, and all together, if a variance has few groups."""
    blocks = data.design.blocks
    varied = np.concatenate([block.places.diagonal() for block in blocks])
    start = 0.2 * data.no_effects
    if np.isfinite(found.value):
        few = objective.at(found.params).groups <= _FEW_GROUPS
        if not few[varied].any():
            return
        if data.design.plan.entries > _COSTLY:  # then the well-measured terms stay as they are
            start, weak = found.params.copy(), [b for b in blocks if few[b.places.diagonal()].any()]
            start[np.concatenate([block.parameters for block in weak])] = 0
            varied = np.concatenate([block.places.diagonal() for block in weak])
    count = len(varied)
    for shares in np.unique(np.vstack([np.eye(count), np.full(count, 1 / count)]), axis=0):
        start[varied] = 0.8 * shares
        yield start.copy()


def search(
    data: MixedData, objective: MixedObjective, cone: Cone, start: Array, max_iter: int
) -> Maximum:
    """Return the highest maximum that is found within the cone."""
    tops: list[tuple[Array, Array]] = []

    def is_known(variances: Array) -> bool:
        return any(
            (variances - top) @ information @ (variances - top) < _SAME_MAXIMUM**2
            for top, information in tops
        )

    def after_step(variances: Array) -> bool:
        bar.update()
        return is_known(variances)

    def climb(start: Array) -> Maximum:
        start = cone.enter(start)
        if cone.scalable and np.isfinite(objective.value(start)):
            # A power of two leaves the ratios as they are, so nothing is eliminated again.
            start = start * 2.0 ** np.round(np.log2(max(objective.at(start).best_scale, 1e-6)))
        found = cone.climb(objective, start, max_iter, after_step)
        if found.converged:
            tops.append((found.params, objective.information(found.params)))
        return found

    quick = data.design.plan.entries + data.design.n <= _COSTLY
    with progress_bar("Fitting", unit=" steps", disable=quick) as bar:
        first = climb(start)
        others = [climb(other) for other in list(_restarts(data, objective, first))]
    maxima = [first, *(each for each in others if each.converged or not is_known(each.params))]
    return highest(maxima, objective)

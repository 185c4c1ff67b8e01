"""The jackknife, as a sandwich with its own weights, so that nothing is refitted.

With orthonormal regressors Q, leaving out unit g moves the estimate by (I - Q_g′Q_g)⁺ Q_g′ ê_g.
A sparse effect is allowed for without its columns. Leaving out part of one of its levels shifts
that level's mean, and this acts as one more row of the unit for each such part.
"""

import numpy as np
from scipy import sparse

from lrcv._contract.influence import Projection, Units
from lrcv._fitting.quadratic_form import crosses
from lrcv._input.labels import compact
from lrcv._typing import Array

# Past this share of a variance, units that cannot be left out decide the test.
UNSEEN_SHARE = 0.1
_LOST = 1e-9  # of the information in a direction, what counts as none once a unit is left out
_BATCH = 2**18  # entries


def jackknife_weights(projection: Projection, units: Units, k: int) -> tuple[Array, Array]:
    """W, such that leaving out g moves the first `k` coordinates by W_g′ê_g.

    Also the `k` by `k` part of their variance that single units identify, and which W cannot see.
    """
    basis, dummies = projection.basis, projection.dummies
    if units.codes is None:
        left, regressors = projection.unexplained, basis[:, :k]
        alone = left < _LOST
        return regressors / np.where(alone, np.inf, left)[:, None], _gram(regressors[alone])
    if dummies is None or not crosses(projection, units):
        return _solve(basis, units.codes, k)
    cells = compact(units.codes, dummies.indices)
    left = 1 - np.bincount(cells, dummies.data**2)
    scaled = dummies.data / np.sqrt(np.where(left < _LOST, np.inf, left))[cells]
    shifts = sparse.csr_array((scaled, cells, dummies.indptr))
    owners = np.empty(len(left), int)
    owners[cells] = units.codes
    weights, unseen = _solve(np.vstack([basis, shifts.T @ basis]), np.r_[units.codes, owners], k)
    return weights[: len(basis)] + shifts @ weights[len(basis) :], unseen


def _gram(rows: Array) -> Array:
    return rows.T @ rows


def _solve(rows: Array, codes: Array, k: int) -> tuple[Array, Array]:
    """The first `k` columns of each unit's A(I - A′A)⁺. Units of one size are solved together."""
    sizes, order = np.bincount(codes), np.argsort(codes, kind="stable")
    starts, width = sizes.cumsum() - sizes, rows.shape[1]
    weights, unseen = np.empty((len(rows), k)), np.zeros((k, k))
    for size in np.unique(sizes):
        members = order[starts[sizes == size, None] + np.arange(size)]
        for batch in np.array_split(members, min(1 + members.size * width // _BATCH, len(members))):
            a = rows[batch]
            if size < width:  # (I - AA′)⁺A is the same, from a smaller system
                weights[batch], lost = _divide(a @ a.mT, a[..., :k])
            else:
                moves, lost = _divide(a.mT @ a, np.tile(np.eye(width, k), (len(a), 1, 1)))
                weights[batch] = a @ moves
            unseen += _gram(lost)
    return weights, unseen


def _divide(leverage: Array, right: Array) -> tuple[Array, Array]:
    """Each (I - leverage)⁺ right, and as rows, the parts of `right` that this passes over."""
    left = np.eye(leverage.shape[-1]) - leverage
    if np.einsum("gij,gij->g", leverage, leverage).max() < 0.99:  # so no eigenvalue is near 1
        return np.linalg.solve(left, right), right[0, :0]
    values, vectors = np.linalg.eigh(left)
    parts, lost = vectors.mT @ right, values < _LOST
    return vectors @ (parts / np.where(lost, np.inf, values)[..., None]), parts[lost]

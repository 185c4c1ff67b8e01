"""All that a regression removes from its errors, absorbed effects included."""

import numpy as np
from scipy import sparse

from lrcv._contract.influence import Projection
from lrcv._input.memory import require_memory
from lrcv._models.regression.absorb import unit_dummies
from lrcv._models.regression.least_squares import LeastSquares

_FEW_LEVELS = 50
_CHEAP = 2**21  # entries


def projection(ols: LeastSquares, exact: bool) -> Projection:
    """Return the projection off the regressors, which come first, and any absorbed effects.

    The largest effect stays sparse, unless it has few levels. The other effects become columns.
    If they have many levels, they are only counted, unless the projection must be `exact`.
    """
    if ols.effects is None:
        return Projection(ols.q)
    (n, k), first = ols.q.shape, None
    rest = [unit_dummies(codes, ols.effects.root_weights) for codes in ols.effects.codes]
    if rest[0].shape[1] > _FEW_LEVELS or n * rest[0].shape[1] > _CHEAP:
        first = rest.pop(0)
    levels = sum(dummies.shape[1] for dummies in rest)
    if not rest or (n * levels > _CHEAP and not exact):
        return Projection(ols.q, first, omitted=levels)
    cure = (
        "The jackknife needs dummy columns for every absorbed effect except the largest. Use "
        'cov="cluster".'
    )
    require_memory(n, k + levels, cure)
    dummies = sparse.hstack(rest, format="csr")
    gram = (dummies.T @ dummies).toarray()
    if first is not None:
        cross = first.T @ dummies
        gram -= (cross.T @ cross).toarray()
    values, vectors = np.linalg.eigh(gram)
    whiten = vectors[:, values > 1e-10] / np.sqrt(values[values > 1e-10])
    whiten = np.hstack([np.zeros((levels, k)), whiten])
    if first is not None:  # one product clears them of the first effect, too
        dummies = sparse.hstack([dummies, first], format="csr")
        whiten = np.vstack([whiten, -(cross @ whiten)])
    basis = dummies @ whiten
    basis[:, :k] = ols.q
    return Projection(basis, first)

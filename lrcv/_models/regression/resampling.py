"""The wild bootstrap, with no refit.

A resample's errors are Rv: the restricted residuals, times one random weight for each unit. Its
estimates err by H′Rv, its residuals are MRv, and its variance sums the squares of the scores SMRv.
All are linear in v, so with clusters nothing as long as the data is formed.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import sparse

from lrcv._contract.influence import Influence, Projection, Units
from lrcv._contract.resampling import Draw, Resampler, Truth
from lrcv._input.labels import compact
from lrcv._linalg import inverse_root
from lrcv._models.regression.absorb import Effects
from lrcv._progress import progress_bar
from lrcv._typing import Array

_WEBB = np.sqrt([0.5, 1, 1.5, 0.5, 1, 1.5]) * [-1, -1, -1, 1, 1, 1]
_FEW = 12  # units, whose 2¹¹ distinct patterns of signs are too few for a p-value
_ENTRIES = 2**17  # in a batch's largest array, unless that leaves it under `_LEAST_BATCH`
_LEAST_BATCH = 4
_TABLE = 2**22  # entries


@dataclass
class WildBootstrap(Resampler):
    """Draws for a regression. `residuals` gives its weighted residuals at any coefficients."""

    sandwich: Influence
    design: Projection
    residuals: Callable[[Array], Array]
    effects: Effects | None
    threaded = wild = True

    def __post_init__(self) -> None:
        sandwich = self.sandwich
        if sandwich.lags is not None:
            raise ValueError(
                'cov="HAC" has no bootstrap, since wild weights would destroy the dependence over '
                'time that it allows for. Use cov="jackknife" with long blocks of time as groups.'
            )
        # In two dimensions, the one with fewer clusters (MacKinnon, Nielsen and Webb 2021).
        codes = min(sandwich.clusters, key=np.max, default=None)
        self._units = units = Units(codes, len(sandwich.residuals))
        law = "Webb's" if units.count <= _FEW else "Rademacher"
        self.name = f"wild, with {law} weights on {units.count:,} {units.name}s"
        lengthy = len(sandwich.clusters) > 1 or self.design.omitted
        longest = len(sandwich.residuals) if lengthy else units.count
        self.batch = max(_ENTRIES // longest, _LEAST_BATCH)

    def at(self, truth: Truth) -> Draw:
        """Return a function that draws statistics from the restricted residuals."""
        null = truth.null
        spread = self._units.spread(self.residuals(truth.restricted))
        directions = null.directions
        moves = spread @ (self.sandwich.rows @ directions.T)

        whitened = inverse_root(null.fitted.inverse_hessian[np.ix_(null.gamma, null.gamma)])
        summing, signs = self._summing(whitened @ directions[: len(null.gamma)])
        scores = self._scores(summing, spread.T, truth.resamples)

        def scales(weights: Array) -> Array:
            squares = np.square(scores(weights))
            total = signs @ squares
            if signs[-1] > 0:
                return total
            # Where a two-way variance is not positive, the sum of the one-way ones stands in.
            return np.where(total > 0, total, np.maximum(signs, 0) @ squares)

        [observed] = scales(np.ones((self._units.count, 1)))

        def draw(rng: np.random.Generator, count: int) -> Array:
            weights = _weights(rng, self._units.count, count)
            ratios = truth.ratios(weights.T @ moves)
            with np.errstate(divide="ignore", invalid="ignore"):
                return np.where(ratios > 0, ratios * observed / scales(weights), 0)

        return draw

    def _summing(self, tested: Array) -> tuple[sparse.csr_array, Array]:
        """Return S, and the factor on each squared score, up to a constant that cancels."""
        sandwich, n = self.sandwich, len(self.sandwich.residuals)
        if sandwich.weights is None:
            return sparse.eye_array(n, format="csr"), np.ones(n)
        weights = tested @ sandwich.weights.T
        if not sandwich.clusters:
            return sparse.diags_array(np.linalg.norm(weights, axis=0), format="csr"), np.ones(n)
        signed = [(1, units) for units in sandwich.dimensions]
        if len(signed) == 2:
            signed.append((-1, Units(compact(*sandwich.clusters), n)))
        rows = [units.spread(w) for _, units in signed for w in weights]
        factors = [sign * units.count / (units.count - 1) for sign, units in signed]
        signs = np.repeat(factors, [len(weights) * units.count for _, units in signed])
        return sparse.vstack(rows, format="csr"), signs

    def _scores(
        self, summing: sparse.csr_array, errors: sparse.csr_array, resamples: int
    ) -> Callable[..., Array]:
        """Return the map from columns of weights to SMRv. With few units, it is one matrix."""
        projection, count = self.design, self._units.count
        removed = [part for part in (projection.basis, projection.dummies) if part is not None]
        own, parts = summing @ errors, [(summing @ a, (errors.T @ a).T) for a in removed]

        def by_parts(weights: Array) -> Array:
            scores = own @ weights
            for left, right in parts:
                scores -= left @ (right @ weights)
            return scores

        scores = partial(self._absorbing, summing, errors) if projection.omitted else by_parts
        cost = own.nnz + sum(left.size + right.size for left, right in parts)
        entries = summing.shape[0] * count
        if count > resamples or entries > _TABLE or (entries > 8 * cost and not projection.omitted):
            return scores
        blocks = np.array_split(np.eye(count), 1 + count // (4 * _LEAST_BATCH), axis=1)
        progress = progress_bar("Preparing to resample", iterable=blocks)
        return partial(np.matmul, np.hstack([scores(block) for block in progress]))

    def _absorbing(
        self, summing: sparse.csr_array, errors: sparse.csr_array, weights: Array
    ) -> Array:
        """Return SMRv for each column of weights, where the effects are too many to be columns."""
        assert self.effects is not None
        basis, scores = self.design.basis, []
        for column in weights.T:
            within = self.effects.residuals(errors @ column)
            scores.append(summing @ (within - basis @ (within @ basis)))
        return np.transpose(scores)


def _weights(rng: np.random.Generator, units: int, count: int) -> Array:
    """Return a random weight for each unit, in a column for each resample."""
    if units <= _FEW:
        return _WEBB[rng.integers(len(_WEBB), size=(units, count))]
    packed = np.frombuffer(rng.bytes(units * count // 8 + 1), np.uint8)
    signs = 2 * np.unpackbits(packed, count=units * count).view(np.int8) - 1
    return signs.reshape(units, count).astype(float)

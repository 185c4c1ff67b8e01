"""A fit's residuals beside those of samples from the fitted model, to judge any statistic by."""

from collections.abc import Callable

import numpy as np
from scipy import sparse, special
from scipy.sparse.linalg import splu

from lrcv._contract.influence import Units
from lrcv._linalg import inverse
from lrcv._models.mixed.data import MixedData
from lrcv._models.mixed.elimination import spread
from lrcv._typing import Array

_MOST_DRAWS, _FEWEST_DRAWS, _MOST_NUMBERS = 400, 24, 4_000_000


def quadratic_form(first: Array, second: Array, codes: Array | None, columns: Array) -> Array:
    """Return v′Av for each column v, where A is a covariance of two slopes by level, or by row."""
    units = Units(codes, 0)
    return np.einsum("ij,ij->j", units.products(first, columns), units.products(second, columns))


def effects_root(data: MixedData, variances: Array) -> sparse.csr_array:
    """Return R such that V = RR′ + I in units of the residual variance, finest grouping first."""
    parts = []
    for block in sorted(data.design.blocks, key=lambda block: -block.term.codes.max()):
        sizes, axes = np.linalg.eigh(variances[block.places] / variances[-1])
        codes, root = block.term.codes, axes * np.sqrt(np.maximum(sizes, 0))
        parts.append(spread(block.values @ root, codes, codes.max() + 1))
    return sparse.hstack(parts, "csr")


def solver_of_v(root: sparse.csr_array) -> Callable[[Array], Array]:
    """Return the function that multiplies by V⁻¹, where V = RR′ + I and R is `root`."""
    equations = (root.T @ root + sparse.eye_array(root.shape[1])).tocsc()
    factor = splu(equations, permc_spec="NATURAL", diag_pivot_thresh=0)
    return lambda columns: columns - root @ factor.solve(root.T @ columns)


def _normal_draws(keys: Array, count: int, rng: np.random.Generator) -> Array:
    """Return a row of draws for each key. The row moves with its key, and takes its sign.

    So the order of the rows, and of the levels, cannot decide a borderline warning.
    """
    ranks = abs(keys).argsort().argsort()
    return rng.standard_normal((len(keys), count))[ranks] * np.copysign(1, keys)[:, None]


class Residuals:
    """`columns` holds V⁻¹ times the GLS residuals: the data's, and then each sample's.

    `components` has the arguments of `quadratic_form` for each of the model's variances.
    """

    def __init__(self, data: MixedData, *estimates: float) -> None:
        self.design = design = data.design
        variances, ones, rng = np.array(estimates), np.ones(design.n), np.random.default_rng(0)
        root = effects_root(data, variances)
        self.components: list[tuple[Array, Array, Array | None]] = [
            (block.values[:, i] * (1 + (i != j)), block.values[:, j], block.term.codes)
            for block in design.blocks
            for i, j in block.pairs
        ]
        self.components.append((ones, ones, None))

        # The groups' sums tell apart rows with equal residuals, as a discrete outcome has.
        keys = data.residuals.copy()
        for grouping in design.groupings:
            keys += np.bincount(grouping.codes, np.sin(1 + keys))[grouping.codes]
        count = np.clip(_MOST_NUMBERS // design.n, _FEWEST_DRAWS, _MOST_DRAWS) + len(variances)
        samples = _normal_draws(keys, count, rng) + root @ _normal_draws(keys @ root, count, rng)
        samples[:, 0] = data.residuals / np.sqrt(variances[-1])

        self.weighted_basis, solved = map(solver_of_v(root), (design.basis, samples))
        self.bread = inverse(design.basis.T @ self.weighted_basis)
        self.columns = solved - self.weighted_basis @ (self.bread @ (design.basis.T @ solved))
        self._own = self.own_forms(self.columns)
        self._own -= self._own[:, 1:].mean(axis=1, keepdims=True)
        # Heavy tails alone make a sum of squares by row this many times as variable.
        tails = np.square(self.columns).std(axis=0) / self.columns.var(axis=0)
        self._tails = max(tails[0] / tails.mean(), 1)

    def own_forms(self, columns: Array) -> Array:
        """Return the quadratic forms of the model's variances, a row each."""
        return np.array([quadratic_form(*each, columns) for each in self.components])

    def score(self, values: Array, by_row: bool = False) -> tuple[float, float, Array]:
        """Return the p-value of the data's value being too large, a step, and slopes.

        The test is given the scores of the model's own variances, on which `values` have those
        slopes. For values of v′Av, one scoring step adds the step times A to V. It takes the step
        times the slopes from the model's variances, which had stood in for A.
        """
        sizes, centred = self._own[:, 1:].std(axis=1), values - values[1:].mean()
        slopes = np.linalg.lstsq(self._own[:, 1:].T / sizes, centred[1:])[0] / sizes
        left, df = centred - slopes @ self._own, len(values) - len(slopes) - 2
        sd = np.sqrt(left[1:] @ left[1:] / df)
        if not sd > 1e-6 * abs(values).mean():  # the model's own scores leave only rounding
            return 1, 0, slopes
        z, skewness = left[0] / sd / self._tails**by_row, max(np.mean((left[1:] / sd) ** 3), 1e-3)
        # Wilson and Hilferty's cube root takes the skewness away.
        z = 6 / skewness * (np.cbrt(1 + skewness * z / 2) - 1) + skewness / 6
        return special.stdtr(df, -z), 2 * left[0] / sd**2, slopes

"""A mixed model's design and outcome, in coordinates that are well conditioned.

The fixed effects are those of an orthonormal basis for X, less their OLS values. The variables
of each random term are orthonormal too, and the OLS residual has a mean square of 1. "Variances"
are the entries of each term's covariance matrix, and then the residual variance.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np
from scipy import linalg

from lrcv._fitting.memo import remember_last
from lrcv._input.columns import require_full_rank
from lrcv._models.mixed.elimination import Grouping, Jet, Plan
from lrcv._models.mixed.terms import Term
from lrcv._typing import Array

RESIDUAL = "var(residual)"


def pairs_of(effects: int) -> Array:
    """Return the pairs of effects that index the variances, and then the covariances."""
    return np.array([*((i, i) for i in range(effects)), *combinations(range(effects), 2)])


def variance_names(terms: Sequence[Term]) -> tuple[str, ...]:
    return (*(t.name(i, j) for t in terms for i, j in pairs_of(len(t.effects))), RESIDUAL)


@dataclass(frozen=True)
class Block:
    """A term's covariance matrix. The user's effects are `loadings` times those of `values`."""

    term: Term
    values: Array
    loadings: Array
    pairs: Array
    parameters: Array  # the position of each pair among the variances

    @cached_property
    def places(self) -> Array:
        """Return the position of each entry of the matrix among the variances."""
        places, (rows, columns) = np.empty(self.loadings.shape, np.intp), self.pairs.T
        places[rows, columns] = places[columns, rows] = self.parameters
        return places

    @property
    def correlated(self) -> bool:
        return len(self.pairs) > 1

    def to_user(self) -> Array:
        """Return the matrix that takes this term's variances to the user's."""
        units = self.places == self.parameters[:, None, None]
        return (self.loadings @ units @ self.loadings.T)[:, *self.pairs.T].T


def _block(term: Term, start: int) -> Block:
    name, values, pairs = term.name(0, 0), term.variables, pairs_of(len(term.effects))
    for i, variable in enumerate(values.T):
        groups = term.codes[variable != 0]
        if not len(groups):
            raise ValueError(f"The variable of {term.name(i, i)!r} is 0 in every row. Drop it.")
        if groups.min() == groups.max():
            raise ValueError(
                f"{term.name(i, i)!r} has only one group, and a variance needs at least two. Drop "
                "that term, or check its grouping."
            )
    if term.codes.max() + 1 == len(values):
        raise ValueError(
            f"The grouping of {name!r} has one row per level, so its effects are part of the "
            "residual. Drop that term, or check its grouping."
        )
    basis, triangle = orthonormal(values, [term.name(i, i) for i in range(values.shape[1])])
    basis *= np.sqrt(len(values))
    loadings = np.linalg.inv(triangle) * np.sqrt(len(values))
    return Block(term, basis, loadings, pairs, start + np.arange(len(pairs)))


def orthonormal(x: Array, names: Sequence[str]) -> tuple[Array, Array]:
    basis, triangle = linalg.qr(x, mode="economic", check_finite=False)
    if names:
        require_full_rank(triangle, tuple(names), tolerance=1e-6)
    return basis, triangle


def _groupings(blocks: Sequence[Block]) -> list[Grouping]:
    """Return a grouping for each set of terms with the same levels, to eliminate together."""
    groupings: list[Grouping] = []
    for block in blocks:
        new = Grouping(block.term.codes, block.values, block.pairs, block.parameters)
        for k, old in enumerate(groupings):
            if np.array_equal(old.codes, new.codes):
                pairs = np.vstack([old.pairs, new.pairs + old.values.shape[1]])
                parameters = np.concatenate([old.parameters, new.parameters])
                groupings[k] = Grouping(old.codes, np.c_[old.values, new.values], pairs, parameters)
                break
        else:
            groupings.append(new)
    return groupings


class MixedDesign:
    """Everything but y. X is `basis` times `triangle`."""

    def __init__(self, x: Array, names: Sequence[str], terms: Sequence[Term]) -> None:
        self.names, (self.n, self.p) = names, x.shape
        self.blocks: list[Block] = []
        for term in terms:
            self.blocks.append(_block(term, sum(len(block.pairs) for block in self.blocks)))
        self.basis, self.triangle = orthonormal(x, names)
        self.ranges = np.ptp(x, axis=0)
        self.sizes = np.linalg.norm(self.triangle, axis=0) / np.sqrt(self.n)
        self.groupings = _groupings(self.blocks)
        self.plan = Plan(self.groupings, self.p + 1)
        self.to_user = linalg.block_diag(
            np.linalg.inv(self.triangle), *(block.to_user() for block in self.blocks), 1
        )


class MixedData:
    """A design with an outcome. The user's parameters are `to_user` times these, plus `origin`."""

    def __init__(self, design: MixedDesign, y: Array) -> None:
        self.design, ols = design, design.basis.T @ y
        residuals = y - design.basis @ ols
        self.scale = scale = float(np.sqrt(residuals @ residuals / design.n))
        if np.ptp(y) == 0 or scale < 1e-13 * np.sqrt(y @ y / design.n):
            raise ValueError("y is constant, or x fits it exactly, so no test is possible.")
        self.residuals = residuals / scale
        columns = np.vstack([design.basis.T, self.residuals]).T
        self._parts = [(chain, chain.begin(columns)) for chain in design.plan.chains]
        is_fixed = np.arange(len(design.to_user)) < design.p
        self.to_user = design.to_user * np.where(is_fixed, scale, scale**2)
        self.origin = design.to_user[:, : design.p] @ ols
        self.no_effects = np.eye(len(is_fixed) - design.p)[-1]

    @remember_last
    def at(self, ratios: Array) -> tuple[Jet, Jet]:
        """Return [X r]′V⁻¹[X r] and log|V|, at these ratios to the residual variance."""
        found: Any = [chain.eliminate(finest, ratios) for chain, finest in self._parts]
        gram, logdet = (
            Jet._make(map(sum, zip(*jets, strict=True))) for jets in zip(*found, strict=True)
        )
        return gram, logdet

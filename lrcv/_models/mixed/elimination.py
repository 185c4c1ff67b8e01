"""log|V| and C′V⁻¹C, with two derivatives, where V = I + ZDZ′ and D is linear in its parameters.

Neither V nor a factor of D is formed, so all is smooth where D is singular. Random effects are
eliminated from the cross-products of [Z C] in stages, starting with the finest grouping. Each
grouping that nests the last is a stage, with a small matrix for each level. Crossed groupings
make one last stage, with a dense matrix for each cluster of linked levels.

With A and B a stage's own rows of the cross-products, T = (I + AD)⁻¹ and W = TA. Eliminating it
subtracts B′DTB from the rest, and adds log|I + AD| to log|V|. Eₐ is D's derivative.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse.csgraph import connected_components

from lrcv._input.labels import compact, nested
from lrcv._input.memory import memory
from lrcv._typing import Array

_NARROW = 32  # crossed effects that are cheaper as dense columns than as sparse ones
_COPIES = 4  # of a stage's matrices and their derivatives, that are held at once


class Jet(NamedTuple):
    """A value and its derivatives, whose leading axes run over the parameters."""

    value: Any
    first: Array
    second: Array


@dataclass(frozen=True)
class Grouping:
    """Effects that share their levels. Each parameter is the covariance of a pair of them."""

    codes: Array
    values: Array  # a column for each effect
    pairs: Array
    parameters: Array  # their positions among all of the model's

    @property
    def levels(self) -> int:
        return int(self.codes.max()) + 1

    def sums(self, columns: Array) -> Array:
        """Return Z′ times the columns, by column, effect and level."""
        return np.array(
            [[np.bincount(self.codes, z * c) for z in self.values.T] for c in columns.T]
        )

    def subset(self, rows: Array) -> "Grouping":
        return Grouping(compact(self.codes[rows]), self.values[rows], self.pairs, self.parameters)


def spread(values: Any, codes: Array, count: int) -> sparse.csr_array:
    """Return each row moved to the columns of its own level, of which there are `count`."""
    rows, width = values.shape
    if sparse.issparse(values):
        columns = values.indices + width * np.repeat(codes, np.diff(values.indptr))
        parts = values.data, columns, values.indptr
    else:
        columns = width * codes[:, None] + np.arange(width)
        parts = values.ravel(), columns.ravel(), width * np.arange(rows + 1)
    return sparse.csr_array(parts, (rows, count * width))


def _dense(matrix: Any) -> Array:
    return matrix.toarray() if sparse.issparse(matrix) else matrix


def _both_ways(products: Array) -> Array:
    return products + products.mT


def _inner(first: Array, second: Array) -> Array:
    return first.reshape(len(first), -1) @ second.reshape(len(second), -1).T


def _invert(matrices: Array) -> tuple[Array, float]:
    """Return each inverse, and the sum of the log-determinants.

    LAPACK is slow on many tiny matrices, so those have formulas.
    """
    if matrices.shape[1] == 1:
        return 1 / matrices, np.log(matrices).sum()
    if matrices.shape[1] == 2:
        (a, b), (c, d) = matrices.transpose(1, 2, 0)
        determinant = a * d - b * c
        inverses = np.array([[d, -b], [-c, a]]) / determinant
        return inverses.transpose(2, 0, 1), np.log(determinant).sum()
    if len(matrices) > 1:
        return np.linalg.inv(matrices), np.linalg.slogdet(matrices)[1].sum()
    factors, pivots, _ = lapack.dgetrf(matrices[0])  # a large one is worth factoring only once
    inverted = lapack.dgetri(factors, pivots, lwork=64 * len(factors))[0]
    return inverted[None], np.log(abs(factors.diagonal())).sum()


class _Stage:
    """Groupings that are eliminated together. `nodes` numbers the independent parts by row.

    A node's columns are its own levels of each grouping, padded to a common number.
    """

    def __init__(self, groupings: Sequence[Grouping], nodes: Array) -> None:
        self.nodes, self.count = nodes, int(nodes.max()) + 1
        self.parameters = np.concatenate([grouping.parameters for grouping in groupings])
        self._groupings, self._ranks, links, self.width = groupings, [], [], 0
        for grouping in groupings:
            self._ranks.append(ranks := self._rank(grouping))
            effects = grouping.values.shape[1]
            starts = self.width + effects * np.arange(ranks.max() + 1)
            links += [(starts + i, starts + j) for i, j in grouping.pairs]
            self.width += effects * len(starts)
        self._diagonal = all(np.array_equal(*link) for link in links)
        # Each row of Eₐ has at most one 1.
        self._partner = np.zeros((len(links), self.width), np.intp)
        self._present = np.zeros((len(links), self.width))
        for a, (rows, columns) in enumerate(links):
            self._partner[a, rows], self._partner[a, columns] = columns, rows
            self._present[a, rows] = self._present[a, columns] = 1

    def _rank(self, grouping: Grouping) -> Array:
        """Return each row's level, counted within its node."""
        if grouping.codes is self.nodes:
            return np.zeros(len(self.nodes), np.intp)
        owners = np.empty(grouping.levels, np.intp)
        owners[grouping.codes] = self.nodes
        counts, order = np.bincount(owners), np.argsort(owners, kind="stable")
        ranks = np.empty_like(owners)
        ranks[order] = np.arange(len(owners)) - (counts.cumsum() - counts)[owners[order]]
        return ranks[grouping.codes]

    def columns(self) -> Iterator[Any]:
        for grouping, ranks in zip(self._groupings, self._ranks, strict=True):
            yield (
                spread(grouping.values, ranks, ranks.max() + 1) if ranks.any() else grouping.values
            )

    def each_derivative(self, matrices: Array) -> Array:
        """Return Eₐ times each node's matrix."""
        moved = matrices if self._diagonal else matrices[:, self._partner].swapaxes(0, 1)
        return moved * self._present[:, None, :, None]

    def _times(self, ratios: Array, matrices: Array) -> Array:
        """Return D times each node's matrix."""
        if self._diagonal:
            return matrices * (ratios @ self._present)[:, None]
        return np.tensordot(ratios, self.each_derivative(matrices), 1)

    def eliminate(self, gram: Jet, logdet: Jet, ratios: Array) -> tuple[Jet, Jet]:
        """Return the jets without this stage's effects, and with its parameters added."""
        q, ratios = self.width, ratios[self.parameters]
        a, b, rest = gram.value[:, :q, :q], gram.value[:, :q, q:], gram.value[:, q:, q:]
        t, own_logdet = _invert(self._times(ratios, a).mT + np.eye(q))
        et, w, u = self.each_derivative(t), t @ a, t @ b
        ew, eu = self.each_derivative(w), self.each_derivative(u)
        m, du = self._times(ratios, t), self._times(ratios, u)

        # The earlier parameters act through the cross-products, at the best values of the effects.
        best = np.concatenate([-du, np.broadcast_to(np.eye(b.shape[2]), rest.shape)], axis=1)
        moved = gram.first @ best
        r = moved[..., :q, :]
        gram_left = _joined(
            rest - b.mT @ du,
            (best.mT @ moved, -u.mT @ eu),
            best.mT @ gram.second @ best - _both_ways(r.mT[:, None] @ (m @ r)),
            -_both_ways(eu.mT[:, None] @ (t @ r)),
            _both_ways(eu.mT[:, None] @ (w @ eu)),
        )

        ta = t @ gram.first[..., :q, :q]
        ma = np.stack([self._times(ratios, each) for each in ta])
        logdet = _joined(
            logdet.value + own_logdet,
            (logdet.first + np.einsum("knii->k", ma), np.einsum("anii->a", ew)),
            logdet.second
            + np.einsum("nij,klnij->kl", m, gram.second[..., :q, :q])
            - _inner(ma, ma.mT),
            _inner(et, ta),
            -_inner(ew, ew.mT),
        )
        return gram_left, logdet


def _joined(value: Any, first: tuple[Array, Array], old: Array, both: Array, new: Array) -> Jet:
    halves = np.concatenate([old, both.swapaxes(0, 1)], 1), np.concatenate([both, new], 1)
    return Jet(value, np.concatenate(first), np.concatenate(halves))


class _Finest:
    """The first stage. Its levels are many, so they are the last axis of every array."""

    def __init__(self, grouping: Grouping, border: Any, nodes: Array, count: int) -> None:
        """Sum the rows. `border` has the other columns, and `nodes` their next stage's nodes."""
        self.parameters, self._count = grouping.parameters, count
        q, levels, self._width = grouping.values.shape[1], grouping.levels, border.shape[1]
        self._e = np.zeros((len(grouping.pairs), q, q))
        for a, (i, j) in enumerate(grouping.pairs):
            self._e[a, i, j] = self._e[a, j, i] = 1
        self._upper = np.triu_indices(len(self._e))
        self._square = np.empty((len(self._e),) * 2, np.intp)
        self._square[self._upper] = self._square.T[self._upper] = range(len(self._upper[0]))

        self._a = grouping.sums(grouping.values)
        if sparse.issparse(border):
            by_effect = np.arange(levels * q).reshape(levels, q).T.ravel()
            z = spread(grouping.values, grouping.codes, levels)
            self._b = b = (z.T @ border).tocsr()[by_effect]
        else:
            self._b = grouping.sums(border)
            b = self._b.reshape(self._width, -1).T
        self._summing, base = b.T, border.T
        if count > 1:
            owners = np.empty(levels, np.intp)
            owners[grouping.codes] = nodes
            self._summing = spread(b, np.tile(owners, q), count).T
            base = spread(border, nodes, count).T
        self._base = _dense(base @ border).reshape(count, self._width, self._width)

    def eliminate(self, ratios: Array) -> tuple[Jet, Jet]:
        e, (rows, columns) = self._e, self._upper
        q, levels = self._a.shape[1:]

        def times(left: Array, right: Array) -> Array:
            return (left @ right.reshape(q, -1)).reshape(*left.shape[:-1], q, levels)

        d = (ratios[self.parameters] @ e.reshape(len(e), -1)).reshape(q, q)
        inverses, logdet = _invert((times(d, self._a) + np.eye(q)[..., None]).T)
        t = np.ascontiguousarray(inverses.transpose(1, 2, 0))
        w = np.einsum("ijl,jkl->ikl", t, self._a)
        et, ew = times(e, t), times(e, w)
        wet = np.einsum("ijl,ajkl->aikl", w, et)
        second = np.einsum("ajil,ajkl->aikl", et[rows], wet[columns])
        weights = (
            times(d, t)[None],
            np.einsum("jil,ajkl->aikl", t, et),
            -second - second.swapaxes(1, 2),
        )
        changes = -self._forms(np.concatenate(weights))
        return (
            Jet(
                self._base + changes[0], changes[1 : len(e) + 1], changes[len(e) + 1 + self._square]
            ),
            Jet(logdet, np.einsum("aiil->a", ew), -_inner(ew, ew.swapaxes(1, 2))),
        )

    def _forms(self, weights: Array) -> Array:
        """Return, for each set of weights N, the sum of B′NB over each node of the next stage."""
        count, q, _, levels = weights.shape
        if sparse.issparse(self._b):
            places = np.arange(q * levels).reshape(q, levels)
            pattern = np.repeat(places, q, axis=0).ravel(), np.tile(places, (q, 1)).ravel()
            sums = [
                (self._summing @ (sparse.csr_array((each.ravel(), pattern)) @ self._b)).toarray()
                for each in weights
            ]
        else:
            sums = [
                self._summing @ np.einsum("ikl,ckl->cil", each, self._b).reshape(-1, q * levels).T
                for each in weights
            ]
        return np.reshape(sums, (count, self._count, self._width, self._width))


class _Chain:
    """The stages for some rows, whose effects are independent of all other rows'."""

    def __init__(self, finest: Grouping, stages: list[_Stage], rows: Array | slice) -> None:
        self._grouping, self._stages, self._rows = finest, stages, rows
        self._order = np.argsort(np.hstack([finest.parameters, *(s.parameters for s in stages)]))
        self._nodes = [stage.nodes for stage in stages] + [np.zeros(len(finest.codes), np.intp)]
        self._sums = []
        for stage, outer in zip(stages, self._nodes[1:], strict=True):
            ones, owners = np.ones((stage.count, 1)), np.empty(stage.count, np.intp)
            owners[stage.nodes] = outer
            self._sums.append(spread(ones, owners, owners.max() + 1).T)

    def entries(self, columns: int) -> int:
        """Return about how many numbers the largest arrays hold."""
        width = columns + sum(stage.width for stage in self._stages)
        known, effects = len(self._grouping.pairs), self._grouping.values.shape[1]
        total = self._grouping.levels * effects**2 * known * (known + 3) // 2
        for stage in self._stages:
            own = len(stage.parameters)
            total += stage.count * width**2 * (1 + known + known**2 + own)
            known, width = known + own, width - stage.width
        return total

    def begin(self, columns: Array) -> _Finest:
        """Return the first stage, with the cross-products of these columns."""
        parts = [part for stage in self._stages for part in stage.columns()]
        if sum(stage.width for stage in self._stages) > _NARROW:
            border = sparse.hstack([*map(sparse.csr_array, [*parts, columns[self._rows]])], "csr")
        elif parts:
            border = np.vstack([*(_dense(part).T for part in parts), columns[self._rows].T]).T
        else:
            border = columns
        return _Finest(self._grouping, border, self._nodes[0], self._nodes[0].max() + 1)

    def eliminate(self, finest: _Finest, ratios: Array) -> tuple[Jet, Jet]:
        gram, logdet = finest.eliminate(ratios)
        for stage, summing in zip(self._stages, self._sums, strict=True):
            gram, logdet = stage.eliminate(gram, logdet, ratios)
            gram = Jet(*(_sum_nodes(summing, part) for part in gram))
        order, pairs = self._order, np.ix_(self._order, self._order)
        return (
            Jet(gram.value[0], gram.first[order, 0], gram.second[pairs][:, :, 0]),
            Jet(logdet.value, logdet.first[order], logdet.second[pairs]),
        )


def _sum_nodes(summing: Any, matrices: Array) -> Array:
    if summing.shape[0] == 1:
        return matrices.sum(axis=-3, keepdims=True)
    by_node = np.moveaxis(matrices, -3, 0)
    sums = summing @ by_node.reshape(len(by_node), -1)
    return np.moveaxis(sums.reshape(-1, *by_node.shape[1:]), 0, -3)


def _chains(groupings: Sequence[Grouping]) -> Iterator[_Chain]:
    """Yield the stages for each set of rows whose effects are independent of the rest."""
    finest, *others = sorted(groupings, key=lambda grouping: -grouping.levels)
    nesting, crossed = [finest], []
    for grouping in others:
        if nested(nesting[-1].codes, grouping.codes):
            nesting.append(grouping)
        else:
            crossed.append(grouping)
    if sum(grouping.levels * grouping.values.shape[1] for grouping in crossed) <= _NARROW:
        stages = [_Stage([grouping], grouping.codes) for grouping in nesting[1:]]
        if crossed:
            stages.append(_Stage(crossed, np.zeros_like(finest.codes)))
        yield _Chain(finest, stages, slice(None))
        return

    starts = np.cumsum([0, finest.levels, *(grouping.levels for grouping in others)])
    ends = np.concatenate([g.codes + start for g, start in zip(others, starts[1:], strict=False)])
    edges = np.ones(len(ends)), (np.tile(finest.codes, len(others)), ends)
    labels = connected_components(sparse.csr_array(edges, (starts[-1],) * 2), directed=False)[1]
    clusters = labels[finest.codes]
    # Clusters within a factor of two in width are padded to one size, and share a chain.
    octaves = np.ceil(np.log2(np.bincount(labels[finest.levels :])))[clusters]
    for octave in np.unique(octaves):
        rows = np.flatnonzero(octaves == octave)
        stage = _Stage([grouping.subset(rows) for grouping in others], compact(clusters[rows]))
        yield _Chain(finest.subset(rows), [stage], rows)


class Plan:
    """The order of elimination for C of so many `columns`. It does not depend on their values."""

    def __init__(self, groupings: Sequence[Grouping], columns: int) -> None:
        self.chains = list(_chains(groupings))
        self.entries = sum(chain.entries(columns) for chain in self.chains)
        if (needed := 8 * _COPIES * self.entries) > memory():
            raise ValueError(
                f"The model is too large: its random effects need about {needed / 1e9:,.0f} GB of "
                f"memory, and only {memory() / 1e9:,.0f} GB is available. The need grows with the "
                "square of the number of crossed effects outside the largest grouping. Drop a "
                "grouping or a slope, or use part of the data."
            )

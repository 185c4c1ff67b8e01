"""Which of the user's rows a regression uses, and their clusters."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from lrcv._input.columns import Columns, shared_index
from lrcv._input.labels import compact, read_labels
from lrcv._typing import Array

MISSING = ("raise", "drop")
_CORRECT = "Correct or drop that row."


@dataclass(frozen=True)
class Sample:
    """`rows` are positions among the user's `size` rows. Names refer to the columns of `data`."""

    size: int
    index: pd.Index | None
    rows: Array
    data: pd.DataFrame | None
    coded: bool = False  # whether `data` has only the codes of absorbed effects

    @property
    def labels(self) -> pd.Index | None:
        return None if self.index is None else self.index[self.rows]

    def take(self, columns: Columns) -> Columns:
        """Return the rows in use, of columns that have just those or all of the user's."""
        if len(columns.values) == len(self.rows) < self.size:
            in_use = Sample(len(self.rows), self.labels, np.arange(len(self.rows)), None)
            return in_use.take(columns)
        index = shared_index(Columns("data", (), np.empty((self.size, 0)), self.index), columns)
        labels = pd.Index(self.rows) if index is None else index[self.rows]
        return replace(columns, values=columns.values[self.rows], index=labels)

    def clusters(self, groups: Any) -> tuple[list[Array], list[pd.Index | None]]:
        """Return each dimension's codes, and the user's label for each row if that is known."""
        data = pd.DataFrame(index=self.index) if self.data is None else self.data
        labels = self.take(read_labels(groups, "groups", data))
        if len(labels.names) not in (1, 2):
            raise ValueError(f"groups must be one or two columns, but has {len(labels.names)}.")
        cure = "Give every row a cluster, or drop that row from the data."
        labels.refuse(np.isnan(labels.values), "has a missing cluster", cure)
        clusters = [compact(codes) for codes in labels.values.T]
        for name, codes in zip(labels.names, clusters, strict=True):
            if not codes.any():
                raise ValueError(
                    f"Column {name!r} of groups has a single cluster, and a clustered covariance "
                    'needs many. Cluster at a finer level, or use cov="HC1".'
                )
        are_codes = self.coded and data.columns.isin(labels.names).any()
        return clusters, [
            None if levels is None or are_codes else levels[codes.astype(int)]
            for levels, codes in zip(labels.levels, labels.values.T, strict=True)
        ]


def read_sample(
    given: Sequence[Columns], weights: Columns | None, effects: Columns | None, missing: str
) -> Sample:
    """Return the complete rows, without those of zero weight or alone in a level of an effect."""
    first, *rest = (columns for columns in (*given, weights, effects) if columns is not None)
    for columns in rest:
        first = replace(first, index=shared_index(first, columns))
    kept = np.ones(len(first.values), bool)
    for columns in first, *rest:
        if not np.isfinite(columns.values).all():
            columns, gaps = replace(columns, index=first.index), np.isnan(columns.values)
            columns.refuse(np.isinf(columns.values), "is infinite", _CORRECT)
            if missing == "raise":
                columns.refuse(gaps, "has a missing value", 'Fill it in, or pass missing="drop".')
            kept &= ~gaps.any(axis=1)
    if weights is not None:
        weights, negative = replace(weights, index=first.index), weights.values < 0
        weights.refuse(negative & kept[:, None], "has a negative value", _CORRECT)
        kept &= weights.values[:, 0] > 0
    rows, data = np.flatnonzero(kept), None
    if effects is not None:
        rows = _without_singletons(effects, rows)
        data = pd.DataFrame(effects.values, first.index, list(effects.names))
    return Sample(len(kept), first.index, rows, data, coded=True)


def _without_singletons(effects: Columns, rows: Array) -> Array:
    """Return the rows that share their levels. One alone would say nothing, but be a cluster."""
    while True:
        columns = effects.values[rows].astype(np.int64).T
        alone = np.array([np.bincount(codes)[codes] == 1 for codes in columns])
        if not alone.any():
            return rows
        if alone.any(axis=0).all():
            raise ValueError(
                f"The effects of {effects.names[alone.sum(axis=1).argmax()]!r} leave no rows, "
                "since a row that is alone in a level is fitted exactly. Drop that effect."
            )
        rows = rows[~alone.any(axis=0)]

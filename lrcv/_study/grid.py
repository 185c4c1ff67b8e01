"""A grid of parameters as cells, each with a key that does not depend on its place."""

import json
from collections.abc import Iterable, Mapping
from itertools import product
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from lrcv._inference.hypothesis import listed

Cell = dict[str, Any]
Grid: TypeAlias = Mapping[str, Any] | Iterable[Mapping[str, Any]] | pd.DataFrame


def cells_by_key(grid: Grid) -> dict[str, Cell]:
    """Return each cell of the grid, under its values as JSON."""
    if isinstance(grid, pd.DataFrame):
        grid = grid.to_dict("records")
    elif isinstance(grid, Mapping):
        axes = map(listed, grid.values())
        grid = [dict(zip(grid, values, strict=True)) for values in product(*axes)]
    cells: dict[str, Cell] = {}
    for cell in grid:
        if not isinstance(cell, Mapping):
            raise TypeError("grid must be a dict of lists, a list of dicts or a DataFrame.")
        key = json.dumps({name: _plain(cell[name], name) for name in sorted(cell)})
        if key in cells:
            raise ValueError(f"grid has the cell {dict(cell)} twice. List it once.")
        cells[key] = dict(cell)
    if not cells:
        raise ValueError("grid has no cells. Pass {} for a design that takes no parameters.")
    return cells


def _plain(value: Any, name: str) -> Any:
    """Return a value for JSON. 1, 1.0 and NumPy's 1 become alike, so they draw the same data."""
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if value is None or isinstance(value, bool | str):
        return value
    if isinstance(value, int | float):
        return float(value) + 0.0
    if isinstance(value, list | tuple):
        return [_plain(item, name) for item in value]
    raise TypeError(
        f"grid gives {name!r} the value {value!r}, which cannot be stored. Use numbers, text or "
        "lists of them, and look other objects up by name inside the design."
    )

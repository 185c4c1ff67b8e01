"""What the scripts share: resumable studies, and the folder of stored tables."""

import hashlib
import shutil
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd

import lrcv

ROOT = Path(__file__).parents[2]
SETTINGS: dict[str, Any] = {"draws": 2**12, "seed": 0}


def study(design: Callable[..., Any], grid: Any, table: str = "", **options: Any) -> pd.DataFrame:
    """`run_study` with the usual settings. One that names its `table` resumes if interrupted."""
    options = SETTINGS | options
    if table:
        key = hashlib.sha256(repr((design.__name__, grid, options)).encode()).hexdigest()[:12]
        options["checkpoint"] = ROOT / ".checkpoints" / table / f"{key}.json"
    rates = lrcv.run_study(design, grid, **options)
    return rates.assign(draws=options["draws"], seed=options["seed"])


def store(name: str, table: pd.DataFrame, index: bool = False, digits: int = 6) -> None:
    path = ROOT / "book" / "results" / f"{name}.csv"
    if path.exists():  # programs may rely on the order of a released table's columns
        stored = pd.read_csv(path, nrows=0).columns.intersection(table.columns, sort=False)
        table = table[stored.union(table.columns, sort=False)]
    table.to_csv(path, index=index, float_format=f"%.{digits}g")
    # Left in place, they would give the next run these numbers whatever the code does.
    shutil.rmtree(ROOT / ".checkpoints" / name, ignore_errors=True)
    print(f"Stored {len(table):,} rows in {path.relative_to(ROOT)}")

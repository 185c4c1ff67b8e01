"""Rerun Tables 1-6 and 8 of the paper, and store the rates in book/results/simulations.csv.

Progress is kept in .checkpoints, so an interrupted run resumes.
"""

import argparse
from typing import Any

import pandas as pd

import lrcv
from book.scripts.harness import store, study

SETTINGS = {"alpha": 0.05, "draws": 2**14, "seed": 0}
METHODS = ["lr", "clr", "uniform", "sharp", "auto"]
DESIGNS = {
    "regression": ["1", "2", "3", "4"],
    "arch": ["5", "6"],
    "arch_four_covariates": ["8a", "8b"],
}


def paper_cells(design: str) -> pd.DataFrame:
    """The paper's cells for one design: the table's number, then the design's arguments."""
    paper = lrcv.datasets.load_results("paper_simulations")
    cells = paper[paper.table.isin(DESIGNS[design])].drop(columns=["method", "rate"])
    return cells.drop_duplicates().dropna(axis=1)


def simulate(design: str, cells: pd.DataFrame, **options: Any) -> pd.DataFrame:
    # Tables 5 and 6 share their null cells, as do the two panels of Table 8.
    grid = cells.drop(columns="table").drop_duplicates()
    rates = study(getattr(lrcv.designs, design), grid, **SETTINGS | options)
    return cells.merge(rates).assign(design=design, **SETTINGS)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=10_000)
    replications = parser.parse_args().replications
    tables = [
        simulate(
            design,
            paper_cells(design),
            methods=METHODS,
            replications=replications,
            table="simulations",
        )
        for design in DESIGNS
    ]
    store("simulations", pd.concat(tables))

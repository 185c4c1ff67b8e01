"""Find the tables that the book stores, wherever a chapter is run from."""

from pathlib import Path

import pandas as pd

from lrcv import _arguments as check
from lrcv._report.frames import Table

# A wheel carries a copy of book/results. An editable install reads the original.
_PACKAGED = Path(__file__).parent / "results"
_FOLDER = _PACKAGED if _PACKAGED.is_dir() else Path(__file__).parents[2] / "book" / "results"


def load_results(name: str) -> pd.DataFrame:
    """Load one of the tables that the book shows, with no download.

    Parameters
    ----------
    name : str
        ``"paper_table7"`` and ``"paper_simulations"`` are the figures published by Cavaliere,
        McCloskey, Pedersen and Rahbek (2025). The rest are lrcv's own, each made by a script in
        ``book/scripts``. An unknown name gets an error that lists them all.

    Examples
    --------
    >>> from lrcv.datasets import load_results
    >>> load_results("paper_table7").nobs.tolist()
    [4757, 4802, 4772, 4729, 4670, 3259]
    """
    check.choice(name, "name", sorted(path.stem for path in _FOLDER.glob("*.csv")))
    return Table(pd.read_csv(_FOLDER / f"{name}.csv"))

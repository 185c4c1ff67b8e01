"""Real index returns, and the covariates of the paper's ARCH-X application.

`load_example` and `load_results` need no download. The other functions work with the Oxford-Man
Institute's realized library, which is discontinued and does not ship with lrcv. Work that uses it
must cite Heber, Lunde, Shephard and Sheppard (2009), "Oxford-Man Institute's realized library",
version 0.3, Oxford-Man Institute, University of Oxford.
"""

from ._design import har_design, load_example
from ._layouts import read_oxford_man
from ._mirror import fetch_oxford_man, load_oxford_man
from ._results import load_results

__all__ = [
    "fetch_oxford_man",
    "har_design",
    "load_example",
    "load_oxford_man",
    "load_results",
    "read_oxford_man",
]

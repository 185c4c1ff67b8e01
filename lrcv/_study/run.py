"""The study runner."""

import os
import time
from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from contextlib import closing
from dataclasses import asdict, fields, replace
from typing import Any

import numpy as np
import pandas as pd
from tqdm import tqdm

from lrcv import _arguments as check
from lrcv import designs
from lrcv._critical.box import spent_eta
from lrcv._critical.simulation import require_tail
from lrcv._errors import warn
from lrcv._inference.hypothesis import Hypothesis, Names, listed, null_values
from lrcv._inference.methods import AUTO, CHOICES, require_bootstrap
from lrcv._inference.options import checked_options
from lrcv._keywords import explains_keywords
from lrcv._report.frames import Table
from lrcv._study.checkpoint import Checkpoint
from lrcv._study.grid import Cell, Grid, cells_by_key
from lrcv._study.replicate import BATCH, FIXED_METHOD, Progress, StudyPlan, Tally
from lrcv._study.schedule import in_order

_PAPER_DESIGNS: dict[Any, tuple[str, ...]] = {
    designs.regression: (),
    designs.arch: ("arch[1]",),
    designs.arch_four_covariates: ("arch[1]",),
}
_COLUMNS = ("method", "rate", "std_err", *(field.name for field in fields(Tally)))
_SAVE_SECONDS = 1


@explains_keywords
def run_study(
    design: Callable[..., Any],
    grid: Grid,
    *,
    hypothesis: Hypothesis | None = None,
    methods: str | Iterable[str] = "uniform",
    replications: int = 1000,
    alpha: float = 0.05,
    eta: float | None = None,
    interior: Names | None = None,
    alternative: str = "two-sided",
    draws: int = 2**14,
    seed: int = 0,
    checkpoint: str | os.PathLike[str] | None = None,
    executor: Executor | None = None,
    workers: int | None = None,
    progress: bool = True,
    bootstrap: int | None = None,
) -> pd.DataFrame:
    """Simulate how often tests reject, over a grid of parameters.

    The result depends on `seed` and the settings alone: not on the workers, the order of the
    cells or an interruption. Replication r gets the verdict of ``lr_test(..., draws=draws,
    rng=seed + r // 100)``, but stops drawing once that verdict is certain. With `bootstrap`,
    its seed is ``seed + r``.

    Parameters
    ----------
    design
        ``design(rng, **cell)`` draws data from the ``numpy.random.Generator`` alone, and returns
        a model or its :class:`Fit`. The paper's are in :mod:`lrcv.designs`.
    grid
        A dict of lists, for all their combinations; or a list of dicts or a frame, a cell each.
    hypothesis, interior
        As in :meth:`Fit.lr_test`. For the paper's designs they default to the paper's.
    methods
        Any methods of :meth:`Fit.lr_test`, and ``"lr"``, which compares the statistic with 2.71.
        All see the same data. A note under the table says what ``"auto"`` chose.
    replications
        The number of data sets in each cell.
    alpha, eta, alternative, draws, bootstrap
        As in :meth:`Fit.lr_test`.
    seed
        Fixes the data and the draws.
    checkpoint
        A JSON file that records progress every second. Call again to resume from it. A file
        from other settings or another grid is refused and left alone. So is one from a changed
        design, as far as lrcv can tell: it refits each cell's first and latest 100 replications,
        and compares their estimates, bounds and statistics. A change that affects 1% of the data
        sets is missed 13% of the time, and a version 1 file holds only each cell's first estimates.
        **Whenever you edit a design, give it a new checkpoint.**
        Cells whose results lrcv has since corrected are run again, with a warning, and the old file
        is copied first.
    executor
        Any ``concurrent.futures.Executor``, such as Dask's ``client.get_executor()``.
    workers
        Local processes to use if there is no `executor`, by default one for each core that a
        container's quota allows. Ctrl-C stops them at once, and keeps the finished batches.
    progress
        Whether to show a progress bar.

    Returns
    -------
    pandas.DataFrame
        A row for each cell and method, with the cell's parameters, ``method``, ``rate``, its
        ``std_err``, and these counts: ``replications``; ``rejections``; ``failures``, which gave
        no verdict and count as not rejecting; ``fallbacks`` to the expected information; and
        ``warnings``. ``first_error`` describes the first failure.

    Examples
    --------
    >>> import lrcv
    >>> grid = {"n": 100, "rho": -0.95, "gamma": [0.0, 0.5]}
    >>> study = lrcv.run_study(
    ...     lrcv.designs.regression, grid, replications=200, workers=1, progress=False
    ... )
    >>> (study.rate > 0.1).tolist()
    [False, True]
    """
    if not callable(design):
        raise TypeError("design must be a function, such as lrcv.designs.regression.")
    papers = [names for known, names in _PAPER_DESIGNS.items() if known is design]
    if interior is None:
        interior = papers[0] if papers else ()
    if hypothesis is None and not papers:
        raise ValueError("Pass the hypothesis to test, as in lr_test.")
    names = tuple(
        dict.fromkeys(check.choice(m, "method", [*CHOICES, FIXED_METHOD]) for m in listed(methods))
    )
    draws, seed = check.integer(draws, "draws", 1), check.integer(seed, "seed", 0)
    interior = sorted(map(str, listed(interior)))
    options = checked_options(AUTO, alpha, eta, interior, alternative, draws, seed, 1, bootstrap)
    if not names or (FIXED_METHOD in names and alpha != 0.05):
        raise ValueError(
            'methods must name at least one method, and can include "lr" only if alpha = 0.05.'
        )
    for name in names if bootstrap else ():
        require_bootstrap(name)
    values = dict(null_values("x0" if hypothesis is None else hypothesis))
    plan = StudyPlan(design, values, names, options)
    require_tail(alpha - spent_eta(alpha, eta), draws)
    replications = check.integer(replications, "replications", 1)
    workers, cells = check.worker_count(workers), cells_by_key(grid)
    if clash := [name for cell in cells.values() for name in cell if name in _COLUMNS]:
        raise ValueError(f"grid names {clash[0]!r}, which is a column of the result. Rename it.")

    previews = {key: plan.preview(key, cell) for key, cell in cells.items()}
    settings = plan.settings | {"replications": replications}
    state = dict.fromkeys(cells, Progress(dict.fromkeys(names, Tally()), {}))

    def task(key: str, start: int) -> tuple[str, Cell, range]:
        return key, cells[key], range(start, min(start + BATCH, replications))

    store = None
    if checkpoint is not None:
        store = Checkpoint(checkpoint, settings, previews)
        stored = store.load()
        kept = [key for key in stored if key not in store.outdated]
        if signed := [task(key, at) for key in kept for at in stored[key].signatures]:
            refit = replace(plan, methods=()).batch
            with closing(in_order(refit, signed, executor, workers)) as remade:
                for (key, _, rows), batch in remade:
                    at = rows.start
                    store.require_same(key, stored[key].signatures[at], batch.signatures[at])
        if any(stored[key].done for key in store.outdated):
            store.set_aside()
        state |= {key: stored[key] for key in kept if key not in store.outdated}

    done = {key: state[key].done for key in cells}
    tasks = (task(key, at) for key in cells for at in range(done[key], replications, BATCH))
    total = len(cells) * replications
    if sum(done.values()) < total:
        results = in_order(plan.batch, tasks, executor, workers)
        # Leaving `disable` out lets tqdm's own TQDM_DISABLE work.
        quiet = {} if progress else {"disable": True}
        with closing(results), tqdm(total=total, initial=sum(done.values()), **quiet) as bar:
            _collect(results, state, store, bar)
    table = _frame(cells, names, state)
    table.attrs["settings"] = settings
    if AUTO in names:
        chosen = sorted({preview.automatic for preview in previews.values()})
        table.attrs["notes"] = (f'"auto" chose {" or ".join(chosen)}.',)
    return table


def _collect(
    results: Iterable[Any], state: dict[str, Progress], store: Checkpoint | None, bar: tqdm
) -> None:
    """Add each batch to `state` as it comes, and save that every second and at the end."""
    saved = -np.inf
    try:
        for (key, _, rows), batch in results:
            # One assignment, so that Ctrl-C cannot leave a batch half counted.
            state[key] += batch
            bar.update(len(rows))
            if store and time.monotonic() > saved + _SAVE_SECONDS:
                store.save(state)
                saved = time.monotonic()
    finally:
        if store:
            store.save(state)


def _frame(cells: dict[str, Cell], methods: tuple[str, ...], state: dict[str, Progress]) -> Table:
    """Return a row for each cell and method, and warn if any replication failed."""
    rows = []
    for key, cell in cells.items():
        for method in methods:
            tally = state[key].tallies[method]
            rate = tally.rejections / tally.replications
            error = np.sqrt(rate * (1 - rate) / tally.replications)
            rows.append(cell | {"method": method, "rate": rate, "std_err": error} | asdict(tally))
    table = Table(rows)
    worst = table.loc[table["failures"].idxmax()]
    if worst["failures"]:
        warn(
            f"Up to {worst['failures']} of a cell's {worst['replications']} replications failed, "
            f"and count as not rejecting. The first was {worst['first_error']}"
        )
    return table

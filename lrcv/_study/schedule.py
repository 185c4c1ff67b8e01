"""Batches run on any executor, and handed back in the order in which they were asked for."""

import multiprocessing
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Executor, Future
from itertools import islice
from typing import Any

_ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")
_IDLE_SECONDS = 20  # so that workers do not outlive a study that was killed
_AHEAD = 256


def in_order(
    function: Callable[..., Any], tasks: Iterable[Any], executor: Executor | None, workers: int
) -> Generator[Any]:
    """Yield each task, a tuple of arguments, with its result.

    Few are in flight at once, so memory stays flat.
    """
    pending: deque[tuple[Any, Future]] = deque()

    def results(pool: Executor, ahead: int) -> Iterator[Any]:
        submitted = ((task, pool.submit(function, *task)) for task in tasks)
        pending.extend(islice(submitted, ahead))
        while pending:
            task, future = pending.popleft()
            yield task, future.result()
            pending.extend(islice(submitted, 1))

    if executor is not None:
        try:
            yield from results(executor, max(_AHEAD, 4 * workers))
        finally:
            for _, future in pending:
                future.cancel()
    elif workers == 1:
        for task in tasks:
            yield task, function(*task)
    else:
        pool = _process_pool(workers)
        finished = False
        try:
            yield from results(pool, 4 * workers)
            finished = True
        finally:
            pool.shutdown(kill_workers=not finished)  # or Ctrl-C waits for the queued batches


def _process_pool(workers: int) -> Any:
    """Return loky's pool, which can send lambdas and functions defined in a notebook."""
    # Importing loky takes the start method "loky" from joblib's own copy, so it is handed back.
    start_methods = multiprocessing.context._concrete_contexts  # type: ignore[attr-defined]
    before = dict(start_methods)
    from loky import ProcessPoolExecutor
    from loky.backend.context import LokyContext

    start_methods.update(before)
    return ProcessPoolExecutor(
        workers, timeout=_IDLE_SECONDS, context=LokyContext(), env=_ONE_THREAD
    )

"""The exception and the warning that lrcv adds to Python's own."""

import inspect
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from traceback import walk_stack

_collected: ContextVar[list[str] | None] = ContextVar("collected", default=None)


class ConvergenceError(RuntimeError):
    """A test needs a maximum that the optimiser did not reach, so there is no verdict.

    Examples
    --------
    >>> import warnings, lrcv
    >>> with warnings.catch_warnings(action="ignore"):
    ...     fit = lrcv.ARCHX(*lrcv.datasets.load_example()).fit(max_iter=1)
    >>> try:
    ...     fit.lr_test("spx")
    ... except lrcv.ConvergenceError:
    ...     print("no verdict")
    no verdict
    """


class InferenceWarning(UserWarning):
    """A result was computed, but an assumption behind it is in doubt.

    Examples
    --------
    >>> import warnings, lrcv
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     fit = lrcv.Estimates({"a": 0.0}, [[1.0]], bounds={"a": (0, None)}).fit()
    >>> caught[0].category is lrcv.InferenceWarning
    True
    """


@contextmanager
def collecting_warnings() -> Iterator[list[str]]:
    """Gather lrcv's warnings in place of issuing them. Unlike a filter, this is thread-safe."""
    messages: list[str] = []
    token = _collected.set(messages)
    try:
        yield messages
    finally:
        _collected.reset(token)


def warn(message: str) -> None:
    """Issue an `InferenceWarning` that points at the user's line, however deep the call."""
    if (messages := _collected.get()) is not None:
        messages.append(message)
        return
    package = str(Path(__file__).parent)
    level = 1
    for frame, _ in walk_stack(inspect.currentframe()):
        if not frame.f_code.co_filename.startswith(package):
            break
        level += 1
    warnings.warn(message, InferenceWarning, stacklevel=level)

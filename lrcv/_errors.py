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
    """A test needs a maximum that the optimiser did not reach, so there is no verdict."""


class InferenceWarning(UserWarning):
    """A result was computed, but an assumption behind it is in doubt."""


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

"""The exception and the warning that lrcv adds to Python's own."""

import inspect
import warnings
from pathlib import Path
from traceback import walk_stack


class ConvergenceError(RuntimeError):
    """A test needs a maximum that the optimiser did not reach, so there is no verdict."""


class InferenceWarning(UserWarning):
    """A result was computed, but an assumption behind it is in doubt."""


def warn(message: str) -> None:
    """Issue an `InferenceWarning` that points at the user's line, however deep the call."""
    package = str(Path(__file__).parent)
    level = 1
    for frame, _ in walk_stack(inspect.currentframe()):
        if not frame.f_code.co_filename.startswith(package):
            break
        level += 1
    warnings.warn(message, InferenceWarning, stacklevel=level)

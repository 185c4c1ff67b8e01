"""A cache for methods of a parameter vector."""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar

from lrcv._typing import Array

Result = TypeVar("Result")


def remember_last(method: Callable[[Any, Array], Result]) -> Callable[[Any, Array], Result]:
    """Return `method`, made to reuse its last result when it is given the same point again.

    A Newton step, and then the summary of a fit, ask for one point several times.
    """
    name = f"_last_{method.__name__}"

    @wraps(method)
    def remembering(self: Any, point: Array) -> Result:
        last = vars(self).get(name)  # read once, since another thread may replace it
        if last is None or last[0] != point.tobytes():
            vars(self)[name] = last = point.tobytes(), method(self, point.copy())
        return last[1]

    return remembering

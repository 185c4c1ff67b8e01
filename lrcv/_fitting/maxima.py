"""Which of several maxima is the highest, and what to say of one that falls short."""

from collections.abc import Sequence

from lrcv._errors import ConvergenceError
from lrcv._fitting.newton import Maximum, Objective

_SAME = 1e-6  # in log-likelihood


def highest(maxima: Sequence[Maximum], objective: Objective) -> Maximum:
    """Return the highest. Of two that are the same but for rounding, it is one that converged."""
    if len(maxima) == 1:
        return maxima[0]
    units = [objective.unit(found.params) for found in maxima if found.converged]
    margin = _SAME * min(units, default=0)
    return max(maxima, key=lambda found: found.value + margin * found.converged)


def beats(restricted: Maximum, unrestricted: Maximum, objective: Objective) -> bool:
    """Return whether the restricted maximum is the higher, by more than rounding."""
    return restricted.value > unrestricted.value + _SAME * objective.unit(restricted.params)


def failure(maximum: Maximum) -> str:
    """Return why an unrestricted fit cannot be tested, or nothing if it can."""
    if maximum.converged:
        return ""
    return (
        f"The fit did not converge in {maximum.iterations} iterations, so it cannot be tested. "
        "Raise max_iter, or simplify the model."
    )


def failure_under_null(restricted: Maximum) -> ConvergenceError:
    return ConvergenceError(
        f"The fit under the null did not converge in {restricted.iterations} iterations, so there "
        "is no verdict. Raise max_iter, or simplify the model."
    )

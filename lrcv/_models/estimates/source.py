"""What every reader returns, and the steps that readers share."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from lrcv._models.estimates.influence import Counted, Equation
from lrcv._typing import Array

INSTRUMENTS = "The strength and number of the instruments are not checked. lrcv.GMM checks both."
TWO_WAY = (
    "A two-way clustered covariance subtracts one sum from two others, and with few clusters can "
    "give a negative variance. Cluster one way, or refit it as an lrcv.Regression, which repairs "
    "it."
)
# A search has not converged if its next step would be this long, in standard errors.
UNFINISHED = 0.01


@dataclass(frozen=True)
class Source:
    """`held` and `left_out` say why a name cannot be bounded or tested.

    `equations` and `counted` are there if the result keeps enough to check its covariance. The
    count serves the parameters that are in no equation. Both take all of the result's parameters,
    of which `kept` marks those in `names`.
    """

    names: tuple[str, ...]
    params: Array
    cov: Array
    cov_type: str = "supplied"
    nobs: int | None = None
    df: float | None = None
    equations: Sequence[Equation] = ()
    counted: Counted | None = None
    two_way: bool = False
    kept: Array | None = None
    notes: tuple[str, ...] = ()
    held: dict[str, str] = field(default_factory=dict)
    left_out: dict[str, str] = field(default_factory=dict)


def require_result(result: Any, attribute: str) -> None:
    if hasattr(result, attribute):
        return
    name = type(result).__name__
    if hasattr(result, "fit"):
        raise TypeError(f"{name} is a model that is not yet fitted. Pass the result of its fit().")
    raise TypeError(
        f"{name} does not hold one set of estimates with their covariance, in a form that lrcv "
        "reads. Pass a model's fitted result, or params and cov."
    )


def require_converged(converged: Any) -> None:
    if not converged:
        raise ValueError(
            "The fitted result did not converge. Refit it with more iterations before testing."
        )


def if_kept(read: Callable[[], list[Equation]]) -> list[Equation]:
    """Designs are in private attributes, which another version of a package may not have."""
    try:
        return read()
    except (AttributeError, NotImplementedError):
        return []


def as_names(labels: Any) -> tuple[str, ...]:
    return tuple(":".join(map(str, n)) if isinstance(n, tuple) else str(n) for n in labels)

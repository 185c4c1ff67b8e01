"""What every reader returns, and the steps that readers share."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from lrcv._contract.influence import Influence
from lrcv._models.estimates.sandwich import Sandwich
from lrcv._typing import Array

TWO_WAY = (
    "A two-way clustered covariance subtracts one sum from two others, and with few clusters can "
    "give a negative variance. Cluster one way, or refit the model as an lrcv.Regression, which "
    "repairs the covariance."
)
HELD = (
    "statsmodels held it positive, so its estimate is not normal near zero. Write the likelihood "
    "as an lrcv.Likelihood, with that bound. You can still use the other parameters of this "
    "result, by naming them in bounds, tests, conf_int(names) and table(names)."
)
# A search has not converged if it has this far to go, in standard errors. A shift of that much
# takes a one-sided test from 5% to 6%.
UNFINISHED = 0.1
# Designs are in private attributes, which a result or another version of its package may lack.
NOT_KEPT = AttributeError, NotImplementedError


@dataclass
class Source:
    """Estimates and their covariance, with whatever the result keeps to check it by.

    `influences` has one entry for each equation whose design is known. `scores` is each row's or
    period's influence on `params`, where the covariance is the model's own or is over periods.
    Both have a column for all of the result's parameters, and `kept` is the rows of the identity
    for those in `names`. The `held` parameters were kept positive, and `left_out` says why each
    of its names cannot be used at all.
    """

    names: tuple[str, ...]
    params: Array
    cov: Array
    cov_type: str = "supplied"
    nobs: int | None = None
    df: float | None = None
    uses_t: bool = False  # whether the result's own p-values are Student's
    instrumented: bool = False
    sandwich: Sandwich = field(default_factory=Sandwich)
    influences: Sequence[Influence] = ()
    scores: Array | None = None
    pearson: Array | None = None  # residuals, scaled to have a mean square of 1 under the model
    kept: Any = None
    is_result: bool = False  # or else the user gave the numbers
    held: Sequence[str] = ()
    left_out: dict[str, str] = field(default_factory=dict)


def require_result(result: Any, attribute: str) -> None:
    """Refuse an object that lacks this attribute of a fitted result."""
    if hasattr(result, attribute):
        return
    name = type(result).__name__
    if hasattr(result, "fit"):
        raise TypeError(f"{name} is a model that is not yet fitted. Pass the result of its fit().")
    raise TypeError(
        f"{name} does not hold one set of estimates with their covariance, in a form that lrcv "
        "reads. Pass a model's fitted result, or params and cov."
    )


def require_converged(converged: Any, cure: str = "more iterations") -> None:
    """Refuse a result that did not converge."""
    if not converged:
        raise ValueError(
            f"The fitted result did not converge. Refit it with {cure} before testing."
        )


def as_names(labels: Any) -> tuple[str, ...]:
    """Return labels as text. A colon joins the parts of an equation's label."""
    return tuple(":".join(map(str, n)) if isinstance(n, tuple) else str(n) for n in labels)

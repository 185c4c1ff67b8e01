"""The arguments that tests, intervals and studies share, checked once."""

from dataclasses import dataclass
from typing import Any

from lrcv import _arguments as check
from lrcv._inference.hypothesis import ALTERNATIVES, listed
from lrcv._inference.methods import CHOICES, require_bootstrap


@dataclass(frozen=True)
class Options:
    """The arguments of `Fit.lr_test`, with `rng` reduced to one `seed`."""

    method: str
    alpha: float
    eta: float | None
    interior: list[str]
    alternative: str
    draws: int | None
    seed: int
    workers: int
    bootstrap: int | None


def checked_options(
    method: Any,
    alpha: Any,
    eta: Any,
    interior: Any,
    alternative: Any,
    draws: Any,
    rng: Any,
    workers: Any,
    bootstrap: Any = None,
) -> Options:
    """Return a user's arguments as `Options`, or refuse the first that is wrong."""
    check.choice(method, "method", CHOICES)
    if isinstance(bootstrap, bool):
        raise TypeError("bootstrap is the number of resamples, such as 999, or None.")
    if bootstrap is not None:
        bootstrap = check.integer(bootstrap, "bootstrap", 1, check.MAX_DRAWS)
        require_bootstrap(method)
    return Options(
        method,
        *check.levels(alpha, eta),
        [str(name) for name in listed(interior)],
        check.choice(alternative, "alternative", ALTERNATIVES),
        check.draw_count(draws),
        check.seed(rng),
        check.worker_count(workers),
        bootstrap,
    )

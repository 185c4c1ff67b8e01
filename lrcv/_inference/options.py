"""The arguments that tests and intervals share, checked once."""

from dataclasses import dataclass
from typing import Any

from lrcv import _arguments as check
from lrcv._inference.hypothesis import ALTERNATIVES, listed


@dataclass(frozen=True)
class Options:
    alpha: float
    eta: float | None
    interior: list[str]
    alternative: str
    draws: int | None
    seed: int
    workers: int

    @classmethod
    def checked(
        cls, alpha: Any, eta: Any, interior: Any, side: Any, draws: Any, rng: Any, workers: Any
    ) -> "Options":
        return cls(
            *check.levels(alpha, eta),
            [str(name) for name in listed(interior)],
            check.choice(side, "alternative", ALTERNATIVES),
            check.draw_count(draws),
            check.seed(rng),
            check.worker_count(workers),
        )

"""Whether the likelihood is finite, and its information finite and nonsingular."""

from dataclasses import dataclass

import numpy as np

from lrcv._arguments import quoted
from lrcv._contract.space import Space
from lrcv._typing import Array


@dataclass(frozen=True)
class Irregularity:
    """A direction in which the information is singular or infinite."""

    parts: Array  # each parameter's part in it
    infinite: bool = False


def involved(space: Space, parts: Array) -> str:
    """The names that matter in a direction, given each parameter's part in it."""
    return quoted(space.names[i] for i in np.flatnonzero(parts > 0.01 * parts.max()))


def flat_direction(information: Array) -> Array:
    scale = np.sqrt(information.diagonal())
    if not (scale > 0).all():
        return 1.0 * ~(scale > 0)
    return np.abs(np.linalg.eigh(information / np.outer(scale, scale))[1][:, 0])


def unidentified(space: Space, parts: Array) -> ValueError:
    return ValueError(
        f"The data do not identify {involved(space, parts)}: the likelihood is flat in that "
        "direction at the estimate. Drop a parameter, or look for stale or extreme observations."
    )


def undefined_on_bound(space: Space, positions: Array, when: str) -> ValueError:
    return ValueError(
        f"The likelihood is not finite {when}: it is NaN or infinite on the bound of "
        f"{quoted(space.names[i] for i in positions)}. Make the function return its limit there, "
        "as a negative binomial's is the Poisson. If it has none, move the bound a little inside."
    )


def irregular_at(space: Space, found: Irregularity, where: str) -> str:
    names = involved(space, found.parts)
    if found.infinite:
        return (
            f"The information about {names} is infinite {where}, so the limit law does not apply. "
            "Write the model so that its slope is finite there, as in θ and not its square root."
        )
    return (
        f"The data do not identify {names} {where}: the information is singular, so the limit law "
        "does not apply. If a parameter has no effect there, as a mixture's second mean has none "
        "at a weight of 0, fix it at a value chosen beforehand. For a standard deviation, use the "
        "variance."
    )

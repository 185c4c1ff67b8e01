"""Whether the likelihood is finite, and its information finite and nonsingular."""

from dataclasses import dataclass

import numpy as np

from lrcv._arguments import quoted
from lrcv._contract.finding import Finding
from lrcv._contract.space import Space
from lrcv._typing import Array


@dataclass(frozen=True)
class Irregularity:
    """A direction in which the information is singular or infinite."""

    parts: Array  # each parameter's part in it
    infinite: bool = False

    def finding(self, space: Space, where: str) -> Finding:
        """Return the warning for a point that a test depends on."""
        names = _names(space, self.parts)
        if self.infinite:
            return Finding("infinite_information", "finite_slope", names=names, where=where)
        return Finding("singular_information", "fix_or_square", names=names, where=where)

    def error(self, space: Space, where: str) -> ValueError:
        """Return the refusal of a fit that failed at this point."""
        names = involved(space, self.parts)
        if self.infinite:
            return ValueError(
                f"The information about {names} is infinite {where}. Write the model so that its "
                "derivative is finite there. For example, let it depend on θ, and not on the "
                "square root of θ."
            )
        return ValueError(
            f"The data do not identify {names} {where}. If a parameter has no effect there, fix it "
            "at a value chosen beforehand. If it is a standard deviation, use the variance as the "
            "parameter instead."
        )


def _names(space: Space, parts: Array) -> tuple[str, ...]:
    return tuple(space.names[i] for i in np.flatnonzero(parts > 0.01 * parts.max()))


def involved(space: Space, parts: Array) -> str:
    """Return the names that matter in a direction, given each parameter's part in it."""
    return quoted(_names(space, parts))


def flat_direction(information: Array) -> Array:
    """Return each parameter's part in the direction with the least information."""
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
        f"{quoted(space.names[i] for i in positions)}. Make your function return its limiting "
        "value there (for a negative binomial, the Poisson likelihood). If there is no limit, move "
        "the bound a little inside."
    )

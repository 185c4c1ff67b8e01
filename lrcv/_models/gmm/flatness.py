"""Finding a standard deviation among the parameters of moment conditions.

Moments depend on a standard deviation σ through σ², so their derivative at 0 is 0. The limit law
needs a derivative of full rank on the bound, wherever the estimate happens to fall.
"""

from collections.abc import Callable, Iterator

import numpy as np

from lrcv._models.gmm.moments import Moments, sizes
from lrcv._typing import Array

_USE_VARIANCE = "If it is a standard deviation, use the variance as the parameter instead."


def _order(
    moments: Moments, point: Array, i: int, distance: Callable[[Array], float], target: float
) -> float:
    """The power of h with which the moments move as parameter `i` leaves `point` by h.

    It is measured where the `distance` moved is near `target`, and is NaN if there is no such h.
    """
    above, below = moments.space.upper[i] - point[i], point[i] - moments.space.lower[i]
    direction, room = np.eye(len(point))[i] * (1 if above >= below else -1), max(above, below) / 2
    origin, step = moments(point), abs(moments.hint[i])
    if not np.isfinite(origin).all():
        return np.nan
    for _ in range(12):
        step = min(step, room)
        far = distance(moments(point + step * direction) - origin)
        if not far > 0:
            step *= 1e3 if far == 0 else 1e-3
            continue
        with np.errstate(divide="ignore"):
            order = -np.log2(distance(moments(point + step / 2 * direction) - origin) / far)
        if 1 / 2 < far / target < 2 or (step == room and far < target):
            return order
        step *= np.clip((target / far) ** (1 / np.fmax(order, 0.5)), 1e-8, 1e2)
    return np.nan


def _nearest_zero(moments: Moments, params: Array) -> Iterator[tuple[int, Array]]:
    """`params` with each in turn as near to 0 as its bounds allow."""
    for i, value in enumerate(np.clip(0, moments.space.lower, moments.space.upper)):
        yield i, np.where(np.arange(len(params)) == i, value, params)


def refuse_standard_deviations(moments: Moments, params: Array) -> None:
    """Refuse a derivative at 0 that is exactly 0, or infinite."""
    scale = sizes(moments.at(params).terms)

    def distance(change: Array) -> float:
        return float(np.sqrt(np.mean((change / scale) ** 2)))

    for i, point in _nearest_zero(moments, params):
        if point[i] == 0:
            _require_slope(moments.space.names[i], _order(moments, point, i, distance, 1e-6))


def doubts_about_flatness(moments: Moments, params: Array) -> Iterator[str]:
    """A derivative on a bound can be too small to matter, as when random draws simulate σ.

    So look as far as the data can see: three standard errors, with the other parameters refitted.
    """
    estimate = moments.at(params)
    scale = sizes(estimate.terms)
    values, vectors = np.linalg.eigh((estimate.terms / scale).T @ (estimate.terms / scale))
    kept = values > 1e-12 * values[-1]
    whiten = (vectors[:, kept] / np.sqrt(values[kept])).T / scale
    slopes = np.nan_to_num(whiten @ estimate.jacobian)
    for i, point in _nearest_zero(moments, params):
        if not moments.space.on_bound(point)[i]:
            continue
        others = np.delete(slopes / sizes(slopes), i, axis=1)
        unexplained = whiten - others @ np.linalg.pinv(others) @ whiten

        def distance(change: Array, rows: Array = unexplained) -> float:
            return float(np.linalg.norm(rows @ change.sum(axis=0)))

        yield from _nearly_flat(moments.space.names[i], _order(moments, point, i, distance, 3))


def _require_slope(name: str, order: float) -> None:
    """The moments move like the parameter to the power `order`, as it leaves 0."""
    if 1.9 < order < 4.1:  # beyond that lies a kink, or a function that is not finite
        raise ValueError(
            f"The moments have a zero derivative in {name!r} at 0, so no test is valid near "
            f"there. {_USE_VARIANCE} If it is surely far from 0, give it a bound that says so."
        )
    if abs(order - 0.5) < 0.05:
        raise ValueError(
            f"The moments move like the square root of {name!r} at 0, so no test is valid near "
            "there. If it is the variance of a random coefficient, use integration nodes that "
            "are symmetric about 0, such as a product rule or antithetic draws."
        )


def _nearly_flat(name: str, order: float) -> Iterator[str]:
    """Here `order` is measured from the bound, over a distance that the data can see."""
    if order > 1.6:
        yield (
            f"The moments are nearly flat in {name!r} at its bound, and move like its square, so "
            f"tests may reject too often. {_USE_VARIANCE}"
        )

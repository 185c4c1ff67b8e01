"""Checks of arguments, and the limits past which lrcv refuses to start."""

import math
import numbers
import os
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from lrcv._linalg import MAX_CONDITION, is_positive_definite
from lrcv._typing import Array, Seed

MAX_NUISANCE = 200
MAX_DRAWS = 2**26
_CGROUP = Path("/sys/fs/cgroup")
_CPU_QUOTAS = (
    [_CGROUP / "cpu.max"],
    [_CGROUP / "cpu/cpu.cfs_quota_us", _CGROUP / "cpu/cpu.cfs_period_us"],
)


def quoted(names: Iterable[Any]) -> str:
    return ", ".join(repr(name) for name in names)


def integer(value: Any, name: str, least: int, most: int | None = None) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be an integer, not {value!r}.")
    if int(value) < least:
        raise ValueError(f"{name} must be at least {least}, not {value}.")
    if most is not None and int(value) > most:
        raise ValueError(f"{name} must be at most {most:,}, not {value:,}.")
    return int(value)


def number(value: Any, name: str) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, not {value!r}.")
    if np.isnan(float(value)):
        raise ValueError(f"{name} must be a number, not NaN.")
    return float(value)


def choice(value: Any, name: str, options: Collection[str]) -> str:
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"Unknown {name} {value!r}. Choose from {quoted(options)}.")
    return value


def levels(alpha: Any, eta: Any) -> tuple[float, float | None]:
    """Return `alpha` and `eta` as numbers, once they are known to be in order."""
    alpha = number(alpha, "alpha")
    if not 0 < alpha < 1:
        raise ValueError(f"alpha must lie strictly between 0 and 1, not {alpha}. Use 0.05 for 5%.")
    if eta is not None:
        eta = number(eta, "eta")
        if not 0 < eta < alpha:
            raise ValueError(
                f"eta must lie strictly between 0 and alpha = {alpha}, not {eta}. "
                "Leave it out to use alpha / 10."
            )
    return alpha, eta


def draw_count(draws: Any) -> int | None:
    return None if draws is None else integer(draws, "draws", 1, MAX_DRAWS)


def worker_count(workers: Any) -> int:
    return _usable_cores() if workers is None else integer(workers, "workers", 1)


@cache
def _usable_cores() -> int:
    """Return the cores that this process may use. A container may see far more than its quota.

    loky and joblib count them alike, but to import either would break the other's pools.
    """
    limits = [os.cpu_count() or 1]
    if hasattr(os, "sched_getaffinity"):
        limits.append(len(os.sched_getaffinity(0)))
    if os.name == "nt":
        limits.append(61)  # the most processes that Windows can wait for
    with suppress(KeyError, ValueError):
        limits.append(int(os.environ["LOKY_MAX_CPU_COUNT"]))
    for files in _CPU_QUOTAS:
        with suppress(OSError, ValueError):  # no quota is written "max" or -1
            quota, period = map(int, " ".join(map(Path.read_text, files)).split())
            if quota > 0:
                limits.append(math.ceil(quota / period))
    return max(min(limits), 1)


def seed(rng: Seed) -> int:
    """Return one integer that fixes every draw. A generator is advanced to get it."""
    if rng is None or isinstance(rng, np.random.Generator | np.random.SeedSequence):
        return int(np.random.default_rng(rng).integers(2**63))
    if not isinstance(rng, numbers.Integral):
        raise TypeError(f"rng must be an integer seed or a numpy.random.Generator, not {rng!r}.")
    return integer(rng, "rng", 0)


def bounded_count(count: int) -> None:
    """Raise an error if there are too many bounded or tested parameters."""
    if count > MAX_NUISANCE + 1:
        raise ValueError(
            f"There are {count} bounded or tested parameters, and the limit is {MAX_NUISANCE} plus "
            "one to test. Remove the bounds of those that are surely far from their bounds."
        )


def real_array(value: Any, name: str) -> Array:
    """Return `value` as a real array, not copied if it already is one."""
    if np.ma.is_masked(value):
        raise ValueError(f"{name} has masked entries. Fill or remove them.")
    try:
        array = np.asarray(value)
        if array.dtype.kind == "O":
            array = array.astype(float)
    except (TypeError, ValueError) as error:
        raise TypeError(f"{name} must be a rectangular array of numbers.") from error
    if array.dtype.kind not in "biuf":
        raise TypeError(f"{name} must hold real numbers, not {array.dtype.name}.")
    return array


def vector(value: Any, name: str) -> Array:
    array = np.atleast_1d(real_array(value, name)).astype(float)
    if array.ndim != 1:
        raise ValueError(f"{name} must be a number or a vector, but has shape {array.shape}.")
    if np.isnan(array).any():
        raise ValueError(f"{name} is NaN at position {np.isnan(array).argmax()}.")
    return array


def distances(value: Any, name: str) -> Array:
    """Return `value` as a vector of distances from bounds, none of them negative."""
    array = vector(value, name)
    if (array < 0).any():
        raise ValueError(
            f"{name} holds distances from the bounds, which cannot be negative: {array.min():g}."
        )
    return array


def symmetric(value: Any, name: str) -> Array:
    matrix = np.atleast_2d(real_array(value, name)).astype(float)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.size:
        raise ValueError(f"{name} must be a square matrix, but has shape {matrix.shape}.")
    if not np.isfinite(matrix).all():
        raise ValueError(f"{name} has a NaN or infinite entry.")
    scale = np.sqrt(np.abs(matrix.diagonal()))
    skewed = np.argwhere(np.abs(matrix - matrix.T) > 1e-6 * np.outer(scale, scale))
    if len(skewed):
        i, j = skewed[0]
        raise ValueError(
            f"{name} must be symmetric, but entry ({i}, {j}) is {matrix[i, j]:g} "
            f"and entry ({j}, {i}) is {matrix[j, i]:g}."
        )
    return (matrix + matrix.T) / 2


def positive_definite(value: Any, name: str) -> Array:
    matrix = symmetric(value, name)
    if not is_positive_definite(matrix):
        raise ValueError(
            f"{name} must be positive definite, with a condition number below {MAX_CONDITION:.0e} "
            "once scaled to a unit diagonal. Look for a redundant or unidentified parameter."
        )
    return matrix


def known_names(names: Iterable[Any], known: Sequence[str], argument: str) -> list[int]:
    """Return the position of each name among the parameters."""
    found: list[int] = []
    for name in map(str, names):
        if name not in known:
            raise ValueError(
                f"{argument} names {name!r}, which is not a parameter. "
                f"The parameters are {quoted(known)}."
            )
        if known.index(name) in found:
            raise ValueError(f"{argument} names {name!r} twice. Name it once.")
        found.append(known.index(name))
    return found

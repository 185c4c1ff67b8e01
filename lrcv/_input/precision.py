"""The rounding error in data that were once stored in single precision, as Stata's are."""

import math
from collections.abc import Sequence

import numpy as np

from lrcv._typing import Array

MARGIN = 8  # so many times its rounding error is still nothing: data may be rounded several times
_ERROR = 2.0**-24  # the most that single precision changes a number, relative to its size
_WHOLE = 2**24  # up to here, it holds every integer


def rounding_errors(columns: Sequence[Array] | Array) -> Array | None:
    """Return errors of the size that each column's rounding may have left, or None for none."""
    single = [j for j, column in enumerate(columns) if _is_single(column)]
    if not single:
        return None
    errors = np.zeros((len(columns[0]), len(columns)), order="F")
    for j in single:
        # A late bit is as good as random, and moves equal values alike, so levels stay levels.
        up = columns[j].astype(np.float32).view(np.uint32) % 2
        errors[:, j] = columns[j] * (2 * _ERROR * up - _ERROR)
    return errors


def _is_single(values: Array) -> bool:
    """Return whether the values were rounded to single precision. Widening hides their type."""
    if len(values) and math.frexp(values[-1])[0] * _WHOLE % 1 > 0:  # one row settles most columns
        return False
    with np.errstate(over="ignore"):
        narrow = values.astype(np.float32)
    if not np.array_equal(narrow, values, equal_nan=True):
        return False
    # Integers and short fractions are exact.
    uses_last_bits = narrow.view(np.uint32) % 32 != 0
    inexact = (narrow != np.round(narrow)) | (np.abs(narrow) > _WHOLE)
    return bool((uses_last_bits & inexact & np.isfinite(narrow)).any())

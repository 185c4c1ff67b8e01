"""When random signs cannot mimic the errors: the estimate rests on too few units, or is skewed.

A bootstrap-t allows for a variance that is biased or noisy, so the size check's figure is false of
it. What is left depends on how the few units' errors compare with the rest, which their residuals
cannot show, so no figure is quoted. The limits were set by simulation, on designs drawn at random.
"""

from collections.abc import Iterator

import numpy as np

from lrcv._arguments import quoted
from lrcv._contract.fitted import Noise, Null
from lrcv._contract.resampling import Scheme
from lrcv._typing import Array

_LEAST_SHOWN = 0.4  # the share of the variance that the residuals show. A lone unit's show none.
_FEWEST = 2.2  # degrees of freedom, times that share
_ONE_SIDED_SKEWNESS, _TWO_SIDED_SKEWNESS = 0.2, 0.3


def doubts_about_scheme(scheme: Scheme, null: Null, sides: Array) -> Iterator[str]:
    """A joint test is in doubt if most of its parameters are."""
    noises = [list(scheme.noise(null.space.direction(i))) for i in null.gamma]
    if not all(noises):
        return
    test = f"The bootstrap test of {quoted(null.space.names[i] for i in null.gamma)}"
    thinnest = sorted((min(each, key=_support) for each in noises), key=_support)[len(noises) // 2]
    if _support(thinnest) < 1:
        yield (
            f"{test} may reject far too often, or almost never. {thinnest.cause} That is too few "
            f"for resamples to mimic their errors. {thinnest.cure}"
        )
        return
    skewnesses = [max((noise.skewness for noise in each), key=abs) for each in noises]
    if np.mean(list(map(_harms, skewnesses, sides))) > 0.5:
        yield (
            f"{test} may reject too often. The residuals are skewed, and so is the estimate, but "
            "resamples are symmetric. Make y less skewed, as by its logarithm, or use more data."
        )


def _support(noise: Noise) -> float:
    """Below 1 if too few units carry the estimate."""
    return noise.scale * min(noise.df / _FEWEST, 1 / _LEAST_SHOWN)


def _harms(skewness: float, side: float) -> bool:
    """An estimate that is skewed to the right has a t-ratio that is skewed to the left."""
    if side:
        return -side * skewness > _ONE_SIDED_SKEWNESS
    return abs(skewness) > _TWO_SIDED_SKEWNESS

"""When random signs cannot mimic the errors: the estimate rests on too few units, or is skewed.

A bootstrap-t allows for a variance that is biased or imprecise, so the predicted size is false of
it. What is left depends on how the few units' errors compare with the rest, which their residuals
cannot show, so no size is quoted. The limits were set by simulation, on designs drawn at random.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from lrcv._checks.variance_law import variance_laws
from lrcv._contract.finding import Finding
from lrcv._contract.fitted import Null
from lrcv._typing import Array

# The plain sandwich must show this share of the variance. A lone unit's residuals show none.
LEAST_SHOWN = 0.4
# It must have this many degrees of freedom, times that share. About three units give it.
FEWEST_DF = 2.2
# An estimate this skewed makes a test at 5% reject about 8%.
ONE_SIDED_SKEWNESS, TWO_SIDED_SKEWNESS = 0.2, 0.3


def wild_bootstrap(null: Null, sides: Array) -> Iterator[Finding]:
    """Yield a finding if the wild bootstrap is unreliable for most of the tested parameters."""
    thin, skewed = [], []
    for direction, side in zip(null.directions, sides, strict=False):
        [influence] = null.fitted.model.influence(direction[None])
        # The covariance hardly changes how resamples fare, so the plain sandwich is judged.
        plain = replace(influence, weights=influence.rows, factor=1.0)
        laws = list(variance_laws(plain, np.ones(1)))
        thin += [law for law in laws if law.scale < max(FEWEST_DF / law.df, LEAST_SHOWN)][:1]
        skewness = max((law.skewness for law in laws), key=abs)
        # An estimate that is skewed to the right has a t-ratio that is skewed to the left.
        if side:
            skewed.append(-side * skewness > ONE_SIDED_SKEWNESS)
        else:
            skewed.append(abs(skewness) > TWO_SIDED_SKEWNESS)
    if len(thin) > len(sides) / 2:
        law = thin[0]
        cause = "few_units" if "few_units" in law.harms else "uneven_units"
        yield Finding("bootstrap_few_units", "no_bootstrap", cause, names=null.names, **law.facts)
    elif np.mean(skewed) > 0.5:
        yield Finding("bootstrap_skewed", "transform", names=null.names)

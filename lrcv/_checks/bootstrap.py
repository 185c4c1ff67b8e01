"""When random signs cannot mimic the errors: the estimate rests on too few units, or is skewed.

A bootstrap-t allows for a variance that is biased or imprecise, so the usual prediction of size
does not apply to it. Its size depends on how the few units' errors compare with the rest. Their
residuals cannot show that, so no size is quoted. The thresholds were set by simulation.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from lrcv._checks.variance_law import VarianceLaw, variance_laws
from lrcv._contract.finding import Finding
from lrcv._contract.fitted import Null
from lrcv._typing import Array

# The estimate must rest on the equivalent of this many equal units. Where two large clusters carry
# it, a test at 5% rejects about 20%.
FEWEST_UNITS = 3
# Multiply the plain sandwich's degrees of freedom by the share of the true variance that it shows.
# The product must reach this value. With two treated clusters it usually does not.
FEWEST_DF = 2.2
# An estimate this skewed makes a test at 5% reject about 8%.
ONE_SIDED_SKEWNESS, TWO_SIDED_SKEWNESS = 0.2, 0.3


def wild_bootstrap(null: Null, sides: Array) -> Iterator[Finding]:
    """Yield a finding if the wild bootstrap is unreliable for most of the tested parameters."""
    thin, skewed = [], []
    for direction, side in zip(null.tested, sides, strict=True):
        [influence] = null.fitted.model.influence(direction[None])
        # The covariance hardly changes how resamples fare, so the plain sandwich is judged.
        plain = replace(influence, weights=influence.rows, factor=1.0)
        laws = [law for law in variance_laws(plain, np.ones(1)) if not law.is_adverse]
        thin += [law for law in laws if _rests_on_few(law)][:1]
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


def _rests_on_few(law: VarianceLaw) -> bool:
    return law.facts["effective"] < FEWEST_UNITS or law.scale * law.df < FEWEST_DF

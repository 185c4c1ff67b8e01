"""Tail probabilities of one or two t-ratios that share an estimated variance."""

import math
from dataclasses import dataclass

from scipy import special
from scipy.integrate import quad


@dataclass(frozen=True)
class TRatio:
    """Student's law with `df` degrees of freedom, or the normal if that is None."""

    df: float | None

    def sf(self, value: float) -> float:
        return float(special.ndtr(-value) if self.df is None else special.stdtr(self.df, -value))

    def isf(self, tail: float) -> float:
        if self.df is None:
            return -float(special.ndtri(tail))
        # SciPy's quantile is unreliable in tails thinner than this.
        return -float(special.stdtrit(self.df, max(tail, 1e-100)))

    def either_exceeds(self, h: float, k: float, correlation: float) -> float:
        """Return P(T₁ > h or T₂ > k), by Owen's formula, which is accurate far into the tail."""
        h, k, root = h or 1e-100, k or 1e-100, math.sqrt(1 - correlation**2)
        return 0.5 * (h * k < 0) + sum(
            self.sf(a) / 2 + self._owen(a, (b - correlation * a) / (a * root))
            for a, b in [(h, k), (k, h)]
        )

    def _owen(self, height: float, slope: float) -> float:
        """Return the mass beyond a line at distance `height`, in a wedge from its normal."""
        if (df := self.df) is None:
            return float(special.owens_t(height, slope))

        def beyond(angle: float) -> float:
            return math.exp(-df / 2 * math.log1p((height / math.cos(angle)) ** 2 / df))

        area = quad(beyond, 0, math.atan(slope), epsabs=0, epsrel=1e-10, full_output=True)[0]
        return area / (2 * math.pi)

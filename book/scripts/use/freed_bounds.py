"""Size and power in a GJR model whose coefficient on rises is freed, and with its bound kept.

Writes book/results/freed_bounds.csv.
"""

import numpy as np
import pandas as pd

import lrcv
from book.scripts.harness import store, study

REPLICATIONS = 1000
RISES = (-0.1, 0.0, 0.05)


def gjr(rng: np.random.Generator, rise: float, slope: float, freed: bool) -> lrcv.GARCHX:
    """2,000 days of GJR with a mean, t(8) innovations, a measure like the range, and `news`.

    The range grows with the day's squared return, so a `rise` of -0.1 leaves the variance positive.
    `slope` is that of `news`.
    """
    news, rest = rng.lognormal(0, 0.7, 2200), rng.gamma(2, 0.25, 2200)
    y, ranges, variance = (rng.standard_t(8, 2200) * 0.75**0.5).tolist(), [], 1.0
    for t, (covariate, other) in enumerate(zip(news.tolist(), rest.tolist(), strict=True)):
        y[t] *= variance**0.5
        ranges.append(y[t] ** 2 / 2 + variance * other)
        shock = (0.05 if y[t] < 0 else rise) * y[t] ** 2
        variance = 0.1 + shock + 0.65 * variance + 0.25 * ranges[t] + slope * covariate
    x = pd.DataFrame({"range": ranges, "news": news}).iloc[200:]
    bounds = {"rise[1]": (None, None)} if freed else None
    returns = pd.Series(y).iloc[200:] + 0.05
    return lrcv.GARCHX(returns, x, mean="constant", asymmetric=True, bounds=bounds)


def simulate(tested: str, hypothesis: object, grid: dict[str, object]) -> pd.DataFrame:
    options = {"hypothesis": hypothesis, "methods": ["auto"], "replications": REPLICATIONS}
    return study(gjr, grid, "freed_bounds", **options).assign(tested=tested)


if __name__ == "__main__":
    parts = [simulate("news", "news", {"rise": RISES, "slope": [0, 0.05], "freed": [False, True]})]
    for rise in RISES:
        grid = {"rise": rise, "slope": 0, "freed": True}
        parts.append(simulate("rise", {"rise[1]": rise}, grid))
    parts.append(simulate("no rise", {"rise[1]": 0}, {"rise": -0.1, "slope": 0, "freed": True}))
    store("freed_bounds", pd.concat(parts))

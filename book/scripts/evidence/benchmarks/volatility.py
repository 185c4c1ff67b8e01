"""Fits of volatility models against arch's, and what a table and a bootstrap add to them."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
from arch import arch_model
from arch.data import sp500, wti

import lrcv

from .timing import Row, best_times

RESAMPLES = 199


def symmetric() -> Iterator[Row]:
    y = lrcv.datasets.load_example()[0].iloc[-5000:]

    def by_arch(**orders: int) -> object:
        return arch_model(y, mean="Zero", **orders).fit(disp="off")

    # Presample returns equal to arch's backcast make the two likelihoods the same function.
    theirs = by_arch(p=5, q=0)
    presample = np.full(5, np.sqrt(theirs.model.volatility.backcast(y.to_numpy())))
    gain = lrcv.ARCHX(np.r_[presample, y], p=5).fit().loglikelihood - theirs.loglikelihood
    print(f"ARCH(5) log-likelihood, lrcv less arch: {gain:.2e}")
    assert gain > -1e-9
    times = best_times(lambda: lrcv.ARCHX(y, p=5).fit(), partial(by_arch, p=5, q=0), rounds=25)
    yield "ARCH(5) fit, 5,000 days", "arch", *times, 10
    times = best_times(lambda: lrcv.GARCHX(y).fit(), partial(by_arch, p=1, q=1), rounds=25)
    yield "GARCH(1,1) fit, 5,000 days", "arch", *times, 5


def asymmetric() -> Iterator[Row]:
    y = lrcv.datasets.load_example()[0].iloc[-5000:]

    def ours(presample: float | None = None) -> lrcv.Fit:
        return lrcv.GARCHX(y, mean="constant", asymmetric=True, presample=presample).fit()

    theirs = arch_model(y, o=1).fit(disp="off")
    backcast = theirs.model.volatility.backcast((y - y.mean()).to_numpy())
    gain = ours(backcast).loglikelihood - theirs.loglikelihood
    print(f"GJR log-likelihood, lrcv less arch: {gain:.2e}")
    assert gain > -1e-8
    times = best_times(ours, lambda: arch_model(y, o=1).fit(disp="off"), rounds=25)
    yield "GJR-GARCH(1,1) fit with a mean, 5,000 days", "arch", *times, 5


def table() -> Iterator[Row]:
    fit = lrcv.GARCHX(*lrcv.datasets.load_example()).fit()
    options = {"method": "auto", "workers": 1}
    tasks = partial(fit.table, **options), partial(fit.lr_test, "range_day", **options)
    yield "Table of a GARCH-X fit, 7 parameters", "one test", *best_times(*tasks, rounds=3), 1 / 16


def oil() -> Iterator[Row]:
    """Does the stock market's turbulence, by day and by week, add to that of oil?"""
    returns = 100 * np.log(wti.load().iloc[:, 0].dropna()).diff()
    squares = (100 * np.log(sp500.load().Close).diff()) ** 2
    columns = {"oil": returns, "day": squares, "week": squares.rolling(5).mean()}
    data = pd.concat(columns, axis=1, sort=True).dropna()

    def fit() -> lrcv.Fit:
        return lrcv.GARCHX(data.oil, data[["day", "week"]], mean="constant", asymmetric=True).fit()

    test = partial(fit().lr_test, "day", method="sharp", bootstrap=RESAMPLES)
    fitting, one, two = best_times(fit, partial(test, workers=1), partial(test, workers=2))
    task = f"GJR bootstrap, {RESAMPLES} resamples"
    yield task, "one fit each", one, RESAMPLES * fitting, 1 / 4
    yield f"Two threads, {task}", "one thread", two, one, 1.5


def rows() -> Iterator[Row]:
    yield from symmetric()
    yield from asymmetric()
    yield from table()
    yield from oil()

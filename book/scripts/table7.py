"""Refit the paper's Table 7, and store what its chapter needs when the data are absent.

Writes table7_fits.csv (estimates, intervals, Ω and Σ) and table7_tests.csv to book/results.
"""

from pathlib import Path

import pandas as pd

import lrcv

RESULTS = Path(__file__).parents[1] / "results"
END, SEED = "2018-12-05", 0

if __name__ == "__main__":
    library, fits, tests = lrcv.datasets.load_oxford_man(), {}, {}
    for symbol in lrcv.datasets.load_results("paper_table7").symbol:
        fit = lrcv.ARCHX(*lrcv.datasets.har_design(library, symbol, end=END)).fit()
        parts = [fit.params, fit.one_step, fit.conf_int(rng=SEED)]
        parts += [fit.omega.add_prefix("omega "), fit.sigma.add_prefix("sigma ")]
        fits[symbol] = pd.concat(parts, axis=1).assign(nobs=fit.nobs)
        for name in "arch[1]", "spx":
            for method in "uniform", "sharp":
                tests[symbol, name, method] = fit.lr_test(name, method=method, rng=SEED).to_frame()
    fitted = pd.concat(fits, names=["symbol", "name"])
    tested = (
        pd.concat(tests, names=["symbol", "name", "method"]).droplevel(-1).drop(columns="method")
    )
    for name, table in ("fits", fitted), ("tests", tested):
        table.assign(end=END, seed=SEED).to_csv(
            RESULTS / f"table7_{name}.csv", float_format="%.12g"
        )

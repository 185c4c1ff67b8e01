"""Refit the paper's Table 7, and store what its chapter needs when the data are absent.

Writes to book/results: table7_fits.csv (estimates, intervals, Ω and Σ), table7_tests.csv,
table7_volatility.csv (the fitted volatility by quarter) and table7_variants.csv (other samples
and models, with residual checks).
"""

from functools import partial

import pandas as pd
from statsmodels.stats.diagnostic import acorr_ljungbox

import lrcv
from book.scripts.harness import store

END, SEED = "2018-12-05", 0
TESTED = ["arch[1]", "spx"]


def variants(
    y: pd.Series, x: pd.DataFrame, spx_rv: pd.Series
) -> dict[str, lrcv.ARCHX | lrcv.GARCHX]:
    """Return the paper's model and its rivals, by name."""
    leverage = x.assign(fall=x.rv_day * (y < 0))
    full = leverage.assign(spx_rv=spx_rv.reindex(x.index, method="ffill"))
    gjr = partial(lrcv.GARCHX, mean="constant", asymmetric=True)
    return {
        "Paper": lrcv.ARCHX(y[:END], x[:END]),
        "To 2021": lrcv.ARCHX(y, x),
        "To 2009": lrcv.ARCHX(y[:"2009"], x[:"2009"]),
        "From 2010": lrcv.ARCHX(y["2010":], x["2010":]),
        "GARCH": lrcv.GARCHX(y[:END], x[:END]),
        "Leverage": lrcv.ARCHX(y[:END], leverage[:END]),
        "Both": lrcv.GARCHX(y[:END], leverage[:END]),
        "Both, to 2021": lrcv.GARCHX(y, leverage),
        "Both, to 2009": lrcv.GARCHX(y[:"2009"], leverage[:"2009"]),
        "Both, from 2010": lrcv.GARCHX(y["2010":], leverage["2010":]),
        "GJR": gjr(y[:END], x[:END]),
        "Full": gjr(y[:END], full[:END]),
        "Full, to 2021": gjr(y, full),
        "Full, to 2009": gjr(y[:"2009"], full[:"2009"]),
        "Full, from 2010": gjr(y["2010":], full["2010":]),
    }


def variant_rows(fit: lrcv.Fit) -> pd.DataFrame:
    """Return a row for each null that this fit can test, with the checks of the fit."""
    names = [name for name in ("arch[1]", "fall[1]", "spx", "spx_rv") if name in fit.params]
    nulls = {name: name for name in names}
    if "spx_rv" in names:
        nulls["spx and spx_rv"] = ["spx", "spx_rv"]
    tests = [fit.lr_test(null, method="sharp", draws=2**14, rng=SEED) for null in nulls.values()]
    squares = fit.std_resid**2
    columns = {
        "statistic": [test.statistic for test in tests],
        "sharp": [test.pvalue for test in tests],
        "ssci": pd.Series({name: fit.lr_test(name, method="ssci").pvalue for name in names}),
        "loglikelihood": fit.loglikelihood,
        "kurtosis": (squares**2).mean(),
        "ljung_box": acorr_ljungbox(squares, [10]).lb_pvalue.item(),
        "bounds": fit.test_bounds(rng=SEED).pvalue,
        "t_ratio": (fit.one_step / fit.std_err)[names],
    }
    return pd.DataFrame(columns, list(nulls))


if __name__ == "__main__":
    library = lrcv.datasets.load_oxford_man()
    spx_rv = 1e4 * library[library.symbol == "SPX"].set_index("date").rv5
    fits, tests, paths, others = {}, {}, {}, {}
    for symbol in lrcv.datasets.load_results("paper_table7").symbol:
        models = variants(*lrcv.datasets.har_design(library, symbol), spx_rv)
        fit = models["Paper"].fit()
        parts = [fit.params, fit.one_step, fit.conf_int(rng=SEED)]
        parts += [fit.omega.add_prefix("omega "), fit.sigma.add_prefix("sigma ")]
        fits[symbol] = pd.concat(parts, axis=1).assign(nobs=fit.nobs)
        paths[symbol] = fit.conditional_volatility.resample("QE").mean().round(2)
        for name in TESTED:
            for method in "uniform", "sharp":
                tests[symbol, name, method] = fit.lr_test(name, method=method, rng=SEED).to_frame()
        for variant, model in models.items():
            others[symbol, variant] = variant_rows(model.fit())
    tested = pd.concat(tests, names=["symbol", "name", "method"])
    tables = {
        "fits": pd.concat(fits, names=["symbol", "name"]),
        "tests": tested.droplevel(-1).drop(columns="method"),
        "volatility": pd.concat(paths, names=["symbol", "date"]).to_frame("volatility"),
        "variants": pd.concat(others, names=["symbol", "variant", "name"]),
    }
    for name, table in tables.items():
        store(f"table7_{name}", table.assign(end=END, seed=SEED), index=True, digits=12)

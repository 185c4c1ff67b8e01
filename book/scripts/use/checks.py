"""How well each warning works. Writes book/results/checks.csv.

Each check has designs with its fault, the same data after the cure that its message names, and a
sound design near to them. The null is true in all of these. `warned` is the share of replications
with that check's warning or refusal, and `unwarned` the share that reject with no warning at all.
The last rows are the paper's designs, whose nulls may be false. There `warned` counts every warning
but that an unrestricted `const` is on its floor, which is a fact about the sample.
"""

import argparse
import itertools
import json
import re
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import signal, stats

import lrcv
from book.scripts.harness import ROOT, store

SEED, DRAWS, METHOD = 0, 2**10, "sharp"
POSITIVE = (0, None)
MESSAGES = {
    "few observations": "would reject about",
    "few clusters": "would reject about",
    "skewed errors": "would reject about",
    "persistent scores": "would reject about",
    "irregular information": "do not identify|is infinite",
    "undefined on the bound": "NaN or infinite on the bound",
    "not interior": "far from its bound",
    "false bound": "reject the bounds",
    "presample": "presample value",
    "weak GARCH": "barely identified|is not identified",
    "not returns": "looks like prices",
    "stale": "has a run of",
    "any": "^(?!The test takes 'const' .* but its estimate is on it).",
}

Rng = np.random.Generator
Design = Callable[[Rng], lrcv.LRTest]


def verdict(fit: lrcv.Fit, hypothesis: Any = "x0", **options: Any) -> lrcv.LRTest:
    return fit.lr_test(hypothesis, method=METHOD, draws=DRAWS, workers=1, **options)


def dummy(rng: Rng, rows: int, cov: str = "HC0") -> lrcv.LRTest:
    x = np.c_[np.arange(250) < rows, np.ones(250), rng.normal(size=250)]
    return verdict(lrcv.Regression(rng.normal(size=250), x, bounds={"x0": POSITIVE}).fit(cov))


def event(rng: Rng, days: int, cov: str = "sandwich") -> lrcv.LRTest:
    x = np.isin(np.arange(1000), 10 + 20 * np.arange(days))
    return verdict(lrcv.ARCHX(garch_path(rng, 1, 0.3, 0), x, x_lag=0).fit(cov))


def counts(rng: Rng, rows: int, cov: str = "sandwich") -> lrcv.LRTest:
    y, x = rng.poisson(20, 250), np.c_[np.arange(250) < rows, np.ones(250)]
    model = lrcv.Likelihood(lambda p: y * (x @ p) - np.exp(x @ p), [0, 3], bounds={"x0": POSITIVE})
    return verdict(model.fit(cov))


def clustered(
    rng: Rng, clusters: int, treated: int, cov: str = "cluster", use_t: bool = True
) -> lrcv.LRTest:
    """A two-sided test, with 20 rows in each cluster."""
    y = rng.normal(size=(clusters, 1)) + rng.normal(size=(clusters, 20))
    groups = np.arange(clusters).repeat(20)
    x = np.c_[groups < treated, np.ones(len(groups))]
    return verdict(lrcv.Regression(y.ravel(), x).fit(cov, groups=groups, use_t=use_t))


def ordering(rng: Rng, rows: int, cov: str = "HC0") -> lrcv.LRTest:
    """The test of a true ordering of four equal means, with this many rows each."""
    steps = dict.fromkeys(["x1 - x0", "x2 - x1", "x3 - x2"], POSITIVE)
    model = lrcv.Regression(rng.normal(size=4 * rows), np.eye(4).repeat(rows, 0), bounds=steps)
    return model.fit(cov).test_bounds(draws=DRAWS, workers=1)


def skewed(rng: Rng, outcome: str, rows: int = 30, cov: str = "HC0") -> lrcv.LRTest:
    """A two-sided test of a dummy on some of 300 rows."""
    z = rng.normal(size=300)
    y = {"rare": z > stats.norm.isf(0.05), "lognormal": np.exp(z), "its logarithm": z}[outcome]
    return verdict(lrcv.Regression(y, np.c_[np.arange(300) < rows, np.ones(300)]).fit(cov))


def persistent(rng: Rng, root: float, blocks: bool = False, changes: bool = False) -> lrcv.LRTest:
    """Two independent AR(1) series of 200 rows."""
    series = signal.lfilter([1], [1, -root], rng.normal(size=(2, 300)))
    x, y = (np.diff(series) if changes else series)[:, -200:]
    model = lrcv.Regression(y, np.c_[x, np.ones(200)])
    if blocks:
        return verdict(model.fit("jackknife", groups=5 * np.arange(200) // 200))
    return verdict(model.fit("HAC"))


def mixture(rng: Rng, mean: float | None = None) -> lrcv.LRTest:
    y = rng.normal(size=300)

    def terms(p: np.ndarray) -> np.ndarray:
        second = p[1] if mean is None else mean
        return np.log((1 - p[0]) * np.exp(-(y**2) / 2) + p[0] * np.exp(-((y - second) ** 2) / 2))

    start = [0.3, 1] if mean is None else [0.3]
    return verdict(lrcv.Likelihood(terms, start, bounds={"x0": (0, 1)}).fit("nonrobust"))


def extra_variance(rng: Rng, power: float) -> lrcv.LRTest:
    """Noise of variance 1 plus a parameter to this power, so that 2 is a standard deviation."""
    squares = rng.normal(size=300) ** 2

    def terms(p: np.ndarray) -> np.ndarray:
        return -(np.log1p(p**power) + squares / (1 + p**power)) / 2

    return verdict(lrcv.Likelihood(terms, [0.5], bounds={"x0": POSITIVE}).fit("nonrobust"))


def overdispersion(rng: Rng, limit: bool) -> lrcv.LRTest:
    y = rng.poisson(3, 200)

    def terms(p: np.ndarray) -> np.ndarray:
        if limit and p[0] == 0:
            return stats.poisson.logpmf(y, 3)
        return stats.nbinom.logpmf(y, 1 / p[0], 1 / (1 + 3 * p[0]))

    return verdict(lrcv.Likelihood(terms, [0.5], bounds={"x0": POSITIVE}).fit(max_iter=50))


def no_constant(rng: Rng, level: float, const: str = "interior") -> lrcv.LRTest:
    """The variance is `level` plus the second covariate. The first can stand in for a constant."""
    x = rng.lognormal(0, [0.3, 0.7], (1000, 2))
    y = np.sqrt(level + x[:, 1]) * rng.normal(size=1000)
    x[:, 0] *= x[:, 1] ** 2
    return verdict(lrcv.ARCHX(y, x, p=0, x_lag=0, const=const).fit())


def declared(rng: Rng, interior: tuple[str, ...]) -> lrcv.LRTest:
    return verdict(lrcv.designs.regression(rng, 500, rho=-0.95).fit(), interior=interior)


def false_bound(rng: Rng, errors: float, freed: bool = False) -> lrcv.LRTest:
    """The nuisance slope is this many standard errors below 0. The regressors correlate -0.7."""
    x = rng.multivariate_normal([0, 0], [[1, -0.7], [-0.7, 1]], 500)
    y = rng.normal(size=500) - errors * x[:, 1] / np.sqrt(500 * (1 - 0.7**2))
    bounds = dict.fromkeys(["x0"] if freed else ["x0", "x1"], POSITIVE)
    return verdict(lrcv.Regression(y, x, bounds=bounds).fit())


def garch_path(rng: Rng, const: float, arch: float, garch: float) -> np.ndarray:
    y, variance = rng.normal(size=1000).tolist(), 1.0
    for t in range(len(y)):
        y[t] *= variance**0.5
        variance = const + arch * y[t] ** 2 + garch * variance
    return np.array(y)


def growing(rng: Rng, arch: float, presample: str | None = None) -> lrcv.LRTest:
    y = garch_path(rng, 0.01, arch, 0.9)
    return verdict(lrcv.GARCHX(y, p=2, presample=presample).fit(), "arch[2]")


def weak(rng: Rng, arch: float, q: int = 1) -> lrcv.LRTest:
    y = garch_path(rng, 0.3 - arch, arch, 0.7)
    return verdict(lrcv.GARCHX(y, rng.lognormal(0, 0.7, 1000), q=q).fit())


def misread(rng: Rng, prices: bool) -> lrcv.LRTest:
    """The covariate is irrelevant, but persistent."""
    y = 0.01 * garch_path(rng, 1, 0.3, 0)
    x = np.exp(0.05 * rng.normal(size=1000).cumsum())
    return verdict(lrcv.ARCHX(np.exp(y.cumsum()) if prices else y, x).fit())


def stale(rng: Rng, days: int, dropped: bool = False, tick: float = 1e-9) -> lrcv.LRTest:
    """Both the return and the irrelevant covariate are 0 on the last `days`."""
    y = tick * np.round(garch_path(rng, 0.1, 0.15, 0.75) / tick)
    x, end = rng.lognormal(0, 0.7, 1000), 1000 - days
    y[end:] = x[end:] = 0
    return verdict(lrcv.GARCHX(*((y[:end], x[:end]) if dropped else (y, x))).fit())


def cases() -> Iterator[tuple[str, str, str, Design]]:
    """The check, the role, the case in words, and its design."""

    def trio(check: str, case: str, design: Any, cure: str, **cured: Any) -> Any:
        yield check, "fault", case, design
        yield check, "cured", f"{case}: {cure}", partial(design, **cured)

    check = "few observations"
    for rows in 1, 5:
        case = f"Regression, dummy on {rows} of 250 rows"
        yield from trio(check, case, partial(dummy, rows=rows), "jackknife", cov="jackknife")
    case = "Test of an ordering, 5 rows a mean"
    yield from trio(check, case, partial(ordering, rows=5), "jackknife", cov="jackknife")
    yield from trio(check, "ARCHX, one-day dummy", partial(event, days=1), "kappa", cov="kappa")
    case = "Poisson, one-row dummy"
    yield from trio(check, case, partial(counts, rows=1), "nonrobust", cov="nonrobust")
    design = partial(clustered, clusters=30, treated=2)
    yield from trio(check, "2 of 30 clusters treated", design, "jackknife", cov="jackknife")
    yield check, "sound", "Regression, dummy on 16 of 250 rows", partial(dummy, rows=16)
    yield check, "sound", "ARCHX, dummy on 10 days", partial(event, days=10)
    yield check, "sound", "5 of 10 clusters treated", partial(clustered, clusters=10, treated=5)

    check, design = "few clusters", partial(clustered, clusters=10, treated=5, use_t=False)
    cured = {"cov": "jackknife", "use_t": True}
    yield from trio(check, "10 clusters, normal law", design, "jackknife", **cured)
    yield check, "sound", "30 clusters, normal law", partial(design, clusters=30, treated=15)

    check, design = "skewed errors", partial(skewed, outcome="rare")
    yield from trio(check, "A rare 0/1 outcome", design, "nonrobust", cov="nonrobust")
    design = partial(skewed, outcome="lognormal")
    yield from trio(check, "A lognormal outcome", design, "logarithm", outcome="its logarithm")
    yield check, "sound", "A lognormal outcome in equal groups", partial(design, rows=150)

    check = "persistent scores"
    for root in 0.7, 0.9:
        case, design = f"HAC, roots of {root}", partial(persistent, root=root)
        yield from trio(check, case, design, "blocks", blocks=True)
    design = partial(persistent, root=1)
    yield from trio(check, "HAC, random walks", design, "differences", changes=True)
    yield check, "sound", "HAC, roots of 0.2", partial(persistent, root=0.2)

    check = "irregular information"
    yield from trio(check, "Mixture weight", mixture, "second mean fixed", mean=1)
    for case, power in ("Standard deviation", 2), ("Square of a variance", 0.5):
        yield from trio(check, case, partial(extra_variance, power=power), "variance", power=1)
    yield check, "sound", "Poisson, dummy on 50 rows", partial(counts, rows=50)

    check, design = "undefined on the bound", partial(overdispersion, limit=False)
    yield from trio(check, "Negative binomial", design, "Poisson limit", limit=True)

    check, design = "not interior", partial(no_constant, level=0)
    yield from trio(check, "ARCHX, const of 0", design, "bounded", const="bounded")
    design = partial(declared, interior=("x1",))
    yield from trio(check, "A slope of 0 declared interior", design, "undeclared", interior=())
    yield check, "sound", "ARCHX, const of 0.5", partial(no_constant, level=0.5)

    for errors in 2, 4, 6:
        case, design = f"False by {errors} standard errors", partial(false_bound, errors=errors)
        yield from trio("false bound", case, design, "freed", freed=True)
    yield "false bound", "sound", "On the bound", partial(false_bound, errors=0)

    for arch in 0.11, 0.12:
        case, design = f"Persistence {0.9 + arch:.2f}", partial(growing, arch=arch)
        yield from trio("presample", case, design, "early", presample="early")
    yield "presample", "sound", "Persistence 0.98", partial(growing, arch=0.08)

    for arch in 0, 0.02:
        case = f"ARCH coefficient {arch}"
        yield from trio("weak GARCH", case, partial(weak, arch=arch), "q = 0", q=0)
    yield "weak GARCH", "sound", "ARCH coefficient 0.15", partial(weak, arch=0.15)

    yield from trio("not returns", "Prices", partial(misread, prices=True), "returns", prices=False)
    yield from trio("stale", "Last 30 days", partial(stale, days=30), "dropped", dropped=True)
    yield "stale", "sound", "A tenth of returns round to 0", partial(stale, days=0, tick=0.25)


def paper_cases() -> Iterator[tuple[str, str, str, Design]]:
    """Each design cycles through its cells. The last case is the cell that warns most."""

    def cycling(design: str, cells: list[dict[str, Any]]) -> Design:
        upcoming, interior = itertools.cycle(cells), ["arch[1]"] * (design != "regression")
        make = getattr(lrcv.designs, design)
        return lambda rng: verdict(make(rng, **next(upcoming)).fit(), interior=interior)

    for design, rows in lrcv.datasets.load_results("simulations").groupby("design"):
        cells = rows[["n", "rho", "gamma", "beta"]].drop_duplicates().dropna(axis=1)
        yield "any", "paper", design, cycling(design, cells.to_dict("records"))
    cell = {"n": 1000, "rho": -0.95, "beta": 0.25}
    yield "any", "paper", "arch, rho = -0.95, beta = 0.25", cycling("arch", [cell])


def outcome(design: Design, rng: Rng) -> tuple[bool, bool, str]:
    """Whether the test rejects, whether it is refused, and all that lrcv said."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            reject, refusal = design(rng).reject, ""
        except (ValueError, lrcv.ConvergenceError) as error:
            reject, refusal = False, str(error)
    return reject, bool(refusal), "\n".join([refusal, *(str(w.message) for w in caught)]).strip()


def rates(check: str, design: Design, replications: int) -> dict[str, float]:
    rng = np.random.default_rng(SEED)  # so a cure meets the same data as its fault
    found = pd.DataFrame([outcome(design, rng) for _ in range(replications)])
    reject, refused, said = (found[column] for column in found)
    return {
        "rejected": reject.mean(),
        "unwarned": (reject & (said == "")).mean(),
        "warned": said.str.contains(MESSAGES[check], flags=re.MULTILINE).mean(),
        "any_warning": (said != "").mean(),
        "refused": refused.mean(),
        "replications": replications,
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=600)
    replications, rows = parser.parse_args().replications, []
    folder = ROOT / ".checkpoints" / "checks" / str(replications)
    folder.mkdir(parents=True, exist_ok=True)
    for number, (check, role, case, design) in enumerate(itertools.chain(cases(), paper_cases())):
        # The paper's rates are small, and a fit that crawls towards a NaN is slow.
        scale = {"any": 4, "undefined on the bound": 0.2}.get(check, 1)
        path = folder / f"{number}.json"
        if not path.exists():
            path.write_text(json.dumps(rates(check, design, int(scale * replications))))
        rows.append({"check": check, "role": role, "case": case} | json.loads(path.read_text()))
        print(*rows[-1].values(), sep=" | ", flush=True)
    table = pd.DataFrame(rows).assign(method=METHOD, draws=DRAWS, seed=SEED)
    store("checks", table)

"""Size, power and warnings of Regression's covariances, on designs drawn at random.

Writes book/results/audit.csv, and resumes if it is interrupted. The null is true, and every bounded
coefficient is on its bound. The checks were tuned on seeds 1 to 5, so the stored table (seed 5)
is not held out. `doubted` is the share of samples with a true effect whose rejection is doubted.

Among thousands of cases, chance alone puts some above the target. So each of those is run again on
many fresh samples, which give the columns `size_again` and `unwarned_again`.
"""

import argparse
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import groupby, product
from operator import itemgetter
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits
from tqdm import tqdm

import lrcv
from book.scripts.harness import ROOT, store
from book.scripts.use.audit_designs import EXTREME, REAL, SIMULATED, Design, draw_design

# A verdict and its warnings, without the cost of a whole result.
from lrcv._inference.evaluation import Evaluation, evaluate, fit_null
from lrcv._inference.options import checked_options
from lrcv._report.messages import warnings_among

ALPHA, DRAWS = 0.05, 2**11
CHECKED = 50  # samples, on which warnings and power are counted
EFFECT = 2.5  # true standard errors of x0, at which power is measured
TARGET = 0.08  # the highest acceptable rate of unwarned rejections
AGAIN = 2000  # samples, in the second run of a case that exceeds the target
OPTIONS = {
    method: checked_options(method, ALPHA, None, (), "two-sided", DRAWS, 0, 1)
    for method in ("ssci", "uniform", "sharp", "auto")
}


def evaluations(
    design: Design, y: np.ndarray, x: np.ndarray, cases: list[tuple[str, str]] | None = None
) -> Iterator[tuple[str, str, Evaluation]]:
    """Yield each covariance and method with its test. "auto" tests a joint null."""
    model = lrcv.Regression(y, x, **design.options)
    joint = ("x0", "x1", "x2")[: 2 + (design.facts["regressors"] > 3)]
    methods = ["ssci", "auto"] if design.facts["bounds"] == "none" else OPTIONS
    for cov, group in groupby(cases or product(design.covariances, methods), itemgetter(0)):
        fit = model.fit(cov, groups=design.groups, use_t=True if cov == "nonrobust" else None)
        nulls = {}
        for _, method in group:
            tested = joint if method == "auto" else ("x0",)
            if tested not in nulls:
                nulls[tested] = fit_null(fit._fitted, list(tested), OPTIONS[method])
            yield cov, method, evaluate(nulls[tested], OPTIONS[method])


def again(design: Design, cases: list[tuple[str, str]], rng: np.random.Generator) -> np.ndarray:
    """Return each case's rates of rejections and of unwarned ones, in fresh samples."""
    counts = np.zeros((len(cases), 2))
    for _ in range(AGAIN if cases else 0):
        y, x = design.sample(rng)
        for row, (_, _, test) in enumerate(evaluations(design, y, x, cases)):
            if test.rejects(DRAWS):
                counts[row] += 1, not warnings_among(test.findings)
    return counts / AGAIN


def audit(design: Design, replications: int) -> pd.DataFrame:
    """Return a row for each test. The checks run on every rejection, and the first samples."""
    rng, rows, estimates = np.random.default_rng(design.facts["design"]), [], []
    samples = [design.sample(rng) for _ in range(replications)]
    for number, (y, x) in enumerate(samples):
        for cov, method, test in evaluations(design, y, x):
            rejected, kinds = test.rejects(DRAWS), set()
            if rejected or number < CHECKED:
                kinds = {finding.kind for finding in warnings_among(test.findings)}
            fired = bool(kinds & {"size", "fragile_rejection"}) if number < CHECKED else np.nan
            rows.append((cov, method, rejected, rejected and not kinds, fired, np.nan, np.nan))
        estimates.append(test.null_fit.fitted.one_step[0])
    for y, x in samples[:CHECKED]:
        for cov, method, test in evaluations(design, y + EFFECT * np.std(estimates) * x[:, 0], x):
            rejected = test.rejects(DRAWS)
            doubted = rejected and any(each.kind == "fragile_rejection" for each in test.findings)
            rows.append((cov, method, np.nan, np.nan, np.nan, rejected, doubted))
    rates = ["size", "unwarned", "fired", "power", "doubted"]
    table = pd.DataFrame(rows, columns=["cov", "method", *rates]).astype(
        dict.fromkeys(rates, float)
    )
    table = table.groupby(["cov", "method"], as_index=False).mean()
    table["hypothesis"] = np.where(table.method == "auto", "joint", "single")
    facts = pd.DataFrame([design.facts] * len(table))
    table = facts.join(table).assign(replications=replications, checked=CHECKED)
    doubtful = table.unwarned > TARGET
    cases = list(zip(table["cov"][doubtful], table.method[doubtful], strict=True))
    table[["size_again", "unwarned_again"]] = np.nan
    table.loc[doubtful, ["size_again", "unwarned_again"]] = again(design, cases, rng)
    return table.assign(replications_again=AGAIN)


def audited(folder: Path, seed: int, replications: int, number: int) -> pd.DataFrame:
    path = folder / f"{number}.csv"
    if not path.exists():
        with threadpool_limits(1):
            audit(draw_design(seed, number), replications).to_csv(path, index=False)
    return pd.read_csv(path)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=5)
    parser.add_argument("--replications", type=int, default=400)
    parser.add_argument("--workers", type=int)
    options = parser.parse_args()
    folder = ROOT / ".checkpoints" / "audit" / f"{options.seed}-{options.replications}"
    folder.mkdir(parents=True, exist_ok=True)
    numbers = range(SIMULATED + EXTREME + REAL)
    with ProcessPoolExecutor(options.workers) as pool:
        found = pool.map(partial(audited, folder, options.seed, options.replications), numbers)
        table = pd.concat(tqdm(found, total=len(numbers)))
    store("audit", table.assign(seed=options.seed), digits=4)

"""Size, power and warnings of Regression's covariances, on designs drawn at random.

Writes book/results/audit.csv, and resumes if it is interrupted. A design fixes the regressors, and
each replication draws new errors. The null is true, and every bounded coefficient is on its bound.
The check's constants were tuned on seed 1. The stored table is from seed 2.
"""

import argparse
from dataclasses import dataclass
from itertools import count, islice
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from tqdm import tqdm

import lrcv
from book.scripts.harness import ROOT, store

# A verdict and its warnings, without the cost of a whole result.
from lrcv._inference.evaluation import evaluate, fit_null
from lrcv._inference.null_fit import NullFit
from lrcv._inference.options import checked_options
from lrcv._report.messages import warnings_among

ALPHA, DRAWS = 0.05, 2**11
CHECKED = 50  # samples, on which warnings and power are counted
OPTIONS = {
    method: checked_options(method, ALPHA, None, (), "two-sided", DRAWS, 0, 1)
    for method in ("ssci", "uniform")
}
EFFECT = 2.5  # true standard errors, at which power is measured


@dataclass
class Design:
    facts: dict[str, Any]
    x: np.ndarray
    spread: np.ndarray
    groups: np.ndarray | None
    options: dict[str, Any]

    def outcome(self, rng: np.random.Generator) -> np.ndarray:
        noise, shared = rng.standard_normal(len(self.x)), self.facts["correlation"]
        if self.groups is not None:
            common = rng.standard_normal(self.groups.max() + 1)[self.groups]
            noise = np.sqrt(1 - shared) * noise + np.sqrt(shared) * common
        if self.facts["errors"] == "binary":
            return 1.0 * (noise > stats.norm.isf(self.facts["events"]))
        if self.facts["errors"] == "skewed":
            noise = np.exp(0.7 * noise) - np.exp(0.7**2 / 2)
        if self.facts["errors"] == "heavy":
            noise /= np.sqrt(rng.chisquare(5, len(noise)) / 5)
        return self.spread * noise

    @property
    def covariances(self) -> list[str]:
        """Those that suit it."""
        if self.groups is not None:
            return ["cluster", "jackknife"]
        suited = ["HC0", "jackknife"] if self.facts["absorbed"] > 1 else ["HC0", "HC3", "jackknife"]
        if self.facts["variance"] == "constant" and not self.facts["weighted"]:
            suited.append("nonrobust")
        return suited


def log_uniform(rng: np.random.Generator, least: float, most: float) -> float:
    return float(np.exp(rng.uniform(np.log(least), np.log(most))))


def draw_groups(rng: np.random.Generator, imbalance: float) -> np.ndarray:
    number = round(log_uniform(rng, 8, 120))
    typical = min(log_uniform(rng, 4, 25), 900 / number)
    sizes = typical * np.exp(imbalance * rng.standard_normal(number) - imbalance**2 / 2)
    return np.repeat(np.arange(number), np.maximum(sizes.round(), 2).astype(int))


def draw_regressors(
    rng: np.random.Generator, n: int, k: int, groups: np.ndarray | None, facts: dict[str, Any]
) -> np.ndarray:
    """The first is tested. A dummy treats at least two units."""
    x = rng.standard_normal((n, k))
    if groups is not None:
        shares = np.r_[facts["cluster_share"], rng.uniform(0, 0.8, k - 1)]
        x = np.sqrt(1 - shares) * x + np.sqrt(shares) * rng.standard_normal((n, k))[groups]
    if facts["regressor"] == "lognormal":
        x[:, 0] = np.exp(x[:, 0])
    if facts["regressor"] == "dummy":
        values = np.unique(x[:, 0])
        x[:, 0] = x[:, 0] >= values[-max(round(log_uniform(rng, 0.04, 0.5) * len(values)), 2)]
    related = rng.uniform(-0.7, 0.7, k - 1)
    x[:, 1:] = np.sqrt(1 - related**2) * x[:, 1:] + related * stats.zscore(x[:, :1])
    return x


def draw_design(seed: int, number: int) -> Design:
    rng = np.random.default_rng([seed, number])

    def pick(*choices: Any) -> Any:
        return choices[rng.integers(len(choices))]

    clustered, k = number % 2, pick(2, 3, 4, 6)
    facts = {
        "regressor": pick("normal", "normal", "lognormal", "dummy", "dummy"),
        "errors": pick("normal", "normal", "heavy", "skewed", "binary"),
        "events": log_uniform(rng, 0.05, 0.5),
        "variance": pick("constant", "constant", "rising", "falling"),
        "imbalance": clustered * pick(0, 0.5, 1),
        "correlation": clustered * pick(0, 0.1, 0.3, 0.6),
        "cluster_share": clustered * pick(0, 0.5, 1, 1),
        "weighted": pick(False, False, True),
        "absorbed": pick(0, 0, 1, 2),
        "bounds": pick("none", "nuisance", "all"),
    }
    groups = draw_groups(rng, facts["imbalance"]) if clustered else None
    n = round(log_uniform(rng, 30, 1000)) if groups is None else len(groups)
    x = draw_regressors(rng, n, k, groups, facts)
    if facts["errors"] == "binary":
        facts["variance"] = "constant"
    slope = {"constant": 0, "rising": 1, "falling": -1}[facts["variance"]] * rng.uniform(0.2, 0.5)
    spread = np.exp(slope * np.arcsinh(stats.zscore(x[:, 0])))

    first = {"none": k, "nuisance": 1, "all": 0}[facts["bounds"]]
    options: dict[str, Any] = {"bounds": {f"x{j}": (0, None) for j in range(first, min(k, 3))}}
    if facts["weighted"]:
        options["weights"] = rng.lognormal(0, rng.uniform(0.3, 1), n)
    effects = [rng.permutation(n) % (n // pick(2, 3, 8)), rng.permutation(n) % pick(3, 6)]
    if groups is not None:  # the clusters' own effects, unless they would absorb the regressor
        effects[0] = groups if facts["cluster_share"] < 1 else rng.permutation(n) % 10
    if facts["absorbed"]:
        options["absorb"] = np.column_stack(effects[: facts["absorbed"]])
    else:
        x = np.column_stack([x, np.ones(n)])
    size = {"rows": n, "regressors": k, "clusters": 0 if groups is None else groups.max() + 1}
    return Design({"design": number} | size | facts, x, spread, groups, options)


class Tests:
    """The design's tests, on one outcome after another. Only the outcome is solved for anew."""

    def __init__(self, design: Design) -> None:
        self._design = design
        self._model = lrcv.Regression(np.sin(np.arange(len(design.x))), design.x, **design.options)

    def load(self, y: np.ndarray) -> None:
        ols = self._model._solution
        y = y if ols.root is None else ols.root * y
        y = y if ols.effects is None else ols.effects.residuals(y)
        ols.explained = ols.q.T @ y
        ols.residuals = y - ols.q @ ols.explained

    def null_fit(self, cov: str) -> NullFit:
        use_t = True if cov == "nonrobust" else None
        fit = self._model.fit(cov, groups=self._design.groups, use_t=use_t)
        return fit_null(fit._fitted, "x0", OPTIONS["ssci"])


def audit(design: Design, replications: int) -> pd.DataFrame:
    """The check is run on every rejection, and on the first `CHECKED` samples."""
    rng, tests = np.random.default_rng(design.facts["design"]), Tests(design)
    methods = ["ssci"] if design.facts["bounds"] == "none" else ["ssci", "uniform"]
    # A binary outcome with no event, or only one, cannot be fitted or tested.
    drawn = (design.outcome(rng) for _ in count())
    outcomes = list(islice((y for y in drawn if np.count_nonzero(y) > 1), replications))
    rows, estimates = [], []
    for number, y in enumerate(outcomes):
        tests.load(y)
        for cov in design.covariances:
            found = tests.null_fit(cov)
            for method in methods:
                test = evaluate(found, OPTIONS[method])
                rejected, fired, kinds = test.rejects(DRAWS), np.nan, set()
                if rejected or number < CHECKED:
                    kinds = {finding.kind for finding in warnings_among(test.findings)}
                    fired = "size" in kinds
                unwarned = rejected and not kinds
                counted = fired if number < CHECKED else np.nan
                rows.append((cov, method, rejected, unwarned, counted))
        estimates.append(found.fitted.one_step[0])
    table = pd.DataFrame(rows, columns=["cov", "method", "size", "unwarned", "fired"])
    table = table.astype({"fired": float}).groupby(["cov", "method"], as_index=False).mean()

    power = {design.covariances[0]: [], "jackknife": []}
    for y in outcomes[:CHECKED]:
        tests.load(y + EFFECT * np.std(estimates) * design.x[:, 0])
        for cov, verdicts in power.items():
            verdicts.append(evaluate(tests.null_fit(cov), OPTIONS["ssci"]).rejects(DRAWS))
    table["power"] = table["cov"].map(pd.DataFrame(power).mean()).where(table.method == "ssci")
    facts = pd.DataFrame([design.facts] * len(table))
    return facts.join(table).assign(replications=replications, checked=CHECKED)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=2)
    parser.add_argument("--designs", type=int, default=200)
    parser.add_argument("--replications", type=int, default=400)
    options = parser.parse_args()
    folder = ROOT / ".checkpoints" / "audit" / f"{options.seed}-{options.replications}"
    folder.mkdir(parents=True, exist_ok=True)
    paths = [folder / f"{number}.csv" for number in range(options.designs)]
    for number, path in enumerate(tqdm(paths)):
        if not path.exists():
            audit(draw_design(options.seed, number), options.replications).to_csv(path, index=False)
    store("audit", pd.concat(map(pd.read_csv, paths)).assign(seed=options.seed), digits=4)

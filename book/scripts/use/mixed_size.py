"""The tests' size in a linear mixed model.

Writes book/results/mixed_size.csv, and resumes from checkpoints if it is interrupted. Name some
designs as arguments to make their rows alone.
"""

import sys
from typing import Any

import numpy as np
import pandas as pd

import lrcv
from book.scripts.harness import store, study

PLACES = ["at", "near", "far"]
BOTH = [False, True]
EVERY = ["uniform", "sharp", "ssci", "naive", "auto"]
JOINT = ["auto", "uniform", "naive"]


def _three_waves(rng: np.random.Generator, groups: int, second: str) -> tuple[Any, Any, Any]:
    """At times -1, 0 and 1, with no random slope. The intercept's variance is second.

    Both variances are measured against the residual's, so their estimators have a correlation of
    ½ at 0, which works against the naive test. "near" is one standard error from 0.
    """
    variance = {"at": 0, "near": 2 / (3 * np.sqrt(groups)), "far": 2}[second]
    g, time = np.repeat(np.arange(groups), 3), np.tile([-1, 0, 1], groups)
    y = np.sqrt(variance) * rng.standard_normal(groups)[g] + rng.standard_normal(3 * groups)
    return y, pd.DataFrame({"Intercept": 1, "time": time}), g


def waves(rng: np.random.Generator, groups: int, second: str, reml: bool) -> lrcv.Fit:
    """(time||g)"""
    y, x, g = _three_waves(rng, groups, second)
    return lrcv.MixedModel(y, x, {"g": g, "time|g": (g, x.time)}).fit(reml=reml)


def correlated(rng: np.random.Generator, groups: int, second: str, reml: bool) -> lrcv.Fit:
    """(time|g)"""
    y, x, g = _three_waves(rng, groups, second)
    return lrcv.MixedModel(y, x, {"g": (g, x)}).fit(reml=reml)


def singular(rng: np.random.Generator, groups: int, second: str, reml: bool) -> lrcv.Fit:
    """(a + b|g) with no slope on b. What remains is 0, or of rank 1 and "far" from 0."""
    g, (a, other, errors) = np.repeat(np.arange(groups), 5), rng.standard_normal((3, 5 * groups))
    x = pd.DataFrame({"Intercept": 1, "a": a, "b": 0.7 * a + 0.7 * other + 1})
    y = (second == "far") * rng.standard_normal(groups)[g] * (1 + a / 2) + errors
    return lrcv.MixedModel(y, x, {"g": (g, x)}).fit(reml=reml)


def edge(rng: np.random.Generator, groups: int, reml: bool) -> lrcv.Fit:
    """(time|g), where the slope has a variance of ¼ and is perfectly correlated with the level."""
    y, x, g = _three_waves(rng, groups, "at")
    y += rng.standard_normal(groups)[g] * (1 + x.time.to_numpy() / 2)
    return lrcv.MixedModel(y, x, {"g": (g, x)}).fit(reml=reml)


def one_way(rng: np.random.Generator, groups: int, reml: bool) -> lrcv.Fit:
    """Groups of 5, with a variance of 1. An interval misses it when its test rejects."""
    g = np.repeat(np.arange(groups), 5)
    y = rng.standard_normal(groups)[g] + rng.standard_normal(len(g))
    return lrcv.MixedModel(y, np.ones(len(y)), {"g": g}).fit(reml=reml)


def trial(rng: np.random.Generator, groups: int, second: str, reml: bool) -> lrcv.Fit:
    """Groups of 4 to 16 rows, which take two useless treatments or none, in turn."""
    g = np.repeat(np.arange(groups), np.linspace(4, 16, groups).astype(int))
    sd = {"at": 0, "near": 0.25, "far": 1}[second]
    y = sd * rng.standard_normal(groups)[g] + rng.standard_normal(len(g))
    return lrcv.MixedModel(y, np.c_[np.ones(len(g)), g % 3 == 1, g % 3 == 2], {"g": g}).fit(
        reml=reml
    )


def term(rng: np.random.Generator, groups: int, second: str, reml: bool) -> lrcv.Fit:
    """The same trial, for a test of both treatments."""
    return trial(rng, groups, second, reml)


def mean_slope(rng: np.random.Generator, groups: int, reml: bool) -> lrcv.Fit:
    """(time|g), where the slopes vary about a mean of 0."""
    y, x, g = _three_waves(rng, groups, "far")
    y += rng.standard_normal(groups)[g] * x.time.to_numpy()
    return lrcv.MixedModel(y, x, {"g": (g, x)}).fit(reml=reml)


SLOW = singular, edge, mean_slope
SLOPE = "var(time|g)"
STUDIES: list[tuple[Any, Any, list[str], list[int], dict[str, Any]]] = [
    (one_way, {"var(g)": 1}, EVERY, [10, 30, 200], {"reml": BOTH}),
    (waves, SLOPE, EVERY, [10, 30, 200], {"second": PLACES, "reml": BOTH}),
    (correlated, SLOPE, JOINT, [10, 50], {"second": PLACES, "reml": [True]}),
    (correlated, SLOPE, JOINT, [50], {"second": ["at"], "reml": [False]}),
    (singular, "var(b|g)", JOINT, [40], {"second": ["at", "far"], "reml": [True]}),
    (edge, {SLOPE: 0.25}, JOINT, [40], {"reml": [True]}),
    (trial, "x1", ["auto"], [9], {"second": PLACES, "reml": BOTH}),
    (term, ["x1", "x2"], ["auto"], [9], {"second": ["near", "far"], "reml": [True]}),
    (mean_slope, "time", ["auto"], [10], {"reml": BOTH}),
]

if __name__ == "__main__":
    chosen, studies = sys.argv[1:], []
    if chosen:
        studies.append(lrcv.datasets.load_results("mixed_size").query("design not in @chosen"))
    for design, hypothesis, methods, counts, grid in STUDIES:
        for groups in counts if design.__name__ in chosen or not chosen else []:
            rates = study(
                design,
                {"groups": groups, **grid},
                hypothesis=hypothesis,
                methods=methods,
                replications=2000 if groups == 200 else 500 if design in SLOW else 1000,
                table="mixed_size",
            )
            studies.append(rates.assign(design=design.__name__))
    table = pd.concat(studies)
    first = ["groups", "second", "reml"]
    store("mixed_size", table[first + [name for name in table.columns if name not in first]])

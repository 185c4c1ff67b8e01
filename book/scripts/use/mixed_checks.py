"""How often a mixed model's check of its residuals warns, and what gets past it.

Every null is true, and every test is by method="auto" at 5%. Writes
book/results/mixed_checks.csv. Name some designs as arguments to make their rows alone.
"""

import sys
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg

import lrcv
from book.scripts.harness import SETTINGS, store

REPLICATIONS, BY_HAND = 300, 150
Case = tuple[lrcv.Fit, Any]


def panel(groups: int, waves: int) -> tuple[Any, Any]:
    return np.repeat(np.arange(groups), waves), np.tile(np.arange(float(waves)), groups)


def mixed(terms: str, **columns: Any) -> lrcv.Fit:
    return lrcv.MixedModel.from_formula(f"y ~ {terms}", pd.DataFrame(columns)).fit(reml=True)


def slopes(rng: np.random.Generator, terms: str, origin: float = 0) -> Case:
    """Levels and slopes are independent in the first wave, at which `t` is `origin`."""
    g, t = panel(20, 10)
    y = rng.normal(size=20)[g] + 0.2 * rng.normal(size=20)[g] * t + rng.normal(size=200)
    return mixed(f"t + {terms}", y=y, g=g, t=t + origin), "t"


def errors(
    rng: np.random.Generator, terms: str = "(t|g)", root: float = 0, growth: float = 0
) -> Case:
    """AR(1) errors, whose standard deviation rises by `growth` over the waves."""
    g, t = panel(40, 8)
    noise = rng.normal(size=(40, 8)) @ linalg.cholesky(linalg.toeplitz(root ** t[:8]))
    y = rng.normal(size=40)[g] + noise.ravel() * (1 + growth * t / 7)
    if terms:
        return mixed(f"t + {terms}", y=y, g=g, t=t), "var(t|g)"
    t, y = t[:8], y.reshape(40, 8)

    def loglike_obs(params: Any) -> Any:
        mean, trend, level, slope, log_sd, log_growth, angle = params
        sd = np.exp(log_sd + log_growth * t / 7)
        v = level + slope * np.outer(t, t) + np.outer(sd, sd) * linalg.toeplitz(np.sin(angle) ** t)
        r = y - mean - trend * t
        return -(np.linalg.slogdet(v)[1] + (r @ np.linalg.inv(v) * r).sum(axis=1)) / 2

    start = dict.fromkeys(["mean", "trend", "level", "slope", "log_sd", "growth", "angle"], 0.0)
    bounds = dict.fromkeys(["level", "slope"], (0, None))
    return lrcv.Likelihood(loglike_obs, start | {"level": 1}, bounds=bounds).fit(), "slope"


def shape(
    rng: np.random.Generator, law: str, part: str = "g", groups: int = 50, by_hand: bool = False
) -> Case:
    """The effects or the errors have this law, and both have a variance of 1."""
    draw = {
        "normal": rng.standard_normal,
        "exponential": rng.standard_exponential,
        "t(5)": lambda size: rng.standard_t(5, size) * np.sqrt(0.6),
    }[law]
    first, second = (draw, rng.standard_normal)[:: 1 if part == "g" else -1]
    y = first((groups, 1)) + second((groups, 6))
    if not by_hand:
        return mixed("(1|g)", y=y.ravel(), g=panel(groups, 6)[0]), {f"var({part})": 1}

    def loglike_obs(params: Any) -> Any:
        mean, level, noise = params[0], params[1], np.exp(params[2])
        between, total = 6 * (y.mean(axis=1) - mean) ** 2, noise + 6 * level
        return -(np.log(total) + between / total + 5 * params[2] + 6 * y.var(axis=1) / noise) / 2

    start = {"mean": 0, "level": 1, "log_noise": 0}
    return lrcv.Likelihood(loglike_obs, start, bounds={"level": (0, None)}).fit(), {"level": 1}


def arms(rng: np.random.Generator, jackknife: bool = False) -> Case:
    """Ten of 40 groups get a treatment that changes no mean, but triples their spread."""
    g = panel(40, 6)[0]
    y = (rng.normal(size=40)[g] + rng.normal(size=240)) * np.where(g < 10, 3, 1)
    if not jackknife:
        return mixed("arm + (1|g)", y=y, g=g, arm=1 * (g < 10)), "arm"
    return lrcv.Regression(y, np.c_[np.ones(240), g < 10]).fit(cov="jackknife", groups=g), "x1"


def crossed(rng: np.random.Generator, two_way: bool = False) -> Case:
    """Return 20 subjects by 12 items, where the effect of `x` differs among both."""
    g, h = np.divmod(np.arange(240), 12)
    x, effects = (g + h) % 2 - 0.5, rng.normal(size=(2, 20))[:, g] + rng.normal(size=(2, 12))[:, h]
    y = effects[0] + 0.8 * effects[1] * x + rng.normal(size=240)
    if not two_way:
        return mixed("x + (1|g) + (1|h)", y=y, x=x, g=g, h=h), "x"
    return lrcv.Regression(y, np.c_[np.ones(240), x]).fit(cov="cluster", groups=np.c_[g, h]), "x1"


def whole_table(rng: np.random.Generator) -> Case:
    """Return a true 3 by 4 design within 24 subjects, whose table's warnings count too."""
    g, cell = np.divmod(np.arange(288), 12)
    y = rng.normal(size=24)[g] + rng.normal(size=288)
    fit = mixed("C(a) * C(b) + (1|g)", y=y, g=g, a=cell % 3, b=cell // 3)
    fit.table(list(fit.params.index[:12]), method="auto")
    return fit, {"var(g)": 1}


def at_random(rng: np.random.Generator) -> Case:
    """A true model of random shape and size, and a true null about any of its parameters."""
    groups = rng.choice([8, 20, 60])
    n = groups * rng.choice([5, 12])
    g, h = (rng.random(n) ** rng.choice([1, 2]) * groups).astype(int), rng.integers(0, 15, n)
    x, w = rng.normal(rng.choice([0, 2]), size=n), rng.exponential(size=groups)[g]
    terms = rng.choice(["(1|g)", "(x||g)", "(x|g)", "(x|g) + (1|h)", "(1|g) + (1|h)"])
    truth = {"x": 0, "w": 0, "var(residual)": 1}
    y = rng.normal(size=n)
    for name, codes, variable in ("g", g, 1), ("x|g", g, x), ("h", h, 1):
        if name[0] in terms:
            truth[f"var({name})"] = variance = rng.choice([0, 0.1, 1])
            y += np.sqrt(variance) * rng.normal(size=60)[codes] * variable
    name = rng.choice(list(truth))
    return mixed(f"x + w + {terms}", y=y, x=x, w=w, g=g, h=h), {name: truth[name]}


DESIGNS: dict[str, tuple[str, Callable[[np.random.Generator], Case]]] = {
    "random designs": ("true", at_random),
    "independent errors": ("true", errors),
    "normal effects": ("true", partial(shape, law="normal")),
    "whole table": ("true", whole_table),
    "omitted slope": ("fault", partial(slopes, terms="(1|g)")),
    "wrong origin": ("fault", partial(slopes, terms="(t||g)", origin=20)),
    "unequal arms": ("fault", arms),
    "crossed slopes": ("fault", crossed),
    "AR(1) errors": ("fault", partial(errors, root=0.3)),
    "weak AR(1) errors": ("fault", partial(errors, root=0.15)),
    "growing errors": ("fault", partial(errors, terms="(t||g)", growth=1)),
    "skewed effects": ("fault", partial(shape, law="exponential")),
    "t(5) effects": ("fault", partial(shape, law="t(5)")),
    "t(5) errors": ("fault", partial(shape, law="t(5)", part="residual")),
    "correlated slope": ("cure", partial(slopes, terms="(t|g)", origin=20)),
    "jackknife, unequal arms": ("cure", partial(arms, jackknife=True)),
    "two-way clusters, crossed slopes": ("cure", partial(crossed, two_way=True)),
    "Likelihood, AR(1) and growing errors": ("cure", partial(errors, terms="", root=0.3, growth=1)),
    "Likelihood, 500 skewed effects": (
        "cure",
        partial(shape, law="exponential", groups=500, by_hand=True),
    ),
}


def row(name: str) -> dict[str, Any]:
    kind, design = DESIGNS[name]
    outcomes, replications = [], BY_HAND if name.startswith("Likelihood") else REPLICATIONS
    for replication in range(replications):
        with warnings.catch_warnings(record=True, action="always") as caught:
            fit, null = design(np.random.default_rng([SETTINGS["seed"], replication]))
            rejects = fit.lr_test(null, method="auto", draws=SETTINGS["draws"], workers=1).reject
        outcomes.append([rejects, bool(caught), rejects and not caught])
    rates = dict(zip(["rate", "warned", "unwarned_rate"], np.mean(outcomes, axis=0), strict=True))
    print(name, *rates.values(), flush=True)
    return {"design": name, "kind": kind, **rates, "replications": replications, **SETTINGS}


if __name__ == "__main__":
    rows = {}
    if sys.argv[1:]:
        stored = lrcv.datasets.load_results("mixed_checks").to_dict("records")
        rows = {each["design"]: each for each in stored}
    for name in sys.argv[1:] or DESIGNS:
        rows[name] = row(name)
        store("mixed_checks", pd.DataFrame([rows[each] for each in DESIGNS if each in rows]))

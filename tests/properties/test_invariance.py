"""A change that cannot matter leaves the statistic, the p-value and the warnings as they were.

Set LRCV_EXAMPLES to draw more examples of each property than the quick, fixed ones.
"""

import os
import warnings
from dataclasses import dataclass, field, replace
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st

import lrcv

EXAMPLES = int(os.environ.get("LRCV_EXAMPLES", 0))
DRAWS = 2048
COLUMNS = {name: name for name in ("y", "a", "b", "c", "t", "f", "g", "h", "w")}
ODD_COLUMNS = ("yield", "IQ.verb", "C", "log", "e", "x_1", "größe", "`unit price`", "`a-b`")
SPELLINGS = ("{} = 0", "0 = 2*({})", "-({})/3", "({}) + 1 == 1", " {} ")
seeded = settings(
    max_examples=EXAMPLES or 6,
    derandomize=not EXAMPLES,
    database=None,
    deadline=None,
    phases=[Phase.generate],
    suppress_health_check=list(HealthCheck),
)


def sample(seed, groups):
    """An unbalanced panel of units g, in which h crosses them, t is time and f is a factor."""
    rng = np.random.default_rng(seed)
    sizes = rng.integers(4, 9, groups)
    g = np.repeat(range(groups), sizes)
    data = pd.DataFrame({"g": g, "t": np.concatenate([np.arange(1.0 * n) for n in sizes])})
    n = len(data)
    data["a"], noise, data["c"] = rng.normal(size=(3, n)) + rng.normal(size=(3, groups))[:, g] / 2
    data["b"], data["w"] = noise + 0.6 * data.a, rng.uniform(0.5, 2, n)
    data["f"], data["h"] = rng.choice(list("pqr"), n), rng.integers(6, size=n)
    level, slope = rng.normal(size=(2, groups))[:, g]
    errors = rng.standard_t(rng.choice([4, 50]), n) + 0.7 * level + 0.15 * slope * data.t
    return data.assign(y=0.15 * data.a + 0.05 * data.b - 0.1 * (data.f == "q") + errors)


@dataclass(frozen=True)
class Question:
    """Each text has the columns' names in braces."""

    family: str
    data: pd.DataFrame = field(repr=False)
    seed: tuple[int, int]
    terms: str
    bounded: tuple[str, ...]
    fit: dict
    null: tuple[str, ...]
    method: str
    weighted: bool = False
    alternative: str = "two-sided"
    columns: dict = field(default_factory=lambda: COLUMNS)
    spelling: str = "{}"
    route: str = "formula"

    @property
    def bare(self):
        return {key: name.strip("`") for key, name in self.columns.items()}

    def fitted(self):
        names, options = self.bare, dict(self.fit)
        data, y = self.data.rename(columns=names), self.data.y
        bounds = {text.format(**self.columns): (0, None) for text in self.bounded}
        formula = f"{{y}} ~ {self.terms}".format(**self.columns)
        if self.family == "mixed":
            if self.route == "formula":
                return lrcv.MixedModel.from_formula(formula, data, bounds=bounds).fit(**options)
            slopes = data[["t"]].assign(Intercept=1.0)[["Intercept", "t"]]
            random = {"g": (data.g, slopes) if "({t}|{g}" in self.terms else data.g, "h": data.h}
            if "||" in self.terms:
                random["t|g"] = data.g, data.t
            if "{h}" not in self.terms:
                del random["h"]
            return lrcv.MixedModel(y, self.dummies(), random, bounds=bounds).fit(**options)
        x = data[[names[key] for key in "abc"]]
        if self.family == "volatility":
            return lrcv.ARCHX(y, x**2).fit()
        if self.family == "gmm":
            start, z = dict.fromkeys(x, 0.0), np.c_[x, self.data.t]
            x, y = (each.to_numpy() - each.to_numpy().mean(axis=0) for each in (x, y))
            return lrcv.GMM(lambda p: z * (y - x @ p)[:, None], start, bounds=bounds).fit()
        if self.family == "likelihood":
            x, ones, start = x.to_numpy(), (y > y.median()).to_numpy(), dict.fromkeys(x, 0.0)
            x = x - x.mean(axis=0)
            return lrcv.Likelihood(
                lambda p: ones * (x @ p) - np.logaddexp(0, x @ p), start, bounds=bounds
            ).fit()
        weights = self.data.w if self.weighted else None
        if "groups" in options:
            options["groups"] = names["g"] if self.route == "formula" else self.data.g
        if self.route == "formula":
            model = lrcv.Regression.from_formula(formula, data, bounds=bounds, weights=weights)
        elif self.route == "arrays":
            absorb = data.g if "|" in self.terms else None
            x = self.dummies().drop(columns=["Intercept"] * ("|" in self.terms))
            model = lrcv.Regression(y, x, bounds=bounds, weights=weights, absorb=absorb)
        else:
            peer = (
                smf.wls(formula, data, weights=weights) if self.weighted else smf.ols(formula, data)
            )
            keywords = {"groups": data.g} if "groups" in options else None
            model = lrcv.Estimates(
                peer.fit(cov_type=options["cov"], cov_kwds=keywords), bounds=bounds
            )
            options = {"use_t": options["use_t"]}
        return model.fit(**options)

    def dummies(self):
        levels = {f"f[T.{level}]": 1.0 * (self.data.f == level) for level in "qr"}
        return self.data[list("abct")].assign(Intercept=1.0, **levels)

    def answer(self):
        """Return the test and the kinds of its warnings, or the type of the refusal."""
        names = [text.format(**self.columns) for text in self.null]
        if self.route == "arrays" and names == ["f"]:
            names = ["f[T.q]", "f[T.r]"]
        null = [self.spelling.format(name) for name in names]
        if self.spelling == "dict":
            null = dict.fromkeys(names, 0)
        elif self.spelling == "sums" and "{f}" not in self.null:
            null = [" + ".join(names[j:]) for j in range(len(names))]
        elif self.spelling in ("chain", "sums"):
            null = " = ".join([*names, "0"])
        # An equation is its left side less its right, so these two have the opposite sign.
        is_opposite = self.spelling in SPELLINGS[1:3] and self.alternative == "greater"
        options = {
            "method": self.method,
            "alternative": "less" if is_opposite else self.alternative,
        }
        with (
            warnings.catch_warnings(record=True, action="always") as caught,
            patch("lrcv._report.messages.in_words", lambda finding: finding.kind),
        ):
            try:
                test = self.fitted().lr_test(null, draws=DRAWS, workers=1, **options)
            except (ValueError, lrcv.ConvergenceError) as error:
                return error, None
        return test, {str(warning.message) for warning in caught}


@st.composite
def questions(
    draw, families=("regression", "regression", "mixed", "volatility", "likelihood", "gmm")
):
    def one_of(*options):
        return draw(st.sampled_from(options))

    family, seed = one_of(*families), (draw(st.integers(0, 10**6)), one_of(12, 30, 60))
    terms, fit, weighted = "{a} + {b} + {c} + {t} + {f}", {}, False
    bounded = one_of((), ("{a}",), ("{b}",), ("{a}", "{b}"), ("{a}", "{b}", "{c}"))
    nulls = [("{a}",), ("{b}",), ("{a}", "{b}"), ("{c}", "{a}")]
    if family == "regression":
        cov = one_of("nonrobust", "HC0", "HC1", "HC3", "HAC", "cluster", "jackknife")
        fit = {"cov": cov, "use_t": draw(st.booleans())}
        if cov == "cluster" or (cov == "jackknife" and draw(st.booleans())):
            fit["groups"] = "g"
        terms, weighted = terms + one_of("", " | {g}"), draw(st.booleans())
        nulls += [("{f}",), ("{a} - {b}",)]
        if draw(st.booleans()):
            bounded = one_of(("{a} - {b}",), ("{a} - {b}", "{b}"))
    elif family == "mixed":
        random = one_of(
            "(1|{g})", "(1|{g}) + (1|{h})", "({t}|{g})", "({t}||{g})", "({t}|{g}) + (1|{h})"
        )
        terms, fit = f"{terms} + {random}", {"reml": draw(st.booleans())}
        nulls = [("{a}",), ("{f}",), ("var({h})",) if "{h}" in random else ("{b}", "{a}")]
        slope = "var({t}|{g})"
        nulls += [(slope,), (slope,), ("var({g})", slope)] if "{t}" in random else [("var({g})",)]
    null = one_of(*nulls)
    method = one_of("auto", "uniform", "sharp", "clr", "ssci" if len(null) == 1 else "auto")
    side = one_of("two-sided", "greater") if null in [("{a}",), ("{b}",)] else "two-sided"
    return Question(family, sample(*seed), seed, terms, bounded, fit, null, method, weighted, side)


def assert_same(first, second):
    (test, warned), (other, also_warned) = first.answer(), second.answer()
    if warned is None or also_warned is None:
        assert type(test) is type(other), (test, other)
        return
    assert other.statistic == pytest.approx(test.statistic, rel=1e-4, abs=1e-5)
    error = np.sqrt(2 * max(test.pvalue, other.pvalue, 1 / DRAWS) / DRAWS)
    assert other.pvalue == pytest.approx(test.pvalue, abs=3 * error)
    assert also_warned == warned


@seeded
@given(questions(("regression", "mixed", "likelihood", "gmm")), st.integers(0, 99))
def test_the_order_of_the_rows(question, seed):
    data = question.data.sample(frac=1, random_state=seed)
    if question.fit.get("cov") == "HAC":
        data = question.data[::-1]
    assert_same(question, replace(question, data=data))


@seeded
@given(questions(), st.sampled_from("yabctw"), st.sampled_from([1e-6, 0.01, 3, 1e5]))
def test_a_variables_units(question, name, unit):
    is_compared = name in "ab" and "{a} - {b}" in question.bounded + question.null
    data = question.data.assign(
        **{n: unit * question.data[n] for n in ("ab" if is_compared else name)}
    )
    assert_same(question, replace(question, data=data))


@seeded
@given(questions(("regression", "mixed")), st.sampled_from("yabtt"), st.sampled_from([-3, 2015]))
def test_a_variables_origin(question, name, origin):
    if name == "t" and "||" in question.terms:  # those effects are independent at the origin
        name = "c"
    data = question.data.assign(**{name: origin + question.data[name]})
    assert_same(question, replace(question, data=data))


@seeded
@given(
    questions(("regression", "mixed")), st.permutations(["low", "mid dose", "top-1"]), st.booleans()
)
def test_the_names_and_order_of_levels_and_groups(question, levels, as_category):
    data = question.data
    f = data.f.map(dict(zip("pqr", levels, strict=True)))
    f = f.astype(pd.CategoricalDtype([*levels[::-1], "unused"])) if as_category else f
    data = data.assign(f=f, g=(data.g * 37 % 101).map("unit {}".format), h=-data.h)
    assert_same(question, replace(question, data=data))


@seeded
@given(questions(), st.permutations(ODD_COLUMNS))
def test_the_names_of_the_columns(question, names):
    columns = dict(zip(COLUMNS, names, strict=True))
    if question.fit.get("cov") == "HAC":  # the name t says that it is time
        columns["t"] = "t"
    assert_same(question, replace(question, columns=columns))


@seeded
@given(questions(), st.sampled_from([*SPELLINGS, "dict", "chain", "sums"]), st.booleans())
def test_the_spelling_of_the_null(question, spelling, backwards):
    null = question.null[::-1] if backwards else question.null
    assert_same(question, replace(question, spelling=spelling, null=null))


@seeded
@given(questions(("regression", "mixed")))
def test_arrays_for_a_formula(question):
    assert_same(question, replace(question, route="arrays"))


@seeded
@given(questions(("regression",)), st.sampled_from(["nonrobust", "HC1", "HC3", "cluster"]))
def test_another_packages_result(question, cov):
    """Its likelihood ratio weighs by its covariance, and a regression's by the design."""
    fit = {"cov": cov, "use_t": question.fit["use_t"]} | (
        {"groups": "g"} if cov == "cluster" else {}
    )
    method = question.method if cov == "nonrobust" or question.method == "ssci" else "clr"
    question = replace(question, fit=fit, method=method, terms=question.terms.partition("|")[0])
    assert_same(question, replace(question, route="statsmodels"))

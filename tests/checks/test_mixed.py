"""Each warning about a mixed model is true, comes seldom from a true one, and has a cure."""

import pickle
import re
import warnings
from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, optimize, signal, stats

import lrcv
from lrcv._models.mixed.residuals import Residuals
from tests.models.mixed.common import Dense, from_formula, one_way, panel


def growth(seed=0, groups=80, slope=0.0, root=0.0, fanning=0.0, skewed=False):
    """Return rows in no order. Levels and slopes are independent at a `t` of 0, or `age` of 12."""
    rng = np.random.default_rng(seed)
    g, t = np.repeat(range(groups), 8), np.tile(np.arange(8.0), groups)
    levels = (rng.exponential if skewed else rng.normal)(size=groups)
    errors = signal.lfilter([1], [1, -root], rng.normal(size=(groups, 28)))[:, 20:].ravel()
    y = levels[g] + slope * rng.normal(size=groups)[g] * t + errors * (1 + fanning * t)
    data = pd.DataFrame({"y": y, "g": g, "t": t, "age": t + 12, "arm": g % 2, "site": g // 4})
    data["item"], data["day"] = rng.integers(0, 40, (2, len(y)))
    data["x"] = rng.normal(size=len(y))
    data["by_item"] = y + rng.normal(size=40)[data.item] * data.x
    data["by_x"] = levels[g] + errors * data.x
    return data.sample(frac=1, random_state=0)


def run(formula, data, hypothesis, reml=True, method="naive", **options):
    fit = from_formula(formula, data, **options).fit(reml=reml)
    return fit.lr_test(hypothesis, method=method, draws=256)


def said(call, *arguments, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        call(*arguments, **options)
    return [str(warning.message) for warning in caught]


def number_in(message):
    return float(re.search(r"about (\S+)", message)[1])


def as_advised(formula, data, name, message):
    """Return the test by the regression whose options the message spells out."""
    options = eval("dict" + re.search(r"fit(\(.*?\))", message)[1])
    fit = lrcv.Regression.from_formula(formula, data).fit(**options)
    return fit.lr_test(name, method="auto")


def with_serial_errors(data, _):
    y, t = data.pivot(index="g", columns="t", values="y").to_numpy(), np.arange(8)

    def loglike_obs(params):
        mean, trend, level, slope, log_variance, angle = params
        v = level + slope * np.outer(t, t)
        v += np.exp(log_variance) * linalg.toeplitz(np.sin(angle) ** t)
        r = y - mean - trend * t
        return -(np.linalg.slogdet(v)[1] + (r @ np.linalg.inv(v) * r).sum(axis=1)) / 2

    start = {"mean": 0, "trend": 0, "level": 1, "slope": 0, "log_variance": 0, "angle": 0}
    bounds = dict.fromkeys(["level", "slope"], (0, None))
    return lrcv.Likelihood(loglike_obs, start, bounds=bounds).fit().lr_test("slope", draws=256)


def less_the_bias(message):
    with warnings.catch_warnings(action="ignore"):
        return run("y ~ t + (t||g)", FANNING, {"var(t|g)": number_in(message)})


def widened(formula, data, name, truth, message):
    """Return the test of the value that lies in the interval if the truth is in the wider one."""
    with warnings.catch_warnings(action="ignore"):
        estimate = from_formula(formula, data).fit(reml=True).params[name]
        return run(formula, data, {name: estimate + (truth - estimate) / number_in(message)})


PLAIN, SLOPES, SERIAL = growth(), growth(slope=0.3), growth(root=0.4)
FANNING, SKEWED = growth(fanning=0.3), growth(groups=200, skewed=True)
FIVE, TWENTY = one_way(5, 1)[1], one_way(20, 1)[1]
TOO_EVEN = PLAIN.assign(y=PLAIN.y - 0.97 * PLAIN.groupby("g").y.transform("mean"))
THREE_WAY = "by_item ~ x + (1|g) + (1|item) + (1|day)"

# Each cure takes the warning, and returns a test of the same true null.
CASES = [
    (
        "small_standard_error",
        lambda: run("y ~ t + (1|site/g)", SLOPES, "t"),
        partial(as_advised, "y ~ t", SLOPES, "t"),
    ),
    (
        "small_standard_error",
        lambda: run("by_x ~ x + (1|g)", PLAIN, "x"),
        partial(as_advised, "by_x ~ x", PLAIN, "x"),
    ),
    (
        "small_standard_error",
        lambda: run("by_item ~ x + (1|g) + (1|item)", PLAIN, "x"),
        partial(as_advised, "by_item ~ x", PLAIN, "x"),
    ),
    (
        "small_standard_error",
        lambda: run(THREE_WAY, PLAIN, "x"),
        partial(widened, THREE_WAY, PLAIN, "x", 0),
    ),
    (
        "biased_variance",
        lambda: run("y ~ t + (t|g)", SERIAL, "var(t|g)"),
        partial(with_serial_errors, SERIAL),
    ),
    ("biased_variance", lambda: run("y ~ t + (t||g)", FANNING, "var(t|g)"), less_the_bias),
    (
        "not_normal",
        lambda: run("y ~ (1|g)", SKEWED, {"var(g)": 1}),
        partial(widened, "y ~ (1|g)", SKEWED, "var(g)", 1),
    ),
    (
        "skewed_estimate",
        lambda: run("y ~ (1|g)", TWENTY, {"var(g)": 1}, method="ssci"),
        lambda _: run("y ~ (1|g)", TWENTY, {"var(g)": 1}, method="auto"),
    ),
    (
        "size",
        lambda: run("y ~ (1|g)", FIVE, {"var(g)": 1}, reml=False),
        lambda _: run("y ~ (1|g)", FIVE, {"var(g)": 1}),
    ),
    (
        "rejected_bounds",
        lambda: run("y ~ t + (1|g)", TOO_EVEN, "var(g)"),
        lambda _: as_advised("y ~ t", TOO_EVEN, "t", 'fit(cov="jackknife", groups="g")'),
    ),
]
WORDS = {
    "small_standard_error": "may reject too often. Allowing",
    "biased_variance": "to the estimate of",
    "not_normal": "predicted effects behind 'var(g)' are not normal",
    "skewed_estimate": "are skewed",
    "size": "ML's estimate is too near 0",
    "rejected_bounds": "A variance cannot be freed",
}


@pytest.mark.parametrize(("kind", "provoke", "cure"), CASES)
def test_a_cure_gives_a_sound_test(kind, provoke, cure):
    (message,) = said(provoke)
    assert WORDS[kind] in message
    with warnings.catch_warnings(action="error"):
        assert cure(message).pvalue > 0.005


@pytest.mark.parametrize("formula", ["y ~ age + (1|g)", "y ~ age + (age||g)"])
def test_the_quoted_standard_error_is_that_of_the_groups_own_slopes(formula):
    data = growth(slope=0.5)
    slopes = np.polyfit(range(8), data.pivot(index="t", columns="g", values="y"), 1)[0]
    ratio = stats.sem(slopes) / from_formula(formula, data).fit(reml=True).std_err["age"]
    (message,) = said(run, formula, data, "age")
    assert number_in(message) == pytest.approx(ratio, rel=0.1)


def test_arrays_get_the_same_warning_as_a_formula():
    data = growth(slope=0.4)
    random = {"g": data.g, "age|g": (data.g, data.age)}
    fit = lrcv.MixedModel(data.y, data[["age"]].assign(one=1), random).fit(reml=True)
    by_formula = said(run, "y ~ age + (age||g)", data, "age")
    assert said(fit.lr_test, "age", method="auto") == by_formula != []


def test_a_fault_that_cannot_mislead_the_test_is_passed_over():
    assert not said(run, "y ~ arm + t + (1|g)", SLOPES, "arm")
    assert not said(run, "y ~ t + (t|g)", growth(slope=0.3, root=0.5), "t")
    assert not said(run, "y ~ t + (1|g)", SKEWED, "var(g)")


def test_the_order_of_the_rows_is_not_time():
    assert not said(run, "y ~ (1|g)", growth(root=0.6).sort_index(), "var(g)")


def test_no_figure_depends_on_the_order_of_the_rows_or_the_names_of_levels():
    """The outcome is discrete, so that many residuals tie."""
    data = growth(groups=30, slope=0.5, root=0.7, skewed=True)
    data = data.assign(y=data.y.round(), stage=data.t // 3)
    other = data.sample(frac=1, random_state=1).assign(g=lambda d: -d.g, stage=lambda d: -d.stage)
    for formula, hypothesis in [
        ("y ~ C(stage) + (1|g)", "C(stage)"),
        ("y ~ t + (t|g) + (1|item)", {"var(residual)": 1}),
    ]:
        first, second = (" ".join(said(run, formula, each, hypothesis)) for each in (data, other))
        assert number_in(first) == number_in(second)


@pytest.mark.parametrize("groups", [4, 6])
def test_ml_warns_of_the_exact_size_for_a_variance(groups):
    """The estimate is the truth times χ²(G - 1)/G, if the groups' variance dwarfs the errors'."""

    def excess(ratio):
        return groups * (ratio - 1 - np.log(ratio)) - stats.chi2.isf(0.05, 1)

    low, high = (groups * optimize.brentq(excess, 1, end) for end in (1e-9, 99))
    exact = stats.chi2.cdf(low, groups - 1) + stats.chi2.sf(high, groups - 1)
    data = one_way(groups, 100)[1]
    (message,) = said(run, "y ~ (1|g)", data, {"var(g)": 100}, reml=False)
    assert float(re.search(r"about (\S+)%", message)[1]) == pytest.approx(100 * exact, abs=1)
    assert not said(run, "y ~ (1|g)", data, "var(g)", reml=False)


def test_a_table_warns_once_of_skewed_estimates():
    fit = from_formula("y ~ t + (t|g)", growth(groups=20, slope=0.5)).fit()
    assert sum("skewed" in each for each in said(fit.table, method="ssci")) == 1


@pytest.mark.parametrize(("f_ratio", "warnings_due"), [(1.3, 0), (2.0, 1)])
def test_significant_ratio(f_ratio, warnings_due):
    """A comparison warns, once, if the exact F test of the variance finds evidence at 5%."""
    y = one_way(20, 0)[0]
    y -= y.mean(axis=1, keepdims=True) * (1 - (f_ratio / stats.f_oneway(*y).statistic) ** 0.5)
    assert (stats.f_oneway(*y).pvalue < 0.05) == warnings_due
    fit = from_formula("y ~ (1|g)", TWENTY.assign(y=y.ravel())).fit()
    assert len(said(fit.compare, "var(g)", draws=256)) == warnings_due


def test_many_groups():
    """At 70 groups a symmetric 95% interval by ML misses under 8%, and at 30 over 10%."""
    for groups, warns in (30, True), (70, False):
        reach = 1.96 * np.sqrt(2 / groups)
        held = np.diff(stats.chi2.cdf(groups / (1 + np.array([reach, -reach])), groups - 1))
        assert (held < 0.92) == warns
        messages = said(run, "y ~ (1|g)", one_way(groups, 9)[1], {"var(g)": 9}, method="ssci")
        assert any("skewed" in message for message in messages) == warns


def with_slopes_of(variance_ratio, groups):
    """Return data whose groups' own slopes vary this many times as much as their errors imply."""
    y, t = np.random.default_rng(0).normal(size=(groups, 8)), np.arange(8.0) - 3.5
    slopes = y @ t / (t @ t)
    y += np.outer(slopes * np.sqrt(variance_ratio / (t @ t) / slopes.var()) - slopes, t)
    y += np.random.default_rng(1).normal(size=(groups, 1))
    return pd.DataFrame({"y": y.ravel(), "g": np.repeat(range(groups), 8), "t": np.tile(t, groups)})


def test_tolerated_harm():
    """Both faults are clear in so many groups. They make a 5% test reject 7% and 9.5%."""
    assert not said(run, "y ~ t + (1|g)", with_slopes_of(1.2, 1000), "t")
    assert said(run, "y ~ t + (1|g)", with_slopes_of(1.5, 1000), "t")


def test_check_level():
    """Three checks must keep a table under 10%, so one may spend no more than a third of that."""
    pvalues = []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Residuals, "score", lambda *_, **__: (pvalues[0], 1e9, np.zeros(2)))
        for spent, warns in (0.02, True), (0.1 / 3, False):
            pvalues[:] = [spent / 4]  # two coefficients, each by group and by row
            assert bool(said(run, "y ~ t + (1|g)", PLAIN, "t")) == warns


def test_a_wide_table_of_a_true_model_seldom_warns():
    """More than 6 in 40 has a chance of 1% at a rate of 6%."""
    rng, warned, g = np.random.default_rng(0), 0, np.repeat(range(12), 10)
    for _ in range(40):
        y, x = rng.normal(size=12)[g] + rng.normal(size=120), rng.normal(size=(120, 10))
        fit = lrcv.MixedModel(y, x, {"g": g}).fit(reml=True)
        warned += any(said(fit.lr_test, name, method="ssci") for name in fit.params.index[:10])
    assert warned <= 6


def test_the_residuals_are_those_of_dense_matrices():
    data = panel()
    fit = from_formula("y ~ x + (x|a) + (1|b)", data).fit(reml=True)
    model, dense = fit._fitted.model, Dense(data, fit.params.index, True)
    v = np.tensordot(fit.params[2:], dense.parts, 1)
    exact = np.linalg.solve(v, dense.y - dense.x @ fit.params[:2]) * fit.params.iloc[-1] ** 0.5
    assert_allclose(Residuals(model.data, *model.maximum.params).columns[:, 0], exact, atol=1e-9)


def test_an_interval_warns_once_and_leaves_the_fit_small():
    fit = from_formula("y ~ t + (1|g)", SLOPES).fit(reml=True)
    before = len(pickle.dumps(fit))
    assert len(said(fit.table, "t", method="auto")) == 1
    assert len(pickle.dumps(fit)) < 1.1 * before

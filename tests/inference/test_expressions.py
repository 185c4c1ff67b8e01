import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import lrcv
from tests.references import random_spd

MEANS = {"a": 1.0, "b": 0.4, "c": 3.0, "d": 3.5}
RISING = {"b - a": (0, None), "c - b": (0, None), "d - c": (0, None)}
COV = random_spd(np.random.default_rng(0), 4, condition=5)
FEW = {"draws": 2048}


@pytest.fixture(scope="module")
def fit():
    return lrcv.Estimates(MEANS, COV, bounds=RISING).fit()


def test_ordered_means_are_the_isotonic_regression():
    rng = np.random.default_rng(0)
    for _ in range(20):
        means, weights = rng.normal(size=4) + np.arange(4) / 2, rng.uniform(0.3, 1, 4)
        params = dict(zip("abcd", means, strict=True))
        fit = lrcv.Estimates(params, np.diag(1 / weights), bounds=RISING).fit()
        assert list(fit.params.index) == list(fit.cov.index) == list("abcd")
        expected = optimize.isotonic_regression(means, weights=weights).x
        np.testing.assert_allclose(fit.params, expected, atol=1e-12)


def test_every_method_matches_a_reparametrisation_by_hand(fit):
    steps = np.eye(4) - np.eye(4, k=-1)
    bounds = {f"x{j}": (0, None) for j in (1, 2, 3)}
    by_hand = lrcv.Estimates(
        steps @ list(MEANS.values()), steps @ COV @ steps.T, bounds=bounds
    ).fit()
    for ours, theirs in ("c - b", "x2"), (["b - a", "c - b"], ["x1", "x2"]):
        pd.testing.assert_frame_equal(fit.compare(ours, **FEW), by_hand.compare(theirs, **FEW))
    np.testing.assert_allclose(fit.conf_int("c - b", **FEW), by_hand.conf_int("x2", **FEW), 1e-5)
    restricted = fit.lr_test("c - b", **FEW).restricted_params
    np.testing.assert_allclose(
        steps @ restricted, by_hand.lr_test("x2", **FEW).restricted_params, atol=1e-12
    )


@pytest.mark.parametrize(
    "spelling",
    [
        "c = b",
        "c==b",
        "1e-3*b - .001*c",
        "2E2*(c - b)",
        "b - c",
        "-b + c",
        "(`c` - b) / 3",
        "c + 1 = b + 1",
    ],
)
def test_the_spelling_does_not_matter(fit, spelling):
    options = {"method": "ssci", "interior": "c - d"}
    ours, theirs = fit.lr_test(spelling, **options), fit.lr_test("c - b", **options)
    assert ours.pvalue == pytest.approx(theirs.pvalue)
    assert list(ours.nuisance_box.index) == ["b - a"]


def test_constants_move_bounds_nulls_and_intervals():
    fit = lrcv.Estimates(MEANS, COV, bounds={"2 - 2*b": (None, 0.5)}).fit()
    assert fit.params["b"] == 0.75
    base, moved = fit.conf_int(["b", "3*b - 1"], method="ssci").to_numpy()
    np.testing.assert_allclose(moved, 3 * base - 1)
    assert fit.lr_test("a + c = -1").statistic == pytest.approx(
        fit.lr_test({"a + c": -1}).statistic
    )
    assert fit.lr_test("b = 0.75").alternative == "b > 0.75"


def test_an_exact_name_wins():
    fit = lrcv.Estimates({"a": 1, "b": 5, "a - b": 2, "a=b": 3}, np.eye(4)).fit()
    statistics = [fit.lr_test(name, **FEW).statistic for name in ("a - b", "a=b", "`a=b` - a")]
    assert statistics == pytest.approx([4, 9, 2])


def test_a_dependent_parameter_has_no_interval_and_the_rest_do():
    fit = lrcv.Estimates(MEANS, COV, bounds={"a": (0, None), "b - a": (0, None)}).fit()
    with pytest.warns(lrcv.InferenceWarning, match="'b' cannot be tested.*Drop the bound"):
        table = fit.conf_int(**FEW)
    assert table.lower.isna().tolist() == [False, True, False, False]
    with pytest.raises(ValueError, match="Drop the bound on 'b - a'"):
        fit.conf_int("b")
    assert fit.conf_int(method="auto").notna().all(axis=None)


@pytest.mark.parametrize("text", ["a = b = c", "a = b, b = c", "(a = b), (b - c = 0)", "a-b, b-c"])
def test_several_restrictions_in_one_string(text):
    fit = lrcv.Estimates(MEANS, COV).fit()
    assert fit.lr_test(text).pvalue == pytest.approx(fit.lr_test(["a - b", "b - c"]).pvalue)


@pytest.mark.parametrize(
    ("bounds", "hypothesis", "message"),
    [
        (RISING | {"c - a": (0, None)}, "a", "'c - a' is redundant"),
        (RISING | {"a - c": (1, None)}, "a", "'b - a', 'c - b', 'a - c'.*contradictory"),
        (RISING | {"c - a": (None, 5)}, "a", "do not form a box.*Drop the bound on 'c - a'"),
        ({"a": (0, None), "b": (0, None)}, "a + b = 1", "not linearly independent.*Drop the bound"),
        ({"a": (0, None), "b": (0, None)}, "a + b", r"test \['a', 'b'\] jointly"),
        ({"a": (0, None), "b": (0, None)}, "a + b = -1", "those on 'a', 'b' rule it out"),
        ({"a = b": (0, None)}, "a", "not an expression"),
        ({"a * b": (0, None)}, "a", "bounds names 'a \\* b'"),
        (None, ["a - b", "b - c", "a - c"], "redundant or contradictory. Drop 'a - c'"),
        (None, "a - a", "depends on no parameter"),
        (None, {"a = b": 1}, "states its own value"),
        (None, "__import__('os').getpid()", "not a parameter"),
        (RISING, {"a - b": 1}, "outside its bounds"),
    ],
)
def test_refusals(bounds, hypothesis, message):
    with pytest.raises(ValueError, match=message):
        lrcv.Estimates(MEANS, COV, bounds=bounds).fit().lr_test(hypothesis)

import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import lrcv
from tests.models.mixed.common import Dense, from_formula, one_way, panel

pytestmark = pytest.mark.filterwarnings("ignore:The residuals")


@pytest.mark.parametrize("reml", [False, True])
@pytest.mark.parametrize(("between", "seed"), [(1, 0), (0, 1)])
def test_a_balanced_one_step_estimate_is_the_analysis_of_variance(between, seed, reml):
    y, data = one_way(12, between, seed)
    fit = from_formula("y ~ (1|g)", data).fit(reml=reml)
    within = y.var(axis=1, ddof=1).mean()
    anova = y.mean(axis=1).var(ddof=reml) - within / 5
    assert (anova > 0) == bool(between)
    assert_allclose(fit.one_step, [y.mean(), anova, within])
    if not between:
        assert fit.params["var(g)"] == fit.lr_test("var(g)").statistic == 0


LME4 = {
    "dyestuff": ("Yield ~ 1 + (1|Batch)", -163.663530, [1388.333, 2451.25], "var(Batch)", 5.4028),
    "dyestuff2": ("Yield ~ 1 + (1|Batch)", -81.436518, [0, 13.3461], "var(Batch)", 0),
    "sleepstudy": (
        "Reaction ~ Days + (Days||Subject)",
        *(-876.001628, [584.25, 33.633, 653.116], "var(Days|Subject)", 42.0754),
    ),
    "penicillin": (
        "diameter ~ 1 + (1|plate) + (1|sample)",
        *(-166.094174, [0.71499, 3.13519, 0.302425], "var(plate)", 105.0017),
    ),
    "orthodont": (
        "distance ~ Sex*age + (age||Subject)",
        *(-214.054324, [2.24922, 0.0067576, 1.82421], "var(age|Subject)", 0.5304105),
    ),
}


@pytest.mark.parametrize("name", LME4)
def test_reproduces_lme4(shared_data, name):
    formula, loglikelihood, variances, tested, statistic = LME4[name]
    fit = from_formula(formula, pd.read_csv(shared_data / "benchmarks" / f"{name}.csv")).fit()
    assert fit.loglikelihood == pytest.approx(loglikelihood, abs=1e-6)
    assert_allclose(fit.params.filter(like="var("), variances, rtol=1e-5)
    assert fit.lr_test(tested, draws=256).statistic == pytest.approx(statistic, abs=5e-5)
    if name == "orthodont":
        both = fit.lr_test(["var(Subject)", tested], draws=256)
        assert both.statistic == pytest.approx(50.13311, abs=1e-5)


def test_an_interval_for_a_variance_is_the_profile_likelihoods():
    y, data = one_way(30, 1)
    between, within = 5 * 30 * y.mean(axis=1).var(), 5 * y.var(axis=1).sum()

    def deviance(variance):
        def given(noise):
            total = noise + 5 * variance
            return 30 * np.log(total) + between / total + 120 * np.log(noise) + within / noise

        return optimize.minimize_scalar(given, bounds=(0.1, 5)).fun

    fit = from_formula("y ~ (1|g)", data).fit()
    for edge in fit.conf_int("var(g)").iloc[0]:
        # The bound cuts off one tail of the normal, a known distance away.
        b, rise = edge / fit.std_err["var(g)"], deviance(edge) - deviance(fit.params["var(g)"])
        below = rise**0.5 if rise < b**2 else (rise + b**2) / (2 * b)
        assert stats.norm.sf([rise**0.5, below]).sum() == pytest.approx(0.05, abs=1e-3)


def test_finds_the_higher_of_two_maxima():
    """One pair of large groups says that the variance is 0, and three single rows say not."""
    g = np.r_[np.repeat([0, 1], 30), 2, 3, 4]
    y = np.r_[np.tile([-1.0, 1.0], 30), 3.5, -3.5, 3.5]
    x = np.r_[np.tile([1.0, 1, -1, -1], 15), 0, 0, 0]
    data = pd.DataFrame({"y": y, "x": x, "g": g})
    fit = from_formula("y ~ x + (1|g)", data).fit()
    dense, ols = Dense(data, fit.params.index, False), [y.mean(), 0, 0, y.var()]
    assert dense.loglike(np.add(ols, [0, 0, 1e-3, 0])) < dense.loglike(ols) < fit.loglikelihood - 1


def test_nothing_depends_on_units_origin_labels_or_order():
    data, formula = panel(), "y ~ x + (x||a) + (1|b)"
    other = data.assign(y=1e-9 * (data.y + 1e6), x=1e7 * data.x, a="s" + data.a.astype(str))
    tests = [
        from_formula(formula, each).fit().lr_test("var(x|a)", draws=1024)
        for each in (data, other.sample(frac=1, random_state=0))
    ]
    assert tests[0].statistic == pytest.approx(tests[1].statistic, abs=1e-6)
    assert tests[0].critical_value == pytest.approx(tests[1].critical_value, abs=1e-5)


def test_a_variance_may_dwarf_the_residuals():
    y, data = one_way(20, 1e8)
    fit = from_formula("y ~ (1|g)", data).fit(reml=True)
    within = y.var(axis=1, ddof=1).mean()
    assert_allclose(fit.params[1:], [y.mean(axis=1).var(ddof=1) - within / 5, within], rtol=1e-5)
    assert fit.lr_test("var(g)").reject


@pytest.mark.parametrize(
    ("short", "long"),
    [
        ("x + (x||a)", "(1 | a) + x + (x - 1 | a)"),
        ("(1|a/c)", "1 + (1|a) + (1|a:c)"),
        ("-1 + x + (1|a)", "x + (1|`a`) - 1"),
        ("(1|a) - 1", "0 + (1|a)"),
        ("1|a", "(1|a)"),
        ("x + w + (x|a)", "`x` + w + (1 + `x`|a)"),
        ("x + (x||a)", "x + ((1 | a) + (0 + x | a))"),
        ("x + (x||a)", "x + diag(x|a)"),
        ("C(b) + (1|a)", "factor(b) + (1|factor(a))"),
        ("I((x > 0) | (w > 0.5)) + (1|a)", "(1|a) + I((x > 0) | (w > 0.5))"),
    ],
)
def test_two_spellings_agree(short, long):
    first, second = (from_formula(f"y ~ {terms}", panel()).fit() for terms in (short, long))
    pd.testing.assert_series_equal(first.params, second.params)


def test_rs_offsets_dummies_and_powers():
    data = panel().assign(kind=lambda d: np.where(d.a % 2, "odd", "even"))
    typed = "y ~ I(x^2) + offset(2 * w) + (1|a) + (0 + dummy(kind, 'odd')|c)"
    data = data.assign(net=data.y - 2 * data.w, square=data.x**2, odd=data.a % 2)
    by_hand = from_formula("net ~ square + (1|a) + (0 + odd|c)", data).fit()
    assert_allclose(from_formula(typed, data).fit().params, by_hand.params)


def test_a_text_column_may_be_both_a_regressor_and_a_grouping():
    data = panel().assign(kind=lambda d: np.array(list("uvwxy"))[d.b])
    words, codes = (f"y ~ {x} + (1|a/{g})" for x, g in [("kind", "kind"), ("C(b)", "b")])
    assert_allclose(from_formula(words, data).fit().params, from_formula(codes, data).fit().params)


def test_labels_keep_their_identity():
    data, pa = panel(), pytest.importorskip("pyarrow")
    ids = [None, *(2**60 + int(a) for a in data.a[1:])]
    right = from_formula("y ~ x + (1|a)", data[1:]).fit().params
    table = pa.table({"y": data.y, "x": data.x, "a": ids, "unused": [[1]] * len(data)})
    assert_allclose(from_formula("y ~ x + (1|a)", table, missing="drop").fit().params, right)
    arrays = lrcv.MixedModel(data.y, np.c_[np.ones(120), data.x], {"a": ids}, missing="drop")
    assert_allclose(arrays.fit().params, right)
    spelled = data.assign(a=[f"{'sS'[i % 2]}{a}" for i, a in enumerate(data.a)])
    with pytest.warns(lrcv.InferenceWarning, match="'S"):
        from_formula("y ~ x + (1|a)", spelled)


def test_arrays_other_frames_and_pickles_give_the_same_fit():
    data, formula = panel(), "y ~ 0 + x + (x||a)"
    fit = from_formula(formula, data).fit()
    arrays = lrcv.MixedModel(data.y, data[["x"]], {"a": list(data.a), "x|a": (data.a, data.x)})
    polars = from_formula(formula, pytest.importorskip("polars").DataFrame(data.to_dict("list")))
    indexed = from_formula(formula, data.set_index(["a", "b"]))
    for other in arrays.fit(), polars.fit(), indexed.fit(), pickle.loads(pickle.dumps(fit)):
        pd.testing.assert_series_equal(other.params, fit.params)
        assert other.lr_test("var(a)").statistic == pytest.approx(fit.lr_test("var(a)").statistic)


def test_incomplete_rows_are_refused_or_dropped():
    data, formula = panel().set_axis([7] * 120), "y ~ x + (1|a) + (0 + w|b)"
    gappy = data.astype(float)
    for row, column in enumerate(["a", "y", "x", "w", "b"]):
        gappy.iloc[row, gappy.columns.get_loc(column)] = np.nan
    with pytest.raises(ValueError, match="'a' has a missing value at row 7"):
        from_formula(formula, gappy)
    with pytest.raises(ValueError, match="'a' of random has a missing value at row 7"):
        lrcv.MixedModel(data.y, data.x, {"a": gappy.a})
    dropped = from_formula(formula, gappy, missing="drop").fit()
    assert_allclose(dropped.params, from_formula(formula, data.iloc[5:]).fit().params)
    assert lrcv.MixedModel(gappy.y, gappy.x, {"a": gappy.a}, missing="drop").fit().nobs == 117


def test_a_fixed_effect_may_have_a_bound():
    data = panel().assign(w=lambda d: d.w - 0.002 * d.y)
    free = from_formula("y ~ x + w + (1|c)", data).fit()
    bounds = {"w": (None, 0) if free.params["w"] > 0 else (0, None)}
    model = from_formula("y ~ x + w + (1|c)", data, bounds=bounds)
    assert_allclose(model.fit().params.drop("w"), from_formula("y ~ x + (1|c)", data).fit().params)
    assert model.fit(reml=True).params["w"] == 0
    with pytest.raises(ValueError, match="bounds is for fixed effects"):
        from_formula("y ~ (1|c)", data, bounds={"var(c)": (1, None)})


def test_a_t_ratio_for_a_variance_warns_unless_groups_are_many():
    with pytest.warns(lrcv.InferenceWarning, match="skewed"):
        from_formula("y ~ (1|g)", one_way(30, 1)[1]).fit().conf_int("var(g)", method="ssci")
    fit = from_formula("y ~ (1|g)", one_way(200, 1)[1]).fit()
    assert_allclose(
        fit.conf_int("var(g)", method="ssci"), fit.conf_int("var(g)", draws=4096), rtol=0.05
    )


def test_a_study_counts_that_warning_for_its_own_method_alone():
    def design(rng):
        return from_formula("y ~ (1|g)", one_way(30, 1, rng)[1])

    options = {"methods": ["ssci", "auto"], "replications": 20, "workers": 1, "progress": False}
    ssci, auto = lrcv.run_study(design, {}, hypothesis="var(g)", **options).warnings
    assert ssci == 20
    assert auto <= 4


def test_the_residual_variance_is_tested_at_positive_values_alone():
    fit = from_formula("y ~ (1|g)", one_way(30, 1)[1]).fit()
    assert fit.lr_test({"var(residual)": 1e-6}).reject
    with pytest.raises(ValueError, match="must be positive"):
        fit.lr_test("var(residual)")


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ("(x + I(2 * x)|a)", "collinear"),
        ("(I(a % 2)|a)", "takes too few values within each group"),
        ("(0 + C(a % 2)|a)", "no group has both of its effects"),
        ("x", "no random term"),
        ("x + ar1(x|a)", "out of lrcv's scope"),
        ("x + 1|a", "Cannot read '1|a'"),
        ("x:(1|a)", "Cannot read"),
        ("x - (1|a)", "Cannot read"),
        ("(1|a", "Cannot read"),
        ("(0|a)", "no effect in it"),
        ("(1|school)", "'school', which is not a column"),
        ("(1|a) + (x||a)", r"'var\(a\)' twice"),
        ("(1|residual)", "Rename a column"),
        ("(1|one)", "only one group"),
        ("(1|row)", "one row per level"),
        ("(0 + I(0 * x)|a)", "0 in every row"),
        ("(1|a) + (1|same)", r"identify 'var\(a\)', 'var\(same\)': they describe the same"),
        ("C(b) + (1|b)", r"identify 'var\(b\)': the fixed effects already"),
        ("x + I(2 * x) + (1|a)", "collinear"),
        ("I(y / 2) + (1|a)", "fits it exactly"),
    ],
)
def test_a_bad_model_is_refused(terms, message):
    data = panel().assign(one="all", row=range(120), same=lambda d: -d.a, residual=lambda d: d.b)
    with pytest.raises(ValueError, match=message):
        from_formula(f"y ~ {terms}", data)


def test_text_that_may_be_numbers_is_not_taken_for_categories():
    data = panel().assign(w=lambda d: d.b.astype(str).replace("4", "unknown"))
    with pytest.raises(TypeError, match=r"Write C\(w\)"):
        from_formula("y ~ w + (1|a)", data)


@pytest.mark.parametrize("reml", [False, True])
def test_an_outcome_that_is_constant_within_groups_is_refused(reml):
    data = panel().assign(y=lambda d: np.sin(d.c))
    with pytest.raises(ValueError, match="goes to 0"):
        from_formula("y ~ (1|c)", data).fit(reml=reml)


@pytest.mark.parametrize("second", ["nested", "crossed", "three levels"])
def test_memory_is_linear_in_the_largest_grouping(second):
    """One matrix with a row and a column for each of its levels would take 800 MB."""
    rng, g = np.random.default_rng(0), np.arange(30_000) // 3
    h = rng.integers(0, 40, len(g)) if second == "crossed" else g % 2000
    y = rng.normal(size=10_000)[g] + rng.normal(size=2000)[h] + rng.normal(size=len(g))
    random = {"g": g, "h": h}
    if second == "three levels":
        random["top"], y = h % 40, y + rng.normal(size=40)[h % 40]
    tracemalloc.start()
    try:
        fit = lrcv.MixedModel(y, np.ones(len(y)), random).fit()
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 60e6
    assert (abs(fit.params[1:] - 1) < 4 * fit.std_err[1:]).all()


def test_too_many_linked_effects_are_refused():
    g, h = np.random.default_rng(0).integers(0, 100_000, (2, 300_000))
    with pytest.raises(ValueError, match="too large"):
        lrcv.MixedModel(np.sin(g + h), np.ones(len(g)), {"g": g, "h": h})


@pytest.mark.parametrize(
    ("terms", "names", "spellings"),
    [
        (
            "(x|a)",
            "var(x|a)",
            ["var(x | a) = 0", "0 = 2*`var(x|a)`", "var(x|a), cov(x, Intercept|a)"],
        ),
        ("(x|a)", ["var(a)", "var(x|a)"], ["var(1|a) = var(x|a) = 0"]),
        ("(1|a/b)", "var(a:b)", ["var(b:a)"]),
        ("(f|b)", ["var(f[T.v]|b)", "var(f[T.w]|b)"], ["var(f|b)", "var(f | b) = 0"]),
    ],
)
def test_every_spelling_of_a_zero_variance_is_one_test(terms, names, spellings):
    fit = from_formula(f"y ~ x + {terms}", panel().assign(f=list("uvw") * 40)).fit()
    expected = str(fit.lr_test(names, draws=256))
    for spelling in spellings:
        assert str(fit.lr_test(spelling, draws=256)) == expected


@pytest.mark.parametrize("method", ["auto", "uniform"])
@pytest.mark.parametrize(
    "null", ["var(x|a)", {"var(x|a)": 0.1}, "var(w|a)", "var(b)", "var(a), var(x|a), var(w|a)"]
)
def test_no_test_of_a_variance_depends_on_a_slopes_origin(null, method):
    first, second = (
        from_formula("y ~ x + (x + w|a) + (1|b)", panel().assign(x=lambda d, m=m: d.x + m))
        .fit(reml=True)
        .lr_test(null, draws=1024, method=method)
        for m in (0, 2015)
    )
    assert second.statistic == pytest.approx(first.statistic, abs=1e-5)
    assert second.pvalue == pytest.approx(first.pvalue, abs=1e-3)
    assert_allclose(second.nuisance_box, first.nuisance_box, rtol=1e-3)

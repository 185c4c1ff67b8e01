"""Clusters, weights and absorbed effects."""

import pickle
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
import statsmodels.formula.api as smf
from scipy import stats

import lrcv
from tests.panel import panel_data

DATA = panel_data()
SLOPES = ["a", "b"]


def fitted(formula="y ~ a + b", data=DATA, *, weights=None, missing="raise", **options):
    return lrcv.Regression.from_formula(formula, data, weights=weights, missing=missing).fit(
        **options
    )


@pytest.mark.parametrize(
    ("groups", "errors"),
    [
        ("firm", [0.06701270, 0.05059573]),
        ("year", [0.02338672, 0.03338891]),
        (["firm", "year"], [0.06506392, 0.05355802]),
    ],
)
def test_petersens_standard_errors(shared_data, groups, errors):
    data = pd.read_csv(shared_data / "benchmarks" / "petersen.csv")
    fit = fitted("y ~ x", data, cov="cluster", groups=groups)
    np.testing.assert_allclose(fit.std_err, errors, atol=5e-9, rtol=0)


def test_petersens_interval_by_year_is_that_of_t_with_nine_degrees(shared_data):
    data = pd.read_csv(shared_data / "benchmarks" / "petersen.csv")
    fit = fitted("y ~ x", data, cov="cluster", groups="year")
    np.testing.assert_allclose(fit.conf_int("x", method="ssci"), [[0.9593, 1.1104]], atol=5e-5)
    # A simulation error of 0.5% in the critical value moves an edge by 0.0002.
    np.testing.assert_allclose(fit.conf_int("x"), [[0.9593, 1.1104]], atol=5e-4)


@pytest.mark.parametrize("groups", ["firm", ["firm", "year"]])
@pytest.mark.parametrize("weights", [None, "w"])
def test_clusters_and_weights_are_those_of_statsmodels(groups, weights):
    model = smf.wls("y ~ a + b", DATA, weights=DATA.w if weights else 1.0)
    theirs = model.fit(cov_type="cluster", cov_kwds={"groups": DATA[groups].to_numpy()}, use_t=True)
    fit = fitted(weights=weights, cov="cluster", groups=groups)
    np.testing.assert_allclose(fit.one_step, theirs.params, rtol=1e-10)
    np.testing.assert_allclose(fit.cov, theirs.cov_params(), rtol=1e-9)
    np.testing.assert_allclose(fit.conf_int(method="ssci"), theirs.conf_int(), atol=1e-4)
    assert fit.loglikelihood == pytest.approx(theirs.llf)


@pytest.mark.parametrize(
    ("effects", "cov"),
    [
        *(("firm", cov) for cov in ("nonrobust", "HC1", "HC2", "HC3")),
        *((effects, "HC1") for effects in ("firm + year", "year + shift + firm")),
    ],
)
def test_absorbing_is_the_regression_on_dummies(effects, cov):
    dummies = " + ".join(f"C({name})" for name in effects.split(" + "))
    options = {"bounds": {"b": (0.25, None)}, "weights": "w"}
    absorbed = lrcv.Regression.from_formula(f"y ~ a + b | {effects}", DATA, **options).fit(cov)
    full = lrcv.Regression.from_formula(f"y ~ a + b + {dummies}", DATA, **options).fit(cov)
    np.testing.assert_allclose(absorbed.params, full.params[SLOPES], rtol=1e-9)
    np.testing.assert_allclose(absorbed.cov, full.cov.loc[SLOPES, SLOPES], rtol=1e-8)
    assert absorbed.loglikelihood == pytest.approx(full.loglikelihood)
    ours, theirs = (fit.lr_test("a", draws=256).statistic for fit in (absorbed, full))
    assert ours == pytest.approx(theirs)


@pytest.mark.parametrize(
    ("effects", "groups"),
    [
        ("firm", "firm"),
        ("firm + year", "firm"),
        ("firm + year", "firm + year"),
        ("year", "firm"),
        ("firm + shift^year", "industry"),
    ],
)
@pytest.mark.filterwarnings("ignore:.* 12 clusters:lrcv.InferenceWarning")
def test_clustered_effects_are_those_of_pyfixest(effects, groups):
    pyfixest = pytest.importorskip("pyfixest")

    data, formula = (
        pd.concat([DATA, DATA[:1].assign(firm=99)], ignore_index=True),
        f"y ~ a + b | {effects}",
    )
    with warnings.catch_warnings(action="ignore"):  # of the singleton
        theirs = pyfixest.feols(
            formula, data, {"CRV1": groups}, weights="w", fixef_rm="singleton",
            ssc=pyfixest.ssc(G_df="conventional"),
        )  # fmt: skip
    fit = fitted(formula, data, weights="w", cov="cluster", groups=groups)
    assert fit.nobs == len(theirs.resid())
    np.testing.assert_allclose(fit.one_step, theirs.coef(), rtol=1e-5)
    np.testing.assert_allclose(fit.std_err, theirs.se(), rtol=1e-5)
    np.testing.assert_allclose(fit.conf_int(method="ssci"), theirs.confint(), atol=1e-4)


def test_barely_linked_nested_and_disjoint_effects():
    """Two chains of firms, each linked to the next by one worker."""
    rng = np.random.default_rng(1)
    row = np.arange(800)
    worker, firm = row // 4, (row + 2) // 8 + (row >= 400)
    data = pd.DataFrame({"worker": worker, "firm": firm, "half": row // 400})
    data["x"] = 1e7 + rng.normal(size=800) + firm
    data["y"] = data.x + rng.normal(size=800) + worker
    dummies = pd.get_dummies(data[["worker", "firm"]].astype(str)).to_numpy(float)
    centred = data[["y", "x"]] - 1e7
    y, x = (centred - dummies @ np.linalg.lstsq(dummies, centred)[0]).to_numpy().T
    slope, df = x @ y / (x @ x), 800 - 1 - np.linalg.matrix_rank(dummies)
    fit = fitted("y ~ x | worker + firm + half", data, cov="nonrobust")
    assert fit.params.x == pytest.approx(slope, rel=1e-9)
    assert fit.std_err.x**2 == pytest.approx(
        np.square(y - slope * x).sum() / df / (x @ x), rel=1e-8
    )


def test_every_way_to_give_labels_agrees():
    expected = fitted("y ~ a + b | firm + year", weights="w", cov="cluster", groups="firm + year")
    pair, y, x = DATA[["firm", "year"]], DATA.y, DATA[SLOPES]
    indexed = DATA.set_index(["firm", "year"])
    forms = (
        pair,
        pair.to_numpy(),
        [DATA.firm, DATA.year.tolist()],
        pair.astype(str),
        pl.from_pandas(pair),
    )
    fits = [
        lrcv.Regression(y, x, weights=7 * DATA.w, absorb=form).fit("cluster", groups=form)
        for form in (*forms, indexed.index)
    ] + [
        fitted(
            "y ~ . - industry - shift | C(firm) + year",
            data,
            weights="w",
            cov="cluster",
            groups=list(pair),
        )
        for data in (DATA, indexed, pl.from_pandas(DATA))
    ]
    for fit in fits:
        np.testing.assert_allclose(fit.cov, expected.cov, rtol=1e-9)


def test_dropped_rows_take_their_labels_and_weights_with_them():
    data = DATA.astype(float).set_axis([5] * len(DATA))
    for row, column in enumerate(["a", "w", "year"]):
        data.iloc[3 * row, data.columns.get_loc(column)] = np.nan
    data.iloc[0, data.columns.get_loc("firm")] = np.nan
    data.iloc[20, data.columns.get_loc("w")] = 0
    formula, clean = "y ~ a + b | year", data[data.w > 0].dropna()
    expected = fitted(formula, clean, weights="w", cov="cluster", groups="firm")
    for weights, groups in ("w", "firm"), (data.w.to_numpy(), data.firm), ("w", clean.firm):
        fit = fitted(formula, data, weights=weights, missing="drop", cov="cluster", groups=groups)
        assert fit.nobs == len(DATA) - 4
        pd.testing.assert_frame_equal(fit.cov, expected.cov)


def test_the_model_keeps_its_own_clusters_and_the_fit_can_be_stored():
    data = DATA.copy()
    model = lrcv.Regression.from_formula("y ~ a | year", data)
    fit = pickle.loads(pickle.dumps(model.fit("cluster", groups="firm")))
    data.loc[:, "firm"] = 0
    assert model.fit("cluster", groups="firm").cov.equals(fit.cov)


def test_use_t_is_the_default_for_clusters_alone():
    for options, df in ({"cov": "cluster", "groups": "firm"}, 39), ({"cov": "HC1"}, len(DATA) - 3):
        default = stats.t(df) if "groups" in options else stats.norm
        for use_t, law in (None, default), (True, stats.t(df)), (False, stats.norm):
            fit = fitted(use_t=use_t, **options)
            expected = 2 * law.sf(abs(fit.params.b) / fit.std_err.b)
            assert fit.lr_test("b", method="ssci").pvalue == pytest.approx(expected, rel=1e-5)


def test_a_negative_two_way_variance_is_repaired_whatever_the_units():
    options = {"cov": "cluster", "groups": ["firm", "year"]}
    with pytest.warns(lrcv.InferenceWarning, match="negative variance"):
        plain, scaled = (
            fitted("y ~ a + C(year)", DATA.assign(a=DATA.a * s), **options) for s in (1, 1e4)
        )
    assert (plain.std_err > 0).all()
    assert plain.std_err.a == pytest.approx(1e4 * scaled.std_err.a)


@pytest.mark.filterwarnings("ignore::lrcv.InferenceWarning")
def test_an_indefinite_two_way_block_gives_way_to_the_sum_of_the_one_way_ones():
    rng, groups, found = np.random.default_rng(0), np.divmod(np.arange(120), 6), 0
    bounds = {f"x{j}": (0, None) for j in range(4)}
    for _ in range(12):
        model = lrcv.Regression(rng.normal(size=120), rng.normal(size=(120, 4)), bounds=bounds)
        fit = model.fit("cluster", groups=groups)
        test, indefinite = fit.lr_test("x0", method="ssci"), np.linalg.eigvalsh(fit.cov)[0] < 1e-12
        assert any("sum of the two" in note for note in test.notes) == indefinite
        if indefinite:
            found += 1
            cov = sum(model.fit("cluster", groups=codes).cov for codes in groups)
            assert test.statistic == pytest.approx(fit.one_step.x0 / np.sqrt(cov.x0.x0))
            assert 0 < fit.test_bounds(draws=256).pvalue <= 1
    assert found


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"formula": "y ~ industry | firm"}, "'industry' is absorbed by the effects of 'firm'"),
        ({"formula": "y ~ I(firm / 3 + year) | firm + year"}, r"year\)' is absorbed"),
        ({"formula": "y ~ a + I(a + firm + year) | firm + year"}, r"'a', 'I.*' are collinear"),
        ({"formula": "industry ~ a | firm"}, "y is absorbed"),
        ({"formula": "I(a + firm * 0.1 + year) ~ a | firm + year"}, "x fits y exactly"),
        ({"formula": "y ~ a | firm:year"}, "effects of 'firm:year' leave no rows"),
        ({"formula": "y ~ a | shop"}, "names 'shop', which is not a column"),
        ({"formula": "y ~ a | gap"}, "Column 'gap' has a missing value at row 4"),
        ({"formula": "y ~ 1 | firm"}, "x has no columns"),
        ({"formula": "y ~ a + (1|firm)"}, r"lrcv\.MixedModel"),
        ({"formula": "y ~ 1 | firm | a ~ b"}, "with instruments"),
        ({"formula": "y ~ a | firm + year", "cov": "HC3"}, "one absorbed effect at most"),
        ({"weights": DATA.w.mask(DATA.index == 7, -1)}, "weights has a negative value at row 7"),
        ({"weights": DATA.w.mask(DATA.index == 7)}, "weights has a missing value at row 7"),
        ({"weights": DATA.w[::-1]}, "indexes of data and weights differ"),
        ({"weights": "size"}, "weights names 'size', which is not a column"),
        ({"cov": "cluster"}, "needs groups"),
        ({"groups": "firm"}, "groups has no effect"),
        ({"cov": "cluster", "groups": "gap"}, "'gap' of groups has a missing cluster at row 4"),
        ({"cov": "cluster", "groups": ["firm", "one"]}, "'one' of groups has a single cluster"),
        ({"cov": "cluster", "groups": "firm + year + shift"}, "one or two columns, but has 3"),
        ({"cov": "cluster", "groups": DATA.firm[::-1]}, "indexes of data and groups differ"),
        ({"cov": "cluster", "groups": np.arange(9)}, "groups has 9"),
        ({"cov": "cluster", "groups": 3}, "groups must be a column of labels"),
        ({"use_t": "yes"}, "use_t must be True or False"),
    ],
)
def test_bad_input(options, message):
    data = DATA.assign(one="all", gap=DATA.firm.mask(DATA.index == 4))
    with pytest.raises((ValueError, TypeError), match=message):
        fitted(data=data, **options)


def test_a_warning_names_a_cluster_by_its_own_label():
    data = DATA.assign(state=DATA.firm.map("s{}".format), law=(DATA.firm == 7) * (DATA.year > 2004))
    fit = lrcv.Regression.from_formula("y ~ law | state", data[::-1]).fit("cluster", groups="state")
    assert set(fit._fitted.model.sandwich.names[0][data.law[::-1]]) == {"s7"}

"""The check of a test's size, on other packages' results."""

import pickle
import re
import warnings

import linearmodels as lm
import numpy as np
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import stats

import lrcv
from lrcv._checks.variance_law import variance_laws
from lrcv._fitting.long_run import long_run_cov
from tests.panel import panel_data

RNG = np.random.default_rng(0)
DATA = panel_data()
DATA = DATA.assign(
    region=DATA.firm % 6,
    z=DATA.a + RNG.normal(size=len(DATA)),
    z2=DATA.a + RNG.normal(size=len(DATA)),
    count=RNG.negative_binomial(2, 0.4, len(DATA)),
    high=1 * (DATA.y > 0.5),
    law=1.0 * (DATA.firm == 3) * (DATA.year > 2005),
    row=np.arange(len(DATA)),
)
PANEL = DATA.set_index(["firm", "year"])
X = sm.add_constant(DATA[["a", "b"]])
OLS, IV = "y ~ a + b", "y ~ 1 + b + [a ~ z + z2]"
TWO_WAY = "y ~ 1 + a + b + EntityEffects + TimeEffects"
PERIODS = {"time_id": "year", "panel_id": "firm", "lag": 2}
SM = {"cov_type": "cluster", "cov_kwds": {"groups": DATA.region}}
LM = {"cov_type": "clustered", "clusters": DATA.region}
LM_PANEL = {"cov_type": "clustered", "clusters": PANEL.region}
PF = {"CRV1": "region"}
BOTH = False, True


def pf():
    return pytest.importorskip("pyfixest")


def estimates(make, **options):
    with warnings.catch_warnings(action="ignore"):
        result = make()
    return lrcv.Estimates(result, **options)


def warning(fit, name):
    with pytest.warns(lrcv.InferenceWarning, match="would reject about") as caught:
        fit.lr_test(name, method="ssci")
    return str(caught[0].message)


def predicted(message):
    return float(re.search(r"about ([\d.]+)%", message)[1]) / 100


def without_data(result):
    result.remove_data()
    return result


def ols(cov_type, **options):
    return smf.ols(OLS, DATA).fit(cov_type=cov_type, cov_kwds=options)


@pytest.mark.parametrize(
    "make",
    [
        lambda: smf.ols(OLS, DATA).fit().get_robustcov_results("cluster", groups=DATA.region),
        lambda: ols("cluster", groups=DATA.region, df_correction=False),
        lambda: ols("cluster", groups=DATA[["firm", "region"]]),
        lambda: smf.ols("y ~ a + I(2 * a) + b", DATA).fit(**SM),
        lambda: smf.logit("high ~ a + b", DATA).fit(disp=0, **SM),
        lambda: smf.negativebinomial("count ~ a + b", DATA).fit(disp=0, method="newton", **SM),
        lambda: smf.gee(OLS, "region", DATA, cov_struct=sm.cov_struct.Exchangeable()).fit(),
        lambda: smf.phreg("w ~ a + b", DATA).fit(groups=DATA.region),
        lambda: pf().feols("y ~ a + b | firm", DATA, "hetero").vcov(PF),
        lambda: pf().feols("y ~ b | firm | a ~ z", DATA, PF, weights="w", store_data=False),
        lambda: pf().fepois("count ~ a + b | firm", DATA, PF),
        lambda: lm.RandomEffects.from_formula("y ~ 1 + a + b", PANEL).fit(**LM_PANEL),
        lambda: lm.FirstDifferenceOLS.from_formula(OLS, PANEL).fit(**LM_PANEL),
        lambda: lm.IVGMM.from_formula(IV, DATA).fit(**LM),
        lambda: lm.AbsorbingLS(DATA.y, X, absorb=DATA[["firm"]].astype("category")).fit(**LM),
        lambda: lm.SUR.from_formula({"y": "y ~ 1 + a", "c": "count ~ 1 + b"}, DATA).fit(**LM),
    ],
)
def test_six_clusters_are_found_with_their_design(make):
    model = estimates(make)
    fit = pickle.loads(pickle.dumps(model.fit()))
    message = warning(fit, next(name for name in fit.params.index if name.endswith("b")))
    assert "6 clusters" in message
    # Even six equal clusters are this bad, and these are only a little worse.
    assert 2 * stats.t(5).sf(1.96) - 0.01 < predicted(message) < 0.2
    assert not re.search("reads only|cannot check", " ".join(fit.summary().split()))
    assert "Degrees of freedom 5 " in " ".join(model.fit(use_t=True).summary().split())


@pytest.mark.parametrize(
    "make",
    [
        lambda: without_data(ols("cluster", groups=DATA.region)),
        lambda: smf.glm("y ~ a + b + z", DATA).fit_constrained("z = 0", **SM),
        lambda: pf().feols("y ~ a + b | firm", DATA, PF, lean=True),
    ],
)
def test_a_bare_count_of_clusters_predicts_students_law_and_use_t_cures_it(make):
    model = estimates(make)
    message = warning(model.fit(), "b")
    assert predicted(message) == pytest.approx(2 * stats.t(5).sf(1.96), abs=0.005)
    assert "use_t=True" in message
    assert "only the number of clusters" in str(model.fit(use_t=True).lr_test("b").notes)


def test_use_t_is_named_only_where_it_ends_the_warning():
    rng, outcomes = np.random.default_rng(0), []
    for _ in range(40):
        groups = rng.integers(rng.integers(5, 14), size=150)
        x = np.c_[np.ones(150), rng.normal(size=(150, 2)) ** rng.choice([1, 3])]
        result = sm.OLS(rng.normal(size=150), x).fit("pinv", "cluster", {"groups": groups})
        model = lrcv.Estimates(result, bounds={"x2": (0, None)})
        options = {"method": "auto", "alpha": rng.choice([0.01, 0.05, 0.1])}
        options["alternative"] = rng.choice(["two-sided", "less"])
        with warnings.catch_warnings(action="ignore"):
            plain, cured = (str(model.fit(use_t=t).lr_test("x1", **options).notes) for t in BOTH)
        if "would reject about" in plain:
            outcomes.append(("Use fit(use_t=True)" in plain, "would reject about" in cured))
    assert set(outcomes) == {(True, False), (False, True)}


@pytest.mark.parametrize(
    "make",
    [
        lambda: without_data(ols("HC1")),
        lambda: without_data(smf.logit("high ~ a + b", DATA).fit(disp=0)),
        lambda: pf().feols(OLS, DATA, "hetero", lean=True),
    ],
)
def test_what_cannot_be_checked_gets_a_note_and_no_warning(make):
    assert "cannot check" in str(estimates(make).fit().lr_test("b", method="ssci").notes)


@pytest.mark.parametrize(
    "make",
    [
        lambda: smf.wls(OLS, DATA, weights=DATA.w).fit(cov_type="HC3"),
        lambda: smf.glm("count ~ a + b", DATA, family=sm.families.Poisson()).fit(cov_type="HC0"),
        lambda: smf.probit("high ~ a + b", DATA).fit(disp=0, cov_type="HC0"),
        lambda: ols("HAC", maxlags=4),
        lambda: ols("hac-groupsum", maxlags=2, time=DATA.year.values - 2000, use_correction=False),
        lambda: ols("cluster-crv3", groups=DATA.region, use_correction=False),
        lambda: ols("cluster-crv3", groups=DATA.row // 2, use_correction=False),
        lambda: pf().feols("y ~ a + b | firm + year", DATA, "iid"),
        lambda: lm.PanelOLS.from_formula(TWO_WAY, PANEL).fit(),
        lambda: lm.PanelOLS.from_formula(TWO_WAY, PANEL, weights=PANEL.w).fit(
            cov_type="kernel", debiased=False, count_effects=False, auto_df=False
        ),
        lambda: lm.IV2SLS.from_formula(IV, DATA, weights=DATA.w).fit(cov_type="kernel"),
        *(
            lambda kind=kind, keys=keys: pf().feols(
                "y ~ a + b | firm",
                DATA.sample(frac=1, random_state=0),
                kind,
                vcov_kwargs=keys,
                ssc=pf().ssc(k_adj=False, G_adj=False),
            )
            for kind, keys in [("DK", PERIODS), ("NW", {"time_id": "row", "lag": 3})]
        ),
    ],
)
def test_the_sandwich_that_is_checked_gives_the_results_own_variance(make):
    source = estimates(make)._source
    (found,) = source.influences
    if found.weights is None:
        pooled = found.residuals @ found.residuals / found.design.unexplained.sum()
        variances = pooled * np.square(found.rows).sum(axis=0)
    else:
        scores = found.dimensions[0].sums(found.weights * found.residuals[:, None])
        variances = long_run_cov(scores, found.lags or 0).diagonal()
    np.testing.assert_allclose(variances, source.cov.diagonal(), rtol=1e-5)


@pytest.mark.parametrize(
    "make",
    [
        lambda: ols("hac-groupsum", maxlags=2, time=DATA.year.values - 2000),
        lambda: pf().feols(OLS, DATA, "DK", vcov_kwargs=PERIODS, store_data=False),
        lambda: lm.PanelOLS.from_formula(TWO_WAY, PANEL).fit(cov_type="kernel"),
        lambda: lm.FamaMacBeth.from_formula(OLS, PANEL).fit(cov_type="kernel", bandwidth=2),
    ],
)
def test_a_covariance_over_twelve_periods_counts_those_and_not_the_rows(make):
    fitted = estimates(make).fit()._fitted
    i = fitted.space.names.index("b")
    [influence] = fitted.model.influence(fitted.space.direction(i)[None])
    laws = list(variance_laws(influence, fitted.cov[i, [i]]))
    assert fitted.unused_df == 11
    assert max(law.df for law in laws) < 11
    assert {law.facts["count"] for law in laws} == {12}


@pytest.mark.parametrize(
    ("make", "cure"),
    [
        (lambda: pf().feols("y ~ law + b | firm + year", DATA, {"CRV1": "firm"}), "jackknife"),
        (lambda: pf().feols("y ~ law + b | firm | a ~ z", DATA, {"CRV1": "firm"}), "no evidence"),
        (
            lambda: lm.PanelOLS.from_formula(TWO_WAY + " + law", PANEL).fit(
                cov_type="clustered", cluster_entity=True
            ),
            "jackknife",
        ),
    ],
)
def test_one_treated_cluster_warns_for_its_own_effect_alone(make, cure):
    fit = estimates(make).fit(use_t=True)
    fit.lr_test("b", method="ssci")
    message = warning(fit, "law")
    assert predicted(message) > 0.5
    assert cure in message
    assert re.search("comes from (cluster 3|the cluster of row)", message)


def test_a_result_gets_the_prediction_that_regression_does():
    formula, data = "y ~ a + few", DATA.assign(few=1.0 * (DATA.firm < 3))
    ours = lrcv.Regression.from_formula(formula, data).fit("cluster", groups="firm")
    theirs = estimates(lambda: pf().feols(formula, data, {"CRV1": "firm"})).fit(use_t=True)
    assert predicted(warning(theirs, "few")) == predicted(warning(ours, "few"))


def test_the_smaller_level_brings_the_size_down():
    """Three of 30 clusters are treated, in a model that lrcv.Regression cannot refit."""
    rng, groups, t_ratios = np.random.default_rng(0), np.repeat(range(30), 10), []
    design = sm.add_constant(1.0 * (groups < 3))
    for _ in range(300):
        model = sm.Poisson(rng.poisson(20, len(groups)), design)
        result = model.fit([3, 0], disp=0, cov_type="cluster", cov_kwds={"groups": groups})
        t_ratios.append(abs(result.tvalues[1]))
    message = warning(lrcv.Estimates(result).fit(use_t=True), "x1")
    level = float(re.search(r"below ([\d.e-]+)\. ", message)[1])
    rate = np.mean(t_ratios > stats.t(29).isf(0.025))
    assert rate == pytest.approx(predicted(message), abs=3 * np.sqrt(0.2 * 0.8 / 300))
    cured = np.mean(t_ratios > stats.t(29).isf(level / 2))
    assert cured < 0.05 + 3 * np.sqrt(0.05 * 0.95 / 300) < rate


@pytest.mark.parametrize("cov", ["HC2", "HC3"])
def test_leverage_weights_get_the_prediction_that_regression_does(cov):
    formula, data = "y ~ a + few", DATA.assign(few=1.0 * (DATA.row < 4)).set_index(DATA.row + 900)
    ours = warning(lrcv.Regression.from_formula(formula, data).fit(cov), "few")
    theirs = warning(estimates(lambda: smf.ols(formula, data).fit(cov_type=cov)).fit(), "few")
    assert predicted(theirs) == pytest.approx(predicted(ours), abs=0.011)
    assert "comes from row 90" in theirs


def test_driscoll_kraay_has_the_same_degrees_of_freedom_in_any_order_of_the_rows():
    rows = DATA.sort_values("year")
    options = {"time": rows.year.values - 2000, "maxlags": 1}
    model = estimates(lambda: smf.ols(OLS, rows).fit(cov_type="hac-groupsum", cov_kwds=options))
    assert "Degrees of freedom 11 " in " ".join(model.fit(use_t=True).summary().split())


@pytest.mark.parametrize(
    ("make", "noted"),
    [
        (lambda: ols("nonrobust"), True),
        (lambda: pf().feols(OLS, DATA, {"CRV3": "firm"}), True),
        (lambda: lm.PooledOLS.from_formula(OLS, PANEL).fit(), True),
        (lambda: ols("HC1"), False),
        (lambda: pf().fepois("count ~ a + b", DATA, "hetero"), False),
    ],
)
def test_a_note_names_use_t_if_the_results_own_law_is_students(make, noted):
    model = estimates(make)
    notes = [str(model.fit(use_t=t).lr_test("b", method="ssci").notes) for t in BOTH]
    assert ["use_t" in each for each in notes] == [noted, False]


@pytest.mark.parametrize("prepare", [lambda result: result, without_data])
def test_a_level_with_one_row_has_no_standard_error(prepare):
    data = DATA.assign(level=np.minimum(DATA.row, 1))
    fit = estimates(lambda: prepare(smf.ols("y ~ 0 + C(level)", data).fit(cov_type="HC1"))).fit()
    assert list(fit.std_err.index) == ["C(level)[1]"]
    assert "left out 1 of the parameters" in " ".join(fit.summary().split())

"""Residuals, fitted values and information criteria."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import lrcv

pytestmark = pytest.mark.filterwarnings("ignore::lrcv.InferenceWarning")


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(120, 2)), [f"r{i}" for i in range(120)], ["x", "z"])
    data["g"], data["h"] = np.arange(120) // 8, rng.integers(5, size=120)
    data["w"] = rng.uniform(0.5, 3, 120)
    effects = rng.normal(size=(2, 15))[:, data.g]
    data["y"] = effects[0] + (1 + effects[1]) * data.x - 0.5 * data.z + rng.normal(size=120)
    data.loc["r7", "x"] = np.nan
    return data


@pytest.mark.parametrize("cov", ["HC0", "jackknife"])
@pytest.mark.parametrize("weights", [None, "w"])
@pytest.mark.parametrize(
    ("absorbed", "dummies"), [("", ""), ("| g", "+ C(g)"), ("| g + h", "+ C(g) + C(h)")]
)
def test_a_regression_matches_one_with_dummies(data, absorbed, dummies, weights, cov):
    """The bound on z binds, so the residuals are those of the regression without it."""
    options = {"bounds": {"z": (0, None)}, "weights": weights, "missing": "drop"}
    fit = lrcv.Regression.from_formula(f"y ~ x + z {absorbed}", data, **options).fit(cov)
    peer = smf.wls(f"y ~ x {dummies}", data, weights=data.w if weights else 1.0).fit()
    for name in "resid", "fittedvalues":
        pd.testing.assert_series_equal(
            getattr(fit, name), getattr(peer, name).rename(name), atol=1e-6
        )
    # statsmodels counts neither z nor the error variance.
    assert fit.aic == pytest.approx(peer.aic + 2 * 2)
    assert fit.bic == pytest.approx(peer.bic + 2 * np.log(119))


def test_arrays_keep_the_positions_of_the_rows_in_use():
    y, x = np.array([1, 3, np.nan, 2, 5, 4]), np.arange(6.0)[:, None]
    fit = lrcv.Regression(y, x, weights=[1, 0, 1, 1, 1, 1], missing="drop").fit()
    y[0] = 99
    assert (fit.fittedvalues + fit.resid).to_dict() == pytest.approx({0: 1, 3: 2, 4: 5, 5: 4})


def test_rows_may_share_a_label(data):
    fit = lrcv.Regression.from_formula("y ~ z", data.set_index("g")).fit()
    assert fit.resid.index.tolist() == data.g.tolist()
    np.testing.assert_allclose(fit.fittedvalues + fit.resid, data.y)


@pytest.mark.parametrize("reml", [False, True])
@pytest.mark.parametrize("bounds", [None, {"z": (0, None)}])
def test_a_mixed_model_predicts_its_effects(data, reml, bounds):
    formula = "y ~ x + z + offset(w) + (x|g) + (1|h)"
    fit = lrcv.MixedModel.from_formula(formula, data, bounds=bounds, missing="drop").fit(reml=reml)
    used, p = data.dropna(), fit.params
    x, g, h = (used[name].to_numpy() for name in "xgh")
    by_g = (
        p["var(g)"] + p["var(x|g)"] * np.outer(x, x) + p["cov(Intercept, x|g)"] * np.add.outer(x, x)
    )
    effects = np.equal.outer(g, g) * by_g + np.equal.outer(h, h) * p["var(h)"]
    mean = p.Intercept + p.x * used.x + p.z * used.z + used.w
    cov = effects + p["var(residual)"] * np.eye(len(used))
    expected = mean + effects @ np.linalg.solve(cov, used.y - mean)
    pd.testing.assert_series_equal(fit.fittedvalues, expected.rename("fittedvalues"))
    pd.testing.assert_series_equal(fit.resid, (used.y - expected).rename("resid"))


def test_a_variance_of_zero_costs_a_mixed_model_two_points_against_the_regression(data):
    level = data.assign(y=data.y - data.groupby("h").y.transform("mean"))
    mixed = lrcv.MixedModel.from_formula("y ~ 1 + (1|h)", level).fit()
    assert mixed.params["var(h)"] == 0
    assert mixed.aic == pytest.approx(lrcv.Regression.from_formula("y ~ 1", level).fit().aic + 2)


def test_estimates_have_no_criteria_and_no_residuals():
    fit = lrcv.Estimates([1.0], [[1.0]]).fit()
    assert fit.aic is fit.bic is None
    with pytest.raises(AttributeError, match="has no resid"):
        _ = fit.resid

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy.optimize import lsq_linear

import lrcv
from tests.references import regression_data

BOUNDS = {"a": (0, None), "b": (0.1, None), "c": (None, -0.4)}


@pytest.mark.parametrize("cov", ["HC0", "HC1", "HC2", "HC3", "HAC", "nonrobust"])
def test_one_step_and_covariance_are_those_of_statsmodels(cov):
    y, x = regression_data()
    ols = sm.OLS(y, x).fit(cov_type=cov, cov_kwds={"maxlags": 4} if cov == "HAC" else None)
    fit = lrcv.Regression(y, x, bounds=BOUNDS).fit(cov)
    np.testing.assert_allclose(fit.one_step, ols.params, rtol=1e-10)
    np.testing.assert_allclose(fit.cov, ols.cov_params(), rtol=1e-9)
    np.testing.assert_allclose(fit.std_err, ols.bse, rtol=1e-10)


def test_without_bounds_it_is_ols():
    y, x = regression_data()
    ols, fit = sm.OLS(y, x).fit(), lrcv.Regression(y, x).fit("HAC", maxlags=9)
    assert fit.loglikelihood == pytest.approx(ols.llf)
    assert fit.lr_test("a").statistic == pytest.approx(ols.tvalues["a"] ** 2)
    np.testing.assert_allclose(fit.std_err, ols.get_robustcov_results("HAC", maxlags=9).bse)


@pytest.mark.filterwarnings("ignore:The data reject the bounds")
@pytest.mark.parametrize("seed", range(20))
def test_fits_and_statistic_match_scipy(seed):
    y, x = regression_data(seed)
    fit = lrcv.Regression(y, x, bounds=BOUNDS | {"one": (0.9, 1.0)}).fit()
    lower, upper = np.array([0, 0.1, -np.inf, 0.9]), np.array([np.inf, np.inf, -0.4, 1.0])
    full = lsq_linear(x, y, (lower, upper), "bvls")
    np.testing.assert_allclose(fit.params, full.x, atol=1e-10)
    np.testing.assert_array_equal(
        (fit.params == upper) * 1 - (fit.params == lower), full.active_mask
    )
    assert fit.loglikelihood == pytest.approx(-100 * (np.log(4 * np.pi * full.cost / 200) + 1))
    test = fit.lr_test({"a": 0.05, "one": 1.0}, draws=200)
    null = lsq_linear(x[["b", "c"]], y - 0.05 * x.a - 1, (lower[1:3], upper[1:3]), "bvls")
    assert test.statistic == pytest.approx(2 * (null.cost - full.cost) / sm.OLS(y, x).fit().scale)


def test_published_body_fat_fit(shared_data):
    data = pd.read_csv(shared_data / "benchmarks" / "bodyfat.csv")
    slopes = [name for name in data if name != "BodyFat"]
    bounds = dict.fromkeys(slopes, (0, None))
    fit = lrcv.Regression.from_formula("BodyFat ~ " + "+".join(slopes), data, bounds=bounds).fit()
    np.testing.assert_allclose(fit.params, [-19.1742, 0.2224, 0.6594, 0], atol=5e-5)
    assert fit.params.iloc[-1] == 0


@pytest.mark.parametrize("scale", [1e-12, 1e9])
def test_units_change_nothing(scale):
    y, x = regression_data()
    bounds = {"a": (0, None), "b": (0, None)}
    units = pd.Series([1e7, 1e-9, 1, 5], x.columns)
    plain = lrcv.Regression(y, x, bounds=bounds).fit()
    scaled = lrcv.Regression(y * scale, x * units, bounds=bounds).fit()
    np.testing.assert_allclose(scaled.params * units / scale, plain.params, rtol=1e-9)
    pd.testing.assert_frame_equal(scaled.lr_test("a").to_frame(), plain.lr_test("a").to_frame())


def test_an_uncentred_trend_costs_no_accuracy():
    y, x = regression_data()
    year, bounds = np.linspace(2000, 2020, len(y)), {"a": (0, None), "b": (0, None)}
    raw, centred = (
        lrcv.Regression(y, x.assign(t=t, t2=t**2, t3=t**3), bounds=bounds).fit().lr_test("a")
        for t in (year, year - 2010)
    )
    assert raw.statistic == pytest.approx(centred.statistic, rel=1e-6)
    assert raw.critical_value == pytest.approx(centred.critical_value, rel=1e-6)


def test_arrays_get_names_and_no_intercept():
    y, x = regression_data()
    fit = lrcv.Regression(y.tolist(), x[["a", "b"]].to_numpy()).fit()
    assert list(fit.params.index) == ["x0", "x1"]
    np.testing.assert_allclose(fit.params, sm.OLS(y, x[["a", "b"]]).fit().params)


def test_formula_with_transforms_categories_and_dropped_rows():
    y, x = regression_data()
    data = x.assign(y=y, group=["p", "q", "r", "s"] * 50).set_axis([7] * 200)
    data.iloc[3, data.columns.get_loc("group")] = None
    data.iloc[5, 0] = np.nan
    formula = "y ~ a + np.exp(b) + C(group)"
    fit = lrcv.Regression.from_formula(formula, data, missing="drop").fit()
    expected = smf.ols(formula, data.reset_index(drop=True).dropna()).fit().params
    assert fit.nobs == 198
    pd.testing.assert_series_equal(fit.params, expected[fit.params.index], check_names=False)


def test_inputs_are_neither_changed_nor_watched():
    y, x = (data.to_numpy(copy=True) for data in regression_data())
    y[3] = np.nan
    before = y.copy(), x.copy()
    model = lrcv.Regression(y, x, missing="drop")
    fit = model.fit()
    np.testing.assert_array_equal(y, before[0])
    np.testing.assert_array_equal(x, before[1])
    x[:], params = 0, fit.params
    params[:] = 0
    assert fit.nobs == 199
    assert fit.params.all()
    assert model.fit().params.equals(fit.params)


Y, X = regression_data()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"y": Y.mask(Y.index == "2020-01-07")}, "y has a missing value at 2020-01-07"),
        ({"x": X.assign(b=X.b.shift())}, "Column 'b' of x has a missing value at 2020-01-01"),
        ({"x": X.assign(b=X.b.shift().astype("Float64"))}, "Column 'b' of x has a missing"),
        ({"x": X.assign(b=np.inf), "missing": "drop"}, "Column 'b' of x is infinite"),
        ({"x": X.assign(b="1.5")}, "Column 'b' of x holds string values"),
        ({"x": X.assign(b=X.index)}, "Column 'b' of x holds datetime64 values"),
        ({"x": X.assign(b=1j)}, "Column 'b' of x holds complex values"),
        ({"x": X.assign(b=0)}, "Column 'b' is constant at zero"),
        ({"x": X.assign(b=3)}, "Columns 'b', 'one' are collinear or constant"),
        ({"x": X.assign(c=X.a - 1e6 * X.b)}, "Columns .*'b', 'c' are collinear"),
        ({"x": X.rename(columns={"b": "a"})}, "two columns named 'a'"),
        ({"x": X[::-1]}, "indexes of y and x differ: y has 2020-01-01 where x has 2020-10-06"),
        ({"x": X[:-1]}, "y has 200 rows and x has 199"),
        ({"x": X[[]]}, "x has no columns"),
        ({"y": Y[:4], "x": X[:4]}, "Too few rows: 4 are usable"),
        ({"y": X}, "y must be one column"),
        ({"y": Y * 0 + 2}, "y is constant"),
        ({"y": X.a + X.b}, "x fits y exactly"),
        ({"bounds": {"z": (0, None)}}, "bounds names 'z'.*are 'a', 'b', 'c', 'one'"),
        ({"bounds": {"a": (1, 0)}}, "bounds of 'a' are in the wrong order"),
        ({"bounds": {"a": 0}}, "bounds of 'a' must be a pair"),
        ({"bounds": {"a": (np.nan, 1)}}, "lower bound of 'a' must be a number"),
        ({"bounds": [(0, None)] * 4}, "bounds must map names"),
        ({"missing": "none"}, "Unknown missing 'none'"),
    ],
)
def test_bad_data(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        lrcv.Regression(**{"y": Y, "x": X} | options)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ z", "(?s)`z`.*The columns of data are 'a', 'b'"),
        ("a + b", "formula must be text of the form"),
        ("y ~ a +", "Give each operator its terms"),
        ("y ~ a + word", r"Column 'word' holds text.*C\(word\)"),
        ("y ~ gap", "Column 'gap' has a missing value at 2020-01-01"),
        ("y ~ C(level)", "Column 'level' has a missing value at 2020-01-01"),
        ("y ~ np.log(a)", "A term of the formula has a missing value at 2020"),
        ("y ~ a + one", "'Intercept', 'one' are collinear"),
    ],
)
def test_bad_formula(formula, message):
    data = X.assign(
        y=Y, word=["w"] + ["1.5"] * 199, gap=X.a.shift(), level=[None] + ["p"] * 99 + ["q"] * 100
    )
    with pytest.raises((ValueError, TypeError), match=message):
        lrcv.Regression.from_formula(formula, data)


@pytest.mark.parametrize(
    ("y", "x", "options", "message"),
    [
        (Y, X, {"cov": "HC9"}, "Unknown cov 'HC9'. Choose from 'HC0'"),
        (Y, X, {"maxlags": 3}, "maxlags has no effect"),
        (Y, X, {"cov": "HAC", "maxlags": 200}, "maxlags must be at most 199"),
        (Y[::-1], X[::-1], {"cov": "HAC"}, "dates are out of order"),
        (Y, X.assign(b=np.eye(200)[0]), {"cov": "HC3"}, "leverage 1"),
    ],
)
def test_bad_covariance(y, x, options, message):
    with pytest.raises(ValueError, match=message):
        lrcv.Regression(y, x).fit(**options)

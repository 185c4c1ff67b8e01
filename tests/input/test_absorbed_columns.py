"""Columns of which nothing is left, in double precision or in single."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import lrcv
from tests.panel import panel_data

DATA = panel_data().assign(treated=lambda d: 1 * (d.firm < 20), post=lambda d: 1 * (d.year > 2005))
DID = "y ~ treated*post + a | firm + year"


def model(formula, data=DATA, **options):
    return lrcv.Regression.from_formula(formula, data, **options)


@pytest.mark.parametrize("seed", range(6))
def test_difference_in_differences_is_the_regression_on_dummies(seed):
    data = DATA.sample(frac=0.8, random_state=seed)
    weights = "w" if seed % 2 else None
    fit = model(DID, data, weights=weights).fit("HC1")
    dummies = "y ~ treated:post + a + C(firm) + C(year)"
    theirs = smf.wls(dummies, data, weights=data.w if weights else 1.0).fit(cov_type="HC1")
    assert list(fit.params.index) == ["a", "treated:post"]
    np.testing.assert_allclose(fit.params, theirs.params[fit.params.index], rtol=1e-9)
    np.testing.assert_allclose(fit.std_err, theirs.bse[fit.params.index], rtol=1e-9)
    assert "'treated', 'post' are absorbed" in " ".join(str(fit).split())


@pytest.mark.parametrize("options", [{"cov": "jackknife"}, {"cov": "cluster"}])
def test_bounds_follow_the_columns_that_stay(options):
    bounds = {"a - treated:post": (None, 0.3)}
    found, expected = (
        model(formula, bounds=bounds).fit(groups="firm", **options).to_frame()
        for formula in (DID, "y ~ a + treated:post | firm + year")
    )
    pd.testing.assert_frame_equal(found, expected)


@pytest.mark.parametrize("name", ["treated", "treated + treated:post", "2*`post`"])
def test_an_absorbed_column_is_neither_bounded_nor_tested(name):
    with pytest.raises(ValueError, match="cannot be bounded or tested: it is absorbed"):
        model(DID, bounds={name: (0, None)})
    fit = model(DID).fit()
    for method in fit.lr_test, fit.conf_int:
        with pytest.raises(ValueError, match="cannot be bounded or tested: it is absorbed"):
            method(name)


def test_a_term_that_has_lost_a_column_is_not_tested():
    data = DATA.assign(kind=np.where(DATA.treated, 9, DATA["shift"]))
    fit = model("y ~ C(kind) + C(year) + C(shift):a | firm + year", data).fit("nonrobust")
    with pytest.raises(ValueError, match=r"column 'C\(kind\)\[T.9\]': it is absorbed"):
        fit.lr_test("C(kind)")
    with pytest.raises(ValueError, match=r"'C\(year\)' cannot be.*it is absorbed"):
        fit.lr_test("C(year)")


def stored(precision):
    rng = np.random.default_rng(0)
    born, size = rng.uniform(1950, 1990, 40)[DATA.firm], rng.uniform(1, 9, 40)[DATA.firm]
    columns = {
        "age": DATA.year + 0.3 - born,
        "sales": size * 1.07 ** (DATA.year - 2000),
        "p": np.exp(DATA.a),
        "q": np.exp(DATA.b),
        "total": np.exp(DATA.a) + np.exp(DATA.b),
        "value": np.exp(DATA.a + DATA.b),
        "date": DATA.year % 2 + 2000 + rng.random(len(DATA)),
        "level": 1e5 + DATA.b,
    }
    return DATA.assign(**{name: precision(values) for name, values in columns.items()})


@pytest.fixture(params=[np.float64, np.float32, lambda v: np.float64(np.float32(v))])
def data(request):
    return stored(request.param)


@pytest.mark.parametrize("term", ["age", "np.log(sales)", "center(age)", "I(age / 10)"])
def test_what_is_absorbed_does_not_depend_on_precision(data, term):
    fit = model(f"y ~ bs(p, df=3) + {term} | firm + year", data, weights="w").fit()
    expected = model("y ~ bs(p, df=3) | firm + year", data, weights="w").fit()
    pd.testing.assert_frame_equal(fit.cov, expected.cov)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ a + p + q + total", "Columns 'p', 'q', 'total' are collinear"),
        ("y ~ np.log(p) + np.log(q) + np.log(value) | firm", "collinear"),
        ("total ~ p + q", "fits y exactly"),
        ("age ~ a | firm + year", "y is absorbed"),
    ],
)
def test_nor_does_what_is_collinear(data, formula, message):
    with pytest.raises(ValueError, match=message):
        model(formula, data)


def test_nor_in_arrays(data):
    fit = lrcv.Regression(data.y, data[["a", "age"]], absorb=data[["firm", "year"]]).fit()
    assert list(fit.params.index) == ["a"]
    with pytest.raises(ValueError, match="collinear"):
        lrcv.Regression(data.y, data[["p", "q", "total"]].to_numpy())


@pytest.mark.parametrize("terms", ["date + I(date^2)", "level + I(p > 1) + bs(q, df=4) | firm"])
def test_variation_above_the_rounding_is_kept(data, terms):
    found, exact = (model(f"y ~ {terms}", frame).fit() for frame in (data, stored(np.float64)))
    assert (abs(found.params - exact.params) < 0.05 * exact.std_err).all()


@pytest.mark.parametrize(
    ("short", "full"),
    [
        ("C(year, Treatment(2004)):treated", "C(year, Treatment(2004))*treated"),
        ("C(firm):year", "C(firm)*year"),
    ],
)
def test_a_redundant_column_of_a_term_is_the_reference_levels(short, full):
    fit, expected = (model(f"y ~ a + {t} | firm + year").fit("nonrobust") for t in (short, full))
    np.testing.assert_allclose(fit.params, expected.params, atol=1e-9)
    np.testing.assert_allclose(fit.std_err, expected.std_err)
    assert "determined by the other columns, and left out" in " ".join(str(fit).split())
    found, right = (each.lr_test(short, method="auto").pvalue for each in (fit, expected))
    assert found == pytest.approx(right)


def test_a_redundant_column_is_neither_bounded_nor_tested():
    formula, name = (
        "y ~ C(year, Treatment(2004)):treated | firm + year",
        "C(year, Treatment(2004))[2004]:treated",
    )
    with pytest.raises(ValueError, match="cannot be bounded or tested: the other columns"):
        model(formula, bounds={name: (0, None)})
    with pytest.raises(ValueError, match="cannot be bounded or tested: the other columns"):
        model(formula).fit().lr_test(f"2*{name} = 1")


@pytest.mark.parametrize(
    ("family", "random"), [(lrcv.Regression, ""), (lrcv.MixedModel, "+ (1|firm)")]
)
def test_what_a_redundant_column_makes_arbitrary_is_not_tested(family, random):
    fit = family.from_formula(f"y ~ a + post + C(year) {random}", DATA).fit()
    expected = family.from_formula(f"y ~ a + C(year) {random}", DATA).fit()
    assert fit.loglikelihood == pytest.approx(expected.loglikelihood)
    assert fit.std_err["a"] == pytest.approx(expected.std_err["a"])
    with pytest.raises(ValueError, match="its estimate is arbitrary"):
        fit.lr_test("post")

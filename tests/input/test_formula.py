import re

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import statsmodels.formula.api as smf

import lrcv

RNG = np.random.default_rng(0)
DATA = pd.DataFrame(
    {
        "y": RNG.normal(size=120),
        "x": RNG.normal(size=120),
        "age": RNG.integers(18, 65, 120),
        "school": RNG.integers(8, 20, 120),
        "g": pd.Categorical(RNG.choice(list("abc"), 120), list("cab")),
    }
)
GAPPED = DATA.assign(x=DATA.x.mask(DATA.index == 3))


def estimates(formula, data, **options):
    return lrcv.Regression.from_formula(formula, data, **options).fit().params


@pytest.mark.parametrize(
    "dtype", ["int8", "uint8", "int16", "int64", "Int8", "int8[pyarrow]", "float16", "float32"]
)
def test_arithmetic_does_not_wrap_round(dtype):
    formula = "y ~ age * school + C(age > 40) + I(age**12) + np.abs(school - 12) + np.log(age)"
    narrow = DATA.astype({"age": dtype, "school": dtype})
    expected = estimates(formula, DATA.astype({"age": float, "school": float}))
    pd.testing.assert_series_equal(estimates(formula, narrow), expected, rtol=1e-12, atol=0)


def test_booleans_add_up():
    data = DATA.assign(p=DATA.age > 40, q=DATA.x > 0, total=1 * (DATA.age > 40) + (DATA.x > 0))
    np.testing.assert_allclose(estimates("y ~ I(p + q)", data), estimates("y ~ total", data))


def test_integer_labels_keep_their_names_and_bits_their_meaning():
    data = DATA.astype({"age": "int8", "school": "int8"})
    found = estimates("y ~ C(school // 10) + I(age & 1) + age:school", data)
    expected = smf.ols("y ~ C(school // 10) + I(age & 1) + age:school", DATA).fit().params
    pd.testing.assert_series_equal(found, expected, check_names=False)


@pytest.mark.parametrize("term", ["g", "C(g)", "C(g, contr.sum)", "x:g"])
@pytest.mark.parametrize("level", ["c", "b"])
def test_a_level_without_rows_is_dropped(term, level):
    kept = DATA[DATA.g != level]
    expected = estimates(f"y ~ {term}", kept.assign(g=kept.g.cat.remove_unused_categories()))
    pd.testing.assert_series_equal(estimates(f"y ~ {term}", kept), expected)
    emptied = DATA.assign(y=DATA.y.mask(DATA.g == level))
    pd.testing.assert_series_equal(estimates(f"y ~ {term}", emptied, missing="drop"), expected)


@pytest.mark.parametrize(
    "term",
    [
        *("center(x)", "scale(x)", "standardize(x)", "center(x):g", "poly(x, 2)", "bs(x, df=4)"),
        *("cr(x, df=3) - 1", "I(x > 0)", "C(x > 0)", "np.where(x > 0, 1, 2)", "Q('x')"),
    ],
)
def test_a_missing_value_costs_its_own_row_alone(term):
    found = estimates(f"y ~ {term}", GAPPED, missing="drop")
    pd.testing.assert_series_equal(found, estimates(f"y ~ {term}", GAPPED.dropna()))
    with pytest.raises(ValueError, match=r"Column 'x' has a missing value at row 3\."):
        estimates(f"y ~ {term}", GAPPED)


def test_lags_and_fills_see_the_incomplete_rows():
    found = estimates("y ~ lag(x) + x.fillna(0)", GAPPED, missing="drop")
    by_hand = GAPPED.assign(a=GAPPED.x.shift(), b=GAPPED.x.fillna(0))
    np.testing.assert_allclose(found, smf.ols("y ~ a + b", by_hand).fit().params)


def test_a_dot_stands_for_the_other_columns():
    expected = estimates("y ~ x + school + g", DATA)
    pd.testing.assert_series_equal(estimates("y ~ . - age", DATA), expected)
    odd = DATA[["y", "x", "age"]].set_axis(["y", "unit price", 2020], axis=1)
    np.testing.assert_allclose(estimates("y ~ .", odd), estimates("y ~ x + age", DATA))


def in_polars(data):
    return pl.from_pandas(data).with_columns(pl.col("g").cast(pl.String).cast(pl.Enum(list("cab"))))


@pytest.mark.parametrize("convert", [in_polars, lambda d: in_polars(d).lazy(), pa.table, dict])
def test_other_libraries_frames(convert):
    data = GAPPED.astype({"age": "int8", "school": "Int8"}).assign(flag=DATA.age > 40)
    data = data.assign(flag=data.flag.astype("boolean").mask(data.index == 9))
    formula = "y ~ x + age:school + g + flag"
    found = estimates(formula, convert(data), missing="drop")
    pd.testing.assert_series_equal(found, estimates(formula, data, missing="drop"))


@pytest.mark.parametrize("convert", [pl.from_pandas, pa.table])
def test_other_libraries_columns_have_names_and_no_labels(convert):
    dated = GAPPED[["y", "x", "age"]].set_axis(pd.date_range("2020", periods=120))
    foreign = convert(dated.reset_index(drop=True))
    expected = lrcv.Regression(dated.y, dated[["x", "age"]], missing="drop").fit().params
    for y in dated.y, foreign["y"]:
        found = lrcv.Regression(y, foreign.select(["x", "age"]), missing="drop").fit().params
        pd.testing.assert_series_equal(found, expected)


@pytest.mark.parametrize("term", ["C(id)", "label", "C(row):C(column)"])
def test_a_design_too_large_for_memory_is_refused_before_it_is_built(term):
    ids = np.arange(640_000)
    data = {
        "y": ids,
        "id": ids,
        "label": pd.Categorical(ids),
        "row": ids // 800,
        "column": ids % 800,
    }
    with pytest.raises(
        ValueError, match=r"too large.* GB of memory.*makes 640,000 of the columns.*absorb"
    ):
        lrcv.Regression.from_formula(f"y ~ {term}", data)


def test_so_is_an_array():
    with pytest.raises(ValueError, match="1,000,000 rows by 500,000 columns"):
        lrcv.Regression(np.zeros(10**6), np.broadcast_to(True, (10**6, 500_000)))


@pytest.mark.parametrize(
    ("formula", "data", "message"),
    [
        ("y ~ x", DATA.to_numpy(), "data must be a DataFrame of pandas, polars or pyarrow"),
        ("y ~ x", DATA.rename(columns={"age": "x"}), "two columns named 'x'"),
        ("y ~ .", DATA.assign(day=pd.Timestamp("2020")), "Column 'day' holds dates"),
        ("y ~ np.log(z)", DATA, "name 'z' is not defined"),
        ("y ~ x - offset(age)", DATA, "add each offset"),
        ("y ~ I(x > 0 & age > 30)", DATA, "parentheses around each comparison"),
        ("~ x", DATA, "formula must be text of the form"),
    ],
)
def test_bad_input(formula, data, message):
    with pytest.raises((ValueError, TypeError), match=message):
        estimates(formula, data)


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        *(("I(age^2)", "I(age**2)"), ("{age ^ 2}", "{age**2}"), ("I(x^2):g", "I(x**2):g")),
        *(("I(-age^2 / 2 + 1)", "I(-(age**2) / 2 + 1)"), ("I(age^-0.5)", "I(age**-0.5)")),
        ("np.log(1 + age^2) + I(age^3) + (x + age)^2", "np.log(1+age**2) + I(age**3) + x*age"),
        ("I(`a^b`^2) + I(Q('a^b')^3)", "I(`a^b`**2) + I(Q('a^b')**3)"),
        ("I(age^(x > 0))", "I(age**(x > 0))"),
    ],
)
def test_a_caret_in_a_call_is_a_power(typed, meant):
    data = DATA.assign(**{"a^b": DATA.school})
    found, expected = (estimates(f"I(y^3) ~ {right}", data) for right in (typed, meant))
    pd.testing.assert_series_equal(found, expected)


def test_a_power_is_bounded_and_tested_as_it_was_typed():
    model = lrcv.Regression.from_formula("y ~ age + I(age^2)", DATA, bounds={"I(age^2)": (1, 2)})
    assert model._solution.space.lower.tolist() == [-np.inf, -np.inf, 1]
    fit = lrcv.Regression.from_formula("y ~ age + I(age^2)", DATA).fit("nonrobust", use_t=True)
    expected = smf.ols("y ~ age + I(age**2)", DATA).fit().pvalues.iloc[2]
    assert fit.lr_test("I(age^2)", method="ssci").pvalue == pytest.approx(expected, rel=1e-5)


def test_a_caret_between_truth_values_is_an_exclusive_or():
    data = DATA.assign(p=DATA.age > 40, either=1 * ((DATA.age > 40) != (DATA.x > 0)))
    np.testing.assert_allclose(estimates("y ~ I(p ^ (x > 0))", data), estimates("y ~ either", data))


@pytest.mark.parametrize(
    ("term", "cure"),
    [
        *(
            (term, "I(age^2)")
            for term in ("age^2", "age**2", "(age)^2", "age:age", "age*(age + g)")
        ),
        *(("g:age^3", "I(age^3)"), ("np.log(age)^2", "I(np.log(age)^2)")),
        *(("(age:x)^2", "I((age*x)^2)"), ("1/age", "I(1/age)"), ("age/school", "I(age/school)")),
        *(("x - age", "I(-age)"), ("-age", "I(-age)"), ("`an age`^2", "I(`an age`^2)")),
    ],
)
def test_a_number_that_the_algebra_loses_warns(term, cure):
    data = DATA.assign(**{"an age": DATA.age})
    with pytest.warns(lrcv.InferenceWarning, match=re.escape(cure)):
        estimates(f"y ~ x + {term}", data)
    assert len(estimates(f"y ~ x + {cure}", data)) == 3


@pytest.mark.parametrize(
    "terms", ["(x + age)^2", "g^2 + d*d", "g/x", "d/x", "x*age - age", "0 + x", ". - age", "2:x"]
)
def test_ordinary_algebra_is_silent(terms):
    assert len(estimates(f"y ~ {terms}", DATA.assign(d=1 * (DATA.x > 0))))


@pytest.mark.parametrize("term", ["age^0.5", "age^-1", "age**x", "2^age"])
def test_any_other_bare_power_is_refused(term):
    with pytest.raises(ValueError, match=r"inside I\(\)"):
        estimates(f"y ~ {term}", DATA)


MODELS = [(lrcv.Regression, ""), (lrcv.MixedModel, " + (1|school)")]


@pytest.mark.parametrize(("model", "random"), MODELS)
@pytest.mark.parametrize(
    ("left", "values"),
    [
        ("y - 0.5", DATA.y - 0.5),
        ("y - 1", DATA.y - 1),
        ("-y + x", DATA.x - DATA.y),
        ("100 * y / age", 100 * DATA.y / DATA.age),
        ("(y + 1)^2", (DATA.y + 1) ** 2),
        ("y > 0", 1.0 * (DATA.y > 0)),
    ],
)
def test_the_left_side_is_arithmetic(model, random, left, values):
    found, expected = (
        model.from_formula(f"{outcome} ~ g{random}", DATA.assign(made=values)).fit().params
        for outcome in (left, "made")
    )
    pd.testing.assert_series_equal(found, expected)


@pytest.mark.parametrize(
    ("term", "values"),
    [
        ("sqrt(yield)", np.sqrt(DATA.age)),
        ("sin(2*pi*IQ.verb)", np.sin(2 * np.pi * DATA.x)),
        ("IQ.verb.clip(0)", DATA.x.clip(0)),
        ("I(IQ.verb^2 + IQ)", DATA.x**2 + DATA.school),
        ("log(log, 2)", np.log2(DATA.age)),
        ("exp10(x / 9)", 10 ** (DATA.x / 9)),
        ("ifelse(x > 0, pmin(age, 30), 0)", (DATA.x > 0) * DATA.age.clip(upper=30)),
        ("I((x - mean(x)) / sd(x))", (DATA.x - DATA.x.mean()) / DATA.x.std()),
        ("as.numeric(g == 'a')", 1.0 * (DATA.g == "a")),
        ("relevel(factor(x > 0), ref=TRUE)", 1.0 * (DATA.x <= 0)),
    ],
)
def test_rs_functions_and_names(term, values):
    names = {"yield": DATA.age, "IQ.verb": DATA.x, "IQ": DATA.school, "log": DATA.age}
    fit = lrcv.Regression.from_formula(f"y ~ {term}", DATA.assign(**names)).fit()
    np.testing.assert_allclose(fit.params, np.polyfit(values, DATA.y, 1)[::-1])
    assert fit.lr_test(term).hypothesis == f"{fit.params.index[1]} = 0"


@pytest.mark.parametrize(
    ("term", "lost"),
    [
        *((term, [3]) for term in ("x.between(0, 1)", "x.gt(0)", "C(np.digitize(x, [0, 1]))")),
        *(
            (term, [3])
            for term in ("x.where(x > 0, 0)", "x.map(lambda v: v > 0)", "C(x.isin([0]) | (y > 0))")
        ),
        *((term, [3]) for term in ("I([v > 0 for v in x])", "I(age.fillna(0) * (x > 0))")),
        *(
            (term, [5])
            for term in ("word.str.startswith('a')", "word.astype(str)", "I(word == 'a')")
        ),
        *((term, [0, 4]) for term in ("I(lag(x) > 0)", "lag(x > 0)", "x.gt(0).shift()")),
        ("I(word.isna() | (x > 0))", [3]),
        ("I(np.log(age - 18.5) > 3)", DATA.index[DATA.age == 18]),
        *((term, []) for term in ("x.isna()", "word.fillna('d')", "I(age - x.mean())")),
        *((term, []) for term in ("ifelse(is.na(x), 0, exp(x))", "I(x.notna() & (x > 0))")),
        *((term, []) for term in ("x.groupby(g).transform('mean')", "(x > 0).fillna(True) : age")),
    ],
)
def test_a_missing_input_makes_the_row_missing_unless_it_is_handled(term, lost):
    data = GAPPED.assign(word=DATA.g.astype(object).mask(DATA.index == 5))
    model = lrcv.Regression.from_formula(f"y ~ {term}", data, missing="drop")
    assert list(DATA.index.difference(model._solution.sample.labels)) == list(lost)
    if len(lost):
        with pytest.raises(ValueError, match=f"missing value at row {lost[0]}"):
            estimates(f"y ~ {term}", data)


@pytest.mark.parametrize("dtype", [object, "string", "string[pyarrow]"])
@pytest.mark.parametrize("words", [["low", "mid", "top"], ["18-25", "26-64", "65+"], "αβγ"])
def test_a_column_of_words_is_a_factor(words, dtype):
    data = DATA.assign(arm=pd.Series(np.resize(list(words), 120), dtype=dtype))
    expected = smf.ols("y ~ arm * x", data.astype({"arm": object})).fit().params
    found = estimates("y ~ arm * x", data)
    np.testing.assert_allclose(found, expected[found.index])


@pytest.mark.parametrize("number", ["{}", " -{}.5", "{},000", "${}", "{}%", "{}e-3", "20{}-01-31"])
def test_text_that_may_be_numbers_is_refused(number):
    data = DATA.assign(w=["n.a.", *map(number.format, DATA.age[1:])])
    with pytest.raises(TypeError, match=r"Write C\(w\)"):
        estimates("y ~ w", data)


@pytest.mark.parametrize(
    "term",
    [
        "np.where(works, wage, 0)",
        "ifelse(works == 0, 0, wage)",
        "np.select([works == 1], [wage])",
        "wage.where(works == 1, 0)",
    ],
)
def test_a_missing_value_counts_only_in_the_branch_that_is_chosen(term):
    rng, works = np.random.default_rng(0), np.arange(40) % 2
    data = pd.DataFrame({"y": rng.normal(size=40), "works": works, "wage": rng.normal(size=40)})
    data.loc[works == 0, "wage"] = np.nan
    filled = lrcv.Regression.from_formula("y ~ wage", data.fillna(0)).fit()
    fit = lrcv.Regression.from_formula(f"y ~ {term}", data).fit()
    np.testing.assert_allclose(fit.params, filled.params)
    data.loc[1, "wage"] = data.loc[2, "works"] = np.nan
    assert lrcv.Regression.from_formula(f"y ~ {term}", data, missing="drop").fit().nobs == 38

"""A fit depends on neither the library that holds the data nor the columns left unnamed."""

import datetime
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import lrcv

N = 120
TERMS = ("x", "I(x^2)", "count", "np.log(1 + count)", "C(kind)", "x:flag", "C(grade)", "single")
COVARIANCES = [{"cov": cov} for cov in ("nonrobust", "HC0", "HC1", "jackknife")]
COVARIANCES += [{"cov": "cluster", "groups": groups} for groups in ("id", "town")]


def random_columns(rng):
    """As plain lists, so that each library chooses its own types."""
    columns = {
        "y": rng.normal(size=N),
        "x": rng.normal(size=N),
        "single": rng.normal(size=N).astype(np.float32),
        "count": rng.poisson(5, N),
        "kind": rng.choice(["low", "mid", "high"], N),
        "grade": rng.integers(3, size=N),
        "flag": rng.random(N) < 0.5,
        "id": 2**60 + rng.integers(20, size=N),
        "town": np.char.add("t", rng.integers(15, size=N).astype(str)),
        "w": rng.uniform(0.5, 2, N),
    }
    columns = {name: values.tolist() for name, values in columns.items()}
    for name in ("y", "x", "count", "kind", "grade", "flag"):
        columns[name][rng.integers(N)] = None
    columns["id"][columns["y"].index(None)] = None
    return columns


def in_pandas(columns):
    integers = {name: pd.array(columns[name], "Int64") for name in ("id", "grade")}
    return pd.DataFrame(columns | integers)


@pytest.mark.parametrize("seed", range(6))
def test_a_formula_gives_one_fit_from_any_frame_in_any_order(seed):
    rng = np.random.default_rng(seed)
    columns = random_columns(rng)
    effects = rng.choice(["", " | id", " | id + town"])
    formula = "y ~ " + " + ".join(rng.choice(TERMS, 4, replace=False)) + effects
    weights, options = [None, "w"][rng.integers(2)], COVARIANCES[seed % len(COVARIANCES)]

    def fitted(data):
        model = lrcv.Regression.from_formula(formula, data, weights=weights, missing="drop")
        return model.fit(**options)

    # Short ids and no gaps leave nothing for a reader to get wrong.
    plain = in_pandas(columns).assign(id=lambda data: data.id - 2**60)
    expected = fitted(plain)
    for library in in_pandas, pl.DataFrame, pl.LazyFrame, pa.table, pa.record_batch, dict:
        order = rng.permutation(N)
        found = fitted(library({name: [v[i] for i in order] for name, v in columns.items()}))
        assert found.nobs == expected.nobs
        pd.testing.assert_series_equal(found.params, expected.params, rtol=1e-8)
        pd.testing.assert_frame_equal(found.cov, expected.cov, rtol=1e-7, atol=1e-12)


IDS = [None, *(2**60 + row // 3 for row in range(1, N))]
Y, X = np.random.default_rng(0).normal(size=(2, N))


@pytest.mark.parametrize(
    "ids",
    [
        *(IDS, tuple(IDS), np.array(IDS), {"id": IDS}, [[i] for i in IDS]),
        *(pl.Series(IDS, dtype=kind) for kind in (pl.Int64, pl.UInt64, pl.Int128)),
        pl.Series(IDS).cast(pl.Decimal(38, 0)),
        *(pa.array(IDS), pa.chunked_array([IDS[:7], IDS[7:]]), pa.array(IDS).dictionary_encode()),
        pa.array([i and Decimal(i) for i in IDS]),
        [i and i * 10**9 + 1 for i in IDS],
    ],
    ids=lambda ids: type(ids).__name__,
)
def test_long_ids_with_a_gap_stay_apart(ids):
    found = lrcv.Regression(Y, X, absorb=ids, missing="drop").fit()
    expected = lrcv.Regression(Y[1:], X[1:], absorb=np.arange(1, N) // 3).fit()
    pd.testing.assert_frame_equal(found.cov, expected.cov)


def with_odd_columns():
    data, lists = {"y": Y, "x": X}, [[1, 2]] * N
    yield pl.DataFrame(data).with_columns(
        odd=pl.struct("x", "y"),
        lists=pl.Series(lists),
        array=pl.Series(np.ones((N, 3))),
        binary=pl.lit(b"\xff"),
        null=None,
        time=datetime.time(3),
        span=datetime.timedelta(1),
        far=pl.Series([10**8] * N).cast(pl.Date),
        zoned=pl.lit(datetime.datetime(2020, 1, 1)).dt.replace_time_zone("Asia/Tokyo"),
        thing=pl.Series([object()] * N, dtype=pl.Object),
    )
    odd = {
        "odd": pa.array(lists),
        "map": pa.array([[("a", 1)]] * N, pa.map_(pa.string(), pa.int8())),
        "far": pa.array([10**8] * N, pa.date32()),
        "null": pa.nulls(N),
        "half": np.ones(N, np.float16),
    }
    yield pa.table(data | odd).append_column("null", pa.nulls(N))
    yield data | {"odd": np.ones((N, 2)), "lists": lists}
    odd = {
        "odd": lists,
        "arrow": pd.array(lists, pd.ArrowDtype(pa.list_(pa.int8()))),
        "complex": X * 1j,
        "bins": pd.cut(X, 3),
        "sparse": pd.arrays.SparseArray(X),
        "empty": pd.NaT,
        "mixed": [1, "a", None] * (N // 3),
    }
    yield pd.DataFrame(data | odd | dict.fromkeys(["np", "df", "I", 7], "text"))


@pytest.mark.parametrize("data", [*with_odd_columns()], ids=["polars", "pyarrow", "dict", "pandas"])
def test_a_column_matters_only_if_it_is_named(data):
    formula = "y ~ I(np.exp(x)) + bs(x, df=3)"
    found, expected = (
        lrcv.Regression.from_formula(formula, frame).fit("HAC")
        for frame in (data, {"y": Y, "x": X})
    )
    pd.testing.assert_frame_equal(found.cov, expected.cov)
    for formula in "y ~ odd", "y ~ x | odd":
        with pytest.raises(TypeError, match="'odd'"):
            lrcv.Regression.from_formula(formula, data)


def test_integers_with_a_gap_serve_as_labels_and_in_a_condition():
    data = {"y": Y, "x": X, "k": [None, *(row % 3 for row in range(1, N))]}
    formula = "y ~ C(k) + np.where(k > 1, x, 0)"
    found, expected = (
        lrcv.Regression.from_formula(formula, library(data), missing="drop").fit().params
        for library in (pl.DataFrame, pd.DataFrame)
    )
    np.testing.assert_allclose(found, expected)


def test_the_base_level_does_not_depend_on_which_row_comes_first():
    kinds = ["mid", "low", "high"] * (N // 3)
    in_polars = pl.DataFrame({"y": Y, "kind": pl.Series(kinds, dtype=pl.Categorical)})
    in_arrow = pa.table({"y": Y, "kind": pa.array(kinds).dictionary_encode()})
    for data in in_polars, in_polars.to_arrow(), in_arrow:
        names = lrcv.Regression.from_formula("y ~ kind", data).fit().params.index
        assert list(names) == ["Intercept", "kind[T.low]", "kind[T.mid]"]

import datetime
import re

import numpy as np
import pandas as pd
import polars as pl
import pytest

import lrcv
from lrcv._input.labels import factorized


def label_codes(column, name):
    return factorized(column, name)[0]


DAY = datetime.date(2020, 1, 31)


@pytest.mark.parametrize(
    "pair",
    [
        *(("s7", other) for other in ("s7 ", "\ts7", "S7", "s7\xa0", "\ufeffs7", b"s7")),
        *((7, other) for other in ("7", "7.0", " 007")),
        *((True, "true"), ("é", "e\u0301"), (DAY, "2020-01-31"), (DAY, pd.Timestamp(DAY))),
    ],
)
@pytest.mark.parametrize("dtype", [object, "category"])
def test_a_pair_is_shown_and_kept_apart(pair, dtype):
    column = pd.Series([*pair, "other", None], dtype=object).astype(dtype)
    with pytest.warns(
        lrcv.InferenceWarning, match=re.escape(f"{pair[0]!r} and {pair[1]!r} of 'g'")
    ):
        np.testing.assert_array_equal(label_codes(column, "g"), [0, 1, 2, np.nan])


@pytest.mark.parametrize(
    "labels",
    [["01", "1"], ["a b", "ab"], [1, "a", 2.5], [1e17, 2e17], [0.1, 0.2], [2**60, str(2**60 + 1)]],
)
def test_other_labels_are_silent(labels):
    assert label_codes(labels, "g").tolist() == list(range(len(labels)))


@pytest.mark.parametrize("ids", [2.0**55 + np.arange(99), (2e7 + np.arange(99)).astype("float32")])
def test_ids_that_came_as_floats_may_have_merged_already(ids):
    with pytest.warns(lrcv.InferenceWarning, match="Some may have merged"):
        label_codes(ids, "id")


@pytest.mark.parametrize("convert", [pd.DataFrame, pl.from_pandas])
@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("y ~ x", {"cov": "cluster", "groups": "g"}),
        ("y ~ x", {"cov": "jackknife", "groups": "g:half"}),
        *((formula, {}) for formula in ("y ~ x | g", "y ~ C(g)", "y ~ x:kind")),
    ],
)
def test_wherever_labels_are_read(formula, options, convert):
    data = pd.DataFrame(np.random.default_rng(0).normal(size=(120, 2)), columns=["y", "x"])
    data = data.assign(g=["a", "b", "c", "A "] * 30, half=np.arange(120) // 60)

    def fit(data):
        data = convert(data.assign(kind=data.g.astype("category")))
        return lrcv.Regression.from_formula(formula, data).fit(**options)

    with pytest.warns(lrcv.InferenceWarning, match="'a' and 'A '.*4 levels where there may be 3"):
        fit(data)
    fit(data.assign(g=data.g.astype(str).str.strip().str.lower()))
    fit(data.assign(g=pd.factorize(data.g)[0]))

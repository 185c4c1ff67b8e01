import datetime

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose

from lrcv.datasets import har_design, load_example, read_oxford_man

DATES = pd.bdate_range("2020-01-01", periods=90)
STEPS = np.arange(90)


@pytest.fixture
def data():
    """On day t, ABC returns t / 10 percent with variance t, and SPX returns t / 100 percent."""
    return pd.concat(
        pd.DataFrame(
            {
                "date": DATES,
                "symbol": symbol,
                "close_price": 50 * np.exp(np.cumsum(STEPS) * scale / 100),
                "rv5": STEPS / 1e4,
            }
        )
        for symbol, scale in [("ABC", 0.1), ("SPX", 0.01)]
    )


def on(data, symbol, days):
    return (data.symbol == symbol) & data.date.isin(DATES[days])


def test_dates_that_a_time_zone_moved_are_refused(data):
    london = data.date.dt.tz_localize("Europe/London")
    with pytest.raises(ValueError, match="2020-03-29 23:00:00, so a change of time zone"):
        har_design(data.assign(date=london.dt.tz_convert("UTC")), "ABC")


def test_values(data):
    before = data.copy()
    y, x = har_design(data, "ABC")
    t = STEPS[22:]
    assert list(x) == ["rv_day", "rv_week", "rv_month", "spx"]
    assert list(y.index) == list(x.index) == list(DATES[22:])
    assert_allclose(y, t / 10)
    assert_allclose(x, np.c_[t, t - 2, t - 10.5, (t / 100) ** 2])
    pd.testing.assert_frame_equal(data, before)


def test_spx_has_no_spillover_column(data):
    assert list(har_design(data, "SPX")[1]) == ["rv_day", "rv_week", "rv_month"]


@pytest.mark.parametrize(
    "change",
    [
        lambda data: data.iloc[::-1],
        lambda data: data.assign(date=data.date.astype(str)),
        lambda data: data.assign(date=data.date.dt.tz_localize("Asia/Tokyo")),
        lambda data: data[::-1].set_index(["symbol", "date"]),
        lambda data: pl.from_pandas(data[::-1]).with_columns(pl.col("date").cast(pl.Date)),
        lambda data: data.assign(rv5=data.rv5.mask(data.date == DATES[0])),
        lambda data: data.convert_dtypes(),
    ],
)
def test_other_forms_of_the_same_data(data, change):
    (y, x), (y0, x0) = har_design(change(data), "ABC"), har_design(data, "ABC")
    assert list(y.index) == list(y0.index)
    assert_allclose(x.join(y), x0.join(y0))


@pytest.mark.parametrize("form", [str, pd.Timestamp, pd.Timestamp.date, np.datetime64])
def test_start_and_end_only_select_rows(data, form):
    expected = har_design(data, "ABC")[1].loc[DATES[40] : DATES[50]]
    data.loc[on(data, "ABC", [17, 51]) | on(data, "SPX", [38, 51]), "close_price"] = np.nan
    _, x = har_design(data, "ABC", start=form(DATES[40]), end=form(DATES[50]))
    pd.testing.assert_frame_equal(x, expected)


def test_each_index_keeps_its_calendar(data):
    y, x = har_design(data[~on(data, "SPX", [30]) & ~on(data, "ABC", [40])], "ABC")
    assert_allclose(x.spx[DATES[[29, 30, 31, 41]]], np.square([0.29, 0.29, 0.61, 0.41]))
    assert y[DATES[41]] == pytest.approx(8.1)


def test_incomplete_ends_are_left_out(data):
    data.loc[on(data, "ABC", [0, 1, 2, 89]), "rv5"] = np.nan
    assert list(har_design(data, "ABC")[0].index) == list(DATES[24:89])
    late_spx = data[~on(data, "SPX", slice(30))]
    assert har_design(late_spx, "ABC")[0].index[0] == DATES[31]


@pytest.mark.parametrize(
    ("symbol", "column", "value"),
    [
        *[("ABC", "close_price", value) for value in (np.nan, np.inf, 0, -1, "n.a.")],
        *[("ABC", "rv5", value) for value in (np.nan, np.inf, -1e-9)],
        ("SPX", "close_price", np.nan),
    ],
)
def test_bad_values(data, symbol, column, value):
    data = data.astype({column: object})
    data.loc[on(data, symbol, [30]), column] = value
    with pytest.raises(ValueError, match=f"{symbol}: {column} on 2020-02-12"):
        har_design(data, "ABC")


@pytest.mark.parametrize(
    ("symbol", "days", "message"),
    [
        ("ABC", slice(30, 55), "ABC: close_price has a gap from 2020-02-11 to 2020-03-18"),
        ("ABC", slice(23, None), "ABC has too few rows"),
        ("ABC", slice(None), "'ABC', but data has SPX"),
        ("SPX", slice(30, 36), "SPX: close_price has a gap after 2020-02-11.*2020-02-19"),
        ("SPX", [89], "SPX: close_price ends.*end='2020-05-04'"),
        ("SPX", slice(88), "SPX: close_price starts on 2020-05-04"),
        ("SPX", slice(None), "'SPX', but data has ABC"),
    ],
)
def test_absent_rows(data, symbol, days, message):
    with pytest.raises(ValueError, match=message):
        har_design(data[~on(data, symbol, days)], "ABC")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda data: pd.concat([data, data.iloc[[30]]]), "ABC: column date repeats 2020-02-12"),
        (lambda data: data.drop(columns="rv5"), "column named rv5"),
        (lambda data: data.assign(rv5=np.nan), "ABC has no row with values"),
        (lambda data: data.assign(date="01/02/2020"), "column date holds '01/02/2020'"),
    ],
)
def test_bad_frames(data, change, message):
    with pytest.raises(ValueError, match=message):
        har_design(change(data), "ABC")


@pytest.mark.parametrize(
    ("limits", "message"),
    [
        ({"end": "05/03/2020"}, "end must be a date"),
        ({"start": 2020}, "start must be a date"),
        ({"start": "2020-04-01", "end": "2020-03-01"}, "too few rows"),
        ({"start": datetime.date(2021, 1, 1)}, "too few rows"),
    ],
)
def test_bad_limits(data, limits, message):
    with pytest.raises(ValueError, match=message):
        har_design(data, "ABC", **limits)


def test_data_must_be_a_frame():
    with pytest.raises(TypeError, match="data must be a DataFrame"):
        har_design("library.csv", "ABC")


def test_table_7_sample_sizes(shared_data):
    data = read_oxford_man(shared_data / "oxford-man" / "oxford_man.csv")
    paper = pd.read_csv(shared_data / "paper_table7.csv", index_col="symbol").nobs.to_dict()
    assert {s: len(har_design(data, s, end="2018-12-05")[0]) - 1 for s in paper} == paper


def test_example():
    from arch.data import nasdaq, sp500

    y, x = load_example()
    quotes, spx = nasdaq.load().tail(22), sp500.load().Close
    ranges = 1e4 * np.log(quotes.High / quotes.Low).to_numpy() ** 2 / np.log(16)
    spillover = 1e4 * np.log(spx.iloc[-1] / spx.iloc[-2]) ** 2
    assert y.index.equals(x.index)
    assert np.isfinite(x.join(y)).all(axis=None)
    assert y.iloc[-1] == pytest.approx(100 * np.log(quotes.Close.iloc[-1] / quotes.Close.iloc[-2]))
    assert_allclose(x.iloc[-1], [ranges[-1], ranges[-5:].mean(), ranges.mean(), spillover])

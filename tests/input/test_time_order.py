import numpy as np
import pandas as pd
import pytest

import lrcv
from lrcv._input.time_order import require_time_order

DAYS = pd.bdate_range("1999-11-01", periods=90)
MONTHS = pd.date_range("1998-01-01", periods=90, freq="MS")
HOURS = pd.date_range("1999-12-11", periods=90, freq="h")
FORMS = (
    *("%m/%d/%Y", "%d/%m/%Y", "%d.%m.%y", "%m/%d/%y", "%Y/%m/%d", "%Y%m%d", "%d%b%Y", "%d-%b-%y"),
    *("%b %d, %Y", "%A, %d %B %Y", "%m/%d/%Y %H:%M", " %Y-%m-%d "),
)
INDEXES = {
    **{form: DAYS.strftime(form) for form in FORMS},
    **{form: MONTHS.strftime(form) for form in ("%Ym%m", "%b-%y", "%B %Y", "%m/%Y", "01/%m/%Y")},
    "twelve hours": HOURS.strftime("%d/%m/%Y %I:%M %p"),
    "quarters": pd.period_range("1990Q1", periods=90, freq="Q").astype(str),
    "periods": MONTHS.to_period(),
    "footer": DAYS.strftime("%m/%d/%Y").append(pd.Index(["Total"])),
    "categories": pd.CategoricalIndex(DAYS.strftime("%m/%d/%Y")),
    "dates": pd.Index(DAYS.date),
    "dates and times": pd.Index([*DAYS.date[:-1], DAYS[-1].to_pydatetime()]),
    "arrow": pd.Index(DAYS.date, dtype="date32[pyarrow]"),
    "integers": DAYS.strftime("%Y%m%d").astype(int),
    "integer months": MONTHS.strftime("%Y%m").astype(int),
    "decimal years": pd.Index(1990 + np.arange(90) / 12, name="year"),
    "named counter": pd.RangeIndex(90, name="week"),
    "symbol and date": pd.MultiIndex.from_product([["SPX"], DAYS]),
    "text and symbol": pd.MultiIndex.from_product([DAYS.strftime("%m/%d/%Y"), ["SPX"]]),
    "year and month": pd.MultiIndex.from_arrays(
        [MONTHS.year, MONTHS.month], names=["year", "month"]
    ),
    "month and year": pd.MultiIndex.from_arrays(
        [MONTHS.month, MONTHS.year], names=["month", "year"]
    ),
    "date and time": pd.MultiIndex.from_arrays([HOURS.date, HOURS.time]),
}


@pytest.mark.parametrize("index", INDEXES.values(), ids=INDEXES)
def test_dates_in_any_form_must_rise(index):
    require_time_order(index)
    with pytest.raises(ValueError, match="dates are out of order"):
        require_time_order(index[::-1])


def test_text_is_not_sent_to_be_sorted_by_its_letters():
    with pytest.raises(ValueError, match=r"pandas\.to_datetime") as refusal:
        require_time_order(DAYS.strftime("%m/%d/%Y").sort_values())
    assert "sort_index" not in str(refusal.value)


@pytest.mark.parametrize("labels", ["{}", "obs{}", "id-{:04d}"])
def test_other_labels_say_nothing_of_time(labels):
    require_time_order(pd.Index([labels.format(i) for i in range(3000, 0, -30)]))


@pytest.mark.parametrize("first", [0, 1609, 1990, 200_001, 10**9])
def test_a_row_number_is_never_a_date(first):
    labels = pd.RangeIndex(first + 100, first, -1)
    assert not require_time_order(labels)
    assert not require_time_order(labels.astype(str))


def test_a_frame_sorted_by_its_date_column_is_fitted_as_it_stands():
    y = lrcv.datasets.load_example()[0][:500]
    frame = y[::-1].reset_index().sort_values("date")
    assert lrcv.ARCHX(frame.NASDAQ).fit().params.equals(lrcv.ARCHX(y).fit().params)


def test_a_panel_is_one_series_only_if_it_may_be_stacked():
    panel = pd.MultiIndex.from_product([["a", "b"], DAYS])
    require_time_order(panel, stacked=True)
    with pytest.raises(ValueError, match=r"1999-11-01 repeated.*one series at a time"):
        require_time_order(panel)
    with pytest.raises(ValueError, match="repeated"):
        require_time_order(panel.swaplevel().sort_values(), stacked=True)


@pytest.mark.parametrize(
    ("ours", "theirs", "message"),
    [
        (DAYS.tz_localize("Asia/Tokyo"), DAYS, "y has .*Asia/Tokyo.* where x.*time zone"),
        (DAYS.tz_localize("Asia/Tokyo"), DAYS.tz_localize("UTC"), "x has .*UTC.*time zone"),
        (DAYS.astype(str), DAYS, "'1999-11-01' where x has Timestamp"),
        (DAYS, DAYS.to_period("D"), "y has Timestamp.* where x has Period"),
    ],
)
def test_indexes_that_print_alike_are_told_apart(ours, theirs, message):
    with pytest.raises(ValueError, match=message):
        lrcv.Regression(pd.Series(np.arange(90), ours), pd.Series(1.0, theirs))

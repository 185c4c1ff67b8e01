"""Build returns and heterogeneous autoregressive (HAR) covariates from daily data."""

import datetime

import numpy as np
import pandas as pd

from lrcv._input.frames import as_frame
from lrcv._report.frames import Table

from ._layouts import COLUMNS

_WINDOWS = {"day": 1, "week": 5, "month": 22}
_WARM_UP = max(_WINDOWS.values())
# The longest closure of the S&P 500 in the library, in September 2001, left 7 days between closes.
_MAX_AGE = pd.Timedelta(days=7)
# The paper's own sample has 21 days between two closes of OMXC20, in August 2011.
_MAX_GAP = pd.Timedelta(days=31)


def har_design(
    data: pd.DataFrame,
    symbol: str,
    *,
    start: str | datetime.date | None = None,
    end: str | datetime.date | None = None,
) -> tuple[pd.Series, pd.DataFrame]:
    """Build the returns and variance covariates of the paper's ARCH-X model for one index.

    Parameters
    ----------
    data : DataFrame
        Columns ``date``, ``symbol``, ``close_price`` and ``rv5``, as from `read_oxford_man`,
        in any order of rows. It must hold ``SPX`` as well as `symbol`. A frame of polars or
        pyarrow will do.
    symbol : str
        The index, such as ``"AORD"``. It keeps its own trading calendar.
    start, end : str or date, optional
        The first and last dates to return, as ``"YYYY-MM-DD"``. Days before `start` still feed
        the first return and means. ``end="2018-12-05"`` gives the sample sizes of the paper's
        Table 7.

    Returns
    -------
    y : Series
        100 times the log close-to-close return, not demeaned.
    x : DataFrame
        On the same dates: ``rv_day`` (10⁴ × ``rv5``), ``rv_week`` and ``rv_month`` (its means over
        5 and 22 trading days), and ``spx`` (the square of the latest percent return of the S&P 500
        on or before that date). For SPX itself ``spx`` would repeat the ARCH term, and is left out.

    Raises
    ------
    ValueError
        If, among the days used, a value is missing or infinite, a price is not positive, a
        variance is negative, a date is repeated, or two closes are over 31 days apart; or if the
        S&P 500's data have ended or its latest return is over 7 days old.

    Notes
    -----
    Rows are dated when observed, and are not lagged: ``lrcv.ARCHX(y, x, p=1)`` lags `x` by a row
    and conditions on the first, so it has ``len(y) - 1`` observations. Incomplete rows at either
    end of a series are left out, so the earliest row is that of the 22nd return. A day with no row
    in `data` counts as a holiday.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> from lrcv.datasets import har_design
    >>> dates = pd.bdate_range("2020-01-01", periods=24)
    >>> prices = 100 * np.exp(0.01 * np.arange(24))
    >>> data = pd.DataFrame({"date": dates, "symbol": "SPX", "close_price": prices, "rv5": 2e-4})
    >>> y, x = har_design(data, "SPX")
    >>> x.join(y)  # doctest: +NORMALIZE_WHITESPACE
                rv_day  rv_week  rv_month  SPX
    date
    2020-01-31     2.0      2.0       2.0  1.0
    2020-02-03     2.0      2.0       2.0  1.0
    """
    data = as_frame(data)
    if levels := [name for name in COLUMNS if name in data.index.names and name not in data]:
        data = data.reset_index(levels)
    if wrong := [name for name in COLUMNS if list(data.columns).count(name) != 1]:
        raise ValueError(f"data needs exactly one column named {wrong[0]}; it has {list(data)}")
    first, last = _day(start, "start"), _day(end, "end")
    own = _history(data, symbol, ["close_price", "rv5"]).loc[:last]
    if first is not None:
        own = own.iloc[max(own.index.searchsorted(first) - _WARM_UP, 0) :]
    if len(own) < _WARM_UP + 2:
        raise ValueError(
            f"{symbol} has too few rows with start={start} and end={end}: it needs "
            f"{_WARM_UP} days to start the monthly mean, then at least 2 in that range"
        )
    y = _returns(own["close_price"], symbol)
    rv = own["rv5"].iloc[1:]
    _require(rv, rv >= 0, symbol, "non-negative")
    x = _har(1e4 * rv, "rv")
    if symbol != "SPX":
        x = _add_spx(x, _history(data, "SPX", ["close_price"])["close_price"])
    return y.loc[x.index], Table(x)


def load_example() -> tuple[pd.Series, pd.DataFrame]:
    """Load NASDAQ returns and variance covariates for 1999-2018, with no download.

    The prices are the daily quotes that ship in Kevin Sheppard's ``arch`` package.
    The design is that of `har_design`, with the high-low range in place of realized variance.

    Returns
    -------
    y : Series
        100 times the log close-to-close return of the NASDAQ Composite.
    x : DataFrame
        On the same dates, not lagged: ``range_day`` (Parkinson's variance estimate,
        (100 log(high / low))² / (4 log 2)), ``range_week`` and ``range_month`` (its means over
        5 and 22 trading days), and ``spx`` (the squared percent return of the S&P 500).

    Examples
    --------
    >>> from lrcv.datasets import load_example
    >>> y, x = load_example()
    >>> len(y), list(x)
    (5009, ['range_day', 'range_week', 'range_month', 'spx'])
    """
    from arch.data import nasdaq, sp500

    quotes = nasdaq.load().rename_axis("date")
    y = _returns(quotes["Close"], "NASDAQ")
    variance = (100 * np.log(quotes["High"] / quotes["Low"])) ** 2 / (4 * np.log(2))
    x = _add_spx(_har(variance.iloc[1:], "range"), sp500.load()["Close"])
    return y.loc[x.index], Table(x)


def _day(value: str | datetime.date | None, name: str) -> pd.Timestamp | None:
    if value is None:
        return None
    try:
        # Stricter than pandas, which would guess at "05/12/2018" and end "2018" on 1 January.
        return pd.Timestamp(datetime.datetime.fromisoformat(str(value)).date())
    except ValueError:
        raise ValueError(f"{name} must be a date such as '2018-12-05', not {value!r}") from None


def _history(data: pd.DataFrame, symbol: str, columns: list[str]) -> pd.DataFrame:
    """Return one index's columns by date, without the incomplete rows at either end."""
    known = sorted(map(str, data["symbol"].unique()))
    if symbol not in known:
        raise ValueError(f"the design needs symbol {symbol!r}, but data has {', '.join(known)}")
    rows = data[data["symbol"] == symbol]
    dates = rows["date"]
    if not pd.api.types.is_datetime64_any_dtype(dates):
        dates = pd.to_datetime(dates.astype(str), format="%Y-%m-%d", errors="coerce")
    if dates.hasnans:
        value = rows["date"][dates.isna()].iloc[0]
        raise ValueError(f"{symbol}: column date holds {value!r}, not a date such as '2018-12-05'")
    stamps = pd.DatetimeIndex(dates).tz_localize(None)
    # Converted to UTC, a summer's midnight in London is 23:00 on the day before.
    times = stamps - stamps.normalize()
    if times.min() < pd.Timedelta(hours=1) and times.max() >= pd.Timedelta(hours=23):
        raise ValueError(
            f"{symbol}: column date has both {stamps[times.argmin()]} and "
            f"{stamps[times.argmax()]}, so a change of time zone has moved some rows to another "
            "day; convert back to the market's own zone, or use read_oxford_man"
        )
    rows = rows[columns].set_axis(stamps.normalize()).sort_index()
    if rows.index.has_duplicates:
        date = rows.index[rows.index.duplicated()][0]
        raise ValueError(f"{symbol}: column date repeats {date:%Y-%m-%d}")
    numbers = rows.apply(pd.to_numeric, errors="coerce").astype(float)
    for name in columns:
        if len(text := rows[name][numbers[name].isna() & rows[name].notna()]):
            raise ValueError(
                f"{symbol}: {name} on {text.index[0]:%Y-%m-%d} is {text.iloc[0]!r}, not a number"
            )
    complete = np.flatnonzero(numbers.notna().all(axis=1))
    if not complete.size:
        raise ValueError(f"{symbol} has no row with values for {' and '.join(columns)}")
    # The row before may lack a variance and still give the first return its starting price.
    first = complete[0] - int(complete[0] > 0 and rows["close_price"].notna().iloc[complete[0] - 1])
    return numbers.iloc[first : complete[-1] + 1]


def _require(values: pd.Series, valid: pd.Series, symbol: str, kind: str) -> None:
    if len(bad := values[~(valid & np.isfinite(values))]):
        raise ValueError(
            f"{symbol}: {values.name} on {bad.index[0]:%Y-%m-%d} is {bad.iloc[0]}, but must be "
            f"finite and {kind}; correct it, or leave it out with start or end"
        )


def _returns(prices: pd.Series, symbol: str) -> pd.Series:
    _require(prices, prices > 0, symbol, "positive")
    dates = prices.index
    if (gaps := np.flatnonzero(dates[1:] - dates[:-1] > _MAX_GAP)).size:
        raise ValueError(
            f"{symbol}: {prices.name} has a gap from {dates[gaps[0]]:%Y-%m-%d} to "
            f"{dates[gaps[0] + 1]:%Y-%m-%d}; set end before the gap, or start {_WARM_UP} trading "
            "days after it"
        )
    return 100 * np.log(prices).diff().iloc[1:].rename(symbol)


def _har(variance: pd.Series, prefix: str) -> pd.DataFrame:
    """Return the daily, weekly and monthly means of a variance."""
    means = {f"{prefix}_{name}": variance.rolling(days).mean() for name, days in _WINDOWS.items()}
    return pd.DataFrame(means).iloc[_WARM_UP - 1 :]


def _add_spx(x: pd.DataFrame, prices: pd.Series) -> pd.DataFrame:
    """Return `x` with the square of the S&P 500's latest return on each of its dates."""
    if x.index[-1] > prices.index[-1]:
        raise ValueError(
            f"SPX: close_price ends on {prices.index[-1]:%Y-%m-%d}, but is needed until "
            f"{x.index[-1]:%Y-%m-%d}; pass end='{prices.index[-1]:%Y-%m-%d}'"
        )
    latest = prices.index.searchsorted(x.index, side="right") - 1
    x, latest = x[latest > 0], latest[latest > 0]  # SPX's first day has no return.
    if len(x) < 2:
        raise ValueError(f"SPX: close_price starts on {prices.index[0]:%Y-%m-%d}: too few rows")
    dates = prices.index[latest]
    if (stale := x.index - dates > _MAX_AGE).any():
        raise ValueError(
            f"SPX: close_price has a gap after {dates[stale][0]:%Y-%m-%d}, too long for a holiday "
            f"by {x.index[stale][0]:%Y-%m-%d}; leave it out with start or end"
        )
    returns = _returns(prices.iloc[latest[0] - 1 : latest[-1] + 1], "SPX")
    return x.assign(spx=returns.loc[dates].to_numpy() ** 2)

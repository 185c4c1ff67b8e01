import datetime
import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from lrcv.datasets import read_oxford_man

ROWS = [
    ("2020-06-01", "N225", 21000.0, 0.0003),
    ("2020-06-01", "SPX", 1234.5, 0.000125),
    ("2020-06-15", "SPX", 999.125, 8.5e-05),
]
TIDY = "date,symbol,close_price,rv5\n" + "".join(",".join(map(str, row)) + "\n" for row in ROWS)
LONG = """\
,Symbol,rv5_ss,rv5,close_price
2020-06-15 00:00:00+01:00,.SPX,1,8.5e-05,999.125
2020-06-01 00:00:00+01:00,.SPX,1,0.000125,1234.5
2020-06-01 00:00:00+01:00,.N225,1,0.0003,21000
"""
WIDE = """\
,S&P 500,S&P 500,S&P 500,Nikkei 225,Nikkei 225
,Realized Variance,Realized Variance,Closing Price,Realized Variance,Closing Price
DateID,SPX2.rv,SPX2.rv10,SPX2.closeprice,N2252.rv,N2252.closeprice
20200601,0.000125,1,1234.5,0.0003,21000
20200602,,,,,
20200615,8.50E-05,1,999.125,,
"""
EUROPEAN = """\
sep=;
Données réalisées;;;

Date ; Symbol ; Close price ; RV5
01.06.2020;.N225;21\xa0000;0,0003
;;;
01.06.2020 00:00;.SPX;1.234,50;0,000125
15.06.2020;.SPX;999,125;8,50E-05
"""


def zipped(**members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name, content in members.items():
            archive.writestr(name.replace("_", "."), content)
    return buffer.getvalue()


def workbook(*sheets):
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    for rows in sheets:
        sheet = book.create_sheet()
        for row in [["Title"], [], [None, "Symbol", "close_price", "rv5"], *rows]:
            sheet.append(row)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def dated(first, second):
    return TIDY.replace("2020-06-01", first).replace("2020-06-15", second)


TYPED = [(datetime.date.fromisoformat(date), *rest) for date, *rest in ROWS]
SAME = {
    "tidy": TIDY,
    "long": LONG,
    "wide": WIDE,
    "resaved by pandas": LONG.replace(",Symbol", "Unnamed: 0,Symbol"),
    "columns reversed": "\n".join(",".join(row.split(",")[::-1]) for row in LONG.splitlines()),
    "tabs": LONG.replace(",", "\t"),
    "carriage returns": WIDE.replace("\n", "\r"),
    "repeated header": TIDY + TIDY.splitlines()[0],
    "quoted thousands": TIDY.replace("1234.5", '"1,234.50"'),
    "month first": dated("6/1/2020 12:00:00 AM", "6/15/2020 12:00:00 AM"),
    "month names": dated("1-Jun-20", "15-Jun-20"),
    **{
        code: EUROPEAN.encode(code)
        for code in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252", "cp1250")
    },
    "zip": zipped(library_csv=LONG, readme_txt="Notes"),
    "xlsx": workbook(TYPED),
    "xlsx of text": workbook([[str(cell).replace(".", ",") for cell in row] for row in ROWS]),
    "zipped xlsx": zipped(library_xlsx=workbook(TYPED)),
}
REFUSED = [
    ("", "found no header"),
    (TIDY.replace("rv5", "rv10"), "found no header"),
    (TIDY.splitlines()[0], "no rows"),
    (LONG.replace("rv5_ss", "rv5"), "repeats column rv5"),
    (WIDE.replace("N2252.closeprice", "N2252.r"), "no .closeprice column for N225"),
    (dated("01/06/2020", "02/06/2020"), "row 2, column date: '01/06/2020'.*dayfirst=True"),
    (dated("20/06/01", "20/06/15"), "more than one date"),
    (dated("13/06/2020", "06/15/2020"), "row 4, column date: '06/15/2020' is not a date"),
    (dated("2020-06-01", "15/06/2020"), "row 4, column date"),
    (dated("2020-06-01", "2020-06-31"), "row 4, column date"),
    (dated("43983", "43997"), "'43983' is not a date"),
    (dated("2020-05-31 23:00:00+00:00", "2020-06-14 23:00:00+00:00"), "row 2.*time zone"),
    (dated("2020-06-01", "2020-06-01"), "rows 3 and 4 both give SPX on 2020-06-01"),
    (TIDY.replace("N225", ""), "row 2, column symbol"),
    (TIDY.replace("N225", "BÖRSE").encode("cp1252"), "row 2, column symbol"),
    (TIDY.replace("SPX", "SPX.", 1), "row 3, column symbol: 'SPX.' is not a symbol"),
    (TIDY.replace("1234.5", "1234,5"), "row 3 has 5 cells"),
    (LONG.removesuffix("03,21000\n"), "row 4 has 4 cells"),
    (TIDY.replace("1234.5", '"1234,5"'), "row 3, column close_price: '1234,5' is not a number"),
    (TIDY.replace("0.0003", "inf"), "row 2, column rv5: 'inf'"),
    (workbook([(*TYPED[0][:2], "1.234", 0.0003)]), "'1.234' has either a decimal mark or"),
    (workbook(TYPED, TYPED), "several tables"),
    (zipped(a_csv=TIDY, b_csv=LONG), "several tables.*a.csv.*b.csv"),
    (zipped(a_csv=TIDY)[:-30], "cannot be unpacked"),
]


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "library"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_oxford_man(path, **options)

    return read


@pytest.mark.parametrize("name", SAME)
def test_every_form_gives_the_same_frame(read, name):
    expected = pd.DataFrame(ROWS, columns=["date", "symbol", "close_price", "rv5"])
    expected = expected.astype({"date": "M8[us]"})
    pd.testing.assert_frame_equal(read(SAME[name]), expected, check_exact=True)


@pytest.mark.parametrize(("content", "message"), REFUSED, ids=[message for _, message in REFUSED])
def test_refusals_name_the_cause(read, content, message):
    with pytest.raises(ValueError, match=f"library: .*{message}"):
        read(content)


def test_dayfirst(read):
    content = dated("01/06/20", "02/06/20")
    assert read(content, dayfirst=True).date[0] == pd.Timestamp("2020-06-01")
    assert read(content, dayfirst=False).date[0] == pd.Timestamp("2020-01-06")
    with pytest.raises(ValueError, match="not a month-first date"):
        read(EUROPEAN, dayfirst=False)
    with pytest.raises(TypeError, match="dayfirst"):
        read(content, dayfirst="no")


@pytest.mark.parametrize("marker", ["", "NA", "#N/A"])
@pytest.mark.parametrize("layout", [TIDY, WIDE], ids=["tidy", "wide"])
def test_a_missing_value_keeps_its_row(read, layout, marker):
    np.testing.assert_equal(
        read(layout.replace("0.000125", marker)).rv5.to_numpy(), [0.0003, np.nan, 8.5e-05]
    )


@pytest.mark.parametrize(
    ("name", "symbol", "skip", "columns"),
    [
        ("long_spx.csv", "SPX", 0, ["close_price", "rv5"]),
        ("long_other_column_order.csv", "AEX", 0, ["close_price", "rv5"]),
        ("wide_spx.csv", "SPX", 2, ["SPX2.closeprice", "SPX2.rv"]),
    ],
)
def test_the_librarys_own_files(shared_data, name, symbol, skip, columns):
    path = shared_data / "oxford-man" / "layouts" / name
    raw = pd.read_csv(path, skiprows=skip, index_col=0, dtype=str)[columns].dropna()
    data = read_oxford_man(path)
    assert set(data.symbol) == {symbol}
    assert list(data.date.dt.strftime("%Y%m%d")) == [str(d).replace("-", "")[:8] for d in raw.index]
    np.testing.assert_equal(data[["close_price", "rv5"]].to_numpy(), raw.to_numpy(float))

import shutil
import subprocess
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

import lrcv
from tests.references import arch_data

ODD = "[a_b] & 5% <x|y> #$^~\\"


@pytest.fixture(scope="module")
def fit():
    params = {ODD: 0.02, "price": -4000.0, "year": 2000.0}
    cov = np.diag([1e-4, 1e6, 1e-2])
    return lrcv.Estimates(params, cov, bounds={ODD: (0, None), "year": (1900, None)}).fit()


@pytest.fixture(scope="module")
def side_by_side(fit):
    first, second = fit.table(method="ssci"), fit.table("price", method="naive", alternative="less")
    return pd.concat({"Model_1": first, "Model_2": second}, axis=1)


def test_the_numbers_are_those_of_the_tests_and_intervals():
    fit, options = lrcv.ARCHX(*arch_data()).fit(), {"method": "ssci", "alpha": 0.1}
    table = fit.table(**options)
    np.testing.assert_array_equal(table.estimate, fit.params)
    np.testing.assert_array_equal(table[["lower", "upper"]], fit.conf_int(**options))
    assert table.pvalue["u"] == fit.lr_test("u", **options).pvalue
    assert np.isnan(table.pvalue["const"])
    assert "90% intervals are by lrcv's ssci" in table.to_latex().replace("\\", "")


def test_rows_are_rounded_to_their_own_scale(fit):
    rows = [line.split()[-4:] for line in repr(fit.table(method="ssci")).splitlines()[1:4]]
    assert rows == [
        ["0.0200", "0.023", "0.0004", "0.0396"],
        ["-4000", "<0.001", "-5960", "-2040"],
        ["year", "2000.00", "1999.80", "2000.20"],
    ]


def test_a_transposed_table_is_rounded_alike(fit):
    assert "<0.001" in repr(fit.table(method="ssci").T).splitlines()[2]


@pytest.mark.parametrize("axis", [0, 1])
def test_a_note_names_its_model_by_its_key_or_else_its_number(fit, axis):
    parts = fit.table(method="ssci"), fit.table("price", method="naive")
    assert "(2) The p-values" in " ".join(pd.concat(parts, axis=axis).attrs["notes"])
    keyed = pd.concat(parts, axis=axis, keys=["Short", "Long"])
    assert "(Long) The p-values" in " ".join(keyed.attrs["notes"])
    beginnings = [paragraph.split()[0] for paragraph in repr(keyed).split("\n\n")[1:]]
    assert beginnings.count("(Short)") == beginnings.count("(Long)") == 1
    assert repr(keyed).count("(Long)") == 1


def test_models_side_by_side_keep_their_methods_and_show_no_python(side_by_side):
    for text in repr(side_by_side), side_by_side.to_html(), side_by_side.to_latex():
        words = " ".join(text.split())
        assert (
            words.index("ssci method")
            < words.index("2) The p-values")
            < words.index("naive method")
        )
        assert "not uniformly valid" in words
        assert not any(word in text for word in ("-inf", "nan", "NaN", "False"))
    assert "&lt;x|y&gt;" in side_by_side.to_html()
    assert r"$-\infty$" in side_by_side.to_latex()


GREEK = {
    "β": r"$\beta$",
    "σ²": r"$\sigma^{2}$",
    "Δp": r"$\Delta$p",
    "β̂₁₂": r"$\hat{\beta}_{12}$",
    "R⁻¹": "R$^{-1}$",
    "$<": r"\$$<$",
}


def named(names):
    estimates = dict.fromkeys(names, -10.47)
    return lrcv.Estimates(estimates, np.eye(len(names)) / 13).fit().table(method="ssci")


def test_greek_names_become_formulas():
    latex = named(GREEK).to_latex()
    assert all(f"\n{formula} & $-$10.5" in latex for formula in GREEK.values())


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_the_latex_compiles_with_no_package_and_fits_the_page(side_by_side, tmp_path):
    long = named(["Intercept", "cov(Intercept, Days|Subject)"])
    tables = [
        side_by_side.to_latex(caption="Two models", label="tab:two"),
        named([*GREEK, *"αβγδεζηθικλμνξοπρςστυφχψωΑΒΓΔΕΖΗΘΙΚΛΜΝΞΟΠΡΣΤΥΦΧΨΩ"[::2]]).to_latex(),
        named("αβγδεζηθικλμνξοπρςστυφχψωΑΒΓΔΕΖΗΘΙΚΛΜΝΞΟΠΡΣΤΥΦΧΨΩ"[1::2]).to_latex(),
        pd.concat({"A": long, "B": long}, axis=1).to_latex(),
        pd.concat({"A": long, "B": long}).to_latex(position="ht"),
    ]
    page = r"\documentclass{article}\begin{document}" + "\n".join(tables) + r"\end{document}"
    (tmp_path / "page.tex").write_text(page, encoding="utf-8")
    subprocess.run(["pdflatex", "-halt-on-error", "page"], cwd=tmp_path, check=True, timeout=60)
    assert b"Overfull \\hbox" not in (tmp_path / "page.log").read_bytes()


@pytest.mark.parametrize(
    ("options", "text"),
    [
        ({"index": False}, "\n$-$10.5 & $<$0.001"),
        ({"float_format": "%.3f"}, "-10.470"),
        ({"decimal": ","}, "a.1 & $-$10,5"),
        ({"position": "h"}, r"\begin{table}[h]"),
        ({"caption": ("Long", "Short")}, r"\caption[Short]{Long}"),
        ({"columns": ["lower"], "header": ["From"]}, "& From"),
        ({"column_format": "lcccc"}, "{lcccc}"),
        ({"escape": False}, "a.1 & $-$10.5 & $<$0.001"),
        ({"longtable": True}, r"\end{longtable}"),
    ],
)
def test_to_latex_takes_the_options_of_pandas_and_keeps_its_notes(options, text):
    latex = named(["a.1"]).to_latex(**options)
    assert text in latex
    assert "ssci method" in latex


@pytest.mark.parametrize("writer", ["to_string", "to_html", "to_latex"])
def test_the_writers_take_a_path_an_encoding_and_a_mark_for_blanks(fit, writer, tmp_path):
    getattr(fit.table(method="ssci"), writer)(tmp_path / "t", encoding="utf-16", na_rep="n/a")
    assert "n/a" in (tmp_path / "t").read_text("utf-16")


def test_every_interval_is_resolved_whatever_the_other_rows():
    rng = np.random.default_rng(0)
    params, errors = 10 ** rng.uniform(-3, 4, 40), 10 ** rng.uniform(-4, 3, 40)
    table = lrcv.Estimates(params, np.diag(errors**2)).fit().table(method="ssci")
    shown = np.array(printed(table))[:, [0, 2, 3]].astype(float)
    missed = abs(shown - table[["estimate", "lower", "upper"]]).max(axis=1)
    assert (missed <= 0.05 * (table.upper - table.lower)).all()


@pytest.fixture(scope="module")
def table():
    params = {"a": 0.288, "b": 0.351, "huge": 7.123, "none": -0.0123}
    return lrcv.Estimates(params, np.eye(4) / 100).fit().table(method="ssci")


def printed(frame):
    """The cells, by way of LaTeX."""
    body = frame.to_latex().split("\\hline\n")[2].replace("$", "")
    return [line.removesuffix(r" \\").split(" & ")[1:] for line in body.splitlines()]


def assert_true_of(cells, numbers):
    for cell, number in zip(np.ravel(cells), np.ravel(numbers), strict=True):
        if cell.startswith("<"):
            assert 0 <= number < float(cell[1:])
        else:
            last_digit = 10.0 ** Decimal(cell).as_tuple().exponent
            assert abs(float(cell) - number) <= 0.51 * last_digit, (cell, number)


@pytest.mark.parametrize("digits", range(5))
@pytest.mark.parametrize("rows", [slice(None), slice(1), slice(2)])
def test_a_rounded_table_is_true_of_the_numbers_before_rounding(table, digits, rows):
    table = table[rows]
    alone = table.assign(pvalue=table.pvalue.round(digits))
    for rounded in table.round(digits), table.map(lambda v: round(v, digits)), alone:
        assert_true_of(printed(rounded), table)
        assert_true_of(printed(rounded.T), table.T)


def test_a_tiny_pvalue_is_told_from_a_rounded_one(table):
    assert printed(table)[2][1] == "<0.001"
    assert printed(table.round(2))[0] == ["0.29", "0.00", "0.09", "0.48"]


@pytest.mark.parametrize("keys", [None, ["A", "B"]])
def test_no_column_takes_the_scale_of_a_stranger(table, keys):
    wider = table.assign(mean=2500.25, small=1.234e-7, n=100, label="a-b")
    assert printed(wider)[0] == [*printed(table)[0], "2500", "1.234e-07", "100", "a-b"]
    both = pd.concat([table, 1e4 * table], axis=1, keys=keys)
    assert printed(both)[0][:4] == printed(table)[0]
    assert_true_of(printed(both), both)


def test_any_edit_prints_its_own_numbers(table):
    renamed = table.rename(columns={"pvalue": "p", "estimate": "b"})
    edits = -table, np.exp(table), table.astype("Float32"), table.cumsum()
    for edited in *edits, renamed, renamed.T, table[["pvalue"]]:
        assert_true_of(printed(edited), edited.astype(float))
    assert "Empty" in repr(table[:0])
    assert "0.28800" in table.to_string(float_format="{:.5f}".format)
    assert "Lower" not in table.to_html(columns=["estimate", "pvalue"])


def test_a_pvalue_keeps_its_side_of_a_level_and_the_digits_that_it_has(table):
    edited = table.assign(pvalue=[0.04996, 0.05004, 0.0042, 0.2345])
    edited.attrs["pvalue_decimals"] = {0.0042: 2, 0.2345: 2}
    both = pd.concat({"A": table, "B": edited}, axis=1)
    assert [row[5] for row in printed(both)] == ["<0.05", "0.050", "<0.01", "0.23"]


def test_rows_of_nearly_one_scale_share_their_decimals():
    params = {"a": 0.108, "b": 0.0108, "c": 0.00108}
    fit = lrcv.Estimates(params, np.diag(np.square(list(params.values())))).fit()
    assert [row[0] for row in printed(fit.table(method="ssci"))] == ["0.108", "0.01080", "0.00108"]

"""Each warning about a row of a table is true, is printed, and has a cure that works."""

import warnings

import numpy as np
import pandas as pd
import pytest

import lrcv

LEVELS = pd.DataFrame({"k": list("aaaaaaabbbbbbc"), "y": np.random.default_rng(0).normal(size=14)})
LONE = "C(k)[c]"


def levels(cov):
    return lrcv.Regression.from_formula("y ~ 0 + C(k)", LEVELS).fit(cov, use_t=True)


def two_modes():
    """The mean is the parameter's square, and 0 is only just rejected."""
    y = np.tile([-1, 1], 200) + 2.01 / 20
    return lrcv.Likelihood(lambda p: -((y - p[0] ** 2) ** 2) / 2, {"a": 1}).fit("nonrobust")


def far_outside():
    return lrcv.Estimates({"a": -2.2}, [[1.0]], bounds={"a": (0, None)}).fit()


def undefined_at_zero(value):
    y = np.tile([4.0, 6.0], 50)

    def loglike_obs(params):
        return -((y - params[0]) ** 2) / 2 + (np.nan if abs(params[0]) < 0.5 else 0)

    fit = lrcv.Likelihood(loglike_obs, {"a": 4}).fit()
    return fit.table() if value is None else fit.lr_test({"a": value}).to_frame()


def pieces():
    with warnings.catch_warnings(action="ignore"):
        return pd.DataFrame(two_modes().conf_int().attrs["pieces"]["a"])


CASES = [
    (
        "blank_row",
        lambda: levels("jackknife").table(method="auto"),
        lambda: levels("nonrobust").table(method="auto"),
    ),
    ("set_has_gaps", lambda: two_modes().table(), pieces),
    (
        "set_is_degenerate",
        lambda: far_outside().table(method="ssci"),
        lambda: far_outside().table(method="sharp"),
    ),
]
WORDS = {
    "blank_row": "is left blank. The jackknife",
    "set_has_gaps": "spans the gaps",
    "set_is_degenerate": "no sign of precision",
}


@pytest.mark.parametrize(("kind", "provoke", "cure"), CASES)
def test_a_warning_is_printed_and_its_cure_ends_it(kind, provoke, cure):
    with warnings.catch_warnings(record=True, action="always") as caught:
        table = provoke()
    assert any(WORDS[kind] in str(warning.message) for warning in caught)
    for text in str(table), table.to_html(), table.to_latex():
        assert "Warning: " in " ".join(text.split())
        assert WORDS[kind] in " ".join(text.split())
    with warnings.catch_warnings(record=True, action="always") as caught:
        assert cure().notna().all(axis=None)
    assert not any(WORDS[kind] in str(warning.message) for warning in caught)


def test_a_blank_pvalue_has_its_reason_under_the_table():
    table = undefined_at_zero(None)
    assert table.pvalue.isna().all()
    assert "is left blank. The likelihood is not finite" in " ".join(str(table).split())


def test_the_pieces_of_a_set_are_its_closed_form():
    inner, outer = np.sqrt((2.01 + 1.959964 * np.array([-1, 1])) / 20)
    np.testing.assert_allclose(pieces(), [[-outer, -inner], [inner, outer]], rtol=1e-4)


@pytest.mark.filterwarnings("ignore::lrcv.InferenceWarning")
@pytest.mark.parametrize("names", [None, ["C(k)[a]", LONE]])
def test_a_row_that_cannot_be_tested_spares_the_others(names):
    fit = levels("jackknife")
    table = fit.table(names, method="auto")
    assert table.pvalue["C(k)[a]"] == fit.lr_test("C(k)[a]", method="auto").pvalue
    assert table.loc[LONE].isna().tolist() == [False, True, True, True]
    assert fit.conf_int(names).loc[LONE].isna().all()
    with pytest.raises(ValueError, match="one unit alone"):
        fit.table(LONE)


@pytest.mark.parametrize("cov", ["HC0", "jackknife"])
def test_an_unknown_standard_error_is_not_zero(cov):
    fit = levels(cov)
    assert fit.std_err.isna().tolist() == fit.to_frame().std_err.isna().tolist() == [0, 0, 1]


def test_the_default_table_mentions_auto_only_where_that_could_matter():
    def notes(others):
        bounds = dict.fromkeys(["x0", "x1", "x2", "x3"], (0, None))
        fit = lrcv.Estimates([2.2, others, others, others], np.eye(4), bounds=bounds).fit()
        return " ".join(fit.table("x0", draws=4096).attrs["notes"])

    assert notes(0.1).count('method="auto"') == 1
    assert "auto" not in notes(20)

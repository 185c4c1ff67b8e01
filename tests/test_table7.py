"""The paper's empirical illustration, from the raw data to the verdicts."""

import numpy as np
import pandas as pd
import pytest

import lrcv

PAPER = lrcv.datasets.load_results("paper_table7").set_index("symbol")

# Sharp values for no ARCH and no spillover, from an independent NumPy prototype.
SHARP = {
    "AORD": (3.11, 2.61),
    "BFX": (4.13, 3.60),
    "IBEX": (3.96, 4.48),
    "MXX": (5.51, 8.56),
    "NSEI": (6.93, 5.61),
    "OMXC20": (4.66, 4.17),
}


@pytest.fixture(scope="module")
def library(shared_data):
    return lrcv.datasets.read_oxford_man(shared_data / "oxford-man" / "oxford_man.csv")


@pytest.mark.parametrize("symbol", PAPER.index)
def test_table7(library, symbol):
    paper = PAPER.loc[symbol]
    y, x = lrcv.datasets.har_design(library, symbol, end="2018-12-05")
    percent, decimal = lrcv.ARCHX(y, x).fit(), lrcv.ARCHX(y / 100, x / 1e4).fit()
    assert percent.nobs == paper.nobs
    np.testing.assert_allclose(percent.params, paper["const":"spx"], atol=0.035, rtol=0)
    sharp = [percent.lr_test(name, method="sharp").critical_value for name in ("arch[1]", "spx")]
    assert sharp == pytest.approx(SHARP[symbol], rel=0.03)
    for name, column in ("arch[1]", "arch"), ("spx", "spx"):
        statistic, critical_value = paper[f"lr_{column}"], paper[f"cv_{column}"]
        test = percent.lr_test(name)
        assert abs(test.statistic - statistic) <= 0.06 * statistic + 0.05
        assert test.critical_value == pytest.approx(critical_value, rel=0.05)
        assert test.resolved
        assert test.reject == (statistic > critical_value)
        pd.testing.assert_frame_equal(decimal.lr_test(name).to_frame(), test.to_frame())

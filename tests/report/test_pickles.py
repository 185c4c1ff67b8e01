"""Results that a release pickled still load, and still work."""

import pickle
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import lrcv

HERE = Path(__file__).parent
pytestmark = pytest.mark.skipif(pd.__version__ < "3", reason="pandas cannot read later pickles")


def released(version):
    return pickle.loads((HERE / f"released_{version}.pickle").read_bytes())


@pytest.fixture(scope="module")
def fit():
    cov, bounds = [[1, 0.5], [0.5, 1]], {"b": (0, None)}
    return lrcv.Estimates({"a": 2.5, "b": 0.5}, cov, bounds=bounds).fit()


@pytest.mark.parametrize(("version", "sharp"), [("a8678b5", "test"), ("bde34bf", "sharp")])
def test_released_results_keep_their_numbers(fit, version, sharp):
    old = released(version)
    assert old[sharp].statistic == pytest.approx(7)
    assert "Reject at 5%" in str(old[sharp])
    assert old[sharp].to_frame().method.item() == "sharp"
    assert old["ssci"].bounds_used.weight.item() == pytest.approx(0.5)
    pd.testing.assert_frame_equal(old["table"], fit.table(method="ssci"), check_index_type=False)
    assert r"a & 2.50 & 0.014 & 0.50 & 4.46 \\" in old["table"].to_latex()
    assert type(old["intervals"]) is type(fit.conf_int(method="ssci"))
    assert type(old["summary"]) is type(fit.summary())


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("sharp", "simulation error 0.119"),
        ("ssci", "share of variance removed"),
        ("bootstrap", "Rademacher weights on 60 rows"),
        ("table", "ssci method"),
        ("simulated_table", "0.1"),
        ("intervals", "4.459964"),
        ("study", "chose ssci"),
        ("summary", "Normal estimates"),
    ],
)
def test_released_results_print(name, text):
    result = released("bde34bf")[name]
    assert text in " ".join(repr(result).split())
    assert text in result._repr_html_()


def test_released_results_load_before_lrcv_is_imported():
    program = (
        "import pickle, sys\n"
        "for path in sys.argv[1:]:\n"
        "    with open(path, 'rb') as file:\n"
        "        print(pickle.load(file))"
    )
    command = [sys.executable, "-c", program, *sorted(HERE.glob("*.pickle"))]
    done = subprocess.run(command, capture_output=True, check=True, cwd=HERE.parents[1])
    assert done.stdout.count(b"Short and simple test") == 2

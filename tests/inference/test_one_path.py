"""Every public call gets its verdicts and its warnings from `evaluate`."""

import ast
import warnings
from pathlib import Path

import numpy as np
import pytest

import lrcv
from lrcv._contract.finding import Finding
from lrcv._inference import evaluation


def design(rng):
    x = np.c_[rng.normal(size=(300, 2)), np.ones(300)]
    return lrcv.Regression(rng.normal(size=300), x, bounds={"x1": (0, None)})


FIT, FEW = design(np.random.default_rng(0)).fit(), {"draws": 512, "workers": 1}
CALLS = {
    "lr_test": lambda: FIT.lr_test("x0", **FEW),
    "compare": lambda: FIT.compare("x0", **FEW),
    "conf_int": lambda: FIT.conf_int("x0", **FEW),
    "conf_int by ssci": lambda: FIT.conf_int("x0", method="ssci"),
    "table": lambda: FIT.table("x0", **FEW),
    "bootstrap": lambda: FIT.lr_test("x0", method="auto", bootstrap=39, **FEW),
}


@pytest.fixture
def planted(monkeypatch):
    finding = Finding("bootstrap_skewed", names=("planted",))
    monkeypatch.setattr(evaluation, "check_test", lambda *_: [finding])


@pytest.mark.usefixtures("planted")
@pytest.mark.parametrize("call", CALLS)
def test_what_a_check_finds_reaches_every_call_once(call):
    with warnings.catch_warnings(record=True, action="always") as caught:
        CALLS[call]()
    assert ["'planted'" in str(each.message) for each in caught] == [True]


@pytest.mark.usefixtures("planted")
@pytest.mark.parametrize("bootstrap", [None, 39])
def test_what_a_check_finds_counts_in_a_study(bootstrap):
    options = {"replications": 3, "progress": False, "bootstrap": bootstrap} | FEW
    study = lrcv.run_study(design, {}, hypothesis="x0", methods=["auto", "naive"], **options)
    assert study.warnings.tolist() == [3, 3]


@pytest.mark.parametrize("name", ["Evaluation", "Bootstrap", "check_test", "decisive_bounds"])
def test_nothing_else_assembles_a_test(name):
    callers = {
        path.name
        for path in Path(lrcv.__file__).parent.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Call) and getattr(node.func, "id", "") == name
    }
    assert callers == {"evaluation.py"}

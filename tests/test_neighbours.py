"""Using lrcv changes nothing for another library in the same process."""

import subprocess
import sys

import pytest

from lrcv import _arguments as check

PROGRAM = """
import multiprocessing, os, sys, warnings
import joblib, numpy as np, pandas as pd, lrcv

def state():
    return (
        dict(os.environ), np.geterr(), np.get_printoptions(), np.random.get_state()[1].tolist(),
        multiprocessing.get_context("loky"),
    )

before = state()
data = pd.DataFrame(np.random.default_rng(0).normal(size=(200, 2)), columns=["y", "x"])
lrcv.Regression.from_formula("y ~ x", data).fit().lr_test("x", method="ssci")
assert "loky" not in sys.modules
design = lambda rng: lrcv.Estimates(rng.normal(size=1), [[1.0]])
options = {"methods": "ssci", "replications": 20, "workers": 2, "progress": False}
lrcv.run_study(design, {}, hypothesis="x0", **options)
assert "loky" in sys.modules
assert state() == before
large = np.ones(200_000)  # so that joblib shares it through a file, which its tracker must know of
print(sum(joblib.Parallel(2)(joblib.delayed(np.sum)(large) for _ in range(2))))
"""


def test_joblib_works_after_a_test_and_a_study():
    done = subprocess.run([sys.executable, "-c", PROGRAM], capture_output=True, text=True)
    assert (done.stderr, done.stdout.strip()) == ("", "400000.0")


@pytest.mark.parametrize(
    ("contents", "cores"),
    [(["150000 100000\n"], 2), (["max 100000\n"], 8), (["300\n", "100\n"], 3), (["-1", "100"], 8)],
)
def test_a_containers_quota_limits_the_cores(contents, cores, tmp_path, monkeypatch):
    files = [tmp_path / str(i) for i in range(len(contents))]
    for file, text in zip(files, contents, strict=True):
        file.write_text(text)
    monkeypatch.setattr(check, "_CPU_QUOTAS", [[tmp_path / "absent"], files])
    monkeypatch.setattr("os.cpu_count", lambda: 16)
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(8), raising=False)
    monkeypatch.delenv("LOKY_MAX_CPU_COUNT", raising=False)
    assert check._usable_cores.__wrapped__() == cores

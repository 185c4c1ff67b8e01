import os
import signal
import subprocess
import sys
import time
import weakref
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial

import numpy as np
import pandas as pd
import pytest

import lrcv
from lrcv._critical.registry import METHODS
from lrcv._inference.options import checked_options
from lrcv._study.grid import cells_by_key
from lrcv._study.replicate import StudyPlan
from tests.study.common import GRID, OPTIONS, doubled, study


@pytest.fixture(scope="module")
def serial():
    return study()


def test_the_frame_is_tidy(serial):
    assert serial[["rho", "method"]].values.tolist() == [
        [rho, method] for rho in GRID["rho"] for method in OPTIONS["methods"]
    ]
    np.testing.assert_allclose(serial.rate, serial.rejections / 250)
    np.testing.assert_allclose(serial.std_err**2, serial.rate * (1 - serial.rate) / 250)


def test_results_depend_on_the_seed_alone(serial):
    def own_design(rng, **cell):  # not importable, as in a notebook
        return lrcv.designs.regression(rng, **cell).fit()

    pd.testing.assert_frame_equal(study(own_design, hypothesis="x0", workers=2), serial)
    with ThreadPoolExecutor(3) as pool:
        pd.testing.assert_frame_equal(study(executor=pool), serial)
    alone = study(grid=[{"gamma": 0.2, "rho": np.float64(0.5), "n": 50}], methods="clr")
    assert alone.rejections.item() == serial.rejections.iloc[-1]
    assert not study(seed=1).equals(serial)


@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::DeprecationWarning")
def test_on_a_dask_cluster(serial):
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with (
        distributed.LocalCluster(n_workers=2, **options) as cluster,
        cluster.get_client() as client,
    ):
        pd.testing.assert_frame_equal(study(executor=client.get_executor()), serial)


@pytest.mark.parametrize(
    ("design", "cell", "replications"),
    [
        (lrcv.designs.regression, {"n": 100, "rho": -0.75, "gamma": 0.2, "beta": 0.1}, 120),
        (lrcv.designs.arch_four_covariates, {"n": 5000, "gamma": 0.01}, 25),
    ],
)
@pytest.mark.filterwarnings("ignore:.*treat the rejection as doubtful")
def test_shortcuts_give_the_verdicts_of_lr_test(design, cell, replications):
    options = checked_options("auto", 0.05, 0.005, (), "two-sided", 2**13, 7, 1)
    plan = StudyPlan(design, "x0", tuple(METHODS), options)
    (key,), verdicts = cells_by_key(cell), []
    for r in range(replications):
        fit = plan.fit(key, cell, r)
        table = fit.compare("x0", eta=0.005, draws=2**13, rng=7 + r // 100)
        for method, tally in plan.batch(key, cell, range(r, r + 1)).tallies.items():
            assert tally.rejections == table.reject[method] or not table.resolved[method]
            verdicts.append(tally.rejections)
    assert 0.15 < np.mean(verdicts) < 0.85


def test_failures_and_fallbacks_are_counted():
    failures, fallbacks = [], []

    def fragile(rng):
        y = rng.standard_t(4, 150)
        failures.append(y[0] > 1)
        fit = lrcv.ARCHX(np.where(failures[-1], np.inf, y), p=1).fit()
        fallbacks.append(fit.hessian_fallback)
        return fit

    with pytest.warns(lrcv.InferenceWarning, match="replications failed.*y is infinite"):
        row = study(fragile, {}, hypothesis="arch[1]", methods="uniform").iloc[0]
    assert (row.replications, row.failures) == (250, sum(failures[-250:]))
    assert row.fallbacks == sum(fallbacks[row.failures - 250 :]) > 0


def test_no_replication_is_kept_in_memory():
    fits, alive = [], []

    def design(rng):
        fit = lrcv.designs.regression(rng, 20, 0).fit()
        fits.append(weakref.ref(fit._fitted))
        alive.append(sum(reference() is not None for reference in fits))
        return fit

    study(design, {}, hypothesis="x0", methods="lr")
    assert max(alive) <= 2


def test_a_one_sided_study_is_one_with_a_bound_at_the_null():
    def design(rng, bounds):
        return lrcv.Estimates(rng.normal(1, 1, 1), [[1]], bounds=bounds)

    options = {"grid": {}, "hypothesis": "x0", "methods": ["uniform", "ssci", "lr"]}
    sided = study(partial(design, bounds=None), alternative="greater", **options)
    assert sided.rate.equals(study(partial(design, bounds={"x0": (0, None)}), **options).rate)


def test_the_default_workers_respect_a_quota():
    code = "from lrcv._arguments import worker_count; print(worker_count(None))"
    env = os.environ | {"LOKY_MAX_CPU_COUNT": "1"}  # loky reads this along with the cgroup's
    assert subprocess.check_output([sys.executable, "-c", code], env=env).strip() == b"1"


@pytest.mark.skipif(os.name == "nt", reason="needs process groups")
def test_ctrl_c_does_not_wait_for_the_workers(tmp_path):
    """The workers ignore the signal and never finish, so only ending them can end the study."""
    started = tmp_path / "started"
    code = f"""
import os, pathlib, signal, time, lrcv
parent = os.getpid()
signal.signal(signal.SIGINT, signal.default_int_handler)
def design(rng):
    if os.getpid() != parent:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        pathlib.Path({str(started)!r}).touch()
        time.sleep(600)
    return lrcv.Estimates([1.0], [[1.0]])
lrcv.run_study(design, {{}}, hypothesis="x0", workers=2, progress=False)"""
    options = {"stderr": subprocess.PIPE, "text": True, "start_new_session": True}
    with subprocess.Popen([sys.executable, "-c", code], **options) as process:
        try:
            while not started.exists() and process.poll() is None:
                time.sleep(0.05)
            process.send_signal(signal.SIGINT)
            assert process.communicate(timeout=120)[1].rstrip().endswith("KeyboardInterrupt")
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def test_progress_is_shown(capsys):
    study(replications=3, progress=True)
    assert "6/6" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"design": "regression"}, "design must be a function"),
        ({"design": doubled}, "Pass the hypothesis"),
        ({"design": lambda rng, **cell: 1, "hypothesis": "x0"}, "must return an lrcv model"),
        ({"hypothesis": "gamma"}, "not a parameter"),
        ({"methods": ["wald"]}, "Unknown method 'wald'"),
        ({"methods": "lr", "alpha": 0.1}, "only if alpha = 0.05"),
        ({"grid": GRID | {"rho": 2}}, "all failed: rho must lie"),
        ({"grid": GRID | {"rho": [0, 0.0]}}, "twice"),
        ({"grid": GRID | {"rho": []}}, "no cells"),
        ({"grid": GRID | {"rate": 1}}, "column of the result"),
        ({"grid": GRID | {"rho": [object()]}}, "cannot be stored"),
        ({"methods": "ssci", "hypothesis": ["x0", "x1"]}, 'use method="sharp"'),
        ({"alternative": "less"}, "allow nothing less"),
        ({"replications": 0}, "replications must be at least 1"),
        ({"draws": 10}, "needs at least"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        study(**options)

import multiprocessing
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import lrcv

SOLVE = """
import numpy as np
from lrcv._models.volatility.kernels.gaussian import add_terms, linear_variance
print(linear_variance(np.ones(2), np.ones((2, 1)))[0])
print(sum(add_terms.stats.cache_hits.values()))
"""


def run(code, folder, **env):
    env = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"} | env
    command = [sys.executable, "-W", "error", "-c", code]
    return subprocess.check_output(command, cwd=folder, env=env, text=True).split()


@pytest.fixture
def install(tmp_path):
    ignore = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(lrcv.__file__).parent, tmp_path / "lrcv", ignore=ignore)
    return tmp_path


def test_works_with_nowhere_to_write_a_cache(install):
    # A file in the folder's place stops even root from writing.
    blocked = install / "lrcv" / "_models" / "volatility" / "kernels" / "__pycache__"
    blocked.touch()
    assert run(SOLVE, install, HOME=str(blocked), XDG_CACHE_HOME=str(blocked)) == ["2.0", "0"]


def test_cache_is_used_until_any_kernel_file_changes(install):
    assert run(SOLVE, install) == ["2.0", "0"]
    assert run(SOLVE, install) == ["2.0", "1"]
    with (install / "lrcv" / "_kernel" / "lanes.py").open("a") as file:
        file.write("# edited\n")
    assert run(SOLVE, install) == ["2.0", "0"]


def critical_value(_=None):
    return lrcv.uniform_cv([0.1, 0], nobs=100, omega=np.eye(3), draws=2**16, workers=2).value


def test_can_be_called_from_several_threads():
    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(critical_value, range(8))) == {critical_value()}


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_survives_a_fork():
    expected = critical_value()
    context = multiprocessing.get_context("fork")
    queue = context.Queue()
    child = context.Process(target=lambda: queue.put(critical_value()))
    child.start()
    assert queue.get(timeout=60) == expected
    child.join()


def test_disabling_the_compiler_gets_a_clear_message():
    code = "try: from lrcv import uniform_cv\nexcept ImportError as error: print(error)"
    words = run(code, Path(lrcv.__file__).parents[1], NUMBA_DISABLE_JIT="1")
    assert words[:3] == ["NUMBA_DISABLE_JIT", "is", "set,"]

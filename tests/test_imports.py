"""Names load on first use, so the paper's method stands alone."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

import lrcv

ROOT = Path(__file__).parents[1]


def loaded_by(code):
    """Return the modules that a fresh process holds after running `code`."""
    command = [sys.executable, "-W", "error", "-c", f"{code}\nimport sys; print(*sys.modules)"]
    return set(subprocess.check_output(command, cwd=ROOT, text=True).split())


def test_the_papers_method_loads_no_model_formula_reader_study_or_pandas():
    loaded = loaded_by(
        "import lrcv, numpy as np\n"
        "assert set(lrcv.__all__) == {name for name in dir(lrcv) if name[0] != '_'}\n"
        "lrcv.limit_draws([0], [1], omega=np.eye(2), draws=100)\n"
        "lrcv.uniform_cv([0, 0], nobs=9, omega=np.eye(3))\n"
        "lrcv.sharp_cv([0, 0], nobs=9, omega=np.eye(3))"
    )
    assert not loaded & {"pandas", "formulaic", "narwhals", "loky"}
    ours = {name.split(".")[1] for name in loaded if name.startswith("lrcv.")}
    assert ours <= {
        "_critical",
        "_limit",
        "_kernel",
        "_arguments",
        "_linalg",
        "_progress",
        "_typing",
    }


def test_no_name_loads_a_peer_plotting_or_a_file_reader():
    loaded = loaded_by(
        "import lrcv; lrcv.datasets.load_example, lrcv.designs.arch\n"
        "from lrcv import *\n"
        "assert set(lrcv.__all__) <= set(globals())"
    )
    assert not loaded & {"arch", "statsmodels", "pyfixest", "linearmodels", "matplotlib"}
    assert not loaded & {"openpyxl", "pooch", "rdata"}


def test_type_checkers_see_each_name_where_it_is_loaded_from():
    tree = ast.parse(Path(lrcv.__file__).read_text("utf-8"))
    [block] = [node for node in tree.body if isinstance(node, ast.If)]
    declared = {}
    exec(compile(ast.Module(block.body, []), "lrcv", "exec"), {}, declared)
    assert declared == {name: getattr(lrcv, name) for name in lrcv.__all__}


def test_an_unknown_name_is_an_attribute_error():
    with pytest.raises(AttributeError, match="has no attribute 'Regresion'"):
        _ = lrcv.Regresion


def test_a_fresh_process_finds_the_classes_that_old_pickles_name():
    loaded_by(
        "import pickle\n"
        "for name in 'report\\nTable', 'report\\nSummary', 'typeset\\nResultsTable':\n"
        "    pickle.loads(f'clrcv._inference.{name}\\n.'.encode())"
    )

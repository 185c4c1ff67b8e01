import json
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import lrcv
from tests.study.common import GRID, OPTIONS, doubled, panel, study


def test_a_killed_study_resumes_with_nothing_lost_or_repeated(tmp_path):
    path, options = tmp_path / "study.json", OPTIONS | {"replications": 600, "workers": 1}
    code = f"import lrcv; lrcv.run_study(lrcv.designs.regression, {GRID}, **{options}, "
    with subprocess.Popen([sys.executable, "-c", code + f"checkpoint={str(path)!r})"]) as process:
        while not path.exists() and process.poll() is None:
            time.sleep(0.01)
        process.kill()
    cells = json.loads(path.read_text())["cells"].values()
    done, calls = sum(cell["tallies"]["clr"]["replications"] for cell in cells), []
    assert 0 < done < 1200

    def counted(rng, **cell):
        calls.append(1)
        return lrcv.designs.regression(rng, **cell)

    resumed = study(counted, hypothesis="x0", checkpoint=path, **options)
    remade = 100 * sum(len(cell["signatures"]) for cell in cells)
    assert len(calls) == 1200 - done + remade + 2  # and one fingerprint for each cell
    pd.testing.assert_frame_equal(resumed, study(**options))


@pytest.mark.parametrize("version", [1, 2])
def test_every_version_still_opens(tmp_path, version):
    stored = Path(__file__).with_name(f"checkpoint_v{version}.json").read_text()
    (path := tmp_path / "study.json").write_text(stored)
    tallies = [t for cell in json.loads(stored)["cells"].values() for t in cell["tallies"].values()]
    assert study(checkpoint=path).rejections.tolist() == [t["rejections"] for t in tallies]
    assert path.read_text() == stored


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"seed": 1}, "seed = 0, not 1"),
        ({"replications": 6}, "replications = 5, not 6"),
        ({"methods": "clr"}, "methods = "),
        ({"hypothesis": "x1"}, "hypothesis = "),
        ({"alpha": 0.1}, "alpha = 0.05, not 0.1"),
        ({"alternative": "greater"}, "alternative = 'two-sided', not 'greater'"),
        ({"grid": GRID | {"n": 51}}, "another grid"),
        ({"design": doubled, "hypothesis": "x0"}, "a design that gave other data"),
    ],
)
def test_a_checkpoint_from_other_settings_is_refused_and_kept(tmp_path, change, message):
    options = {"checkpoint": tmp_path / "study.json", "replications": 5}
    study(**options)
    before = options["checkpoint"].read_bytes()
    with pytest.raises(ValueError, match=message):
        study(**options | change)
    assert options["checkpoint"].read_bytes() == before


@pytest.mark.parametrize(
    "text",
    ["", "[]", "a,b\n1,2", '{"format": "lrcv-study"', '{"format": "lrcv-study", "version": 5}'],
)
def test_other_files_are_never_overwritten(tmp_path, text):
    (path := tmp_path / "notes").write_text(text)
    with pytest.raises(ValueError, match="left as it is"):
        study(checkpoint=path)
    assert path.read_text() == text


def test_an_unfinished_version_1_file_resumes(tmp_path):
    study(checkpoint=(path := tmp_path / "study.json"), replications=100)
    stored = json.loads(path.read_text()) | {"version": 1}
    stored["settings"]["replications"] = 250
    del stored["settings"]["alternative"]
    for cell in stored["cells"].values():
        del cell["signatures"]
    path.write_text(json.dumps(stored))
    for _ in "resumed", "reopened":
        pd.testing.assert_frame_equal(study(checkpoint=path), study())


def adjustable(rng, second=(0, None), first=(0, None), outliers=0.0, use_t=False):
    y, x = rng.standard_normal(30), rng.standard_normal((30, 2))
    y[0] += rng.random() < outliers
    return lrcv.Regression(y, x, bounds={"x0": first, "x1": second}).fit("nonrobust", use_t=use_t)


@pytest.mark.parametrize(
    "change",
    [
        {"second": (None, None)},
        {"second": (None, 0)},
        {"second": (-0.01, None)},
        {"second": (0, 50)},
        {"first": (-3, None)},
        {"outliers": 0.05},
        {"use_t": True},
    ],
    ids=str,
)
def test_a_design_whose_first_estimates_are_unchanged_is_still_refused(tmp_path, change):
    path = tmp_path / "study.json"
    options = {"grid": {}, "hypothesis": "x0", "methods": "lr", "replications": 100}
    study(adjustable, checkpoint=path, **options)
    before, changed = path.read_bytes(), partial(adjustable, **change)
    study(changed, checkpoint=(other := tmp_path / "other.json"), **options)
    prints = (json.loads(file.read_text())["cells"]["{}"]["fingerprint"] for file in (path, other))
    np.testing.assert_allclose(*prints)
    with pytest.raises(ValueError, match="other data, estimates or bounds"):
        study(changed, checkpoint=path, **options)
    assert path.read_bytes() == before


def test_a_released_arch_study_resumes_although_some_steps_have_changed(tmp_path):
    """The file is from a release that kept any definite Hessian, and stops after 100 of 200."""
    path = tmp_path / "study.json"
    path.write_text(Path(__file__).with_name("checkpoint_arch.json").read_text())
    [stored] = [cell["tallies"]["clr"] for cell in json.loads(path.read_text())["cells"].values()]
    options = {"design": lrcv.designs.arch, "grid": {"n": 300, "rho": -0.95}, "methods": "clr"}
    options |= {"seed": 0, "draws": 2**14, "workers": 1, "progress": False}
    resumed = lrcv.run_study(**options, replications=200, checkpoint=path)
    assert resumed.replications[0] == 200
    assert lrcv.run_study(**options, replications=100).fallbacks[0] > stored["fallbacks"]


def test_a_bootstrap_is_recorded_in_version_3(tmp_path):
    stored = Path(__file__).with_name("checkpoint_v3.json").read_text()
    (path := tmp_path / "study.json").write_text(stored)
    options = {"methods": ["auto", "naive"], "replications": 30, "checkpoint": path}
    tallies = [t for cell in json.loads(stored)["cells"].values() for t in cell["tallies"].values()]
    assert study(bootstrap=39, **options).rejections.tolist() == [t["rejections"] for t in tallies]
    for other in None, 59:
        with pytest.raises(ValueError, match=f"bootstrap = 39, not {other}"):
            study(bootstrap=other, **options)
    assert path.read_text() == stored


@pytest.mark.parametrize("version", [1, 2])
def test_cells_from_a_covariance_since_corrected_are_redone_and_the_rest_kept(tmp_path, version):
    """The file is from a release whose HC0 ignored absorbed effects."""
    stored = json.loads(Path(__file__).with_name("checkpoint_absorbed.json").read_text())
    wrong, right = stored["cells"].values()
    right["tallies"]["clr"]["rejections"] = 77  # which no new run would give
    if version == 1:
        del wrong["signatures"], right["signatures"], stored["settings"]["alternative"]
    (path := tmp_path / "study.json").write_text(
        before := json.dumps(stored | {"version": version})
    )
    options = {"grid": {"cov": ["HC0", "HC1"]}, "hypothesis": "x0", "methods": "clr"}
    run = partial(study, replications=120, **options)
    with pytest.raises(ValueError, match="other data"):
        run(partial(panel, gamma=0.1), checkpoint=path)
    assert path.read_text() == before

    with pytest.warns(
        lrcv.InferenceWarning, match="copied to study.json.v.* run again: [^,]*HC0[^,]*$"
    ):
        redone = run(panel, checkpoint=path)
    assert (tmp_path / f"study.json.v{version}").read_text() == before
    [corrected] = run(panel, grid={"cov": "HC0"}).rejections
    assert redone.rejections.tolist() == [corrected, 77]
    assert corrected < wrong["tallies"]["clr"]["rejections"]
    pd.testing.assert_frame_equal(run(panel, checkpoint=path), redone)


@pytest.mark.parametrize(("hypothesis", "methods"), [("x0", "ssci"), ("x0, x1", "auto")])
def test_verdicts_that_version_4_corrected_are_redone(tmp_path, hypothesis, methods):
    """The files are from bde34bf, with a count of rejections that no run would give."""
    name = f"checkpoint_v3_{methods}.json"
    (path := tmp_path / "study.json").write_text(Path(__file__).with_name(name).read_text())
    options = {"hypothesis": hypothesis, "methods": methods, "replications": 20}
    run = partial(study, panel, {"cov": ["jackknife", "nonrobust"]}, **options)
    with pytest.warns(lrcv.InferenceWarning, match="run again: [^,]*jackknife[^,]*$"):
        redone = run(checkpoint=path)
    assert redone.rejections.tolist() == [run().rejections[0], 19]
    assert json.loads(path.read_text())["version"] == 4
    pd.testing.assert_frame_equal(run(checkpoint=path), redone)

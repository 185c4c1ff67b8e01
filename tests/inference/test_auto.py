import numpy as np
import pytest

import lrcv
from tests.references import arch_data

POSITIVE = (0, None)
FEW = {"draws": 1024, "workers": 1}


def related(a, b, **others):
    """b's bound says much about a. Any others are unrelated to both."""
    estimates = {"a": a, "b": b} | others
    cov = np.eye(len(estimates))
    cov[0, 1] = cov[1, 0] = 0.9
    return lrcv.Estimates(estimates, cov, bounds=dict.fromkeys(["b", *others], POSITIVE)).fit()


def test_the_rule():
    given = related(1, 1)
    garch = lrcv.GARCHX(*arch_data(), q=0, mean="constant").fit()
    for fit, hypothesis, method in [
        (given, "a", "ssci"),
        (given, "a - 2*b = 1", "ssci"),
        (given, ["a", "b"], "sharp"),
        (garch, "mu", "ssci"),
        (garch, "u", "sharp"),
        (garch, "mu + u", "sharp"),
    ]:
        auto = fit.lr_test(hypothesis, method="auto", **FEW)
        assert str(auto) == str(fit.lr_test(hypothesis, method=method, **FEW))
    for table in garch.table, garch.conf_int:
        mixed = table(["mu", "u"], method="auto", **FEW)
        assert mixed.attrs["methods"] == {"mu": "ssci", "u": "sharp"}
        assert "ssci method (for mu) and its sharp method (for u)" in " ".join(str(mixed).split())


def test_a_study_counts_the_chosen_methods_verdicts():
    options = {"replications": 100, "workers": 1, "progress": False}
    grid = {"n": 100, "rho": 0.8, "gamma": 0.2}
    study = lrcv.run_study(lrcv.designs.regression, grid, methods=["auto", "ssci"], **options)
    assert study.rejections[0] == study.rejections[1] > 0
    assert '"auto" chose ssci' in str(study)


def rests_on(test):
    return [note for note in test.notes if "rests on the bound" in note]


@pytest.mark.filterwarnings("ignore:The data reject the bounds")
@pytest.mark.parametrize("method", ["uniform", "sharp", "clr", "ssci"])
def test_the_note_comes_exactly_when_freeing_a_bound_reverses_a_rejection(method):
    rng, seen = np.random.default_rng(0), set()
    for a, b in rng.uniform([0, -2], [3, 3], (20, 2)):
        test = related(a, b).lr_test("a", method=method, **FEW)
        reversed_ = bool(test.reject and a < 1.959964)
        assert len(rests_on(test)) == reversed_
        seen.add((test.reject, reversed_))
    assert len(seen) == 3


def test_the_note_names_only_the_bounds_that_matter():
    fit = related(0.5, -1.5, c=-0.5)
    [note] = rests_on(fit.lr_test("a", method="auto"))
    assert "'b'" in note
    assert "'c'" not in note
    assert note in fit.table("a", method="auto").attrs["notes"]


def test_the_note_names_bounds_that_matter_only_together():
    cov = np.eye(6)
    cov[0, 1:3] = cov[1:3, 0] = 0.6
    bounds = {f"x{j}": POSITIVE for j in range(1, 6)}
    fit = lrcv.Estimates([1.7, -1, -1, 0.1, 0.1, -1], cov, bounds=bounds).fit()
    [note] = rests_on(fit.lr_test("x0", method="ssci"))
    assert "bounds of 'x1', 'x2': without them" in note


def test_a_table_says_why_it_disagrees_with_itself():
    def notes(estimates, rho):
        bounds = dict.fromkeys("ab", POSITIVE)
        fit = lrcv.Estimates(estimates, [[1, rho], [rho, 1]], bounds=bounds).fit()
        table = fit.table("a", method="auto")
        return table.loc["a"], "disagrees" in str(table)

    row, says = notes({"a": 1.8, "b": -2.1}, -0.9)
    assert (row.estimate, row.pvalue < 0.05, says) == (0, True, True)
    assert not notes({"a": 1.8, "b": 2.1}, -0.9)[1]


def test_only_a_test_that_searched_says_so():
    fit = related(1, 1)
    assert "numerical search" in str(fit.lr_test("a", method="sharp", **FEW).notes)
    assert not fit.lr_test(["a", "b"], method="auto", **FEW).notes

"""Intervals and tables that invert a bootstrap."""

from itertools import product

import numpy as np
import pytest

import lrcv
from lrcv._inference.bootstrap import Bootstrap
from tests.references import arch_data

pytestmark = pytest.mark.filterwarnings("ignore::lrcv.InferenceWarning")
OPTIONS = {"method": "auto", "bootstrap": 999, "workers": 1}
SIGNS = np.array([-1, 1])
WEBB = np.outer(SIGNS, np.sqrt([0.5, 1, 1.5])).ravel()


def clustered(clusters):
    rng, groups = np.random.default_rng(0), np.repeat(range(clusters), 6)
    x = rng.normal(size=(len(groups), 2)) + 0.5 * rng.normal(size=(clusters, 2))[groups]
    y = 0.5 * x[:, 0] + rng.normal(size=len(groups)) + rng.normal(size=clusters)[groups]
    return y, np.c_[x, np.ones(len(y))], groups


def fitted(clusters=20, **options):
    y, x, groups = clustered(clusters)
    return lrcv.Regression(y, x, **options).fit("cluster", groups=groups)


def enumerated_pvalue(y, x, groups, weights, null):
    """The wild bootstrap-t with the null imposed, refitted under every pattern of weights."""
    patterns = np.array(list(product(weights, repeat=groups.max() + 1)))
    restricted = null * x[:, 0] + x[:, 1:] @ np.linalg.lstsq(x[:, 1:], y - null * x[:, 0])[0]
    outcomes = np.vstack([y, restricted + patterns[:, groups] * (y - restricted)])
    solver = np.linalg.pinv(x)
    estimates = outcomes @ solver.T
    scores = ((outcomes - estimates @ x.T) * solver[0]) @ np.eye(groups.max() + 1)[groups]
    ratios = abs(estimates[:, 0] - null) / np.linalg.norm(scores, axis=1)
    return np.mean(ratios[1:] >= ratios[0] * (1 - 1e-9))


@pytest.mark.parametrize(("clusters", "weights"), [(5, WEBB), (6, WEBB), (14, SIGNS)])
def test_each_edge_has_the_level_by_enumeration(clusters, weights):
    resamples = 99_999
    edges = fitted(clusters).conf_int("x0", **OPTIONS | {"bootstrap": resamples}).loc["x0"]
    for edge in edges:
        pvalue = enumerated_pvalue(*clustered(clusters), weights, edge)
        assert pvalue == pytest.approx(0.05, abs=4 * np.sqrt(0.05 * 0.95 / resamples))


def mixed():
    y, x, groups = clustered(12)
    return lrcv.MixedModel(y, x, {"g": groups}).fit(reml=True)


BOUNDS = {"x0": (0, None), "x1": (0, None)}
CASES = {
    "bounds": (lambda: fitted(bounds=BOUNDS), "x0", {}),
    "shrinkage": (lambda: fitted(bounds=BOUNDS), "x0", {"method": "shrinkage"}),
    "one side": (fitted, "x0", {"alternative": "less", "alpha": 0.1}),
    "expression": (fitted, "x0 - x1", {"method": "naive"}),
    "weights": (lambda: fitted(weights=np.arange(1, 121), absorb=np.arange(120) % 6), "x1", {}),
    "arch": (lambda: lrcv.ARCHX(*arch_data()).fit(), "arch[1]", {"bootstrap": 199, "draws": 2048}),
    "variance": (mixed, "var(g)", {"bootstrap": 39}),
}


@pytest.mark.parametrize(("make", "name", "options"), CASES.values(), ids=CASES)
def test_the_verdict_changes_at_each_edge(make, name, options):
    fit, options = make(), OPTIONS | options
    row = fit.table(name, **options).loc[name]
    assert row.pvalue == fit.lr_test(name, **options).pvalue
    edges = [edge for edge in (row.lower, row.upper) if edge and np.isfinite(edge)]
    assert edges
    for edge in edges:
        step = 0.02 * (edge - row.estimate)
        assert not fit.lr_test({name: edge - step}, **options).reject
        assert fit.lr_test({name: edge + step}, **options).reject


def test_an_interval_takes_at_most_ten_bootstraps(monkeypatch):
    calls, decide = [], Bootstrap.decide
    monkeypatch.setattr(Bootstrap, "decide", lambda self: calls.append(1) or decide(self))
    fitted(40).conf_int("x0", **OPTIONS)
    assert 2 <= len(calls) <= 10


def test_a_table_names_its_bootstrap_and_no_degrees_of_freedom():
    notes = " ".join(fitted().table(**OPTIONS).attrs["notes"])
    assert "sharp bootstrap with 999 resamples" in notes
    assert "degrees of freedom" not in notes.lower()


def test_what_has_no_bootstrap_is_refused_as_in_a_test():
    with pytest.raises(ValueError, match='pass method="auto"'):
        fitted().conf_int(bootstrap=999)
    with pytest.raises(ValueError, match="cannot draw data"):
        lrcv.Estimates([1.0, 2.0], np.eye(2)).fit().table(**OPTIONS)
    with pytest.raises(ValueError, match="can never reject"):
        fitted().conf_int(**OPTIONS | {"bootstrap": 9})

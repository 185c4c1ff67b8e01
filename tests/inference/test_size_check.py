"""The predicted size against exact laws and dense matrices, and each cure that it names."""

import re

import numpy as np
import pytest
from scipy import linalg, sparse, stats

import lrcv
from book.scripts.use import checks
from lrcv._contract.influence import Projection, Units
from lrcv._fitting.quadratic_form import ErrorModel, degrees_of_freedom, expected_covariance


def predicted(call, *args, **options):
    with pytest.warns(lrcv.InferenceWarning) as caught:
        call(*args, **options)
    [figure] = re.findall(r"would reject about ([\d.]+)%", " ".join(str(w.message) for w in caught))
    return float(figure) / 100


@pytest.mark.parametrize(("alpha", "alternative"), [(0.05, "two-sided"), (0.01, "less")])
@pytest.mark.parametrize("cov", ["HC0", "nonrobust"])
def test_a_mean_of_five_rows_has_students_law(cov, alpha, alternative):
    fit = lrcv.Regression([-2, -1, 0.0, 1, 2], np.ones(5)).fit(cov)
    sides, bias = (2 if alternative == "two-sided" else 1), (0.8 if cov == "HC0" else 1)
    exact = sides * stats.t.sf(stats.norm.isf(alpha / sides) * bias**0.5, 4)
    for call in fit.lr_test, fit.conf_int, fit.table:
        found = predicted(call, "x0", method="ssci", alpha=alpha, alternative=alternative)
        assert found == pytest.approx(exact, abs=0.005)


@pytest.mark.parametrize("absorbed", [False, True])
@pytest.mark.parametrize("clusters", [7, 40])
@pytest.mark.parametrize("q", [1, 3])
def test_the_moments_are_those_of_the_dense_quadratic_form(q, clusters, absorbed):
    rng, n = np.random.default_rng(0), 40
    codes, dummies = np.sort(np.arange(n) % clusters), np.eye(8)[np.arange(n) % 8] / 5**0.5
    removed = dummies @ dummies.T * absorbed
    basis = np.linalg.qr((np.eye(n) - removed) @ rng.normal(size=(n, 3)))[0]
    design = Projection(basis, sparse.csr_array(dummies) if absorbed else None)
    weights, member = rng.normal(size=(n, q)), np.eye(clusters)[codes]
    units = Units(codes if clusters < n else None, n)
    p = (np.eye(n) - basis @ basis.T - removed) @ (weights.T[..., None] * member)

    errors = ErrorModel(rng.lognormal(size=n))
    if clusters < n:
        errors = ErrorModel(2.0) if absorbed else ErrorModel(errors.variances, [rng.normal(size=n)])
    shared = sum(np.outer(u, u) for u in errors.loadings) * (member @ member.T)
    exact = np.einsum("sig,ij,tjg->st", p, errors.variances * np.eye(n) + shared, p)
    np.testing.assert_allclose(expected_covariance(weights, units, design, errors), exact)

    p = np.tensordot(linalg.inv(linalg.sqrtm(np.einsum("sig,tig->st", p, p))), p, 1)
    gram = np.einsum("sig,tih->stgh", p, p)
    total = np.einsum("ssgh,ttgh", gram, gram) + np.einsum("stgh,sthg", gram, gram)
    assert degrees_of_freedom(weights, units, design) == pytest.approx(q * (q + 1) / total)


@pytest.mark.parametrize(
    ("design", "fault", "words", "cure"),
    [
        (checks.dummy, {"rows": 3}, "jackknife", {"cov": "jackknife"}),
        (checks.ordering, {"rows": 5}, "test of the bounds.*jackknife", {"cov": "jackknife"}),
        (checks.clustered, {"clusters": 50, "treated": 3}, "50 clusters", {"cov": "jackknife"}),
        (checks.clustered, {"clusters": 8, "treated": 4, "use_t": False}, "only 8 clusters",
         {"cov": "jackknife", "use_t": True}),
        (checks.skewed, {"outcome": "rare"}, "skewed.*nonrobust", {"cov": "nonrobust"}),
        (checks.persistent, {"root": 0.9}, "too persistent.*five blocks", {"blocks": True}),
    ],
)  # fmt: skip
def test_each_fault_warns_and_its_cure_is_silent(design, fault, words, cure):
    with pytest.warns(lrcv.InferenceWarning, match=words):
        design(np.random.default_rng(0), **fault)
    design(np.random.default_rng(0), **fault | cure)


def test_the_figure_is_that_of_the_method_run():
    """With many bounded nuisance parameters, the default has slack to spare."""
    rng = np.random.default_rng(0)
    x = np.c_[np.arange(200) < 6, np.ones(200), rng.normal(size=(200, 8))]
    bounds = {f"x{j}": (0, None) for j in range(2, 10)}
    fit = lrcv.Regression(rng.normal(size=200), x, bounds=bounds).fit()
    assert predicted(fit.lr_test, "x0", method="ssci") > 0.1
    fit.lr_test("x0")


def test_a_pooled_variance_that_is_not_constant_warns():
    x, noise = np.random.default_rng(0).normal(size=(2, 400))
    design = np.c_[x, np.ones(400)]
    with pytest.warns(lrcv.InferenceWarning, match="to be constant, but the residuals"):
        lrcv.Regression(x * noise, design).fit("nonrobust").lr_test("x0")
    lrcv.Regression(noise, design).fit("nonrobust").lr_test("x0")


def test_the_figure_is_free_of_units():
    rng, groups = np.random.default_rng(0), np.repeat(range(8), [40, 20, 5, 5, 5, 5, 5, 5])
    y, x = rng.normal(size=8)[groups] + rng.normal(size=90), np.c_[groups % 2, np.ones(90)]
    weights, figures = rng.lognormal(size=90), set()
    for unit in 1, 1e-9, 1e9:
        model = lrcv.Regression(y * unit, x * [1 / unit, 1], weights=weights * unit)
        figures.add(predicted(model.fit("cluster", groups=groups).lr_test, "x0"))
    assert len(figures) == 1

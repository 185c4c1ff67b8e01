from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import lrcv
from lrcv._models.mixed.objective import Limits, MixedObjective
from tests.models.mixed.common import Dense, from_formula, panel

pytestmark = pytest.mark.filterwarnings("ignore:The residuals")

STRUCTURES = [
    "(1|a)",
    "(x + w||a)",
    "(x|a)",
    "(x + w|a)",
    "(1|a) + (1|c)",
    "(1|a) + (1|b)",
    "(x|a) + (x||c)",
    "(x|c) + (1|a) + (1|top)",
    "(x||c) + (0 + w|b) + (1|a)",
    "(1|c) + (x|wide)",
    "(w|c) + (1|local)",
]


def sample(seed=0):
    """`wide` crosses `c`, and `local` does so within clusters of several sizes."""
    data, rng = panel(seed), np.random.default_rng(seed + 100)
    data["top"], data["wide"] = data.a % 3, rng.integers(0, 20, len(data))
    data["local"] = 10 * data.a + rng.integers(0, 1 + data.a % 4)
    data["y"] += rng.normal(size=20)[data.wide]
    return data


def matrix(params, size):
    """From one term's variances and covariances."""
    upper = np.zeros((size, size))
    upper[np.triu_indices(size, 1)] = params[size:]
    return np.diag(params[:size]) + upper + upper.T


def flat(matrix):
    return np.r_[matrix.diagonal(), matrix[np.triu_indices(len(matrix), 1)]]


@pytest.mark.parametrize(("narrow", "reml"), [(0, False), (32, True)])
@pytest.mark.parametrize("terms", STRUCTURES)
def test_fit_agrees_with_dense_matrices(terms, narrow, reml, monkeypatch):
    monkeypatch.setattr("lrcv._models.mixed.elimination._NARROW", narrow)
    data = sample()
    fit = from_formula(f"y ~ x + {terms}", data).fit(reml=reml)
    dense, params = Dense(data, fit.params.index, reml), fit.params.to_numpy()
    assert fit.loglikelihood == pytest.approx(dense.loglike(params), abs=1e-9)
    assert_allclose(fit.cov, dense.cov(params), rtol=1e-7, atol=1e-12)
    moves = 1e-5 * np.diag(fit.std_err)
    score = np.array([dense.loglike(params + m) - dense.loglike(params - m) for m in moves]) / 2e-5
    if "singular" not in str(fit):
        assert (np.where(params == 0, score, abs(score)) < 1e-5).all()
    assert_allclose(fit.one_step, params + fit.cov @ (score / fit.std_err), atol=1e-6)


@pytest.mark.parametrize(("reml", "held"), [(False, False), (False, True), (True, False)])
def test_the_hessian_is_the_derivative_of_the_score(reml, held):
    data = from_formula("y ~ x + (x|c) + (0 + w|b) + (1|a)", panel())._data
    limits = Limits(np.array([[1.0, 2]]), np.ones(1), np.ones(1), np.zeros(1)) if held else None
    objective, point = MixedObjective(data, reml, limits), np.array([1, 0.5, 0.3, 0, 0.2, 0.6])
    rows = [
        objective.derivatives(point - m)[0] - objective.derivatives(point + m)[0]
        for m in 1e-6 * np.eye(6)
    ]
    assert_allclose(objective.derivatives(point)[1], np.array(rows) / 2e-6, rtol=1e-6, atol=1e-6)


@pytest.mark.parametrize("seed", range(8))
def test_the_maximum_over_the_cone_meets_its_optimality_conditions(seed):
    """The matrix and minus its score are semidefinite, and their product is 0."""
    data, rng = panel(seed), np.random.default_rng(seed)
    data["y"] = rng.normal(size=120) + seed % 3 * rng.normal(size=50)[data.a] * (data.x + 1) / 3
    fit = from_formula("y ~ x + (x + w|a)", data).fit(reml=seed > 3)
    dense, params = Dense(data, fit.params.index, seed > 3), fit.params.to_numpy()
    moves = 1e-6 * np.eye(9)[2:8]
    score = np.array([dense.loglike(params + m) - dense.loglike(params - m) for m in moves]) / 2e-6
    slopes, cov = matrix(score, 3) * (1 + np.eye(3)) / 2, matrix(params[2:8], 3)
    assert np.linalg.eigvalsh(slopes)[-1] < 1e-4
    assert abs(slopes @ cov).max() < 1e-4
    smallest = np.linalg.eigvalsh(cov)[0]
    assert abs(smallest) < 1e-13 if "singular" in str(fit) else smallest > 1e-4


@pytest.mark.parametrize(
    "null",
    [
        {"var(x|a)": 0.02},
        {"var(a)": 1e-5},
        {"cov(Intercept, x|a)": 0},
        {"cov(Intercept, x|a)": -0.9},
        {"var(a)": 0.5, "var(x|a)": 0.1},
        {"var(residual)": 3},
    ],
)
def test_a_restricted_fit_is_the_best_over_variances_and_a_correlation(null):
    data = panel(1, 80)
    fit = from_formula("y ~ x + (x|a)", data).fit(reml=True)
    names, dense = list(fit.params.index[2:]), Dense(data, fit.params.index, True)
    found = fit.lr_test(null, draws=256).restricted_params[2:]
    assert found[list(null)].tolist() == list(null.values())
    assert np.linalg.eigvalsh(matrix(found.to_numpy()[:3], 2))[0] > -1e-7

    def variances(free):
        first, second, angle, noise = free
        if "cov(Intercept, x|a)" in null:
            second = np.hypot(second, null["cov(Intercept, x|a)"] / first)
        first, second = (null.get(names[i], sd**2) for i, sd in enumerate([first, second]))
        values = first, second, np.sin(angle) * np.sqrt(first * second), noise**2
        return [null.get(name, value) for name, value in zip(names, values, strict=True)]

    rival = optimize.minimize(lambda free: -dense.profile(variances(free)), [1, 0.3, 0, 1.3])
    assert dense.profile(found) > -rival.fun - 1e-6


def test_the_allowance_leaves_the_ratio_of_the_box():
    """With many groups, the statistic that meets the law is that of free covariances."""
    rng, groups = np.random.default_rng(0), 20_000
    g, t = np.repeat(range(groups), 3), np.tile([-1.0, 0, 1], groups)
    z, allowances = np.c_[np.ones(3), t[:3]], []
    for value in 0.235, 0.25, 0.265:
        y = rng.normal(size=(groups, 1)) * (1 + t[:3] / 2) + rng.normal(size=(groups, 3))
        data = pd.DataFrame({"y": y.ravel(), "g": g, "t": t})
        test = (
            from_formula("y ~ t + (t|g)", data).fit().lr_test({"var(t|g)": value}, method="naive")
        )
        allowances.append(test.critical_value - stats.chi2.isf(0.05, 1))
        # The slopes' variance is τ + σ²/2, and in the box nothing else bears on τ or σ².
        lines, squares = np.linalg.lstsq(z, (y - y.mean(axis=0)).T)[:2]
        seen = np.array([np.mean(lines[1] ** 2), squares.mean()])

        def deviance(noise, value=value, seen=seen):
            ratios = seen / [value + noise / 2, noise]
            return groups * np.sum(ratios - 1 - np.log(ratios))

        in_box = optimize.minimize_scalar(deviance, bounds=(0.5, 2), options={"xatol": 1e-9}).fun
        expected = min(test.statistic, in_box)
        assert test.statistic - allowances[-1] == pytest.approx(expected, rel=0.05, abs=0.01)
    assert max(allowances) > 0.1


def test_a_long_fit_shows_progress_and_can_be_interrupted(monkeypatch):
    class Bar(nullcontext):
        def __init__(self, **_):
            super().__init__(self)

        def update(self):
            raise KeyboardInterrupt

    monkeypatch.setattr("lrcv._models.mixed.search._COSTLY", 0)
    monkeypatch.setattr("lrcv._progress.tqdm", Bar)
    with pytest.raises(KeyboardInterrupt):
        from_formula("y ~ x + (1|a)", panel()).fit()


def test_variances_may_be_tested_for_equality():
    data = panel()
    fit = from_formula("y ~ x + (1|a) + (1|c)", data).fit(reml=True)
    dense = Dense(data, fit.params.index, True)
    rival = optimize.minimize(lambda sd: -dense.profile(sd[[0, 0, 1]] ** 2), [1.0, 1.0])
    test = fit.lr_test("`var(a)` = `var(c)`", method="naive", draws=256)
    assert test.statistic == pytest.approx(2 * (fit.loglikelihood + rival.fun), abs=1e-5)


def test_correlated_effects_do_not_depend_on_the_origin():
    data = panel()
    fits = [from_formula("y ~ x + (x|a)", data.assign(x=data.x + by)).fit() for by in (0, 2000)]
    assert fits[0].loglikelihood == pytest.approx(fits[1].loglikelihood, abs=1e-8)
    assert_allclose(*(fit.params[["x", "var(x|a)"]] for fit in fits), rtol=1e-6)
    assert_allclose(*(fit.std_err[["x", "var(x|a)"]] for fit in fits), rtol=1e-6)


def test_a_frame_of_variables_gives_correlated_effects():
    data = panel().assign(Intercept=1)
    both = data[["Intercept", "x"]]
    fit = lrcv.MixedModel(data.y, both, {"a": (data.a, both)}).fit()
    pd.testing.assert_series_equal(fit.params, from_formula("y ~ x + (x|a)", data).fit().params)


def test_a_variance_of_zero_takes_its_covariances_with_it():
    data = panel()
    full, small = (from_formula(f"y ~ x + ({z}|c)", data).fit(reml=True) for z in ("x + w", "x"))
    test = full.lr_test("var(w|c)", draws=256)
    assert test.hypothesis.count("= 0") == 3
    assert_allclose(test.restricted_params[small.params.index], small.params, atol=1e-6)
    assert test.statistic == pytest.approx(2 * (full.loglikelihood - small.loglikelihood))


def test_correlated_effects_reproduce_lme4(shared_data):
    sleep, teeth = (
        pd.read_csv(shared_data / "benchmarks" / f"{name}.csv")
        for name in ("sleepstudy", "orthodont")
    )
    model = from_formula("Reaction ~ Days + (Days|Subject)", sleep)
    for reml, height, ratio in (False, -875.969672, 42.13930), (True, -871.814136, 42.83681):
        fit = model.fit(reml=reml)
        assert fit.loglikelihood == pytest.approx(height, abs=1e-6)
        assert fit.lr_test("var(Days|Subject)", draws=256).statistic == pytest.approx(ratio, 1e-6)
    assert_allclose(fit.params[2:], [612.10, 35.072, 9.604, 654.94], rtol=1e-4)

    fit = from_formula("distance ~ Sex*age + (age|Subject)", teeth).fit(reml=True)
    # lme4 stops just short of the maximum, which has a closed form in this balanced design.
    assert 0 < fit.loglikelihood + 216.290834 < 1e-5
    z = np.c_[np.ones(4), [8, 10, 12, 14]]
    wide = teeth.pivot(index=["Sex", "Subject"], columns="age", values="distance")
    lines, squares = np.linalg.lstsq(z, wide.T)[:2]
    spread = pd.DataFrame(lines.T, wide.index).groupby("Sex").transform(lambda b: b - b.mean())
    noise = squares.mean() / 2
    exact = (spread.T @ spread).to_numpy() / 25 - noise * np.linalg.inv(z.T @ z)
    assert_allclose(fit.params[4:], [*flat(exact), noise], rtol=1e-7)
    test = fit.lr_test("var(age|Subject)", method="naive", draws=2**16)
    assert test.statistic == pytest.approx(1.175582, abs=1e-4)
    assert test.pvalue == pytest.approx(stats.chi2.sf(test.statistic, [1, 2]).mean(), abs=1e-3)

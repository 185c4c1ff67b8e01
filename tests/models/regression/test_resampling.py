"""The wild bootstrap, against refitting every resample and against wildboottest."""

import numpy as np
import pytest

import lrcv
from lrcv._models.regression import projection, resampling

pytestmark = pytest.mark.filterwarnings("ignore::lrcv.InferenceWarning")
N, RESAMPLES = 240, 19
POSITIVE = (0, None)
NULLS = [
    ({"x0": 0.0}, "two-sided", None),
    ({"x0": 0.0}, "two-sided", {"x0": POSITIVE, "x1": POSITIVE, "x2": (None, 0.1)}),
    ({"x0": 0.0, "x1": 0.1}, "two-sided", {"x0": POSITIVE, "x2": POSITIVE}),
    ({"x0 - 2 * x1": 0.0}, "less", {"x2": POSITIVE}),
    ({"x0": 0.0}, "greater", {"x2 - x1": POSITIVE}),
]


def studentised(fit, hypothesis, alternative):
    """The statistic over the tested block's covariance times its Hessian."""
    rows = np.array([[1, -2, 0] if "-" in name else np.eye(3)[int(name[1])] for name in hypothesis])
    metric, cov = (
        rows @ m[:3, :3] @ rows.T for m in (fit._fitted.inverse_hessian, fit._fitted.cov)
    )
    test = fit.lr_test(hypothesis, alternative=alternative, method="naive", draws=128)
    return test.statistic, np.trace(np.linalg.solve(metric, cov))


@pytest.mark.parametrize(
    ("case", "cov", "dimensions", "effects", "weighted"),
    [
        (0, "HC0", 0, 0, False),
        (1, "HC3", 0, 1, True),
        (2, "nonrobust", 0, 2, True),
        (3, "jackknife", 0, 2, False),
        (4, "HC0", 0, 1, False),
        (1, "cluster", 1, 0, False),
        (2, "cluster", 1, 1, True),
        (3, "cluster", 1, "many", True),
        (4, "jackknife", 1, 2, True),
        (1, "cluster", 2, 1, False),
        (0, "HC1", 0, "many", False),
    ],
)
def test_each_resample_equals_a_refit(monkeypatch, case, cov, dimensions, effects, weighted):
    rng, (hypothesis, alternative, bounds) = np.random.default_rng(case), NULLS[case]
    x = np.c_[rng.normal(size=(N, 3)) + rng.normal(size=(N, 1)), np.ones(N)][
        :, : 3 if effects else 4
    ]
    y = rng.normal(size=N) * np.exp(x[:, 0] / 4) + 0.15 * (x[:, 0] + x[:, 1])
    groups = np.c_[np.sort(rng.permutation(N) % 15), rng.permutation(N) % 40]
    absorb = np.c_[rng.permutation(N) % 60, rng.permutation(N) % 5]
    if effects == "many":
        monkeypatch.setattr(projection, "_CHEAP", 0)
    absorb = absorb[:, : 2 if effects == "many" else effects] if effects else None
    weights = rng.lognormal(size=N) if weighted else np.ones(N)

    def fit(y):
        model = lrcv.Regression(y, x, bounds=bounds, weights=weights, absorb=absorb)
        if cov == "jackknife":  # without the factors that each test tailors
            monkeypatch.setattr(
                type(model.fit(cov)._fitted.model),
                "with_small_sample_correction",
                lambda _, f, *a: f,
            )
        return model.fit(cov, groups=groups[:, :dimensions] if dimensions else None)

    used, draw = [], resampling._weights
    monkeypatch.setattr(resampling, "_weights", lambda *a: used.append(draw(*a)) or used[-1])
    options = {"alternative": alternative, "method": "naive", "bootstrap": RESAMPLES, "workers": 1}
    test = fit(y).lr_test(hypothesis, **options)

    mean = x @ test.restricted_params.to_numpy()
    if effects:
        dummies = np.hstack([np.eye(codes.max() + 1)[codes] for codes in absorb.T])
        root = np.sqrt(weights)
        mean += dummies @ np.linalg.lstsq(root[:, None] * dummies, root * (y - mean))[0]
    units = groups[:, 0] if dimensions else np.arange(N)
    samples = [y, *(mean + (y - mean) * v[units] for v in np.hstack(used).T)]
    ratios, scales = np.transpose([studentised(fit(s), hypothesis, alternative) for s in samples])
    assert np.count_nonzero(ratios) > 5
    np.testing.assert_allclose(test._null_draws, (ratios / scales * scales[0])[1:], 1e-6, 1e-9)


@pytest.mark.parametrize(("clusters", "law"), [(7, "webb"), (25, "rademacher")])
def test_with_no_bounds_it_agrees_with_wildboottest(clusters, law):
    peer = pytest.importorskip("wildboottest.wildboottest")
    rng = np.random.default_rng(clusters)
    groups = np.sort(rng.choice(clusters, 400, p=rng.dirichlet(np.full(clusters, 4))))
    x = np.c_[rng.normal(size=(400, 2)) + rng.normal(size=(clusters, 2))[groups], np.ones(400)]
    y = rng.normal(size=400) + rng.normal(size=clusters)[groups] + 0.15 * x[:, 0]
    test = (
        lrcv.Regression(y, x)
        .fit("cluster", groups=groups)
        .lr_test("x0", method="auto", bootstrap=49_999)
    )
    theirs = peer.WildboottestCL(x, y, groups, np.eye(3)[0], B=49_999, seed=1, parallel=False)
    theirs.get_scores("11", impose_null=True)
    theirs.get_weights(law)
    for step in "numer", "denom", "tboot", "vcov", "tstat", "pvalue":
        getattr(theirs, f"get_{step}")()
    assert law[1:] in test.scheme
    assert abs(test.pvalue - theirs.pvalue) < 3.5 * np.sqrt(2) * test._pvalue_error


def test_hac_is_refused_and_its_cure_works():
    rng = np.random.default_rng(0)
    model, options = (
        lrcv.Regression(*rng.normal(size=(2, 200))),
        {"method": "auto", "bootstrap": 99},
    )
    with pytest.raises(ValueError, match="blocks of time"):
        model.fit("HAC").lr_test("x0", **options)
    blocks = model.fit("jackknife", groups=np.arange(200) // 20).lr_test("x0", **options)
    assert "10 clusters" in blocks.scheme


def complaints(y, x, cov="HC0", groups=None, **options):
    fit = lrcv.Regression(y, np.c_[x, np.ones(len(y))]).fit(cov, groups=groups)
    test = fit.lr_test("x0", method="auto", bootstrap=19, **options)
    return " ".join(note for note in test.notes if "reject" in note and "unresolved" not in note)


def test_two_large_treated_clusters_warn_in_most_samples():
    """The bootstrap rejects about 20% of true nulls here."""
    rng, groups = np.random.default_rng(0), np.repeat(np.arange(20), [120, 60] + [6] * 18)
    warned = []
    for _ in range(30):
        y, other = rng.normal(size=(2, 288)) + 0.65 * rng.normal(size=(2, 20))[:, groups]
        said = complaints(y, np.c_[groups < 2, other], "cluster", groups)
        warned.append("resamples cannot mimic" in said)
    assert np.mean(warned) > 0.75


@pytest.mark.parametrize("cov", ["cluster", "jackknife"])
@pytest.mark.parametrize(("treated", "doubted"), [(1, True), (2, True), (6, False)])
def test_few_treated_clusters_warn_with_no_figure_from_the_limit_law(cov, treated, doubted):
    rng, groups = np.random.default_rng(0), np.arange(240) // 8
    y = rng.normal(size=240) + rng.normal(size=30)[groups] / 2
    x = np.c_[groups < treated, rng.normal(size=30)[groups]]
    said = complaints(y, x, cov, groups)
    assert ("resamples cannot mimic" in said, bool(said)) == (doubted, doubted)
    assert "would reject about" not in said


@pytest.mark.parametrize("cov", ["HC0", "nonrobust"])
def test_a_point_of_extreme_leverage_warns(cov):
    x, noise = np.random.default_rng(0).normal(size=(2, 32))
    assert not complaints(noise, x, cov)
    x[0] = 12
    assert "resamples cannot mimic" in complaints(noise * (1 + abs(x)), x, cov)


def test_skewness_warns_on_the_side_that_it_harms():
    x, y = np.random.default_rng(0).lognormal(0, [[0.6], [0.8]], size=(2, 150))
    assert "skewed" in complaints(y, x, alternative="less")
    assert not complaints(y, x, alternative="greater")
    assert not complaints(np.log(y), x, alternative="less")

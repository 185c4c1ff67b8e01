import numpy as np
import pytest
from scipy import linalg

import lrcv
from lrcv._contract.space import Space
from lrcv._fitting.newton import Objective
from lrcv._fitting.quasi_likelihood import QuasiLikelihood


class TwoPeaks(Objective):
    """A low peak near -1 and a high one near +1."""

    def value(self, params):
        return params[0] - 10 * (params[0] ** 2 - 1) ** 2 - 50 * params[1] ** 4 - params[1] ** 2

    def derivatives(self, params):
        a, b = params
        score = np.array([1 - 40 * a * (a**2 - 1), -200 * b**3 - 2 * b])
        return score, np.diag([120 * a**2 - 40, 600 * b**2 + 2])

    def information(self, params):
        return np.eye(2)


def fit_from(start, max_iter=50):
    space = Space(("a", "b"), np.full(2, -np.inf), np.full(2, np.inf), np.zeros(2, bool))
    likelihood = QuasiLikelihood(
        "Two peaks", space, 100, TwoPeaks(), np.array(start), np.ones(2), 0.0,
        lambda _, curvature: curvature, "nonrobust", max_iter,
    )  # fmt: skip
    return lrcv.Fit(likelihood.estimate())


def test_a_restricted_fit_that_wins_triggers_a_refit():
    low, high = fit_from([-1.0, 0]), fit_from([1.0, 0])
    assert low.loglikelihood < high.loglikelihood - 1
    with pytest.warns(lrcv.InferenceWarning, match="only a local maximum"):
        test = low.lr_test({"a": 0.9})
    assert test.statistic == pytest.approx(high.lr_test({"a": 0.9}).statistic)
    assert test.statistic > 0.5


def meta_analysis(seed):
    """30 studies with no variance between them, and the z-ratio of that variance's score."""
    rng = np.random.default_rng(seed)
    v = 4 / rng.integers(20, 200, 30)
    y = np.sqrt(v) * rng.normal(size=30)
    model = lrcv.Likelihood(
        lambda p: -(np.log(v + p[1]) + (y - p[0]) ** 2 / (v + p[1])) / 2,
        {"mu": 0.0, "tau2": 0.0},
        bounds={"tau2": (0, None)},
    )
    squares = (y - np.average(y, weights=1 / v)) ** 2
    return model.fit("nonrobust"), ((squares / v - 1) / v).sum() / np.sqrt(2 * (v**-2).sum())


@pytest.mark.filterwarnings("ignore:The data reject the bounds")
def test_a_likelihoods_step_and_its_test_of_the_bounds_follow_the_expected_information():
    fits, ratios = zip(*map(meta_analysis, range(60)), strict=True)
    statistics = np.array([fit.test_bounds().statistic for fit in fits])
    assert np.mean(np.abs(np.sqrt(statistics) + np.minimum(ratios, 0))) < 0.1
    steps = [fit.one_step["tau2"] / fit.std_err["tau2"] for fit in fits]
    assert any(fit.hessian_fallback for fit in fits)
    assert min(steps) > 2 * min(ratios)


def test_a_nearly_flat_hessian_gives_way_to_the_expected_information():
    replaced = 0
    for seed in range(100):
        model = lrcv.designs.arch(np.random.default_rng(seed), n=500, rho=-0.95)
        fit, terms, squares = model.fit(), model._objective.terms, model._objective.returns**2
        variance = (fit.params / model._units).to_numpy() @ terms
        observed = terms * (squares / variance - 0.5) / variance**2 @ terms.T
        expected = terms / (2 * variance**2) @ terms.T
        least = linalg.eigvalsh(observed, expected)[0]
        assert fit.hessian_fallback == (least < 0.25 and fit.to_frame().on_bound.any())
        omega = (expected if fit.hessian_fallback else observed) / fit.nobs
        np.testing.assert_allclose(fit.omega * np.outer(model._units, model._units), omega, 1e-6)
        replaced += 0 < least < 0.25
    assert replaced

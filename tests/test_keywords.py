"""A keyword from another package gets lrcv's spelling."""

import inspect
import pickle

import numpy as np
import pytest

import lrcv

Y, X = np.random.default_rng(0).normal(size=50), np.ones((50, 1))


@pytest.mark.parametrize(
    ("call", "advice"),
    [
        (lambda: lrcv.Regression(Y, X).fit(cov_type="HC3"), 'cov="HC3"'),
        (lambda: lrcv.GARCHX(Y, o=1), r"^GARCHX\(\) has no argument 'o'.*asymmetric=True"),
        (lambda: lrcv.ARCHX(Y, dist="t"), "lrcv.Likelihood"),
        (lambda: lrcv.MixedModel.from_formula("y ~ x", None, re_formula="~x"), r"\(x\|g\)"),
        (lambda: lrcv.MixedModel(Y, X, {"g": np.arange(50) % 5}).fit(REML=True), "mean reml"),
        (lambda: lrcv.run_study(lrcv.designs.regression, {}, method="auto"), "mean methods"),
        (lambda: lrcv.Regression(Y, X).fit().conf_int(level=0.9), "0.05 for a 95%"),
        (lambda: lrcv.Estimates([1.0], [[1.0]], colour=1), "It takes 'params', 'cov'"),
        (lambda: lrcv.GMM(None, None, bound={}), "mean bounds"),
        (lambda: lrcv.Likelihood(None, start_params=[0]), "It takes 'loglike_obs', 'start'"),
    ],
)
def test_the_error_says_what_to_write(call, advice):
    with pytest.raises(TypeError, match=advice):
        call()


def test_a_function_keeps_its_signature_and_pickles():
    assert "methods" in inspect.signature(lrcv.run_study).parameters
    assert pickle.loads(pickle.dumps(lrcv.run_study)) is lrcv.run_study

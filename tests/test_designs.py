import numpy as np
import pytest
from scipy import stats

import lrcv


@pytest.mark.parametrize(
    ("design", "cell", "truth"),
    [
        (lrcv.designs.regression, {"rho": -0.5}, [0.1, 0.25]),
        (lrcv.designs.arch, {"rho": -0.5}, [0.1, 0.5, 0.1, 0.25]),
        (lrcv.designs.arch_four_covariates, {}, [0.1, 0.5, 0.1, 0, 0, 0.25]),
    ],
)
def test_a_long_sample_recovers_the_parameters(design, cell, truth):
    fit = design(np.random.default_rng(0), n=200_000, gamma=0.1, beta=0.25, **cell).fit()
    assert fit.nobs == 200_000
    assert (np.abs(fit.one_step - truth) < 3.5 * fit.std_err).all()


@pytest.fixture
def covariates(monkeypatch):
    monkeypatch.setattr(lrcv.designs, "ARCHX", lambda y, x: x)
    return lambda design, **cell: design(np.random.default_rng(0), n=100_000, **cell)


def test_log_normal_covariates(covariates):
    v = np.log(covariates(lrcv.designs.arch, rho=0.75))
    np.testing.assert_allclose(np.cov(v.T), [[0.5, 0.375], [0.375, 0.5]], atol=0.02)
    assert np.corrcoef(v[1:, 0], v[:-1, 0])[0, 1] == pytest.approx(0.9, abs=0.005)


def test_gamma_covariates(covariates):
    x = covariates(lrcv.designs.arch_four_covariates)
    laws = [stats.gamma(3), stats.gamma(5), stats.gamma(10), stats.chi2(5)]
    z = stats.norm.ppf(
        [law.cdf(law.mean() * column) for law, column in zip(laws, x.T, strict=True)]
    )
    assert min(stats.kstest(row, "norm").pvalue for row in z) > 0.001
    lower = np.cov(z)[np.tril_indices(4, -1)]
    np.testing.assert_allclose(lower, [-0.75, -2 / 3, 0.4, -0.1, 0.15, 0.35], atol=0.012)

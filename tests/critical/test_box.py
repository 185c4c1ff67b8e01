import numpy as np
import pytest
from scipy import integrate, optimize, stats

import lrcv


def equicorrelated_quantile(k, rho, eta):
    """Given the common factor the coordinates are independent, which leaves one integral."""

    def outside(q):
        def given(factor):
            shift, spread = np.sqrt(rho) * factor, np.sqrt(1 - rho)
            one = stats.norm.sf((q - shift) / spread) + stats.norm.sf((q + shift) / spread)
            return -np.expm1(k * np.log1p(-np.minimum(one, 1 - 1e-16))) * stats.norm.pdf(factor)

        grid = np.linspace(-10, 10, 4001)
        return integrate.trapezoid(given(grid), grid)

    return optimize.brentq(lambda q: outside(q) - eta, 1, 8)


@pytest.mark.parametrize("eta", [0.005, 1e-8])
@pytest.mark.parametrize(("k", "rho"), [(1, 0), (2, 0.9), (5, 0), (5, 0.5), (10, 0.99)])
def test_half_width_is_the_quantile_of_the_largest_deviation(k, rho, eta):
    signs = (-1.0) ** np.arange(k + 1)
    cov = (rho + (1 - rho) * np.eye(k + 1)) * np.outer(signs, signs)
    cv = lrcv.uniform_cv(np.zeros(k), nobs=1, omega=np.linalg.inv(cov), eta=eta, draws=2**15)
    np.testing.assert_allclose(cv.b_upper, equicorrelated_quantile(k, rho, eta), atol=0.004)


def test_box_is_centred_on_root_n_beta_and_cut_at_zero():
    cv = lrcv.uniform_cv([1, 0.1, -1], nobs=100, omega=np.eye(4), sigma=4 * np.eye(4))
    margin = 2 * stats.norm.isf((1 - 0.995 ** (1 / 3)) / 2)
    np.testing.assert_allclose(cv.b_lower, [10 - margin, 0, 0], atol=0.002)
    np.testing.assert_allclose(cv.b_upper, [10 + margin, 1 + margin, 0], atol=0.002)

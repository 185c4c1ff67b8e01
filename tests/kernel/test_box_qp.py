import numpy as np
import pytest
from scipy.optimize import lsq_linear

from lrcv._kernel.box_qp import solve_box_qp
from tests.references import random_spd


@pytest.mark.parametrize("seed", range(40))
def test_matches_bounded_least_squares(seed):
    rng = np.random.default_rng(seed)
    d = rng.integers(1, 15)
    hessian, centre = random_spd(rng, d, 1e5), 2 * rng.standard_normal(d)
    lower, upper = rng.choice([0, -1, -np.inf], d), rng.choice([0.5, np.inf], d)
    x = np.zeros(d)
    assert solve_box_qp(hessian, -hessian @ centre, lower, upper, x)
    root = np.linalg.cholesky(hessian).T
    expected = lsq_linear(root, root @ centre, (lower, upper), "bvls", tol=1e-15, max_iter=999)
    np.testing.assert_allclose(x, expected.x, atol=1e-8)
    np.testing.assert_array_equal((x == upper) * 1 - (x == lower), expected.active_mask)


def test_reports_an_indefinite_hessian():
    hessian, wide = np.array([[1.0, 2], [2, 1]]), np.full(2, np.inf)
    assert not solve_box_qp(hessian, np.ones(2), -wide, wide, np.zeros(2))

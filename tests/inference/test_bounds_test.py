import numpy as np
import pytest
from scipy import stats

import lrcv
from tests.references import arch_data, chi_bar_sf


@pytest.mark.parametrize("rho", [-0.7, 0.7])
def test_two_bounds_against_the_closed_form(rho):
    cov = np.array([[1, rho], [rho, 1]])
    estimate = cov @ [-1.0, -1.2]  # whose nearest point within the bounds is the corner
    both = 0.25 - np.arcsin(rho) / (2 * np.pi)  # the chance that both bounds bind
    for signs, second in ([1, 1], (0, None)), ([1, -1], (None, 0)):
        bounds = {"x0": (0, None), "x1": second}
        model = lrcv.Estimates(estimate * signs, cov * np.outer(signs, signs), bounds=bounds)
        test = model.fit().test_bounds(draws=2**16)
        assert test.statistic == pytest.approx(estimate @ [-1.0, -1.2])
        expected = chi_bar_sf(test.statistic, [0.5 - both, 0.5, both])
        assert test.pvalue == pytest.approx(expected, abs=2 * np.sqrt(expected / 2**16))


@pytest.mark.parametrize(("upper", "sides"), [(0.1, 2), (5, 2), (7, 1), (50, 1)])
def test_two_close_bounds_count_as_an_equality(upper, sides):
    test = lrcv.Estimates([upper + 2], [[1]], bounds={"x0": (0, upper)}).fit().test_bounds()
    assert test.pvalue == pytest.approx(sides * stats.norm.sf(2), abs=1e-3)


def test_estimates_within_their_bounds_give_zero():
    test = lrcv.ARCHX(*arch_data(slopes=(0.3, 0.3))).fit().test_bounds()
    assert (test.statistic, test.pvalue, test.reject) == (0, 1, False)
    assert test.hypothesis == "arch[1] >= 0 and u >= 0 and v >= 0"


def test_it_needs_a_bound():
    with pytest.raises(ValueError, match="no bounds to test"):
        lrcv.Estimates([1], [[1]]).fit().test_bounds()

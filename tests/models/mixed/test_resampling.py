"""The parametric bootstrap, against the exact tests of a balanced design."""

import numpy as np
import pytest
from scipy import stats

from lrcv._models.mixed.resampling import ParametricBootstrap
from tests.models.mixed.common import from_formula, one_way, panel

pytestmark = pytest.mark.filterwarnings("ignore::lrcv.InferenceWarning")


def test_a_variance_gets_the_pvalue_of_the_f_test():
    y, data = one_way(groups=4, between=0.5)
    fit = from_formula("y ~ 1 + (1|g)", data).fit()
    test, exact = fit.lr_test("var(g)", method="auto", bootstrap=199), stats.f_oneway(*y).pvalue
    assert abs(test.pvalue - exact) < 3 * np.sqrt(exact * (1 - exact) / 199)
    # The estimate is 0 when F is below G / (G - 1), far more often than the limit's half.
    atom = stats.f.cdf(4 / 3, 3, 16)
    assert np.mean(test._null_draws == 0) == pytest.approx(atom, abs=3 * np.sqrt(0.21 / 199))


def test_a_fixed_effect_gets_the_law_of_the_t_test_on_group_means():
    y, data = one_way(groups=5, between=25)
    fit = from_formula("y ~ 1 + (1|g)", data).fit(reml=True)
    test = fit.lr_test(
        {"Intercept": y.mean() - 1}, method="auto", alternative="greater", bootstrap=199
    )
    positive = test._null_draws[test._null_draws > 0]
    assert abs(len(positive) - 99.5) < 3 * np.sqrt(199 / 4)
    assert stats.kstest(positive, stats.f(1, 4).cdf).pvalue > 0.005


def test_a_nuisance_variance_takes_its_covariances_to_the_chosen_point(monkeypatch):
    points, possible = [], ParametricBootstrap._possible
    monkeypatch.setattr(
        ParametricBootstrap, "_possible", lambda *a: points.append(possible(*a)) or points[-1]
    )
    monkeypatch.setattr(ParametricBootstrap, "_statistic", lambda *_: 1.0)
    data = panel()
    fit = from_formula("y ~ x + (x|a) + (1|b)", data).fit()
    test = fit.lr_test("var(b)", method="sharp", bootstrap=39, draws=256)
    point, before = dict(zip(fit.params.index, points[0], strict=True)), test.restricted_params

    def at_the_mean(params):
        """Return the variances and the covariance of the effects where x is at its mean."""
        cov, shift = params["cov(Intercept, x|a)"], np.array([[1, data.x.mean()], [0, 1]])
        matrix = shift @ [[params["var(a)"], cov], [cov, params["var(x|a)"]]] @ shift.T
        return matrix.diagonal(), matrix[0, 1]

    (variances, cov), (old_variances, old_cov) = at_the_mean(point), at_the_mean(before)
    np.testing.assert_allclose(variances, test.worst_case[["var(a)", "var(x|a)"]], atol=1e-12)
    assert cov**2 == pytest.approx(old_cov**2 * (variances / old_variances).prod())
    assert point["var(b)"] == 0

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import optimize, stats

import lrcv
from lrcv._contract.fitted import Fitted, Model, Restricted
from lrcv._critical.registry import METHODS
from lrcv._input.bounds import parameter_space
from tests.references import arch_data, regression_data

BOUNDS = {"a": (0, None), "b": (0, None), "c": (None, 0)}


def test_without_bounds_it_is_the_usual_interval():
    y, x = regression_data()
    fit = lrcv.Regression(y, x).fit()
    expected = sm.OLS(y, x).fit(cov_type="HC0").conf_int(alpha=0.1)
    np.testing.assert_allclose(fit.conf_int(alpha=0.1), expected, atol=0.01 * fit.std_err.min())


@pytest.mark.parametrize("observed", [-1, 0, 2])
def test_one_bounded_mean_against_the_exact_law(observed):
    def pvalue(mean):
        statistic = (observed - mean) ** 2 - min(observed, 0) ** 2
        below = np.sqrt(statistic) if statistic < mean**2 else (statistic + mean**2) / (2 * mean)
        return stats.norm.sf(np.sqrt(statistic)) + stats.norm.sf(below) - 0.05

    lower = optimize.brentq(pvalue, 1e-6, observed) if observed > 0 else 0
    upper = optimize.brentq(pvalue, max(observed, 1e-6), 9)
    y = 10 * stats.zscore(np.arange(100), ddof=1) + observed
    fit = lrcv.Regression(y, np.ones(100), bounds={"x0": (0, None)}).fit("nonrobust")
    np.testing.assert_allclose(fit.conf_int(draws=2**17).loc["x0"], [lower, upper], atol=0.002)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("model", ["regression", "arch"])
def test_each_edge_is_a_bound_or_has_pvalue_alpha(model, method):
    if model == "arch":
        fit, names = lrcv.ARCHX(*arch_data()).fit(), ["const", "v"]
    else:
        fit, names = lrcv.Regression(*regression_data(), bounds=BOUNDS).fit(), ["c", "one"]
    options = {"alpha": 0.1, "method": method, "draws": 4096}
    intervals = fit.conf_int(names, **options)
    assert list(intervals.columns) == ["lower", "upper"]
    assert (intervals.lower < fit.params[names] + 1e-12).all()
    assert (intervals.upper > fit.params[names]).all()
    for (name, _), edge in intervals.stack().items():
        pvalue = fit.lr_test({name: edge}, **options).pvalue
        assert pvalue > 0.1 if edge == 0 else pvalue == pytest.approx(0.1, abs=0.002)


def test_the_shortcut_to_a_searched_edge_finds_the_plain_root(monkeypatch):
    fit = lrcv.Regression(*regression_data(), bounds=BOUNDS).fit()
    quick = fit.conf_int(method="sharp", draws=4096)
    monkeypatch.setattr("lrcv._inference.intervals._CLOSE_ENOUGH", 0)
    gaps = quick - fit.conf_int(method="sharp", draws=4096)
    assert gaps.div(fit.std_err, axis=0).abs().max(axis=None) < 1e-2  # searches are shared


@pytest.mark.parametrize(("gamma", "beta"), [(0, 0), (0.1, 0), (0.1, 0.3), (3, 0), (3, 3)])
def test_coverage(gamma, beta):
    """An interval covers when the test of the true value accepts, which is far cheaper to run."""
    cell = {"n": 400, "rho": -0.9, "gamma": gamma, "beta": beta}
    options = {"replications": 1000, "draws": 2048, "workers": 1, "progress": False}
    study = lrcv.run_study(lrcv.designs.regression, cell, hypothesis={"x0": gamma}, **options)
    assert study.rate.item() < 0.05 + 2.5 * np.sqrt(0.05 * 0.95 / 1000)
    for seed in range(4):
        fit = lrcv.designs.regression(np.random.default_rng(seed), **cell).fit()
        lower, upper = fit.conf_int("x0", alpha=0.5, draws=2048).iloc[0]
        assert (lower <= gamma <= upper) != fit.lr_test({"x0": gamma}, alpha=0.5, draws=2048).reject


def test_two_finite_bounds_hold_the_interval():
    fit = lrcv.Regression(*regression_data(), bounds={"a": (0.05, 0.1)}).fit()
    assert fit.conf_int("a").loc["a"].tolist() == [0.05, 0.1]


def test_interior_may_name_a_parameter_that_gets_an_interval():
    fit = lrcv.ARCHX(*arch_data()).fit()
    plain, declared = (fit.conf_int(interior=names, draws=4096) for names in ([], ["arch[1]"]))
    assert declared.loc["arch[1]"].equals(plain.loc["arch[1]"])


def test_a_set_with_a_gap_is_reported_piece_by_piece():
    """The statistic is 6(θ² - 1)², which is small near -1 and near 1."""

    class TwoPeaks(Model):
        name = "Two peaks"

        def restrict(self, null):
            return Restricted(null.values, 6 * (null.values[0] ** 2 - 1) ** 2)

    one, unit, space = np.ones(1), np.eye(1), parameter_space(("a",), None)
    fit = lrcv.Fit(Fitted(TwoPeaks(), space, one, one, unit, unit, "known", 9, 0.0))
    with pytest.warns(lrcv.InferenceWarning, match=r"set for 'a' is \[-1.* and \[0"):
        table = fit.conf_int()
    inner, outer = np.sqrt(1 + np.array([-1, 1]) * np.sqrt(3.8415 / 6))
    np.testing.assert_allclose(table.attrs["pieces"]["a"], [[-outer, -inner], [inner, outer]], 0.01)
    np.testing.assert_allclose(table.loc["a"], [-outer, outer], 0.01)

import warnings

import linearmodels
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from arch import arch_model
from arch.unitroot import ADF
from arch.unitroot.cointegration import DynamicOLS
from statsmodels.discrete.truncated_model import HurdleCountModel
from statsmodels.regression.rolling import RollingOLS

import lrcv
from tests.references import regression_data

Y, X = regression_data()
BOUNDS = {"a": (0, None), "b": (0.1, None), "c": (None, 0)}


def test_an_ols_result_gives_the_tests_of_regression():
    ours = lrcv.Estimates(sm.OLS(Y, X).fit(), bounds=BOUNDS).fit()
    theirs = lrcv.Regression(Y, X, bounds=BOUNDS).fit("nonrobust")
    pd.testing.assert_series_equal(ours.params, theirs.params)
    pd.testing.assert_frame_equal(*(fit.compare("a", draws=4096) for fit in (ours, theirs)))


@pytest.mark.parametrize(
    "fitted",
    [
        lambda: sm.OLS(Y, X).fit(cov_type="cluster", cov_kwds={"groups": np.arange(200) // 5}),
        lambda: sm.GLM(Y > 1, X, sm.families.Binomial()).fit(),
        lambda: sm.Logit((Y > 1).to_numpy(), X.to_numpy()).fit(disp=0),
    ],
)
def test_without_bounds_it_is_the_results_own_wald_test(fitted):
    result = fitted()
    fit = lrcv.Estimates(result).fit()
    test = fit.lr_test(result.model.exog_names[0])
    assert test.statistic == pytest.approx(np.asarray(result.tvalues)[0] ** 2)
    assert test.pvalue == pytest.approx(np.asarray(result.pvalues)[0], abs=1e-3)
    assert f"200 observations, {result.cov_type}" in test.model


def test_a_labelled_covariance_is_matched_by_name():
    cov = pd.DataFrame([[4, 1], [1, 9]], ["b", "a"], ["b", "a"])
    fit = lrcv.Estimates({"a": 1, "b": -2}, cov, bounds={"b": (0, None)}).fit()
    assert fit.std_err.to_dict() == {"a": 3, "b": 2}
    assert fit.params.to_dict() == {"a": pytest.approx(1.5), "b": 0}
    assert fit.nobs is None
    assert fit.compare("a").pvalue.notna().all()
    assert "Observations" not in fit.summary()


def test_a_robust_regression_is_accepted_once_it_is_near_its_limit():
    """RLM stops on its deviance, which depends on the units of y."""
    rng = np.random.default_rng(0)
    x = sm.add_constant(rng.uniform(20, 60, 400))
    for _ in range(10):
        model = sm.RLM(x @ [1e4, 200] + 1e4 * rng.standard_t(4, 400), x)
        fit, limit = lrcv.Estimates(model.fit()).fit(), model.fit(conv="coefs", tol=1e-5)
        assert (abs(fit.params - limit.params) < 0.1 * limit.bse).all()
    with pytest.raises(ValueError, match='conv="coefs"'):
        lrcv.Estimates(sm.RLM(Y**3, X).fit(maxiter=2))
    lrcv.Estimates(sm.RLM(Y**3, X).fit(conv="coefs"))


@pytest.mark.parametrize(
    "make",
    [
        lambda: sm.Logit(Y > 1, X).fit(disp=0, maxiter=1),
        lambda: sm.Logit(Y > 1, X).fit(disp=0, maxiter=1, full_output=False),
        lambda: HurdleCountModel(Y.abs().round(), X).fit(disp=0, maxiter=1),
        lambda: sm.QuantReg(Y, X).fit(0.9, max_iter=3),
        lambda: sm.RLM(Y**3, X).fit(maxiter=2),
        lambda: sm.PHReg(np.exp(Y + 3 * X.a), X[["a", "b"]]).fit(maxiter=1),
        lambda: pytest.importorskip("pyfixest").quantreg("y ~ a", X.assign(y=Y), maxiter=1),
        lambda: linearmodels.IVGMMCUE(Y, np.ones(len(Y)), X.a, X[["b", "c"]]).fit(
            starting=np.full(2, 3.0), opt_options={"options": {"maxiter": 1}}
        ),
    ],
)
def test_a_result_that_did_not_converge_is_refused(make):
    with warnings.catch_warnings(action="ignore"):
        result = make()
    with pytest.raises(ValueError, match="did not converge"):
        lrcv.Estimates(result)


@pytest.mark.parametrize(
    ("make", "reason"),
    [
        (lambda: RollingOLS(Y, X, 100).fit(), "a fit for each window"),
        (lambda: sm.OLS(Y, X).fit().t_test("a = 0"), "does not hold one set of estimates"),
        (lambda: sm.tsa.SARIMAX(Y).filter([0.1, 1], cov_type="none"), "has no covariance"),
        (
            lambda: DynamicOLS(Y.cumsum(), X[["a"]].cumsum(), lags=1, leads=1).fit(),
            "Pass params and cov",
        ),
        (lambda: arch_model(Y, rescale=False).fix([0, 1, 0.1, 0.5]), "fixed or within"),
        (lambda: ADF(Y), "does not read arch's ADF"),
        (lambda: linearmodels.TradedFactorModel(X[["b", "c"]], X[["a"]]).fit(), "risk premia"),
    ],
)
def test_a_refusal_gives_its_true_reason(make, reason):
    with pytest.raises((TypeError, ValueError), match=reason):
        lrcv.Estimates(make())


def test_an_arch_result_is_sent_to_garchx():
    result = arch_model(lrcv.datasets.load_example()[0]).fit(disp="off")
    with pytest.raises(TypeError, match=r"lrcv\.GARCHX"):
        lrcv.Estimates(result)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([1, 2],), "Pass cov"),
        (([1, 2], np.eye(3)), "cov has 3 rows"),
        (([1, 2], [[1, 2], [2, 1]]), "cov must be positive definite or semi-definite"),
        (([1, 2], np.zeros((2, 2))), "cov must be positive definite"),
        (([1, 2], [[1, 0], [0.5, 1]]), "cov must be symmetric"),
        ((sm.OLS(Y, X),), r"Pass the result of its fit\(\)"),
        (([1, np.inf], np.eye(2)), r"params\['x1'\] must be finite"),
        (({"a": 1, "b": 2}, pd.DataFrame(np.eye(2))), "a row and a column for each of 'a', 'b'"),
        ((sm.OLS(Y, X).fit(), np.eye(4)), "not both"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        lrcv.Estimates(*arguments)

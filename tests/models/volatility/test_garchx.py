import pickle

import numpy as np
import pandas as pd
import pytest
from arch import arch_model
from arch.data import nasdaq, sp500
from arch.univariate import ARCH, ZeroMean
from scipy import signal, stats
from statsmodels.tools.numdiff import approx_fprime, approx_hess3

import lrcv
from book.scripts.evidence import published
from book.scripts.harness import study
from book.scripts.use import checks, model_size

Y, X = lrcv.datasets.load_example()
QUIET = {"disp": "off", "show_warning": False, "tol": 1e-12}  # arch may stop short


def test_published_benchmarks(shared_data):
    fits = published.fits(shared_data / "benchmarks")
    for name, fit in fits.items():
        np.testing.assert_allclose(fit.params, published.PUBLISHED[name], 1e-4)
    assert (fits["SPY"].nobs, round(fits["SPY"].loglikelihood, 3)) == (1661, -1970.247)
    fit = fits["DM/GBP"]
    hessian_errors = np.sqrt(np.linalg.inv(fit.nobs * fit.omega).diagonal())
    np.testing.assert_allclose(hessian_errors, [0.00846212, 0.00285271, 0.0265228, 0.0335527], 2e-5)
    np.testing.assert_allclose(fit.std_err, [0.00918935, 0.00649319, 0.0535317, 0.0724614], 2e-5)


def backcast(theirs, y, mean):
    return theirs.model.volatility.backcast(np.asarray(y - y.mean() * (mean == "constant")))


def assert_as_good_as_arch(fit, theirs, params):
    """arch's likelihood is a yardstick anywhere, but its estimate only if it reached the top."""
    at_ours = theirs.model.fix(params)
    assert fit.loglikelihood == pytest.approx(at_ours.loglikelihood, abs=1e-7)
    np.testing.assert_allclose(fit.conditional_volatility, at_ours.conditional_volatility, 1e-9)
    np.testing.assert_allclose(fit.std_resid, at_ours.std_resid, atol=1e-9)
    assert theirs.convergence_flag or fit.loglikelihood > theirs.loglikelihood - 1e-6
    if abs(fit.loglikelihood - theirs.loglikelihood) < 1e-4:
        np.testing.assert_allclose(params, theirs.params, atol=2e-3)


@pytest.mark.parametrize("source", [sp500, nasdaq])
@pytest.mark.parametrize(
    ("p", "q", "mean"),
    [(1, 1, "zero"), (1, 1, "constant"), (2, 2, "zero"), (1, 0, "zero"), (5, 0, "zero")],
)
def test_agrees_with_arch(source, p, q, mean):
    y = 100 * np.log(source.load().Close).diff().dropna()
    theirs = arch_model(y, mean=mean, p=p, q=q).fit(**QUIET)
    before = backcast(theirs, y, mean)
    fits = [lrcv.GARCHX(y, p=p, q=q, mean=mean, presample=before).fit()]
    if not q:
        fits.append(lrcv.ARCHX(np.r_[np.full(p, np.sqrt(before)), y], p=p).fit())
    for fit in fits:
        assert_as_good_as_arch(fit, theirs, fit.params.to_numpy())


@pytest.mark.parametrize("source", [sp500, nasdaq])
@pytest.mark.parametrize(
    ("p", "q", "mean"), [(1, 1, "zero"), (1, 1, "constant"), (2, 1, "constant")]
)
def test_gjr_agrees_with_arch(source, p, q, mean):
    y = 100 * np.log(source.load().Close).diff().dropna()
    theirs = arch_model(y, mean=mean, p=p, o=p, q=q).fit(**QUIET)
    presample = "early" if mean == "zero" else backcast(theirs, y, mean)
    fit = lrcv.GARCHX(y, p=p, q=q, mean=mean, asymmetric=True, presample=presample).fit()
    params = fit.params.copy()
    params[params.index.str.startswith("fall")] -= params.filter(like="rise").to_numpy()
    assert_as_good_as_arch(fit, theirs, params.to_numpy())


def test_negating_the_returns_swaps_rises_and_falls():
    up, down = (lrcv.GARCHX(s * Y, mean="constant", asymmetric=True).fit() for s in (1, -0.01))
    swapped = ["fall[1]", "rise[1]", "garch[1]"]
    np.testing.assert_allclose(up.params[2:], down.params[swapped], rtol=1e-6)
    np.testing.assert_allclose(up.std_err[2:], down.std_err[swapped], rtol=1e-5)
    with pytest.raises(ValueError, match=r"Under this null .* not identified"):
        up.lr_test(["rise[1]", "fall[1]"])


def test_kappa_agrees_with_the_sandwich_when_innovations_are_independent():
    y, variance = (np.random.default_rng(0).gamma(4, 0.5, 100_000) - 2).tolist(), 1.0
    for t in range(len(y)):
        y[t] *= variance**0.5
        variance = 0.2 + 0.1 * y[t] ** 2 + 0.7 * variance
    model = lrcv.GARCHX(y, mean="constant")
    kappa, sandwich = model.fit("kappa").sigma, model.fit().sigma
    scale = np.sqrt(np.outer(np.diag(sandwich), np.diag(sandwich)))
    assert sandwich.loc["mu", "const"] > 0.4 * scale[0, 1]  # the skewness matters
    np.testing.assert_allclose(kappa / scale, sandwich / scale, atol=0.06)


def test_archx_agrees_with_an_arch_subclass():
    y, x = Y[1:], np.column_stack([Y**2, X])[:-1]

    class Covariates(ARCH):
        """One slope for each column of x, in place of each lag."""

        def compute_variance(self, parameters, resids, sigma2, backcast, var_bounds):
            sigma2[:] = parameters[0] + x[self.start : self.stop] @ parameters[1:]
            return sigma2

        def constraints(self):
            return np.eye(self.num_params), np.zeros(self.num_params)

    theirs = ZeroMean(y, volatility=Covariates(x.shape[1])).fit(**QUIET)
    fit = lrcv.ARCHX(Y, X).fit()
    assert_as_good_as_arch(fit, theirs, fit.params.to_numpy())
    assert fit.conditional_volatility.index.equals(y.index)


@pytest.mark.filterwarnings("ignore::lrcv.InferenceWarning")
@pytest.mark.parametrize("asymmetric", [False, True])
@pytest.mark.parametrize("presample", [None, 2.0, "early"])
def test_derivatives_match_those_of_a_plain_recursion(presample, asymmetric):
    y, x = Y.to_numpy()[:400], X.spx.to_numpy()[:400]
    options = {"mean": "constant", "presample": presample, "asymmetric": asymmetric}
    model = lrcv.GARCHX(y, x, p=2, q=2, **options)

    def terms(params):
        mu, const, *shocks, b1, b2, c = params
        e = y - mu
        early = np.average(e[:75] ** 2, weights=0.94 ** np.arange(75))
        before = {None: np.mean(e**2), "early": early}.get(presample, presample)
        rises, falls = (np.r_[before / 2, e**2 * side] for side in (e > 0, e < 0))
        inputs = const + c * x[:-1]
        for squares, (a1, a2) in (rises, shocks[:2]), (falls, shocks[-2:]):
            inputs += a1 * squares[1:-1] + a2 * squares[:-2]
        state = signal.lfiltic([1], [1, -b1, -b2], [before, before])
        variance = signal.lfilter([1], [1, -b1, -b2], inputs, zi=state)[0]
        return stats.norm.logpdf(y[1:], mu, np.sqrt(variance))

    # An asymmetric likelihood has a kink in its slope at each return, so mu is in a wide gap.
    ordered = np.sort(y[np.abs(y) < 1])
    mu = ordered[np.diff(ordered).argmax() :][:2].mean()
    point = np.array([mu, 1.0, 0.1, 0.05, *[0.2, 0.02] * asymmetric, 0.4, 0.2, 0.1])
    score, curvature = model._objective.derivatives(point / model._units)
    np.testing.assert_allclose(
        score / model._units, approx_fprime(point, terms, centered=True).sum(axis=0), rtol=1e-6
    )
    hessian = approx_hess3(point, lambda params: terms(params).sum(), epsilon=1e-4)
    np.testing.assert_allclose(
        curvature / np.outer(model._units, model._units), -hessian, 1e-4, 1e-4
    )
    fit = model.fit()
    assert fit.loglikelihood == pytest.approx(terms(fit.params).sum(), abs=1e-9)


def test_units_change_nothing_and_fits_travel():
    percent, decimal = (lrcv.GARCHX(Y * s, X.spx, mean="constant").fit() for s in (1, 0.01))
    decimal = pickle.loads(pickle.dumps(decimal))
    pd.testing.assert_frame_equal(*(fit.lr_test("spx").to_frame() for fit in (percent, decimal)))
    pd.testing.assert_series_equal(percent.std_resid, decimal.std_resid)


def test_a_null_that_unidentifies_garch_is_refused_but_intervals_work():
    fit = lrcv.GARCHX(Y, X.spx).fit()
    with pytest.raises(ValueError, match=r"Under this null .* not identified"):
        fit.lr_test(["arch[1]", "spx"])
    assert fit.compare("spx", draws=2048).critical_value.notna().all()
    fit = lrcv.GARCHX(Y[:1000]).fit()
    intervals = fit.conf_int(draws=2048)
    assert ((intervals.lower < fit.params) & (fit.params < intervals.upper)).all()


@pytest.mark.filterwarnings("ignore:The data reject the bounds")
def test_landing_where_garch_is_unidentified_warns():
    y = np.tile([2.0, -0.5], 200)  # large days follow small ones, so no ARCH term helps
    with pytest.warns(lrcv.InferenceWarning, match="In this fit every ARCH"):
        assert "not identified" in lrcv.GARCHX(y).fit().summary()
    rng = np.random.default_rng(0)
    x = np.tile([0.2, 3.0], 200) * rng.uniform(0.5, 1.5, 400)
    fit = lrcv.GARCHX(y * rng.uniform(0.8, 1.2, 400), x).fit()
    with pytest.warns(lrcv.InferenceWarning, match="In the restricted fit every ARCH"):
        fit.lr_test("x0")


@pytest.mark.filterwarnings("ignore::lrcv.InferenceWarning")
def test_on_white_noise_the_fit_converges_and_is_no_worse_than_archs():
    for y in np.random.default_rng(0).standard_normal((30, 500)):
        theirs = arch_model(y, mean="zero").fit(disp="off", show_warning=False)
        fit = lrcv.GARCHX(y, presample=theirs.model.volatility.backcast(y)).fit()
        assert fit.converged
        # Where arch stops short it may be outside the bounds, and so no yardstick.
        assert theirs.convergence_flag or fit.loglikelihood > theirs.loglikelihood - 1e-4


@pytest.mark.filterwarnings("ignore::lrcv.InferenceWarning")
def test_an_explosive_null_is_rejected_so_that_a_wide_interval_ends():
    fit = lrcv.GARCHX(np.random.default_rng(1).standard_normal(500)).fit()
    assert fit.lr_test({"garch[1]": 3}, draws=512).reject
    assert fit.params["garch[1]"] < fit.conf_int("garch[1]", draws=512).upper.item() < 1.1


@pytest.mark.filterwarnings("ignore::lrcv.InferenceWarning")
@pytest.mark.parametrize("seed", [763, 2084])
def test_shortened_steps_still_land_on_the_bound(seed):
    """In these samples the line search halves every step towards arch[1] = 0."""
    fit = model_size.garch(np.random.default_rng(seed), arch=0).fit()
    assert fit.converged
    assert fit.params["arch[1]"] == 0


def test_size_of_a_covariate_test_with_a_clear_arch_effect():
    options = {"replications": 400, "workers": 1, "progress": False}
    row = study(model_size.garch, {"arch": 0.15}, hypothesis="x0", **options).iloc[0]
    assert stats.binom.ppf(0.005, 400, 0.045) <= row.rejections <= stats.binom.isf(0.005, 400, 0.05)
    assert row.failures == 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"p": 0}, "With p = 0 and no x"),
        ({"q": -1}, "q must be at least 0"),
        ({"mean": "AR"}, "Unknown mean 'AR'"),
        ({"presample": 0}, "presample is a variance"),
        ({"presample": "first"}, "Unknown presample 'first'. Choose from 'early'"),
        ({"asymmetric": "no"}, "asymmetric must be True or False"),
        ({"asymmetric": True, "p": 0, "x": X}, "no rises or falls"),
        ({"const": True}, "Unknown const True"),
        ({"x": -X}, "'range_day' of x is negative"),
        ({"x": X.assign(mu=X.spx), "mean": "constant"}, "'mu' of x has a parameter's name"),
        ({"y": Y * 0 + 1, "mean": "constant"}, "y is constant"),
        ({"y": Y[:5]}, "Too few rows"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        lrcv.GARCHX(**{"y": Y} | options)


@pytest.mark.parametrize("mean", ["zero", "constant"])
def test_residuals_are_the_returns_less_the_mean_on_the_days_used(mean):
    fit = lrcv.GARCHX(Y / 100, X.spx.rolling(5).mean(), mean=mean).fit()
    mu = fit.params.get("mu", 0.0)
    pd.testing.assert_series_equal(fit.resid, Y[5:] / 100 - mu, check_names=False)
    pd.testing.assert_series_equal(fit.fittedvalues, 0 * Y[5:] + mu, check_names=False)
    np.testing.assert_allclose(fit.resid / fit.conditional_volatility, fit.std_resid)


@pytest.mark.filterwarnings("ignore::lrcv.InferenceWarning")
def test_information_criteria_rank_orders_alike_in_any_units():
    y, x = checks.garch_path(np.random.default_rng(0), 3, 0.3, 0), X.spx.to_numpy()[:1000]

    def criteria(y):
        models = [*(lrcv.ARCHX(y, p=p) for p in range(7)), lrcv.GARCHX(y, x, mean="constant")]
        return np.array([(fit.aic, fit.bic) for fit in (model.fit() for model in models)])

    percent = criteria(y)
    np.testing.assert_allclose(percent - criteria(y / 100), 2 * len(y) * np.log(100))
    assert percent[:, 1].argmin() == 1
    assert percent[0, 0] == pytest.approx(
        2 - 2 * stats.norm.logpdf(y, 0, np.mean(y**2) ** 0.5).sum()
    )

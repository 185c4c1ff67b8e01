"""Each warning fires from every test when it should, and its cure silences it."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lrcv
from book.scripts.use import checks
from lrcv._contract.influence import effective_count

Y, X = lrcv.datasets.load_example()
POSITIVE = (0, None)
NOISE = np.random.default_rng(0).normal(size=(3, 300))
ROWS = np.arange(300)


def assert_warns_everywhere(fit, name, message, **options):
    options |= {"draws": 256}
    for call in fit.lr_test, fit.compare, fit.conf_int:
        with pytest.warns(lrcv.InferenceWarning) as caught:
            result = call(name, **options)
        messages = [str(each.message) for each in caught]
        assert sum(message in text for text in messages) == 1
        if call == fit.lr_test:
            assert set(messages) <= set(result.notes)


def dummy_design(rows):
    return np.c_[rows > ROWS, np.ones(300), NOISE[1]]


def dummy_likelihood(rows):
    y, x = NOISE[0] + (rows > ROWS), dummy_design(rows)
    return lrcv.Likelihood(lambda p: -((y - x @ p) ** 2) / 2, [1, 0, 0], bounds={"x0": POSITIVE})


@pytest.mark.parametrize(("rows", "words"), [(1, "1 of the 300"), (3, "3 of the 300")])
def test_few_rows_carry_a_dummy(rows, words):
    y = NOISE[0] + (rows > ROWS)
    regression = lrcv.Regression(y, dummy_design(rows), bounds={"x0": POSITIVE})
    for model in regression, dummy_likelihood(rows):
        assert_warns_everywhere(model.fit(), "x0", words)
        model.fit().lr_test("x2", draws=256)  # the other parameters are unharmed
        pooled = model.fit("nonrobust")
        pooled.lr_test("x0", draws=256)
    exact = np.linalg.inv(dummy_design(rows).T @ dummy_design(rows))
    np.testing.assert_allclose(pooled.cov, exact, atol=1e-6)


def test_an_expression_has_its_own_effective_rows():
    x = np.c_[ROWS < 100, ROWS < 102, np.ones(300)]
    fit = lrcv.Regression(NOISE[0], x).fit()
    fit.lr_test("x0 + x1", draws=256)
    with pytest.warns(lrcv.InferenceWarning, match="'x0 - x1' .* 2 of the 300 rows"):
        fit.lr_test("x0 - x1", draws=256)


@pytest.mark.parametrize("model", [lrcv.ARCHX, lrcv.GARCHX])
def test_a_one_day_event_in_the_variance(model):
    options = {"q": 0} if model is lrcv.GARCHX else {}
    event = pd.Series(Y.index == "2017-04-24", Y.index, name="event")  # an ordinary good day
    built = model(Y["2017":"2017-12"], event["2017":"2017-12"], x_lag=0, **options)
    assert_warns_everywhere(built.fit(), "event", 'cov="kappa"')
    assert not built.fit("kappa").lr_test("event", draws=256).reject


def test_the_count_is_that_of_the_weighted_regression():
    fit = lrcv.ARCHX(Y, X.spx, p=0).fit()
    terms = (
        np.c_[np.ones(fit.nobs), X.spx[:-1]] / fit.conditional_volatility.to_numpy()[:, None] ** 2
    )
    shares = (terms @ np.linalg.inv(fit.omega)[1]) ** 2
    expected = shares.sum() ** 2 / (shares**2).sum()
    for each in fit, lrcv.GARCHX(Y, X.spx, p=0, q=0).fit():
        assert effective_count(each._fitted.model._shares(np.array([0, 1.0]))) == pytest.approx(
            expected
        )


def test_a_mixture_is_unidentified_at_a_weight_of_zero():
    y = NOISE[0] + 2 * (ROWS < 9)

    def terms(p):
        return np.log((1 - p[0]) * np.exp(-(y**2) / 2) + p[0] * np.exp(-((y - p[1]) ** 2) / 2))

    fit = lrcv.Likelihood(terms, {"w": 0.1, "mean": 2}, bounds={"w": (0, 1)}).fit("nonrobust")
    with pytest.warns(lrcv.InferenceWarning, match="not identify 'mean' at the restricted fit"):
        fit.lr_test("w", draws=256)
    fixed = lrcv.Likelihood(lambda p: terms([p[0], 2]), {"w": 0.1}, bounds={"w": (0, 1)})
    fixed.fit("nonrobust").lr_test("w", draws=256)


def spread(variance, power):
    y = (NOISE[0] - NOISE[0].mean()) / NOISE[0].std() * np.sqrt(variance)

    def terms(p):
        return stats.norm.logpdf(y, p[0], np.sqrt(1 + p[1] ** power))

    return lrcv.Likelihood(terms, {"mean": 0, "s": 0.5}, bounds={"s": POSITIVE})


@pytest.mark.parametrize(
    ("power", "message"), [(2, "do not identify 's'"), (0.5, "about 's' is infinite")]
)
def test_a_zero_or_infinite_score_on_the_bound(power, message):
    fit = spread(1.05, power).fit()
    assert_warns_everywhere(fit, "s", f"{message} at the restricted fit")
    with pytest.warns(lrcv.InferenceWarning, match=f"{message} on the nearby bound of 's'"):
        fit.lr_test("mean", draws=256)
    with pytest.raises(ValueError, match=f"{message} on the bound of 's'"):
        spread(0.95, power).fit()
    statistic = spread(1.05, 1).fit().lr_test("s", draws=256).statistic
    assert statistic == pytest.approx(300 * (0.05 - np.log(1.05)))


def test_an_infinite_analytic_score_is_named():
    y = NOISE[0] + 1
    model = lrcv.Likelihood(
        lambda p: -((y - np.sqrt(p)) ** 2) / 2,
        [1.0],
        bounds={"x0": POSITIVE},
        score_obs=lambda p: ((y / np.sqrt(p) - 1) / 2)[:, None],
    )
    with pytest.raises(ValueError, match="about 'x0' is infinite at the restricted fit"):
        model.fit().lr_test("x0")


@pytest.mark.filterwarnings("ignore:.*scores give a variance")
@pytest.mark.parametrize("counts", [[1, 3, 5], [0, 3, 6]])
def test_a_likelihood_that_is_nan_on_its_bound(counts):
    y = np.tile(counts, 20)

    def terms(p):
        return stats.nbinom.logpmf(y, 1 / p[0], 1 / (1 + 3 * p[0]))

    def mended(p):
        return terms(p) if p[0] else stats.poisson.logpmf(y, 3)

    def model(function, least=0):
        return lrcv.Likelihood(function, {"alpha": 0.5}, bounds={"alpha": (least, None)})

    with pytest.raises(ValueError, match="NaN or infinite on the bound of 'alpha'"):
        model(terms).fit("nonrobust", max_iter=40).lr_test("alpha")
    for cure, least in (mended, 0), (terms, 1e-4):
        fit = model(cure, least).fit("nonrobust")
        if y.var() < 3:
            assert fit.params["alpha"] == least
        else:
            expected = 2 * (terms(fit.params.to_numpy()).sum() - mended([0]).sum())
            test = fit.lr_test({"alpha": least}, draws=256)
            assert test.statistic == pytest.approx(expected, abs=0.02)


def test_the_restricted_fit_strands_an_interior_parameter():
    cov = [[1, 0.9], [0.9, 1]]
    fit = lrcv.Estimates({"a": 2.0, "b": 1.0}, cov, bounds=dict.fromkeys("ab", POSITIVE)).fit()
    message = "estimate under the null is on it, so the critical value may be wrong. Remove that"
    assert_warns_everywhere(fit, "a", message, interior="b")
    fit.lr_test("a", draws=256)


@pytest.mark.parametrize("model", [lrcv.ARCHX, lrcv.GARCHX])
def test_const_can_be_a_bounded_nuisance_parameter(model):
    x = 0.2 + stats.norm.cdf(NOISE[1:].T)
    y = NOISE[0] * x[:, 0] ** 0.6
    options = {"p": 0, "x_lag": 0} | ({"q": 0} if model is lrcv.GARCHX else {})
    interior, bounded = (model(y, x, const=c, **options).fit() for c in ("interior", "bounded"))
    with pytest.warns(lrcv.InferenceWarning, match="'const' to be far.*const=\"bounded\""):
        interior.lr_test("x1", draws=256)
    pd.testing.assert_series_equal(interior.params, bounded.params)
    assert list(bounded.lr_test("x1", draws=256).nuisance_box.index) == ["const", "x0"]


@pytest.mark.parametrize("beta", [-2.4, -2.7, -8])
def test_the_data_reject_a_bound_when_its_own_test_does(beta):
    fit = lrcv.Estimates({"a": 1.0, "b": beta}, np.eye(2), bounds={"b": POSITIVE}).fit()
    if stats.norm.cdf(beta) < 0.005:
        assert_warns_everywhere(fit, "a", "estimate of 'b' is too far outside")
        assert "reject the bounds" in " ".join(str(fit).split())
    else:
        fit.lr_test("a", draws=256)


def test_a_growing_variance_needs_the_early_presample():
    y, truth = checks.garch_path(np.random.default_rng(0), 0.01, 0.13, 0.9), [0.01, 0.13, 0.9]
    with pytest.warns(lrcv.InferenceWarning, match='first days .* presample="early"'):
        fit = lrcv.GARCHX(y).fit()
    with pytest.warns(lrcv.InferenceWarning) as caught:
        assert fit.lr_test({"garch[1]": 0.9}, draws=256).reject
    assert "presample value" in str(caught[0].message)
    fit = lrcv.GARCHX(y, presample="early").fit()
    assert (abs(fit.params - truth) < 3 * fit.std_err).all()


def test_garch_is_barely_identified_by_faint_dynamics():
    # Each size of return follows each about equally often, so the ARCH estimate is barely above 0.
    y = np.r_[np.tile([1, -1, 2, -2], 70), np.ones(5), np.full(5, -2)] * (1 + 0.01 * NOISE[0, :290])
    x = np.exp(NOISE[1, :290])
    with pytest.warns(lrcv.InferenceWarning) as caught:
        lrcv.GARCHX(y, x).fit().lr_test("x0", draws=256)
    assert any("barely identified" in str(each.message) for each in caught)
    lrcv.GARCHX(y, x, q=0).fit().lr_test("x0", draws=256)
    # A null that fits badly because it is false says nothing of identification.
    assert lrcv.GARCHX(Y, mean="constant").fit().lr_test({"mu": 2}, draws=256).reject


LOG_PRICE = Y.cumsum() / 100


@pytest.mark.parametrize(
    ("y", "mean"),
    [
        (np.exp(LOG_PRICE), "zero"),
        (np.exp(LOG_PRICE), "constant"),
        (LOG_PRICE, "zero"),
        (1 + Y / 100, "zero"),
    ],
)
def test_levels_are_not_taken_for_returns(y, mean):
    with pytest.warns(lrcv.InferenceWarning) as caught:
        fit = lrcv.GARCHX(y[:500], q=0, mean=mean).fit()
    assert "looks like prices" in str(caught[-1].message)
    assert "looks like prices" in " ".join(str(fit).split())


def test_a_mean_absorbs_the_one_in_gross_returns():
    net, gross = (lrcv.GARCHX(y, mean="constant").fit() for y in (Y / 100, 1 + Y / 100))
    assert gross.loglikelihood == pytest.approx(net.loglikelihood)


@pytest.mark.parametrize(("first", "days"), [(0, 5), (200, 5), (497, 3)])
def test_stale_days_are_named(first, days):
    y = Y[:500].copy()
    y.iloc[first : first + days] = 0
    message = f"run of {days} zeros from {y.index[first].date()}"
    with pytest.warns(lrcv.InferenceWarning, match=message):
        fit = lrcv.ARCHX(y).fit()
    assert_warns_everywhere(fit, "arch[1]", message)
    y.iloc[first] = 1
    lrcv.ARCHX(y).fit()


def test_zeros_that_come_from_rounding_are_not_stale():
    y = np.round(Y[:1500] / 2)
    assert any(not y[t : t + 6].any() for t in range(1494))
    y.iloc[::9] = y.iloc[-1] = Y.iloc[0]
    lrcv.ARCHX(y).fit()


def test_a_study_counts_the_warnings():
    def design(rng, rows):
        return lrcv.Regression(rng.normal(size=300), dummy_design(rows))

    options = {"hypothesis": "x0", "replications": 5, "workers": 1, "progress": False}
    study = lrcv.run_study(design, {"rows": [2, 50]}, methods=["ssci"], **options)
    assert study.warnings.tolist() == [5, 0]


def test_the_readmes_example_is_silent():
    fit = lrcv.ARCHX(Y, X).fit()
    for name in fit.params.index[1:]:
        fit.lr_test(name, draws=256)

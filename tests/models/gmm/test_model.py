import pickle
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import lrcv

N = 400
START = {"const": 0.0, "a": 0.0, "b": 0.0}
SIGNS = {"a": (0, None), "b": (0, None)}


def instrumented(slopes=(0.3, -0.03), seed=0):
    rng = np.random.default_rng(seed)
    z, shock = np.c_[np.ones(N), rng.normal(size=(N, 4))], rng.normal(size=N)
    x = np.c_[np.ones(N), z[:, 1:] @ [[1, 0.5], [0.5, 1], [0.3, 0], [0, 0.3]] + shock[:, None] / 2]
    return x @ [1, *slopes] + shock * (0.5 + abs(z[:, 1])), x, z


def linear(y, x, z, params):
    return z * (y - x @ params)[:, None]


def test_linear_iv_has_its_closed_form_under_a_given_weight():
    y, x, z = instrumented((0.3, -0.1))
    weight = np.linalg.inv(z.T @ z / N)

    def moments(params):
        assert (params[1:] >= 0).all()
        return linear(y, x, z, params)

    fit = lrcv.GMM(moments, START, bounds=SIGNS, weight=weight).fit()
    fitted = z @ np.linalg.lstsq(z, x)[0]
    assert fit.params["b"] == 0
    assert_allclose(fit.params[:2], np.linalg.lstsq(fitted[:, :2], y)[0], rtol=1e-9)
    assert_allclose(fit.one_step, np.linalg.lstsq(fitted, y)[0], rtol=1e-9)
    influence = fitted @ np.linalg.inv(fitted.T @ fitted) * (y - x @ fit.params)[:, None]
    assert_allclose(fit.cov, influence.T @ influence, rtol=1e-8)

    def criterion(columns):
        found = optimize.lsq_linear(
            fitted[:, columns], y, ([-np.inf, 0, 0][: len(columns)], np.inf), "bvls"
        )
        return 2 * found.cost

    assert fit.lr_test("a").statistic == pytest.approx(criterion([0, 2]) - criterion([0, 1, 2]))
    assert fit.loglikelihood is None


@pytest.mark.parametrize("lags", [None, 3])
def test_two_steps_agree_with_linearmodels(lags):
    iv = pytest.importorskip("linearmodels.iv")
    y, x, z = instrumented()
    fit = lrcv.GMM(partial(linear, y, x, z), START).fit("HAC" if lags else "sandwich", maxlags=lags)
    at_start = linear(y, x, z, np.zeros(3))
    kind, options = ("kernel", {"bandwidth": lags}) if lags else ("robust", {})
    peer = iv.IVGMM(y, x[:, :1], x[:, 1:], z[:, 1:], weight_type=kind, **options).fit(
        initial_weight=np.linalg.inv(at_start.T @ at_start), cov_type=kind, **options
    )
    assert_allclose(fit.params, peer.params, rtol=1e-6)
    assert_allclose(fit.cov, peer.cov, rtol=1e-6)
    # With one weight under both hypotheses, the statistic of a linear model is a Wald statistic.
    bread = np.linalg.inv(x.T @ z @ peer.weight_matrix.to_numpy() @ z.T @ x / N)
    assert fit.lr_test("a").statistic == pytest.approx(peer.params.iloc[1] ** 2 / bread[1, 1])


def test_nothing_depends_on_units_or_the_scale_of_a_weight():
    y, x, z = instrumented((0.1, 0.02))
    scaled = partial(linear, 1e-6 * y, x * [1, 1e5, 1e-4], z * [1, 1e6, 1e-6, 1, 30])
    plain = partial(linear, y, x, z)
    for pair in (
        [(plain, START, "optimal"), (scaled, START, "optimal")],
        [(plain, START, np.eye(5)), (plain, START, 1e-12 * np.eye(5))],
    ):
        first, second = (
            lrcv.GMM(moments, start, bounds=SIGNS, weight=weight).fit().lr_test("a", draws=4096)
            for moments, start, weight in pair
        )
        assert first.statistic / first.critical_value == pytest.approx(
            second.statistic / second.critical_value, rel=1e-5
        )


def test_nonlinear_moments_agree_with_scipy_even_under_a_distant_null():
    rng = np.random.default_rng(0)
    x = rng.normal(size=N)
    y, z = rng.poisson(np.exp(0.2 + 0.5 * x)), np.c_[np.ones(N), x, x**2, np.sin(3 * x)]

    def moments(params):
        return z * (y - np.exp(params[0] + params[1] * x))[:, None]

    def criterion(*params):
        return N * np.square(moments(params).mean(axis=0)).sum()

    fit = lrcv.GMM(moments, [2, -1], weight=np.eye(4)).fit()
    best = optimize.minimize(lambda p: criterion(*p), [0, 0], method="Nelder-Mead", tol=1e-10)
    assert_allclose(fit.params, best.x, rtol=1e-6)
    slopes = -(z * np.exp(best.x[0] + best.x[1] * x)[:, None]).T @ np.c_[np.ones(N), x] / N
    assert_allclose(fit.omega, slopes.T @ slopes, rtol=1e-5)
    null = optimize.minimize_scalar(lambda slope: criterion(-3, slope), bounds=(0, 3))
    assert fit.lr_test({"x0": -3}).statistic == pytest.approx(null.fun - best.fun)


@pytest.mark.parametrize("units", [1, 1000])
@pytest.mark.parametrize("start", [(0, 1), (10, 1), (-5, 1), (100, 1)])
def test_a_poor_start_does_not_hold_the_fit(start, units):
    x = units * np.random.default_rng(0).normal(4, 2, 200)

    def moments(params):
        mean, var = params
        return np.c_[mean - x, var - (x - mean) ** 2, x**3 - mean * (mean**2 + 3 * var)]

    fit = lrcv.GMM(moments, start, bounds={"x1": (0, None)}).fit()
    assert (abs(fit.params - [x.mean(), x.var()]) < fit.std_err).all()
    assert fit.std_err["x0"] == pytest.approx(stats.sem(x), rel=0.2)


def test_a_given_weight_gets_the_lowest_of_its_minima():
    y = np.random.default_rng(0).normal([4, 2], 1, (200, 2))
    fit = lrcv.GMM(lambda p: y - [p[0] ** 2, p[0]], [-1.0], weight=np.eye(2)).fit()
    grid = np.linspace(-3, 3, 6001)
    criterion = (y[:, 0].mean() - grid**2) ** 2 + (y[:, 1].mean() - grid) ** 2
    assert fit.params["x0"] == pytest.approx(grid[criterion.argmin()], abs=1e-3)


def test_a_fit_survives_pickling_and_its_interval_inverts_its_test():
    fit = lrcv.GMM(partial(linear, *instrumented()), START, bounds=SIGNS).fit()
    lower = fit.conf_int("a", method="ssci").lower["a"]
    copy = pickle.loads(pickle.dumps(fit))
    assert copy.lr_test({"a": lower}, method="ssci").pvalue == pytest.approx(0.05)


def random_slope(truth, spread, nodes=(-1.0, 1.0)):
    """E[y | x] is the mean of exp((mean + spread(θ) ν) x) over nodes ν, perhaps a row's own."""
    rng = np.random.default_rng(0)
    x = rng.normal(size=(2000, 1))
    y = np.exp(0.2 * x) * np.cosh(truth * x) + 0.3 * rng.normal(size=x.shape)

    def moments(params):
        mean = np.exp((params[0] + spread(params[1]) * np.array(nodes)) * x).mean(axis=1)
        return (y - mean[:, None]) * x ** np.arange(3)

    return moments


@pytest.mark.parametrize(
    ("truth", "start", "lower"), [(0, 0, 0), (0, 0.5, 0), (0, 0.5, None), (0.6, 0, 0), (0.6, 1, 0)]
)
def test_a_standard_deviation_is_refused_if_it_may_be_zero(truth, start, lower):
    model = lrcv.GMM(random_slope(truth, float), {"m": 0, "s": start}, bounds={"s": (lower, None)})
    with pytest.raises(ValueError, match=r"zero derivative in 's' at 0.*use the variance"):
        model.fit()


def test_the_cures_for_a_standard_deviation_work():
    start = {"m": 0, "s": 1}
    variance = lrcv.GMM(random_slope(0.6, np.sqrt), start, bounds={"s": (0, None)}).fit()
    far = lrcv.GMM(random_slope(0.6, float), start, bounds={"s": (0.3, None)}).fit()
    free = lrcv.GMM(random_slope(0.6, float), start).fit()
    assert free.params["s"] == pytest.approx(far.params["s"])
    assert variance.params["s"] == pytest.approx(far.params["s"] ** 2)
    assert abs(variance.params["s"] - 0.36) < 3 * variance.std_err["s"]
    assert variance.lr_test("s").reject


@pytest.mark.parametrize("truth", [0, 0.6])
@pytest.mark.parametrize("disguise", ["draws", "bound"])
def test_a_standard_deviation_in_disguise_gets_the_same_advice(truth, disguise):
    draws = np.random.default_rng(1).normal(size=(2000, 5))
    nodes, lower = (draws, 0) if disguise == "draws" else ((-1, 1), 1e-4)
    start, bounds = {"m": 0, "s": 0.5}, {"s": (lower, None)}
    with pytest.raises((lrcv.InferenceWarning, ValueError), match=r"'s'.*use the variance"):
        lrcv.GMM(random_slope(truth, float, nodes), start, bounds=bounds).fit()


def test_agrees_with_pyblp_in_variances_and_refuses_its_sigma():
    pyblp = pytest.importorskip("pyblp")
    pyblp.options.verbose = False
    rng, rule = np.random.default_rng(0), pyblp.Integration("product", 3)
    a, prices, quality = rng.uniform(-1, 1, (3, 200))
    tastes = pyblp.build_integration(rule, 1)
    odds = np.exp((a - prices + quality / 4 - 7)[:, None] + np.outer(a, tastes.nodes))
    products = {
        "market_ids": np.zeros(200),
        "shares": odds / (1 + odds.sum(axis=0)) @ tastes.weights,
        "demand_instruments": np.c_[prices, a**2, a * prices],
    }
    formulations = pyblp.Formulation("a + prices"), pyblp.Formulation("0 + a")
    problem = pyblp.Problem(formulations, products | {"a": a, "prices": prices}, integration=rule)
    peer = problem.solve(1, method="1s", optimization=pyblp.Optimization("return"))
    agents, x, z = problem.agents, problem.products.X1, problem.products.ZD

    def moments(spread, params):
        nodes = {"market_ids": agents.market_ids, "weights": agents.weights}
        delta = peer.compute_delta(nodes | {"nodes": agents.nodes * spread(params[3])})
        return z * (delta - x @ params[:3, None])

    options = {"bounds": {"x3": (0, None)}, "weight": np.linalg.inv(z.T @ z)}
    fit = lrcv.GMM(partial(moments, np.sqrt), np.zeros(4), **options).fit()
    sigma = fit.params["x3"] ** 0.5
    # At lrcv's estimate, pyblp's own gradient vanishes, and its errors follow by the chain rule.
    found = problem.solve(sigma, method="1s", optimization=pyblp.Optimization("return"))
    assert abs(found.gradient.item() * found.sigma_se.item()) < 1e-6
    assert_allclose(fit.params[:3], found.beta.ravel(), rtol=1e-7)
    assert_allclose(
        fit.std_err, [*found.beta_se.flat, 2 * sigma * found.sigma_se.item()], rtol=1e-4
    )
    with pytest.raises(ValueError, match="use the variance"):
        lrcv.GMM(partial(moments, float), np.ones(4), **options).fit()


def test_a_variance_with_lopsided_nodes_is_refused():
    moments = random_slope(0.6, np.sqrt, (-1, 1.05))
    with pytest.raises(ValueError, match=r"square root of 'v'.*symmetric"):
        lrcv.GMM(moments, {"m": 0, "v": 0.5}, bounds={"v": (0, None)}).fit()


def test_a_parameter_that_vanishes_under_the_null_gets_a_warning():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(N, 1))
    y = np.exp(0.3 * x) + rng.normal(size=x.shape)
    model = lrcv.GMM(lambda p: (y - p[0] * np.exp(p[1] * x)) * x ** np.arange(3), [1, 0])
    with pytest.warns(lrcv.InferenceWarning, match="'x1'.* at the restricted fit"):
        model.fit().lr_test("x0")


def test_a_dummy_on_few_rows_gets_a_warning():
    x = np.c_[np.ones(N), np.arange(N) < 4]
    fit = lrcv.GMM(partial(linear, instrumented()[0], x, x), [0, 0]).fit()
    with pytest.warns(lrcv.InferenceWarning, match="would reject about.* 4 of the 400"):
        fit.lr_test("x1")


Y, X, Z = instrumented()


@pytest.mark.parametrize(
    ("moments", "options", "message"),
    [
        (partial(linear, Y, X, Z[:, :2]), {}, r"fewer moments \(2\) than parameters \(3\)"),
        (lambda p: linear(Y, X, Z, p).mean(axis=0), {}, "Do not average"),
        (lambda p: linear(Y, X, Z, p).T, {}, "more rows than columns"),
        (lambda p: linear(Y, X, Z, p) / p[0], {}, r"infinite at start, first in entry \[0, 0\]"),
        (lambda p: linear(Y, X, Z, p)[bool(p.any()) :], {}, "changed its shape"),
        (partial(linear, Y, X, Z[:, [0, 1, 2, 1]]), {}, r"columns \[1, 3\] are collinear"),
        (partial(linear, Y, X[:, [0, 1, 1]], Z), {}, "do not identify 'a', 'b'"),
        (lambda p: Z * ((X @ p > Y) - 0.5)[:, None], {}, "smooth"),
        (partial(linear, Y, X, Z), {"weight": np.eye(3)}, "must be 5 by 5"),
        (partial(linear, Y, X, Z), {"weight": -np.eye(5)}, "positive definite"),
        (partial(linear, Y, X, Z), {"weight": "best"}, '"optimal" or a matrix'),
        (partial(linear, Y, X, Z), {"bounds": {"a": (1, 2)}}, "outside its bounds"),
    ],
)
def test_bad_input_is_refused(moments, options, message):
    with pytest.raises(ValueError, match=message):
        lrcv.GMM(moments, START, **options).fit()

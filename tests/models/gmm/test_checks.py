"""The J and S tests, and the warnings of many and weak moments."""

import re
import warnings
from functools import partial

import numpy as np
import pytest
from linearmodels.iv import IVGMM, IVGMMCUE
from scipy import signal

import lrcv
from tests.models.gmm.test_model import SIGNS, START, instrumented, linear


def reported(text, name):
    found = re.search(rf"'s {name} test [^:]*: χ²\((\d+)\) = ([\d.]+)", " ".join(str(text).split()))
    return found and (int(found[1]), pytest.approx(float(found[2]), abs=0.02))


def sample(rng, n, m, strength, rho):
    z, (shock, noise) = rng.normal(size=(n, m)), rng.normal(size=(2, n))
    x = np.sqrt(strength / n) * z.sum(axis=1) + rho * shock + np.sqrt(1 - rho**2) * noise
    return x + shock, x[:, None], z


def run(model, null, *arguments, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        test = model.fit(*arguments, **options).lr_test(null, method="ssci")
    return test, " ".join(str(warning.message) for warning in caught)


@pytest.mark.parametrize("lags", [None, 3])
def test_j_agrees_with_linearmodels(lags):
    y, x, z = instrumented()
    fit = lrcv.GMM(partial(linear, y, x, z), START).fit("HAC" if lags else "sandwich", maxlags=lags)
    options = {"weight_type": "kernel", "bandwidth": lags} if lags else {}
    first = np.linalg.inv((z * y[:, None]).T @ (z * y[:, None]))
    peer = IVGMM(y, x[:, :1], x[:, 1:], z[:, 1:], **options).fit(initial_weight=first)
    assert reported(fit.summary(), "J") == (2, peer.j_stat.stat)


def test_j_after_a_given_weight_is_that_of_a_second_step_whatever_its_scale():
    y, x, z = instrumented()
    peer = IVGMM(y, x[:, :1], x[:, 1:], z[:, 1:]).fit()
    fit = lrcv.GMM(partial(linear, y, x, z), START, weight=1e6 * np.linalg.inv(z.T @ z)).fit()
    assert reported(fit.summary(), "J") == (2, peer.j_stat.stat)
    assert not reported(lrcv.GMM(partial(linear, y, x, z[:, :3]), START).fit().summary(), "J")


def test_j_leaves_out_what_a_binding_bound_adds_to_the_criterion():
    y, x, z = instrumented((0.3, -0.2))
    fit = lrcv.GMM(partial(linear, y, x, z), START, bounds=SIGNS, weight=np.eye(5)).fit()
    terms = linear(y, x, z, fit.params.to_numpy())
    weight = np.linalg.inv(terms.T @ terms)
    peer = IVGMM(y, x[:, :1], x[:, 1:], z[:, 1:]).fit(initial_weight=weight, iter_limit=1)
    sums = linear(y, x, z, peer.params.to_numpy()).sum(axis=0)
    assert fit.params["b"] == 0
    assert reported(fit.summary(), "J") == (2, sums @ weight @ sums)


def test_s_is_the_continuously_updated_criterion_under_the_null():
    y, x, z = sample(np.random.default_rng(0), 300, 4, 1, 0.8)
    x = np.c_[x, z[:, 0] + z[:, 1] + y / 4]
    test, message = run(lrcv.GMM(partial(linear, y, x, z), [0, 0]), {"x0": -1})
    peer = IVGMMCUE(y + x[:, 0], None, x[:, 1], z, center=False).fit()
    assert "S test" in message
    assert reported(test.notes, "S") == (3, peer.j_stat.stat)


@pytest.mark.parametrize("rho", [0, 0.9])
def test_weak_moments_warn_where_they_do_harm(rho):
    rng, found = np.random.default_rng(0), []
    for _ in range(80):
        model = lrcv.GMM(partial(linear, *sample(rng, 500, 5, 1, rho)), [0])
        test, message = run(model, {"x0": 1})
        by_s = reported(test.notes, "S")[1].expected > 11.07 if "S test" in message else test.reject
        found.append((test.reject, bool(message), by_s))
    rate, warned, by_s = np.mean(found, axis=0)
    limit = 0.05 + 3 * np.sqrt(0.05 * 0.95 / 80)
    assert by_s < limit
    assert rate > limit if rho else warned < 0.2


def test_a_j_test_that_cannot_reject_has_no_p_value():
    y, x, z = sample(np.random.default_rng(0), 1000, 9, 300, 0.5)

    def summary(clusters):
        def moments(params):
            return linear(y + 3 * z[:, 0], x, z, params).reshape(clusters, -1, 9).sum(axis=1)

        return " ".join(lrcv.GMM(moments, [1]).fit().summary().split())

    assert "cannot exceed about 10" in summary(10)
    assert not reported(summary(10), "J")
    assert "p < 0.001. Every test assumes" in summary(100)


def test_many_moments_warn_and_a_fixed_weight_is_the_cure():
    y, x, z = sample(np.random.default_rng(0), 120, 25, 30, 0)
    moments = partial(linear, y, x, z)
    assert re.search("120 rows for 25 moments.*fixed weight", run(lrcv.GMM(moments, [0]), "x0")[1])
    assert not run(lrcv.GMM(moments, [0], weight=np.linalg.inv(z.T @ z)), "x0")[1]


def test_strong_moments_get_no_warning_and_no_s_test():
    model = lrcv.GMM(partial(linear, *sample(np.random.default_rng(0), 2000, 3, 900, 0.5)), [0])
    test, message = run(model, {"x0": 1})
    assert not message
    assert not reported(test.notes, "S")


def test_persistent_moments_warn_and_summing_them_over_blocks_is_the_cure():
    y = signal.lfilter([1], [1, -0.9], np.random.default_rng(0).normal(size=5000))
    assert "blocks" in run(lrcv.GMM(lambda mean: y - mean, [0]), "x0", "HAC")[1]
    assert not run(
        lrcv.GMM(lambda mean: np.add.reduceat(y - mean, range(0, 5000, 5000 // 30)), [0]), "x0"
    )[1]


@pytest.mark.parametrize("gap", [0.2, 3])
def test_an_expression_is_tested_as_the_parameter_that_stands_for_it(gap):
    rng = np.random.default_rng(0)
    _, x, z = sample(rng, 300, 4, 3, 0.8)
    y, z = np.exp(0.2 + 0.3 * x[:, 0]) + x[:, 0] - z.sum(axis=1) / 10, np.c_[np.ones(300), z]

    def moments(params):
        return z * (y - np.exp(params[0] + params[1] * x[:, 0]))[:, None]

    weight = np.linalg.inv(z.T @ z)
    plain = lrcv.GMM(moments, {"a": 0, "b": 0}, weight=weight)
    recast = lrcv.GMM(lambda p: moments([p[0], p[0] + p[1]]), {"a": 0, "gap": 0}, weight=weight)
    with warnings.catch_warnings(action="ignore"):
        ours = plain.fit().lr_test({"b - a": gap}, method="auto", draws=1024)
        theirs = recast.fit().lr_test({"gap": gap}, method="sharp", draws=1024)
    assert ours.method == "sharp"
    assert ours.statistic == pytest.approx(theirs.statistic, rel=1e-5)
    assert ours.critical_value == pytest.approx(theirs.critical_value, rel=1e-4)
    expected = reported(theirs.notes, "S")
    assert reported(ours.notes, "S") == (expected and (expected[0], expected[1].expected))

"""Each warning about a volatility model or a maximum has a cure, and each threshold a purpose."""

import warnings
from functools import partial

import numpy as np
import pytest
from scipy import stats

import lrcv
from book.scripts.use.checks import garch_path
from lrcv._checks import volatility
from lrcv._fitting import quasi_likelihood
from lrcv._report.messages import volatility as messages

Y, X = lrcv.datasets.load_example()
NORMALS = np.random.default_rng(0).normal(size=(2, 1000))
GROWING = garch_path(np.random.default_rng(0), 0.01, 0.13, 0.9)
PRICES = np.exp(Y[:500].cumsum() / 100)


def run(model, hypothesis):
    return model.fit().lr_test(hypothesis, draws=1024)


def arch_test(y):
    return run(lrcv.ARCHX(y), "arch[1]")


def with_zeros(*days):
    y = Y[:500].copy()
    y.iloc[np.r_[days]] = 0
    return y


def alternating(q):
    """Large days follow small ones, so no ARCH term helps, but a covariate can tell them apart."""
    y = np.tile([2.0, -0.5], 200) * (1 + 0.1 * NORMALS[0, :400])
    return run(lrcv.GARCHX(y, np.tile([0.2, 3.0], 200) * np.exp(NORMALS[1, :400] / 5), q=q), "x0")


def faint(arch, q=1):
    y = garch_path(np.random.default_rng(0), 0.3 - arch, arch, 0.7)
    return run(lrcv.GARCHX(y, np.exp(NORMALS[1]), q=q), "x0")


def calm_start(scale):
    y = garch_path(np.random.default_rng(0), 0.02, 0.04, 0.94)
    y[:75] *= scale
    return lrcv.GARCHX(y).fit()


def extra_variance(variance, power, tested="s"):
    y = (NORMALS[0] - NORMALS[0].mean()) / NORMALS[0].std() * np.sqrt(variance)

    def terms(p):
        return stats.norm.logpdf(y, p[0], np.sqrt(1 + p[1] ** power))

    return run(lrcv.Likelihood(terms, {"mean": 0, "s": 0.5}, bounds={"s": (0, None)}), tested)


def two_peaks(start):
    """The means of y are a² and a, which fit best near 1, and next best near -1."""
    y = NORMALS[:, :100] + np.array([[1], [0.2]])

    def terms(p):
        return -((y[0] - p[0] ** 2) ** 2 + (y[1] - p[0]) ** 2) / 2

    return run(lrcv.Likelihood(terms, start), {"a": 0.95})


CASES = [
    ("not_returns", lambda: arch_test(PRICES), lambda: arch_test(np.log(PRICES).diff())),
    (
        "stale",
        lambda: arch_test(with_zeros(slice(470, 500))),
        lambda: arch_test(with_zeros(slice(470, 500))[:470]),
    ),
    (
        "presample",
        lambda: run(lrcv.GARCHX(GROWING), {"garch[1]": 0.9}),
        lambda: run(lrcv.GARCHX(GROWING, presample="early"), {"garch[1]": 0.9}),
    ),
    ("garch_unidentified", partial(alternating, 1), partial(alternating, 0)),
    ("weak_dynamics", partial(faint, 0.02), partial(faint, 0.02, q=0)),
    ("singular_information", partial(extra_variance, 1.05, 2), partial(extra_variance, 1.05, 1)),
    ("infinite_information", partial(extra_variance, 1.05, 0.5), partial(extra_variance, 1.05, 1)),
    ("local_maximum", partial(two_peaks, {"a": -1}), partial(two_peaks, {"a": 0.95})),
]
WORDS = {
    "not_returns": "looks like prices",
    "stale": "has a run of",
    "presample": "default presample value",
    "garch_unidentified": "GARCH coefficient is not identified",
    "weak_dynamics": "barely identified",
    "singular_information": "information is singular",
    "infinite_information": "is infinite",
    "local_maximum": "only a local maximum",
}
FALSE_NULLS = {"not_returns", "stale", "garch_unidentified"}


def warns(kind, provoke):
    with warnings.catch_warnings(record=True, action="always") as caught:
        provoke()
    return any(WORDS[kind] in str(each.message) for each in caught)


def test_every_kind_has_a_case():
    assert {kind for kind, *_ in CASES} == set(messages.WARNINGS)


@pytest.mark.parametrize(("kind", "provoke", "cure"), CASES, ids=[case[0] for case in CASES])
def test_the_cure_ends_the_warning_and_gives_the_right_verdict(kind, provoke, cure):
    assert warns(kind, provoke)
    assert cure().reject == (kind in FALSE_NULLS)


@pytest.mark.parametrize(
    ("threshold", "kind", "provoke", "expected"),
    [
        (
            "DAYS_PER_CROSSING",
            "not_returns",
            lambda: arch_test(abs(Y[:490]) * np.tile(np.repeat([1, -1], 7), 35)),
            True,
        ),
        ("STALE_RUN", "stale", lambda: arch_test(with_zeros(slice(200, 205))), True),
        ("FINAL_RUN", "stale", lambda: arch_test(with_zeros(slice(497, 500))), True),
        (
            "RUN_CHANCE",  # with 45 zeros in 500 days, a run of 5 has a chance of 0.003
            "stale",
            lambda: arch_test(with_zeros(slice(1, 400, 10), slice(450, 455))),
            False,
        ),
        ("PRESAMPLE_RATIO", "presample", partial(calm_start, 0.5), True),
        ("PRESAMPLE_SHIFT", "presample", partial(calm_start, 0.5), True),
        ("CLEAR_DYNAMICS", "weak_dynamics", partial(faint, 0.09), False),
        ("NEAR_BOUND", "singular_information", partial(extra_variance, 1.08, 2, "mean"), False),
    ],
)
def test_doubling_a_threshold_changes_a_case_near_it(
    threshold, kind, provoke, expected, monkeypatch
):
    assert warns(kind, provoke) == expected
    module = quasi_likelihood if threshold == "NEAR_BOUND" else volatility
    monkeypatch.setattr(module, threshold, 2 * getattr(module, threshold))
    assert warns(kind, provoke) != expected


def test_a_rejected_bound_names_the_argument_that_frees_it():
    with pytest.warns(lrcv.InferenceWarning, match=r'bounds=\{"rise\[1\]": \(None, None\)\}'):
        run(lrcv.GARCHX(Y, X, asymmetric=True), "range_day")
    freed = lrcv.GARCHX(Y, X, asymmetric=True, bounds={"rise[1]": (None, None)})
    assert run(freed, "range_day").reject

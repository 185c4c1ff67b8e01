"""Each warning about the bounds or the resamples has a cure, and every kind of warning a case."""

import importlib
import re
import warnings
from copy import copy
from pathlib import Path

import numpy as np
import pytest

import lrcv
from lrcv._report.messages import WARNINGS
from tests.references import arch_data

POSITIVE = (0, None)


def related(a, b, bounds="ab"):
    cov = [[1, 0.9], [0.9, 1]]
    return lrcv.Estimates({"a": a, "b": b}, cov, bounds=dict.fromkeys(bounds, POSITIVE)).fit()


def resampled(max_iter):
    """Only the fits of the resamples have this limit."""
    fit = lrcv.ARCHX(*arch_data()).fit()
    fit._fitted.model.restrict = copy(fit._fitted.model).restrict
    fit._fitted.model.max_iter = max_iter
    return fit.lr_test("u", method="naive", bootstrap=39)


CASES = [
    (
        "interior_on_bound",
        lambda: related(2.0, 1.0).lr_test("a", interior="b", draws=256),
        lambda: related(2.0, 1.0).lr_test("a", draws=256),
    ),
    (
        "rejected_bounds",
        lambda: related(0.5, -4.0).lr_test("a", draws=256),
        lambda: related(0.5, -4.0, bounds="a").lr_test("a", draws=256),
    ),
    ("decisive_failures", lambda: resampled(2), lambda: resampled(200)),
]


@pytest.mark.parametrize(("kind", "provoke", "cure"), CASES)
def test_each_warning_is_ended_by_its_cure(kind, provoke, cure):
    with warnings.catch_warnings(record=True, action="always") as caught:
        provoke()
    fixed_words = max(re.split(r"\{.*?\}", WARNINGS[kind]), key=len)
    assert any(fixed_words in str(warning.message) for warning in caught)
    assert cure().reject == (kind != "rejected_bounds")


def test_every_kind_of_warning_has_a_case():
    files = Path(__file__).parent.glob("test_*.py")
    modules = [importlib.import_module(f"tests.checks.{file.stem}") for file in files]
    tables = [getattr(module, "CASES", ()) for module in modules]
    assert {case[0] for table in tables for case in table} == set(WARNINGS)


@pytest.mark.parametrize(("distance", "is_noted"), [(3.0, True), (5.0, False)])
def test_the_default_is_called_weak_only_near_a_bound(distance, is_noted):
    fit = lrcv.Estimates([1.0, distance], np.eye(2), bounds={"x1": POSITIVE}).fit()
    assert ("loses power" in str(fit.lr_test("x0", draws=1024).notes)) == is_noted

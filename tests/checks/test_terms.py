import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats

import lrcv

RNG = np.random.default_rng(0)
DATA = pd.DataFrame({"id": np.repeat(range(24), 3), "visit": ["start", "middle", "end"] * 24})
DATA = DATA.assign(group=np.where(DATA.id < 10, "control", "drug"), x=RNG.normal(size=72))
DATA["y"] = RNG.normal(size=24)[DATA.id] + RNG.normal(size=72)


def main_effect(terms, null="group"):
    fit = lrcv.MixedModel.from_formula(f"y ~ {terms} + (1|id)", DATA).fit(reml=True)
    return fit.lr_test(null, method="auto")


CASES = [
    (
        "term_at_reference",
        lambda: main_effect("group*visit"),
        lambda: main_effect("group*C(visit, Sum)"),
    ),
]


@pytest.mark.parametrize(("kind", "provoke", "cure"), CASES)
def test_the_cure_is_the_type_three_test(kind, provoke, cure):
    """With every visit seen, that is the t-test of the subjects' means."""
    with pytest.warns(lrcv.InferenceWarning, match=r"which is end,.*C\(visit, Sum\)"):
        provoke()
    means = DATA.groupby("id").y.mean()
    assert cure().pvalue == pytest.approx(stats.ttest_ind(means[:10], means[10:]).pvalue, 1e-5)


@pytest.mark.parametrize(
    ("terms", "null", "level"),
    [
        ("group/visit", "0 = group", "end"),
        ("visit*group", "visit", "control"),
        ("x*group*C(visit, Treatment('start'))", "group:x", "start"),
    ],
)
def test_the_reference_level_is_named(terms, null, level):
    with pytest.warns(lrcv.InferenceWarning, match=f"reference level.*which is {level},"):
        main_effect(terms, null)


def test_another_packages_term_warns_too():
    result = smf.ols("x ~ C(group)*C(visit)", DATA).fit()
    with pytest.warns(lrcv.InferenceWarning, match=r"reference level of 'C\(visit\)'"):
        lrcv.Estimates(result).fit(use_t=True).lr_test("C(group)")


@pytest.mark.parametrize(
    ("terms", "null", "noted"),
    [
        ("group*visit", "group[T.drug]", True),
        ("x*visit", "x", True),
        ("group*visit", ["group", "group:visit"], False),
        ("group*visit", "group:visit", False),
        ("group + x*visit", "group", False),
    ],
)
def test_a_coefficient_gets_a_note_and_a_whole_effect_nothing(terms, null, noted):
    with warnings.catch_warnings(action="error"):
        notes = main_effect(terms, null).notes
    assert any("reference level" in note for note in notes) == noted

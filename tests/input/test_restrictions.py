import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import lrcv
from lrcv._contract.restrictions import Reader
from lrcv._input.bounds import parameter_space

NAMES = (
    *("a", "b", "ab", "a:b", "C(g)[T.x-1]", "C(g)[T.x-1]:a", "I(a ** 2)", "I(a - b)", "unit price"),
    *(
        "bs(x, df=4)[1]",
        "I(a >= 1)",
        "var(t|id)",
        "[18, 25)",
        "2020",
        "2nd",
        "e",
        "log-wage",
        "x.1",
    ),
    *("I(`unit price` / 2)", "C(g, Treatment('u'))[T.v]"),
)


def parse_linear(text, names):
    reader = Reader(parameter_space(names, None), "hypothesis")
    (name,), space = reader.rows(text), reader.space
    i = space.names.index(name)
    return space.direction(i), space.all_values(np.zeros(len(names)))[i]


def test_random_expressions_in_printed_names():
    rng = np.random.default_rng(0)
    for _ in range(300):
        expected, text = np.zeros(len(NAMES)), ""
        for j in rng.integers(len(NAMES), size=3):
            name, weight, sign = NAMES[j], rng.choice([-0.5, 2, 1e-7]), rng.choice([-1, 1])
            if "`" not in name and (name == "2020" or rng.random() < 0.3):
                name = f"`{name}`"
            term = rng.choice([f"{weight}*{name}", f"{name} * {weight}", f"({name})/{1 / weight}"])
            text += rng.choice(["{}{}", " {} {}"]).format("+" if sign > 0 else "-", term)
            expected[j] += sign * weight
        weights, constant = parse_linear(f"{text} = -3", NAMES)
        np.testing.assert_allclose(weights, expected, atol=1e-15, err_msg=text)
        assert constant == 3


@pytest.mark.parametrize("text", ["I(a^2)", "I( a**2 )", "`I(a ^ 2)`"])
def test_a_name_may_be_spelled_as_in_the_formula(text):
    assert NAMES[parse_linear(text, NAMES)[0].argmax()] == "I(a ** 2)"


def test_a_name_that_is_also_an_expression_needs_backticks():
    names = ("a", "b", "a - b", "g[s]", "g[s ]")
    assert parse_linear("2*a - b", names)[0].tolist() == [2, -1, 0, 0, 0]
    assert parse_linear("2*`a - b` + `g[s ]`", names)[0].tolist() == [0, 0, 2, 0, 1]


@pytest.mark.parametrize(
    "text",
    ["a b", "a*b", "1/a", "a/0", "a^2", "a:", "a:e", "(a", "a)", "a =", "", "2a", "a > 0", "abc"],
)
def test_nothing_else_is_read(text):
    with pytest.raises(ValueError, match="a linear expression"):
        parse_linear(text, NAMES)


@pytest.mark.parametrize(
    "text",
    ["a + a:b = 0", "a - -0.5*b = 0", "C(g)[T.v] = 2*C(g)[T.w] + .1", "-(a:b + I(a ** 2))/2 = -b"],
)
def test_pvalues_are_those_of_statsmodels(text):
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(90, 3)), columns=list("yab")).assign(g=list("uvw") * 30)
    formula = "y ~ a*b + C(g) + I(a ** 2)"
    fit = lrcv.Regression.from_formula(formula, data).fit("nonrobust", use_t=True)
    expected = smf.ols(formula, data).fit().f_test(text).pvalue
    assert fit.lr_test(text, method="ssci").pvalue == pytest.approx(expected, rel=1e-5)

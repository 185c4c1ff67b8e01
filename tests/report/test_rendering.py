import re

import matplotlib
import numpy as np
import pandas as pd
import pytest

import lrcv
from tests.references import regression_data

matplotlib.use("Agg")
NAME = "a_b & <c>"


@pytest.fixture(scope="module")
def fit():
    y, x = regression_data(coefficients=(0.3, -0.1, 0))
    x = x.rename(columns={"a": NAME, "b": r"$\b$"})
    return lrcv.Regression(y, x, bounds={NAME: (0, None), r"$\b$": (0, None)}).fit()


@pytest.fixture
def axes():
    from matplotlib import pyplot

    yield pyplot.subplots()[1]
    pyplot.close("all")


def test_names_stay_text_in_every_rendering(fit):
    test = fit.lr_test(NAME)
    frames = fit.to_frame(), fit.conf_int(NAME), test.to_frame(), fit.lr_test("c").nuisance_box
    for frame in *frames, fit.cov, fit.omega, fit.sigma, pd.concat([test.to_frame()] * 2).round(2):
        assert r"a\_b \& " in frame.to_latex()
        assert "a_b &amp; &lt;c&gt;" in frame.to_html()
    for result in fit, test, fit.summary():
        assert NAME in str(result)
        assert "a_b &amp; &lt;c&gt;" in result._repr_html_()


def test_summary_marks_bounds_and_has_no_pvalue_column(fit):
    lines = fit.summary().splitlines()
    assert [line.split()[0] for line in lines if line.endswith("on bound")] == [r"$\b$"]
    assert ["estimate", "one_step", "std_err", "bounds"] in [line.split() for line in lines]


def test_plot_shows_the_law_the_statistic_and_the_critical_value(fit, axes):
    test = fit.lr_test(r"$\b$")
    assert test.plot(axes) is axes
    axes.figure.canvas.draw()  # fails if the name is read as TeX
    assert [line.get_xdata()[0] for line in axes.lines] == [test.critical_value, test.statistic]
    density, edges, _ = axes.patches[0].get_data()
    tail = density[edges[:-1] >= test.critical_value].sum() * np.diff(edges)[0]
    assert 0.03 < tail < 0.045


def test_a_huge_statistic_does_not_flatten_the_plot(fit, axes):
    test = fit.lr_test("one")
    test.plot(axes)
    assert axes.get_xlim()[1] < test.statistic / 3
    assert "off the scale" in axes.get_legend().get_texts()[-1].get_text()


def test_plot_of_a_t_ratio(fit, axes):
    test = fit.lr_test(NAME, method="ssci")
    test.plot(axes)
    assert [line.get_xdata()[0] for line in axes.lines] == [test.critical_value, test.statistic]
    assert axes.get_xlabel() == "t-ratio"


@pytest.mark.parametrize("alternative", ["two-sided", "greater"])
def test_plot_of_a_fit_shows_estimates_intervals_and_bounds(fit, axes, alternative):
    options = {"method": "auto", "alternative": alternative}
    assert fit.plot(ax=axes, **options) is axes
    axes.figure.canvas.draw()  # fails if a name is read as TeX
    lines = {line.get_label(): line.get_xdata() for line in axes.lines}
    assert [label.get_text() for label in axes.get_yticklabels()] == list(fit.params.index)
    np.testing.assert_array_equal(lines["Estimate"], fit.params)
    assert lines["Bound"][np.isfinite(lines["Bound"])].tolist() == [0, 0]
    drawn = np.array(axes.collections[0].get_segments())[:, :, 0]
    np.testing.assert_array_equal(drawn, fit.conf_int(**options).clip(upper=axes.get_xlim()[1]))


def test_a_distant_bound_does_not_stretch_the_plot(axes):
    lrcv.Estimates({"a": 2000.0}, [[1.0]], bounds={"a": (0, None)}).fit().plot(ax=axes)
    assert axes.get_xlim()[0] > 1990


def test_every_frame_protects_names_from_latex_and_mathjax():
    names = {"v(x|g)": "v(x$|$g)", "[1, 2)": "{}[1, 2)", "a<b--c": "a$<$b-{}-c", "$ $": r"\$ \$"}
    fit = lrcv.Estimates(dict.fromkeys(names, 3.0), np.eye(4)).fit()
    tests = pd.concat([fit.lr_test(name, method="ssci").to_frame() for name in names])
    intervals = fit.conf_int(method="ssci")
    stacked = pd.concat({"m": intervals}, names=["the_model", None])
    for frame in intervals, intervals.T, stacked, fit.table(method="ssci"), fit.cov, tests:
        assert all(escaped in frame.to_latex() for escaped in names.values())
        for page in frame.to_html(), frame._repr_html_(), frame.to_html(classes="mine"):
            assert "mathjax_ignore" in re.search("<table.*>", page)[0]
    assert r"the\_model" in stacked.to_latex()
    assert "v(x|g)" in intervals.to_latex(escape=False)
    options = {"columns": ["std_err"], "formatters": {"std_err": "$({:.1f})$".format}}
    assert "v(x$|$g) & $(1.0)$" in fit.to_frame().to_latex(**options)


def test_so_does_a_dataset():
    assert r"range\_day" in lrcv.datasets.load_example()[1].head().to_latex()
    assert "mathjax_ignore" in lrcv.datasets.load_results("paper_table7").to_html()

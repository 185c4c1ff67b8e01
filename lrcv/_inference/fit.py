"""The fitted model, as users see it."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from lrcv._checks.final_pass import check_fit
from lrcv._contract.fitted import Fitted
from lrcv._critical.registry import METHODS
from lrcv._errors import ConvergenceError, warn
from lrcv._inference.digits import df_text
from lrcv._inference.evaluation import evaluate, fit_null
from lrcv._inference.hypothesis import Hypothesis, Names
from lrcv._inference.lr_test import LRTest, result_of, run_bounds_test
from lrcv._inference.methods import AUTO, suits
from lrcv._inference.options import checked_options
from lrcv._inference.tables import (
    confidence_sets,
    interval_table,
    methods_in_words,
    report_findings,
    results_table,
)
from lrcv._keywords import explains_keywords
from lrcv._linalg import inverse, is_positive_definite, sandwich
from lrcv._report.frames import Summarised, Summary, Table, compose
from lrcv._report.messages import in_words, warn_of
from lrcv._typing import Array, Seed

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# A variance below this share of the inverse Hessian is rounding error: the residuals are all 0.
_UNMEASURED = 1e-20


@explains_keywords
class Fit(Summarised):
    """A fitted model. Every model's ``fit()`` returns one; do not construct it yourself.

    Examples
    --------
    >>> import lrcv
    >>> fit = lrcv.Estimates({"a": 3.0}, [[1.0]], bounds={"a": (0, None)}).fit()
    >>> fit.conf_int().round(1).loc["a"].tolist()
    [1.1, 5.0]
    >>> bool(fit.compare("a").reject.all())
    True
    """

    def __init__(self, fitted: Fitted) -> None:
        self._fitted, self._own = fitted, slice(fitted.space.n_own)
        self._names = list(fitted.space.names[self._own])
        if fitted.failure:
            warn(fitted.failure)
        warn_of(fitted.findings)

    @property
    def params(self) -> pd.Series:
        """Return the estimates within the bounds. One that is on a bound equals it exactly."""
        return self._series(self._fitted.params, "estimate")

    @property
    def one_step(self) -> pd.Series:
        """Return `params` after one Newton step, which ignores the bounds.

        Unlike `params`, it is asymptotically normal near a bound.
        """
        return self._series(self._fitted.one_step, "one_step")

    @property
    def std_err(self) -> pd.Series:
        """Return the standard errors of `one_step`. Near a bound they do not describe `params`.

        One that the residuals cannot measure, as for a level with a single row, is NaN.
        """
        return self._series(self._std_errs, "std_err")

    @property
    def cov(self) -> pd.DataFrame:
        """Return the covariance of `one_step`, Ω⁻¹ΣΩ⁻¹/n."""
        return self._matrix(self._fitted.cov)

    @property
    def omega(self) -> pd.DataFrame:
        """Return the paper's Ω, which is minus the Hessian, per observation."""
        metric = self._fitted.inverse_hessian[self._own, self._own]
        if not is_positive_definite(metric):
            raise ValueError(
                "The whole covariance is singular or nearly so, so there is no omega or sigma. "
                "Tests need only the tested and bounded block of cov."
            )
        return self._matrix(inverse(metric) / (self.nobs or 1))

    @property
    def sigma(self) -> pd.DataFrame:
        """Return the paper's Σ, which is the covariance of the score, per observation."""
        return self._matrix(sandwich(self.omega.to_numpy(), self.cov.to_numpy()) * (self.nobs or 1))

    @property
    def nobs(self) -> int | None:
        """Return the number of observations. If it is None, `omega` and `sigma` use 1."""
        return self._fitted.nobs

    @property
    def loglikelihood(self) -> float | None:
        """Return the log-likelihood at `params`, with its constant, if the model has one."""
        return self._fitted.loglikelihood

    @property
    def aic(self) -> float | None:
        """Return Akaike's criterion, 2k - 2 `loglikelihood`, or None if there is no likelihood.

        k counts every parameter, on its bound or not, with absorbed effects and a regression's
        error variance. So a regression's criterion is R's, is 2 more than statsmodels', and
        compares with that of a mixed model by ML. Returns that serve a volatility model only as
        lags are counted at the sample's own variance, so that every order covers the same days,
        and the choice does not depend on the units.

        - Compare only fits of the same outcome, on the same rows.
        - The penalty assumes that no bound is near. It is too large for a parameter that is near
          one, so it favours the smaller model. Use `lr_test` to test such a parameter.
        - Under REML, compare only REML fits with the same fixed effects. For others, use ML.
        - Like the log-likelihood, it ignores clusters and a robust covariance.

        Examples
        --------
        >>> import lrcv
        >>> returns = lrcv.datasets.load_example()[0]
        >>> lrcv.GARCHX(returns).fit().aic < lrcv.ARCHX(returns, p=2).fit().aic
        True
        """
        return self._criterion(2)

    @property
    def bic(self) -> float | None:
        """Return Schwarz's criterion, k log(`nobs`) - 2 `loglikelihood`. See the notes on `aic`.

        Examples
        --------
        >>> import lrcv
        >>> fit = lrcv.Regression([1, 3, 2, 5], [[1], [2], [3], [4]]).fit("nonrobust", use_t=True)
        >>> round(fit.bic, 1)
        12.6
        """
        return self._criterion(np.log(self.nobs or 1))

    @property
    def fittedvalues(self) -> pd.Series:
        """Return the fitted mean at `params`, on the data's own index, for the rows that were used.

        It includes absorbed effects and any offset. A mixed model's is conditional: it includes
        the predicted random effects, as in lme4 and statsmodels.

        Examples
        --------
        >>> import pandas as pd, lrcv
        >>> data = pd.DataFrame({"x": [1, 2, 3, 4], "y": [1, 3, None, 5]}, index=list("abcd"))
        >>> fit = lrcv.Regression.from_formula("y ~ x", data, missing="drop").fit()
        >>> fit.fittedvalues.round(2).to_dict()
        {'a': 1.29, 'b': 2.57, 'd': 5.14}
        """
        return self._by_row("fittedvalues")

    @property
    def resid(self) -> pd.Series:
        """Return the outcome minus `fittedvalues`, in the outcome's units and not weighted.

        A mixed model's residuals are conditional, so they estimate the rows' own errors.

        Examples
        --------
        >>> import lrcv
        >>> fit = lrcv.Regression([1, 3, 2, 5], [[1], [2], [3], [4]]).fit()
        >>> fit.resid.round(1).tolist()
        [-0.1, 0.8, -1.3, 0.6]
        """
        return self._by_row("resid")

    @property
    def converged(self) -> bool:
        """Return whether the fit reached an optimum. If not, tests raise `ConvergenceError`."""
        return not self._fitted.failure

    @property
    def hessian_fallback(self) -> bool:
        """Return whether the expected information replaced an indefinite or nearly flat Hessian."""
        return self._fitted.hessian_fallback

    @property
    def conditional_volatility(self) -> pd.Series:
        """Return the fitted σₜ of a volatility model, on the days in its likelihood."""
        return self._by_row("conditional_volatility")

    @property
    def std_resid(self) -> pd.Series:
        """Return a volatility model's residuals, divided by `conditional_volatility`."""
        return self._by_row("std_resid")

    def lr_test(
        self,
        hypothesis: Hypothesis,
        *,
        alpha: float = 0.05,
        method: str = "uniform",
        eta: float | None = None,
        interior: Names = (),
        alternative: str = "two-sided",
        draws: int | None = None,
        rng: Seed = 0,
        workers: int | None = None,
        bootstrap: int | None = None,
    ) -> LRTest:
        """Test a hypothesis, wherever the other parameters lie relative to their bounds.

        Parameters
        ----------
        hypothesis
            A name, a list of names (each equal to 0), or a dict of values. A linear
            expression or equation may stand for a name, as in ``"b - a"`` or
            ``"fall[1] = rise[1]"``, and a formula's term for all of its columns. A parameter's
            exact name always wins.
        alpha
            The level of the test.
        method
            The rule for the critical value. All but the last two keep an asymptotic size of at
            most `alpha` wherever the nuisance parameters are.

            - ``"auto"``, which we advise: ``"ssci"`` for one coefficient of a linear mean or one
              given estimate, and ``"sharp"`` otherwise. It chooses from the model and the
              hypothesis alone, and the result's ``method`` says which it chose.
            - ``"uniform"``: the paper's Algorithm 1, as in :func:`uniform_cv`.
            - ``"ssci"``: Ketz and McCloskey's short and simple test, for one parameter. It is
              proved, needs no simulation, and nearly keeps the t-test's power. Its statistic is
              the t-ratio of `one_step`. Two sides get half of `alpha` each.
            - ``"sharp"``: the worst case in Algorithm 1's box, whose critical value is never the
              larger. Its size is proved, but finding it rests on a search: see :func:`sharp_cv`.
            - ``"least-favorable"``: the worst case over all nuisance values, by that search.
            - ``"bound"``: the quantile of L∞(0, ∞), which is simple and very conservative.
            - ``"clr"``: the conditional test of Ketz (2018), which has its own statistic.
            - ``"naive"``: as if no nuisance parameter had a bound.
            - ``"shrinkage"``: each nuisance parameter on its bound if its estimate is within
              √(log n) standard errors of it (2.5 if n is unknown), and far away if not.
        eta
            The part of `alpha` spent on the nuisance box. By default it is a tenth of the level,
            and the p-value is the smallest level that rejects. If you fix it, the p-value is
            `eta` plus the tail probability. ``uniform`` and ``sharp`` spend it if there is a
            bounded nuisance parameter. ``ssci`` spends it on using the bounds, if they help.
        interior
            Bounded parameters known, before seeing the data, to be far from their bounds. This
            gains power, and loses validity if it is false.
        alternative
            ``"greater"`` or ``"less"`` tests one parameter against that side alone. Bounds still
            apply, so a null on its own bound is one-sided anyway. A simulated critical value is
            conservative if the parameter's own bound lies close by on the side tested.
        draws
            How many draws to make. By default, enough for a simulation error of 0.5%, and then
            more, up to 2²², while the statistic is within three errors of the critical value.
            The p-value then gets more, until it is clear of 10%, 5%, 1% and 0.1%. A law that has a
            closed form, as most do with no bounded nuisance parameter, needs none.
        rng
            A seed or a ``numpy.random.Generator``.
        workers
            Threads to use, by default one for each core. The result does not depend on it.
        bootstrap
            A number of resamples under the null, such as 999, to use in place of the limit law.
            `method` says where the nuisance parameters are put: ``"sharp"`` (and ``"auto"``) at
            its worst case, ``"shrinkage"`` on the bound or at the estimate, and ``"naive"`` at the
            restricted estimate, which is the ordinary bootstrap. Any other is refused, the default
            too. The p-value is (1 + exceedances) / (1 + `bootstrap`), plus any `eta`, and a
            resample whose fit fails counts as an exceedance. `draws` then serves only the search.

            - :class:`Regression`: the wild bootstrap-t, by row or by cluster (two-way, by the
              column with fewer), with Webb's weights for 12 units or fewer and Rademacher's
              otherwise. HAC is refused.
            - :class:`ARCHX` and :class:`GARCHX`: standardised residuals are resampled, and the
              variance keeps the observed returns and covariates.
            - :class:`MixedModel`: the parametric bootstrap.

        Raises
        ------
        ConvergenceError
            If the unrestricted or the restricted fit did not converge.
        ValueError
            If a nuisance parameter has two bounds and its confidence box reaches both. Likewise
            if the null cuts across nearby bounds, so that they form no box, as ``"a + b = 0.1"``
            may.

        Examples
        --------
        >>> import lrcv
        >>> bounds = {"a": (0, None), "b": (0, None)}
        >>> fit = lrcv.Estimates({"a": 3, "b": 0.2}, [[1, 0.5], [0.5, 1]], bounds=bounds).fit()
        >>> test = fit.lr_test("a", method="auto")
        >>> test.method, bool(test.reject)
        ('ssci', True)
        """
        options = checked_options(
            method, alpha, eta, interior, alternative, draws, rng, workers, bootstrap
        )
        test = evaluate(fit_null(self._fitted, hypothesis, options), options)
        result = result_of(test)
        warn_of(test.findings)
        return result

    def compare(
        self,
        hypothesis: Hypothesis,
        *,
        alpha: float = 0.05,
        eta: float | None = None,
        interior: Names = (),
        alternative: str = "two-sided",
        draws: int | None = None,
        rng: Seed = 0,
        workers: int | None = None,
    ) -> pd.DataFrame:
        """Run `lr_test` by every method that applies, one row each. Choose before you look.

        Examples
        --------
        >>> import lrcv
        >>> bounds = {"a": (0, None), "b": (0, None)}
        >>> fit = lrcv.Estimates({"a": 3, "b": 0.2}, [[1, 0.5], [0.5, 1]], bounds=bounds).fit()
        >>> fit.compare("a").reject[["uniform", "sharp", "ssci"]].tolist()
        [True, True, True]
        """
        options = checked_options(AUTO, alpha, eta, interior, alternative, draws, rng, workers)
        null_fit = fit_null(self._fitted, hypothesis, options)
        methods = [method for method, rule in METHODS.items() if suits(rule, null_fit.null)]
        tests = [evaluate(null_fit, replace(options, method=method)) for method in methods]
        rows = [result_of(test).to_frame() for test in tests]
        warn_of(finding for test in tests for finding in test.findings)
        return pd.concat(rows).drop(columns="hypothesis").set_index("method")

    def conf_int(
        self,
        names: Names | None = None,
        *,
        alpha: float = 0.05,
        method: str = "uniform",
        eta: float | None = None,
        interior: Names = (),
        alternative: str = "two-sided",
        draws: int | None = None,
        rng: Seed = 0,
        workers: int | None = None,
        bootstrap: int | None = None,
    ) -> pd.DataFrame:
        """Return the values of each parameter that `lr_test`, with these options, does not reject.

        The frame has columns ``lower`` and ``upper``, and a row for each of `names` (by default,
        all). An edge is either a bound or a value whose p-value is `alpha`. With
        ``alternative="less"`` the interval has no lower edge but the bound, and with
        ``"greater"`` no upper one. ``attrs["methods"]`` names each row's method.

        Values are scanned in steps of half a standard error, until two standard errors' worth
        in a row are rejected. If that finds a set with gaps, the row spans the whole set, and an
        `InferenceWarning` and ``attrs["pieces"]`` give its pieces. ``"ssci"`` has a closed form,
        with equal tails. The bound's own test is one-sided, and may reject an edge that lies on
        it. The set can be empty if the data contradict the bounds, and its row is then NaN.
        A row that cannot be tested is NaN too, with a warning that says why. If no row can be
        tested, an error is raised.

        With `bootstrap`, every value is tested on the same resamples. There is no scan: each edge
        comes from about four tests. If a few clusters carry the estimate, the test warns, and may
        also accept some values far beyond an edge, which the interval leaves out.

        Examples
        --------
        >>> import numpy as np, lrcv
        >>> rng, state = np.random.default_rng(0), np.arange(300) // 20
        >>> x = rng.normal(size=(300, 1))
        >>> fit = lrcv.Regression(x[:, 0] + rng.normal(size=300), x).fit("cluster", groups=state)
        >>> fit.conf_int(method="auto", bootstrap=999).round(1).loc["x0"].tolist()
        [0.9, 1.1]
        """
        options = checked_options(
            method, alpha, eta, interior, alternative, draws, rng, workers, bootstrap
        )
        return interval_table(self._fitted, names, options)

    def table(
        self,
        names: Names | None = None,
        *,
        alpha: float = 0.05,
        method: str = "uniform",
        eta: float | None = None,
        interior: Names = (),
        alternative: str = "two-sided",
        draws: int | None = None,
        rng: Seed = 0,
        workers: int | None = None,
        bootstrap: int | None = None,
    ) -> pd.DataFrame:
        """Return a paper's table: ``estimate``, the ``pvalue`` of 0, ``lower`` and ``upper``.

        The arguments are those of `conf_int`. The frame holds the numbers, and prints them rounded,
        above notes that name the method and repeat any warning. So do its ``to_string()``,
        ``to_html()`` and ``to_latex()``, which take pandas' options. A p-value is blank where 0
        cannot be tested. ``pandas.concat({"A": a, "B": b}, axis=1)`` sets models side by side, and
        keeps their notes.

        The LaTeX needs no package, unless you ask for a ``longtable``. Greek letters become
        formulas, but other alphabets are left as they are. A table that is too wide for an
        article's page is set in smaller type, which is enough for two models.

        Examples
        --------
        >>> import lrcv
        >>> fit = lrcv.Estimates({"a": 2.5}, [[1.0]]).fit()
        >>> fit.table(method="auto").round(3).loc["a"].to_dict()
        {'estimate': 2.5, 'pvalue': 0.012, 'lower': 0.54, 'upper': 4.46}
        """
        options = checked_options(
            method, alpha, eta, interior, alternative, draws, rng, workers, bootstrap
        )
        return results_table(self._fitted, names, options)

    def plot(
        self,
        names: Names | None = None,
        *,
        alpha: float = 0.05,
        method: str = "uniform",
        eta: float | None = None,
        interior: Names = (),
        alternative: str = "two-sided",
        draws: int | None = None,
        rng: Seed = 0,
        workers: int | None = None,
        bootstrap: int | None = None,
        ax: "Axes | None" = None,
    ) -> "Axes":
        """Draw the estimates with their intervals and any bounds nearby. Needs matplotlib.

        The arguments are those of `conf_int`, and `ax` is the axes to draw on. The parameters share
        one axis, so choose `names` that have like units.

        Examples
        --------
        >>> import lrcv
        >>> model = lrcv.Estimates({"a": 2.5, "b": 0.5}, [[1, 0], [0, 1]], bounds={"b": (0, None)})
        >>> model.fit().plot(method="auto").get_title()
        "95% intervals by lrcv's ssci method"
        """
        from lrcv._report.plot import plot_intervals

        options = checked_options(
            method, alpha, eta, interior, alternative, draws, rng, workers, bootstrap
        )
        rows = confidence_sets(self._fitted, names, options)
        report_findings(rows)
        title = f"{100 - 100 * alpha:.4g}% intervals by {methods_in_words(rows, options)}"
        return plot_intervals(rows, title, ax)

    def test_bounds(
        self,
        *,
        alpha: float = 0.05,
        draws: int | None = None,
        rng: Seed = 0,
        workers: int | None = None,
    ) -> LRTest:
        """Test the null that all the bounds are true, which every other test assumes.

        The statistic is the squared distance from `one_step` to the bounds, in the metric of the
        inverse of `cov`. Its law is taken at the least favourable point, where every parameter is
        on its bound. Two bounds within six standard errors of each other count as an equality,
        which is conservative. A parameter that the model takes to be interior is left out.
        Dropping the bounds that this rejects, and testing on, is a pretest.

        Examples
        --------
        >>> import lrcv
        >>> fit = lrcv.Estimates({"a": -1.0}, [[1.0]], bounds={"a": (0, None)}).fit()
        >>> test = fit.test_bounds()
        >>> test.statistic, round(test.pvalue, 2), test.reject
        (1.0, 0.16, False)
        """
        options = checked_options(AUTO, alpha, None, (), "two-sided", draws, rng, workers)
        if not self.converged:
            raise ConvergenceError(self._fitted.failure)
        return run_bounds_test(self._fitted, options)

    def to_frame(self) -> pd.DataFrame:
        """Return the estimates and any bounded expressions, with their bounds, as a table."""
        fitted, space = self._fitted, self._fitted.space
        columns = {
            "estimate": fitted.params,
            "one_step": fitted.one_step,
            "std_err": self._std_errs,
            "lower_bound": space.lower,
            "upper_bound": space.upper,
            "on_bound": space.on_bound(fitted.params),
        }
        return Table(columns, index=list(space.names)).iloc[self._shown]

    def summary(self) -> Summary:
        """Return the estimates, with those on a bound marked, as text."""
        fitted, space = self._fitted, self._fitted.space
        facts = {"Observations": f"{self.nobs:,}"} if self.nobs else {}
        if self.loglikelihood is not None:
            facts["Log-likelihood"] = f"{self.loglikelihood:.3f}"
        facts["Covariance"] = fitted.cov_type
        if fitted.df:
            facts["Degrees of freedom"] = df_text(fitted.df)
        table = self.to_frame().drop(columns=["lower_bound", "upper_bound"])
        table["bounds"] = [
            "> 0" if space.interior[i] else space.in_words(i).removeprefix("in ")
            for i in self._shown
        ]
        table[""] = np.where(table.pop("on_bound"), "on bound", "")
        advice = (
            "Standard errors are those of the one-step estimate, which ignores the bounds. "
            "Normal-theory p-values fail near a bound, so none are shown: use lr_test(), "
            "conf_int() or table()."
        )
        notes = [fitted.failure, *fitted.notes, *map(in_words, check_fit(fitted)), advice]
        return compose(fitted.model.name, facts, table, filter(None, notes))

    @property
    def _std_errs(self) -> Array:
        """Return every standard error, or NaN where the residuals cannot measure it."""
        variances = self._fitted.cov.diagonal()
        is_measured = variances > _UNMEASURED * self._fitted.inverse_hessian.diagonal()
        return np.sqrt(np.where(is_measured, variances, np.nan))

    @property
    def _shown(self) -> Array:
        """Return the positions of the model's own parameters, and of any bounded expressions."""
        space = self._fitted.space
        return np.flatnonzero(space.bounded | (np.arange(len(space.names)) < space.n_own))

    def _by_row(self, name: str) -> pd.Series:
        """Return the model's series of this name, which has a value for each row of the data."""
        series = self._fitted.model.series()
        if name not in series:
            raise AttributeError(
                f"This model ({self._fitted.model.name}) has no {name}. Regressions, mixed models "
                "and volatility models have resid and fittedvalues. Only ARCHX and GARCHX have "
                "conditional_volatility and std_resid."
            )
        return series[name].rename(name)

    def _criterion(self, penalty: float) -> float | None:
        """Return an information criterion with this penalty on each parameter."""
        fitted = self._fitted
        if fitted.loglikelihood is None:
            return None
        count = fitted.space.n_own + fitted.n_concentrated
        return float(penalty * count - 2 * (fitted.loglikelihood + fitted.presample_loglikelihood))

    def _series(self, values: Array, name: str) -> pd.Series:
        """Return the values for the model's own parameters, by name."""
        return pd.Series(values[self._own], self._names, name=name, copy=True)

    def _matrix(self, values: Array) -> pd.DataFrame:
        """Return the block for the model's own parameters, by name."""
        return Table(values[self._own, self._own], self._names, self._names, copy=True)

"""The fitted model, as users see it."""

from dataclasses import replace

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
from lrcv._inference.tables import interval_table, results_table
from lrcv._linalg import inverse, is_positive_definite, sandwich
from lrcv._report.frames import Summary, Table, compose
from lrcv._report.messages import in_words, warn_of
from lrcv._typing import Array, Seed


class Fit:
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
        if fitted.failure:
            warn(fitted.failure)
        warn_of(fitted.findings)

    @property
    def params(self) -> pd.Series:
        """The estimates within the bounds. One that is on a bound equals it exactly."""
        return self._series(self._fitted.params, "estimate")

    @property
    def one_step(self) -> pd.Series:
        """One Newton step from `params`. It may cross a bound, and is asymptotically normal."""
        return self._series(self._fitted.one_step, "one_step")

    @property
    def std_err(self) -> pd.Series:
        """Standard errors of `one_step`. Near a bound they do not describe `params`."""
        return self._series(np.sqrt(self._fitted.cov.diagonal()), "std_err")

    @property
    def cov(self) -> pd.DataFrame:
        """The covariance of `one_step`, Ω⁻¹ΣΩ⁻¹/n."""
        return self._matrix(self._fitted.cov)

    @property
    def omega(self) -> pd.DataFrame:
        """The paper's Ω, which is minus the Hessian, per observation."""
        metric = self._fitted.inverse_hessian[self._own, self._own]
        if not is_positive_definite(metric):
            raise ValueError(
                "The whole covariance is singular or nearly so, so there is no omega or sigma. "
                "Tests need only the tested and bounded block of cov."
            )
        return self._matrix(inverse(metric) / (self.nobs or 1))

    @property
    def sigma(self) -> pd.DataFrame:
        """The paper's Σ, which is the covariance of the score, per observation."""
        return self._matrix(sandwich(self.omega.to_numpy(), self.cov.to_numpy()) * (self.nobs or 1))

    @property
    def nobs(self) -> int | None:
        """The number of observations. If it is unknown, `omega` and `sigma` take it to be 1."""
        return self._fitted.nobs

    @property
    def loglikelihood(self) -> float | None:
        """The log-likelihood at `params`, with its constant, if the model has one."""
        return self._fitted.loglikelihood

    @property
    def converged(self) -> bool:
        """Whether the optimality conditions hold. If not, tests raise `ConvergenceError`."""
        return not self._fitted.failure

    @property
    def hessian_fallback(self) -> bool:
        """Whether the expected information replaced a Hessian that is indefinite or nearly flat."""
        return self._fitted.hessian_fallback

    @property
    def conditional_volatility(self) -> pd.Series:
        """The fitted σₜ of a volatility model, on the days in its likelihood."""
        return self._by_row("conditional_volatility")

    @property
    def std_resid(self) -> pd.Series:
        """A volatility model's residuals, divided by `conditional_volatility`."""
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
        """Run `lr_test` by every method that applies, one row each. Choose before you look."""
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
    ) -> pd.DataFrame:
        """The values of each parameter that `lr_test`, with these options, does not reject.

        The frame has columns ``lower`` and ``upper``, and a row for each of `names` (by default,
        all). An edge is either a bound or a value whose p-value is `alpha`. With
        ``alternative="less"`` the interval has no lower edge but the bound, and with
        ``"greater"`` no upper one. ``attrs["methods"]`` names each row's method.

        Values are scanned in steps of half a standard error, until two standard errors' worth
        in a row are rejected. If that finds a set with gaps, the row spans the whole set, and an
        `InferenceWarning` and ``attrs["pieces"]`` give its pieces. ``"ssci"`` has a closed form,
        with equal tails. The bound's own test is one-sided, and may reject an edge that lies on
        it. The set can be empty if the data contradict the bounds, and its row is then NaN.
        """
        options = checked_options(method, alpha, eta, interior, alternative, draws, rng, workers)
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
    ) -> pd.DataFrame:
        """What a paper prints: ``estimate``, the ``pvalue`` for a null of 0, ``lower``, ``upper``.

        The arguments are those of `conf_int`. The frame holds the numbers, and prints them rounded
        above a line that names the method. So do its ``to_html()`` and its ``to_latex()``, which
        takes a path, a ``caption`` and a ``label``, and needs no LaTeX package. A p-value is blank
        where 0 cannot be tested. ``pandas.concat({"A": a, "B": b}, axis=1)`` sets models side by
        side, and keeps their lines.

        Examples
        --------
        >>> import lrcv
        >>> fit = lrcv.Estimates({"a": 2.5}, [[1.0]]).fit()
        >>> fit.table(method="auto").round(3).loc["a"].to_dict()
        {'estimate': 2.5, 'pvalue': 0.012, 'lower': 0.54, 'upper': 4.46}
        """
        options = checked_options(method, alpha, eta, interior, alternative, draws, rng, workers)
        return results_table(self._fitted, names, options)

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
        """The estimates and any bounded expressions, with their bounds, as a table."""
        fitted, space = self._fitted, self._fitted.space
        columns = {
            "estimate": fitted.params,
            "one_step": fitted.one_step,
            "std_err": np.sqrt(fitted.cov.diagonal()),
            "lower_bound": space.lower,
            "upper_bound": space.upper,
            "on_bound": space.on_bound(fitted.params),
        }
        return Table(columns, index=list(space.names)).iloc[self._shown]

    def summary(self) -> Summary:
        """The estimates, with those on a bound marked, as text."""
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
            "Standard errors are those of the one-step estimate. Normal-theory p-values fail "
            "near a bound, so none are shown: use lr_test(), conf_int() or table()."
        )
        notes = [fitted.failure, *fitted.notes, *map(in_words, check_fit(fitted)), advice]
        return compose(fitted.model.name, facts, table, filter(None, notes))

    @property
    def _shown(self) -> Array:
        space = self._fitted.space
        return np.flatnonzero(space.bounded | (np.arange(len(space.names)) < space.n_own))

    def _by_row(self, name: str) -> pd.Series:
        series = self._fitted.model.series()
        if name not in series:
            raise AttributeError("Only fits of ARCHX and GARCHX have a conditional volatility.")
        return series[name]

    def _series(self, values: Array, name: str) -> pd.Series:
        names = list(self._fitted.space.names[self._own])
        return pd.Series(values[self._own], names, name=name, copy=True)

    def _matrix(self, values: Array) -> pd.DataFrame:
        names = list(self._fitted.space.names[self._own])
        return Table(values[self._own, self._own], names, names, copy=True)

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()

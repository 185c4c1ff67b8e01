"""The result of a test."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from lrcv._contract.fitted import Fitted
from lrcv._critical.registry import METHODS, decide
from lrcv._critical.rule import Decision, SimulatedRule
from lrcv._critical.simulated_rules import Bound
from lrcv._errors import warn
from lrcv._inference.advice import weak_test
from lrcv._inference.assumptions import doubts_about_bounds_test, notes_about_fit
from lrcv._inference.bootstrap import CAVEATS, Bootstrap
from lrcv._inference.bounds_test import assumed_bounds, bounds_problem
from lrcv._inference.digits import df_text, pvalue_text
from lrcv._inference.null_fit import NullFit
from lrcv._inference.options import Options
from lrcv._inference.reliance import resting_bounds
from lrcv._report.frames import Summary, Table, compose
from lrcv._typing import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SHOWN_ALLOWANCE = 0.005
_COLUMNS = (
    "hypothesis", "method", "statistic", "critical_value", "mc_error",
    "pvalue", "reject", "resolved", "uniformly_valid", "alpha", "eta", "draws",
)  # fmt: skip


@dataclass(frozen=True, eq=False, repr=False)
class LRTest:
    """The result of :meth:`Fit.lr_test` or :meth:`Fit.test_bounds`. Print it for a summary.

    Examples
    --------
    >>> import lrcv
    >>> test = lrcv.Estimates({"a": 2.0}, [[1.0]], bounds={"a": (0, None)}).fit().lr_test("a")
    >>> test.statistic, round(test.critical_value, 1), round(test.pvalue, 2), test.reject
    (4.0, 2.7, 0.02, True)
    """

    #: The null hypothesis in words.
    hypothesis: str
    #: The alternative in words.
    alternative: str
    #: The rule that gave the critical value.
    method: str
    #: The test statistic. A likelihood ratio is exactly 0 when the estimate satisfies the null.
    statistic: float
    #: The test rejects when the statistic is strictly greater.
    critical_value: float
    #: The simulation error of the critical value, as a standard deviation.
    mc_error: float
    #: The smallest level that rejects. It is never 0. The summary prints the digits that hold.
    pvalue: float
    #: The verdict at level ``alpha``.
    reject: bool
    #: False if the statistic is within three simulation errors of the critical value.
    resolved: bool
    #: Whether the method keeps its size, asymptotically, wherever the nuisance parameters are.
    uniformly_valid: bool
    #: The level of the test.
    alpha: float
    #: The part of ``alpha`` spent on the nuisance box.
    eta: float
    #: The number of draws or resamples behind the critical value. A closed form has 0.
    draws: int
    #: The ``lower`` and ``upper`` end allowed for each bounded nuisance parameter, in its units.
    nuisance_box: pd.DataFrame
    #: The nuisance values at which ``sharp`` or ``least-favorable`` found its maximum, or None.
    worst_case: pd.Series | None
    #: The estimates under the null.
    restricted_params: pd.Series
    #: The model, the sample size and the covariance, in words.
    model: str
    #: What a reader should know before relying on the verdict.
    notes: tuple[str, ...]
    _null_draws: Array = field(repr=False)
    _helpful_bounds: list[tuple[str, str, float, float]] | None = None
    _title: str = "Likelihood ratio test"
    _df: float | None = None
    _pvalue_error: float | None = None
    #: How a bootstrap drew its resamples, in words, or None for a test by the limit law.
    scheme: str | None = None

    @property
    def bounds_used(self) -> pd.DataFrame | None:
        """For ``ssci``, the bounds that helped on each ``side`` of the null, and otherwise None.

        The test also uses the estimate less each ``weight`` times that nuisance estimate's excess
        over its bound. ``variance_removed`` adds up to the share of the variance that this saves.
        """
        if self._helpful_bounds is None:
            return None
        names, rows = [row[0] for row in self._helpful_bounds], self._helpful_bounds
        return Table([row[1:] for row in rows], names, ["side", "weight", "variance_removed"])

    def summary(self) -> Summary:
        """A self-contained account of the test, as text."""
        verdict = f"{'Reject' if self.reject else 'Do not reject'} at {100 * self.alpha:.4g}%"
        if not self.resolved:
            verdict = f"Unresolved ({verdict.lower()} on these draws)"
        error = f"simulation error {self.mc_error:.3f}, {self.draws:,} "
        error += "resamples" if self.scheme else "draws"
        pvalue = pvalue_text(self.pvalue, self._simulated_error)
        if self.scheme:  # its p-value is a count, and valid as it stands
            pvalue = f"{pvalue_text(self.pvalue, 0)} (simulation error {self._simulated_error:.2g})"
        facts = {
            "Model": self.model,
            "Null": self.hypothesis,
            "Alternative": self.alternative,
            "Method": f"{self.method}, eta = {self.eta:.4g}" if self.eta else self.method,
            **({"Bootstrap": self.scheme} if self.scheme else {}),
            "Statistic": f"{self.statistic:.3f}",
            "Critical value": f"{self.critical_value:.3f} ({error if self.draws else 'no draws'})",
            "p-value": pvalue,
            "Verdict": verdict,
        }
        box = self.nuisance_box.rename_axis(columns="Nuisance box")
        if self.worst_case is not None:
            box["worst"] = self.worst_case
        if (used := self.bounds_used) is not None:
            box = used.rename_axis(columns="Bounds that helped")
            removed = box.groupby("side").variance_removed.sum().items()
            sides = [f"{share:.1%} of the variance on the {side!r} side" for side, share in removed]
            facts["Bounds remove"] = ", and ".join(sides) or "nothing, so this is the t-test"
        return compose(self._title, facts, box, self.notes)

    def to_frame(self) -> pd.DataFrame:
        """The main figures as one row, ready for ``pandas.concat``."""
        columns = (*_COLUMNS, "scheme") if self.scheme else _COLUMNS
        return Table([{column: getattr(self, column) for column in columns}])

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the null distribution with the statistic and critical value. Needs matplotlib."""
        from lrcv._report.plot import plot_null, plot_ratio

        marks = self.statistic, self.critical_value, f"{self.hypothesis} ({self.method})", ax
        if len(self._null_draws):
            return plot_null(self._null_draws, *marks)
        return plot_ratio(self._df, *marks)

    @property
    def _simulated_error(self) -> float:
        """A result from a release that did not store the error gets that of independent draws."""
        if self._pvalue_error is None:
            return np.sqrt(self.pvalue * (1 - self.pvalue) / self.draws) if self.draws else 0.0
        return self._pvalue_error

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()


def run_test(null_fit: NullFit, method: str, options: Options, doubts: Sequence[str]) -> LRTest:
    null_fit = null_fit.suited_to(METHODS[method])
    decision = null_fit.decide(method, options.alpha, options.eta, options.draws)
    rule = METHODS[method]
    searched = issubclass(rule, SimulatedRule) and rule.searched
    nothing_to_search = searched and not len(null_fit.null.beta)
    notes = [rule.caveat] if rule.caveat and not nothing_to_search else []
    notes += weak_test(method, null_fit, decision)
    notes += resting_bounds(null_fit, method, options, decision)
    notes += _as_f_test(null_fit, decision)
    if rule.uses_likelihood and (allowance := null_fit.restricted.allowance):
        decision = decision.shifted(allowance)
        if allowance > _SHOWN_ALLOWANCE:
            notes.append(
                f"The critical value includes {allowance:.3f} for a covariance matrix that is "
                "singular under the null."
            )
    return _test_result(null_fit, method, options, decision, doubts, notes)


def run_bootstrap(null_fit: NullFit, method: str, options: Options, resamples: int) -> LRTest:
    bootstrap = Bootstrap(null_fit, method, options.alpha, options.eta, options.draws, resamples)
    decision, doubts = bootstrap.decide(), bootstrap.doubts()
    for doubt in doubts:
        warn(doubt)
    notes = [bootstrap.about_failures] if bootstrap.failures else []
    if len(null_fit.null.beta):
        notes.append(CAVEATS[method])
    if like := bootstrap.in_the_limit(decision):
        notes += resting_bounds(like[0], method, options, like[1])
    return _test_result(null_fit, method, options, decision, doubts, notes, bootstrap.scheme.name)


def _test_result(
    null_fit: NullFit,
    method: str,
    options: Options,
    decision: Decision,
    doubts: Sequence[str],
    notes: Sequence[str],
    scheme: str | None = None,
) -> LRTest:
    rule, worst, sharpening = METHODS[method], decision.worst, decision.sharpening
    about_model = null_fit.fitted.model.notes(null_fit.null, null_fit.restricted)
    return _result(
        decision,
        null_fit.fitted,
        null_fit.restricted.params,
        [*null_fit.doubts, *doubts, *notes_about_fit(null_fit.fitted), *about_model, *notes],
        scheme=scheme,
        hypothesis=null_fit.null.in_words,
        alternative=null_fit.null.alternative,
        method=method,
        uniformly_valid=rule.uniformly_valid,
        alpha=options.alpha,
        nuisance_box=null_fit.box_frame(decision.box),
        worst_case=None if worst is None else null_fit.beta_series(worst),
        _helpful_bounds=null_fit.helpful_bounds(sharpening) if sharpening else None,
        _title=rule.title,
    )


def _as_f_test(null_fit: NullFit, decision: Decision) -> list[str]:
    """With no bounds and an estimated variance, a joint test is the analysis of variance."""
    law, df = null_fit.problem.law, null_fit.fitted.df
    unbounded = law.dim == law.n_gamma and np.isinf(law.gamma_lower).all()
    if not (df and law.dim > 1 and unbounded and np.allclose(law.cov, law.metric, 1e-9, 0)):
        return []
    return [
        f"This is the F test: F({law.dim}, {df_text(df)}) = {decision.statistic / law.dim:.4g}."
    ]


def run_bounds_test(fitted: Fitted, options: Options) -> LRTest:
    space, rows = fitted.space, assumed_bounds(fitted.space)
    if not len(rows):
        raise ValueError("This model has no bounds to test. Pass bounds when you build it.")
    fitted = fitted.model.with_small_sample_correction(fitted, rows, rows[:0])
    problem = bounds_problem(fitted, options.seed, options.workers)
    doubts = doubts_about_bounds_test(fitted, problem, options.alpha)
    for doubt in doubts:
        warn(doubt)
    caveat = (
        "The statistic is the squared distance from the one-step estimate to the bounds. Its law "
        "is taken with every parameter on its bound, so the test is conservative otherwise."
    )
    return _result(
        decide(Bound(problem, options.alpha), options.draws),
        fitted,
        fitted.params,
        [*doubts, *notes_about_fit(fitted), caveat],
        hypothesis=" and ".join(f"{space.names[i]} {space.in_words(i)}" for i in rows),
        alternative="a bound is false",
        method="least-favorable",
        uniformly_valid=True,
        alpha=options.alpha,
        nuisance_box=Table(columns=["lower", "upper"], dtype=float),
        worst_case=None,
        _title="Test of the bounds",
    )


def model_in_words(fitted: Fitted) -> str:
    size = f"{fitted.nobs:,} observations, " if fitted.nobs else ""
    small_sample = f", {df_text(fitted.df)} degrees of freedom" if fitted.df else ""
    return f"{fitted.model.name}, {size}{fitted.cov_type} covariance{small_sample}"


def _result(
    decision: Decision, fitted: Fitted, restricted: Array, notes: list[str], **facts: Any
) -> LRTest:
    resampled = bool(facts.get("scheme"))
    if not decision.resolved:
        notes.append(
            "The verdict is unresolved: the statistic is within three simulation errors of the "
            f"critical value. Pass a larger {'bootstrap' if resampled else 'draws'}, or report the "
            "p-value as borderline."
        )
    own = slice(fitted.space.n_own)
    return LRTest(
        statistic=decision.statistic,
        critical_value=decision.critical_value,
        mc_error=decision.mc_error,
        pvalue=decision.pvalue,
        reject=decision.statistic > decision.critical_value,
        resolved=decision.resolved,
        eta=decision.eta,
        draws=decision.draws,
        restricted_params=pd.Series(restricted[own], list(fitted.space.names[own])),
        model=model_in_words(replace(fitted, df=None) if resampled else fitted),
        notes=tuple(dict.fromkeys(notes)),
        _null_draws=decision.values,
        _pvalue_error=decision.pvalue_error,
        _df=fitted.df,
        **facts,
    )

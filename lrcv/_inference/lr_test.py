"""The result of a test."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from lrcv._checks.bounds import assumed_bounds, bounds_rule
from lrcv._checks.final_pass import check_fit
from lrcv._checks.prediction import Prediction
from lrcv._checks.size import fragile_rejection, wrong_size
from lrcv._contract.finding import Finding, distinct
from lrcv._contract.fitted import Fitted
from lrcv._critical.registry import decide
from lrcv._critical.rule import Decision
from lrcv._inference.bootstrap import DESCRIPTIONS
from lrcv._inference.digits import df_text, pvalue_text
from lrcv._inference.evaluation import Evaluation
from lrcv._inference.options import Options
from lrcv._report.frames import Summarised, Summary, Table, compose
from lrcv._report.messages import WARNINGS, in_words, warn_of, warnings_among
from lrcv._typing import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SHOWN_EXCESS = 0.005
_COLUMNS = (
    "hypothesis", "method", "statistic", "critical_value", "mc_error",
    "pvalue", "reject", "resolved", "uniformly_valid", "alpha", "eta", "draws",
)  # fmt: skip


@dataclass(frozen=True, eq=False, repr=False)
class LRTest(Summarised):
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
        """Return the bounds that helped ``ssci`` on each ``side`` of the null, or None.

        Besides the plain estimate, ``ssci`` uses a more precise one. It subtracts, for each row,
        ``weight`` times the amount by which that nuisance estimate exceeds its bound. On each side,
        ``variance_removed`` adds up to the share of the variance that this saves.
        """
        if self._helpful_bounds is None:
            return None
        names = [row[0] for row in self._helpful_bounds]
        rows = [row[1:] for row in self._helpful_bounds]
        return Table(rows, names, ["side", "weight", "variance_removed"])

    def summary(self) -> Summary:
        """Return a self-contained account of the test, as text."""
        level = f"{100 * self.alpha:.4g}%"
        verdict = f"{'Reject' if self.reject else 'Do not reject'} at {level}"
        if not self.resolved:
            verdict = f"Unresolved ({verdict.lower()} on these draws)"
        pvalue, unit = pvalue_text(self.pvalue, self._simulated_error), "draws"
        if self.scheme:  # a bootstrap's p-value is a count, and valid as it stands
            pvalue = f"{pvalue_text(self.pvalue, 0)} (simulation error {self._simulated_error:.2g})"
            unit = "resamples"
        error = f"simulation error {self.mc_error:.3f}, {self.draws:,} {unit}"
        facts = {
            "Model": self.model,
            "Null": self.hypothesis,
            "Alternative": self.alternative,
            "Method": self.method,
            **({"Bootstrap": self.scheme} if self.scheme else {}),
            "Statistic": f"{self.statistic:.3f}",
            "Critical value": f"{self.critical_value:.3f} ({error if self.draws else 'no draws'})",
            "p-value": pvalue,
            "Verdict": verdict,
        }
        if self.eta:
            spent = f"{100 * self.eta:.4g}% (eta)"
            facts["Level"] = f"{level}, of which {spent} is set aside for nuisance parameters"
        table = self.nuisance_box.set_axis(["from", "to"], axis=1)
        table.columns.name = "Nuisance values allowed for"
        if self.worst_case is not None:
            table["worst case"] = self.worst_case
        if (used := self.bounds_used) is not None:
            labels = {"side": "alternative", "variance_removed": "share of variance removed"}
            table = used[list(labels)].rename(columns=labels).rename_axis(columns="Bound used")
            if table.empty:
                facts["Bounds used"] = "none, so this is the t-test"
        return compose(self._title, facts, table, self.notes)

    def to_frame(self) -> pd.DataFrame:
        """Return the main figures as one row, ready for ``pandas.concat``."""
        columns = (*_COLUMNS, "scheme") if self.scheme else _COLUMNS
        return Table([{column: getattr(self, column) for column in columns}])

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the null distribution with the statistic and critical value. Needs matplotlib."""
        from lrcv._report.plot import plot_test

        title = f"{self.hypothesis} ({self.method})"
        return plot_test(self._null_draws, self._df, self.statistic, self.critical_value, title, ax)

    @property
    def _simulated_error(self) -> float:
        """Return the p-value's error. An old pickle has none, and gets that of plain draws."""
        if self._pvalue_error is None:
            return np.sqrt(self.pvalue * (1 - self.pvalue) / self.draws) if self.draws else 0.0
        return self._pvalue_error


def result_of(test: Evaluation) -> LRTest:
    """Return a test as users see it."""
    null_fit, decision = test.null_fit, test.decision
    null = null_fit.null
    names = [null.space.names[i] for i in null.beta]
    ends = np.sort([null_fit.beta_at(end) for end in decision.box], axis=0)
    ends = np.clip(ends, null.space.lower[null.beta], null.space.upper[null.beta])
    worst = None
    if decision.worst is not None:
        worst = pd.Series(null_fit.beta_at(decision.worst), names, name="worst_case")
    return _result(
        decision,
        null_fit.fitted,
        null_fit.restricted.params,
        [*test.findings, *test.findings_about_verdict],
        _about_method(test),
        scheme=test.bootstrap.resampler.name if test.bootstrap else None,
        hypothesis=null.in_words,
        alternative=null.alternative,
        method=test.method,
        uniformly_valid=test.rule.uniformly_valid,
        alpha=test.options.alpha,
        nuisance_box=Table(ends.T, index=names, columns=["lower", "upper"]),
        worst_case=worst,
        _helpful_bounds=_helpful_bounds(decision, null_fit.signs, names),
        _title=test.rule.title,
    )


def _helpful_bounds(
    decision: Decision, signs: Array, names: list[str]
) -> list[tuple[str, str, float, float]] | None:
    """Return the name, side, weight and share of variance of each bound that helps ssci."""
    if not decision.sharpening:
        return None
    helpful = []
    for side, (weights, shares) in decision.sharpening.items():
        for j in np.flatnonzero(weights):
            weight = signs[0] * signs[1 + j] * weights[j]
            helpful.append((names[j], "greater" if side == signs[0] else "less", weight, shares[j]))
    return helpful


def _about_method(test: Evaluation) -> Iterator[str]:
    """Yield what a reader should know of the method, whatever the data."""
    rule, law, df = test.rule, test.null_fit.problem.law, test.null_fit.fitted.df
    has_nuisance = law.dim > law.n_gamma
    if test.bootstrap:
        if has_nuisance:
            yield DESCRIPTIONS[test.method]
        return
    if rule.description and (has_nuisance or not getattr(rule, "searched", False)):
        yield rule.description
    unbounded = not has_nuisance and np.isinf(law.gamma_lower).all()
    if df and law.dim > 1 and unbounded and np.allclose(law.cov, law.metric, 1e-9, 0):
        ratio = test.decision.statistic / law.dim
        yield f"This is the F test: F({law.dim}, {df_text(df)}) = {ratio:.4g}."
    if test.excess > _SHOWN_EXCESS:
        yield (
            f"The critical value includes {test.excess:.3f} for a covariance matrix that is "
            "singular under the null."
        )


def run_bounds_test(fitted: Fitted, options: Options) -> LRTest:
    """Return the test of the bounds, and issue its warnings."""
    space, rows = fitted.space, assumed_bounds(fitted.space)
    if not len(rows):
        raise ValueError("This model has no bounds to test. Pass bounds when you build it.")
    fitted, rule = bounds_rule(fitted, options.alpha, options.seed, options.workers)
    outwards = np.isinf(space.lower[rows]) * 1 - np.isinf(space.upper[rows])
    prediction, name = Prediction(fitted, rows, outwards, rule), "test of the bounds"
    decision = decide(rule, options.draws)
    doubts = fragile_rejection(prediction, name, lambda: decision.pvalue)
    findings = list(wrong_size(prediction, name)) or list(doubts)
    warn_of([*fitted.findings, *findings])
    about = (
        "The statistic is the squared distance from the one-step estimate to the bounds. Its null "
        "distribution assumes that every bounded parameter is on its bound, so the test is "
        "conservative if some are not."
    )
    return _result(
        decision,
        fitted,
        fitted.params,
        [*findings, *check_fit(fitted)],
        [about],
        hypothesis=" and ".join(f"{space.names[i]} {space.in_words(i)}" for i in rows),
        alternative="a bound is false",
        method="least-favorable",
        uniformly_valid=True,
        alpha=options.alpha,
        nuisance_box=Table(columns=["lower", "upper"], dtype=float),
        worst_case=None,
        _title="Test of the bounds",
    )


def model_in_words(fitted: Fitted, resampled: bool = False) -> str:
    """Return the model's name, its sample size and its covariance."""
    size = f"{fitted.nobs:,} observations, " if fitted.nobs else ""
    df = f", {df_text(fitted.df)} degrees of freedom" if fitted.df and not resampled else ""
    return f"{fitted.model.name}, {size}{fitted.cov_type} covariance{df}"


def _result(
    decision: Decision,
    fitted: Fitted,
    restricted: Array,
    findings: list[Finding],
    about_method: Iterable[str],
    **facts: Any,
) -> LRTest:
    """Return the result with its notes, warnings first. `facts` are its remaining fields."""
    findings = distinct(findings)
    notes = [*map(in_words, warnings_among(findings)), *fitted.notes, *about_method]
    notes += [in_words(finding) for finding in findings if finding.kind not in WARNINGS]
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
        model=model_in_words(fitted, resampled),
        notes=tuple(notes),
        _null_draws=decision.values,
        _pvalue_error=decision.pvalue_error,
        _df=fitted.df,
        **facts,
    )

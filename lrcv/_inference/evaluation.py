"""The one path of a test. Every public call is a loop over `evaluate`, so none can disagree."""

from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Any

from lrcv._checks.final_pass import check_rejection, check_test
from lrcv._checks.power import weak_test
from lrcv._checks.reliance import decisive_bounds
from lrcv._contract.finding import Finding, distinct
from lrcv._contract.fitted import Fitted
from lrcv._critical.box import BoxReachesBothBoundsError
from lrcv._critical.registry import decide, rejects
from lrcv._critical.rule import Decision
from lrcv._inference.bootstrap import Bootstrap
from lrcv._inference.hypothesis import Hypothesis, parse_null
from lrcv._inference.methods import chosen_rule, require_suited
from lrcv._inference.null_fit import NullFit
from lrcv._inference.options import Options


def fit_null(fitted: Fitted, hypothesis: Hypothesis, options: Options) -> NullFit:
    """Return the fit under a user's hypothesis."""
    null = parse_null(hypothesis, options.interior, fitted, options.alternative)
    return NullFit(null, options.seed, options.workers)


def evaluate(null_fit: NullFit, options: Options) -> "Evaluation":
    """Return the test of a null by the options' method: its decision, and what the checks find."""
    method, kind = chosen_rule(options.method, null_fit.null, options.bootstrap)
    require_suited(kind, null_fit.null)
    if not kind.uses_likelihood:
        null_fit = null_fit.without_dependent_bounds()
    return Evaluation(null_fit, method, kind, options)


class Evaluation:
    """One null, tested by one method. Each part is worked out when it is first asked for.

    An interval and a study need only `rejects()` at most nulls, which is far cheaper than the
    whole `decision`.
    """

    def __init__(self, null_fit: NullFit, method: str, kind: Any, options: Options) -> None:
        self.null_fit, self.method, self.options = null_fit, method, options
        self.rule = self._naming_refusals(kind, null_fit.problem, options.alpha, options.eta)
        self.bootstrap = Bootstrap(null_fit, self.rule, options) if options.bootstrap else None

    @cached_property
    def decision(self) -> Decision:
        """Return the statistic, the critical value and the p-value."""
        if self.bootstrap:
            return self.bootstrap.decide()
        return self._by_limit_law.shifted(self.excess)

    @property
    def excess(self) -> float:
        """Return what the limit law's statistic and critical value both leave out of the ratio."""
        applies = self.rule.uses_likelihood and not self.bootstrap
        return self.null_fit.restricted.excess if applies else 0.0

    def rejects(self, draws: int) -> bool:
        """Return the verdict alone, from as few of the draws or resamples as make it certain."""
        if self.bootstrap:
            return self.bootstrap.rejects()
        return self._naming_refusals(rejects, self.rule, draws)

    @property
    def findings(self) -> list[Finding]:
        """Return what the checks find about the test's assumptions, and any doubt of its result."""
        found = self.findings_about_assumptions
        doubts: Iterable[Finding] = ()
        if self.bootstrap:
            doubts = self.bootstrap.failures()
        elif all(finding.kind != "size" for finding in found):
            doubts = check_rejection(self.null_fit, self.method, self.rule, self._pvalue)
        return distinct([*found, *doubts])

    def _pvalue(self) -> float:
        """Return the p-value if the test rejects, or else 1. A verdict costs much less to find."""
        if (draws := self.options.draws) and not self.rejects(draws):
            return 1.0
        return self.decision.pvalue

    @cached_property
    def findings_about_assumptions(self) -> list[Finding]:
        """Return what the checks find, whatever the verdict."""
        resampler = self.bootstrap.resampler if self.bootstrap else None
        return [*check_test(self.null_fit, self.method, self.rule, resampler)]

    @property
    def findings_about_verdict(self) -> list[Finding]:
        """Return the notes on why the test did or did not reject."""
        null_fit, rule, draws = self.null_fit, self.rule, self.options.draws
        if not self.bootstrap:
            decision = self._by_limit_law
            weak = weak_test(self.method, null_fit, decision)
            return [*weak, *decisive_bounds(null_fit, rule, decision, draws)]
        alike = self.bootstrap.in_the_limit(self.decision)
        return [*decisive_bounds(null_fit, rule, alike, draws)] if alike else []

    @cached_property
    def _by_limit_law(self) -> Decision:
        return self._naming_refusals(decide, self.rule, self.options.draws)

    def _naming_refusals(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """Return the function's result. Methods know positions alone, so name what they refuse."""
        try:
            return function(*arguments)
        except BoxReachesBothBoundsError as error:
            null = self.null_fit.null
            space, i = null.space, null.beta[error.args[0]]
            raise ValueError(
                f"The confidence box for {space.names[i]!r} reaches both of its bounds, "
                f"[{space.lower[i]:g}, {space.upper[i]:g}], but the test can allow for only one of "
                "them. Drop the bound that matters less, or use more data."
            ) from None

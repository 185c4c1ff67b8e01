"""Which checks a fit and a test get."""

from collections.abc import Callable, Iterator

from lrcv._checks.bootstrap import wild_bootstrap
from lrcv._checks.bounds import interior_on_bound, rejected_bounds
from lrcv._checks.prediction import Prediction
from lrcv._checks.size import fragile_rejection, wrong_size
from lrcv._checks.terms import terms_under_interactions
from lrcv._contract.finding import Finding
from lrcv._contract.fitted import Fitted
from lrcv._contract.resampling import Resampler
from lrcv._critical.rule import Rule
from lrcv._critical.simulated_rules import SharpWald
from lrcv._inference.methods import is_robust
from lrcv._inference.null_fit import NullFit


def check_fit(fitted: Fitted) -> list[Finding]:
    """Return what every summary of this fit should say."""
    return [*fitted.findings, *rejected_bounds(fitted)]


def check_test(
    null_fit: NullFit, method: str, rule: Rule, resampler: Resampler | None
) -> Iterator[Finding]:
    """Yield what the checks find about a test, by the limit law or by a bootstrap."""
    null, fitted, restricted = null_fit.stated_null, null_fit.fitted, null_fit.restricted
    if null_fit.findings is None:  # a study tests one null by several methods
        null_fit.findings = [
            *null.fitted.findings,
            *restricted.findings,
            *fitted.model.check(null, restricted),
            *interior_on_bound(fitted, null, restricted),
            *terms_under_interactions(null),
            *check_fit(fitted),
        ]
    kinds = {finding.kind for finding in null_fit.findings}
    if rule.uses_likelihood:  # a likelihood ratio does not need the estimates to be normal
        kinds.discard("skewed_estimate")
    # Scores of one sign make even a true bound look false, and their own warning covers both cases.
    if "one_signed_scores" in kinds:
        kinds.discard("rejected_bounds")
    yield from (finding for finding in null_fit.findings if finding.kind in kinds)
    if resampler is None:
        if "skewed_estimate" not in kinds:  # a fault that no predicted size describes
            yield from wrong_size(_prediction(null_fit, rule), f"{method} test")
        if rule.inverts_covariance and len(null.gamma) > 1 and fitted.jackknife and fitted.df:
            yield Finding("hotelling", restrictions=len(null.gamma), df=fitted.df)
        if isinstance(rule, SharpWald):
            yield Finding("weighted_by_covariance")
    elif resampler.wild:
        if len(null.gamma) > 1 and is_robust(fitted):
            yield Finding("weak_joint_bootstrap", "wald_without_bootstrap")
        yield from wild_bootstrap(null, null_fit.sides)


def check_rejection(
    null_fit: NullFit, method: str, rule: Rule, pvalue: Callable[[], float]
) -> Iterator[Finding]:
    """Yield a finding if a test rejects, but would not under errors that the data allow."""
    return fragile_rejection(_prediction(null_fit, rule), f"{method} test", pvalue)


def _prediction(null_fit: NullFit, rule: Rule) -> Prediction:
    return Prediction(null_fit.fitted, null_fit.stated_null.gamma, null_fit.sides, rule, null_fit)

"""Whether the default method has made a result weak."""

from collections.abc import Iterator

import numpy as np

from lrcv._contract.finding import Finding
from lrcv._critical.rule import Decision
from lrcv._inference.methods import AUTO, chosen_rule
from lrcv._inference.null_fit import NullFit
from lrcv._limit.ratios import TRatio

NEAR = 4  # standard errors, within which the box comes close enough to a bound to cost power
_LONGER = 1.05  # the box's share of the level alone makes an interval 2% longer


def _advice(method: str, null_fit: NullFit, cure: str) -> Iterator[Finding]:
    """Yield the advice to use "auto", if the default method ran with a nuisance bound nearby."""
    problem = null_fit.problem
    if method == "uniform" and (problem.beta < NEAR * problem.beta_std_err).any():
        yield Finding("weak_default", cure, better=chosen_rule(AUTO, null_fit.null)[0])


def weak_test(method: str, null_fit: NullFit, decision: Decision) -> Iterator[Finding]:
    """Yield a finding if the default method did not reject, with a nuisance bound nearby."""
    if 0 < decision.statistic <= decision.critical_value:
        yield from _advice(method, null_fit, "auto_has_more_power")


def weak_interval(
    method: str, at_estimate: NullFit, span: tuple[float, float], alpha: float
) -> Iterator[Finding]:
    """Yield a finding if the default method's interval is longer than one that ignores bounds."""
    fitted, [i], side = at_estimate.fitted, at_estimate.null.gamma, at_estimate.null.side
    below, above = fitted.params[i] - span[0], span[1] - fitted.params[i]
    reach = {1: below, -1: above, 0: (below + above) / 2}[side]
    plain = TRatio(fitted.df).isf(alpha if side else alpha / 2) * np.sqrt(fitted.cov[i, i])
    if reach > _LONGER * plain:
        yield from _advice(method, at_estimate, "auto_is_shorter")

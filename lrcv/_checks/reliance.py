"""Whether a rejection rests on a bound. One that is a little false cannot be detected."""

import math
from bisect import bisect_left
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from lrcv._contract.finding import Finding
from lrcv._critical.box import spent_eta
from lrcv._critical.problem import LimitProblem
from lrcv._critical.registry import rejects
from lrcv._critical.rule import Decision, ExactRule, SimulatedRule
from lrcv._inference.null_fit import NullFit

_DRAWS, _TAIL_DRAWS = 2**16, 8
_FEW, _MOST_TRIED = 3, 12
_FAR = 6  # standard errors, beyond which a bound that neither fit is on changes nothing


def decisive_bounds(
    null_fit: NullFit, rule: SimulatedRule | ExactRule, decision: Decision, draws: int | None
) -> Iterator[Finding]:
    """Yield a finding that names the nuisance bounds without which a rejected null would stand."""
    null, problem = null_fit.null, null_fit.problem
    if decision.statistic <= decision.critical_value or not len(null.beta):
        return
    if rule.uses_likelihood:
        problem = replace(problem, statistic=decision.statistic)
    fits = null_fit.fitted.params, null_fit.restricted.params
    binding = np.any([null.space.on_bound(params)[null.beta] for params in fits], axis=0)
    draws = max(draws or _DRAWS, min(decision.draws, 4 * _DRAWS))

    def stands(dropped: list[int]) -> bool:
        """Return whether the null would stand without these bounds."""
        freer = problem.without(dropped, moves_statistic=binding[dropped].any())
        return not _rejects(rule, freer, rule.alpha, draws)

    ratios = problem.beta / problem.beta_std_err
    matters = binding | (ratios < _FAR)
    if decision.sharpening:
        matters &= np.any([weights for weights, _ in decision.sharpening.values()], axis=0)
    needed, kind = _needed([j for j in np.argsort(ratios).tolist() if matters[j]], stands)
    if needed:
        bounds = tuple(null.space.names[i] for i in null.beta[sorted(needed)])
        yield Finding(kind, "be_sure_of_bound", names=null.names, null=null.in_words, bounds=bounds)


def leans_on_bounds(null_fit: NullFit, rule: SimulatedRule, clearly: bool) -> bool:
    """Return whether the test rejects, or nearly rejects, only because of the nuisance bounds.

    With `clearly`, it also leans on them unless it would reject without them at half the level.
    """
    problem, alpha = null_fit.problem, rule.alpha
    freer = problem.without(list(range(len(problem.beta))), moves_statistic=True)
    if _rejects(rule, freer, (alpha + (rule.fixed_eta or 0)) / 2 if clearly else alpha):
        return False
    # At the edge of an interval the p-value is α itself, so the level must be a little higher.
    return _rejects(rule, problem, alpha + alpha * (1 - alpha) / 5)


def _rejects(
    rule: SimulatedRule | ExactRule, problem: LimitProblem, alpha: float, draws: int = _DRAWS
) -> bool:
    """Return the rule's verdict on another problem, with more draws if the level needs them."""
    needed = math.ceil(_TAIL_DRAWS / (alpha - spent_eta(alpha, rule.fixed_eta)))
    return rejects(type(rule)(problem, alpha, rule.fixed_eta), max(draws, needed))


def _needed(bounds: list[int], stands: Callable[[list[int]], bool]) -> tuple[list[int], str]:
    """Return the bounds that a rejection needs, and the kind of finding that describes them.

    They are those that each reverse the verdict if dropped, or else a few that do so together.
    `bounds` has the nearest first. Each trial is a test, so only the start of a long list is tried.
    """
    if len(bounds) > _FEW and not stands(bounds):
        return [], ""
    if alone := [j for j in bounds[:_MOST_TRIED] if stands([j])]:
        return alone, "rests_on_each_bound" if len(alone) > 1 else "rests_on_bound"
    counts = range(2, len(bounds) + 1)
    enough = 2 + bisect_left(counts, True, key=lambda count: stands(bounds[:count]))
    needed = bounds[:enough] if enough <= len(bounds) else []
    for j in needed[:_MOST_TRIED]:
        fewer = [i for i in needed if i != j]
        if len(fewer) > 1 and stands(fewer):
            needed = fewer
    return needed, "rests_on_bounds_together"

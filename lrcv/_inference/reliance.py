"""Whether a rejection rests on a bound. One that is a little false cannot be detected."""

from bisect import bisect_left
from collections.abc import Callable

import numpy as np

from lrcv._arguments import quoted
from lrcv._critical.registry import METHODS, rejects
from lrcv._critical.rule import Decision
from lrcv._inference.null_fit import NullFit
from lrcv._inference.options import Options

_DRAWS = 2**16
_FEW, _MOST_TRIED = 3, 12
_IDLE = 6  # standard errors, beyond which a bound that neither fit is on changes nothing


def resting_bounds(
    null_fit: NullFit, method: str, options: Options, decision: Decision
) -> tuple[str, ...]:
    """A note that names the nuisance bounds without which this rejected null would stand."""
    null, problem = null_fit.null, null_fit.problem
    if decision.statistic <= decision.critical_value or not len(null.beta):
        return ()
    fits = null_fit.fitted.params, null_fit.restricted.params
    binding = np.any([null.space.on_bound(params)[null.beta] for params in fits], axis=0)

    def stands(dropped: list[int]) -> bool:
        freer = problem.without(dropped, moves_statistic=binding[dropped].any())
        rule = METHODS[method](freer, options.alpha, options.eta)
        return not rejects(rule, max(options.draws or _DRAWS, min(decision.draws, 4 * _DRAWS)))

    ratios = problem.beta / problem.beta_std_err
    matters = binding | (ratios < _IDLE)
    if decision.sharpening:
        matters &= np.any([weights for weights, _ in decision.sharpening.values()], axis=0)
    needed, each_alone = _needed([j for j in np.argsort(ratios).tolist() if matters[j]], stands)
    if not needed:
        return ()
    names = quoted(null.space.names[i] for i in null.beta[sorted(needed)])
    if len(needed) == 1:
        cause = f"bound of {names}: without it"
    else:
        cause = f"bounds of {names}: without {'any one of ' if each_alone else ''}them"
    return (
        f"The rejection of {null.in_words} rests on the {cause}, this null would stand. No test "
        "can detect a bound that is a little false, so be sure of it on other grounds.",
    )


def _needed(bounds: list[int], stands: Callable[[list[int]], bool]) -> tuple[list[int], bool]:
    """Those of `bounds` that each reverse the verdict, or else a few that do so together.

    They come with the most suspect first. Each trial is a test, so a long list is not exhausted.
    """
    if len(bounds) > _FEW and not stands(bounds):
        return [], False
    if alone := [j for j in bounds[:_MOST_TRIED] if stands([j])]:
        return alone, True
    counts = range(2, len(bounds) + 1)
    enough = 2 + bisect_left(counts, True, key=lambda count: stands(bounds[:count]))
    needed = bounds[:enough] if enough <= len(bounds) else []
    for j in needed[:_MOST_TRIED]:
        fewer = [i for i in needed if i != j]
        if len(fewer) > 1 and stands(fewer):
            needed = fewer
    return needed, False

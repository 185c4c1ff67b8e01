"""What to tell the user about a test's predicted size."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from lrcv._checks.prediction import Prediction, margin_of
from lrcv._contract.finding import Finding
from lrcv._fitting.jackknife import UNSEEN_SHARE


def wrong_size(prediction: Prediction, test: str) -> Iterator[Finding]:
    """Yield a finding if the test, which has this name, rejects too often."""
    yield from _unseen(prediction)
    if not prediction.laws:
        return
    (size, law), limit = prediction.worst, prediction.limit
    if size > limit and (margin := margin_of(prediction.rule)) > 1:
        size = prediction.size(law, margin)
    if size <= limit:
        return
    cure = law.influence.cures.get(law.cause, law.influence.cures["any"])
    if (df := prediction.fitted.unused_df) and prediction.with_df(df).worst[0] <= limit:
        cure = "use_t"
    facts = _facts(prediction, test) | {"size": size, "inflation": 1 / law.scale}
    if cure in ("smaller_level", "pool"):
        # The correction for skewness is too rough far in the tail to choose a level by.
        safe = 0 if law.cause == "skewed" else prediction.safe_level(law)
        facts |= {"safe": safe, "can_pool": cure == "pool"}
        cure = "smaller_level" if safe else "no_safe_level"
    yield Finding("size", cure, law.cause, **facts)


def fragile_rejection(
    prediction: Prediction, test: str, pvalue: Callable[[], float]
) -> Iterator[Finding]:
    """Yield a finding if the test rejects, but would not once adverse errors are allowed for.

    Such errors cause false rejections in the very samples where their residuals look small.
    """
    adverse, alpha = replace(prediction, adverse=True), prediction.rule.alpha
    if all(law.is_pooled or law.influence.design is None for law in adverse.laws):
        return  # only a sandwich with a design has adverse laws
    size, law = adverse.worst
    if not law.is_adverse or size <= adverse.limit or (share := pvalue() / alpha) >= 1:
        return
    adverse_pvalue = size * adverse.size(law, share=share) / adverse.size(law)
    if adverse_pvalue > alpha:
        yield Finding("fragile_rejection", adverse_pvalue=adverse_pvalue, **_facts(adverse, test))


def _facts(prediction: Prediction, test: str) -> dict[str, Any]:
    _, law = prediction.worst
    by_bounds = all(law is not each for each in prediction.laws)
    facts = {"test": test, "names": _names(prediction), "alpha": prediction.rule.alpha}
    return facts | {"by_bounds": by_bounds, **law.facts, **law.influence.facts}


def _names(prediction: Prediction) -> tuple[str, ...]:
    return tuple(prediction.fitted.space.names[i] for i in prediction.tested)


def _unseen(prediction: Prediction) -> Iterator[Finding]:
    """Yield a finding for each estimate that rests on a unit that the jackknife cannot omit."""
    if not prediction.fitted.jackknife:
        return
    for influence in prediction.fitted.model.influence(prediction.directions):
        assert influence.unseen is not None
        shares = influence.unseen.diagonal() / np.square(influence.rows).sum(axis=0)
        unit = influence.dimensions[0].name
        for name, share in zip(_names(prediction), shares, strict=True):
            if share > UNSEEN_SHARE:
                yield Finding("unseen_unit", names=(name,), share=share, unit=unit)

"""What a user should know of estimates that come from elsewhere."""

from collections.abc import Iterator

import numpy as np

from lrcv._contract.finding import Finding
from lrcv._contract.space import Space
from lrcv._models.estimates.source import Source


def check_source(source: Source, space: Space, unused_df: float | None) -> Iterator[Finding]:
    """Yield a finding if the estimates look constrained, and notes on what lrcv could not use."""
    if len(on_bound := np.flatnonzero(space.on_bound(space.all_values(source.params)))):
        names = tuple(space.names[i] for i in on_bound)
        yield Finding("looks_constrained", "refit_unconstrained", names=names)
    if source.is_result and not source.influences and source.scores is None:
        kind = "only_counted" if source.sandwich.count else "unchecked_covariance"
        yield Finding(kind, unit=source.sandwich.unit)
    if source.instrumented:
        yield Finding("unchecked_instruments")
    if source.left_out:
        yield Finding("left_out", count=len(source.left_out), names=(*source.left_out,)[:5])
    if source.uses_t and unused_df:
        yield Finding("unused_df", df=unused_df)

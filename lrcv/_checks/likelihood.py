"""Whether numerical derivatives are accurate, and the data bear out a likelihood's covariance."""

from collections.abc import Iterator

import numpy as np
from scipy.linalg import eigh

from lrcv._contract.finding import Finding
from lrcv._contract.fitted import Null
from lrcv._contract.influence import Influence
from lrcv._contract.space import Space
from lrcv._fitting.information import involved
from lrcv._typing import Array

# Standard errors by which the data's variance must exceed the model's. A true model passes this
# in at most two samples in a hundred.
EXCESS_VARIANCE_Z = 2.0
# Of a variance's scores, 68% are negative, so this many are all negative once in 2,000 samples.
ONE_SIGNED_SCORES = 20
# Halving the steps may change a derivative by this share in any direction. That change is mostly
# the rounding error of the halved steps, which is several times the error of the full ones.
DERIVATIVE_TOLERANCE = 1e-2


def model_covariance(
    scores: Array, cov: Array, cure: str, pearson: Array | None = None
) -> Iterator[Influence]:
    """Yield an influence for each sign that `cov` is too small, with the factor by which it is.

    `scores` are each row's influence on the estimates. Their outer product is right for any
    errors. Pearson's residuals pool all the rows, so they show overdispersion in a smaller sample.
    """
    accounts = {"sandwich_is_larger": np.mean(scores**2 / cov.diagonal(), axis=1)}
    if pearson is not None:
        accounts["overdispersed"] = pearson**2 / len(pearson)
    for cause, terms in accounts.items():
        if not (ratio := terms.sum()) > 1:
            continue
        error_of_log = np.sqrt(len(terms) * terms.var()) / ratio
        if np.log(ratio) > EXCESS_VARIANCE_Z * error_of_log:
            # The model's variance is taken as known, so it has all but infinite degrees of freedom.
            yield Influence(scores, None, {"any": cure}, factor=1 / ratio, cause=cause, df=1e9)


def one_signed_scores(null: Null, scores: Array) -> Iterator[Finding]:
    """Yield a finding for each tested parameter that many terms push out of its bound, and none in.

    `scores` has those terms' scores, and is 0 elsewhere.
    """
    for i in null.gamma[null.gamma < null.space.n_own]:
        if (count := np.count_nonzero(scores[:, i])) >= ONE_SIGNED_SCORES:
            names, limit = (null.space.names[i],), null.fitted.params[i] - 3 / scores[:, i].sum()
            yield Finding(
                "one_signed_scores", "rule_of_three", names=names, count=count, limit=limit
            )


def largest_ratio(matrix: Array, metric: Array) -> tuple[float, Array]:
    """Return the largest size of `matrix` relative to `metric`, and each parameter's part in it."""
    values, vectors = eigh(matrix, metric)
    j = abs(values).argmax()
    return abs(values[j]), abs(vectors[:, j]) * np.sqrt(metric.diagonal())


def require_accurate(space: Space, error: Array, size: Array, cure: str, power: int = 2) -> None:
    """Refuse inaccurate derivatives at an estimate, whose error can pass for information.

    `error` is the change when the steps are halved. It and `size` hold derivatives to this `power`.
    """
    if not np.isfinite(error).all():
        raise ValueError(
            "The derivatives are NaN or infinite at the estimate. Set bounds that keep the "
            "parameters where your function is defined."
        )
    ratio, parts = largest_ratio(error, size)
    if ratio > DERIVATIVE_TOLERANCE**power:
        raise ValueError(
            f"The numerical derivatives for {involved(space, parts)} are mostly error at the "
            "estimate. Either the data do not identify those parameters, or your function is not "
            f"smooth or not precise there. {cure}"
        )

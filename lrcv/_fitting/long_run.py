"""The covariance of a sum of scores."""

from typing import Any

from lrcv import _arguments as check
from lrcv._typing import Array


def default_lags(periods: float) -> int:
    """Newey and West's rule of thumb, which statsmodels and linearmodels use too."""
    return int(4 * (periods / 100) ** (2 / 9))


def hac_lags(cov: str, maxlags: Any, nobs: int) -> int:
    """The number of lags that `cov` uses: none unless it is HAC."""
    if cov != "HAC":
        if maxlags is not None:
            raise ValueError(f'maxlags has no effect with cov="{cov}". Use cov="HAC", or omit it.')
        return 0
    if maxlags is None:
        return default_lags(nobs)
    return check.integer(maxlags, "maxlags", 0, nobs - 1)


def long_run_cov(scores: Array, lags: int) -> Array:
    """Newey and West's estimator. With no lags it is the outer product of the scores."""
    total = scores.T @ scores
    for lag in range(1, lags + 1):
        cross = scores[lag:].T @ scores[:-lag]
        total += (1 - lag / (lags + 1)) * (cross + cross.T)
    return total

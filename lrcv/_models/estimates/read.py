"""Estimates and their covariance, as given or from another package's fitted result.

A result is known by its classes' modules, so that none of those packages is imported.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from lrcv import _arguments as check
from lrcv._input.bounds import named_vector
from lrcv._linalg import unit_diagonal
from lrcv._models.estimates import from_linearmodels, from_pyfixest, from_statsmodels
from lrcv._models.estimates.source import HELD, TWO_WAY, Source

_REFUSED = {
    "pyblp": "pyblp estimates the standard deviations of random coefficients, whose score is zero "
    "at 0, so tests on them are invalid. Write the moments in terms of the variances, and fit them "
    "with lrcv.GMM.",
    "lrcv": "This object already comes from lrcv. Give the bounds to its model, and test the fit "
    "directly.",
}


def read_estimates(params: Any, cov: Any) -> Source:
    """Return the estimates that can be used, from a result or from numbers."""
    packages = {kind.__module__.partition(".")[0] for kind in type(params).__mro__}
    if isinstance(params, pd.DataFrame | pd.Series | str):
        packages = set()
    if refused := packages & set(_REFUSED):
        raise TypeError(_REFUSED[refused.pop()])
    if "arch" in packages:
        raise TypeError(_why_not_arch(params))
    if "pyfixest" in packages:
        reader = from_pyfixest.read
    elif "linearmodels" in packages:
        reader = from_linearmodels.read
    elif "statsmodels" in packages or (packages and hasattr(params, "cov_params")):
        reader = from_statsmodels.read
    elif cov is None:
        raise TypeError(
            "Pass cov with params, or a fitted result of statsmodels, pyfixest or linearmodels."
        )
    else:
        return _given(params, cov)
    if cov is not None:
        raise ValueError(
            "Pass a fitted result or cov, not both. A fitted result has its own covariance."
        )
    source = reader(params)
    source.is_result = True
    if count := source.sandwich.count:
        source.df = count - 1
    source.df = float(source.df) if source.df and 1 <= source.df < np.inf else None
    return _usable(source)


def _why_not_arch(result: Any) -> str:
    """Return why a result of the arch package is refused, and what to do instead."""
    volatility = getattr(getattr(result, "model", result), "volatility", None)
    if type(volatility).__name__ in ("NoneType", "ConstantVariance"):
        return f"lrcv does not read arch's {type(result).__name__}. Pass params and cov yourself."
    return (
        "arch holds a volatility model's parameters fixed or within their bounds, so they are not "
        "normal there and cannot be tested this way. Fit the model with lrcv.GARCHX instead."
    )


def _given(params: Any, cov: Any) -> Source:
    """Return the numbers that the user gave, after checking them."""
    labelled = isinstance(params, dict | pd.Series)
    names, values = named_vector(params, "params")
    if isinstance(cov, pd.DataFrame):
        cov = cov.rename(index=str, columns=str)
        if not labelled and len(cov) == len(names):
            names = tuple(cov.index)
        if sorted(cov.index) != sorted(names) or sorted(cov.columns) != sorted(names):
            raise ValueError(f"cov must have a row and a column for each of {check.quoted(names)}.")
        cov = cov.loc[list(names), list(names)]
    matrix = check.symmetric(cov, "cov")
    if len(matrix) != len(names):
        raise ValueError(f"cov has {len(matrix)} rows, but params has {len(names)} values.")
    variances = matrix.diagonal()
    varying = matrix[np.ix_(variances > 0, variances > 0)]
    # A singular covariance is allowed. One with a negative eigenvalue is a mistake.
    if (variances < 0).any() or (
        varying.size and np.linalg.eigvalsh(unit_diagonal(varying)[0])[0] < -1e-4
    ):
        raise ValueError(
            "cov must be positive definite or semi-definite, but gives some combination of the "
            "parameters a negative variance. Correct it, or pass only the tested and bounded block."
        )
    return _usable(Source(names, values, matrix))


def _usable(source: Source) -> Source:
    """Return the source without its faulty parameters. Any part of a normal estimate is normal."""
    check.known_names(source.names, source.names, "params")
    # A sandwich has only rounding error for what one row or cluster alone identifies.
    rounding = (1e-14 * source.params) ** 2
    for each in source.influences:
        rounding += 1e-12 * np.square(each.rows).sum(axis=0) * np.mean(each.residuals**2)
    variances = source.cov.diagonal()
    cure = "Check that it was estimated, and that more than one row or cluster identifies it."
    if source.sandwich.two_way:
        cure = TWO_WAY
    for i in np.flatnonzero(~(variances > rounding) | np.isinf(variances)):
        reason = HELD if source.names[i] in source.held else f"it has no positive variance. {cure}"
        source.left_out.setdefault(source.names[i], reason)
    kept = [i for i, name in enumerate(source.names) if name not in source.left_out]
    cov = source.cov[np.ix_(kept, kept)]
    if not kept or not np.isfinite(cov).all():
        raise ValueError(
            f"cov must be positive definite for some parameters, but is zero or not finite. {cure}"
        )
    return replace(
        source,
        names=tuple(source.names[i] for i in kept),
        params=source.params[kept],
        cov=(cov + cov.T) / 2,
        kept=np.eye(len(variances))[kept],
    )

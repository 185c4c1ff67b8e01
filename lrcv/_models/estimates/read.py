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
from lrcv._models.estimates.source import TWO_WAY, Source

_REFUSED = {
    "pyblp": "pyblp estimates the standard deviations of random coefficients, whose score is zero "
    "at 0, so tests on them are invalid. Write the moments in terms of the variances, and fit them "
    "with lrcv.GMM.",
    "lrcv": "This is already lrcv's. Give the bounds to its model, and test the fit directly.",
}
_UNCHECKED = (
    "lrcv cannot check how well this result's covariance is estimated, since the result keeps no "
    "design and residuals from which it comes. Tests take it as it is."
)
_ONLY_COUNTED = (
    "This result keeps only the number of its {0}s, so the check of a test's size takes them to be "
    "alike. It cannot see whether a few {0}s carry an estimate."
)


def read_estimates(params: Any, cov: Any) -> Source:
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
        raise ValueError("Pass a fitted result or cov, not both. It has its own covariance.")
    source = reader(params)
    if not source.equations and source.counted is None:
        source = replace(source, notes=(*source.notes, _UNCHECKED))
    elif not source.equations and source.counted and source.counted.scores is None:
        source = replace(source, notes=(*source.notes, _ONLY_COUNTED.format(source.counted.unit)))
    if source.df is not None and not 1 <= source.df < np.inf:
        source = replace(source, df=None)
    return _usable(source)


def _why_not_arch(result: Any) -> str:
    name, volatility = type(result).__name__, getattr(result, "model", result)
    volatility = type(getattr(volatility, "volatility", None)).__name__
    if name == "ARCHModelFixedResult":
        return "This result's parameters were fixed, not estimated. Fit the model with lrcv.GARCHX."
    if volatility not in ("NoneType", "ConstantVariance"):
        return (
            "arch's estimates are held within their bounds, so they are not normal there and "
            "cannot be tested this way. Fit the model with lrcv.GARCHX instead."
        )
    for cov in "cov", "param_cov":
        if hasattr(result, "params") and hasattr(result, cov):
            return f"lrcv does not read arch's {name}. Pass its params and its {cov}."
    return f"arch's {name} holds no estimates with a covariance. Pass params and cov."


def _given(params: Any, cov: Any) -> Source:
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
    # A singular covariance is no fault, but one that no estimate could have is a slip.
    if (variances < 0).any() or (
        varying.size and np.linalg.eigvalsh(unit_diagonal(varying)[0])[0] < -1e-4
    ):
        raise ValueError(
            "cov must be positive definite or semi-definite, but gives some combination of the "
            "parameters a negative variance. Correct it, or pass only the tested and bounded block."
        )
    return _usable(Source(names, values, matrix))


def _usable(source: Source) -> Source:
    """Any part of a normal estimate is normal, so the rest can do without a faulty parameter."""
    check.known_names(source.names, source.names, "params")
    faulty = ~(source.cov.diagonal() > 0) | ~np.isfinite(source.params + source.cov.diagonal())
    reason = "it has no positive variance. Check that it was estimated, and is identified."
    if source.two_way:
        reason = f"it has no positive variance. {TWO_WAY}"
    names = [source.names[i] for i in np.flatnonzero(faulty)]
    left_out = {name: source.held.get(name, reason) for name in names} | source.left_out
    kept = [i for i, name in enumerate(source.names) if name not in left_out]
    cov = source.cov[np.ix_(kept, kept)]
    if not kept or not np.isfinite(cov).all():
        raise ValueError(
            "cov must be positive definite for some parameters, but is zero or not finite. "
            + (TWO_WAY if source.two_way else "Check that the model is identified.")
        )
    return replace(
        source,
        names=tuple(source.names[i] for i in kept),
        params=source.params[kept],
        cov=(cov + cov.T) / 2,
        kept=np.isin(np.arange(len(source.names)), kept),
        held={name: why for name, why in source.held.items() if name not in left_out},
        left_out=left_out,
    )

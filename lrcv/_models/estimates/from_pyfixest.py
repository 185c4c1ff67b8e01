"""The results of pyfixest."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from lrcv._contract.influence import Influence
from lrcv._models.estimates.sandwich import Sandwich, as_codes, as_columns
from lrcv._models.estimates.source import (
    NOT_KEPT,
    Source,
    as_names,
    require_converged,
    require_result,
)

_KINDS = {"iid": "pooled", "HC3": "jackknife", "CRV3": "jackknife"}


def read(result: Any) -> Source:
    """Return the estimates of a pyfixest result."""
    if hasattr(result, "fetch_model"):
        raise TypeError("This result holds several models. Pass one, as from fetch_model(0).")
    require_result(result, "_is_iv")
    if not len(result._coefnames):
        raise ValueError("This result has only absorbed effects, so there is nothing to test.")
    require_converged(getattr(result, "convergence", getattr(result, "_has_converged", True)))
    params, method = result.coef(), result._method
    source = Source(
        as_names(params.index),
        params.to_numpy(float),
        np.array(result._vcov, float),
        cov_type=result._vcov_type_detail,
        nobs=int(result._N),
        df=float(result._df_t),
        uses_t=not method.startswith(("fepois", "feglm")),
        instrumented=result._is_iv,
        sandwich=_counted(result),
    )
    repeated = getattr(result, "_weights_type", "") == "fweights" and result._has_weights
    grouped = "Compressed" in str(type(result)) or (repeated and not result._is_clustered)
    if grouped or method == "did2s":  # its rows are not those of the covariance
        return source
    with suppress(*NOT_KEPT):
        if source.cov_type != "iid" or method == "feols":
            source.influences = [_influence(result, source.sandwich)]
        elif not source.uses_t:
            source.pearson = result._u_hat * np.sqrt(result._N / result._df_t)
            source.scores = source.pearson[:, None] * result._X @ source.cov
    return source


def _counted(result: Any) -> Sandwich:
    """Return the sandwich with one code for each cluster or period, which even a lean fit knows."""
    kind = result._vcov_type_detail
    if result._is_clustered or result._method == "did2s":
        return Sandwich(_KINDS.get(kind, ""), [*map(np.arange, np.ravel(result._G)[:2])])
    if kind not in ("NW", "DK"):
        return Sandwich(_KINDS.get(kind, ""))
    periods = int(result._df_t) + 1
    lags = int(periods**0.25 if result._lag is None else result._lag)
    if kind == "NW" and result._panel_id is not None:
        return Sandwich(lags=lags, within_entities=True)
    return Sandwich(clusters=[np.arange(periods)], lags=lags)


def _influence(result: Any, sandwich: Sandwich) -> Influence:
    """Return the rows' influence, from the design and labels that the result keeps."""
    if result._is_clustered:
        labels = result._cluster_df
        sandwich = replace(sandwich, clusters=as_codes(labels), names=as_columns(labels))
    elif sandwich.lags is not None:
        codes = as_codes(result._data[result._time_id])
        if sandwich.within_entities:
            codes += as_codes(result._data[result._panel_id])
        if result._vcov_type_detail == "DK":
            sandwich = replace(sandwich, clusters=codes)
        else:
            order = np.lexsort(codes)
            sandwich = replace(sandwich, clusters=(), order=order, names=[order])
    design, residuals, factor = result._X, result._u_hat, None
    if result._is_iv:
        design = result._Z @ (result._tZZinv @ result._tZX)
    if result._method.startswith("quantreg"):
        residuals, factor = result._quantile - (residuals < 0), np.ravel(result._ssc)[0]
    effects = np.asarray(result._fe).T if result._has_fixef else ()
    return sandwich.of_design(
        design,
        residuals,
        root=np.sqrt(result._weights),
        absorbed=result._k_fe.sum() - len(effects) + 1 if result._has_fixef else 0,
        effects=effects,
        least_squares=result._method in ("feols", "twfe") and not result._is_iv,
        factor=factor,
    )

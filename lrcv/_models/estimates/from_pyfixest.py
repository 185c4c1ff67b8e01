"""The results of pyfixest."""

from dataclasses import replace
from typing import Any

import numpy as np

from lrcv._models.estimates.influence import (
    Counted,
    Equation,
    Sandwich,
    as_codes,
    equation,
    not_nested,
)
from lrcv._models.estimates.source import (
    INSTRUMENTS,
    Source,
    as_names,
    if_kept,
    require_converged,
    require_result,
)

_LEVERAGE = {"HC2": 0.5, "HC3": 1.0, "CRV3": 1.0}


def read(result: Any) -> Source:
    if hasattr(result, "fetch_model"):
        raise TypeError("This result holds several models. Pass one, as from fetch_model(0).")
    require_result(result, "_is_iv")
    if not len(result._coefnames):
        raise ValueError("This result has only absorbed effects, so there is nothing to test.")
    require_converged(getattr(result, "convergence", getattr(result, "_has_converged", True)))
    params, df, counted = result.coef(), float(result._df_t), None
    if result._is_clustered or result._method == "did2s":
        counted = Counted(int(np.min(result._G)))
        df = counted.count - 1
    elif result._vcov_type_detail in ("NW", "DK") and not _within_panels(result):
        counted = Counted(int(df) + 1, "period", lags=_lags(result))
    return Source(
        as_names(params.index),
        params.to_numpy(float),
        np.array(result._vcov, float),
        cov_type=result._vcov_type_detail,
        nobs=int(result._N),
        df=df,
        equations=if_kept(lambda: _equations(result)),
        counted=counted,
        two_way=result._is_clustered and np.size(result._G) > 1,
        notes=(INSTRUMENTS,) if result._is_iv else (),
    )


def _within_panels(result: Any) -> bool:
    return result._vcov_type_detail == "NW" and result._panel_id is not None


def _lags(result: Any) -> int:
    return int((result._df_t + 1) ** 0.25 if result._lag is None else result._lag)


def _sandwich(result: Any) -> Sandwich | None:
    """None if the rows are gone, stand for many, or have no part in the covariance."""
    kind, leverage = result._vcov_type_detail, _LEVERAGE.get(result._vcov_type_detail, 0.0)
    if not hasattr(result, "_X") or result._method == "did2s" or "Compressed" in str(type(result)):
        return None
    if result._is_clustered:
        labels = getattr(result, "_cluster_df", None)
        return None if labels is None else Sandwich(as_codes(labels), leverage=leverage)
    if result._has_weights and result._weights_type == "fweights":
        return None
    if kind == "iid":
        return Sandwich(pooled=True) if result._method == "feols" else None
    if kind not in ("NW", "DK"):
        return Sandwich(leverage=leverage)
    if not hasattr(result, "_data"):
        return None
    periods = as_codes(result._data[result._time_id])
    if kind == "DK":
        return Sandwich(periods, _lags(result))
    panels = as_codes(result._data[result._panel_id]) if _within_panels(result) else []
    return Sandwich(
        lags=_lags(result), order=np.lexsort(periods + panels), within_entities=bool(panels)
    )


def _equations(result: Any) -> list[Equation]:
    if (sandwich := _sandwich(result)) is None:
        return []
    design, residuals, absorbed = result._X, result._u_hat, 0
    if result._is_iv:
        design = result._Z @ (result._tZZinv @ result._tZX)
    if quantile := result._method.startswith("quantreg"):
        residuals = result._quantile - (residuals < 0)
    if result._has_fixef:
        absorbed = int(result._k_fe.sum()) - len(result._k_fe) + 1
        absorbed = not_nested(absorbed, list(np.asarray(result._fe).T), sandwich)
    found = equation(
        design,
        residuals,
        sandwich,
        root=np.sqrt(result._weights),
        absorbed=absorbed,
        least_squares=result._method in ("feols", "twfe") and not result._is_iv,
    )
    return [replace(found, factor=float(np.ravel(result._ssc)[0])) if quantile else found]

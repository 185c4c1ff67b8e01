"""The results of linearmodels."""

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from lrcv._contract.influence import Influence
from lrcv._fitting.long_run import default_lags
from lrcv._models.estimates.sandwich import Sandwich, as_codes, bartlett_lags
from lrcv._models.estimates.source import (
    NOT_KEPT,
    UNFINISHED,
    Source,
    as_names,
    require_converged,
    require_result,
)


def read(result: Any) -> Source:
    """Return the estimates of a linearmodels result."""
    require_result(result, "params")
    if hasattr(result, "risk_premia"):
        raise TypeError(
            "A factor model's params are a table that leaves out its risk premia. Pass the "
            "estimates that you want to test, and their block of its cov."
        )
    if not isinstance(result.params, pd.Series):
        raise TypeError(f"{type(result).__name__} holds several results. Pass one of them.")
    params, cov = result.params.to_numpy(float), np.array(result.cov, float)
    model: Any = getattr(result, "model", None)
    if type(model).__name__ == "IVGMMCUE":
        require_converged(_next_step(model, params, cov) < UNFINISHED)
    endogenous = [model.endog] if hasattr(model, "endog") else getattr(model, "_endog", [])
    source = Source(
        as_names(result.params.index),
        params,
        cov,
        cov_type=str(getattr(result, "_cov_type", "supplied")).lower(),
        nobs=int(result.nobs),
        df=getattr(result, "df_resid", None),
        uses_t=getattr(result, "_debiased", False),
        instrumented=any(columns.shape[1] for columns in endogenous),
    )
    if hasattr(result, "all_params"):  # Fama and MacBeth's mean of an estimate for each period
        estimator = result._deferred_cov.__self__
        source.scores = errors = result.all_params.dropna().to_numpy(float) - params
        lags = bartlett_lags(estimator.bandwidth, estimator._kernel)
        source.sandwich = Sandwich(clusters=[np.arange(len(errors))], lags=lags)
        return source
    if hasattr(result, "_deferred_cov"):
        source.sandwich, reader = _panel_sandwich(result._deferred_cov.__self__), _panel
    else:
        source.sandwich = _sandwich(source.cov_type, getattr(result, "cov_config", {}))
        reader = _system if hasattr(result, "equations") else _single
    with suppress(*NOT_KEPT):
        source.influences = reader(result, source.sandwich)
    return source


def _next_step(model: Any, params: Any, cov: Any) -> float:
    """Return the next step's length in standard errors, since the result records no verdict."""
    moves = 1e-3 * np.diag(np.sqrt(cov.diagonal()))
    data = model._wx, model._wy, model._wz
    rises = [model.j(params + move, *data) - model.j(params - move, *data) for move in moves]
    score = rises / (4 * moves.diagonal())
    return np.sqrt(abs(score @ cov @ score))


def _panel_sandwich(estimator: Any) -> Sandwich:
    """Return how a panel model's estimator adds up the scores."""
    kind = type(estimator).__name__
    if kind == "ClusteredCovariance":
        return Sandwich(clusters=as_codes(estimator._clusters))
    if kind not in ("DriscollKraay", "ACCovariance"):
        return Sandwich("pooled" if kind == "HomoskedasticCovariance" else "")
    periods, bandwidth = as_codes(estimator._time_ids), estimator._bandwidth
    if bandwidth is None:
        bandwidth = default_lags(periods[0].max() + 1)
    lags = bartlett_lags(bandwidth, estimator._kernel)
    if kind == "DriscollKraay":
        return Sandwich(clusters=periods, lags=lags)
    order = np.lexsort(periods + as_codes(estimator._entity_ids))
    return Sandwich(lags=lags, order=order, names=[order], within_entities=True)


def _panel(result: Any, sandwich: Sandwich) -> list[Influence]:
    """Return the influence of a panel model's rows."""
    model, estimator = result.model, result._deferred_cov.__self__
    effects, (n, k) = [], estimator._x.shape
    if getattr(model, "entity_effects", False):
        effects.append(model.dependent.entity_ids)
    if getattr(model, "time_effects", False):
        effects.append(model.dependent.time_ids)
    if getattr(model, "other_effects", False):
        effects.extend(model._other_effect_cats.values2d.T)
    least_squares = type(model).__name__ in ("PanelOLS", "PooledOLS")
    found = sandwich.of_design(
        estimator._x,
        estimator.eps,
        root=np.sqrt(model.weights.values2d) if least_squares else None,
        absorbed=n - k - result.df_resid,
        effects=effects,
        least_squares=least_squares,
    )
    return [found]


def _sandwich(cov_type: str, config: Any) -> Sandwich:
    """Return how the covariance of an IV model or a system adds up the scores."""
    if np.size(clusters := config.get("clusters")) > 1:
        return Sandwich(clusters=as_codes(clusters))
    if config.get("bandwidth") is not None:
        return Sandwich(lags=bartlett_lags(config["bandwidth"], config.get("kernel")))
    return Sandwich("pooled" if cov_type in ("unadjusted", "homoskedastic") else "")


def _single(result: Any, sandwich: Sandwich) -> list[Influence]:
    """Return the influence of the rows of one equation, which may have instruments."""
    model, estimator = result.model, result._cov_estimator
    x, z, effects = estimator.x, estimator.z, []
    least_squares = np.array_equal(z, x)
    if hasattr(result, "absorbed_effects"):
        effects = [labels.cat.codes for _, labels in model._absorb_inter.cat.items()]
    found = sandwich.of_design(
        x if least_squares else z @ np.linalg.lstsq(z, x)[0],
        estimator.eps,
        root=np.sqrt(model.weights.ndarray),
        absorbed=result.df_model - x.shape[1],
        effects=effects,
        least_squares=least_squares,
        factor=1 if hasattr(estimator, "w") else None,  # GMM only resembles two-stage least squares
    )
    return [found]


def _system(result: Any, sandwich: Sandwich) -> list[Influence]:
    """Return the influence on each equation's coefficients, as if it were fitted alone."""
    found, model, rest = [], result.model, np.eye(len(result.params))
    for x, y, z in zip(model._wx, model._wy, model._wz, strict=True):
        own, rest = np.hsplit(rest, [x.shape[1]])
        residuals = y.ravel() - x @ (result.params.to_numpy() @ own)
        found.append(
            sandwich.of_design(z @ np.linalg.lstsq(z, x)[0], residuals, factor=1).along(own)
        )
    return found

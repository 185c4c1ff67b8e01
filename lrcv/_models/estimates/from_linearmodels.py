"""The results of linearmodels."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from lrcv._fitting.long_run import default_lags
from lrcv._models.estimates.influence import (
    Counted,
    Equation,
    Sandwich,
    as_codes,
    bartlett_lags,
    equation,
    not_nested,
)
from lrcv._models.estimates.source import (
    INSTRUMENTS,
    UNFINISHED,
    Source,
    as_names,
    if_kept,
    require_converged,
    require_result,
)


def read(result: Any) -> Source:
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
    source = Source(
        as_names(result.params.index),
        params,
        cov,
        cov_type=str(getattr(result, "_cov_type", "supplied")).lower(),
        nobs=int(result.nobs),
        df=getattr(result, "df_resid", None),
    )
    if hasattr(result, "all_params"):
        return _fama_macbeth(source, result)
    if hasattr(result, "_deferred_cov"):
        sandwich, reader = _panel_sandwich(result._deferred_cov.__self__), _panel
    else:
        sandwich = _sandwich(source.cov_type, getattr(result, "cov_config", {}))
        reader = _system if hasattr(result, "equations") else _single
    equations = if_kept(lambda: reader(result, sandwich))
    if sandwich.count and sandwich.lags is None:
        counted = Counted(sandwich.count)
        source = replace(source, df=sandwich.count - 1, counted=counted, two_way=sandwich.two_way)
    endogenous = [model.endog] if hasattr(model, "endog") else getattr(model, "_endog", [])
    instrumented = any(columns.shape[1] for columns in endogenous)
    return replace(source, equations=equations, notes=(INSTRUMENTS,) if instrumented else ())


def _next_step(model: Any, params: Any, cov: Any) -> float:
    """Its length in standard errors, from the criterion's slope. The result records no verdict."""
    values, vectors = np.linalg.eigh(cov / np.outer(*[np.sqrt(cov.diagonal())] * 2))
    moves = 1e-3 * vectors.T * np.sqrt(cov.diagonal()) * np.sqrt(abs(values))[:, None]
    data = model._wx, model._wy, model._wz
    rises = [model.j(params + move, *data) - model.j(params - move, *data) for move in moves]
    return float(np.linalg.norm(rises)) / 4e-3


def _fama_macbeth(source: Source, result: Any) -> Source:
    """The estimate is a mean of one for each period."""
    estimator = result._deferred_cov.__self__
    errors = result.all_params.dropna().to_numpy(float) - source.params
    lags = bartlett_lags(estimator.bandwidth, estimator._kernel)
    counted = Counted(len(errors), "period", bool(result._debiased), lags, errors)
    return replace(source, df=len(errors) - 1, counted=counted)


def _panel_sandwich(estimator: Any) -> Sandwich:
    kind = type(estimator).__name__
    if kind == "ClusteredCovariance":
        return Sandwich(as_codes(estimator._clusters))
    if kind not in ("DriscollKraay", "ACCovariance"):
        return Sandwich(pooled=kind == "HomoskedasticCovariance")
    periods, bandwidth = as_codes(estimator._time_ids), estimator._bandwidth
    if bandwidth is None:
        bandwidth = default_lags(periods[0].max() + 1)
    lags = bartlett_lags(bandwidth, estimator._kernel)
    if kind == "DriscollKraay":
        return Sandwich(periods, lags)
    order = np.lexsort(periods + as_codes(estimator._entity_ids))
    return Sandwich(lags=lags, order=order, within_entities=True)


def _panel(result: Any, sandwich: Sandwich) -> list[Equation]:
    model, estimator = result.model, result._deferred_cov.__self__
    effects, root, (n, k) = [], None, estimator._x.shape
    if getattr(model, "entity_effects", False):
        effects.append(model.dependent.entity_ids)
    if getattr(model, "time_effects", False):
        effects.append(model.dependent.time_ids)
    if getattr(model, "other_effects", False):
        effects.extend(model._other_effect_cats.values2d.T)
    if least_squares := type(model).__name__ in ("PanelOLS", "PooledOLS"):
        root = np.sqrt(model.weights.values2d)
    found = equation(
        estimator._x,
        estimator.eps,
        sandwich,
        root=root,
        absorbed=not_nested(n - k - int(result.df_resid), effects, sandwich),
        least_squares=least_squares,
    )
    return [found]


def _sandwich(cov_type: str, config: Any) -> Sandwich:
    if np.size(clusters := config.get("clusters")) > 1:
        return Sandwich(as_codes(clusters))
    if config.get("bandwidth") is not None:
        return Sandwich(lags=bartlett_lags(config["bandwidth"], config.get("kernel")))
    return Sandwich(pooled=cov_type in ("unadjusted", "homoskedastic"))


def _single(result: Any, sandwich: Sandwich) -> list[Equation]:
    model, estimator = result.model, result._cov_estimator
    x, z, absorbed = estimator.x, estimator.z, 0
    least_squares = z.shape == x.shape and np.array_equal(z, x)
    if least_squares:
        design = x
    elif hasattr(estimator, "w"):
        design = z @ (estimator.w @ (z.T @ x))
    else:
        design = z @ np.linalg.lstsq(z, x, rcond=None)[0]
    if hasattr(result, "absorbed_effects"):
        effects = [labels.cat.codes.to_numpy() for _, labels in model._absorb_inter.cat.items()]
        absorbed = not_nested(int(result.df_model) - x.shape[1], effects, sandwich)
    found = equation(
        design,
        estimator.eps,
        sandwich,
        root=np.sqrt(model.weights.ndarray),
        regressors=None if least_squares else x,
        absorbed=absorbed,
        least_squares=least_squares,
    )
    return [found]


def _system(result: Any, sandwich: Sandwich) -> list[Equation]:
    """Each equation as if it were fitted alone."""
    equations, first, model = [], 0, result.model
    for x, y, z in zip(model._wx, model._wy, model._wz, strict=True):
        residuals = y.ravel() - x @ result.params.to_numpy()[first : first + x.shape[1]]
        found = equation(z @ np.linalg.lstsq(z, x, rcond=None)[0], residuals, sandwich)
        equations.append(replace(found, first=first, factor=1.0))
        first += x.shape[1]
    return equations

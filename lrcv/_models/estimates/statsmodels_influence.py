"""What the covariance of a statsmodels result averages over."""

from dataclasses import replace
from typing import Any

import numpy as np

from lrcv._fitting.long_run import default_lags
from lrcv._models.estimates.influence import (
    Counted,
    Equation,
    Sandwich,
    as_codes,
    bartlett_lags,
    equation,
)
from lrcv._models.estimates.source import Source, if_kept
from lrcv._typing import Array


def with_influence(source: Source, result: Any, kinds: list[str]) -> Source:
    solved = getattr(result, "results_constrained", result)  # its parameters are others
    model, sandwich = getattr(result, "model", None), _sandwich(solved, kinds)
    if sandwich is None:
        return source
    if sandwich.count and sandwich.lags is None:
        corrected = getattr(solved, "cov_kwds", {}).get("use_correction", False)
        counted = Counted(sandwich.count, corrected=bool(corrected))
        source = replace(source, df=sandwich.count - 1, counted=counted, two_way=sandwich.two_way)
    elif sandwich.count:
        source = replace(source, counted=Counted(sandwich.count, "period", lags=sandwich.lags))
    repeated = np.any(np.asarray(getattr(model, "freq_weights", 1)) != 1) and not sandwich.clusters
    removed = getattr(model, "endog", None) is None
    if repeated or removed or solved is not result:
        return source
    return replace(source, equations=if_kept(lambda: _equations(result, sandwich, kinds)))


def _sandwich(result: Any, kinds: list[str]) -> Sandwich | None:
    """None if the covariance is the model's own, and so has no residuals in it."""
    kind, options = str(getattr(result, "cov_type", "")).lower(), getattr(result, "cov_kwds", {})
    if "GEE" in kinds:
        groups = as_codes(result.model.groups)
        return None if kind == "naive" else Sandwich(groups, leverage=kind == "bias_reduced")
    if "PHReg" in kinds:
        groups = getattr(result, "groups", result.model.groups)  # on the result since 0.15
        return None if groups is None else Sandwich(as_codes(groups))
    if kind.startswith("cluster") and "groups" in options:
        return Sandwich(as_codes(options["groups"]), leverage=kind != "cluster")
    if kind.startswith("hac") and "maxlags" in options:
        lags = options["maxlags"]
        if lags is None:
            lags = default_lags(result.nobs)
        periods = as_codes(options["time"]) if kind == "hac-groupsum" else []
        lags = bartlett_lags(lags, options.get("weights_func"))
        return Sandwich(periods, lags, within_entities=kind == "hac-panel")
    least_squares = "GLS" in kinds or "WLS" in kinds
    if kind.startswith("hc"):
        return Sandwich(leverage={"hc2": 0.5, "hc3": 1.0}.get(kind, 0.0) if least_squares else 0.0)
    return Sandwich(pooled=True) if least_squares and kind == "nonrobust" else None


def _equations(result: Any, sandwich: Sandwich, kinds: list[str]) -> list[Equation]:
    model = result.model
    if "GLS" in kinds or "WLS" in kinds:
        root = np.sqrt(model.weights) if "WLS" in kinds else None
        plain = "WLS" in kinds
        return [equation(model.wexog, result.wresid, sandwich, root=root, least_squares=plain)]
    if "GEE" in kinds:
        return [] if "NominalGEE" in kinds else [_gee(result, sandwich)]
    if "PHReg" in kinds:
        residuals = np.nan_to_num(result.martingale_residuals)
        found = equation(model.exog - model.exog.mean(axis=0), residuals, sandwich)
        return [replace(found, factor=1.0)]
    if np.ndim(getattr(model, "exog", ())) == 2 and hasattr(model, "score_obs"):
        count = sandwich.count if result.cov_kwds.get("use_correction") else None
        factor = count / (count - 1) if count else 1.0
        return _indices(model, np.asarray(result.params).ravel("F"), sandwich, factor)
    return []


def _indices(model: Any, params: Array, sandwich: Sandwich, factor: float) -> list[Equation]:
    """One for each run of parameters whose scores are the regressors times a residual."""
    x, scores = np.asarray(model.exog, float), np.asarray(model.score_obs(params))
    k, equations = x.shape[1], []
    for first in range(len(params) - k + 1):
        block = scores[:, first : first + k]
        residuals = (block * x).sum(axis=1) / np.maximum((x * x).sum(axis=1), 1e-300)
        if np.linalg.norm(block - residuals[:, None] * x) > 1e-4 * np.linalg.norm(block):
            continue
        if len(params) == k and hasattr(model, "hessian_factor"):
            root = np.sqrt(np.maximum(abs(model.hessian_factor(params)), 1e-100))
            return [equation(x * root[:, None], residuals / root, sandwich, root=root)]
        # An ordered model's thresholds stand in for a constant.
        design = x if model.k_constant else x - x.mean(axis=0)
        equations.append(replace(equation(design, residuals, sandwich), first=first, factor=factor))
    return equations


def _gee(result: Any, sandwich: Sandwich) -> Equation:
    """As least squares on Pearson's residuals, less what an exchangeable correlation removes."""
    model, mean = result.model, np.asarray(result.fittedvalues)
    prior = 1.0 if model.weights is None else np.asarray(model.weights)
    root = np.sqrt(prior * model.family.weights(mean))
    residuals = root * (model.endog - mean) * model.family.link.deriv(mean)
    data, codes = np.column_stack([model.exog * root[:, None], residuals]), sandwich.clusters[0]
    if type(model.cov_struct).__name__ == "Exchangeable":
        sizes, shared = np.bincount(codes), np.clip(model.cov_struct.dep_params, 0, 0.99)
        removed = 1 - np.sqrt((1 - shared) / (1 + (sizes - 1) * shared))
        means = np.array([np.bincount(codes, column) / sizes for column in data.T])
        data -= (removed * means).T[codes]
    return replace(equation(data[:, :-1], data[:, -1], sandwich, root=root), factor=1.0)

"""What the covariance of a statsmodels result averages over."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from lrcv._contract.influence import Influence, Units
from lrcv._fitting.long_run import default_lags
from lrcv._models.estimates.sandwich import Sandwich, as_codes, as_columns, bartlett_lags
from lrcv._models.estimates.source import NOT_KEPT, Source
from lrcv._typing import Array


def add_influence(source: Source, result: Any, kinds: list[str]) -> None:
    """Add to `source` whatever the result keeps by which its covariance can be checked."""
    solved = getattr(result, "results_constrained", result)  # its parameters are others
    model: Any = getattr(result, "model", None)
    sandwich = _sandwich(solved, kinds)
    source.sandwich = sandwich or Sandwich()
    if getattr(model, "endog", None) is None:
        return
    repeats = np.asarray(getattr(model, "freq_weights", 1))
    with suppress(*NOT_KEPT):
        if sandwich is None and source.cov_type == "nonrobust":
            source.scores = (model.score_obs(source.params).T / np.sqrt(repeats)).T @ source.cov
            if len(source.params) == model.exog.shape[1]:  # one mean gives the whole variance
                pearson = np.asarray(result.resid_pearson) * np.sqrt(repeats / result.scale)
                source.pearson = pearson * np.sqrt(len(pearson) / result.df_resid)
        elif sandwich and solved is result and (sandwich.clusters or (repeats == 1).all()):
            source.influences = [*_influences(result, source.params, sandwich, kinds)]


def _sandwich(result: Any, kinds: list[str]) -> Sandwich | None:
    """Return how the covariance adds up the scores, or None if it is the model's own."""
    kind, options = str(getattr(result, "cov_type", "")).lower(), getattr(result, "cov_kwds", {})
    groups = options.get("groups")
    if "GEE" in kinds and kind != "naive":
        groups = result.model.groups
    elif "PHReg" in kinds:
        groups = getattr(result, "groups", result.model.groups)  # on the result since 0.15
    if kind.startswith("hac") and "maxlags" in options:
        lags = default_lags(result.nobs) if options["maxlags"] is None else options["maxlags"]
        return Sandwich(
            clusters=as_codes(options["time"]) if kind == "hac-groupsum" else (),
            lags=bartlett_lags(lags, options.get("weights_func")),
            within_entities=kind == "hac-panel",
        )
    if groups is not None:
        left_out = kind == "bias_reduced" or kind.startswith("cluster-")
        return Sandwich("jackknife" if left_out else "", as_codes(groups), names=as_columns(groups))
    least_squares = "GLS" in kinds or "WLS" in kinds
    if kind.startswith("hc"):  # other models give HC0 under every name
        left_out, labels = least_squares and kind == "hc3", result.model.data.row_labels
        return Sandwich("jackknife" if left_out else "", names=[labels])
    return Sandwich("pooled") if least_squares and kind == "nonrobust" else None


def _influences(
    result: Any, params: Array, sandwich: Sandwich, kinds: list[str]
) -> Iterator[Influence]:
    """Yield the rows' influence on each of the result's equations."""
    model = result.model
    if "WLS" in kinds:
        root = np.sqrt(model.weights)
        yield sandwich.of_design(model.wexog, result.wresid, root=root, least_squares=True)
    elif "GLS" in kinds:
        yield sandwich.of_design(model.wexog, result.wresid)
    elif "GEE" in kinds:
        if "NominalGEE" not in kinds:
            yield _gee(result, sandwich)
    elif "PHReg" in kinds:
        residuals = np.nan_to_num(result.martingale_residuals)
        yield sandwich.of_design(model.exog - model.exog.mean(axis=0), residuals, factor=1)
    elif np.ndim(model.exog) == 2:
        yield from _linear_indices(model, params, sandwich)


def _linear_indices(model: Any, params: Array, sandwich: Sandwich) -> Iterator[Influence]:
    """Yield the influence on each run of parameters whose scores are regressors times residuals."""
    x, scores = np.asarray(model.exog, float), np.asarray(model.score_obs(params))
    k = x.shape[1]
    for first in range(len(params) - k + 1):
        block = scores[:, first : first + k]
        residuals = (block * x).sum(axis=1) / np.maximum((x * x).sum(axis=1), 1e-300)
        if np.linalg.norm(block - residuals[:, None] * x) > 1e-4 * np.linalg.norm(block):
            continue
        if len(params) == k and hasattr(model, "hessian_factor"):
            root = np.sqrt(np.maximum(abs(model.hessian_factor(params)), 1e-100))
            yield sandwich.of_design(x * root[:, None], residuals / root, root=root)
        else:
            # An ordered model's thresholds stand in for a constant.
            design = x if model.k_constant else x - x.mean(axis=0)
            found = sandwich.of_design(design, residuals, factor=sandwich.factor)
            yield found.along(np.eye(len(params), k, -first))


def _gee(result: Any, sandwich: Sandwich) -> Influence:
    """Return the influence in least squares on Pearson's residuals, freed of their correlation."""
    model, mean = result.model, np.asarray(result.fittedvalues)
    prior = 1.0 if model.weights is None else np.asarray(model.weights)
    root = np.sqrt(prior * model.family.weights(mean))
    residuals = (model.endog - mean) * model.family.link.deriv(mean)
    data, codes = np.column_stack([model.exog, residuals]) * root[:, None], sandwich.clusters[0]
    if type(model.cov_struct).__name__ == "Exchangeable":
        sizes, shared = np.bincount(codes), np.clip(model.cov_struct.dep_params, 0, 0.99)
        removed = 1 - np.sqrt((1 - shared) / (1 + (sizes - 1) * shared))
        data -= (Units(codes, len(data)).sums(data) * (removed / sizes)[:, None])[codes]
    return sandwich.of_design(data[:, :-1], data[:, -1], root=root, factor=1)

"""The results of statsmodels."""

import re
from contextlib import suppress
from typing import Any

import numpy as np

from lrcv._linalg import is_positive_definite
from lrcv._models.estimates.source import (
    UNFINISHED,
    Source,
    as_names,
    require_converged,
    require_result,
)
from lrcv._models.estimates.statsmodels_influence import add_influence
from lrcv._typing import Array

_PENALISED = re.compile(r"^L1|Regularized|Penalized|Theil|BayesMixed")
_POSITIVE_NAME = re.compile(r"sqrt\.var|^smoothing_|^damping_|^sigma2|\.chol\[(\d+),\1\]")
_P_TOL = 1e-6  # the step at which statsmodels stops reweighting, by default
_RATIO = (
    "MixedLM keeps a variance only as its ratio to the residual variance, and holds it positive. "
    "Fit the model with lrcv.MixedModel, which tests the variances themselves."
)


def read(result: Any) -> Source:
    """Return the estimates of a statsmodels result."""
    model: Any = getattr(result, "model", None)
    inner = getattr(result, "_results", result)
    kinds = [kind.__name__ for value in (inner, model) for kind in type(value).__mro__]
    if _is_penalised(result, model, kinds):
        raise ValueError(
            "This result is penalised, so its estimates are shrunk or selected, and are not normal "
            "about the truth. Refit the model with no penalty, as by its plain fit()."
        )
    if "RollingRegressionResults" in kinds:
        raise TypeError(
            "A rolling regression holds a fit for each window. Pass one window's row of params "
            "and its block of cov_params()."
        )
    require_result(result, "cov_params")
    require_converged(_reports_convergence(result))
    labelled_cov = _covariance(result)
    params, cov = np.array(result.params, float), np.array(labelled_cov, float, ndmin=2)
    if params.ndim == 2:
        # Several equations: the covariance follows either the rows or the columns.
        errors, expected = np.asarray(result.bse), np.sqrt(cov.diagonal())
        params = params.ravel("C" if np.allclose(errors.ravel(), expected, 1e-10, 0) else "F")
    if cov.shape != (len(params),) * 2:
        raise ValueError("The result's covariance is not that of its params. Pass both yourself.")
    candidates: tuple[Any, ...] = (
        getattr(result, "param_names", None),
        getattr(result.params, "index", None) if np.ndim(result.params) == 1 else None,
        getattr(labelled_cov, "index", None),
        getattr(getattr(model, "data", None), "cov_names", None),
        getattr(model, "exog_names", None),
        [f"x{j}" for j in range(len(params))],
    )
    names = as_names(next(c for c in candidates if hasattr(c, "__len__") and len(c) == len(params)))
    cure = 'conv="coefs" and more iterations' if "RLM" in kinds else "more iterations"
    require_converged(not _distance_left(result, kinds, cov) > UNFINISHED, cure)
    source = Source(
        names,
        params,
        cov,
        cov_type=str(getattr(result, "cov_type", "supplied")),
        nobs=int(result.nobs) if hasattr(result, "nobs") else None,
        df=getattr(result, "df_resid_inference", getattr(result, "df_resid", None)),
        uses_t=getattr(result, "use_t", False),
        instrumented=hasattr(model, "instrument"),
        held=_held_positive(model, kinds, names),
        left_out={} if is_positive_definite(cov) else _unidentified(result, names),
    )
    if "MixedLM" in kinds:
        source.left_out |= dict.fromkeys(names[model.k_fe :], _RATIO)
    add_influence(source, result, kinds)
    return source


def _covariance(result: Any) -> Any:
    """Return the result's covariance, or refuse a result that has none."""
    if getattr(result, "cov_type", None) != "none":
        with suppress(ValueError, TypeError, NotImplementedError):
            return result.cov_params()
    raise ValueError(
        "This result has no covariance: its cov_params() gives none. Refit it so that it has one, "
        "or pass params and cov. If you remove a result's data, call its summary() first."
    )


def _reports_convergence(result: Any) -> bool:
    """Return whether the optimiser claims to have converged, in every part of the result."""
    solved = getattr(result, "results_constrained", result)  # as fit_constrained keeps it
    search = getattr(solved, "mle_retvals", None) or {}
    details = getattr(solved, "fit_details", None)  # of ARIMA's other methods
    verdicts = (
        search.get("converged", getattr(solved, "converged", None)),
        getattr(details, "converged", None),
        getattr(getattr(details, "minimize_results", None), "status", 0) != 1,  # out of iterations
    )
    return all(np.all(verdict) for verdict in verdicts if verdict is not None)


def _distance_left(result: Any, kinds: list[str], cov: Array) -> float:
    """Return how many standard errors are left to go, if the optimiser's verdict was dropped."""
    model, errors = getattr(result, "model", result), np.sqrt(abs(cov.diagonal()))
    if "QuantReg" in kinds or "RLM" in kinds:
        history = getattr(result, "history", None) or getattr(result, "fit_history", {})
        path = [np.inf, *history.get("params", [0, 0])]
        step = abs(path[-1] - path[-2])
        # A quantile's reweighting creeps. RLM's steps each shrink to about a third of the last.
        steps_left = 0.5 if "RLM" in kinds else 100
        return steps_left * np.max(step / errors) if np.max(step) > _P_TOL else 0.0
    if getattr(model, "endog", None) is None or "TimeSeriesModel" in kinds:
        return 0.0
    params = np.asarray(result.params).ravel("F")
    if "GMMResults" in kinds and not hasattr(model, "_weights_cu"):
        slopes = model.gradient_momcond(params)
        weighted = slopes.T @ result.weights
        step = np.linalg.pinv(weighted @ slopes) @ weighted @ model.momcond_mean(params)
        return np.max(abs(step) / errors)
    silent = "PHReg" in kinds or "ConditionalResults" in kinds
    silent |= hasattr(result, "mle_settings") and not getattr(result, "mle_retvals", None)
    if not silent:
        return 0.0
    score = model.score(params)
    return np.sqrt(abs(score @ cov @ score))


def _is_penalised(result: Any, model: Any, kinds: list[str]) -> bool:
    """Return whether a penalty shrank or selected the estimates."""
    if "MixedLMResults" in kinds:
        # Its fit_regularized leaves no mark, but only the plain fit records `reml`.
        return not hasattr(result, "reml") or getattr(model, "fe_pen", None) is not None
    marked = any(map(_PENALISED.search, kinds)) or getattr(result, "regularized", False)
    return marked and bool(np.any(getattr(model, "alpha", getattr(model, "pen_weight", 1))))


def _held_positive(model: Any, kinds: list[str], names: tuple[str, ...]) -> list[str]:
    """Return the names of the parameters that statsmodels kept from being negative."""
    held = []
    if any("NegativeBinomial" in kind or "Hurdle" in kind for kind in kinds):
        regressors = 0 if model.exog is None else model.exog.shape[1]
        held = [name for name in names[regressors:] if re.fullmatch("(zm_)?alpha", name)]
    elif "TimeSeriesModel" in kinds:
        held = [name for name in names if _POSITIVE_NAME.search(name)]
    with suppress(AttributeError, TypeError):  # few models have a transform, and some need data
        # Whatever its name, a parameter is held positive if the optimiser can reach nothing else.
        probes = np.random.default_rng(0).normal(size=(8, len(names)))
        reached = np.array([model.transform_params(probe) for probe in (*probes, *-probes)])
        held += [names[j] for j in np.flatnonzero((reached.real >= 0).all(axis=0))]
    return held


def _unidentified(result: Any, names: tuple[str, ...]) -> dict[str, str]:
    """Return the names of collinear columns, for which statsmodels reports arbitrary numbers."""
    model = getattr(result, "model", None)
    design = np.asarray(getattr(model, "exog", None))
    regressors = as_names(getattr(model, "exog_names", None) or names)
    if getattr(model, "endog", 0) is None and not hasattr(result, "results_constrained"):
        design = np.asarray(result.normalized_cov_params)  # the removed design had the same rank
    if design.ndim != 2 or len(regressors) < design.shape[1]:
        return {}
    lengths = np.linalg.norm(design, axis=0)
    _, values, directions = np.linalg.svd(np.linalg.qr(design / np.where(lengths, lengths, 1), "r"))
    rank = int((values > 1e-10 * values[0]).sum())
    involved = np.flatnonzero(np.linalg.norm(directions[rank:], axis=0) > 1e-6)
    reason = "its column is collinear with others, so it is not identified. Drop one, and refit."
    collinear = {regressors[j] for j in involved}
    return {name: reason for name in names if name in collinear}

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
from lrcv._models.estimates.statsmodels_influence import with_influence
from lrcv._typing import Array

_PENALISED = re.compile(r"^L1|Regularized|Penalized|Theil|BayesMixed")
_POSITIVE_NAME = re.compile(r"sqrt\.var|^smoothing_|^damping_|^sigma2|\.chol\[(\d+),\1\]")
_P_TOL = 1e-6  # the step at which statsmodels stops reweighting, by default
_HELD = (
    "statsmodels held it positive, so its estimate is not normal near zero. {} The other "
    "parameters can be named here, in bounds, tests, conf_int(names) and table(names)."
)


def read(result: Any) -> Source:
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
    require_converged(not _next_step(result, kinds, cov) > UNFINISHED)
    df = getattr(result, "df_resid_inference", getattr(result, "df_resid", None))
    source = Source(
        names,
        params,
        cov,
        cov_type=str(getattr(result, "cov_type", "supplied")),
        nobs=int(result.nobs) if hasattr(result, "nobs") else None,
        df=None if df is None else float(df),
        held=_held_positive(model, kinds, names),
        left_out={} if is_positive_definite(cov) else _unidentified(model, names),
    )
    return with_influence(source, result, kinds)


def _covariance(result: Any) -> Any:
    if getattr(result, "cov_type", None) != "none":
        with suppress(ValueError, TypeError, NotImplementedError):
            return result.cov_params()
    raise ValueError(
        "This result has no covariance: it was skipped, its Hessian is singular, or the data were "
        "removed first. Refit it so that it has one, or pass params and cov."
    )


def _reports_convergence(result: Any) -> bool:
    """A result in several parts, such as a hurdle model's, has a verdict for each."""
    solved = getattr(result, "results_constrained", result)  # as fit_constrained keeps it
    search = getattr(solved, "mle_retvals", None) or {}
    details = getattr(solved, "fit_details", None)  # of ARIMA's other methods
    verdicts = (
        search.get("converged", getattr(solved, "converged", None)),
        getattr(details, "converged", None),
        getattr(getattr(details, "minimize_results", None), "status", 0) != 1,  # out of iterations
    )
    return all(np.all(verdict) for verdict in verdicts if verdict is not None)


def _next_step(result: Any, kinds: list[str], cov: Array) -> float:
    """Its length in standard errors, for the results that drop their optimiser's verdict."""
    if "QuantReg" in kinds or "RLM" in kinds:
        history = getattr(result, "history", None) or getattr(result, "fit_history", {})
        path = [np.inf, *history.get("params", [0, 0])]
        step = abs(path[-1] - path[-2])
        # Reweighting creeps, so more steps like the last would follow it.
        return 10 * float(np.max(step / np.sqrt(cov.diagonal()))) if np.max(step) > _P_TOL else 0.0
    if "GMMResults" in kinds and not hasattr(result.model, "_weights_cu"):
        model, params = result.model, np.asarray(result.params)
        slopes = model.gradient_momcond(params)
        weighted = slopes.T @ result.weights
        step = np.linalg.pinv(weighted @ slopes) @ weighted @ model.momcond_mean(params)
        return float(np.max(abs(step) / np.sqrt(cov.diagonal())))
    silent = "PHReg" in kinds or "ConditionalResults" in kinds
    silent |= hasattr(result, "mle_settings") and not getattr(result, "mle_retvals", None)
    if not silent or "TimeSeriesModel" in kinds or result.model.endog is None:
        return 0.0
    score = result.model.score(np.asarray(result.params).ravel("F"))
    return float(np.sqrt(abs(score @ cov @ score)))


def _is_penalised(result: Any, model: Any, kinds: list[str]) -> bool:
    if "MixedLMResults" in kinds:
        # Its fit_regularized leaves no mark, but only the plain fit records `reml`.
        return not hasattr(result, "reml") or getattr(model, "fe_pen", None) is not None
    marked = any(map(_PENALISED.search, kinds)) or getattr(result, "regularized", False)
    return marked and bool(np.any(getattr(model, "alpha", getattr(model, "pen_weight", 1))))


def _held_positive(model: Any, kinds: list[str], names: tuple[str, ...]) -> dict[str, str]:
    if "MixedLM" in kinds:
        return dict.fromkeys(
            names[model.k_fe :], _HELD.format("Fit the model with lrcv.MixedModel.")
        )
    held = []
    if any("NegativeBinomial" in kind or "Hurdle" in kind for kind in kinds):
        regressors = np.shape(model.exog)[1]
        held = [name for name in names[regressors:] if re.fullmatch("(zm_)?alpha", name)]
    elif "TimeSeriesModel" in kinds:
        held = [name for name in names if _POSITIVE_NAME.search(name)]
    if hasattr(model, "transform_params"):
        # Whatever its name, a parameter is held positive if the optimiser can reach nothing else.
        probes = np.random.default_rng(0).normal(size=(8, len(names)))
        reached = np.array([model.transform_params(probe) for probe in (*probes, *-probes)])
        held += [names[j] for j in np.flatnonzero((reached.real >= 0).all(axis=0))]
    cure = "Write the likelihood as an lrcv.Likelihood, with that bound."
    return dict.fromkeys(held, _HELD.format(cure))


def _unidentified(model: Any, names: tuple[str, ...]) -> dict[str, str]:
    """statsmodels fits collinear columns by a pseudo-inverse, and reports arbitrary numbers."""
    design = np.asarray(getattr(model, "exog", None))
    regressors = as_names(getattr(model, "exog_names", None) or ())
    if design.ndim != 2 or len(regressors) < design.shape[1]:
        return {}
    lengths = np.linalg.norm(design, axis=0)
    _, values, directions = np.linalg.svd(np.linalg.qr(design / np.where(lengths, lengths, 1), "r"))
    rank = int((values > 1e-10 * values[0]).sum())
    involved = np.flatnonzero(np.linalg.norm(directions[rank:], axis=0) > 1e-6)
    reason = "its column is collinear with others, so it is not identified. Drop one, and refit."
    collinear = {regressors[j] for j in involved}
    return {name: reason for name in names if name in collinear}

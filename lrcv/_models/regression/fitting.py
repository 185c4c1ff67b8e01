"""From a solved regression and a choice of covariance to its `Fitted`."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from lrcv import _arguments as check
from lrcv._contract.finding import Finding
from lrcv._contract.fitted import Fitted
from lrcv._contract.influence import Influence, Projection
from lrcv._fitting.jackknife import jackknife_weights
from lrcv._fitting.long_run import hac_lags, long_run_cov
from lrcv._input.labels import compact
from lrcv._models.regression.clusters import TwoWay, cluster_cov, repair
from lrcv._models.regression.jackknife import Jackknifed
from lrcv._models.regression.least_squares import LeastSquares
from lrcv._models.regression.linear import Linear
from lrcv._models.regression.projection import projection
from lrcv._typing import Array

_COVARIANCES = ("HC0", "HC1", "HC2", "HC3", "HAC", "cluster", "jackknife", "nonrobust")
_PER_TEST = "The jackknife's bias and degrees of freedom are computed separately for each null."


def summarise(ols: LeastSquares, cov: str, maxlags: Any, groups: Any, use_t: Any) -> Fitted:
    _check_options(cov, groups, use_t)
    if use_t is None:
        use_t = cov in ("cluster", "jackknife")
    lags = hac_lags(cov, maxlags, len(ols.q))
    if cov == "HAC":
        ols.require_time_order()
    clusters: list[Array] = []
    names: list[Any] = [ols.sample.rows if ols.sample.labels is None else ols.sample.labels]
    if groups is not None:
        clusters, names = ols.sample.clusters(groups)
    if cov == "jackknife" and len(clusters) > 1:
        raise ValueError(
            "The jackknife takes one column of groups. Pass the one with fewer clusters, or use "
            'cov="cluster".'
        )
    design = projection(ols, exact=cov == "jackknife")
    pooled = Influence(
        rows=ols.q @ ols.r_inverse.T,
        weights=None,
        residuals=ols.residuals,
        design=design,
        cures=_cures(ols, cov, clusters, use_t),
        clusters=clusters,
        lags=lags if cov == "HAC" else None,
        root_weights=ols.root,
        names=names,
    )
    counts = [int(codes.max()) + 1 for codes in clusters]
    df = min(counts) - 1 if clusters else ols.df
    facts: dict[str, Any] = {"df": df if use_t else None, "notes": ols.notes}
    if cov == "nonrobust":
        model = Linear.of(ols, ols.metric, pooled)
    elif cov == "cluster":
        model, facts["findings"] = _clustered(ols, pooled)
    elif cov == "jackknife":
        model = _jackknifed(ols, pooled, design, use_t)
        facts = {"notes": (*ols.notes, _PER_TEST)}
    else:
        model = _by_rows(ols, pooled, design, cov)
    return model.summary(
        cov_type=_in_words(cov, lags, counts),
        nobs=len(ols.q),
        loglikelihood=ols.loglikelihood(model.distance),
        n_concentrated=len(ols.q) - ols.df - len(ols.r) + 1,  # the effects and the error variance
        **facts,
    )


def _check_options(cov: str, groups: Any, use_t: Any) -> None:
    check.choice(cov, "cov", _COVARIANCES)
    if not isinstance(use_t, bool | np.bool_ | None):
        raise TypeError(f"use_t must be True or False, not {use_t!r}.")
    if cov == "cluster" and groups is None:
        raise ValueError('cov="cluster" needs groups: a column of labels, or its name.')
    if cov not in ("cluster", "jackknife") and groups is not None:
        raise ValueError(f'groups has no effect with cov="{cov}". Use cov="cluster", or omit it.')


def _in_words(cov: str, lags: int, counts: list[int]) -> str:
    if counts:
        return f"{cov} ({' and '.join(f'{count:,}' for count in counts)} groups)"
    return f"HAC ({lags} lags)" if cov == "HAC" else cov


def _clustered(ols: LeastSquares, pooled: Influence) -> tuple[Linear, tuple[Finding, ...]]:
    """Return the model, and a finding if its covariance had to be repaired."""
    (n, k), clusters = ols.q.shape, pooled.clusters
    if ols.effects is not None:
        k += ols.effects.rank(clusters)
    sandwich = replace(pooled, weights=pooled.rows)
    scores = pooled.rows * (ols.residuals * np.sqrt((n - 1) / (n - k)))[:, None]
    summed = np.sum([cluster_cov(scores, codes) for codes in clusters], axis=0)
    if len(clusters) == 1:
        return Linear.of(ols, summed, sandwich), ()
    # Pairs that share both clusters count once (Cameron, Gelbach and Miller 2011).
    cov = summed - cluster_cov(scores, compact(*clusters))
    findings: tuple[Finding, ...] = ()
    if (cov.diagonal() < 0).any():
        cov = repair(cov, ols.r, ols.r_inverse)
        findings = (Finding("negative_variance", "cluster_one_way"),)
    return TwoWay.of(ols, cov, sandwich, summed=summed), findings


def _jackknifed(ols: LeastSquares, pooled: Influence, design: Projection, use_t: bool) -> Linear:
    [units] = pooled.dimensions
    weights, unseen = jackknife_weights(design, units, len(ols.r))
    weights, unseen = weights @ ols.r_inverse.T, ols.r_inverse @ unseen @ ols.r_inverse.T
    cov = long_run_cov(units.products(ols.residuals, weights), 0)
    return Jackknifed.of(ols, cov, replace(pooled, weights=weights, unseen=unseen), use_t=use_t)


def _by_rows(ols: LeastSquares, pooled: Influence, design: Projection, cov: str) -> Linear:
    """Return the model under HC0 to HC3, or HAC."""
    weights = _by_leverage(ols, cov, pooled.rows, design)
    factor = np.sqrt(len(weights) / ols.df) if cov == "HC1" else 1.0
    covariance = long_run_cov(weights * (ols.residuals * factor)[:, None], pooled.lags or 0)
    return Linear.of(ols, covariance, replace(pooled, weights=weights))


def _by_leverage(ols: LeastSquares, cov: str, influence: Array, removed: Projection) -> Array:
    if cov == "HC0" and ols.effects is not None:
        return influence / np.sqrt(ols.effects.unexplained(ols.df + len(ols.r)))[:, None]
    if cov not in ("HC2", "HC3"):
        return influence
    if ols.effects is not None and len(ols.effects.codes) > 1:
        raise ValueError(
            f"{cov} allows one absorbed effect at most. Write the others as C(name) "
            'among the regressors, or use cov="jackknife".'
        )
    unexplained = removed.unexplained[:, None]
    if unexplained.min() < 1e-10:
        raise ValueError(
            f"{cov} is undefined, since one observation has leverage 1, as with a dummy "
            'for a single row. Drop that row and its dummy, or use cov="jackknife".'
        )
    return influence / (np.sqrt(unexplained) if cov == "HC2" else unexplained)


def _cures(ols: LeastSquares, cov: str, clusters: Sequence[Array], use_t: bool) -> dict[str, str]:
    """Return the cure for each cause of a wrong size."""
    cure = "jackknife"
    if len(clusters) == 2:
        cure = "jackknife_one_way"
    elif cov == "HAC":
        cure = "jackknife_blocks"
    elif cov == "jackknife" and not use_t:
        cure = "use_t"
    elif cov == "jackknife":
        cure = "smaller_level"
    can_pool = not clusters and ols.root is None and cov != "HAC"
    last_resort = "pool" if can_pool else "smaller_level"
    cures = {"any": cure, "few_non_normal": "smaller_level"}
    return cures | {"skewed": last_resort, "lone_unit": last_resort}

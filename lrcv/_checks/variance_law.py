"""The law of an estimated variance, from each row's influence. It serves every model."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import zip_longest
from typing import Any

import numpy as np
from scipy import special

from lrcv._checks.error_shape import most_concentrated, resampled_part, skewness_of
from lrcv._contract.influence import Influence, Units, effective_count
from lrcv._fitting.error_model import error_model, evidence_against, variance_function
from lrcv._fitting.long_run import long_run_cov
from lrcv._fitting.quadratic_form import ErrorModel, degrees_of_freedom, expected_covariance
from lrcv._typing import Array

# The exact law is not worth its cost if the first-order harms add up to less than this. Each adds
# about a quarter of its value to a size of 5%.
SLIGHT_HARM = 0.1
# How much of a variance function's χ² statistic is put down to chance. Unequal variances matter
# little to a sandwich, but they alone make a pooled variance warn, so there they must be sure.
SANDWICH_SHRINKAGE, POOLED_SHRINKAGE = 6.0, 14.0
# A large cluster draws the fit to itself, and so hides its own shock. Whoever clusters expects one.
PRIOR_CORRELATION = 0.5
# Under adverse errors, a variance's noise counts in full unless it is this many times too large.
NOISE_REACH = 10
# Adverse errors are larger in influential units. Their variance is a floor plus the unit's relative
# influence. With this floor, 5 treated units among 50 have errors about three times as large.
LEAST_FLOOR = 0.3
# Adverse errors are ruled out if equal errors fit the residuals this much better in log-likelihood.
RULED_OUT = 3


@dataclass(frozen=True)
class VarianceLaw:
    """An estimated variance, as the true one times `scale` times χ²(`df`) / `df`.

    For several estimates, `df` is of a Wishart law. `harms` has roughly the share of the variance
    that each cause takes away, and `facts` what was measured. `sampled` has simulated values of
    what the most influential rows add to the estimate, in standard errors. The rest is normal.
    A law that `is_adverse` is for errors that the residuals do not suggest, but cannot rule out.
    """

    influence: Influence
    scale: float
    df: float
    harms: dict[str, float]
    facts: dict[str, Any]
    skewness: float = 0.0
    sampled: Array | None = None
    is_adverse: bool = False

    @property
    def cause(self) -> str:
        """Return the cause that does the most harm."""
        harms = self.harms | {"skewed": self.skewness**2}
        return max(harms, key=harms.__getitem__)

    @property
    def is_pooled(self) -> bool:
        return self.influence.weights is None

    @property
    def is_profiled(self) -> bool:
        """Return whether a likelihood ratio estimates this variance again under the null."""
        return self.influence.df < np.inf

    def with_sampled(self, tail: float, sign: int) -> float:
        """Return the probability of a tail, given what it would be if the estimate were normal."""
        if self.sampled is None:
            return tail
        rest = np.sqrt(max(1 - self.sampled.var(), 1e-4))
        return float(special.ndtr((sign * self.sampled + special.ndtri(tail)) / rest).mean())


def variance_laws(influence: Influence, reported: Array) -> Iterator[VarianceLaw]:
    """Yield the law under each working model of the errors. `reported` are the fit's variances."""
    if influence.weights is None:
        law = _pooled(influence, reported)
        yield _with_own_errors(law) if "few_non_normal" in influence.cures else law
        return
    for units, names in zip_longest(influence.dimensions, influence.names):
        if influence.design is None:
            scores, laws = influence.scores, [_by_shares(influence)]
        else:
            scores = units.sums(influence.weights * influence.residuals[:, None])
            laws = _by_design(
                influence, units, scores, _factors(influence, units, scores, reported)
            )
        for law in laws:
            yield _with_lags(_named(law, units, names), scores, influence.lags)


def _factors(influence: Influence, units: Units, scores: Array, reported: Array) -> Array | float:
    """Return what the fit has multiplied each plain variance by, as a small-sample correction."""
    if len(influence.clusters) > 1:
        return units.count / (units.count - 1)
    if influence.factor is not None:
        return influence.factor
    plain = long_run_cov(scores, influence.lags or 0).diagonal()
    return reported / np.where(plain > 1e-6 * reported, plain, reported)


def _law(
    influence: Influence, df: float, scales: Array, shares: Array, skewness: float
) -> VarianceLaw:
    """Return the law for estimates with these scales. `shares` are the units' parts in it."""
    scale, count = _harmonic_mean(scales), effective_count(shares)
    cause = "few_units" if count > 0.9 * len(shares) else "uneven_units"
    if scale < 1e-8:
        cause = "lone_unit"
    facts: dict[str, Any] = {
        "effective": count,
        "count": len(shares),
        "largest": shares.argmax(),
        "share": shares.max() / max(shares.sum(), 1e-300),
    }
    return VarianceLaw(influence, scale, df, {cause: 1 / df + max(1 - scale, 0)}, facts, skewness)


def _named(law: VarianceLaw, units: Units, names: Any) -> VarianceLaw:
    """Return the law with a name for the unit that has the largest share of the variance."""
    unit, row = law.influence.unit or units.name, law.facts["largest"]
    if units.codes is not None:
        row = (units.codes == row).argmax()
    if names is not None:
        name = f"{unit} {names[row]}"
    else:
        name = f"{unit} {row}" if units.codes is None else f"the {unit} of row {row}"
    return replace(law, facts=law.facts | {"largest": name, "unit": unit})


def _harmonic_mean(values: Array) -> float:
    return float(1 / np.mean(1 / np.maximum(values, 1e-12)))


def _by_shares(influence: Influence) -> VarianceLaw:
    """Return the law of a weighted mean of the rows, which stands in for a missing design."""
    shares = influence.rows**2 / np.maximum(np.square(influence.rows).sum(axis=0), 1e-300)
    (n, q), second, third = shares.shape, (shares**2).sum(axis=0), (shares**3).sum(axis=0)
    scales, variances = 1 - second, second - 2 * third + second**2
    df = _harmonic_mean(np.maximum(scales**2 / np.maximum(variances, 1e-14), 1))
    # A covariance between normal regressors' scores has a third of a variance's sampling variance.
    df = min(df * 3 * (q + 1) / (2 * q + 4), max(n - 1, df))
    factor = influence.factor or 1.0
    law = _law(influence, df, scales, shares.sum(axis=1), influence.skewness)
    return replace(law, scale=law.scale * factor, harms=law.harms | {influence.cause: 1 - factor})


def _by_design(
    influence: Influence, units: Units, scores: Array, factors: Array | float
) -> list[VarianceLaw]:
    """Return the laws for equal errors, for variances fitted to residuals, and for adverse errors.

    Fitted variances keep the degrees of freedom of equal errors. A unit with large errors raises
    the variance just when it moves the estimate, which does a t-test no harm
    (Ibragimov and Müller 2010).
    """
    h, w, design = influence.rows, influence.weights, influence.design
    assert w is not None
    assert design is not None
    if slight := _first_order(influence, units, scores, factors):
        return [slight]

    def moments(errors: ErrorModel, spread: Array | float = 1.0) -> tuple[Array, Array, float]:
        """Return the estimates' scales, the units' shares and the skewness."""
        shares, mean = errors.of_sums(h, units), expected_covariance(w, units, design, errors)
        true = shares.sum(axis=0)
        scales = factors * mean.diagonal() / true
        as_spread = replace(influence, residuals=influence.residuals * spread)
        skewness = skewness_of(as_spread, units, errors, _importance(scales))
        return scales, (shares / true).sum(axis=1), skewness

    alike = error_model(influence, units, None, PRIOR_CORRELATION)
    scales, shares, skewness = moments(alike)
    importance = _importance(scales)
    df = degrees_of_freedom(w, units, design, importance)
    laws = [_law(influence, df, scales, shares, skewness)]
    if (fitted := variance_function(influence, SANDWICH_SHRINKAGE)) is not None:
        unequal = error_model(influence, units, fitted, PRIOR_CORRELATION)
        laws.append(_law(influence, df, *moments(unequal)))
    if importance.min() < 1:
        df = degrees_of_freedom(w, units, design, np.minimum(NOISE_REACH * importance, 1))
    for spread in _adverse_spreads(influence, units, shares):
        adverse = ErrorModel(alike.variances * spread**2, [u * spread for u in alike.loadings])
        scales, adverse_shares, skewness = moments(adverse, spread)
        fewer = max(df * min(effective_count(adverse_shares) / effective_count(shares), 1), 1)
        laws.append(replace(_law(influence, fewer, scales, shares, skewness), is_adverse=True))
    return laws


def _adverse_spreads(influence: Influence, units: Units, shares: Array) -> Iterator[Array]:
    """Yield two sets of standard deviations that grow with influence as far as residuals allow.

    The first grows in the rows that raise the estimate, and the second in those that lower it.
    """
    relative, h = np.sqrt(shares / shares.mean()), most_concentrated(influence.rows)
    if units.codes is not None:
        relative = relative[units.codes]
    for side in (h > 1e-9, h < -1e-9):
        floor = LEAST_FLOOR
        while evidence_against(influence, np.sqrt(floor + side * relative)) > RULED_OUT:
            floor *= 2
        yield np.sqrt(floor + side * relative)


def _importance(scales: Array) -> Array:
    """Return each estimate's part in a joint statistic, which is small if its variance is large."""
    return np.minimum(max(scales.min(), 1) / np.maximum(scales, 1), 1)


def _first_order(
    influence: Influence, units: Units, scores: Array, factors: Array | float
) -> VarianceLaw | None:
    """Return the law to a first order, if by every sign it is harmless. That is cheap to find."""
    h, w, design = influence.rows, influence.weights, influence.design
    assert w is not None
    assert design is not None
    true, q = np.square(h).sum(axis=0), h.shape[1]
    shares = units.sums(np.square(h) @ (1 / true))
    df = effective_count(shares) * (q + 1) / (2 * q)
    kept = design.unexplained @ np.square(w)
    if units.codes is not None:  # a cluster's leverage is on no diagonal
        kept = (1 - design.basis.shape[1] / df) * np.square(w).sum(axis=0)
    skewness = skewness_of(influence, units, ErrorModel())
    by_design, by_residuals = q / df, q / (3 * effective_count(np.square(scores) @ (1 / true)))
    by_leverage = 1 - np.mean(kept / np.square(w).sum(axis=0))
    if by_design + by_residuals + by_leverage + 3 * skewness**2 > SLIGHT_HARM:
        return None
    return _law(influence, df, factors * kept / true, shares, skewness)


def _with_lags(law: VarianceLaw, scores: Array | None, lags: int | None) -> VarianceLaw:
    """Return the law under Bartlett's kernel, which is too small if the scores are AR(1)."""
    if lags is None or scores is None:
        return law
    n, scores = len(scores), scores / np.maximum(np.linalg.norm(scores, axis=0), 1e-300)
    root = np.vdot(scores[1:], scores[:-1]) / scores.shape[1]
    # Its bias is taken off. A negative one is ignored, since it comes with too low a variance.
    root = float(np.clip(root + (1 + 3 * root) / n, 0, 1 - 1 / n))
    lag = np.arange(1, n)
    kernel, correlations = np.maximum(1 - lag / (lags + 1), 0), (1 - lag / n) * root**lag
    caught = (1 + 2 * kernel @ correlations) / (1 + 2 * correlations.sum())
    scale = max(caught - lags / n, caught / 3)  # residuals lose about a window's share
    df = max(1 / (1 / law.df + 2 * (kernel @ kernel) / n), 1.0)
    cause = "persistent_scores" if 1 - caught > 2 * lags / n else "many_lags"
    return replace(
        law,
        scale=law.scale * scale,
        df=df,
        harms=law.harms | {cause: 1 - scale + 1 / df - 1 / law.df},
        facts=law.facts | {"lags": lags, "autocorrelation": root},
    )


def _pooled(influence: Influence, reported: Array) -> VarianceLaw:
    """Return the law of a variance that takes all the rows' errors to be alike."""
    h, e, design = influence.rows, influence.residuals, influence.design
    if design is None:
        harms = {influence.cause or "few_groups": np.inf}
        return VarianceLaw(influence, influence.factor or 1, influence.df, harms, {})
    df, squares = max(design.unexplained.sum(), 1.0), np.square(h)
    scales = reported / (squares.sum(axis=0) * (e @ e) / df)
    if influence.factor is not None:
        scales = np.full(len(reported), influence.factor)
    law = _named(_law(influence, df, scales, np.ones(len(e)), 0.0), Units(None, len(e)), None)
    if (variances := variance_function(influence, POOLED_SHRINKAGE)) is None:
        return law
    scales = scales * squares.sum(axis=0) * (variances @ design.unexplained / df)
    scale = _harmonic_mean(scales / (variances @ squares))
    return replace(law, scale=scale, harms={"unequal_variances": np.inf})


def _with_own_errors(law: VarianceLaw) -> VarianceLaw:
    """Return the law when the few rows that matter draw their errors from the residuals."""
    h = most_concentrated(law.influence.rows)
    law = replace(law, sampled=resampled_part(h, law.influence.residuals))
    harm = 8 * (max(law.with_sampled(0.025, sign) for sign in (1, -1)) - 0.025)
    facts = law.facts | {"effective": effective_count(h**2)}
    return replace(law, facts=facts, harms=law.harms | {"few_non_normal": harm})

"""Tests on any asymptotically normal estimate."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lrcv import _arguments as check
from lrcv._checks.estimates import check_source
from lrcv._checks.likelihood import model_covariance
from lrcv._contract.fitted import Null, Restricted
from lrcv._contract.influence import Influence
from lrcv._contract.space import Space
from lrcv._fitting.quadratic import Quadratic
from lrcv._inference.fit import Fit
from lrcv._input.bounds import Bounds
from lrcv._input.expressions import linear_space
from lrcv._keywords import explains_keywords
from lrcv._linalg import MAX_CONDITION, is_positive_definite
from lrcv._models.estimates.read import read_estimates
from lrcv._models.estimates.source import HELD, TWO_WAY, Source
from lrcv._typing import Array

FAR_FROM_ZERO = 4  # standard errors, beyond which being held positive has made no difference


@explains_keywords
class Estimates:
    """An asymptotically normal estimate and its covariance, from any source.

    The estimate must be **unconstrained, or a one-step estimate**. One that was held within the
    bounds is not normal near them, and tests on it are invalid. lrcv refuses the results that it
    knows to be penalised, constrained or unconverged, and warns if an estimate is exactly on its
    bound, but cannot detect them all. Where a result held only some parameters positive, such as a
    negative binomial's ``alpha``, the others can be bounded and tested. The variances of a
    statsmodels ``MixedLM`` are left out, since it keeps them only as ratios: use
    :class:`MixedModel`.

    A test on a result warns if its covariance is too small or too variable for the level, as one
    on a :class:`Regression` does. The check uses the result's own design, residuals, clusters and
    lags. If those were dropped it counts the clusters, and the summary says what it could not
    check. A covariance that takes a likelihood to be true, as a GLM's does by default, is compared
    with the variance of the scores and of Pearson's residuals.

    The fit is the nearest point within the bounds, in the metric of the inverse covariance, and
    the statistic is the rise in that squared distance under the null.

    Parameters
    ----------
    params
        A dict, Series or array of estimates; or a fitted result of statsmodels, pyfixest or
        linearmodels, whose own covariance (robust or clustered, if you asked for that) and sample
        size are then used. A coefficient that the result does not identify, or
        for which it has no positive variance, is left out. With several equations, a name joins
        the result's two labels with a colon.
    cov
        The covariance of `params`, with their squared standard errors on its diagonal. A frame is
        matched by name. Only the block of the tested and bounded parameters need be invertible.
    bounds
        Maps names to ``(lower, upper)``, with ``None`` for no bound. Here, and in hypotheses and
        intervals, a linear expression may stand for a name: ``{"b - a": (0, None)}`` says that
        b ≥ a. Within an expression, put a name such as ``C(dose)[T.2]`` in backticks. What is
        bounded must be linearly independent.
    nobs
        The sample size, if known. Only the summary and ``method="shrinkage"`` use it.
    df
        The degrees of freedom of `cov`, for ``fit(use_t=True)``. A result's are its residual
        ones, or G - 1 if it has G clusters, or G periods in Driscoll and Kraay's covariance. That
        holds even where the package's own p-values use others.

    Examples
    --------
    >>> import lrcv
    >>> params, cov = {"effect": 0.9, "control": -0.1}, [[0.09, 0.03], [0.03, 0.04]]
    >>> fit = lrcv.Estimates(params, cov, bounds={"control": (0, None)}).fit()
    >>> fit.params.round(3).to_dict(), fit.lr_test("effect").reject
    ({'effect': 0.975, 'control': 0.0}, True)

    Three means that cannot fall, and the null that they are equal:

    >>> import numpy as np
    >>> rising = {"b - a": (0, None), "c - b": (0, None)}
    >>> fit = lrcv.Estimates({"a": 1, "b": 0, "c": 4}, np.eye(3), bounds=rising).fit()
    >>> fit.params.round(3).to_dict(), fit.lr_test(list(rising)).reject, fit.test_bounds().reject
    ({'a': 0.5, 'b': 0.5, 'c': 4.0}, True, False)
    """

    def __init__(
        self,
        params: Any,
        cov: Any = None,
        *,
        bounds: Bounds = None,
        nobs: int | None = None,
        df: float | None = None,
    ) -> None:
        self._source = source = read_estimates(params, cov)
        terms = _terms((*source.names, *source.left_out))
        self._space = space = linear_space(
            source.names, bounds, terms=terms, left_out=source.left_out
        )
        bounded = np.flatnonzero(space.bounded)
        for i in bounded.tolist():
            _refuse_held(source, space, i)
        _require_definite(source, space, space.all_covariances(source.cov), bounded)
        if nobs is not None:
            source.nobs = check.integer(nobs, "nobs", 1)
        if df is not None:
            source.df, source.uses_t = check.number(df, "df"), True
            if not 1 <= df < np.inf:
                raise ValueError(f"df must be finite and at least 1, not {df}.")

    def fit(self, *, use_t: bool = False) -> Fit:
        """Project the estimate onto the bounds.

        Parameters
        ----------
        use_t
            Whether tests and intervals allow for an estimated covariance with `df` degrees of
            freedom, so that χ² mixtures become F mixtures. Turn it on for a small sample or few
            clusters. :meth:`Regression.fit` says when that is exact. It is off by default even for
            a result whose own p-values are Student's, and a note then says so.
        """
        source = self._source
        if not isinstance(use_t, bool | np.bool_):
            raise TypeError(f"use_t must be True or False, not {use_t!r}.")
        if use_t and source.df is None:
            raise ValueError(
                "use_t needs the covariance's degrees of freedom. Pass Estimates(..., df=...): the "
                "number of rows minus the number of parameters, or the number of clusters minus 1."
            )
        numbers = self._space, source.params, source.cov, source.cov
        objective = _Supplied("Normal estimates", *numbers, source)
        unused_df = None if use_t else source.df
        fitted = objective.summary(
            df=source.df if use_t else None,
            unused_df=unused_df,
            cov_type=source.cov_type,
            nobs=source.nobs,
            loglikelihood=None,
            findings=tuple(check_source(source, self._space, unused_df)),
        )
        return Fit(fitted)


@dataclass
class _Supplied(Quadratic):
    """Estimates as a test sees them. It refuses the nulls for which they are not normal."""

    source: Source

    def influence(self, directions: Array) -> Iterable[Influence]:
        """Return the influence by the result's design, or else by its clusters or its scores."""
        source, sandwich = self.source, self.source.sandwich
        full = directions @ source.kept
        found = [each.along(full) for each in source.influences]
        if found := [each for each in found if each.rows.any(axis=0).all()]:
            return found
        if source.scores is None:
            scores = np.zeros((sandwich.count, len(full)))
        else:
            scores = source.scores @ full.T
        if sandwich.count:
            return [sandwich.of_equal_units(scores)]
        cov = directions @ self.cov @ directions.T
        return model_covariance(scores, cov, "refit_robust", source.pearson)

    def restrict(self, null: Null) -> Restricted:
        """Return the fit under the null, unless the tested estimates are not normal there."""
        space = self.space
        for i, value in zip(null.gamma, null.values, strict=True):
            # Far from zero, a variance still has its usual interval.
            own = i < space.n_own and value > 0
            if not (own and self.centre[i] >= FAR_FROM_ZERO * np.sqrt(self.cov[i, i])):
                _refuse_held(self.source, space, i)
        if self.source.sandwich.two_way:
            _require_definite(self.source, space, null.fitted.cov, np.r_[null.gamma, null.beta])
        return super().restrict(null)


def _refuse_held(source: Source, space: Space, i: int) -> None:
    """Refuse to bound or test row `i` if the result held one of its parameters positive."""
    for j in np.flatnonzero(space.direction(i)):
        if (name := space.names[j]) in source.held:
            raise ValueError(f"{name!r} cannot be bounded or tested: {HELD}")


def _require_definite(source: Source, space: Space, cov: Array, rows: Array) -> None:
    """Refuse a covariance that is not positive definite for these rows."""
    if len(rows) and not is_positive_definite(cov[np.ix_(rows, rows)]):
        cure = "Look for a redundant parameter, and check that there are more clusters than bounds."
        raise ValueError(
            f"cov must be positive definite for {check.quoted(space.names[i] for i in rows)}, with "
            f"a condition number below {MAX_CONDITION:.0e}. "
            + (TWO_WAY if source.sandwich.two_way else cure)
        )


def _terms(names: Sequence[str]) -> dict[str, tuple[str, ...]]:
    """Return the columns of each term, which differ only by levels in square brackets."""
    terms: dict[str, tuple[str, ...]] = {}
    for name in names:
        if (term := re.sub(r"\[[^\[\]]*\](?=:|$)", "", name)) != name:
            terms[term] = (*terms.get(term, ()), name)
    return terms

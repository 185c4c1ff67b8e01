"""Tests on any asymptotically normal estimate."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lrcv import _arguments as check
from lrcv._contract.fitted import Null, Restricted
from lrcv._contract.influence import Influence
from lrcv._contract.space import Space
from lrcv._errors import warn
from lrcv._fitting.quadratic import Quadratic
from lrcv._inference.fit import Fit
from lrcv._input.bounds import Bounds
from lrcv._input.expressions import linear_space, refuse_left_out
from lrcv._linalg import MAX_CONDITION, is_positive_definite
from lrcv._models.estimates.read import read_estimates
from lrcv._models.estimates.source import TWO_WAY, Source
from lrcv._typing import Array

_CLEAR = 4  # standard errors from zero, beyond which being held positive has made no difference


class Estimates:
    """An asymptotically normal estimate and its covariance, from any source.

    The estimate must be **unconstrained, or a one-step estimate**. One that was held within the
    bounds is not normal near them, and tests on it are invalid. lrcv refuses the results that it
    knows to be penalised, constrained or unconverged, and warns if an estimate is exactly on its
    bound, but cannot detect them all. Where a result held only some parameters positive, such as a
    mixed model's variances, the others can be bounded and tested.

    A test on a result warns if its covariance is too small or too noisy for the level, as one on a
    :class:`Regression` does. The check uses the result's own design, residuals, clusters and lags.
    If those were dropped it counts the clusters, and the summary says what it could not check.

    The fit is the nearest point within the bounds, in the metric of the inverse covariance, and
    the statistic is the rise in that squared distance under the null.

    Parameters
    ----------
    params
        A dict, Series or array of estimates; or a fitted result of statsmodels, pyfixest or
        linearmodels, whose own covariance (robust or clustered, if you asked for that), sample size
        and degrees of freedom are then used. A coefficient that the result does not identify, or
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
        ones, or G - 1 if it has G clusters (even from linearmodels, whose own p-values keep the
        residual ones).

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
        if isinstance(bounds, Mapping):
            refuse_left_out(source.left_out, map(str, bounds), linear_space(source.names, None))
        terms = _terms((*source.names, *source.left_out))
        self._space = space = replace(linear_space(source.names, bounds), terms=terms)
        bounded = np.flatnonzero(space.bounded).tolist()
        for i in bounded:
            refuse_left_out(source.held, _involved(space, i), space)
        if bounded and not is_positive_definite(_block(source, space, bounded)):
            names = check.quoted(space.names[i] for i in bounded)
            raise ValueError(
                f"cov must be positive definite for {names}, "
                f"which are bounded, with a condition number below {MAX_CONDITION:.0e}. Look for a "
                "redundant parameter, or for no more clusters than bounds."
            )
        self._nobs = source.nobs if nobs is None else check.integer(nobs, "nobs", 1)
        self._df = source.df if df is None else check.number(df, "df")
        if df is not None and not 1 <= df < np.inf:
            raise ValueError(f"df must be finite and at least 1, not {df}.")

    def fit(self, *, use_t: bool = False) -> Fit:
        """Project the estimate onto the bounds.

        Parameters
        ----------
        use_t
            Whether tests and intervals allow for an estimated covariance with `df` degrees of
            freedom, so that χ² mixtures become F mixtures. Turn it on for a small sample or few
            clusters. :meth:`Regression.fit` says when that is exact.
        """
        source = self._source
        if not isinstance(use_t, bool | np.bool_):
            raise TypeError(f"use_t must be True or False, not {use_t!r}.")
        if use_t and self._df is None:
            raise ValueError(
                "use_t needs the covariance's degrees of freedom. Pass Estimates(..., df=...): "
                "the rows less the parameters, or the clusters less 1."
            )
        numbers = self._space, source.params, source.cov, source.cov
        objective = _Supplied("Normal estimates", *numbers, source.left_out, source)
        fitted = objective.summary(
            df=self._df if use_t else None,
            unused_df=None if use_t else self._df,
            cov_type=source.cov_type,
            nobs=self._nobs,
            loglikelihood=None,
            notes=source.notes,
        )
        if (on_bound := self._space.on_bound(fitted.one_step)).any():
            names = check.quoted(self._space.names[i] for i in np.flatnonzero(on_bound))
            doubt = (
                f"The estimate of {names} is exactly on its bound, so it looks constrained. "
                "Tests are valid only for an unconstrained or one-step estimate."
            )
            warn(doubt)
            fitted = replace(fitted, notes=(doubt, *fitted.notes))
        return Fit(fitted)


@dataclass
class _Supplied(Quadratic):
    """Refuses the nulls that the source's estimates cannot speak to, and checks its covariance."""

    source: Source

    def influence(self, directions: Array) -> list[Influence]:
        source = self.source
        assert source.kept is not None
        full = np.zeros((len(directions), len(source.kept)))
        full[:, source.kept] = directions
        found = [each for equation in source.equations for each in equation.along(full)]
        return [source.counted.along(full)] if source.counted and not found else found

    def restrict(self, null: Null) -> Restricted:
        space, held = self.space, self.source.held
        ratios = dict(zip(space.names, self.centre / np.sqrt(self.cov.diagonal()), strict=False))
        # Far from zero, a variance still has its usual interval.
        near = {name: reason for name, reason in held.items() if ratios[name] < _CLEAR}
        for i, value in zip(null.gamma, null.values, strict=True):
            refused = near if value > 0 and i < space.n_own else held
            refuse_left_out(refused, _involved(space, i), space)
        if self.source.two_way:
            _block(self.source, space, [*null.gamma, *null.beta])
        return super().restrict(null)


def _block(source: Source, space: Space, positions: list[int]) -> Array:
    """Their covariance. If clustering two ways has made it indefinite, that is refused here."""
    block = space.all_covariances(source.cov)[np.ix_(positions, positions)]
    if source.two_way and positions and not is_positive_definite(block):
        names = check.quoted(space.names[i] for i in positions)
        raise ValueError(f"The covariance of {names} is not positive definite. {TWO_WAY}")
    return block


def _terms(names: Sequence[str]) -> dict[str, tuple[str, ...]]:
    """The columns of each term of a formula, which differ only by levels in square brackets."""
    terms: dict[str, tuple[str, ...]] = {}
    for name in names:
        if (term := re.sub(r"\[[^\[\]]*\](?=:|$)", "", name)) != name:
            terms[term] = (*terms.get(term, ()), name)
    return terms


def _involved(space: Space, i: int) -> list[str]:
    return [space.names[j] for j in np.flatnonzero(space.direction(i))]

"""Linear mixed models."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lrcv import _arguments as check
from lrcv._contract.restrictions import Reader
from lrcv._contract.space import Space
from lrcv._inference.fit import Fit
from lrcv._input.bounds import Bounds
from lrcv._input.columns import require_rows
from lrcv._input.expressions import space_of
from lrcv._input.sample import MISSING
from lrcv._keywords import explains_keywords
from lrcv._models.mixed.data import MixedData, MixedDesign, pairs_of, variance_names
from lrcv._models.mixed.likelihood import MixedLikelihood
from lrcv._models.mixed.objective import Point
from lrcv._models.mixed.terms import Arguments, read_arrays, read_formula


@explains_keywords
class MixedModel:
    """A linear mixed model with normal random effects, and independent errors of equal variance.

    The effects of one term have a positive semidefinite covariance matrix, and different terms
    are independent. ``"var(residual)"`` is taken to be interior. The one-step estimate is one
    step of Fisher scoring, and its covariance is the inverse of the expected information. There
    is no sandwich, since crossed effects leave no independent terms and a few groups leave too
    few. So tests rest on the model, and each warns if the residuals show a fault that would
    mislead it.

    A variance of 0 takes its covariances with it. The limit law keeps each variance at least 0
    and leaves covariances free. That enlarges the alternative, which is safe. Where it would also
    enlarge the null, because a matrix is singular there, the critical value is raised to match.
    An intercept's variance is bounded at the mean of its term's variables, so that their origin
    matters only to a null that is about the origin.

    The paper does not verify its assumptions for this model, whose size lrcv has only simulated.
    Use ``method="auto"``. The methods ``"ssci"`` and ``"clr"`` take a variance's estimate to be
    normal, and warn if few groups carry it.

    Parameters
    ----------
    y, x
        The outcome and the regressors of the fixed effects, as in :class:`Regression`.
    random
        Maps a name to group labels for a random intercept, or to ``(labels, variable)`` for a
        random slope. The variance is then called ``"var(name)"``. ``(labels, frame)`` gives
        correlated slopes on a frame's columns, which are named as in `from_formula`.
    bounds
        Maps fixed effects, or linear expressions in them, to ``(lower, upper)``, with ``None``
        for no bound.
    missing
        ``"raise"`` refuses a missing value or label, and ``"drop"`` leaves out its row.

    Examples
    --------
    >>> import numpy as np, pandas as pd, lrcv
    >>> rng = np.random.default_rng(0)
    >>> data = pd.DataFrame({"g": np.repeat(range(40), 10), "x": rng.normal(size=400)})
    >>> data["y"] = data.x + rng.normal(size=40)[data.g] + rng.normal(size=400)
    >>> fit = lrcv.MixedModel.from_formula("y ~ x + (x|g)", data).fit(reml=True)
    >>> list(fit.params.index[2:])
    ['var(g)', 'var(x|g)', 'cov(Intercept, x|g)', 'var(residual)']
    >>> fit.lr_test("var(x|g)", method="auto").reject
    False
    """

    def __init__(
        self,
        y: ArrayLike,
        x: ArrayLike,
        random: Mapping[str, Any],
        *,
        bounds: Bounds = None,
        missing: str = "raise",
    ) -> None:
        self._build(read_arrays(y, x, random, check.choice(missing, "missing", MISSING)), bounds)

    @classmethod
    def from_formula(
        cls, formula: str, data: pd.DataFrame, *, bounds: Bounds = None, missing: str = "raise"
    ) -> "MixedModel":
        """Build the model from a formula in the style of R's lme4.

        The fixed terms are as in :meth:`Regression.from_formula`, and lme4's ``dummy()`` works
        too. Generalised models and error structures are out of scope. The random terms are these:

        - ``(1|g)`` is an intercept for each level of the column ``g``, with variance ``var(g)``.
        - ``(0 + x|g)`` is a slope on ``x``, with variance ``var(x|g)``.
        - ``(x|g)`` is both, with covariance ``cov(Intercept, x|g)``. ``(x + w|g)`` has two slopes.
          If ``x`` is a factor, ``var(x|g)`` stands for the variances of all its dummies.
        - ``(x||g)`` is both, independent where ``x`` is 0, so the origin of ``x`` matters. Each
          dummy of a categorical ``x`` is independent too.
        - ``(1|a) + (1|b)`` is crossed, or nested if no label of ``b`` occurs in two ``a``.
        - ``(1|a/b)`` is ``(1|a) + (1|a:b)``, where ``a:b`` has a level for each pair of labels.
        """
        model = cls.__new__(cls)
        model._build(read_formula(formula, data, check.choice(missing, "missing", MISSING)), bounds)
        return model

    def fit(self, *, reml: bool = False, max_iter: int = 200) -> Fit:
        """Maximise the likelihood by Newton's method within the bounds.

        Parameters
        ----------
        reml
            Whether to use the restricted likelihood, which is that of the residuals. It removes
            most of the downward bias of the variances when groups are few. It has no fixed
            effects in it, so they are estimated and tested by GLS at the estimated variances,
            with Satterthwaite's degrees of freedom, as in R's lmerTest. With no bounds, that is
            a t-test, or an F test whose statistic is F times the number of restrictions.
        max_iter
            The most Newton steps, here and under each null.
        """
        if not isinstance(reml, bool | np.bool_):
            raise TypeError(f"reml must be True or False, not {reml!r}.")
        max_iter = check.integer(max_iter, "max_iter", 1)
        fitted = MixedLikelihood(
            self._data, self._space, bool(reml), max_iter, self._outcome
        ).estimate()
        return Fit(replace(fitted, notes=(*self._notes, *fitted.notes)))

    def _build(self, given: Arguments, bounds: Bounds) -> None:
        self._space, self._notes = _space(given, bounds), given.x.notes
        self._outcome = pd.Series(given.y + given.offset, given.x.index)
        require_rows(len(given.y), self._space.n_own, self._space.n_own)
        self._data = MixedData(MixedDesign(given.x.values, given.x.names, given.terms), given.y)
        self._require_identified()

    def _require_identified(self) -> None:
        """Refuse variances that the residuals cannot tell apart, for which ML would return 0."""
        data, p = self._data, self._data.design.p
        whole, left = (Point(data, reml, data.no_effects).information for reml in (False, True))
        sizes = np.sqrt(np.maximum(whole.diagonal(), 1e-6))
        shares, directions = np.linalg.eigh(left / np.outer(sizes, sizes))
        if shares[0] < 1e-10:
            rows = data.to_user[p:, p:] / sizes
            parts = abs(rows @ directions[:, 0]) / np.linalg.norm(rows, axis=1)
            names = [self._space.names[p + i] for i in np.flatnonzero(parts > 1e-4)]
            cause = (
                "they describe the same variation. Drop one of the random terms, or a slope "
                "whose variable takes too few values within each group."
            )
            if len(names) == 1 and names[0].startswith("cov("):
                cause = (
                    "no group has both of its effects. Write || in place of | to leave that "
                    "covariance out."
                )
            elif len(names) == 1:
                cause = (
                    "the fixed effects already fit each of its groups. Drop that random term, or "
                    "drop those fixed effects."
                )
            raise ValueError(f"The data do not identify {check.quoted(names)}: {cause}")


def _space(given: Arguments, bounds: Bounds) -> Space:
    p, variances = len(given.x.names), variance_names(given.terms)
    names = given.x.names + variances
    if repeated := [name for name in variances if names.count(name) > 1]:
        raise ValueError(
            f"The model has {repeated[0]!r} twice. Rename a column, or note that a random term has "
            "an intercept unless it starts with 0, as in (0 + x|g)."
        )
    terms = dict(given.x.terms)
    for name, entry in dict.fromkeys(pair for term in given.terms for pair in term.other_names()):
        terms[name] = (*terms.get(name, ()), entry)
    space = space_of(replace(given.x, names=names, terms=terms), bounds)
    named = (Reader(space, "bounds").rows(str(text))[0] for text in bounds or ())
    if any(space.direction(space.names.index(name))[p:].any() for name in named):
        raise ValueError(
            "bounds is for fixed effects. A variance is always at least 0, and cannot be freed or "
            "given other bounds. To do without one, drop its random term."
        )
    diagonal = [i == j for term in given.terms for i, j in pairs_of(len(term.effects))]
    space.lower[p + np.flatnonzero([*diagonal, True])] = 0
    space.interior[len(names) - 1] = True
    return space

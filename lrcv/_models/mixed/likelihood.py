"""A mixed model's fit, and its fit under each null."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import ClassVar

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from lrcv._arguments import quoted
from lrcv._checks.mixed import check_mixed
from lrcv._contract.finding import Finding
from lrcv._contract.fitted import Fitted, Model, Null, Restricted
from lrcv._contract.influence import Influence
from lrcv._contract.space import DependenceError, Space
from lrcv._errors import ConvergenceError
from lrcv._fitting.maxima import beats, failure, failure_under_null
from lrcv._fitting.newton import Maximum
from lrcv._linalg import inverse
from lrcv._models.mixed.cone import Cone
from lrcv._models.mixed.data import RESIDUAL, Block, MixedData
from lrcv._models.mixed.excess import excess_over_box
from lrcv._models.mixed.objective import Limits, MixedObjective, Point
from lrcv._models.mixed.resampling import ParametricBootstrap
from lrcv._models.mixed.residuals import effects_root, solver_of_v
from lrcv._models.mixed.satterthwaite import influences, reml_df
from lrcv._models.mixed.search import moment_estimate, search
from lrcv._typing import Array

_CENTRED = 1e-8  # of a standard deviation, a mean that is only rounding error
_NO_RESIDUAL = (
    "'var(residual)' goes to 0, and the tests need it to be positive: the random effects can fit "
    "y exactly. Drop a random term, or keep one row for each group if y does not vary within them."
)


@dataclass
class MixedLikelihood(Model):
    """The likelihood of a mixed model, by ML or REML. `maximum` is over the variances alone."""

    cures: ClassVar[Mapping[str, str]] = {"rejected_bounds": "mixed_bounds"}
    data: MixedData
    space: Space
    reml: bool
    max_iter: int
    outcome: pd.Series  # with any offset, and with the labels of the rows in use
    maximum: Maximum = field(init=False)

    def __post_init__(self) -> None:
        self.name = f"Linear mixed model by {'REML' if self.reml else 'ML'}"
        self._p = self.data.design.p

    def estimate(self, start: Array | None = None) -> Fitted:
        """Return the unrestricted fit, from these variances or else from a moment estimate."""
        data, objective = self.data, self._objective(self.space)
        if start is None:
            start = moment_estimate(data, MixedObjective(data, self.reml))
        self.maximum = maximum = search(data, objective, Cone(data), start, self.max_iter)
        if np.isinf(maximum.value) or objective.at(maximum.params).lacks_residual:
            raise ValueError(_NO_RESIDUAL)
        point, space = objective.at(maximum.params), self.space
        self._cov = block_diag(point.fixed_cov, inverse(point.information))
        cov = self._covariances(space)
        rows = data.design.n - self.reml * self._p
        offset = rows * np.log(data.scale)
        offset += self.reml * np.log(abs(data.design.triangle.diagonal())).sum()
        return Fitted(
            model=self,
            space=space,
            params=self._estimates(maximum.params, space),
            one_step=space.all_values(self._in_user_units(point.gls, point.one_step)),
            inverse_hessian=cov,
            cov=cov,
            cov_type="expected information",
            nobs=data.design.n,
            loglikelihood=float(maximum.value - offset),
            n_linear=self._p,
            failure=failure(maximum),
            notes=tuple(
                f"The covariance matrix of the effects of {block.term.grouping!r} is singular, "
                "on the edge of what is possible. Tests allow for that."
                for block in Cone(data).is_singular(maximum.params)
            ),
        )

    def implied(self, name: str, value: float) -> Iterator[tuple[str, float]]:
        for term, pairs in ((block.term, block.pairs) for block in self.data.design.blocks):
            for i, j in pairs:
                if value == 0 and i != j and name in (term.name(i, i), term.name(j, j)):
                    yield term.name(i, j), 0.0

    def including(self, fitted: Fitted, null: Mapping[str, float]) -> Fitted:
        """Return the fit with the bounds that a test needs."""
        space, notes = fitted.space, fitted.notes
        if self.reml and all(self._is_fixed(space, space.names.index(name)) for name in null):
            # GLS takes the variances as given, so their bounds play no part in the law.
            space = space.within([not self._is_fixed(space, i) for i in range(len(space.names))])
        for block in self.data.design.blocks:
            if block.correlated:
                space = self._centred(space, block, null)
        if moved := space.names[len(fitted.params) :]:
            notes += (
                f"This test takes {quoted(moved)} at the mean of the slope variables in its random "
                "term, so that the result does not depend on where those variables have their "
                "zero.",
            )
        if space is self.space:
            return fitted
        fitted, cov = fitted.over(space), self._covariances(space)
        return replace(fitted, inverse_hessian=cov, cov=cov, notes=notes)

    def _centred(self, space: Space, block: Block, null: Mapping[str, float]) -> Space:
        """Return the space with an intercept's bound on a new row, for its variables' means.

        The variance is at least 0 at any origin, but the limit law keeps only one such bound. At
        the user's origin, it would make the p-value of a null that has no origin depend on that.
        """
        variables, entries = block.term.variables, self._p + block.parameters
        means, (rows, columns) = variables.mean(axis=0), block.pairs.T
        for k in set(range(len(means))) - block.term.slopes.keys():
            i = entries[k]
            has_origin = any(space.direction(space.names.index(name))[i] for name in null)
            has_origin &= any(null.get(space.names[j]) != 0 for j in entries)
            is_centred = (abs(means) > _CENTRED * variables.std(axis=0)).sum() == 1
            if space.bounded[i] and not (has_origin or is_centred):
                weights = np.zeros(space.n_own)
                weights[entries] = means[rows] * means[columns] * (1 + (rows != columns))
                return space.within(i).plus(space.names[i], weights / weights[i], 0).within(-1, 0)
        return space

    def series(self) -> dict[str, pd.Series]:
        """Return the fitted values, with the predicted random effects, and the residuals."""
        data, design, p = self.data, self.data.design, self._p
        move = self._estimates(self.maximum.params, self.space)[:p] - data.origin[:p]
        marginal = data.scale * data.residuals - design.basis @ (design.triangle @ move)
        resid = solver_of_v(effects_root(data, self.maximum.params))(marginal)
        return {"fittedvalues": self.outcome - resid, "resid": pd.Series(resid, self.outcome.index)}

    def with_small_sample_correction(
        self, fitted: Fitted, tested: Array, nuisance: Array
    ) -> Fitted:
        space = fitted.space
        if not (self.reml and all(self._is_fixed(space, i) for i in tested)):
            return fitted
        directions = np.array([space.direction(i)[: self._p] for i in tested])
        return replace(fitted, df=reml_df(self.data, self.maximum.params, directions))

    def influence(self, directions: Array) -> Iterator[Influence]:
        return influences(self.data, self.maximum.params, self.reml, directions)

    def resampling(self) -> ParametricBootstrap:
        return ParametricBootstrap(self)

    def check(self, null: Null, restricted: Restricted) -> Iterator[Finding]:
        return check_mixed(self.data, self.maximum.params, self.reml, null, restricted)

    def restrict(self, null: Null) -> Restricted:
        space = null.space.fixing(null.gamma, null.values)
        fixed = np.array([self._is_fixed(space, i) for i in null.gamma])
        if self.reml and fixed.any() and not fixed.all():
            raise DependenceError(
                "REML cannot test fixed effects and variances together, since its likelihood has "
                "no fixed effects in it. Test them separately, or refit with reml=False."
            )
        if (null.fitted.params[null.gamma] == null.values).all():
            return Restricted(null.fitted.params, 0.0)
        if self.reml and fixed.all():
            variances = self.maximum.params
            free, restricted = (self._gls(variances, each).squares for each in (null.space, space))
            statistic = max(float((restricted - free) / variances[-1]), 0.0)
            return Restricted(self._estimates(variances, space), statistic)
        return self._likelihood_ratio(null, space, self._cone(space, null.gamma[~fixed]))

    def _likelihood_ratio(self, null: Null, space: Space, cone: Cone) -> Restricted:
        """Return the fit under a null for which the variances must be estimated again."""
        objective = self._objective(space)
        found = search(self.data, objective, cone, self.maximum.params, self.max_iter)
        if np.isinf(found.value):
            raise ValueError(
                "No covariance matrix with a finite likelihood meets this null. A covariance "
                "cannot exceed the product of its standard deviations, and 'var(residual)' must be "
                "positive. Test another value, by passing the hypothesis as a dict of names and "
                "values."
            )
        if not found.converged:
            raise failure_under_null(found)
        findings, model, refitted = [], self, None
        if space.n_own - 1 not in null.gamma and objective.at(found.params).lacks_residual:
            findings.append(
                Finding("interior_on_bound", "drop_random_term", names=(RESIDUAL,), under_null=True)
            )
        if beats(found, self.maximum, objective):
            model = replace(self, space=null.space)
            refitted = model.estimate(found.params)
            if refitted.failure:
                raise ConvergenceError(refitted.failure)
            findings.append(Finding("local_maximum"))
        ratio = max(2 * float(model.maximum.value - found.value), 0.0)
        if refitted and (refitted.params[null.gamma] == null.values).all():
            ratio = 0.0
        excess = 0.0
        if cone.is_singular(found.params):
            box = self._limits(null.space, fixed=False), self._limits(space, fixed=False)
            points = (
                model._objective(null.space).at(model.maximum.params),
                objective.at(found.params),
            )
            excess = excess_over_box(ratio, points, (Cone(self.data), cone), box, self.max_iter)
        params = self._estimates(found.params, space)
        return Restricted(params, ratio - excess, refitted, tuple(findings), excess)

    def _covariances(self, space: Space) -> Array:
        """Return the covariance of all the space's parameters, from the internal coordinates.

        Starting from the user's coordinates would lose digits if a variable's origin is far away.
        """
        rows = self.data.to_user if space.weights is None else space.weights @ self.data.to_user
        cov = rows @ self._cov @ rows.T
        return (cov + cov.T) / 2

    def _is_fixed(self, space: Space, i: int) -> bool:
        """Return whether parameter `i` is made of fixed effects, and not of variances."""
        direction = space.direction(i)
        if direction[: self._p].any() and direction[self._p :].any():
            raise ValueError(
                f"{space.names[i]!r} mixes fixed effects with variances, whose units differ. Write "
                "an expression in fixed effects alone, or in variances alone."
            )
        return bool(direction[: self._p].any())

    def _limits(self, space: Space, fixed: bool) -> Limits:
        """Return the bounds on the fixed effects, or else those on the variances."""
        bounded = np.flatnonzero(space.bounded).tolist()
        chosen = [i for i in bounded if self._is_fixed(space, i) == fixed]
        directions = np.reshape([space.direction(i) for i in chosen], (-1, space.n_own))
        rows, origin = directions @ self.data.to_user, space.all_values(self.data.origin)[chosen]
        return Limits(
            rows[:, : self._p] if fixed else rows[:, self._p :],
            space.lower[chosen] - origin,
            space.upper[chosen] - origin,
            np.array(chosen, np.intp),
        )

    def _cone(self, space: Space, tested: Array) -> Cone:
        """Return the covariance matrices that meet the null on the `tested` variances."""
        values = (space.lower - space.all_values(np.zeros(space.n_own)))[tested]
        # A centred variance is tested only with its whole matrix, so its namesake is 0 too.
        rows = [space.direction(space.names.index(space.names[i]))[self._p :] for i in tested]
        return Cone(self.data, rows, list(values))

    def _objective(self, space: Space) -> MixedObjective:
        limits = None if self.reml else self._limits(space, fixed=True)
        return MixedObjective(self.data, self.reml, limits)

    def _gls(self, variances: Array, space: Space) -> Point:
        return Point(self.data, self.reml, variances, self._limits(space, fixed=True))

    def _in_user_units(self, fixed: Array, variances: Array) -> Array:
        return self.data.to_user @ np.concatenate([fixed, variances]) + self.data.origin

    def _estimates(self, variances: Array, space: Space) -> Array:
        """Return the user's parameters, none of which rounding moves off its bound or past it."""
        point, positions = self._gls(variances, space), self._limits(space, fixed=True).positions
        params = space.all_values(self._in_user_units(point.fixed, variances))
        for side, bound in (-1, space.lower), (1, space.upper):
            params[positions[point.sides == side]] = bound[positions[point.sides == side]]
        return np.clip(params, space.lower, space.upper) + 0.0

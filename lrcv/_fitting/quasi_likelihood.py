"""What the models with an iterative fit share: both maxima, the one-step estimate, the sandwich."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import ClassVar

import numpy as np

from lrcv._contract.finding import Finding
from lrcv._contract.fitted import Curvature, Fitted, Model, Null, Restricted
from lrcv._contract.influence import Influence
from lrcv._contract.space import Space
from lrcv._errors import ConvergenceError
from lrcv._fitting.equations import Equations, by_multipliers
from lrcv._fitting.information import flat_direction, undefined_on_bound, unidentified
from lrcv._fitting.maxima import beats, failure, failure_under_null, highest
from lrcv._fitting.newton import Maximum, Objective, maximise
from lrcv._linalg import inverse, is_positive_definite, sandwich
from lrcv._typing import Array

_RAN_TO_BOUND = 1e-4  # of the start's distance from it
NEAR_BOUND = 2  # standard errors, within which a nuisance parameter may well be on its bound
_FLAT = 0.25  # a Hessian with less of the expected information, in some direction, steps wildly
_EXPECTED_INFORMATION = (
    "The Hessian is nearly singular or not negative definite at the estimate, as can happen on a "
    "bound, so the expected information stands in for it."
)


def holding(held: list[int], matrix: Array) -> Array:
    """Return `matrix`, changed in place so that `held` parameters have no part in its inverse."""
    if held:
        matrix[held] = matrix[:, held] = 0
        matrix[held, held] = 1
    return matrix


@dataclass
class QuasiLikelihood(Model):
    """The objective works in `params / units`, and omits `offset` from the log-likelihood.

    `score_cov(params, curvature)` is the covariance of the score, in the objective's units. For a
    sandwich, `shares(params, move)` is each observation's part in the information along `move`.
    """

    name: str
    space: Space
    nobs: int
    objective: Objective
    start: Array
    units: Array
    offset: float | None  # None if the objective is no likelihood
    score_cov: Callable[[Array, Array], Array]
    cov_type: str
    max_iter: int
    shares: Callable[[Array, Array], Array] | None = None
    maximum: Maximum = field(init=False)
    _bread: Array = field(init=False)
    cures: ClassVar[Mapping[str, str]] = {"any": "trust_likelihood"}
    expected: ClassVar[bool] = False  # whether the information replaces even a definite Hessian

    def estimate(self) -> Fitted:
        maximum = self._climb(self.start, self.space)
        try:
            fitted = self._summarise(maximum)
        except ValueError:
            self._blame_bounds(maximum.params)
            raise
        if fitted.failure:
            self._blame_bounds(maximum.params)
        return fitted

    def _blame_bounds(self, params: Array) -> None:
        """Refuse a failed fit for its real cause, if that is a bound that it ran to."""
        for bound in self.space.lower / self.units, self.space.upper / self.units:
            for i in np.flatnonzero(np.isfinite(bound)):
                if abs(params[i] - bound[i]) > _RAN_TO_BOUND * abs(self.start[i] - bound[i]):
                    continue
                moved = params.copy()
                moved[i] = bound[i]
                if not np.isfinite(self.objective.value(moved)):
                    raise undefined_on_bound(
                        self.space, np.array([i]), "at the point that the optimiser is approaching"
                    )
                off_bound = self.start[i] != bound[i]
                if off_bound and self.objective.irregularity(self.start):
                    return  # the fault is everywhere, so the bound is not its cause
                self._require_regular(moved, f"on the bound of {self.space.names[i]!r}")

    def _require_regular(self, params: Array, where: str) -> None:
        if found := self.objective.irregularity(params):
            raise found.error(self.space, where)

    def _climb(self, start: Array, space: Space, equations: Equations | None = None) -> Maximum:
        """Return the highest maximum that is reached from `start` and the objective's restarts."""
        lower, upper = space.lower / self.units, space.upper / self.units
        in_box = partial(maximise, lower=lower, upper=upper, max_iter=self.max_iter)
        climb = partial(in_box, self.objective)
        if equations is not None:
            climb = partial(by_multipliers, equations, self._bread, self.objective, climb=in_box)
        first = climb(start)
        others = [
            other for other in self.objective.restarts(first.params) if (other != start).any()
        ]
        return highest([first, *map(climb, others)], self.objective)

    def _in_own_units(self, params: Array, space: Space) -> Array:
        """Return the parameters in the user's units, with none rounded off its bound."""
        own = np.where(params == space.lower / self.units, space.lower, params * self.units)
        return np.where(params == space.upper / self.units, space.upper, own)

    def _curvature(self, params: Array, hessian: Array, kind: Curvature) -> Array:
        """Return `hessian` itself, which is minus the Hessian, or what stands in for it."""
        held = self.objective.held(params)
        # Rounding can make a singular Hessian look definite, but not a singular Gram matrix.
        information = holding(held, self.objective.information(params))
        if not is_positive_definite(information):
            raise unidentified(self.space, flat_direction(information))
        if self.expected:
            return information
        definite = is_positive_definite(holding(held, hessian))
        takes_step = self.space.on_bound(self._in_own_units(params, self.space)).any()
        if kind != "observed" and takes_step:
            expected = holding(held, self.objective.expected_information(params))
            steady = (
                kind == "safe" and definite and is_positive_definite(hessian - _FLAT * expected)
            )
            if not steady and is_positive_definite(expected):
                return expected
        return hessian if definite else information

    def with_curvature(self, fitted: Fitted, curvature: Curvature) -> Fitted:
        if self.expected:
            return fitted
        other = self._summarise(self.maximum, curvature).over(fitted.space)
        return replace(
            fitted, one_step=other.one_step, inverse_hessian=other.inverse_hessian, cov=other.cov
        )

    def _summarise(self, maximum: Maximum, kind: Curvature = "safe") -> Fitted:
        score, hessian = self.objective.derivatives(maximum.params)
        if held := self.objective.held(maximum.params):
            score[held] = 0  # so that each stays put in the one-step estimate
        curvature = self._curvature(maximum.params, hessian, kind)
        fallback = not (self.expected or curvature is hessian)
        bread, units = inverse(curvature), np.outer(self.units, self.units)
        solved = replace(self)
        solved.maximum, solved._bread = maximum, bread
        return Fitted(
            model=solved,
            space=self.space,
            params=self._in_own_units(maximum.params, self.space),
            one_step=(maximum.params + bread @ score) * self.units,
            inverse_hessian=bread * units,
            cov=sandwich(bread, holding(held, self.score_cov(maximum.params, curvature))) * units,
            cov_type=self.cov_type,
            nobs=self.nobs,
            loglikelihood=None if self.offset is None else float(maximum.value + self.offset),
            hessian_fallback=fallback,
            failure=failure(maximum),
            notes=(_EXPECTED_INFORMATION,) if fallback else (),
        )

    def _under(self, null: Null) -> tuple[Space, Equations | None]:
        """Return the model's own box, with what the null fixes, and the equations that remain."""
        space, weights, values = self.space, [], []
        for i, value in zip(null.gamma, null.values, strict=True):
            if i < space.n_own:
                space = space.fixing(i, value)
                continue
            assert null.space.offsets is not None
            row = null.space.direction(i)
            terms, target = np.flatnonzero(row), value - null.space.offsets[i]
            # At either end of its range, an expression holds each of its terms on a bound.
            lower, upper, rising = space.lower[terms], space.upper[terms], row[terms] > 0
            if value == null.space.lower[i]:
                space = space.fixing(terms, np.where(rising, lower, upper))
            elif value == null.space.upper[i]:
                space = space.fixing(terms, np.where(rising, upper, lower))
            elif len(terms) == 1:
                space = space.fixing(terms, target / row[terms])
            else:
                weights.append(row * self.units)
                values.append(target)
        return space, Equations(np.array(weights), np.array(values)) if weights else None

    def restrict(self, null: Null) -> Restricted:
        maximum, positions, values = self.maximum, null.gamma, null.values
        if (null.fitted.params[positions] == values).all():
            return Restricted(null.fitted.params, 0.0)
        space, equations = self._under(null)
        restricted = self._climb(maximum.params, space, equations)
        if np.isinf(restricted.value):
            return self._impossible(null, space)
        if not restricted.converged:
            self._require_regular(restricted.params, "at the restricted fit")
            raise failure_under_null(restricted)
        params = null.space.all_values(self._in_own_units(restricted.params, space))
        params[positions] = values
        result = Restricted(params, 0.0)
        if beats(restricted, maximum, self.objective):
            maximum = self._climb(restricted.params, self.space)
            refitted = self._summarise(maximum).over(null.space)
            if refitted.failure:
                raise ConvergenceError(refitted.failure)
            result = Restricted(
                params, 0.0, refitted, (Finding("local_maximum", "start_from_null"),)
            )
            if (refitted.params[positions] == values).all():
                return result
        return replace(result, statistic=max(2 * float(maximum.value - restricted.value), 0.0))

    def _impossible(self, null: Null, space: Space) -> Restricted:
        """Refuse a null under which the likelihood is not finite."""
        fixed = np.flatnonzero((space.lower == space.upper) & self.space.on_bound(space.lower))
        if len(fixed):
            raise undefined_on_bound(self.space, fixed, "under this null")
        raise ValueError("The likelihood is not finite under this null. Test another value.")

    def influence(self, directions: Array) -> Iterator[Influence]:
        if self.shares:
            rows = np.sqrt(np.column_stack([self._shares(each) for each in directions]))
            yield Influence(rows, rows, self.cures)

    def _shares(self, combination: Array) -> Array:
        """Return each row's part in the information about a combination, given the others."""
        assert self.shares
        weights, bread = combination * self.units, self._bread
        move = bread @ weights / np.sqrt(weights @ bread @ weights)
        return self.shares(self.maximum.params, move)

    def check(self, null: Null, restricted: Restricted) -> Iterator[Finding]:
        """Yield irregular information at the restricted fit, or on a bound that may be true."""
        space, cov = self.space, (restricted.refitted or null.fitted).cov
        params = restricted.params[: space.n_own]
        if found := self.objective.irregularity(params / self.units):
            yield found.finding(space, "at the restricted fit")
            return
        nearer = np.where(space.upper - params < params - space.lower, space.upper, space.lower)
        for i in null.beta:
            if 0 < abs(params[i] - nearer[i]) < NEAR_BOUND * np.sqrt(cov[i, i]):
                moved = params.copy()
                moved[i] = nearer[i]
                if found := self.objective.irregularity(moved / self.units):
                    yield found.finding(space, f"on the nearby bound of {space.names[i]!r}")

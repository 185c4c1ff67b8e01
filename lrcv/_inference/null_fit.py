"""One null hypothesis put to one fit: the statistic, and the problem that methods solve."""

from collections.abc import Iterator
from contextlib import contextmanager
from copy import copy
from dataclasses import replace
from functools import cached_property, partial
from typing import TypeVar

import numpy as np
import pandas as pd

from lrcv._arguments import quoted
from lrcv._contract.fitted import Fitted, Null, Restricted
from lrcv._contract.resampling import Scheme
from lrcv._contract.space import DependenceError
from lrcv._critical.box import BoxReachesBothBoundsError
from lrcv._critical.problem import LimitProblem
from lrcv._critical.registry import METHODS, decide, rejects
from lrcv._critical.rule import Decision, Rule
from lrcv._errors import ConvergenceError
from lrcv._inference.assumptions import doubts_about_method, doubts_about_test
from lrcv._inference.assumptions.resampling import doubts_about_scheme
from lrcv._inference.assumptions.size import Excess, SizeCheck
from lrcv._inference.coordinates import Coordinates
from lrcv._limit.points import Normals
from lrcv._report.frames import Table
from lrcv._typing import Array

AnyRule = TypeVar("AnyRule", bound=Rule)


def suits(kind: type[Rule], null: Null) -> bool:
    joint = len(null.gamma) > 1
    return (kind.tests_jointly or not joint) and (null.is_box or not kind.uses_likelihood)


def require_suited(kind: type[Rule], null: Null) -> None:
    if suits(kind, null):
        return
    if not kind.uses_likelihood:
        raise ValueError(
            'That method tests one parameter at a time. For a joint null, use method="sharp", or '
            'method="auto" to have it chosen.'
        )
    tested, bounds = (
        [null.space.names[i] for i in rows] for rows in (null.gamma, null.dependent_bounds)
    )
    if len(tested) == 1 and null.space.on_bound(null.values[0])[null.gamma[0]]:
        cure = f"This null holds each on its bound, so test {bounds} jointly"
    else:
        cure = f"Drop the bound on {bounds[-1]!r}"
    raise DependenceError(
        f"{quoted(tested)} cannot be tested by a likelihood ratio under the bounds on "
        f"{quoted(bounds)}: together they are not linearly independent, and too many are near. "
        f'{cure}, or use method="{"ssci" if len(tested) == 1 else "clr"}", which does without them.'
    )


class NullFit:
    """Everything about a test that does not depend on the method or the level."""

    def __init__(self, null: Null, seed: int, workers: int) -> None:
        fitted = null.fitted
        if fitted.failure:
            raise ConvergenceError(fitted.failure)
        self.null = null
        self.restricted: Restricted = fitted.model.restrict(null)
        fitted = self.restricted.refitted or fitted
        self.fitted = fitted.model.with_small_sample_correction(fitted, null.gamma, null.beta)
        self._coordinates = Coordinates(null, self.fitted)
        normals = Normals(len(null.gamma) + len(null.beta), seed, workers)
        self.problem = self._coordinates.problem(self.restricted.statistic, normals)
        self._size_checks: dict[float, SizeCheck] = {}

    def suited_to(self, kind: type[Rule]) -> "NullFit":
        """A test of the one-step estimate needs no bound, so it ignores all the dependent ones.

        Otherwise its nuisance parameters would change with the null's value and with the data.
        """
        if kind.uses_likelihood or not self.null.dependent_bounds:
            return self
        freer, beta = copy(self), np.setdiff1d(self.null.beta, self.null.dependent_bounds)
        freer.null = replace(self.null, beta=beta, dependent_bounds=())
        freer._coordinates = Coordinates(freer.null, self.fitted)
        normals = replace(self.problem.normals, dim=len(self.null.gamma) + len(beta))
        freer.problem = freer._coordinates.problem(self.restricted.statistic, normals)
        return freer

    def problem_for(self, fitted: Fitted) -> LimitProblem:
        """The same null and statistic, with another one-step estimate and covariance."""
        return Coordinates(self.null, fitted).problem(self.problem.statistic, self.problem.normals)

    @cached_property
    def doubts(self) -> tuple[str, ...]:
        """Reasons, each worth a warning, to distrust any verdict."""
        return doubts_about_test(self.fitted, self.null, self.restricted)

    @cached_property
    def scheme(self) -> Scheme:
        return self.fitted.model.resampling()

    @cached_property
    def bootstrap_doubts(self) -> tuple[str, ...]:
        return tuple(doubts_about_scheme(self.scheme, self.null, self._sides))

    def oversized(self, method: str, alpha: float, eta: float | None) -> Excess | None:
        """By how much this method rejects too often, if a noisy covariance makes it do so."""
        if alpha not in self._size_checks:
            self._size_checks[alpha] = SizeCheck(self.fitted, self.null.gamma, self._sides, alpha)
        rule = partial(self.rule, METHODS[method], alpha, eta)
        with self._naming_refusals():
            return self._size_checks[alpha].excess(rule, f"The {method} test")

    def doubts_about(self, method: str, alpha: float, eta: float | None) -> tuple[str, ...]:
        """Further reasons to distrust this method's verdict."""
        doubts = doubts_about_method(method, self.null)
        excess = self.oversized(method, alpha, eta)
        return (*doubts, excess.message) if excess else doubts

    def rule(self, kind: type[AnyRule], alpha: float, eta: float | None) -> AnyRule:
        require_suited(kind, self.null)
        suited = self.suited_to(kind)
        with suited._naming_refusals():
            return kind(suited.problem, alpha, eta)

    def decide(self, method: str, alpha: float, eta: float | None, draws: int | None) -> Decision:
        with self._naming_refusals():
            return decide(self.rule(METHODS[method], alpha, eta), draws)

    def rejects(self, method: str, alpha: float, eta: float | None, draws: int) -> bool:
        """The verdict alone, from as few of the draws as make it certain."""
        with self._naming_refusals():
            return rejects(self.rule(METHODS[method], alpha, eta), draws)

    def gamma_values(self, distances: tuple[float, float]) -> Array:
        """Two values of a lone γ, in its own units and in rising order."""
        return np.sort(self.null.values[0] + self._coordinates.sign[0] * np.array(distances))

    def helpful_bounds(
        self, sharpening: dict[int, tuple[Array, Array]]
    ) -> list[tuple[str, str, float, float]]:
        """Each one's name, the side on which it helps, its weight and its share of the variance."""
        own, *signs = self._coordinates.sign
        return [
            (
                self.null.space.names[self.null.beta[j]],
                "greater" if side == own else "less",
                own * signs[j] * weights[j],
                shares[j],
            )
            for side, (weights, shares) in sharpening.items()
            for j in np.flatnonzero(weights)
        ]

    def box_frame(self, box: tuple[Array, Array]) -> pd.DataFrame:
        ends = np.sort([self._coordinates.in_own_units(end) for end in box], axis=0)
        limits = self.null.space.lower[self.null.beta], self.null.space.upper[self.null.beta]
        return Table(np.clip(ends, *limits).T, index=self._beta_names, columns=["lower", "upper"])

    def beta_series(self, b: Array) -> pd.Series:
        return pd.Series(self.beta_values(b), self._beta_names, name="worst_case")

    def beta_values(self, b: Array) -> Array:
        return self._coordinates.in_own_units(b)

    @property
    def restricted_beta(self) -> Array:
        """The restricted estimates' distances from their bounds."""
        bounds = self.beta_values(np.zeros(len(self.null.beta)))
        return abs(self.restricted.params[self.null.beta] - bounds)

    def ratios(self, b: Array, errors: Array) -> Array:
        """A quadratic likelihood's statistics at `b`, for rows of errors in the estimates."""
        return self.problem.law.evaluate(b, b, errors * self._coordinates.sign, 1)

    def with_statistic(self, statistic: float) -> "NullFit":
        other = copy(self)
        other.problem = replace(self.problem, statistic=statistic)
        return other

    @property
    def _sides(self) -> Array:
        """1 or -1 for each γ that is tested on that side alone, and otherwise 0."""
        return self._coordinates.sign[: len(self.null.gamma)] * (self.problem.law.gamma_lower == 0)

    @property
    def _beta_names(self) -> list[str]:
        return [self.null.space.names[i] for i in self.null.beta]

    @contextmanager
    def _naming_refusals(self) -> Iterator[None]:
        """Methods know positions alone, so put the parameter's name into their refusal."""
        try:
            yield
        except BoxReachesBothBoundsError as error:
            space, i = self.null.space, self.null.beta[error.args[0]]
            raise ValueError(
                f"The confidence box for {space.names[i]!r} reaches both of its bounds, "
                f"[{space.lower[i]:g}, {space.upper[i]:g}], and the limit law allows for one. "
                "Drop the bound that matters less, or use more data."
            ) from None

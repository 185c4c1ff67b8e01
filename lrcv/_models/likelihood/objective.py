"""A user's log-likelihood as an objective, with checks that its derivatives can be trusted."""

from typing import Any

import numpy as np
from scipy.linalg import eigh

from lrcv._checks.likelihood import largest_ratio, require_accurate
from lrcv._contract.influence import effective_count
from lrcv._contract.space import Space
from lrcv._fitting.differences import Differences, choose_steps
from lrcv._fitting.information import Irregularity, flat_direction, unidentified
from lrcv._fitting.long_run import long_run_cov
from lrcv._fitting.memo import remember_last
from lrcv._fitting.newton import Objective
from lrcv._fitting.quasi_likelihood import holding
from lrcv._fitting.user_function import Function, UserFunction
from lrcv._linalg import inverse, is_positive_definite
from lrcv._typing import Array

_FLAT = 1e-9  # the least variance of the score over the curvature, relative to other directions
ERRATIC_SCORE = 0.1  # a score that changes by this share with the step is truly zero or infinite
_PROBE = 0.01  # standard errors
_FITTED_EXACTLY = 5  # the most observations that may have no score because they are fitted exactly


class UserObjective(Objective):
    """A user's log-likelihood terms, with their analytic derivatives or else numerical ones."""

    def __init__(
        self,
        terms: Function,
        scores: Function | None,
        hessian: Function | None,
        space: Space,
        start: Array,
    ) -> None:
        self._terms, self._space = UserFunction(terms, "loglike_obs", space, start), space
        shape, k = self._terms.shape, len(start)
        if len(shape) != 1 or shape[0] <= k:
            raise ValueError(
                "loglike_obs must return a vector with one term for each observation, and more "
                f"terms than parameters, but returned shape {shape}. Do not sum the terms."
            )
        self.nobs = shape[0]
        self._scores = self._analytic(scores, "score_obs", (self.nobs, k))
        self._hessian = self._analytic(hessian, "hessian", (k, k))
        self._check_analytic(start)

    def _analytic(self, given: Function | None, name: str, shape: tuple) -> UserFunction | None:
        """Return the user's function for a derivative, if there is one."""
        if given is None:
            return None
        function = UserFunction(given, name, self._space, self._terms.start)
        if function.shape != shape:
            raise ValueError(f"{name} must return shape {shape}, but returned {function.shape}.")
        return function

    def value(self, params: Array) -> float:
        """Return the log-likelihood, or -∞ where it is undefined."""
        total = float(self._terms(params).sum())
        return -np.inf if np.isnan(total) else total

    @remember_last
    def _steps(self, params: Array) -> Array:
        """Return the best steps for finite differences here."""
        terms, space = self._terms, self._space
        with np.errstate(over="ignore"):  # with no curvature, a step grows until it is cut short
            return choose_steps(terms, params, space.lower, space.upper, terms.first_steps)

    def _differences(self, function: Any, params: Array, share: float = 1) -> Differences:
        """Return finite differences of `function`, over this share of the best steps."""
        return Differences(function, params, self._space, share * self._steps(params))

    def _measure(self, params: Array, share: float) -> tuple[Array, Array]:
        """Return each term's score, and minus the Hessian."""
        if self._scores:
            scores = self._scores(params)
        else:
            numerical = self._differences(self._terms, params, share)
            scores = numerical.scores()
        if self._hessian:
            hessian = self._hessian(params)
        elif self._scores:
            hessian = self._weighted_hessian(params, 1, share)
        else:
            hessian = numerical.hessian()
        return scores, -(hessian + hessian.T) / 2

    def _weighted_hessian(self, params: Array, weights: Any, share: float = 1) -> Array:
        """Return the numerical Hessian of a weighted sum of the terms."""
        if (scores := self._scores) is None:
            return self._differences(lambda at: weights * self._terms(at), params).hessian()
        return self._differences(lambda at: (weights * scores(at).T).sum(1), params, share).scores()

    @remember_last
    def _at(self, params: Array) -> tuple[Array, Array]:
        """Return each term's score, and minus the Hessian, by the best steps."""
        return self._measure(params, 1)

    def derivatives(self, params: Array) -> tuple[Array, Array]:
        """Return the score, and minus the Hessian."""
        scores, curvature = self._at(params)
        return scores.sum(axis=0), curvature

    def _dispersion(self, params: Array) -> float:
        """Return the score's variance over the curvature, about 1 at a true likelihood's peak."""
        scores, curvature = self._at(params)
        variances, curvatures = (scores**2).sum(axis=0), abs(curvature.diagonal())
        # A likelihood that is linear in a parameter has only rounding error for its curvature.
        known = (variances > 0) & (curvatures * abs(self._steps(params)) > _FLAT * variances**0.5)
        return float(np.median(variances[known] / curvatures[known])) if known.any() else 1.0

    def unit(self, params: Array) -> float:
        """Return the gain that is worth 1 in a true log-likelihood.

        A sum of squares may have any scale, and a large constant hides small gains.
        """
        return max(self._dispersion(params), 1e-8 * abs(self.value(params)))

    def information(self, params: Array) -> Array:
        """Return the outer product of the scores, on the scale of the Hessian."""
        return self._gram(params) / self._dispersion(params)

    def expected_information(self, params: Array) -> Array:
        """Return minus the Hessian, with the rows weighted so that their scores sum to 0.

        At the truth the scores do so on average. On a bound they do not, and the same chance that
        drew them low can flatten the Hessian. The weights have mean 1, regress that chance out, and
        need no correctly specified likelihood. The result may be indefinite.
        """
        scores, curvature = self._at(params)
        weights = 1 - scores @ (inverse(self._gram(params)) @ scores.sum(axis=0))
        change = self._weighted_hessian(params, weights / max(weights.mean(), 1 / self.nobs) - 1)
        return curvature - (change + change.T) / 2

    def _gram(self, params: Array) -> Array:
        """Return the outer product of the scores, filled in where it misses information.

        An observation with a dummy of its own is fitted exactly. It has curvature but no score.
        """
        scores, curvature = self._at(params)
        gram = long_run_cov(scores, 0)
        if not (np.isfinite(gram).all() and is_positive_definite(curvature)):
            return gram
        ratios, directions = eigh(gram, curvature)
        for move in directions.T[ratios < _FLAT * ratios.max()]:
            curvatures = self._term_curvatures(params, move)
            if 0.5 < curvatures.sum() < 2 and effective_count(curvatures) < _FITTED_EXACTLY:
                gram += ratios.max() * np.outer(curvature @ move, curvature @ move)
        return gram

    def scores(self, params: Array) -> Array:
        """Return each term's score."""
        return self._at(params)[0]

    def shares(self, params: Array, move: Array) -> Array:
        """Return each observation's part in the information along `move`.

        A large residual can inflate a term's curvature, so a large score discounts it.
        """
        curvatures = self._term_curvatures(params, move)
        squared_scores = (self.scores(params) @ move) ** 2 / self._dispersion(params)
        return curvatures**2 / np.maximum(curvatures + squared_scores, 1e-300)

    def _term_curvatures(self, params: Array, move: Array) -> Array:
        """Return the size of each term's second derivative along `move`, within the bounds."""
        lower, upper = self._space.lower, self._space.upper
        length = _PROBE * np.sqrt(self._dispersion(params))
        length /= max(1, (3 * length * abs(move) / (upper - lower)).max())
        for _ in range(8):
            step = length * move
            centre = np.clip(params, lower + 1.1 * abs(step), upper - 1.1 * abs(step))
            before, at, after = (self._terms(centre + j * step) for j in (-1, 0, 1))
            curvatures = before - 2 * at + after
            if np.isfinite(curvatures).all() and curvatures.any():
                return abs(curvatures) / length**2
            length /= 10
        return np.ones(self.nobs)

    def irregularity(self, params: Array) -> Irregularity | None:
        """Return a direction in which the information here is singular or infinite, or None."""
        if not np.isfinite(self.value(params)):
            return None
        if self._scores:
            scores = other = self._scores(params)
        else:
            scores, other = (self._differences(self._terms, params, s).scores() for s in (1, 0.5))
        if (infinite := ~(np.isfinite(scores) & np.isfinite(other)).all(axis=0)).any():
            return Irregularity(np.where(infinite, 1.0, 0.0), infinite=True)
        error = long_run_cov(other - scores, 0)

        def fault(gram: Array) -> Array | None:
            """Return each parameter's part in a direction that is flat or mostly error, or None."""
            if (erratic := error.diagonal() > ERRATIC_SCORE**2 * gram.diagonal()).any():
                return 1.0 * erratic
            if not is_positive_definite(gram):
                return flat_direction(gram)
            ratio, parts = largest_ratio(error, gram)
            return parts if ratio > ERRATIC_SCORE**2 else None

        if fault(long_run_cov(scores, 0)) is None or (parts := fault(self._gram(params))) is None:
            return None
        # An infinite slope gives the same scores at half the step, but larger. Rounding does not.
        full, half = scores[:, parts.argmax()], other[:, parts.argmax()]
        alike = full @ half > 0.99 * np.linalg.norm(full) * np.linalg.norm(half)
        larger = full @ half > (1 + ERRATIC_SCORE) * (full @ full)
        return Irregularity(parts, bool(alike and larger))

    def pushing_out(self, params: Array) -> Array:
        """Return where a term pushes a parameter out of its bound, if no term pulls it in."""
        scores = self.scores(params)
        inwards = scores * ((params == self._space.lower) - 1.0 * (params == self._space.upper))
        rounding = 1e-6 * abs(scores).max(axis=0)
        return (inwards < -rounding) & (inwards <= rounding).all(axis=0)

    def held(self, params: Array) -> list[int]:
        """Return the rates whose event never happened. No derivative has their information.

        Every term that such a rate moves is the logarithm of a probability of 1.
        """
        pushing, uncertain = self.pushing_out(params), abs(self._terms(params)) > 1e-9
        return np.flatnonzero(pushing.any(axis=0) & ~(uncertain @ pushing)).tolist()

    def restarts(self, params: Array) -> list[Array]:
        """Return the user's start, from which a search under a null is also made."""
        return [self._terms.start]

    def score_cov(self, lags: int | None, params: Array, curvature: Array) -> Array:
        """Return the score's covariance, after checking the derivatives at this estimate.

        Every estimate passes through here, a refitted one too.
        """
        self._check_analytic(params)
        (scores, hessian), (other_scores, other) = self._at(params), self._measure(params, 0.5)
        held = self.held(params)
        gram, free = holding(held, self._gram(params)), ~np.isin(range(len(params)), held)
        cure = "Drop a parameter, centre nearly collinear variables, or pass score_obs and hessian."
        require_accurate(self._space, long_run_cov(other_scores - scores, 0), gram, cure)
        require_accurate(
            self._space, (other - hessian) * np.outer(free, free), curvature, cure, power=1
        )
        ratios, directions = eigh(gram, curvature)
        if ratios[0] < _FLAT * ratios[-1]:
            raise unidentified(self._space, abs(directions[:, 0]) * np.sqrt(curvature.diagonal()))
        return curvature if lags is None else long_run_cov(scores, lags)

    def _check_analytic(self, params: Array) -> None:
        """Refuse a wrong analytic derivative, which would give a wrong test with no other sign."""
        # The steps put the Hessian's rows on one scale.
        for name, given, derivative, scale in (
            ("score_obs", self._scores, Differences.scores, 1),
            ("hessian", self._hessian, Differences.hessian, self._steps(params)[:, None]),
        ):
            if given is None:
                continue
            full, half = (derivative(self._differences(self._terms, params, s)) for s in (1, 0.5))
            compared = np.array([given(params) - full, full, half - full]) * scale
            gap, size, error = np.linalg.norm(compared, axis=1)
            if (wrong := ~(gap <= 3e-4 * size + 10 * error)).any():
                raise ValueError(
                    f"{name} disagrees with the numerical derivative of loglike_obs for "
                    f"{self._space.names[wrong.argmax()]!r}. Correct it, or leave it out."
                )

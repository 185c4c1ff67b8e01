"""A user's log-likelihood as an objective, with checks that its derivatives can be trusted."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from lrcv import _arguments as check
from lrcv._contract.space import Space
from lrcv._fitting.differences import Differences, choose_steps
from lrcv._fitting.information import Irregularity, flat_direction, involved, unidentified
from lrcv._fitting.long_run import long_run_cov
from lrcv._fitting.newton import Objective
from lrcv._fitting.noise import carriers
from lrcv._linalg import inverse, is_positive_definite
from lrcv._typing import Array

Function = Callable[[Array], ArrayLike]

# Halving the steps may change a derivative by this share in any direction. That change is mostly
# the rounding error of the halved steps, which is several times the error of the full ones.
_TOLERANCE = 1e-2
_FLAT = 1e-9  # the least variance of the score over the curvature, relative to other directions
_ERRATIC = 0.1  # a score that changes by this share with the step is truly zero or infinite
_PROBE = 0.01  # standard errors
_FITTED_EXACTLY = 5  # the most observations that may have no score because they are fitted exactly


def _as_array(result: ArrayLike, name: str, shape: tuple[int, ...] | None) -> Array:
    array = check.real_array(result, f"What {name} returns").astype(float)
    if shape is not None and array.shape != shape:
        raise ValueError(f"{name} must return shape {shape}, but returned shape {array.shape}.")
    return array


def _nan_for_infinity(array: Array) -> Array:
    """Unlike an infinity, a NaN passes through sums and products without a NumPy warning."""
    return np.where(np.isinf(array), np.nan, array)


def _directions(matrix: Array, metric: Array) -> tuple[Array, Array]:
    """The eigenvalues of `matrix` relative to `metric`, and rows of length 1 in that metric."""
    scale = np.sqrt(metric.diagonal())
    root = np.linalg.cholesky(inverse(metric / np.outer(scale, scale)))
    values, vectors = np.linalg.eigh(root.T @ (matrix / np.outer(scale, scale)) @ root)
    return np.abs(values), (root @ vectors).T / scale


def _ratios(matrix: Array, metric: Array) -> tuple[Array, Array]:
    """Those eigenvalues, and each parameter's part in each."""
    values, directions = _directions(matrix, metric)
    return values, np.abs(directions) * np.sqrt(metric.diagonal())


class UserObjective(Objective):
    def __init__(
        self,
        terms: Function,
        scores: Function | None,
        hessian: Function | None,
        space: Space,
        start: Array,
    ) -> None:
        self._terms, self._scores, self._hessian = terms, scores, hessian
        self._space, self._start = space, start
        with np.errstate(all="ignore"):
            first = _as_array(terms(start.copy()), "loglike_obs", None)
        if first.ndim != 1 or len(first) <= len(start):
            raise ValueError(
                "loglike_obs must return a vector with one term for each observation, and more "
                f"terms than parameters, but returned shape {first.shape}. Do not sum them."
            )
        if not np.isfinite(first).all():
            row = np.isfinite(first).argmin()
            raise ValueError(
                f"loglike_obs is NaN or infinite at start: {first[row]} for observation {row}. "
                "Choose another start, or look for a gap in the data."
            )
        self.nobs = len(first)
        self._latest: tuple[Array, Array, Array] | None = None
        self._hint = 1e-3 * np.where(start == 0, 1, start)
        self._check_analytic(start)

    def terms(self, params: Array) -> Array:
        try:
            with np.errstate(all="ignore"):  # a trial point may be hopeless, and is passed over
                result = self._terms(params.copy())
        except (ArithmeticError, ValueError) as error:
            # Python raises where NumPy gives NaN, as for math.log(0). Other errors are bugs.
            numerical = isinstance(error, ArithmeticError | np.linalg.LinAlgError)
            if not (numerical or self._space.on_bound(params).any()):
                raise
            result = np.full(self.nobs, np.nan)
        return _as_array(result, "loglike_obs", (self.nobs,))

    def value(self, params: Array) -> float:
        terms = self.terms(params)
        return float(terms.sum()) if np.isfinite(terms).all() else -np.inf

    def _differences(self, params: Array, *shares: float) -> list[Differences]:
        """One for each share of the best steps."""
        setting = self.terms, params, self._space.lower, self._space.upper
        steps = choose_steps(*setting, self._hint)
        return [Differences(*setting, share * steps) for share in shares]

    def _analytic_scores(self, params: Array) -> Array:
        assert self._scores is not None
        with np.errstate(all="ignore"):
            scores = _as_array(self._scores(params.copy()), "score_obs", (self.nobs, len(params)))
        return _nan_for_infinity(scores)

    def _analytic_hessian(self, params: Array) -> Array:
        assert self._hessian is not None
        with np.errstate(all="ignore"):
            hessian = _as_array(self._hessian(params.copy()), "hessian", (len(params),) * 2)
        return (hessian + hessian.T) / 2

    def _measure(self, params: Array, share: float) -> tuple[Array, Array]:
        """Each term's score, and minus the Hessian."""
        if self._scores is not None and self._hessian is not None:
            return self._analytic_scores(params), -self._analytic_hessian(params)
        [differences] = self._differences(params, share)
        if self._scores is not None:
            return self._analytic_scores(params), -differences.hessian_from(self._analytic_scores)
        hessian = differences.hessian() if self._hessian is None else self._analytic_hessian(params)
        return differences.scores(), -hessian

    def _at(self, params: Array) -> tuple[Array, Array]:
        """A Newton step asks for the same point several times."""
        latest = self._latest
        if latest is None or (latest[0] != params).any():
            scores, curvature = map(_nan_for_infinity, self._measure(params, 1))
            self._latest = latest = params.copy(), scores, curvature
        return latest[1:]

    def derivatives(self, params: Array) -> tuple[Array, Array]:
        scores, curvature = self._at(params)
        return scores.sum(axis=0), curvature

    def _dispersion(self, params: Array) -> float:
        """The score's variance over the curvature: about 1 for a true likelihood at its peak."""
        scores, curvature = self._at(params)
        variances, bends = (scores**2).sum(axis=0), np.abs(curvature.diagonal())
        known = (variances > 0) & (bends > 0)
        return float(np.median(variances[known] / bends[known])) if known.any() else 1.0

    def unit(self, params: Array) -> float:
        """A sum of squares may have any scale, and a large constant hides small gains."""
        return max(self._dispersion(params), 1e-8 * abs(self.value(params)))

    def information(self, params: Array) -> Array:
        """The outer product of the scores, on the scale of the Hessian."""
        return self._gram(params) / self._dispersion(params)

    def expected_information(self, params: Array) -> Array:
        """Minus the Hessian of the terms under `_balance`. It may be indefinite."""
        extra = self._balance(params) - 1
        setting = params, self._space.lower, self._space.upper
        steps = choose_steps(self.terms, *setting, self._hint)
        differences = Differences(lambda at: extra * self.terms(at), *setting, steps)
        if self._scores is None:
            change = differences.hessian()
        else:
            change = differences.hessian_from(lambda at: extra[:, None] * self._analytic_scores(at))
        return self._at(params)[1] - change

    def _balance(self, params: Array) -> Array:
        """Weights of mean 1 under which the scores sum to 0, as they do on average at the truth.

        On a bound the scores do not, and the same luck that drew them low can flatten the Hessian.
        These weights regress that luck out, and need no correctly specified likelihood.
        """
        scores = self._at(params)[0]
        weights = 1 - scores @ (inverse(self._gram(params)) @ scores.sum(axis=0))
        return weights / max(weights.mean(), 1 / self.nobs)

    def _gram(self, params: Array) -> Array:
        """The outer product of the scores, made up where it misses information.

        An observation with a dummy of its own is fitted exactly. It has curvature but no score.
        """
        scores, curvature = self._at(params)
        gram = long_run_cov(scores, 0)
        if not (np.isfinite(gram).all() and is_positive_definite(curvature)):
            return gram
        ratios, directions = _directions(gram, curvature)
        for move in directions[ratios < _FLAT * ratios.max()]:
            bends = self._bends(params, move)
            if 0.5 < bends.sum() < 2 and carriers(bends) < _FITTED_EXACTLY:
                gram += ratios.max() * np.outer(curvature @ move, curvature @ move)
        return gram

    def scores(self, params: Array) -> Array:
        return self._at(params)[0]

    def shares(self, params: Array, move: Array) -> Array:
        """A large residual can inflate a term's curvature, so a large score discounts it."""
        bends = self._bends(params, move)
        surprise = (self._at(params)[0] @ move) ** 2 / self._dispersion(params)
        return bends**2 / np.maximum(bends + surprise, 1e-300)

    def _bends(self, params: Array, move: Array) -> Array:
        """The size of each term's second derivative along `move`, from points within the bounds."""
        lower, upper = self._space.lower, self._space.upper
        length = _PROBE * np.sqrt(self._dispersion(params))
        length /= max(1, (3 * length * np.abs(move) / (upper - lower)).max())
        for _ in range(8):
            step = length * move
            centre = np.clip(params, lower + 1.1 * np.abs(step), upper - 1.1 * np.abs(step))
            before, at, after = (self.terms(centre + j * step) for j in (-1, 0, 1))
            if np.isfinite([before, at, after]).all() and (bends := before - 2 * at + after).any():
                return np.abs(bends) / length**2
            length /= 10
        return np.ones(self.nobs)

    def irregularity(self, params: Array) -> Irregularity | None:
        if not np.isfinite(self.value(params)):
            return None
        if self._scores is None:
            scores, other = (each.scores() for each in self._differences(params, 1, 0.5))
        else:
            scores = other = self._analytic_scores(params)
        if (endless := ~(np.isfinite(scores) & np.isfinite(other)).all(axis=0)).any():
            return Irregularity(np.where(endless, 1.0, 0.0), infinite=True)
        error = long_run_cov(other - scores, 0)

        def fault(gram: Array) -> Array | None:
            if (erratic := error.diagonal() > _ERRATIC**2 * gram.diagonal()).any():
                return np.where(erratic, 1.0, 0.0)
            if not is_positive_definite(gram):
                return flat_direction(gram)
            ratios, parts = _ratios(error, gram)
            return parts[ratios.argmax()] if ratios.max() > _ERRATIC**2 else None

        if fault(long_run_cov(scores, 0)) is None or (parts := fault(self._gram(params))) is None:
            return None
        # An infinite slope gives the same scores at half the step, but larger. Noise does not.
        full, half = scores[:, parts.argmax()], other[:, parts.argmax()]
        alike = full @ half > 0.99 * np.linalg.norm(full) * np.linalg.norm(half)
        return Irregularity(parts, bool(alike and full @ half > (1 + _ERRATIC) * (full @ full)))

    def restarts(self, params: Array) -> list[Array]:
        return [self._start]

    def score_cov(self, lags: int | None, params: Array, curvature: Array) -> Array:
        """Every estimate passes through here, a refitted one too, so check it here."""
        self._check_analytic(params)
        self._check_accuracy(params, curvature)
        return curvature if lags is None else long_run_cov(self._at(params)[0], lags)

    def _check_analytic(self, params: Array) -> None:
        """A wrong analytic derivative would give a wrong test without any other sign."""
        if self._scores is None and self._hessian is None:
            return
        full, half = self._differences(params, 1, 0.5)
        wrong = {}
        if self._scores is not None:
            scores = full.scores()
            gap, size, noise = np.linalg.norm(
                [self._analytic_scores(params) - scores, scores, half.scores() - scores], axis=1
            )
            wrong["score_obs"] = ~(gap <= 1e-4 * size + 10 * noise)
        if self._hessian is not None:
            hessian = full.hessian()
            size, noise = np.sqrt(np.abs(hessian.diagonal())), np.abs(half.hessian() - hessian)
            gap = np.abs(self._analytic_hessian(params) - hessian)
            wrong["hessian"] = ~(gap <= 1e-3 * np.outer(size, size) + 10 * noise).all(axis=0)
        for name, columns in wrong.items():
            if columns.any():
                raise ValueError(
                    f"{name} disagrees with the numerical derivative of loglike_obs for "
                    f"{self._space.names[columns.argmax()]!r}. Correct it, or leave it out."
                )

    def _check_accuracy(self, params: Array, metric: Array) -> None:
        """Noise can pass for information, and a small error can ruin an inverse."""
        (scores, curvature), (other_scores, other) = self._at(params), self._measure(params, 0.5)
        gram = self._gram(params)
        if not (np.isfinite(other_scores).all() and np.isfinite(other - curvature).all()):
            raise ValueError(
                "The derivatives are NaN or infinite at the estimate. Set bounds that keep the "
                "parameters where loglike_obs is defined."
            )
        for error, size, tolerance in (
            (long_run_cov(other_scores - scores, 0), gram, _TOLERANCE**2),
            (other - curvature, metric, _TOLERANCE),
        ):
            ratios, parts = _ratios(error, size)
            if ratios.max() > tolerance:
                names = involved(self._space, parts[ratios.argmax()])
                raise ValueError(
                    f"The numerical derivatives for {names} are mostly noise at the "
                    "estimate: the data do not identify them, or loglike_obs is not smooth or not "
                    "precise there. Drop a parameter, centre nearly collinear variables, or pass "
                    "score_obs and hessian."
                )
        ratios, parts = _ratios(gram, metric)
        if ratios.min() < _FLAT * ratios.max():
            raise unidentified(self._space, parts[ratios.argmin()])

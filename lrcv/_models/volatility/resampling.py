"""The fixed-regressor bootstrap: new returns for the likelihood, and the old ones in the variance.

A resample is the mean and σₜ at the chosen point, with standardised residuals drawn with
replacement. Each fit starts from the last: the restricted one from the truth, and the unrestricted
one from that.
"""

from typing import Any

import numpy as np

from lrcv._contract.resampling import Draw, Resampler, Truth, signed_ratios
from lrcv._contract.space import Space
from lrcv._fitting.quasi_likelihood import holding
from lrcv._models.volatility.kernels.arch_refits import maxima, weighted_grams
from lrcv._typing import Array

_ENTRIES = 2**16  # in a batch of returns


class ResidualBootstrap(Resampler):
    name = "fixed-regressor, from the standardised residuals"
    threaded = True

    def __init__(self, model: Any) -> None:
        self._model = model
        if model.objective.linear:
            self.batch = max(_ENTRIES // model.nobs, self.batch)

    def at(self, truth: Truth) -> Draw:
        return _Refits(self._model, truth).draw


class _Refits:
    """Draws resamples at one point, and fits each twice. All is in the objective's units."""

    def __init__(self, model: Any, truth: Truth) -> None:
        self._model, self._null, objective = model, truth.null, model.objective
        restricted = truth.restricted / model.units
        point = objective.non_explosive(truth.within(model.space) / model.units, restricted)
        for _ in range(60):  # a box may reach where a freed coefficient makes a variance negative
            if np.isfinite(objective.value(point)):
                break
            point = (point + restricted) / 2
        self._truth, self._sigma = point, np.sqrt(objective.at(point).variance)
        _, residuals, variance, *_ = objective.at(model.maximum.params)
        shocks = residuals / np.sqrt(variance)
        if objective.const:  # without a mean, the likelihood sees only their squares
            shocks -= shocks.mean()
        self._shocks = shocks / np.sqrt(np.mean(shocks**2))
        self._tested = np.array([self._null.space.direction(i) for i in self._null.gamma])
        self._observed = self._scale(objective, model.maximum.params)

    def draw(self, rng: np.random.Generator, count: int) -> Array:
        n = len(self._sigma)
        returns = self._shocks.take(rng.integers(n, size=(count, n), dtype=np.int32))
        returns *= self._sigma
        values = self._compiled(returns)
        for i in np.flatnonzero(np.isnan(values)):
            values[i] = self._refit(self._model.objective.const * self._truth[0] + returns[i])
        return self._observed * values

    def _refit(self, returns: Array) -> float:
        """Return one resample's statistic over its scale, or NaN if a fit fails."""
        objective, held, free = self._model.refitted(returns, self._null, self._truth)
        if not (held.converged and free.converged):
            return np.nan
        [ratio] = self._ratios(free.params[None], held.params, free.value - held.value)
        return ratio / self._scale(objective, free.params) if ratio else 0.0

    def _compiled(self, returns: Array) -> Array:
        """Return a batch's statistics, or NaN unless the variance is linear and the null a box."""
        model, space = self._model, self._model.null_box(self._null)
        terms = model.objective.terms
        if space is None or not model.objective.linear:
            return np.full(len(returns), np.nan)
        squares, restarts = np.square(returns), model.objective.restarts(model.maximum.params)

        def highest(space: Space, start: Array) -> tuple[Array, Array]:
            box = np.array([space.lower, space.upper]) / model.units
            params, heights = maxima(squares, terms, box, start, model.max_iter)
            for restart in restarts:
                others, other_heights = maxima(squares, terms, box, restart, model.max_iter)
                higher = other_heights > heights
                params[higher], heights[higher] = others[higher], other_heights[higher]
            return params, heights

        held, held_heights = highest(space, self._truth)
        free, free_heights = highest(model.space, held)
        values = self._ratios(free, held, free_heights - held_heights)
        positive = values > 0
        precision = 1 / (free[positive] @ terms)
        standard = squares[positive] * precision
        if model.cov_type == "kappa":
            values[positive] /= (np.mean(standard**2, axis=1) - 1) / 2
        else:
            information = weighted_grams(terms, precision**2 / 2)
            meat = weighted_grams(terms, ((standard - 1) * precision / 2) ** 2)
            values[positive] /= self._scales(information, meat)
        return values

    def _ratios(self, free: Array, held: Array, gains: Any) -> Array:
        return signed_ratios(self._null, (free - held) * self._model.units, 2 * gains)

    def _scale(self, objective: Any, params: Array) -> float:
        information = objective.information(params)
        meat = getattr(objective, self._model.cov_type)(params, information)
        information = holding(objective.held(params), information)
        return float(self._scales(information[None], meat[None])[0])

    def _scales(self, information: Array, meat: Array) -> Array:
        """Return each tested block's covariance over its inverse information.

        The expected information, unlike the Hessian, is definite on a bound.
        """
        tested = (self._tested * self._model.units).T
        try:
            moves = np.linalg.solve(information, tested[None])
            ratios = np.linalg.solve(tested.T @ moves, moves.mT @ meat @ moves)
        except np.linalg.LinAlgError:
            return np.full(len(meat), np.nan)
        scales = np.einsum("bii->b", ratios) / len(self._tested)
        return np.where(scales > 0, scales, np.nan)

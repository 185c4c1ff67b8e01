"""The parametric bootstrap: normal effects and errors on the same design, and both fits again."""

from dataclasses import replace
from typing import Any

import numpy as np

from lrcv._contract.fitted import Null
from lrcv._contract.resampling import Draw, Resampler, Truth, signed_ratios
from lrcv._errors import ConvergenceError
from lrcv._models.mixed.data import MixedData
from lrcv._models.mixed.residuals import effects_root
from lrcv._typing import Array


class ParametricBootstrap(Resampler):
    name = "parametric, with normal effects and errors"

    def __init__(self, model: Any) -> None:
        self._model = model
        self.batch = int(np.clip(2**14 // model.data.design.n, 1, self.batch))

    def at(self, truth: Truth) -> Draw:
        """Return the function that draws statistics from the model at this truth."""
        data, params = self._model.data, self._possible(truth)
        design, p = data.design, data.design.p
        mean = design.basis @ (design.triangle @ params[:p])
        variances = np.linalg.solve(data.to_user[p:, p:], params[p:])
        if not variances[-1] > 0:
            raise ValueError("No data can be drawn with 'var(residual)' at 0. Drop a random term.")
        root, sigma = effects_root(data, variances), np.sqrt(params[-1])

        def resample(rng: np.random.Generator) -> Array:
            effects = root @ rng.standard_normal(root.shape[1])
            return mean + sigma * (effects + rng.standard_normal(design.n))

        return lambda rng, count: np.array(
            [self._statistic(resample(rng), truth.null) for _ in range(count)]
        )

    def _possible(self, truth: Truth) -> Array:
        """Return the point to draw at. A variance that moves there keeps its correlations."""
        design, null = self._model.data.design, truth.null
        params, before = truth.within(self._model.space), truth.restricted
        for block in design.blocks:
            places = design.p + block.places
            basis = np.eye(len(places))  # the effects whose variances the test bounds
            for k, i in enumerate(places.diagonal()):
                if null.space.names.count(null.space.names[i]) > 1:  # it is bounded at the means
                    basis[k] = block.term.variables.mean(axis=0) / block.term.variables[0, k]
            old, new = (basis @ each[places] @ basis.T for each in (before, params))
            moved = np.maximum(new.diagonal(), 0)
            growth = np.sqrt(moved / np.where(old.diagonal() > 0, old.diagonal(), 1))
            new = old * np.outer(growth, growth)
            np.fill_diagonal(new, moved)
            params[places] = np.linalg.solve(basis, np.linalg.solve(basis, new).T)
        tested = null.tested
        # A null that holds a covariance away from 0 keeps its variances from their bounds.
        met = abs(tested @ (params - before)) <= 1e-9 * abs(tested) @ (abs(params) + abs(before))
        return params if met.all() else before

    def _statistic(self, y: Array, null: Null) -> float:
        """Return the signed likelihood ratio for this outcome, or NaN if a fit fails."""
        try:
            model = replace(self._model, data=MixedData(self._model.data.design, y))
            fitted = model.estimate().over(null.space)
            if fitted.failure:
                return np.nan
            restricted = model.restrict(replace(null, fitted=fitted))
        except (ValueError, ConvergenceError):
            return np.nan
        move = ((restricted.refitted or fitted).params - restricted.params)[: null.space.n_own]
        return signed_ratios(null, move[None], restricted.statistic + restricted.excess)[0]

"""A regression whose tests allow for the jackknife's bias and degrees of freedom."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import linalg

from lrcv._arguments import quoted
from lrcv._contract.fitted import Fitted
from lrcv._fitting.error_model import error_model
from lrcv._fitting.jackknife import UNSEEN_SHARE
from lrcv._fitting.quadratic_form import ErrorModel, moments
from lrcv._models.regression.linear import Linear
from lrcv._typing import Array

_NO_VARIANCE = 1e-8  # of the true one


@dataclass
class Jackknifed(Linear):
    use_t: bool

    def with_small_sample_correction(
        self, fitted: Fitted, tested: Array, nuisance: Array
    ) -> Fitted:
        """Return the fit with an unbiased covariance for these positions.

        The tested block is corrected along its principal axes, so that neither a base level nor
        any other spelling of a joint null can matter.
        """
        space = fitted.space
        biases, turn = np.ones(len(space.names)), np.eye(len(space.names))
        for rows in *nuisance[:, None], tested:
            directions = np.array([space.direction(i) for i in rows])
            found = fitted.remembered(directions.tobytes(), partial(self._bias, directions))
            biases[rows], turn[np.ix_(rows, rows)], df = found
            if biases[rows].min() < _NO_VARIANCE:
                raise ValueError(
                    f"The jackknife has no variance for {quoted(space.names[i] for i in rows)}, "
                    "which one unit alone identifies. Leave out less at a time, or use "
                    'cov="nonrobust".'
                )
        cov = turn @ space.all_covariances(self.cov) @ turn.T
        # A bias below 1 is variance that went unseen, which says nothing of any covariance.
        variances, scales = cov.diagonal() / biases, np.sqrt(np.maximum(biases, 1))
        cov = cov / np.outer(scales, scales)
        np.fill_diagonal(cov, variances)
        back = np.linalg.inv(turn)
        return replace(fitted, cov=back @ cov @ back.T, df=df, jackknife=self._variance)

    def _variance(self, direction: Array) -> tuple[float, float | None]:
        """Return one combination's unbiased variance, which may be unknown, and its df."""
        [bias], _, df = self._bias(direction[None])
        return direction @ self.cov @ direction / bias if bias > _NO_VARIANCE else np.inf, df

    def _bias(self, directions: Array) -> tuple[Array, Array, float | None]:
        """Return the jackknife's mean over the true variance along each principal axis of these
        combinations, the axes as rows, and the degrees of freedom.
        """
        [each] = self.influence(directions)
        assert each.weights is not None
        assert each.design is not None
        assert each.unseen is not None
        [units] = each.dimensions
        mean, df = moments(each.weights, units, each.design, ErrorModel())
        biases, axes = linalg.eigh(mean, each.rows.T @ each.rows)
        unseen = (axes.T @ each.unseen @ axes).diagonal() > UNSEEN_SHARE
        for j in np.flatnonzero(unseen) if each.clusters else ():
            # The bias then stands in for a whole cluster's variance, shared shock and all.
            axis = each.along(axes.T[[j]])
            errors = error_model(axis, units)
            mean = moments(each.weights @ axes[:, [j]], units, each.design, errors)[0]
            biases[j] = min(biases[j], mean.item() / errors.of_sums(axis.rows, units).sum())
        return biases, axes.T, df if self.use_t else None

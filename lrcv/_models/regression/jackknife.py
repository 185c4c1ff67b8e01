"""A regression whose tests allow for the jackknife's bias and degrees of freedom."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import linalg, special

from lrcv._arguments import quoted
from lrcv._contract.fitted import Fitted
from lrcv._contract.influence import Influence
from lrcv._fitting.error_model import error_model
from lrcv._fitting.jackknife import UNSEEN_SHARE
from lrcv._fitting.quadratic_form import ErrorModel, degrees_of_freedom, expected_covariance
from lrcv._models.regression.linear import Linear
from lrcv._typing import Array

_NO_VARIANCE = 1e-8  # of the true one
# If one unit dominates an axis, its residuals hide how large its errors are. A joint test then
# removes only part of the bias, so that large errors leave the variance at most this many times
# too small on average.
_SHORTFALL = 2


@dataclass
class Jackknifed(Linear):
    use_t: bool

    def with_small_sample_correction(
        self, fitted: Fitted, tested: Array, nuisance: Array
    ) -> Fitted:
        """Return the fit with an unbiased covariance for these positions.

        For one tested parameter, each variance is corrected by itself. For several, the whole block
        is corrected along its principal axes, so that no spelling of the null can matter.
        """
        space, blocks = fitted.space, [*nuisance[:, None], tested]

        def bias(rows: Array) -> tuple[Array, Array, float]:
            directions = np.array([space.direction(i) for i in rows])
            return fitted.remembered(directions.tobytes(), partial(self._bias, directions))

        df = bias(tested)[2]
        if len(tested) > 1:
            blocks = [np.r_[tested, nuisance]]
        biases, turn = np.ones(len(space.names)), np.eye(len(space.names))
        for rows in blocks:
            biases[rows], turn[np.ix_(rows, rows)], _ = bias(rows)
            if biases[rows].min() < _NO_VARIANCE:
                raise ValueError(
                    f"The jackknife has no variance for {quoted(space.names[i] for i in rows)}, "
                    'which one unit alone identifies. Use cov="nonrobust". If that unit is a '
                    "cluster whose parts are independent, you can pass those parts as groups."
                )
        margins = np.ones(len(biases))
        if len(tested) > 1 and self.use_t:
            directions = turn[rows][:, rows] @ [space.direction(i) for i in rows]
            each = [self._bias(direction[None])[2] for direction in directions]
            margins[rows] = _margins(np.array(each), len(tested), df)
        cov = turn @ space.all_covariances(self.cov) @ turn.T
        # A bias below 1 is variance that went unseen, which says nothing of any covariance.
        variances, scales = cov.diagonal() / biases, np.sqrt(np.maximum(biases, 1))
        cov = cov / np.outer(scales, scales)
        np.fill_diagonal(cov, variances)
        back = np.linalg.inv(turn) * np.sqrt(margins)
        cov = back @ cov @ back.T
        return replace(fitted, cov=cov, df=df if self.use_t else None, jackknife=self._variance)

    def _variance(self, direction: Array) -> tuple[float, float | None]:
        """Return one combination's unbiased variance, which may be unknown, and its df."""
        [bias], _, df = self._bias(direction[None])
        variance = direction @ self.cov @ direction / bias if bias > _NO_VARIANCE else np.inf
        return variance, df if self.use_t else None

    def _bias(self, directions: Array) -> tuple[Array, Array, float]:
        """Return the bias along each principal axis, the axes as rows, and the degrees of freedom.

        A bias is the mean of the jackknife's variance, divided by the true variance.
        """
        [each] = self.influence(directions)
        assert each.weights is not None
        assert each.design is not None
        assert each.unseen is not None
        [units] = each.dimensions
        mean = expected_covariance(each.weights, units, each.design, ErrorModel())
        # In a balanced design many axes have the same bias, and the estimate breaks the tie.
        tie = 1e-6 * directions @ self.cov @ directions.T / np.mean(each.residuals**2)
        axes = linalg.eigh(mean + tie, each.rows.T @ each.rows)[1]
        biases = np.einsum("ij,ij->j", axes, mean @ axes)
        unseen = (axes.T @ each.unseen @ axes).diagonal() > UNSEEN_SHARE
        for j in np.flatnonzero(unseen) if each.clusters else ():
            # The bias then stands in for a whole cluster's variance, shared shock and all.
            axis = each.along(axes.T[[j]])
            biases[j] = min(biases[j], _bias_under(error_model(axis, units), axis))
        removed = np.ones(len(biases))
        for j in np.flatnonzero(biases > _SHORTFALL) if len(biases) > 1 else ():
            least = max(_bias_of_main_unit(each.along(axes.T[[j]])), 1)
            removed[j] = min(_SHORTFALL * least / biases[j], 1)
        # An axis whose variance is left too large hardly matters to a joint statistic.
        df = degrees_of_freedom(each.weights @ axes, units, each.design, removed)
        return biases * removed, axes.T, df


def _bias_under(errors: ErrorModel, axis: Influence) -> float:
    """Return the bias of one estimate's variance, if the errors follow this model."""
    assert axis.weights is not None
    assert axis.design is not None
    [units] = axis.dimensions
    mean = expected_covariance(axis.weights, units, axis.design, errors)
    return mean.item() / errors.of_sums(axis.rows, units).sum()


def _bias_of_main_unit(axis: Influence) -> float:
    """Return the bias if the most influential unit's errors are far larger than all the rest."""
    [units] = axis.dimensions
    codes = np.arange(units.count) if units.codes is None else units.codes
    main = units.sums(axis.rows[:, 0] ** 2).argmax()
    return _bias_under(ErrorModel(np.where(codes == main, 1, 1e-6)), axis)


def _margins(each: Array, restrictions: int, df: float) -> Array:
    """Return a factor on the variance along each axis, whose degrees of freedom are `each`.

    Hotelling's law takes all axes to be measured equally well. One that rests on a single unit
    would by itself make a test at 5% reject 11% of true nulls. Its variance is raised until it
    needs the t-ratio that it would if tested alone, which leaves the power along the other axes.
    """
    left = max(df - restrictions + 1, 1)
    critical = special.fdtri(restrictions, left, 0.95) * restrictions * df / left
    return np.maximum(special.stdtrit(each, 0.025) ** 2 / critical, 1)

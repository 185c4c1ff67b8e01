"""The generalised method of moments, with a user's own moment conditions."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lrcv import _arguments as check
from lrcv._contract.finding import unconverted
from lrcv._fitting.information import flat_direction
from lrcv._fitting.long_run import hac_lags, long_run_cov
from lrcv._fitting.newton import maximise
from lrcv._inference.fit import Fit
from lrcv._input.bounds import Bounds, read_start
from lrcv._linalg import inverse, is_positive_definite
from lrcv._models.gmm.flatness import doubts_about_flatness, refuse_standard_deviations
from lrcv._models.gmm.moments import Moments, sizes
from lrcv._models.gmm.objective import Criterion
from lrcv._models.gmm.problem import GMMProblem
from lrcv._typing import Array


class GMM:
    """The generalised method of moments, within bounds.

    The estimate minimises n ḡ′Wḡ, where ḡ is the mean of the moments. The statistic is the rise
    in that criterion under the null, with the same W. The one-step estimate is one Gauss-Newton
    step, and its covariance is the sandwich, so tests are valid for any W.

    The moments must hold, be smooth, and have a Jacobian of full rank, on the bounds too. So enter
    a random coefficient by its variance, with integration nodes that are symmetric about 0. A
    standard deviation has a zero derivative at 0, and is refused. The paper verifies its
    assumptions for no GMM model.

    With more moments than parameters, summaries report Hansen's J test that the moments hold. It is
    taken at the one-step estimate, so it is χ² on a bound too. It needs the optimal weight, so
    after a given one it uses the inverse of the moments' covariance at the estimate. It
    rejects too often if the moments are weak.

    A test warns, with its predicted size, if it would reject too often for one of these reasons:

    - **Many moments for the rows.** The optimal weight is then noisy, and the covariance too small
      (Windmeijer 2005). A fixed weight cures that.
    - **Weak moments.** The estimate is biased, and its covariance moves with its error. The test's
      summary then reports Stock and Wright's (2000) S test of the same null, which holds however
      weak they are. It is two-sided, gains nothing from the bounds, and also rejects if the moments
      are false. The values that it does not reject are a confidence set, which may be unbounded.
      No sample shows how endogenous a weak regressor is, so this warning errs towards caution.

    Parameters
    ----------
    moments_obs
        Takes an array of parameters, in the order of `start`, and returns an n by m array: a row
        for each independent observation or cluster, and a column for each moment. It is never
        called outside `bounds`, and may return NaN where the model is undefined.
    start, bounds
        As in :class:`Likelihood`.
    weight
        A positive definite m by m matrix W, or ``"optimal"`` for two steps. Each takes W to be the
        inverse of the mean of gg′: the first at `start`, and the second at the first's estimate.
        So units do not matter, and `start` matters a little, as any first step's weight does.

    Examples
    --------
    >>> import numpy as np, lrcv
    >>> rng = np.random.default_rng(0)
    >>> z, shock = rng.normal(size=(500, 3)), rng.normal(size=500)
    >>> price = z.sum(axis=1) + shock
    >>> sales = -0.5 * price + shock
    >>> def moments_obs(params):
    ...     return z * (sales - params[0] * price)[:, None]
    >>> fit = lrcv.GMM(moments_obs, {"price": 0}, bounds={"price": (None, 0)}).fit()
    >>> fit.params.round(1).to_dict(), fit.lr_test("price").reject
    ({'price': -0.5}, True)
    """

    def __init__(
        self,
        moments_obs: Callable[[Array], ArrayLike],
        start: Any,
        *,
        bounds: Bounds = None,
        weight: str | ArrayLike = "optimal",
    ) -> None:
        if not callable(moments_obs):
            raise TypeError("moments_obs must be a function of an array of parameters.")
        self._moments = Moments(moments_obs, *read_start(start, bounds))
        self._weight = _given_weight(weight, *self._moments.shape)

    def fit(self, cov: str = "sandwich", *, maxlags: int | None = None, max_iter: int = 200) -> Fit:
        """Minimise the criterion by Newton's method within the bounds.

        Parameters
        ----------
        cov
            ``"sandwich"`` takes the rows to be uncorrelated. ``"HAC"`` allows for autocorrelation,
            in the optimal weight too.
        maxlags
            As in :meth:`Regression.fit`.
        max_iter
            The most Newton steps, in each step here and under each null.
        """
        moments, nobs = self._moments, self._moments.shape[0]
        lags = hac_lags(check.choice(cov, "cov", ("sandwich", "HAC")), maxlags, nobs)
        max_iter = check.integer(max_iter, "max_iter", 1)
        refuse_standard_deviations(moments, moments.start)
        weight, params, first = self._weight, moments.start, None
        if weight is None:
            first = Criterion(moments, _first_weight(moments.at(params).terms), 0, moments.space)
            params = self._minimise(first, params, max_iter)
            first = replace(first, estimate=params)
            weight = _optimal_weight(moments.at(params).terms, lags)
        criterion = Criterion(moments, weight, lags, moments.space, first=first)
        params = self._minimise(criterion, params, max_iter)
        refuse_standard_deviations(moments, params)  # another parameter may have hidden one before
        doubts = tuple(doubts_about_flatness(moments, params))
        if fault := criterion.fault(params):
            raise ValueError(" ".join([fault, *doubts]))
        fitted = GMMProblem(
            name=f"GMM with {'a two-step' if self._weight is None else 'a given'} weight",
            space=moments.space,
            nobs=nobs,
            objective=replace(criterion, estimate=params),
            start=params,
            units=np.ones(len(params)),
            offset=None,
            score_cov=criterion.score_cov,
            cov_type=f"HAC ({lags} lags)" if cov == "HAC" else cov,
            max_iter=max_iter,
        ).estimate()
        return Fit(replace(fitted, findings=unconverted(doubts)))

    def _minimise(self, criterion: Criterion, start: Array, max_iter: int) -> Array:
        space = self._moments.space
        return maximise(criterion, start, space.lower, space.upper, max_iter).params


def _given_weight(weight: Any, nobs: int, count: int) -> Array | None:
    """For the moments' sums, and not their means."""
    if isinstance(weight, str):
        if weight != "optimal":
            raise ValueError(f'weight must be "optimal" or a matrix, not {weight!r}.')
        return None
    matrix = check.positive_definite(weight, "weight")
    if len(matrix) != count:
        raise ValueError(
            f"weight must be {count} by {count}, with a row for each moment, but has shape "
            f"{matrix.shape}."
        )
    return matrix / nobs


def _first_weight(terms: Array) -> Array:
    """The identity would depend on units, and do badly with correlated instruments."""
    products = terms.T @ terms
    return inverse(products) if is_positive_definite(products) else np.diag(sizes(terms) ** -2)


def _optimal_weight(terms: Array, lags: int) -> Array:
    covariance = long_run_cov(terms, lags)
    if not is_positive_definite(covariance):
        columns = np.flatnonzero(flat_direction(covariance) > 0.01).tolist()
        raise ValueError(
            f"The moments in columns {columns} are collinear or 0 at "
            "the first step's estimate, so there is no optimal weight. Drop one of them."
        )
    return inverse(covariance)

"""The generalised method of moments, with a user's own moment conditions."""

from collections.abc import Callable, Iterator
from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lrcv import _arguments as check
from lrcv._checks.gmm import flat_moments, j_test, weak_moments
from lrcv._contract.finding import Finding
from lrcv._contract.fitted import Null, Restricted
from lrcv._contract.influence import Influence
from lrcv._contract.space import Space
from lrcv._fitting.equations import Equations
from lrcv._fitting.long_run import hac_lags
from lrcv._fitting.newton import Maximum
from lrcv._fitting.quasi_likelihood import QuasiLikelihood
from lrcv._inference.fit import Fit
from lrcv._input.bounds import Bounds, read_start
from lrcv._keywords import explains_keywords
from lrcv._models.gmm.estimation import Estimator
from lrcv._models.gmm.influence import influence_on
from lrcv._models.gmm.moments import Moments
from lrcv._models.gmm.objective import Criterion
from lrcv._typing import Array


@explains_keywords
class GMM:
    """The generalised method of moments, within bounds.

    The estimate minimises n ḡ′Wḡ, where ḡ is the mean of the moments. The statistic is the rise
    in that criterion under the null, with the same W. The one-step estimate is one Gauss-Newton
    step, and its covariance is the sandwich, so tests are valid for any W.

    The moments must hold, be smooth, and have a Jacobian of full rank, on the bounds too. So enter
    a random coefficient by its variance, with integration nodes that are symmetric about 0. A
    standard deviation has a zero derivative at 0, and is refused unless it has no bound there and
    its estimate is far from 0. The paper verifies its assumptions for no GMM model.

    With more moments than parameters, summaries report Hansen's J test that the moments hold. It is
    taken at the one-step estimate, so it is χ² on a bound too. It needs the optimal weight, so
    after a given one it uses the inverse of the moments' covariance at the estimate. It
    rejects too often if the moments are weak. With too few rows for it to reject, the summary says
    so, and gives no p-value.

    A test warns in these cases, among others:

    - **Many moments for the rows.** The optimal weight is then imprecise, and the covariance too
      small (Windmeijer 2005). A fixed weight cures that.
    - **Weak moments.** The estimate is biased, and its covariance moves with its error. So lrcv
      compares the evidence against a null with that of a score test which allows for both, and
      warns if that is clearly less. The test's summary then reports Stock and Wright's (2000) S
      test of the same null, which holds however weakly the moments identify the tested
      parameters, provided that they identify the others well. It is two-sided, gains nothing from
      the bounds, and also rejects if the moments are false.

    The search is local. If it ends where the moments' means are clearly not 0, it is repeated from
    four other points. lrcv keeps a fit that is clearly better, and warns of one that is different.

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
        criterion, findings = Estimator(moments, self._weight, lags, max_iter).solve()
        findings += flat_moments(moments, criterion.estimate)
        criterion.require_usable()
        fitted = _Problem(
            name=f"GMM with {'a two-step' if self._weight is None else 'a given'} weight",
            space=moments.space,
            nobs=nobs,
            objective=criterion,
            start=criterion.estimate,
            units=np.ones(len(moments.start)),
            offset=None,
            score_cov=criterion.score_cov,
            cov_type=f"HAC ({lags} lags)" if cov == "HAC" else cov,
            max_iter=max_iter,
        ).estimate()
        return Fit(replace(fitted, findings=(*findings, *j_test(criterion))))


class _Problem(QuasiLikelihood):
    """A GMM fit as a test sees it."""

    objective: Criterion
    expected = True

    def _climb(self, start: Array, space: Space, equations: Equations | None = None) -> Maximum:
        """Return the maximum, after telling the criterion which parameters a null holds still."""
        within = copy(self)
        within.objective = replace(self.objective, space=space)
        return QuasiLikelihood._climb(within, start, space, equations)

    def influence(self, directions: Array) -> Iterator[Influence]:
        """Return the rows' influence on these combinations of the estimates."""
        return influence_on(self.objective, self.maximum.params, directions)

    def check(self, null: Null, restricted: Restricted) -> Iterator[Finding]:
        """Yield a finding if the information is singular, or else if the moments are weak."""
        irregular = [*super().check(null, restricted)]
        yield from irregular or weak_moments(self.objective, self.maximum.params, null, restricted)


def _given_weight(weight: Any, nobs: int, count: int) -> Array | None:
    """Return the weight for the moments' sums, and not their means, or None for two steps."""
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

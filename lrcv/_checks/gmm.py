"""Whether moment conditions hold, are strong, and have a slope where a test needs one.

The J and S tests each end with a linear step that ignores the bounds, so that their laws are χ² on
a bound too.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import linalg, special

from lrcv._contract.finding import Finding
from lrcv._contract.fitted import Null, Restricted
from lrcv._fitting.long_run import long_run_cov
from lrcv._models.gmm.moments import Expansion, Moments, sizes, smoothed
from lrcv._models.gmm.objective import Criterion
from lrcv._typing import Array

CLEAR_REJECTION = 0.01  # a p-value that rejects at every usual level
# If a J test's critical value is this share of the most that its statistic can be, it rejects about
# one true null in a hundred or fewer, and hardly any more false ones.
UNREACHABLE_SHARE = 0.65
# A two-sided p-value above this is clear of 10%, and so of 5% on one side.
NO_EVIDENCE = 0.125
# A t-ratio that is overstated by this much takes a one-sided test at 5% to 9%, and a two-sided one
# to 7%.
OVERSTATED_RATIO = 0.3
VISIBLE_DISTANCE = 3  # standard errors, within which the truth may lie
FLAT_ORDER = 1.6  # moments that move like this power of a parameter are more square than linear
_STEPS = 20
_SETTLED = 1e-2  # a fall in the S statistic that is not worth another step


def j_test(criterion: Criterion) -> Iterator[Finding]:
    """Yield Hansen's test that the moments hold, if there are more of them than parameters."""
    point = criterion.moments.at(criterion.estimate)
    df = len(point.sums) - len(point.params)
    both = np.column_stack([point.sums, point.jacobian])
    if criterion.first is None:
        both = point.whitened(both, criterion.lags)
    else:
        both = np.linalg.cholesky(criterion.weight).T @ both
    if not (df and np.isfinite(both).all()):
        return
    facts = _chi_squared(_step(both[:, 0], both[:, 1:])[1], df)
    # The statistic cannot exceed the number of independent rows.
    most, critical = len(point.terms) / (criterion.lags + 1), special.chdtri(df, 0.05)
    if facts["statistic"] < critical and critical > UNREACHABLE_SHARE * most:
        yield Finding("j_cannot_reject", most=most, critical=critical, **facts)
    else:
        cure = "find_false_moment" if facts["pvalue"] < CLEAR_REJECTION else ""
        yield Finding("j_test", cure, **facts)


def weak_moments(
    criterion: Criterion, estimate: Array, null: Null, restricted: Restricted
) -> Iterator[Finding]:
    """Yield a finding, and the S test, if a test's evidence needs the moments to be strong.

    Both t-ratios are of one step from the restricted fit. The first has the moments' covariance at
    the estimate, as the test has. Weak moments bias it in two ways: that covariance moves with the
    estimate's error, and each row's derivatives are correlated with its own moments. So the second
    has the covariance under the null, and leaves out each row's product with itself. Only the null
    can show how endogenous a weak regressor is, which is why they are taken there.
    """
    lags, tested = criterion.lags, null.tested
    point = criterion.moments.at(restricted.params[: len(estimate)])

    fitted = Expansion(criterion.moments, estimate)
    if not np.isfinite(point.jacobian + point.misfit(lags) + fitted.misfit(lags)).all():
        return
    sensitivity, weight = criterion.sensitivity(point.jacobian), criterion.weight
    mixes = tested @ sensitivity

    def ratio(steps: Array, terms: Array) -> Any:
        scores = (terms - terms.mean(axis=0)) @ mixes.T
        return np.sqrt(steps @ np.linalg.solve(long_run_cov(scores, lags), steps))

    usual = ratio(mixes @ point.sums, fitted.terms)
    evidence = max(usual**2, restricted.statistic / criterion.unit(estimate))
    if special.chdtrc(len(tested), evidence) > NO_EVIDENCE:
        return
    surplus = weight - weight @ point.jacobian @ sensitivity
    own = smoothed(point.terms - point.terms.mean(axis=0), lags) @ surplus
    products = point.differences(lambda at: np.vdot(criterion.moments(at), own)).scores()[0]
    sums = point.sums - np.linalg.solve(weight, products @ sensitivity)
    # The rows' own products also hold 1/n of the true signal for each surplus moment.
    robust = ratio(mixes @ sums, point.terms) / (1 - (len(weight) - len(estimate)) / len(own))
    pvalues = special.chdtrc(len(tested), [usual**2, robust**2])
    if usual - robust > OVERSTATED_RATIO and pvalues[1] > CLEAR_REJECTION:
        facts = _s_test(criterion, point, tested)
        yield Finding("s_test", **facts)
        if facts["pvalue"] > CLEAR_REJECTION:  # far from the truth, a score can fall back to 0
            yield Finding("weak_moments", "use_s_test", names=null.names, pvalues=pvalues)


def _s_test(criterion: Criterion, point: Expansion, tested: Array) -> dict:
    """Return the test by the least continuously updated criterion that keeps what is `tested`.

    The weight is updated because the other parameters' estimates may be far from the truth.
    """
    moments, lags, space = criterion.moments, criterion.lags, criterion.space
    units = 1 / sizes(point.whitened(point.jacobian, lags))
    free = units[:, None] * linalg.null_space(tested * units)

    def standardised(params: Array) -> Array:
        there = Expansion(moments, params)
        return there.whitened(there.sums, lags)

    for _ in range(_STEPS):
        slopes = np.nan_to_num(point.differences(standardised).scores() @ free)
        step, statistic = _step(point.whitened(point.sums, lags), slopes)
        trials = (point.params - free @ step / 2**halvings for halvings in range(6))
        points = (moments.at(np.clip(trial, space.lower, space.upper)) for trial in trials)
        goal = point.misfit(lags) - _SETTLED
        if (better := next((each for each in points if each.misfit(lags) < goal), None)) is None:
            break
        point = better
    return _chi_squared(statistic, len(slopes) - len(step))


def _step(values: Array, slopes: Array) -> tuple[Array, float]:
    """Return the least-squares step, and the sum of squares that it leaves."""
    step = np.linalg.lstsq(slopes / sizes(slopes), values)[0] / sizes(slopes)
    return step, np.sum((values - slopes @ step) ** 2)


def _chi_squared(statistic: float, df: int) -> dict:
    """Return the facts of a χ² test."""
    pvalue = special.chdtrc(df, statistic)
    return {"statistic": statistic, "df": df, "pvalue": pvalue, "tiny": pvalue < 0.001}


def flat_moments(moments: Moments, params: Array) -> Iterator[Finding]:
    """Yield a finding for each parameter that acts like a standard deviation, or refuse it.

    Moments depend on a standard deviation σ through σ², so their derivative at 0 is 0, and the
    limit law needs one of full rank. A derivative that is exactly 0 or infinite is refused. One on
    a bound can also be too small to matter, as when random draws simulate σ. So that is measured as
    far as the data can see, with the other parameters refitted.
    """
    space, estimate = moments.space, moments.at(params)
    whiten = np.linalg.cholesky(estimate.plain_weight).T
    slopes = np.nan_to_num(whiten @ estimate.jacobian)
    for i, name in enumerate(space.names):
        point = params.copy()
        point[i] = np.clip(0, space.lower[i], space.upper[i])
        others = np.delete(slopes / sizes(slopes), i, axis=1)
        unexplained = whiten - others @ np.linalg.pinv(others) @ whiten
        sums, on_bound = moments(point).sum(axis=0), space.on_bound(point)[i]
        if not on_bound and np.linalg.norm(unexplained @ (sums - estimate.sums)) > VISIBLE_DISTANCE:
            continue
        order = np.nan if point[i] else _order(moments, point, i, whiten * 1e4)
        if 1.9 < order < 4.1:  # beyond that lies a kink, or a function that is not finite
            raise ValueError(
                f"The moments have a zero derivative in {name!r} at 0, so no test is valid near "
                "there. If that parameter is a standard deviation, use the variance in its place. "
                "If it is surely far from 0, give it a bound that keeps it away from 0."
            )
        if abs(order - 0.5) < 0.05:
            raise ValueError(
                f"The moments move like the square root of {name!r} at 0, so no test is valid near "
                "there. If the parameter is the variance of a random coefficient, use integration "
                "nodes that are symmetric about 0, such as a product rule or antithetic draws."
            )
        if on_bound and _order(moments, point, i, unexplained / VISIBLE_DISTANCE) > FLAT_ORDER:
            yield Finding("flat_moments", "use_variance", names=(name,))


def _order(moments: Moments, point: Array, i: int, metric: Array) -> float:
    """Return the power of h with which the moments move as parameter `i` leaves `point` by h.

    It is measured where `metric` times that move has a length near 1, and is NaN if there is none.
    """
    ends = moments.space.upper[i] - point[i], moments.space.lower[i] - point[i]
    farther = max(ends, key=abs)
    direction, longest = np.eye(len(point))[i] * np.sign(farther), abs(farther) / 2
    origin, step = moments(point), abs(moments.hint[i])

    def distance(step: float) -> Any:
        return np.linalg.norm(metric @ (moments(point + step * direction) - origin).sum(axis=0))

    for _ in range(12):
        step = min(step, longest)
        if not (far := distance(step)) > 0:
            step *= 1e3 if far == 0 else 1e-3
            continue
        order = np.log2(far / max(distance(step / 2), 1e-9 * far))
        if 1 / 2 < far < 2 or (step == longest and far < 1):
            return order
        step *= np.clip(far ** (-1 / np.fmax(order, 0.5)), 1e-8, 1e2)
    return np.nan

"""Whether the residuals of a mixed model show a fault that would mislead this test.

A fault adds some matrix to V. Its score, judged against samples from the fitted model, says
whether it is there. One scoring step says how large it is, and so what it does to the test.
"""

from collections.abc import Iterator
from functools import lru_cache
from itertools import compress

import numpy as np
from scipy import stats

from lrcv._contract.finding import Finding
from lrcv._contract.fitted import Null, Restricted
from lrcv._contract.influence import Units
from lrcv._input.labels import nested
from lrcv._linalg import inverse_root
from lrcv._models.mixed.data import MixedData
from lrcv._models.mixed.residuals import Residuals, quadratic_form
from lrcv._models.mixed.satterthwaite import groups_behind
from lrcv._typing import Array

# Each of the three checks shares this among all the parameters that it could be asked about. So
# under a tenth of the tables from a true model warn, however many rows they have.
CHECK_LEVEL = 0.03
# A test at 5% rejects 8% if its estimate's mean squared error exceeds the model's by this share,
# or, if it is one-sided, when the estimate is biased by this many standard errors.
TOLERATED_HARM = 0.25
# With fewer groups, a symmetric 95% interval for a variance by ML misses over 8% of the time.
MANY_GROUPS = 50
# A likelihood ratio is significant at 5% above this, for one parameter on its bound.
SIGNIFICANT_RATIO = 2.71

# The rows of a table share the last residuals, which are too large to keep with every fit.
_residuals = lru_cache(maxsize=1)(Residuals)


def check_mixed(
    data: MixedData, variances: Array, reml: bool, null: Null, restricted: Restricted
) -> Iterator[Finding]:
    """Yield the findings about a test of `null`."""
    p, directions = data.design.p, null.tested
    rows, tested = directions @ data.to_user, np.any(directions[:, p:], axis=0)
    at_bound = null.values == null.space.lower[null.gamma]

    def examine() -> Iterator[Finding]:
        residuals = _residuals(data, *variances)
        if (is_fixed := rows[:, :p].any(axis=1)).any():
            yield from _small_standard_error(residuals, null, rows[is_fixed, :p])
        if tested.any():
            yield from _biased_variance(residuals, null, rows[:, p:] * variances[-1], at_bound)
        if not at_bound.any():  # a variance of 0 has no effects that could be far from normal
            yield from _not_normal(residuals, null, tested)

    # An interval asks at many nulls, and gets one answer at all that are off the bound.
    yield from null.fitted.remembered((null.names, *at_bound), lambda: [*examine()])

    # At the bound a t-ratio errs on the safe side, which matters only if there is evidence to lose.
    few = groups_behind(data, variances, reml) < MANY_GROUPS
    if few[tested].any() and (not at_bound.any() or restricted.statistic > SIGNIFICANT_RATIO):
        # All are named, so that a table warns once.
        names = tuple(compress(null.space.names[p:], few))
        yield Finding("skewed_estimate", "use_auto", names=names, groups=MANY_GROUPS)


def _small_standard_error(residuals: Residuals, null: Null, contrasts: Array) -> Iterator[Finding]:
    """Yield a finding if clustering by some grouping, or by row, makes the standard error larger.

    Several contrasts are made orthonormal and averaged, so that their coding cannot matter.
    """
    design, moves = residuals.design, contrasts @ residuals.bread
    moves = inverse_root(moves @ contrasts.T) @ moves
    regressors, influence = moves @ design.basis.T, residuals.weighted_basis @ moves.T
    # Terms with the same levels are one grouping, which has the name of the first.
    terms = {block.term.codes.tobytes(): block.term for block in design.blocks[::-1]}.values()
    groupings = {term.grouping: term.codes for term in terms}
    outermost = sorted(
        name
        for name, inner in groupings.items()
        if sum(nested(inner, outer) for outer in groupings.values()) == 1
    )
    level = CHECK_LEVEL * len(moves) / design.p / (len(groupings) + 1)
    for grouping, codes in [*groupings.items(), ("", None)]:
        of_residuals, of_influence = (
            np.sum([quadratic_form(x, x, codes, columns) for x in regressors], axis=0)
            for columns in (residuals.columns, influence)
        )
        pvalue, step, slopes = residuals.score(of_residuals, by_row=not grouping)
        harm = step * np.mean(of_influence - slopes @ residuals.own_forms(influence))
        if pvalue < level and harm > TOLERATED_HARM:
            yield Finding(
                "small_standard_error",
                {1: "jackknife_outermost", 2: "cluster_two_way"}.get(len(outermost), "widen"),
                "by_grouping" if grouping else "by_row",
                names=null.names,
                size=np.sqrt(1 + harm),
                grouping=grouping,
                outermost=outermost,
            )


def _biased_variance(
    residuals: Residuals, null: Null, rows: Array, at_bound: Array
) -> Iterator[Finding]:
    """Yield a finding if the errors follow a random slope's variable, and pass for a variance."""
    columns, std_errs = residuals.columns, np.sqrt(null.fitted.cov.diagonal()[null.gamma])
    variables = [(block.term, i) for block in residuals.design.blocks for i in block.term.slopes]
    for term, i in variables:
        x = term.variables[:, i] - term.variables[:, i].mean()
        # Four tests of the errors' variance share half of the level, and one of order has the rest.
        # Their weights have a mean of 0, so that var(residual) stands for the average variance.
        linear, square = [x, x * x - x.var()] @ np.square(columns)
        forms = [("unequal_errors", 8, each) for each in (linear, -linear, square, -square)]
        if len(np.unique(x)) > 2:  # the two values of a dummy are not times
            forms.append(("serial", 2, _lag_one(term.codes, x, columns)))
        for cause, parts, form in forms:
            pvalue, step, slopes = residuals.score(form, by_row=cause != "serial")
            biases = step * rows @ slopes
            harms = (biases / std_errs) ** np.where(at_bound, 1, 2)
            harm, bias, name = max(zip(harms, biases, null.names, strict=True))
            if pvalue < CHECK_LEVEL / parts / len(variables) and harm > TOLERATED_HARM:
                yield Finding(
                    "biased_variance",
                    "fit_serial" if cause == "serial" else "subtract_bias",
                    cause,
                    names=(name,),
                    size=harm,
                    bias=bias,
                    slope=term.slopes[i],
                    grouping=term.grouping,
                )


def _lag_one(codes: Array, times: Array, columns: Array) -> Array:
    """Return the quadratic form of a correlation between successive times within a group.

    Rows at one time are summed, since they have no order.
    """
    cells, positions = np.unique(codes + 1j * times, return_inverse=True)  # by group, then time
    sums = Units(positions, 0).products(np.ones(len(codes)), columns)
    return 2 * (np.diff(cells.real) == 0) @ (sums[1:] * sums[:-1])


def _not_normal(residuals: Residuals, null: Null, tested: Array) -> Iterator[Finding]:
    """Yield a finding if what these variances describe fails Shapiro and Francia's test.

    At an excess kurtosis of κ, an estimated variance varies 1 + κ/2 times as much as if normal.
    """
    for _, variable, codes in compress(residuals.components, tested):
        effects = Units(codes, 0).products(variable, residuals.columns)
        sizes = effects.std(axis=1)
        informative = sizes > 1e-6 * sizes.max()
        effects = np.sort(effects[informative] / sizes[informative, None], axis=0)
        observed, count = effects[:, 0], len(effects)
        if observed.std() < 1e-6:
            continue
        skewness, kurtosis = stats.skew(observed), stats.kurtosis(observed)
        # A sample shows skewness sooner than the kurtosis that comes with it, taken as a gamma's.
        harm = max(kurtosis, 1.5 * skewness**2) / 2
        if harm > TOLERATED_HARM:
            quantiles = stats.norm.ppf((np.arange(count) + 0.5) / count)
            misfit = np.log(count - stats.zscore(quantiles) @ stats.zscore(effects))
            if residuals.score(misfit)[0] < CHECK_LEVEL / len(tested):
                yield Finding(
                    "not_normal",
                    "widen",
                    names=null.names,
                    size=np.sqrt(1 + harm),
                    of_errors=codes is None,
                    skewness=skewness,
                    kurtosis=kurtosis,
                )

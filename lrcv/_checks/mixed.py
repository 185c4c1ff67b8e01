"""Whether the residuals show a fault in the model that would mislead this test.

A fault adds some matrix to V. Its score, judged against samples from the fitted model, says
whether it is there. One scoring step says how large it is, and so what it does to the test. The
faults that could matter share one level, and only one that does matter is reported.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from lrcv._contract.finding import Finding, unconverted
from lrcv._contract.fitted import Null, Restricted
from lrcv._contract.influence import Influence
from lrcv._linalg import inverse
from lrcv._models.mixed.data import RESIDUAL, Block, MixedData
from lrcv._models.mixed.objective import Point
from lrcv._models.mixed.residuals import Form, Residuals, Score, level_sums
from lrcv._models.mixed.satterthwaite import ml_influence
from lrcv._models.mixed.terms import Term
from lrcv._typing import Array

_LEVEL = 0.033  # which leaves room under 5% for the error of the simulated law
_PLAIN = 3.0  # a score that could hardly be missed
# Each of these alone makes a 5% test reject 8%.
_INFLATION = 0.25  # of the estimate's variance
_SHIFT_ONE_SIDED, _SHIFT_TWO_SIDED = 0.24, 0.5  # of its mean, in standard errors
_FEWEST_LEVELS = 8
_MANY_GROUPS = 100  # with fewer, a symmetric 95% interval for a variance misses over 7% of the time
_TINY = 1e-12
_BY_HAND = "lrcv.Likelihood can fit such errors, with one term for each group."


@dataclass(frozen=True)
class Fault:
    """It matters if its score times `sign` is at least `harmful`."""

    score: Score
    sign: int
    harmful: float
    message: Callable[[], str]
    weight: float = 1.0  # its share of the level

    @property
    def z(self) -> float:
        return self.sign * self.score.z


@dataclass(frozen=True)
class Tested:
    """A combination of the internal variances, in units of its standard error."""

    row: Array
    at_bound: bool
    effects: Sequence[tuple[Block, int]]  # those that it is about, and none for the residual


def influences(
    data: MixedData, variances: Array, reml: bool, directions: Array
) -> Iterator[Influence]:
    """Yield the groups' influence on these combinations of the parameters, if ML ignores it."""
    fixed = directions[:, : data.design.p]
    if not reml and fixed.any():
        yield ml_influence(data, variances, fixed[fixed.any(axis=1)])


def skewed_variances(data: MixedData, point: Point) -> tuple[int, ...]:
    """Return the positions of the variances whose estimates are far from normal."""
    few = point.groups < _MANY_GROUPS
    for block in data.design.blocks:
        few[block.parameters] = few[block.places.diagonal()].any()
    return tuple((data.design.p + np.flatnonzero(few)).tolist())


def check_mixed(
    data: MixedData, variances: Array, reml: bool, null: Null, restricted: Restricted
) -> Iterator[Finding]:
    """Yield what the residuals show. That depends only on which null values are on a bound."""
    at_bound = tuple((null.values == null.space.lower[null.gamma]).tolist())
    faults = _faults(data, variances, reml, null, at_bound)
    yield from null.fitted.remembered(
        (null.names, at_bound), lambda: unconverted(worst(list(faults)))
    )


def _faults(
    data: MixedData, variances: Array, reml: bool, null: Null, at_bound: Sequence[bool]
) -> Iterator[Fault]:
    space, p, tested, residuals = null.space, data.design.p, [], Residuals(data, variances)
    cov = inverse(Point(data, reml, variances).information)
    for i, is_at_bound in zip(null.gamma, at_bound, strict=True):
        direction = space.direction(i)
        row = direction @ data.to_user
        if direction[:p].any():
            yield from fixed_effect_faults(residuals, space.names[i], row[:p])
            continue
        effects = [
            (block, j)
            for block in data.design.blocks
            for pair in block.pairs[direction[p + block.parameters] != 0]
            for j in pair
        ]
        tested.append(Tested(row[p:] / np.sqrt(row[p:] @ cov @ row[p:]), is_at_bound, effects))
    if tested:
        yield from variance_faults(residuals, tested)


def worst(faults: Sequence[Fault]) -> Iterator[str]:
    possible = [f for f in faults if f.harmful <= max(f.z, _PLAIN)]
    level = _LEVEL / max(sum(fault.weight for fault in possible), 2)
    found = [
        fault
        for fault in possible
        if fault.score.pvalue(fault.sign) < level * fault.weight and fault.z >= fault.harmful
    ]
    if found:
        yield max(found, key=lambda fault: fault.z / fault.harmful).message()


def _products(first: Array, second: Array, codes: Array, columns: Array) -> Array:
    """The form of a covariance between two random slopes, or of one slope's variance."""
    variables = first[:, None] if second is first else np.column_stack([first, second])
    sums = level_sums(variables, codes, columns)
    return (sums[:, 0] * sums[:, -1]).sum(axis=0)


def _neighbours(codes: Array, order: Array, columns: Array) -> Array:
    """The form of a correlation between neighbours within a group."""
    linked = codes[order[1:]] == codes[order[:-1]]
    return 2 * np.einsum("ij,ij->j", columns[order[1:][linked]], columns[order[:-1][linked]])


def _spread_score(residuals: Residuals, variable: Array) -> Score | None:
    """Of an error variance that is linear in `variable`. Heavy tails alone must not raise it."""
    squares = np.square(residuals.columns)
    if score := residuals.score(variable @ squares):
        noise = squares.std(axis=0) / squares.mean(axis=0)
        excess = max(noise[0] / noise[1:].mean(), 1)
        return replace(score, z=score.z / excess)
    return None


def fixed_effect_faults(residuals: Residuals, name: str, contrast: Array) -> Iterator[Fault]:
    """The model's variance for this estimate, against one clustered by each grouping or by row."""
    design, move = residuals.design, residuals.bread @ contrast
    regressor, influence = design.basis @ move, (residuals.weighted_basis @ move)[:, None]
    own = residuals.own_forms(influence)[:, 0]

    def fault(score: Score, form: float, cause: Callable[[], tuple[str, str]]) -> Fault:
        per_z = 2 * (form - score.slopes @ own) / (score.sd * contrast @ move)

        def message() -> str:
            what, cure = cause()
            return (
                f"The residuals show that {what}, which the model leaves out. So the standard "
                f"error of {name!r} is too small, and its test rejects too often. {cure}"
            )

        return Fault(score, 1, _INFLATION / max(per_z, _TINY), message)

    for grouping in design.groupings:
        form = partial(_products, regressor, regressor, grouping.codes)
        if score := residuals.score(form(residuals.columns)):
            cause = partial(_missing_slope, residuals, regressor, grouping.codes)
            yield replace(fault(score, form(influence)[0], cause), weight=2)
    if score := _spread_score(residuals, regressor**2):
        unequal = "the errors' variance changes with the regressors", _clustered(None)
        yield fault(score, regressor**2 @ influence[:, 0] ** 2, lambda: unequal)


def _clustered(grouping: str | None) -> str:
    groups = repr(grouping) if grouping else "the outermost groups"
    return f'Transform y, or use lrcv.Regression with cov="jackknife", clustered by {groups}.'


def _missing_slope(residuals: Residuals, regressor: Array, codes: Array) -> tuple[str, str]:
    """What a clustered variance has found, and its cure."""
    design = residuals.design
    terms = [block.term for block in design.blocks if np.array_equal(block.term.codes, codes)]
    grouping, counts = terms[0].grouping, np.bincount(codes)

    def explained(column: Array) -> float:
        """Of the regressor, by a slope on this column in each group."""
        within = column - (np.bincount(codes, column) / counts)[codes]
        sizes = np.bincount(codes, within**2) + 1e-12 * (column @ column)
        return float(np.sum(np.bincount(codes, within * regressor) ** 2 / sizes))

    shares = [explained(design.basis @ column) for column in design.triangle.T]
    best = int(np.argmax(np.round(np.divide(shares, regressor @ regressor), 6)))
    slope = re.sub(r"\[.*?\]", "", design.names[best])
    column = design.basis @ design.triangle[:, best]
    near = 1e-8 * abs(column).max()
    holding = [t for t in terms if (abs(t.variables.T - column).max(axis=1) < near).any()]
    if max(shares) < 0.01 * regressor @ regressor or any(len(t.effects) > 1 for t in holding):
        return f"the levels of {grouping!r} differ in their variances", _clustered(grouping)
    if holding and len(terms) == 1:
        return (
            f"the levels of {grouping!r} differ where {slope} is 0",
            f"Give them an intercept too, as in ({slope}|{grouping}).",
        )
    if holding:
        return (
            f"the slope on {slope!r} is correlated with the intercept of {grouping!r} where "
            f"{slope} is 0",
            f"Use the one term ({slope}|{grouping}), which does not depend on that origin.",
        )
    return (
        f"the slope on {slope!r} differs between the levels of {grouping!r}",
        f"Add it to their random term, as in ({slope}|{grouping}).",
    )


def variance_faults(residuals: Residuals, tested: Sequence[Tested]) -> Iterator[Fault]:
    """What could pass for these variances, and what would make their estimates noisier."""
    effects = {(id(block), i): (block, i) for each in tested for block, i in each.effects}
    # A variance of 0 has no effects to be correlated with others, or to be far from normal.
    at_zero = any(each.at_bound for each in tested)
    for score, what, cure, weight in _rivals(residuals, list(effects.values()), at_zero):
        if score is None:
            continue
        shifts = [
            2 * each.row @ score.slopes * residuals.variances[-1] / score.sd for each in tested
        ]
        message = (
            f"The residuals show that {what}, which the model leaves out. That biases the "
            f"variances, so their tests may reject too often. {cure}"
        )
        for sign in 1, -1:
            per_z = max(
                sign * shift / _SHIFT_ONE_SIDED if each.at_bound else abs(shift) / _SHIFT_TWO_SIDED
                for each, shift in zip(tested, shifts, strict=True)
            )
            yield Fault(
                score,
                sign,
                1 / max(per_z, _TINY),
                partial(str, message),
                weight if sign > 0 else 0.25,
            )
    if not at_zero:
        for block, i in effects.values():
            what = f"the effects behind {block.term.name(i, i)!r}"
            yield from _shape_faults(residuals, residuals.predicted(block, i), what)
        if not all(each.effects for each in tested):
            yield from _shape_faults(
                residuals, residuals.columns, f"the errors behind {RESIDUAL!r}"
            )


def _rivals(
    residuals: Residuals, effects: Sequence[tuple[Block, int]], at_zero: bool
) -> Iterator[tuple[Score | None, str, str, float]]:
    """Each one's score, what it is, its cure, and its share of the level."""
    blocks, columns = residuals.design.blocks, residuals.columns
    slopes = [(block.term, i) for block, i in effects if i in block.term.slopes]
    for term, i in slopes:
        slope, variable = term.slopes[i], term.variables[:, i] - term.variables[:, i].mean()
        yield *_serial(residuals, term, i), 2
        what = f"the errors' variance changes with {slope!r}"
        for power in (1, 2) if len(np.unique(variable)) > 2 else (1,):
            yield _spread_score(residuals, variable**power), what, f"Transform y. Or {_BY_HAND}", 1
    if not slopes:  # then time is the grouping's first slope, or else the order of the rows
        terms = [block.term for block, _ in effects] or [block.term for block in blocks]
        codes = max((term.codes for term in terms), key=np.max)
        terms = [block.term for block in blocks if np.array_equal(block.term.codes, codes)]
        times = [(term, i) for term in terms for i in term.slopes]
        yield *_serial(residuals, *(times or [(terms[0], 0)])[0]), 1
    for block, i in [] if at_zero else effects:
        for other in blocks:
            if other is not block and np.array_equal(other.term.codes, block.term.codes):
                pair = block.term.variables[:, i], other.term.variables[:, 0]
                form: Form = partial(_products, *pair, block.term.codes)
                names = f"{block.term.effects[i]!r} and {other.term.effects[0]!r}"
                what = f"the effects of {block.term.grouping!r} on {names} are correlated"
                yield residuals.score(form(columns)), what, "Put both in one term.", 0.25


def _serial(residuals: Residuals, term: Term, i: int) -> tuple[Score | None, str, str]:
    order = np.lexsort([term.variables[:, i], term.codes])
    by = repr(term.slopes[i]) if i in term.slopes else "the rows"
    score = residuals.score(_neighbours(term.codes, order, residuals.columns))
    what = f"errors are serially correlated within {term.grouping!r}, in the order of {by}"
    return score, what, f"Look for a curve or a random slope that is missing. Or {_BY_HAND}"


def _shape_faults(residuals: Residuals, values: Array, what: str) -> Iterator[Fault]:
    """An estimated variance has 1 + κ/2 times the normal's variance, at an excess kurtosis of κ."""
    sizes = np.sqrt(np.square(values).mean(axis=1))
    informative = sizes > 1e-6 * sizes.max()
    if informative.sum() < _FEWEST_LEVELS:
        return
    values = values[informative] / sizes[informative, None]
    values -= values.mean(axis=0)
    squares = values * values
    variance = squares.mean(axis=0)
    skewness = (squares * values).mean(axis=0) / variance**1.5
    log_kurtosis = np.log((squares * squares).mean(axis=0) / variance**2)
    message = partial(
        str,
        f"The residuals show that {what} are not normal. Intervals for a variance rest on that, "
        "and are then too short. Transform y. Or use lrcv.Likelihood, with one term for each "
        "group, whose sandwich allows for it if there are hundreds of groups.",
    )
    if tails := residuals.score(log_kurtosis):
        yield Fault(tails, 1, np.log1p(_INFLATION / 1.5) / tails.sd, message)
    if skew := residuals.score(skewness):
        # Skewness shows sooner than the kurtosis that comes with it, which is as for a gamma.
        for sign in 1, -1:
            yield Fault(skew, sign, np.sqrt(_INFLATION / 0.75) / skew.sd, message, 1.5)

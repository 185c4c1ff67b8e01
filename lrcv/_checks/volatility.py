"""Whether a series suits a volatility model, and the data can pin a GARCH model down."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from lrcv._contract.finding import Finding
from lrcv._contract.fitted import Fitted, Null, Restricted
from lrcv._models.volatility.data import VolatilityData
from lrcv._typing import Array

# Returns change sign every second day, and would need an autocorrelation of 0.8 to be this slow.
DAYS_PER_CROSSING = 5
# A shorter run of equal values may be a market's holiday. One at the end does more harm, since no
# later return punishes a variance that falls to 0.
STALE_RUN, FINAL_RUN = 5, 3
# Rounding makes runs too. One counts if its chance among independent days is below this.
RUN_CHANCE = 0.002
# The first days' mean square is often this many times too large or small by chance. Beyond that,
# the default presample value may still move an estimate by so many standard errors.
PRESAMPLE_RATIO, PRESAMPLE_SHIFT = 3, 1
# A likelihood ratio against a constant variance that white noise seldom reaches.
CLEAR_DYNAMICS = 5


def check_fit(fitted: Fitted, early: Any) -> Iterator[Finding]:
    """Yield what is wrong with the returns or the fit. `early` has the other presample value."""
    model: Any = fitted.model
    objective = model.objective
    yield from _not_returns(model.data.y[model.data.first_y :], objective.const)
    yield from _stale(model.data)
    if objective.held(model.maximum.params):
        yield Finding("garch_unidentified", "drop_garch", under_null=False)
    elif early and not fitted.failure:
        yield from _presample(fitted, model, early)


def _presample(fitted: Fitted, model: Any, early: Any) -> Iterator[Finding]:
    """Yield a finding if the default presample value is far off, and moves an estimate."""
    objective, params = model.objective, model.maximum.params
    default, first = (model.level * each.presample_at(params)[0] for each in (objective, early))
    if default / PRESAMPLE_RATIO < first < default * PRESAMPLE_RATIO:
        return
    if not (first and np.isfinite(early.value(params))):  # the cure would fail
        return
    pull = (early.derivatives(params)[0] - objective.derivatives(params)[0]) / model.units
    shifts = abs(fitted.inverse_hessian @ pull) / np.sqrt(fitted.cov.diagonal())
    if names := tuple(fitted.space.names[i] for i in np.flatnonzero(shifts > PRESAMPLE_SHIFT)):
        yield Finding("presample", "early_presample", names=names, default=default, first=first)


def _not_returns(y: Array, has_mean: bool) -> Iterator[Finding]:
    """Yield a finding if `y` stays on one side of 0, or of its median, far longer than returns."""
    moves = y[y != 0]
    above = moves > (np.median(moves) if has_mean else 0)
    crossings = np.count_nonzero(above[1:] != above[:-1])
    if DAYS_PER_CROSSING * (crossings + 1) < len(moves):
        yield Finding("not_returns", "pass_returns", crossings=crossings, has_mean=has_mean)


def _stale(data: VolatilityData) -> Iterator[Finding]:
    """Yield a finding for the longest run of equal returns, or else the last, if it is suspect."""
    y = data.y[data.first_y :]
    if np.count_nonzero(y[1:] == y[:-1]) < FINAL_RUN - 1:  # the usual case, and a cheap one
        return
    starts = np.flatnonzero(np.diff(y, prepend=np.nan))
    lengths = np.diff(starts, append=len(y))
    lengths[0] *= y[0] == 0  # other equal values before the data are a presample of the user's
    run, longest = int(lengths.argmax()), lengths.max()
    if longest < STALE_RUN or len(y) * np.mean(y == y[starts[run]]) ** longest > RUN_CHANCE:
        run = -1
    if lengths[run] >= FINAL_RUN:
        day = data.label(data.first_y + starts[run])
        yield Finding("stale", "drop_days", days=lengths[run], value=y[starts[run]], day=day)


def weak_dynamics(null: Null, restricted: Restricted, allowed: Array) -> Iterator[Finding]:
    """Yield a finding if the restricted fit hardly identifies the GARCH coefficients.

    `allowed` is false for each parameter that the null holds at 0.
    """
    best = restricted.refitted or null.fitted
    model: Any = best.model
    objective = model.objective
    # A test of the mean needs no dynamics.
    if objective.linear or not (objective.q and null.tested[:, objective.const :].any()):
        return
    against_constant = 2 * model.maximum.value + model.nobs
    if not allowed[objective.drivers].all():  # other nulls fit badly by being false
        against_constant -= restricted.statistic
    kurtosis = best.remembered("kurtosis", lambda: objective.at(model.maximum.params).kurtosis)
    if objective.held(restricted.params[: len(allowed)]):
        yield Finding("garch_unidentified", "drop_garch", under_null=True)
    elif against_constant < CLEAR_DYNAMICS * max(kurtosis - 1, 2) / 2:
        yield Finding("weak_dynamics", "drop_garch", statistic=max(against_constant, 0))

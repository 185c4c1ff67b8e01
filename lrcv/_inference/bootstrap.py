"""A critical value from resamples under the null. The method says at which point to draw them."""

from collections.abc import Generator, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import replace
from functools import cached_property
from itertools import islice, starmap
from typing import Any

import numpy as np

from lrcv._contract.finding import Finding
from lrcv._contract.resampling import Truth
from lrcv._critical.algorithm import VERDICT_ERRORS, Simulation
from lrcv._critical.rule import PLOTTED_DRAWS, Decision, SimulatedRule
from lrcv._critical.simulated_rules import Sharp, Shrinkage
from lrcv._critical.simulation import Simulator, require_tail
from lrcv._inference.null_fit import NullFit
from lrcv._inference.options import Options
from lrcv._progress import progress_bar
from lrcv._typing import Array

DESCRIPTIONS = {
    "sharp": (
        "The resamples are drawn at the worst case in the box of plausible nuisance values, which "
        "a numerical search of the asymptotic distribution found. This bootstrap is lrcv's own. It "
        "is asymptotically the same as the sharp test wherever resampling at a given point is "
        "consistent."
    ),
    "shrinkage": Shrinkage.description,
    "naive": (
        "This method is not uniformly valid: it draws the resamples at the restricted estimate, "
        "which cannot tell how far a nuisance parameter is from its bound."
    ),
}
_SEARCH_DRAWS = 2**15
_FAR = 4  # standard errors from its bound, beyond which a parameter does not move the law
_FIRST_BATCH = 16
_STREAM = 0xB007  # keeps the resamples apart from data that were drawn with the same seed
_TIE = 1e-9  # a resample may be the sample itself, but for rounding


def critical_rank(resamples: int, level: float) -> int:
    """Return the number of resamples that must reach the statistic for the null to stand."""
    if rank := int(level * (resamples + 1) + 1e-9):
        return rank
    raise ValueError(
        f"bootstrap={resamples} can never reject: a tail of {level:.3g} needs at least "
        f"{np.ceil((1 - 1e-9) / level) - 1:,.0f} resamples, and a stable verdict needs about "
        f"{50 / level:,.0f}. Raise bootstrap or alpha."
    )


class Bootstrap:
    """One bootstrap test. The options' `draws` are for the limit law, which `sharp` searches."""

    def __init__(self, null_fit: NullFit, rule: SimulatedRule, options: Options) -> None:
        assert options.bootstrap
        self.resampler = null_fit.fitted.model.resampling()
        self._null_fit, self._rule, self._resamples = null_fit, rule, options.bootstrap
        self._level = rule.alpha - rule.eta
        self._rank = critical_rank(self._resamples, self._level)
        self._draws = options.draws or max(_SEARCH_DRAWS, 2 ** int(np.log2(64 / self._level)))
        # Resamples keep to the model's own limits, so they take the whole likelihood ratio.
        self._statistic = rule.statistic + null_fit.restricted.excess if rule.statistic else 0.0
        self._failures = self._reached = 0

    def decide(self) -> Decision:
        """Return the critical value and the p-value, from all the resamples."""
        box, b = self._point()
        values = self._resample(b, whole=True)
        finite = values[np.isfinite(values)]
        values[np.isnan(values)] = np.inf
        rule, statistic, total = self._rule, self._statistic, self._resamples
        critical_value = float(np.partition(values, -self._rank)[-self._rank])
        tail = (1 + self._reached) / (1 + total)
        error = _quantile_error(finite, self._level)
        return Decision(
            statistic,
            critical_value,
            min(tail + rule.eta, rule.alpha if statistic > critical_value else 1.0),
            rule.eta,
            box,
            error,
            resolved=not statistic or abs(statistic - critical_value) >= VERDICT_ERRORS * error,
            draws=total,
            pvalue_error=float(np.sqrt(tail * (1 - tail) / total)),
            values=finite[:PLOTTED_DRAWS].copy(),
            worst=b if rule.searched else None,
        )

    def rejects(self) -> bool:
        """Return the verdict alone, from as few of the resamples as make it certain."""
        if not self._statistic:
            return False
        self._resample(self._point()[1], whole=False)
        return self._reached < self._rank

    def _resample(self, b: Array, whole: bool) -> Array:
        """Return the resamples' statistics at `b`, and count those that fail or reach the sample's.

        Unless the `whole` is asked for, stop once the null is sure to stand.
        """
        values, self._failures, self._reached = [], 0, 0
        quiet = {} if whole else {"disable": True}
        progress = progress_bar("Resampling", total=self._resamples, **quiet)
        with progress as bar, closing(self._batches(b)) as batches:
            for batch in batches:
                values.append(batch)
                bar.update(len(batch))
                self._failures += int(np.isnan(batch).sum())
                self._reached += int(np.count_nonzero(~(batch < self._statistic)))
                if not whole and self._reached - self._failures >= self._rank:
                    break
        return np.concatenate(values)

    def failures(self) -> list[Finding]:
        """Return a finding if any fit failed in the resamples that have been drawn."""
        facts: dict[str, Any] = {"failures": self._failures, "resamples": self._resamples}
        if self._reached - self._failures < self._rank <= self._reached:
            return [Finding("decisive_failures", "raise_max_iter", **facts)]
        return [Finding("failures", **facts)] if self._failures else []

    def _point(self) -> tuple[tuple[Array, Array], Array]:
        """Return the values of b that the method allows for, and the one at which it draws."""
        null_fit, rule, problem = self._null_fit, self._rule, self._rule.problem
        bounds = null_fit.beta_at(np.zeros(len(problem.beta)))
        restricted = abs(null_fit.restricted.params[null_fit.null.beta] - bounds)
        if isinstance(rule, Shrinkage):
            b = np.minimum(rule.box(0.0, 0)[0], problem.constrained_beta)
            return (b, b), b
        if not isinstance(rule, Sharp) or not len(restricted):
            return (restricted, restricted), restricted
        found = self._limit
        assert found.worst is not None
        # Far from a bound all points are alike in the limit, so take the one that the data suggest.
        likely = np.clip(restricted, *found.box)
        is_far = np.minimum(found.worst, likely) > _FAR * problem.beta_std_err
        return found.box, np.where(is_far, likely, found.worst)

    @cached_property
    def _limit(self) -> Simulation:
        """Return the rule's simulation of the limit law."""
        require_tail(self._level, self._draws)
        return Simulator(self._rule).simulate(self._draws)

    def _truth(self, b: Array) -> Truth:
        """Return the point at which to draw, with the nuisance parameters `b` from their bounds."""
        null_fit, null = self._null_fit, self._null_fit.null
        own, rows = null.space.n_own, np.r_[null.gamma, null.beta]
        start, beta = null_fit.restricted.params, null_fit.beta_at(b)
        if not np.isfinite(start).all():
            raise ValueError("No data can be drawn under this null. Leave bootstrap out.")
        # Make the shortest move that takes β there and keeps γ. A δ moves only if it must.
        units = np.sqrt(null_fit.fitted.inverse_hessian.diagonal()[:own])
        directions = null.directions * units
        lengths = np.linalg.norm(directions, axis=1)
        gaps = np.r_[np.zeros(len(null.gamma)), beta - start[null.beta]]
        move = np.linalg.lstsq(directions / lengths[:, None], gaps / lengths)[0]
        target = start[:own] + units * move * directions.any(axis=0)
        target[rows[rows < own]] = np.r_[null.values, beta][rows < own]

        def ratios(errors: Array) -> Array:
            return null_fit.problem.law.evaluate(b, b, errors * null_fit.signs, 1)

        return Truth(null, start[:own], target, ratios, self._resamples)

    def _batches(self, b: Array) -> Generator[Array]:
        """Yield the statistics in batches. Each has its own stream, so threads change nothing."""
        draw, normals = self.resampler.at(self._truth(b)), self._rule.problem.normals

        def batch(start: int, count: int) -> Array:
            seed = np.random.SeedSequence(normals.seed, spawn_key=(_STREAM, start))
            return draw(np.random.default_rng(seed), count) * (1 + _TIE)

        spans = _spans(self._resamples, self.resampler.batch)
        if normals.workers == 1 or not self.resampler.threaded:
            yield from starmap(batch, spans)
            return
        with ThreadPoolExecutor(normals.workers) as pool:
            while some := list(islice(spans, 4 * normals.workers)):
                yield from pool.map(lambda span: batch(*span), some)

    def in_the_limit(self, decision: Decision) -> Decision | None:
        """Return a rejection rescaled to the limit law's critical value, or None.

        The limit law can then show, with no more resampling, which bounds the rejection needs.
        """
        if not (len(self._rule.problem.beta) and 0 < decision.critical_value < decision.statistic):
            return None
        if not isinstance(self._rule, Sharp | Shrinkage):  # the naive law has no bounds to drop
            return None
        value = self._limit.critical_value
        statistic = decision.statistic * value / decision.critical_value
        return replace(decision, statistic=statistic, critical_value=value, draws=0)


def _spans(total: int, most: int) -> Iterator[tuple[int, int]]:
    """Yield each batch's start and size. The first are small, and often settle a verdict."""
    start = 0
    while start < total:
        count = min(max(start // 2, _FIRST_BATCH, most // 4), most, total - start)
        yield start, count
        start += count


def _quantile_error(values: Array, level: float) -> float:
    """Return a quantile's error, from the quantiles two binomial standard errors either side."""
    if len(values) < 2:
        return 0.0
    spread = np.sqrt(level * (1 - level) / len(values))
    ends = np.clip(1 - level + 2 * spread * np.array([-1, 1]), 0, 1)
    return float(spread * np.ptp(np.quantile(values, ends)) / np.ptp(ends))

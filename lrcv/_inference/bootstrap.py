"""A critical value from resamples under the null. The method says at which point to draw them."""

from collections.abc import Generator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import replace
from functools import cached_property, partial
from itertools import islice
from typing import Any

import numpy as np

from lrcv import _arguments as check
from lrcv._contract.resampling import Truth
from lrcv._critical.registry import METHODS
from lrcv._critical.rule import PLOTTED_DRAWS, Decision, SimulatedRule
from lrcv._critical.simulated_rules import Sharp, Shrinkage
from lrcv._critical.simulation import VERDICT_ERRORS, Simulation, Simulator, require_tail
from lrcv._inference.auto import AUTO
from lrcv._inference.null_fit import NullFit
from lrcv._progress import progress_bar
from lrcv._typing import Array

CAVEATS = {
    "sharp": (
        "The resamples are drawn at the limit law's worst case in the box, which a numerical "
        "search found. This bootstrap is lrcv's own. It has the sharp test's limit wherever "
        "resampling at a given point is consistent."
    ),
    "shrinkage": Shrinkage.caveat,
    "naive": (
        "This method is not uniformly valid: it draws the resamples at the restricted estimate, "
        "which cannot tell how far a nuisance parameter is from its bound."
    ),
}
_TWO_CORNERS = "takes its two fits at different corners of a box, and data have only one truth"
_NO_POINT = {
    "uniform": _TWO_CORNERS,
    "bound": _TWO_CORNERS,
    "least-favorable": "may put a nuisance parameter at infinity, where no data can be drawn",
    "clr": "conditions on the nuisance estimates, which resamples do not hold fixed",
    "ssci": "rests on the normal law of two t-ratios",
    "lr": "has a fixed critical value",
}
_SEARCH_DRAWS = 2**15
_IDLE = 4  # standard errors from its bound, beyond which a parameter does not move the law
_FIRST_BATCH = 16
_STREAM = 0xB007  # keeps the resamples apart from data that were drawn with the same seed
_TIE = 1e-9  # a resample may be the sample itself, but for rounding


def bootstrap_method(method: str) -> str:
    """The method that resamples under this name."""
    if method in _NO_POINT:
        raise ValueError(
            f'method="{method}" has no bootstrap, since it {_NO_POINT[method]}. With bootstrap, '
            'pass method="auto", which is "sharp", or else "shrinkage" or "naive".'
        )
    return "sharp" if method == AUTO else method


def resample_count(bootstrap: Any) -> int:
    if isinstance(bootstrap, bool):
        raise TypeError("bootstrap is the number of resamples, such as 999, or None.")
    return check.integer(bootstrap, "bootstrap", 1, check.MAX_DRAWS)


def critical_rank(resamples: int, level: float) -> int:
    """The test rejects if fewer resamples than this reach the statistic."""
    if rank := int(level * (resamples + 1) + 1e-9):
        return rank
    raise ValueError(
        f"bootstrap={resamples} can never reject: a tail of {level:.3g} needs at least "
        f"{np.ceil((1 - 1e-9) / level) - 1:,.0f} resamples, and a steady verdict about "
        f"{50 / level:,.0f}. Raise bootstrap or alpha."
    )


class Bootstrap:
    """`draws` are for the limit law, on which `sharp` searches for its point."""

    def __init__(
        self,
        null_fit: NullFit,
        method: str,
        alpha: float,
        eta: float | None,
        draws: int | None,
        resamples: int,
    ) -> None:
        self.scheme = null_fit.scheme
        rule = null_fit.rule(METHODS[method], alpha, eta)
        assert isinstance(rule, SimulatedRule)
        self._null_fit, self._rule, self._resamples = null_fit, rule, resamples
        self._level = alpha - rule.eta
        self._rank = critical_rank(resamples, self._level)
        self._draws = draws or max(_SEARCH_DRAWS, 2 ** int(np.log2(64 / self._level)))
        # Resamples keep to the model's own limits, so they need no allowance for them.
        self._statistic = rule.statistic and rule.statistic + null_fit.restricted.allowance
        self.failures = self._reached = 0

    def decide(self) -> Decision:
        box, b = self._point()
        values, done = np.empty(self._resamples), 0
        progress = progress_bar("Resampling", total=len(values))
        with progress as bar, closing(self._batches(b)) as batches:
            for batch in batches:
                values[done : done + len(batch)] = batch
                done += len(batch)
                bar.update(len(batch))
        failed = np.isnan(values)
        self.failures, sound = int(failed.sum()), values[np.isfinite(values)]
        values[failed] = np.inf

        rule, statistic, total = self._rule, self._statistic, self._resamples
        critical_value = float(np.partition(values, -self._rank)[-self._rank])
        self._reached = int(np.count_nonzero(values >= statistic))
        tail = (1 + self._reached) / (1 + total)
        error = _quantile_error(sound, self._level)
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
            values=sound[:PLOTTED_DRAWS].copy(),
            worst=b if rule.searched else None,
        )

    def rejects(self) -> bool:
        """The verdict alone, from as few of the resamples as make it certain."""
        if not self._statistic:
            return False
        with closing(self._batches(self._point()[1])) as batches:
            for batch in batches:
                self.failures += int(np.isnan(batch).sum())
                self._reached += int(np.count_nonzero(~(batch < self._statistic)))
                if self._reached - self.failures >= self._rank:
                    return False
        return self._reached < self._rank

    def doubts(self) -> list[str]:
        """Reasons, each worth a warning, to distrust the verdict that was just reached."""
        doubts = list(self._null_fit.bootstrap_doubts)
        return [*doubts, self.about_failures] if self._failures_matter else doubts

    @property
    def _failures_matter(self) -> bool:
        return self._reached - self.failures < self._rank <= self._reached

    @property
    def about_failures(self) -> str:
        text = (
            f"The fit failed in {self.failures:,} of the {self._resamples:,} resamples. Each "
            "counts as exceeding the statistic, which raises the p-value."
        )
        if self._failures_matter:
            text += " Without them the test might reject. Raise max_iter, or simplify the model."
        return text

    def _point(self) -> tuple[tuple[Array, Array], Array]:
        """The values of b that the method allows for, and the one at which it draws."""
        rule, problem = self._rule, self._rule.problem
        restricted = self._null_fit.restricted_beta
        if isinstance(rule, Shrinkage):
            b = np.minimum(rule.box(0.0, 0)[0], problem.constrained_beta)
            return (b, b), b
        if not isinstance(rule, Sharp) or not len(restricted):
            return (restricted, restricted), restricted
        found = self._limit
        assert found.worst is not None
        # Far from a bound all points are alike in the limit, so take the one that the data suggest.
        likely = np.clip(restricted, *found.box)
        idle = np.minimum(found.worst, likely) > _IDLE * problem.beta_std_err
        return found.box, np.where(idle, likely, found.worst)

    @cached_property
    def _limit(self) -> Simulation:
        require_tail(self._level, self._draws)
        return Simulator(self._rule).simulate(self._draws)

    def _truth(self, b: Array) -> Truth:
        null_fit, null = self._null_fit, self._null_fit.null
        own, rows = null.space.n_own, np.r_[null.gamma, null.beta]
        start, beta = null_fit.restricted.params, null_fit.beta_values(b)
        if not np.isfinite(start).all():
            raise ValueError("No data can be drawn under this null. Leave bootstrap out.")
        # The shortest move that takes β there and leaves γ alone. It spares every δ that it can.
        units = np.sqrt(null_fit.fitted.inverse_hessian.diagonal()[:own])
        directions = np.array([null.space.direction(i) for i in rows]) * units
        lengths = np.linalg.norm(directions, axis=1)
        gaps = np.r_[np.zeros(len(null.gamma)), beta - start[null.beta]]
        move = np.linalg.lstsq(directions / lengths[:, None], gaps / lengths)[0]
        target = start[:own] + units * move * directions.any(axis=0)
        target[rows[rows < own]] = np.r_[null.values, beta][rows < own]
        return Truth(null, start[:own], target, partial(null_fit.ratios, b), self._resamples)

    def _batches(self, b: Array) -> Generator[Array, None, None]:
        """In order. Each has its own stream, so that threads change nothing."""
        draw, normals = self.scheme.at(self._truth(b)), self._rule.problem.normals

        def batch(start: int, count: int) -> Array:
            seed = np.random.SeedSequence(normals.seed, spawn_key=(_STREAM, start))
            return draw(np.random.default_rng(seed), count) * (1 + _TIE)

        spans = _spans(self._resamples, self.scheme.batch)
        if normals.workers == 1 or not self.scheme.threaded:
            yield from (batch(*span) for span in spans)
            return
        with ThreadPoolExecutor(normals.workers) as pool:
            while some := list(islice(spans, 4 * normals.workers)):
                yield from pool.map(lambda span: batch(*span), some)

    def in_the_limit(self, decision: Decision) -> tuple[NullFit, Decision] | None:
        """The limit-law test whose statistic is as far past its critical value as this one's."""
        if not (len(self._rule.problem.beta) and 0 < decision.critical_value < decision.statistic):
            return None
        if not isinstance(self._rule, Sharp | Shrinkage):  # the naive law has no bounds to drop
            return None
        value = self._limit.critical_value
        statistic = decision.statistic * value / decision.critical_value
        limit = replace(decision, statistic=statistic, critical_value=value, draws=0)
        return self._null_fit.with_statistic(statistic), limit


def _spans(total: int, most: int) -> Generator[tuple[int, int], None, None]:
    """The first are small, since a few resamples often settle a verdict."""
    start = 0
    while start < total:
        count = min(max(start // 2, _FIRST_BATCH, most // 4), most, total - start)
        yield start, count
        start += count


def _quantile_error(values: Array, level: float) -> float:
    """From the quantiles whose ranks are two binomial standard errors to either side."""
    if len(values) < 2:
        return 0.0
    spread = np.sqrt(level * (1 - level) / len(values))
    ends = np.clip(1 - level + 2 * spread * np.array([-1, 1]), 0, 1)
    return float(spread * np.ptp(np.quantile(values, ends)) / np.ptp(ends))

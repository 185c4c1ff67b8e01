"""The search for the b at which a quantile of L∞(b, b) is largest.

A raw quantile is jagged in b, so the search climbs a weighted mean of the order statistics around
it. The programs' multipliers give that mean's gradient for nothing. Many starts explore on a few
draws, and the best peaks are then refined on more. All of them share the same draws.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize
from tqdm import tqdm

from lrcv._critical.box import Box
from lrcv._critical.problem import LimitProblem
from lrcv._limit.quantile import largest
from lrcv._limit.solver import Tail
from lrcv._progress import progress_bar
from lrcv._typing import Array

_EXPLORING_DRAWS = 2**12
_REFINING_DRAWS = 2**15
_LEAST_RANK = 20  # a thinner tail than this is searched at this rank
_FAR = 0.99  # about 200 standard errors, which stands for infinity
_NEGLIGIBLE = 0.003  # a share of the height that is not worth more draws to gain
_SIMILAR = 0.7  # in the log of the level, or in standard errors of γ
_UNBOUNDED = 4  # standard errors from γ's bound, beyond which it no longer moves the peaks
_AT_ONCE = 50  # points, so that a long search shows progress and answers Ctrl-C

Peak = tuple[float, Array]


class Landscape:
    """The smoothed quantile over a box, in the coordinates t = b / (b + 2 standard errors).

    They shrink the plateau far from the bound, where nothing changes, to a thin margin.
    """

    def __init__(
        self, problem: LimitProblem, box: Box, level: float, draws: int, bar: tqdm
    ) -> None:
        law = problem.law
        self._problem, self._box, self._draws, self._bar = problem, box, draws, bar
        pulled = np.sqrt(law.chi2_scale * law.metric.diagonal()[law.n_gamma :])
        self._unit = 2 * np.maximum(problem.beta_std_err, pulled)
        self.lower, self.upper = (np.minimum(1 - 1 / (1 + b / self._unit), _FAR) for b in box)
        rank = min(max(int(level * draws), _LEAST_RANK), draws)
        half = min(rank, draws - rank) // 2
        self._window = slice(rank - half - 1, rank + half)
        self._weights = np.hanning(2 * half + 3)[1:-1] / (half + 1)
        self._slopes = np.empty((draws, law.dim))
        self._rank = rank
        self._seen: dict[bytes, tuple[float, Array]] = {}
        self._tails: dict[bytes, tuple[Array, float]] = {}  # the draws, and the fall for each rank

    def to_b(self, t: Array) -> Array:
        b = np.where(t >= self.upper, self._box[1], self._unit * t / (1 - t))
        return np.where(t <= self.lower, self._box[0], b)

    def to_t(self, b: Array) -> Array:
        return np.clip(1 - 1 / (1 + b / self._unit), self.lower, self.upper)

    def at(self, t: Array, ceilings: Array | None = None) -> tuple[float, Array]:
        """Return the height and its gradient."""
        if (key := t.tobytes()) not in self._seen:
            b, law = self.to_b(t), self._problem.law
            tail = Tail(self._window.stop, ceilings=ceilings)
            values = -self._problem.simulate(b, b, self._draws, tail, self._slopes)
            top = np.argpartition(values, self._window.stop - 1)[: self._window.stop]
            top = top[np.argsort(values[top])]
            near = top[self._window]
            self._tails[key] = top[: self._rank], (values[near[-1]] - values[near[0]]) / len(near)
            slope = (self._weights @ self._slopes[near] / law.scale)[law.n_gamma :]
            height = -float(self._weights @ values[near])
            self._seen[key] = height, slope * self._unit / (1 - t) ** 2
            self._bar.update()
        return self._seen[key]

    def height(self, t: Array) -> float:
        return self.at(t)[0]

    def shortlist(self, points: list[Array], count: int) -> list[Array]:
        """Return the points that may be among the `count` highest, by a margin that matters.

        A height rises with each draw, so the draws' ceilings cap it, and rule most points out.
        """
        if len(points) <= 2 * count:
            return points
        ceilings: list[Array] = []
        for part in np.array_split(self.to_b(np.array(points)), 1 + len(points) // _AT_ONCE):
            ceilings.extend(self._problem.ceilings(part, self._draws))
            self._bar.update(len(part))
        tops = np.sort([largest(row, self._window.stop) for row in ceilings])
        caps = tops[:, ::-1][:, self._window] @ self._weights
        heights = np.full(len(points), -np.inf)
        for i in np.argsort(caps)[::-1]:
            if caps[i] < (1 + _NEGLIGIBLE) * largest(heights, count)[0]:
                break
            heights[i] = self.at(points[i], ceilings[i])[0]
        return [t for t, height in zip(points, heights, strict=True) if height > -np.inf]

    def contenders(self, peaks: list[Peak], within: float, most: int) -> list[Array]:
        """Return the distinct peaks that more draws might yet rank first."""
        peaks = sorted(peaks, key=lambda peak: -peak[0])
        kept: list[Array] = []
        for height, t in peaks:
            close = height >= (1 - within) * peaks[0][0]
            if close and all(self._may_overtake(t, higher) for higher in kept):
                kept.append(t)
        return kept[:most]

    def _may_overtake(self, t: Array, higher: Array) -> bool:
        """Return whether more draws might put `t` above a distinct and `higher` peak.

        The two heights share their simulation error, but for the draws that are in one tail alone.
        """
        if np.abs(t - higher).max() <= 0.1:
            return False
        (ours, fall), (theirs, _) = self._tails[t.tobytes()], self._tails[higher.tobytes()]
        error = fall * np.sqrt(len(np.setxor1d(ours, theirs, assume_unique=True)))
        return self.height(t) + error > (1 + _NEGLIGIBLE) * self.height(higher)

    def climb(self, start: Array, steps: int) -> Peak:
        """Return the peak that at most `steps` evaluations reach from `start`."""
        height, slope = self.at(start)
        if height <= 0:
            return height, start
        uphill = np.clip(start + slope / height, self.lower, self.upper) - start
        if np.abs(uphill).max() < 2e-3:
            return height, start

        def depth(t: Array) -> tuple[float, Array]:
            value, slope = self.at(t)
            return -value / height, -slope / height

        options = {"maxfun": steps, "maxls": 4, "ftol": 1e-4, "gtol": 2e-3}
        bounds = list(zip(self.lower, self.upper, strict=True))
        t = minimize(depth, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options).x
        return self.height(t), t


def _explore(land: Landscape, rng: np.random.Generator) -> list[Peak]:
    """Return the peaks that are reached from many starts."""
    k, width = len(land.lower), land.upper - land.lower
    starts = [land.lower, land.upper, land.lower + width / 4]
    # Random starts have most coordinates on a face of the box, as most peaks do.
    shares = np.clip(rng.uniform(-1, 2, (10 * (k - 1), k)), 0, 1)
    scattered = land.shortlist(list(land.lower + shares * width), k + 1)
    starts += sorted(scattered, key=land.height, reverse=True)[: k + 1]
    peaks = [land.climb(start, 8 + k) for start in starts]

    # A gradient cannot cross a valley or leave the plateau, so try moving one coordinate far.
    for _ in range(k):
        height, best = max(peaks, key=lambda peak: peak[0])
        moves = [
            np.where(np.arange(k) == i, land.lower + share * width, best)
            for i in range(k)
            for share in (0, 0.25, 0.5, 1)
            if abs(land.lower[i] + share * width[i] - best[i]) > 0.1
        ]
        moves = sorted(land.shortlist(moves, 2), key=land.height)
        peaks += [land.climb(move, 8 + k) for move in moves[-2:]]
        if max(peak[0] for peak in peaks) < 1.002 * height + 1e-300:
            break
    return peaks


@dataclass(frozen=True)
class _Found:
    """The peaks of one search, and what decides whether another may start from them."""

    matrices: bytes
    draws: int
    place: Array  # the log of the level, and each γ's standard errors from its bound
    peaks: list[Array]


_shared: ContextVar[list[_Found] | None] = ContextVar("shared", default=None)


@contextmanager
def sharing_searches() -> Iterator[None]:
    """Let each search within the block start from the peaks found for a neighbouring null.

    The nulls of an interval have one box and one pair of matrices. They differ only in γ's
    distance from its bound, and the peaks move slowly with that.
    """
    token = _shared.set([])
    try:
        yield
    finally:
        _shared.reset(token)


class Search:
    """Finds peaks for one problem, and reuses them when asked again at a similar level."""

    def __init__(self, problem: LimitProblem) -> None:
        self._problem, shared = problem, _shared.get()
        self._found = [] if shared is None else shared

    def peaks(self, box: Box, level: float, draws: int) -> list[Array]:
        """Return the best few values of b, for the caller to compare on all the draws."""
        if np.array_equal(*box):
            return [box[0]]
        few, many = min(draws, _EXPLORING_DRAWS), min(draws, _REFINING_DRAWS)
        law = self._problem.law
        distances = -law.gamma_lower / np.sqrt(law.cov.diagonal()[: law.n_gamma])
        place = np.append(np.log(max(level, _LEAST_RANK / few)), np.minimum(distances, _UNBOUNDED))
        matrices = law.metric.tobytes() + law.cov.tobytes()
        similar = [
            found.peaks
            for found in self._found
            if found.matrices == matrices
            and found.draws >= few
            and abs(found.place - place).max() < _SIMILAR
        ]
        with progress_bar("Searching the box", unit=" points") as bar:
            if similar:
                best = similar[-1]
            else:
                coarse = Landscape(self._problem, box, level, few, bar)
                explored = _explore(coarse, np.random.default_rng(self._problem.normals.seed))
                best = [coarse.to_b(t) for t in coarse.contenders(explored, 0.04, 5)]
            if similar or many > few:
                fine = Landscape(self._problem, box, level, many, bar)
                refined = [fine.climb(fine.to_t(b), 6) for b in best]
                best = [fine.to_b(t) for t in fine.contenders(refined, 0.015, 3)]
        self._found.append(_Found(matrices, few, place, best))
        return best

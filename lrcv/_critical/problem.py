"""What every method is given."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from lrcv._limit.law import LimitLaw
from lrcv._limit.points import Blocks, Normals, student_blocks
from lrcv._limit.solver import Tail
from lrcv._typing import Array


@dataclass(frozen=True)
class LimitProblem:
    """A null hypothesis in the paper's coordinates, with the draws on which to test it.

    Every bound is a lower bound, and everything is in the law's units.
    """

    law: LimitLaw
    normals: Normals
    statistic: float
    gamma: Array  # the one-step estimate, measured from the null
    beta: Array  # the one-step estimate, measured from the bound
    constrained_beta: Array
    widths: Array  # the distance from each β's bound to its opposite one
    nobs: int | None
    df: float | None = None  # of an estimated variance, which makes the draws Student's
    # If `cov` is the jackknife's: the corrected variance and df of any weights on (γ, β).
    jackknife: Callable[[Array], tuple[float, float | None]] | None = None

    @property
    def beta_cov(self) -> Array:
        return self.law.cov[self.law.n_gamma :, self.law.n_gamma :]

    @property
    def beta_std_err(self) -> Array:
        return np.sqrt(self.beta_cov.diagonal())

    def without(self, dropped: list[int], moves_statistic: bool) -> "LimitProblem":
        """Return the same test with no bound on these β.

        The statistic moves in proportion to its quadratic form, which is exact in a linear model.
        """
        law, kept = self.law, np.delete(np.arange(len(self.beta)), dropped)
        rows = np.r_[: law.n_gamma, law.n_gamma + kept]
        block = np.ix_(rows, rows)
        freer = replace(
            self,
            law=LimitLaw(law.metric[block], law.cov[block], law.gamma_lower),
            normals=replace(self.normals, dim=len(rows)),
            beta=self.beta[kept],
            constrained_beta=self.constrained_beta[kept],
            widths=self.widths[kept],
        )
        if jackknife := self.jackknife:
            to_whole = np.eye(law.dim)[rows]
            freer = replace(freer, jackknife=lambda weights: jackknife(weights @ to_whole))
        if not moves_statistic:
            return freer
        before, after = self._quadratic_statistic(), freer._quadratic_statistic()
        return replace(freer, statistic=self.statistic * after / before if before else after)

    def weighted_by_covariance(self, inverted: int) -> "LimitProblem":
        """Return the problem whose statistic is Wald's, from the one-step estimate alone.

        The jackknife's covariance is about Wishart with K degrees of freedom. Inverting q of its
        dimensions then gives Hotelling's law, whose denominator is χ²(K - q + 1) / K.
        """
        cov, df, inflation = self.law.cov, self.df, 1.0
        if self.jackknife and self.df:
            df = max(self.df - inverted + 1, 1.0)
            inflation = self.df / df
        wald = replace(self, law=LimitLaw(cov, inflation * cov, self.law.gamma_lower), df=df)
        return replace(wald, statistic=wald._quadratic_statistic())

    def _quadratic_statistic(self) -> float:
        bounds, observed = np.zeros(len(self.beta)), np.r_[self.gamma, self.beta]
        return float(self.law.evaluate(bounds, bounds, observed[None], 1)[0])

    def blocks(self, draws: int) -> Blocks:
        normals = self.normals
        return student_blocks(normals, self.df, draws) if self.df else normals.blocks(draws)

    def ceilings(self, b: Array, draws: int) -> Array:
        return self.law.ceilings(b, partial(self.blocks, draws), draws, self.normals.workers)

    def simulate(
        self, x: Array, y: Array, draws: int, tail: Tail | None = None, slopes: Array | None = None
    ) -> Array:
        blocks = partial(self.blocks, draws)
        return self.law.simulate(x, y, blocks, draws, self.normals.workers, tail, slopes)

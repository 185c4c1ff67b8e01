"""The work of a study: simulate, fit and test, a batch of replications at a time."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from lrcv._contract.fitted import Fitted, Null
from lrcv._critical.registry import METHODS
from lrcv._critical.rule import spent_eta
from lrcv._errors import ConvergenceError, collecting_warnings
from lrcv._inference.auto import AUTO, chosen_method
from lrcv._inference.bootstrap import Bootstrap, bootstrap_method, critical_rank
from lrcv._inference.fit import Fit
from lrcv._inference.hypothesis import Hypothesis, Names, parse_null
from lrcv._inference.null_fit import NullFit, require_suited
from lrcv._study.grid import Cell
from lrcv._typing import Array

BATCH = 100
_MARKS = 6
FIXED_METHOD, FIXED_VALUE = "lr", 2.71
# Bad luck with the data raises these. Anything else is a fault in the design, and stops the study.
_FAILURES = (ValueError, ArithmeticError, ConvergenceError)


@dataclass(frozen=True)
class Tally:
    """Counts for one cell and method."""

    replications: int = 0
    rejections: int = 0
    failures: int = 0
    fallbacks: int = 0
    warnings: int = 0
    first_error: str = ""

    def __add__(self, later: "Tally") -> "Tally":
        return Tally(
            self.replications + later.replications,
            self.rejections + later.rejections,
            self.failures + later.failures,
            self.fallbacks + later.fallbacks,
            self.warnings + later.warnings,
            self.first_error or later.first_error,
        )

    @classmethod
    def failure(cls, error: Exception) -> "Tally":
        return cls(1, failures=1, first_error=f"{type(error).__name__}: {error}")


@dataclass(frozen=True)
class Batch:
    """The `signature` sums `_marks`, so that making a batch again reveals a changed design."""

    tallies: dict[str, Tally]
    signature: list[float]


@dataclass(frozen=True)
class Preview:
    """What a cell's first fit shows."""

    fingerprint: list[float]
    uncorrected: list[float]  # the fingerprint in a checkpoint from before version 3
    automatic: str  # the method that "auto" stands for


@dataclass(frozen=True)
class StudyPlan:
    design: Callable[..., Any]
    hypothesis: Hypothesis
    interior: Names
    methods: tuple[str, ...]
    alpha: float
    eta: float | None
    draws: int
    seed: int
    alternative: str = "two-sided"
    bootstrap: int | None = None

    def fit(self, key: str, cell: Cell, replication: int) -> Fit:
        """The data depend on the seed, the cell's values and the replication, and nothing else."""
        stream = int.from_bytes(hashlib.sha256(key.encode()).digest()[:8])
        rng = np.random.default_rng(
            np.random.SeedSequence(self.seed, spawn_key=(stream, replication))
        )
        model = self.design(rng, **cell)
        fit = model.fit() if hasattr(model, "fit") else model
        if not isinstance(fit, Fit):
            raise TypeError(f"design must return an lrcv model or Fit, not {type(model).__name__}.")
        return fit

    def null(self, fitted: Fitted) -> Null:
        return parse_null(self.hypothesis, self.interior, fitted, self.alternative)

    def preview(self, key: str, cell: Cell) -> Preview:
        """A hypothesis or a bootstrap that the model refuses stops the study here, at once."""
        with collecting_warnings():
            for replication in range(BATCH):
                try:
                    fitted = self.fit(key, cell, replication)._fitted
                except _FAILURES as error:
                    last = error
                else:
                    null = self.null(fitted)
                    self._require_testable(null)
                    prints = map(_fingerprint, (fitted, fitted.model.uncorrected(fitted)))
                    return Preview(next(prints), next(prints), self._chosen(AUTO, null))
        raise ValueError(f"The first {BATCH} replications of {cell} all failed: {last}") from last

    def _require_testable(self, null: Null) -> None:
        for name in METHODS.keys() & self.methods:
            require_suited(METHODS[name], null)
        if self.bootstrap:
            null.fitted.model.resampling()
            pays = len(null.beta) and "sharp" in map(bootstrap_method, self.methods)
            eta = spent_eta(self.alpha, self.eta) if pays else 0.0
            critical_rank(self.bootstrap, self.alpha - eta)

    def _chosen(self, method: str, null: Null) -> str:
        return bootstrap_method(method) if self.bootstrap else chosen_method(method, null)

    def batch(self, key: str, cell: Cell, replications: range, uncorrected: bool = False) -> Batch:
        tallies, signature = {method: Tally() for method in self.methods}, np.zeros(_MARKS)
        for replication in replications:
            try:
                with collecting_warnings() as warned:
                    fitted = self.fit(key, cell, replication)._fitted
                # New Sobol points for each batch let their error average out. Resamples are fewer,
                # and must be new each time.
                step = replication if self.bootstrap else replication // BATCH
                null_fit = NullFit(self.null(fitted), self.seed + step, 1)
            except _FAILURES as error:
                outcomes = dict.fromkeys(self.methods, Tally.failure(error))
            else:
                signature += _marks(null_fit, uncorrected)
                chosen = {name: self._chosen(name, null_fit.null) for name in self.methods}
                found = {name: self._outcome(null_fit, name, warned) for name in {*chosen.values()}}
                outcomes = {name: found[chosen[name]] for name in self.methods}
            for method, outcome in outcomes.items():
                tallies[method] += outcome
        return Batch(tallies, signature.tolist())

    def _outcome(self, null_fit: NullFit, method: str, warned: list[str]) -> Tally:
        try:
            rejects, doubted = self._verdict(null_fit, method)
            doubted = bool(warned or null_fit.doubts or doubted)
        except _FAILURES as error:
            return Tally.failure(error)
        return Tally(1, int(rejects), 0, null_fit.fitted.hessian_fallback, doubted)

    def _verdict(self, null_fit: NullFit, method: str) -> tuple[bool, bool]:
        """Whether the method rejects, and whether its own check doubts it."""
        levels = self.alpha, self.eta
        if self.bootstrap:
            bootstrap = Bootstrap(null_fit, method, *levels, self.draws, self.bootstrap)
            return bootstrap.rejects(), bool(bootstrap.doubts())
        if method == FIXED_METHOD:  # its value is the naive test's, but for the scale
            rejects, method = null_fit.problem.statistic > FIXED_VALUE, "naive"
        else:
            rejects = null_fit.rejects(method, *levels, self.draws)
        return rejects, bool(null_fit.doubts_about(method, *levels))


def _fingerprint(fitted: Fitted) -> list[float]:
    """A cell's first estimates. Most changes to its design show here at once."""
    fitted = _as_signed(fitted)
    return np.r_[fitted.one_step, np.sqrt(fitted.cov.diagonal())].tolist()


def _as_signed(fitted: Fitted) -> Fitted:
    """Stored checkpoints describe a design by the plain Newton step, however wild it is."""
    return fitted.model.with_curvature(fitted, "observed") if fitted.hessian_fallback else fitted


def _marks(null_fit: NullFit, uncorrected: bool) -> Array:
    """What a verdict rests on, on scales where rounding is small and no replication dominates."""
    problem = null_fit.problem
    if uncorrected:
        problem = null_fit.problem_for(null_fit.fitted.model.uncorrected(null_fit.fitted))
    if null_fit.fitted.hessian_fallback:
        with suppress(ValueError):  # that step may have no covariance to speak of
            problem = null_fit.problem_for(_as_signed(null_fit.fitted))
    cov, g = problem.law.cov, problem.law.n_gamma
    std_err = np.sqrt(cov.diagonal())
    distances = np.concatenate([problem.gamma, problem.beta]) / std_err
    limits = np.concatenate([problem.law.gamma_lower, problem.room]) / std_err
    return np.array(
        [
            len(std_err) + 1 / (problem.df or np.inf),
            np.arcsinh(min(problem.statistic, 1e100)),
            np.arcsinh(distances[:g]).sum(),
            np.arcsinh(distances[g:]).sum(),
            np.arctan(limits).sum(),
            np.log(std_err).sum(),
        ]
    )

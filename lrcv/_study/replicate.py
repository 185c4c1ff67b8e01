"""The work of a study: simulate, fit and test, a batch of replications at a time."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lrcv._contract.fitted import Fitted, Null
from lrcv._critical.box import spent_eta
from lrcv._critical.registry import METHODS
from lrcv._errors import ConvergenceError, collecting_warnings
from lrcv._inference.bootstrap import critical_rank
from lrcv._inference.evaluation import evaluate
from lrcv._inference.fit import Fit
from lrcv._inference.hypothesis import Hypothesis, parse_null
from lrcv._inference.methods import AUTO, chosen_rule, require_suited
from lrcv._inference.null_fit import NullFit
from lrcv._inference.options import Options
from lrcv._report.messages import warnings_among
from lrcv._study.grid import Cell
from lrcv._study.signature import MARKS, fingerprint, first_sound_version, marks

BATCH = 100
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
        """Return the tally of one replication that failed."""
        return cls(1, failures=1, first_error=f"{type(error).__name__}: {error}")


@dataclass(frozen=True)
class Progress:
    """The counts for consecutive replications of one cell, by method.

    `signatures` are those of the first and the latest batch, by their first replication. Each is
    the sum of that batch's `marks`, so that making the batch again reveals a changed design.
    """

    tallies: dict[str, Tally]
    signatures: dict[int, list[float]]

    @property
    def done(self) -> int:
        """Return the number of replications, which is where a study resumes."""
        return next(iter(self.tallies.values())).replications

    def __add__(self, later: "Progress") -> "Progress":
        first = dict(sorted(self.signatures.items())[:1])
        tallies = {name: self.tallies[name] + tally for name, tally in later.tallies.items()}
        return Progress(tallies, first | later.signatures)


@dataclass(frozen=True)
class Preview:
    """What a cell's first fit shows."""

    fingerprint: list[float]
    model: str
    first_sound_version: int
    automatic: str  # the method that "auto" stands for


@dataclass(frozen=True)
class StudyPlan:
    """What a worker needs to run any replication of any cell."""

    design: Callable[..., Any]
    hypothesis: Hypothesis
    methods: tuple[str, ...]
    options: Options  # whose method is replaced by each of `methods`

    @property
    def settings(self) -> dict[str, Any]:
        """Return all that the result depends on, besides the design and the grid."""
        shared = {k: v for k, v in vars(self.options).items() if k not in ("method", "workers")}
        return {"hypothesis": self.hypothesis, "methods": sorted(self.methods), **shared}

    def fit(self, key: str, cell: Cell, replication: int) -> Fit:
        """Return one replication's fit, whose data depend only on the seed and these arguments."""
        stream = int.from_bytes(hashlib.sha256(key.encode()).digest()[:8])
        rng = np.random.default_rng(
            np.random.SeedSequence(self.options.seed, spawn_key=(stream, replication))
        )
        model = self.design(rng, **cell)
        fit = model.fit() if hasattr(model, "fit") else model
        if not isinstance(fit, Fit):
            raise TypeError(f"design must return an lrcv model or Fit, not {type(model).__name__}.")
        return fit

    def null(self, fitted: Fitted) -> Null:
        """Return the study's hypothesis about this fit."""
        return parse_null(self.hypothesis, self.options.interior, fitted, self.options.alternative)

    def preview(self, key: str, cell: Cell) -> Preview:
        """Return what the cell's first successful fit shows.

        A hypothesis or a bootstrap that the model refuses stops the study here, at once.
        """
        with collecting_warnings():
            for replication in range(BATCH):
                try:
                    fitted = self.fit(key, cell, replication)._fitted
                except _FAILURES as error:
                    last = error
                else:
                    null = self.null(fitted)
                    self._require_testable(null)
                    automatic = chosen_rule(AUTO, null, self.options.bootstrap)[0]
                    version = first_sound_version(null, self.methods, self.options.bootstrap)
                    return Preview(fingerprint(fitted), fitted.model.name, version, automatic)
        raise ValueError(f"The first {BATCH} replications of {cell} all failed: {last}") from last

    def _require_testable(self, null: Null) -> None:
        """Refuse a null that a method cannot test, or a bootstrap that can never reject."""
        for name in METHODS.keys() & self.methods:
            require_suited(METHODS[name], null)
        options = self.options
        if options.bootstrap:
            null.fitted.model.resampling()
            pays = len(null.beta) and {"sharp", AUTO} & set(self.methods)
            eta = spent_eta(options.alpha, options.eta) if pays else 0.0
            critical_rank(options.bootstrap, options.alpha - eta)

    def batch(self, key: str, cell: Cell, replications: range) -> Progress:
        """Return the counts for these replications of one cell."""
        tallies, signature = dict.fromkeys(self.methods, Tally()), np.zeros(MARKS)
        for replication in replications:
            try:
                with collecting_warnings() as warned:
                    fitted = self.fit(key, cell, replication)._fitted
                # New Sobol points for each batch let their error average out. Resamples are fewer,
                # and must be new each time.
                step = replication if self.options.bootstrap else replication // BATCH
                null_fit = NullFit(self.null(fitted), self.options.seed + step, 1)
            except _FAILURES as error:
                outcomes = dict.fromkeys(self.methods, Tally.failure(error))
            else:
                signature += marks(null_fit)
                outcomes = {name: self._outcome(null_fit, name, warned) for name in self.methods}
            for method, outcome in outcomes.items():
                tallies[method] += outcome
        return Progress(tallies, {replications.start: signature.tolist()})

    def _outcome(self, null_fit: NullFit, method: str, warned: list[str]) -> Tally:
        """Return the tally of one replication by one method."""
        is_fixed = method == FIXED_METHOD  # it gets the naive test's warnings
        try:
            test = evaluate(null_fit, replace(self.options, method="naive" if is_fixed else method))
            if is_fixed:
                rejects = null_fit.problem.statistic > FIXED_VALUE
            else:
                rejects = test.rejects(self.options.draws or 0)
            warns = bool(warned or warnings_among(test.findings))
        except _FAILURES as error:
            return Tally.failure(error)
        return Tally(1, int(rejects), 0, null_fit.fitted.hessian_fallback, warns)

"""A study's progress as one JSON file, replaced whole so that a kill cannot tear it."""

import json
import os
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from lrcv._errors import warn
from lrcv._study.replicate import BATCH, Preview, Progress, Tally

_FORMAT, _VERSION = "lrcv-study", 4
# Version 4 corrected some estimates of these models, so there a change need not be the design's.
_REESTIMATED = ("GMM", "Likelihood", "Normal estimates")
_SIGNATURE_TOLERANCE = 1e-3  # far above what another processor's rounding can do


class Checkpoint:
    """The file that holds a study's progress, in this version of the format or an earlier one.

    Version 1 had no signatures, and no `alternative` among its settings. Versions 1 and 2 had no
    `bootstrap`. Any version before 4 may hold results that have since been corrected. Those cells
    are listed in `outdated`, and are run again.
    """

    def __init__(
        self, path: str | os.PathLike[str], settings: dict[str, Any], previews: dict[str, Preview]
    ) -> None:
        self._path = Path(path).expanduser()
        self._settings, self._previews = json.loads(json.dumps(settings)), previews
        self._version = _VERSION
        self.outdated: set[str] = set()

    def load(self) -> dict[str, Progress]:
        """Return each cell's stored progress, or refuse a file from another study."""
        if not self._path.exists():
            return {}
        try:
            stored = json.loads(self._path.read_bytes())
            if stored["format"] != _FORMAT:
                raise KeyError("format")
            problem = self._mismatch(stored)
            if not problem:
                return {key: self._progress(cell) for key, cell in stored["cells"].items()}
        except (ValueError, KeyError, TypeError, AttributeError):
            problem = "is not a study checkpoint, or is damaged"
        raise self._refusal(problem)

    def require_same(self, key: str, stored: list[float], remade: list[float]) -> None:
        """Refuse a batch's signature that has changed, unless a correction may have changed it."""
        if len(stored) == len(remade) and np.allclose(stored, remade, 0, _SIGNATURE_TOLERANCE):
            return
        if self._version == _VERSION:
            raise self._refusal(_changed_design(key))
        self.outdated.add(key)

    def set_aside(self) -> None:
        """Keep a copy of an old file whose outdated cells are about to be run again, and warn."""
        copy = self._path.with_name(f"{self._path.name}.v{self._version}")
        copy.write_bytes(self._path.read_bytes())
        warn(
            f"{self._path} is from an earlier release, which gave other results for some of its "
            f"cells. It has been copied to {copy.name}. Every other cell is kept, and these are "
            f"being run again: {', '.join(sorted(self.outdated))}."
        )

    def _refusal(self, problem: str) -> ValueError:
        """Return the error for a file that has this problem."""
        return ValueError(
            f"{self._path} {problem}. It was left as it is: give this study another checkpoint."
        )

    def _progress(self, cell: dict[str, Any]) -> Progress:
        """Return a stored cell, or raise an error if its counts are impossible."""
        tallies = {name: Tally(**cell["tallies"][name]) for name in self._settings["methods"]}
        (done,) = {tally.replications for tally in tallies.values()}
        for tally in tallies.values():
            if not 0 <= tally.rejections + tally.failures <= done <= self._settings["replications"]:
                raise ValueError(tally)
        stored = cell.get("signatures", {})
        signatures = {int(start): list(map(float, marks)) for start, marks in stored.items()}
        if not signatures.keys() <= set(range(0, done, BATCH)):
            raise ValueError(signatures)
        return Progress(tallies, signatures)

    def _mismatch(self, stored: dict[str, Any]) -> str:
        """Return how the stored study differs from this one, or "", and list outdated cells."""
        if stored["version"] not in range(1, _VERSION + 1):
            return f"has format version {stored['version']}, which needs a newer lrcv"
        settings = {"alternative": "two-sided", "bootstrap": None} | stored["settings"]
        for name, value in self._settings.items():
            if settings[name] != value:
                return f"was made with {name} = {settings[name]!r}, not {value!r}"
        if stored["cells"].keys() != self._previews.keys():
            return "was made with another grid"
        self._version = stored["version"]
        for key, preview in self._previews.items():
            theirs, ours = np.array(stored["cells"][key]["fingerprint"]), preview.fingerprint
            if self._version < preview.first_sound_version:
                self.outdated.add(key)
                theirs, ours = theirs[: len(theirs) // 2], ours[: len(ours) // 2]  # the estimates
            if len(theirs) == len(ours) and np.allclose(theirs, ours, 1e-4, 0, equal_nan=True):
                continue
            if self._version == _VERSION or not preview.model.startswith(_REESTIMATED):
                return _changed_design(key)
            self.outdated.add(key)
        return ""

    def save(self, progress: dict[str, Progress]) -> None:
        """Write every cell's progress to a new file, which then replaces the old one."""
        cells = {
            key: {
                "fingerprint": self._previews[key].fingerprint,
                "tallies": {name: asdict(tally) for name, tally in cell.tallies.items()},
                "signatures": cell.signatures,
            }
            for key, cell in progress.items()
        }
        stored = {
            "format": _FORMAT,
            "version": _VERSION,
            "settings": self._settings,
            "cells": cells,
        }
        self._path.parent.mkdir(parents=True, exist_ok=True)
        partial = self._path.with_name(f".{self._path.name}.{os.getpid()}")
        try:
            with partial.open("w") as file:
                file.write(json.dumps(stored, indent=1))
                file.flush()
                os.fsync(file.fileno())
            partial.replace(self._path)
        finally:
            partial.unlink(missing_ok=True)


def _changed_design(key: str) -> str:
    """Return the problem of a file whose design gave other numbers for this cell."""
    return (
        f"was made with a design that gave other data, estimates or bounds for {key} "
        "(a design must draw from its rng alone)"
    )

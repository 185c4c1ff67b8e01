"""A study's progress as one JSON file, replaced whole so that a kill cannot tear it."""

import json
import os
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from lrcv._study.replicate import Tally

_FORMAT, _VERSION = "lrcv-study", 1

Tallies = dict[str, dict[str, Tally]]


class Checkpoint:
    """A cell's tallies cover its first replications with no gap, so they say where to resume."""

    def __init__(
        self, path: str | os.PathLike[str], settings: dict[str, Any], prints: dict[str, list[float]]
    ) -> None:
        self._path = Path(path).expanduser()
        self._settings, self._prints = json.loads(json.dumps(settings)), prints

    def load(self) -> Tallies | None:
        if not self._path.exists():
            return None
        try:
            stored = json.loads(self._path.read_bytes())
            if stored["format"] != _FORMAT:
                raise KeyError("format")
            problem = self._mismatch(stored)
            if not problem:
                return {key: self._tallies(cell) for key, cell in stored["cells"].items()}
        except (ValueError, KeyError, TypeError, AttributeError):
            problem = "is not a study checkpoint, or is damaged"
        raise ValueError(
            f"{self._path} {problem}. It was left as it is: give this study another checkpoint."
        )

    def _tallies(self, cell: dict[str, Any]) -> dict[str, Tally]:
        tallies = {name: Tally(**cell["tallies"][name]) for name in self._settings["methods"]}
        (done,) = {tally.replications for tally in tallies.values()}
        for tally in tallies.values():
            if not 0 <= tally.rejections + tally.failures <= done <= self._settings["replications"]:
                raise ValueError(tally)
        return tallies

    def _mismatch(self, stored: dict[str, Any]) -> str:
        if stored["version"] != _VERSION:
            return f"has format version {stored['version']}, which needs a newer lrcv"
        for name, value in self._settings.items():
            if stored["settings"][name] != value:
                return f"was made with {name} = {stored['settings'][name]!r}, not {value!r}"
        if stored["cells"].keys() != self._prints.keys():
            return "was made with another grid"
        for key, ours in self._prints.items():
            theirs = stored["cells"][key]["fingerprint"]
            if len(theirs) != len(ours) or not np.allclose(theirs, ours, 1e-4, 0, equal_nan=True):
                return (
                    f"was made with a design that gave other data or estimates for {key} "
                    "(a design must draw from its rng alone)"
                )
        return ""

    def save(self, tallies: Tallies) -> None:
        cells = {
            key: {
                "fingerprint": self._prints[key],
                "tallies": {name: asdict(tally) for name, tally in cell.items()},
            }
            for key, cell in tallies.items()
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

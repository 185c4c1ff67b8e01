"""Pickles from an earlier release look for these classes here."""

from lrcv._report.frames import Summary, Table  # noqa: F401

"""Pickles from an earlier release look for this class here."""

from lrcv._report.typeset import ResultsTable  # noqa: F401

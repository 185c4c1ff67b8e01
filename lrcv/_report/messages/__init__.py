"""The words for what the checks find. Each file here has the sentences of one group of checks.

`WARNINGS` and `NOTES` have a sentence for each kind of finding. `DETAILS` has the causes and the
cures. A name in braces is one of the finding's facts.
"""

from collections.abc import Iterable
from string import Formatter
from typing import Any

from lrcv._arguments import quoted
from lrcv._contract.finding import Finding, distinct
from lrcv._errors import warn
from lrcv._report.messages import estimation, mixed, size, tables, terms, tests, volatility

_GROUPS = (size, terms, tests, tables, estimation, mixed, volatility)
WARNINGS = {key: text for group in _GROUPS for key, text in group.WARNINGS.items()}
_SENTENCES = WARNINGS | {
    key: text for group in _GROUPS for key, text in (group.NOTES | group.DETAILS).items()
}


class _Formatter(Formatter):
    def format_field(self, value: Any, spec: str) -> str:
        """Return a fact as text. A tuple is of names, and ``a|b`` chooses by a truth value."""
        if isinstance(value, tuple):
            return quoted(value)
        if spec == "percent":
            return f"{min(100 * value, 99):.2g}%"
        if "|" in spec:
            return spec.split("|")[0 if value else 1]
        return format(value, spec)


def in_words(finding: Finding) -> str:
    """Return what was measured, its cause if that is known, and its cure."""
    keys = filter(None, [finding.kind, finding.cause, finding.cure])
    return " ".join(_Formatter().format(_SENTENCES[key], **finding.facts) for key in keys)


def warnings_among(findings: Iterable[Finding]) -> list[Finding]:
    """Return the distinct findings that put a result in doubt. The rest are notes."""
    return [finding for finding in distinct(findings) if finding.kind in WARNINGS]


def warn_of(findings: Iterable[Finding]) -> None:
    """Issue an `InferenceWarning` for each finding that puts a result in doubt."""
    for finding in warnings_among(findings):
        warn(in_words(finding))

"""What a check found. Only the report turns it into words."""

from collections.abc import Iterable
from typing import Any


class Finding:
    """A measurement that the user should know of, with its cure.

    `kind`, `cause` and `cure` are keys of the sentences in `lrcv._report.messages`, which also says
    whether a kind is a warning or a note. `facts` are what was measured. The parameters concerned
    are a tuple under ``names``.
    """

    def __init__(self, kind: str, cure: str = "", cause: str = "", **facts: Any) -> None:
        self.kind, self.cure, self.cause, self.facts = kind, cure, cause, facts


def distinct(findings: Iterable[Finding]) -> list[Finding]:
    """Return one finding of each kind about the same parameters: that with the largest size.

    An interval or a comparison runs many tests, which would each say much the same.
    """
    kept: dict[Any, Finding] = {}
    for finding in findings:
        key = finding.kind, finding.facts.get("names")
        if key not in kept or finding.facts.get("size", 0) > kept[key].facts.get("size", 0):
            kept[key] = finding
    return list(kept.values())

"""Whether a term that was tested by its name means less than it seems to."""

import re
from collections.abc import Iterator

from lrcv._contract.finding import Finding
from lrcv._contract.fitted import Null

_FACTOR = re.compile(r"(?:\((?:[^()]|\([^()]*\))*\)|[^:])+")  # in the name of a term


def terms_under_interactions(null: Null) -> Iterator[Finding]:
    """Yield a finding for each factor at whose reference level alone a term is tested.

    It is a warning if the user named a factor's term. The name of one column asks for that
    coefficient, so that gets a note.
    """
    space, tested = null.space, set(null.names)
    factors = {term: set(_FACTOR.findall(term)) for term in space.terms}
    for term, columns in space.terms.items():
        for other, crossed in space.terms.items() if tested.issuperset(columns) else ():
            if factors[term] < factors[other] and not tested.issuperset(crossed):
                for factor in sorted(factors[other] - factors[term]):
                    if f"{factor}[T." in crossed[0]:  # as every package names a treatment contrast
                        yield Finding(
                            "term_at_reference" if columns in null.terms else "column_at_reference",
                            "sum_contrasts",
                            names=(*columns, factor),
                            term=term,
                            factor=factor,
                            level=space.references.get(factor, "the one with no coefficient"),
                            column=re.sub(r"^C\(([^,]*)(,.*)?\)$", r"\1", factor),
                        )

"""Splitting text at its operators."""

import re

QUOTED = r"`[^`]*`|'[^']*'|\"[^\"]*\""


def split(text: str, operator: str) -> list[str]:
    """Return pieces and matches of the pattern `operator` by turns, outside brackets and quotes."""
    pieces, depth, start = [], 0, 0
    for found in re.finditer(rf"{QUOTED}|({operator})|[][(){{}}]", text):
        if found[1] and not depth:
            pieces += [text[start : found.start()].strip(), found[1]]
            start = found.end()
        else:
            depth += (found[0] in "([{") - (found[0] in ")]}")
    return [*pieces, text[start:].strip()]

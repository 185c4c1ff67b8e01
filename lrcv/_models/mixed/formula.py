"""An lme4-style formula's text, as an outcome, fixed terms and random ones."""

import re
from dataclasses import dataclass
from typing import Any

from lrcv._input.formula import outside_brackets, split_keeping

_EXAMPLE = '"y ~ x + (x|g) + (1|h)"'
_CALL = r"(?<![\w.`])"
_SPELLINGS = {  # R's, and formulaic's
    rf"{_CALL}(as\.)?factor\(": "C(",
    rf"{_CALL}dummy\(([^(),]+),\s*('[^']*'|\"[^\"]*\")\)": r"I(1.0 * (\1 == \2))",
    r"~\s*(1\s*\|[^|+]+)$": r"~ (\1)",
}
_OUT_OF_SCOPE = {
    r"(ar1|cs|toep|exp|ou)\([^()]*\|": "A structured covariance",
    r"cbind\(": "A generalised mixed model",
}


@dataclass(frozen=True)
class Written:
    """``(slopes|grouping)``, or ``(slopes||grouping)``."""

    slopes: str
    bar: str
    grouping: str


def parse(formula: Any) -> tuple[str, str, list[Written]]:
    """The outcome, the fixed terms and the random ones."""
    sides = split_keeping(_respelled(formula), "~") if isinstance(formula, str) else []
    if len(sides) != 3 or not sides[0]:
        raise ValueError(f"formula must be text of the form {_EXAMPLE}, not {formula!r}.")
    outcome, pieces, fixed, terms = sides[0], ["+", *split_keeping(sides[2], "[+-]")], "1", []
    while pieces:
        sign, piece, *pieces = pieces
        if sign == "+" and piece.startswith("((") and "|" in piece:  # as lme4 prints (x||g)
            pieces = [sign, *split_keeping(piece[1:-1], "[+-]"), *pieces]
        elif sign == "+" and piece.startswith("offset("):
            outcome = f"I(({outcome}) - {piece.removeprefix('offset')})"
        # A bar in a name, in text or in a call such as I(a | b) belongs to a fixed term.
        elif "|" in outside_brackets(re.sub(r"^([^(`{]*(?<!\w)|diag)\(", "", piece)):
            terms.append(_random(sign, piece))
        elif piece:
            fixed += f" {sign} {piece}"
    if not terms:
        raise ValueError(
            f"The formula {formula!r} has no random term. Add one, such as (1|g), or use "
            "lrcv.Regression."
        )
    return outcome, fixed, terms


def _respelled(formula: str) -> str:
    for pattern, what in _OUT_OF_SCOPE.items():
        if re.search(_CALL + pattern, formula):
            raise ValueError(
                f"{what} is out of lrcv's scope. Write its likelihood for lrcv.Likelihood, with "
                "one term for each group."
            )
    for pattern, replacement in _SPELLINGS.items():
        formula = re.sub(pattern, replacement, formula)
    return formula


def _random(sign: str, piece: str) -> Written:
    bare = piece.removeprefix("diag")
    parts = split_keeping(bare[1:-1], r"\|\|?")
    if sign + bare[0] + bare[-1] != "+()" or len(parts) != 3 or not all(parts):
        raise ValueError(
            f"Cannot read {piece!r} as a random term. Add each one in its own brackets, as in "
            f"{_EXAMPLE}."
        )
    return Written(parts[0], parts[1] if bare == piece else "||", parts[2])

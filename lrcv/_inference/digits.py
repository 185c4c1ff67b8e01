"""Numbers as text, with no more digits than are true."""

import numpy as np

from lrcv._critical.algorithm import VERDICT_ERRORS
from lrcv._critical.simulation import STARS

_ERRORS_PER_DIGIT = 4  # so that rounding and two errors together stay within the last digit
_SMALLEST = 1e-16


def df_text(df: float) -> str:
    """Return degrees of freedom as text, with decimals only below 100."""
    return f"{df:,.0f}" if df >= 100 else f"{df:.3g}"


def true_decimals(error: float) -> int:
    """Return the decimals that a simulation error of this size leaves true."""
    return max(int(-np.log10(_ERRORS_PER_DIGIT * error)), 1)


def level_within_error(pvalue: float, error: float) -> float | None:
    """Return the usual level, such as 5%, that is within simulation error of a p-value, or None."""
    nearest = min(STARS, key=lambda level: abs(pvalue - level))
    return nearest if abs(pvalue - nearest) < VERDICT_ERRORS * error else None


def pvalue_text(pvalue: float, error: float) -> str:
    """Return a p-value to the digits that hold, and on its true side of each usual level."""
    if pvalue <= _SMALLEST:
        return f"< {_SMALLEST}"
    if not error:
        text = f"{pvalue:.3g}"
    else:
        decimals = min(true_decimals(error), 2 - int(np.floor(np.log10(pvalue))))
        unit = 10.0**-decimals
        if pvalue + VERDICT_ERRORS * error < unit:
            return f"< {unit:.{decimals}f}"
        text = f"{max(pvalue, unit):.{decimals}f}"
    if level := level_within_error(pvalue, error):
        return f"{text} (within simulation error of {level})"
    if (shown := float(text)) in STARS and shown != pvalue:
        return f"{text} ({'below' if pvalue < shown else 'above'} {shown})"
    return text

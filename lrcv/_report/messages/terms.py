"""The words for the checks of a formula's terms."""

_AT_REFERENCE = (
    "{term!r} is tested only at the reference level of {factor!r}, which is {level}, because the "
    "model has their interaction. Another reference level would give another p-value."
)
WARNINGS = {"term_at_reference": _AT_REFERENCE}
NOTES = {"column_at_reference": _AT_REFERENCE}
DETAILS = {
    "sum_contrasts": "To test the effect averaged over the levels, as lmerTest's type III test "
    "does, write C({column}, Sum) for {factor} in the formula.",
}

"""The words for what happens to a row of a table."""

WARNINGS = {
    "blank_row": "The row of {names} is left blank. {reason}",
    "set_has_gaps": "The confidence set for {names} is {pieces}. Its row spans the gaps too, so "
    'read the separate pieces from conf_int().attrs["pieces"].',
    "set_is_degenerate": "The confidence set for {names} is {is_empty:empty|its bound alone}, "
    "since one-step estimates lie well beyond their bounds. Such a small set is no sign of "
    'precision. See test_bounds(), or use method="sharp", whose confidence set always contains the '
    "estimate.",
}
NOTES = {"blank_pvalue": "The p-value of {names} is left blank. {reason}"}
DETAILS: dict[str, str] = {}

"""The words for what happens to a row of a table."""

WARNINGS = {
    "blank_row": "The row of {names} is left blank. {reason}",
    "set_has_gaps": "The confidence set for {names} is {pieces}. Its row spans the gaps too, and "
    'attrs["pieces"] of conf_int() has the pieces.',
    "set_is_degenerate": "The confidence set for {names} is {is_empty:empty|its bound alone}, "
    "since one-step estimates lie well beyond their bounds. That is no sign of precision. See "
    'test_bounds(), or use method="sharp", whose set always holds the estimate.',
}
NOTES = {"blank_pvalue": "The p-value of {names} is left blank. {reason}"}
DETAILS: dict[str, str] = {}

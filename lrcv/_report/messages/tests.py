"""The words for the checks of bounds and of verdicts."""

_FAILED = (
    "The fit failed in {failures:,} of the {resamples:,} resamples. Each counts as exceeding the "
    "statistic, which raises the p-value."
)
WARNINGS = {
    "interior_on_bound": "The test takes {names} to be far from its bound, but its "
    "{under_null:estimate under the null|estimate} is on it, so the critical value may be wrong.",
    "rejected_bounds": "The data reject the bounds, by test_bounds() at {level:percent}: the "
    "one-step estimate of {names} is too far outside. Every test assumes that the bounds are true, "
    "so it may reject too often.",
    "decisive_failures": _FAILED + " Without them the test might reject.",
}
NOTES = {
    "failures": _FAILED,
    "weak_default": 'The default method, "uniform", loses power with each nuisance parameter near '
    "its bound.",
    "rests_on_bound": "The rejection of {null} rests on the bound of {bounds}: without it, this "
    "null would stand.",
    "rests_on_each_bound": "The rejection of {null} rests on the bounds of {bounds}: without any "
    "one of them, this null would stand.",
    "rests_on_bounds_together": "The rejection of {null} rests on the bounds of {bounds}: without "
    "them, this null would stand.",
}
DETAILS = {
    "leave_out_of_interior": "Leave it out of interior.",
    "drop_term": "Drop the term that has taken its place.",
    "free_bound": "Remove it from bounds=, and report that the data rejected its bound.",
    "raise_max_iter": "Pass a larger max_iter to fit().",
    "be_sure_of_bound": "No test can detect a bound that is a little false, so be sure of it on "
    "other grounds.",
    "auto_has_more_power": 'Usually method="auto", which here is "{better}", has more. Choose the '
    "method before you see a result.",
    "auto_is_shorter": 'Usually method="auto", which here is "{better}", is shorter. Choose the '
    "method before you see a result.",
}

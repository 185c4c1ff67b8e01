"""The words for the checks of bounds and of verdicts."""

_FAILED = (
    "The fit failed in {failures:,} of the {resamples:,} resamples. Each failure counts as "
    "exceeding the statistic, which raises the p-value."
)
WARNINGS = {
    "interior_on_bound": "The test takes {names} to be far from its bound, but its "
    "{under_null:estimate under the null|estimate} is on it, so the critical value may be wrong.",
    "rejected_bounds": "The data reject the bounds, by test_bounds() at {level:percent}: the "
    "one-step estimate of {names} is too far outside them. Every test assumes that the bounds are "
    "true, so tests may reject too often.",
    "decisive_failures": _FAILED + " Without those failures the test might reject.",
}
NOTES = {
    "failures": _FAILED,
    "weak_default": 'The default method, "uniform", loses power with each nuisance parameter near '
    "its bound.",
    "rests_on_bound": "The rejection of {null} rests on the bound of {bounds}: without that bound, "
    "this null would not be rejected.",
    "rests_on_each_bound": "The rejection of {null} rests on the bounds of {bounds}: without any "
    "one of them, this null would not be rejected.",
    "rests_on_bounds_together": "The rejection of {null} rests on the bounds of {bounds}: without "
    "them, this null would not be rejected.",
}
DETAILS = {
    "leave_out_of_interior": "Remove that parameter from the argument interior.",
    "drop_term": "Drop the term that has taken that parameter's place in the model.",
    "free_bound": "Remove that parameter from bounds=, and report that the data rejected its "
    "bound.",
    "raise_max_iter": "Pass a larger max_iter to fit().",
    "be_sure_of_bound": "No test can detect a bound that is only slightly violated, so be sure on "
    "other grounds that the bound holds.",
    "auto_has_more_power": 'Usually method="auto", which here is "{better}", has more power. '
    "Choose the method before you see a result.",
    "auto_is_shorter": 'Usually method="auto", which here is "{better}", gives shorter intervals. '
    "Choose the method before you see a result.",
}

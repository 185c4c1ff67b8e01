"""The words for the checks of mixed models."""

WARNINGS = {
    "skewed_estimate": "The estimate of {names} is skewed, since few groups carry it, and "
    'method="{by}" takes it to be normal. Its test is weak and its interval lies too low.',
    "local_maximum": "The restricted fit beat the unrestricted one, which was only a local "
    "maximum. The test uses a new fit, whose log-likelihood is {loglikelihood:.3f}.",
}
NOTES: dict[str, str] = {}
DETAILS = {
    "use_auto": 'Use method="auto".',
    "drop_random_term": "Drop a random term.",
    "drop_variance_or_bound": "A variance cannot be negative, so drop its random term. For a fixed "
    "effect, drop its bound.",
    "few_groups": "It rests on about {groups:.0f} groups, and ML takes their variance to be known.",
    "reml": "Use fit(reml=True), whose tests have Satterthwaite's degrees of freedom.",
}

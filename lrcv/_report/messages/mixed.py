"""The words for the checks of mixed models."""

WARNINGS = {
    "skewed_estimate": "The estimate of {names} is skewed, since few groups carry it, and "
    'method="{by}" takes it to be normal. Its test is weak and its interval lies too low.',
}
NOTES: dict[str, str] = {}
DETAILS = {
    "use_auto": 'Use method="auto".',
    "few_groups": "It rests on about {groups:.0f} groups, and ML takes their variance to be known.",
    "reml": "Use fit(reml=True), whose tests have Satterthwaite's degrees of freedom.",
}

"""The words for the checks of volatility models."""

WARNINGS: dict[str, str] = {}
NOTES: dict[str, str] = {}
DETAILS = {
    "bounded_const": 'Build the model with const="bounded".',
    "kappa": 'Use fit(cov="kappa"), which takes the errors of those days to be like the rest.',
    "free_by_hand": "Free that parameter, by writing the model as a Likelihood.",
}

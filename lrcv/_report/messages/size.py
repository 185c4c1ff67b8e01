"""The words for the checks of a test's size."""

_LAST_RESORT = (
    "{can_pool:If the errors are all alike under the null, as those of a 0 or 1 outcome are, use "
    'cov="nonrobust". Otherwise,|No option mends this, so}'
)
WARNINGS = {
    "negative_variance": "The two-way clustered covariance had a negative variance, so its "
    "negative eigenvalues were set to zero.",
    "size": "The {test} of {names} at {alpha:percent} would reject about {size:percent} of true "
    "nulls in a sample like this one.{by_bounds: To use the bounds, it also tests a combination of "
    "that estimate with the bounded ones, and the fault lies there.|}",
    "unseen_unit": "{share:.0%} of the variance of {names} comes from a {unit} that alone "
    "identifies it, and so cannot be left out. The test takes that {unit}'s errors to be like the "
    "rest, which no data can show. Report the p-value together with that assumption.",
    "bootstrap_few_units": "The bootstrap test of {names} may reject far too often, or almost "
    "never, since resamples cannot mimic the errors of so few {unit}s.",
    "bootstrap_skewed": "The bootstrap test of {names} may reject too often. The residuals are "
    "skewed, and so is the estimate, but resamples are symmetric.",
}
NOTES = {
    "hotelling": "The {restrictions} restrictions have Hotelling's law, with {df:.3g} degrees of "
    "freedom, since the statistic inverts their estimated covariance.",
    "weighted_by_covariance": 'For a joint null, method="auto" weighs the restrictions by their '
    'robust covariance, as a Wald test does. By name, method="sharp" weighs them as the likelihood '
    "ratio does, which can have much less power.",
    "weak_joint_bootstrap": "The bootstrap weighs the restrictions as the likelihood ratio does, "
    "and not by their robust covariance, so it can have much less power than a Wald test.",
}
DETAILS = {
    "few_units": "Its variance is estimated from only {count:,} {unit}s.",
    "uneven_units": "Its variance is estimated from, in effect, {effective:,.0f} of the {count:,} "
    "{unit}s, and {share:.0%} of it comes from {largest}.",
    "lone_unit": "It rests on {largest} alone, whose residual shows nothing of its error.",
    "skewed": "The errors are skewed, and in effect only {effective:,.0f} of the {count:,} {unit}s "
    "determine the estimate.",
    "persistent_scores": "The scores are too persistent for {lags} lags, with autocorrelation "
    "{autocorrelation:.2f}.",
    "many_lags": "With {lags} lags in {count:,} periods, its variance has few degrees of freedom.",
    "unequal_variances": "The covariance takes the errors' variance to be constant, but the "
    "residuals show that it is not.",
    "wald_without_bootstrap": 'For that power, use fit(cov="jackknife") and method="auto", with no '
    "bootstrap.",
    "smaller_level": _LAST_RESORT + " read the test as significant at {alpha:percent} only if its "
    "p-value is below {safe:.2g}. For an interval, pass that as alpha.",
    "no_safe_level": _LAST_RESORT
    + " take a rejection as no evidence, and the interval as too short.",
    "use_t": "Use fit(use_t=True).",
    "jackknife": 'Use cov="jackknife".',
    "jackknife_one_way": 'Use cov="jackknife", with the column that has fewer clusters as groups. '
    "Absorb the other column's effects, since that takes its rows to be otherwise independent.",
    "jackknife_blocks": 'Use cov="jackknife" with five blocks of time as groups, as in '
    "5 * np.arange(n) // n. If a series has a trend or a unit root, difference it first.",
    "cluster_one_way": "Cluster by the column that has fewer clusters.",
    "transform": "If the logarithm of y makes sense, use that. Otherwise leave bootstrap out, and "
    "the test will say how to read its p-value.",
    "no_bootstrap": 'Use cov="jackknife", with no bootstrap.',
}

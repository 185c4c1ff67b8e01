"""The words for the checks of a test's size."""

_LAST_RESORT = (
    "{can_pool:If the errors all have the same distribution under the null, as those of a binary "
    'outcome do, use cov="nonrobust". Otherwise,|No option corrects this, so}'
)
WARNINGS = {
    "negative_variance": "The two-way clustered covariance had a negative variance, so its "
    "negative eigenvalues were set to zero.",
    "size": "The {test} of {names} at {alpha:percent} {by_bounds:could|would} reject about "
    "{size:percent} of true nulls in a sample like this one.{by_bounds: To use the bounds, the "
    "test also combines the tested estimate with those of the bounded parameters, and the problem "
    "lies in that combination.|}",
    "fragile_rejection": "The {test} of {names} rejects at {alpha:percent}, but "
    "{by_bounds:its use of the bounds|the estimate} rests on, in effect, {effective:,.0f} of the "
    "{count:,} {unit}s. The most influential is {largest}. If those {unit}s have larger errors "
    "than the rest, which the residuals do not rule out, the p-value could be about "
    "{adverse_pvalue:.2g}. Report that figure too, and treat the rejection as doubtful.",
    "unseen_unit": "{share:.0%} of the variance of {names} comes from a {unit} that alone "
    "identifies it, so the jackknife cannot leave that {unit} out. The test assumes that the "
    "errors of that {unit} are like the rest, which the data cannot confirm. Report the p-value "
    "together with that assumption.",
    "bootstrap_few_units": "The bootstrap test of {names} may reject far too often, or almost "
    "never, since resamples cannot mimic the errors of so few {unit}s.",
    "bootstrap_skewed": "The bootstrap test of {names} may reject too often. The residuals are "
    "skewed, and so is the estimate, but the bootstrap's resamples are symmetric.",
}
NOTES = {
    "hotelling": "The {restrictions} restrictions are tested by Hotelling's T² distribution, with "
    "{df:.3g} degrees of freedom, since the statistic inverts their estimated covariance.",
    "weighted_by_covariance": 'For a joint null, method="auto" weighs the restrictions by their '
    'robust covariance, as a Wald test does. If you pass method="sharp" yourself, it weighs them '
    "as the likelihood ratio does, which can have much less power.",
    "weak_joint_bootstrap": "The bootstrap weighs the restrictions as the likelihood ratio does, "
    "and not by their robust covariance, so it can have much less power than a Wald test.",
}
DETAILS = {
    "few_units": "The variance of the estimate is computed from only {count:,} {unit}s.",
    "uneven_units": "The variance of the estimate is computed from, in effect, {effective:,.0f} of "
    "the {count:,} {unit}s, and {share:.0%} of that variance comes from {largest}.",
    "lone_unit": "The estimate rests on {largest} alone, whose residual says nothing about the "
    "size of its error.",
    "skewed": "The errors are skewed, and in effect only {effective:,.0f} of the {count:,} {unit}s "
    "determine the estimate.",
    "few_non_normal": "The residuals are far from normal, and the estimate rests on, in effect, "
    "only {effective:,.0f} of the {count:,} {unit}s.",
    "persistent_scores": "The scores are too persistent for {lags} lags, with autocorrelation "
    "{autocorrelation:.2f}.",
    "many_lags": "With {lags} lags in {count:,} periods, the estimated variance has few degrees of "
    "freedom.",
    "unequal_variances": "The covariance takes the errors' variance to be constant, but the "
    "residuals show that it is not.",
    "wald_without_bootstrap": 'To get the Wald test\'s power, use fit(cov="jackknife") and '
    'method="auto", with no bootstrap.',
    "smaller_level": _LAST_RESORT + " read the test as significant at {alpha:percent} only if its "
    "p-value is below {safe:.2g}. For an interval, pass that number as alpha.",
    "no_safe_level": _LAST_RESORT
    + " treat a rejection as no evidence against the null, and regard the interval as too short.",
    "use_t": "Use fit(use_t=True).",
    "jackknife": 'Use cov="jackknife".',
    "jackknife_one_way": 'Use cov="jackknife", with the column that has fewer clusters as groups. '
    "Absorb the other column's effects, since the jackknife assumes that rows in different groups "
    "are otherwise independent.",
    "jackknife_blocks": 'Use cov="jackknife" with five blocks of time as groups, as in '
    "5 * np.arange(n) // n. If a series has a trend or a unit root, difference it first.",
    "cluster_one_way": "Cluster by the column that has fewer clusters.",
    "transform": "If the logarithm of y makes sense, use it as the outcome. Otherwise omit the "
    "bootstrap argument, and the test will say how to read its p-value.",
    "no_bootstrap": 'Use cov="jackknife", with no bootstrap.',
}

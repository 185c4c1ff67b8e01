"""The words for the checks of mixed models."""

WARNINGS = {
    "small_standard_error": "The residuals show that the test of {names} may reject too often.",
    "biased_variance": "The residuals show errors that the model does not allow for, which add "
    "about {bias:.3g} to the estimate of {names}.",
    "not_normal": "The residuals show that the {of_errors:errors|predicted effects} behind {names} "
    "are not normal: their skewness is {skewness:.1f}, and their excess kurtosis {kurtosis:.1f}. "
    "The standard error may then be about {size:.2f} times the model's.",
    "skewed_estimate": "The estimates of {names} are skewed, since each is based on fewer than "
    '{groups} groups, but the methods "ssci" and "clr" assume that the estimates are normal. With '
    "those two methods, p-values for a null of 0 are too large, and intervals lie too near 0.",
}
NOTES: dict[str, str] = {}
DETAILS = {
    "by_grouping": "Allowing for clustering by {grouping!r}, the standard error is about "
    "{size:.2f} times the model's.",
    "by_row": "Allowing each row its own error variance, the standard error is about {size:.2f} "
    "times the model's.",
    "serial": "Within {grouping!r}, the errors are correlated at successive values of {slope!r}.",
    "unequal_errors": "The errors' variance changes with {slope!r}.",
    "few_groups": "The estimate rests on about {groups:.0f} groups, and ML treats the variance "
    "between them as known.",
    "ml_bias": "ML's estimate is too near 0, since it divides by about {groups:.0f} although the "
    "fixed effects leave only {left:.0f} degrees of freedom.",
    "jackknife_outermost": "Use lrcv.Regression.from_formula with the same fixed terms, and "
    'fit(cov="jackknife", groups={outermost[0]!r}), which allows for any dependence within those '
    "groups.",
    "cluster_two_way": "Use lrcv.Regression.from_formula with the same fixed terms, and "
    'fit(cov="cluster", groups={outermost}), which allows for any dependence within either '
    "grouping.",
    "widen": "No option corrects this, so widen the interval by that factor, and reject only the "
    "values outside the wider interval.",
    "fit_serial": "If that correlation is strong, the bias is larger, so a small p-value may be "
    "due to the bias alone. MixedModel cannot fit such errors, but lrcv.Likelihood can, with one "
    "term for each group.",
    "subtract_bias": "No option corrects this, so subtract that bias from both ends of the "
    "interval, and trust a small p-value only if the null is outside the shifted interval.",
    "use_auto": 'Use method="auto".',
    "drop_random_term": "Drop a random term.",
    "mixed_bounds": "A variance cannot be freed from its bound, and dropping its term would only "
    "hide the misfit, so read the tests of variances as rough. Test fixed effects by "
    'lrcv.Regression, with cov="jackknife" and the outermost grouping as groups.',
    "reml": "Use fit(reml=True), whose tests have Satterthwaite's degrees of freedom.",
    "reml_variance": "Use fit(reml=True).",
}

"""The words for the checks of Likelihood, GMM and other packages' results."""

_CHI_SQUARED = "χ²({df}) = {statistic:.2f}, p {tiny:< 0.001|= {pvalue:.3f}}."
_FIXED_WEIGHT = "Pass a fixed weight, such as weight=np.linalg.inv(z.T @ z) for instruments z"

WARNINGS = {
    "looks_constrained": "The estimate of {names} is exactly on its bound, so it looks "
    "constrained. Tests are valid only for an unconstrained or one-step estimate.",
    "outer_product": "The Hessian is not negative definite at the estimate, so the outer product "
    "of the scores stands in for it. Tests then need a correctly specified likelihood, and the "
    "one-step estimate may be far off.",
    "one_signed_scores": "All {count:,} terms that depend on {names} push it out of its bound. So "
    "the data show nothing of how that parameter's score varies, and its interval may be far too "
    "short.",
    "depends_on_start": "The estimate depends on the start. From another starting value, two-step "
    "GMM ends more than two standard errors away, at ({other}), and fits the moments a little "
    "better.",
    "flat_moments": "The moments are nearly flat in {names} at its bound, and depend on it roughly "
    "through its square, so tests may reject too often.",
    "weak_moments": "The evidence against this value of {names} is overstated. This test assumes "
    "that the moments are strong. A two-sided score test has p = {pvalues[0]:.2g} under that "
    "assumption, but p = {pvalues[1]:.2g} if it allows for weak or many moments.",
}
NOTES = {
    "unchecked_covariance": "lrcv cannot check this result's covariance, since it cannot read the "
    "rows' scores from the result. Tests use the covariance as given.",
    "only_counted": "lrcv reads only the number of {unit}s from this result, so its check of a "
    "test's size assumes that they are alike. It cannot see whether an estimate depends mostly on "
    "a few {unit}s.",
    "unchecked_instruments": "The strength and number of the instruments are not checked. "
    "lrcv.GMM checks both.",
    "left_out": "lrcv has left out {count} of the parameters, starting with {names}. To see the "
    "reason, try to test one of them.",
    "unused_df": "The covariance has {df:,g} degrees of freedom, but these tests use the normal "
    "distribution, and not Student's t. For Student's t, use fit(use_t=True).",
    "no_events": "The terms that depend on {names} all have probability 1 at the estimate, as when "
    "no event is seen. The p-value for that parameter is the exact probability of these data, and "
    "its standard error is the one that gives the exact 95% interval.",
    "j_test": "Hansen's J test that the moments hold: " + _CHI_SQUARED,
    "j_cannot_reject": "Hansen's J statistic is {statistic:.2f}, but it says nothing of whether "
    "the moments hold, and has no p-value. With so few independent rows it cannot exceed about "
    "{most:.0f}, and it needs {critical:.1f} to reject at 5%. To test the moments, use fewer of "
    "them.",
    "s_test": "Stock and Wright's S test of this null, which allows for weak moments: "
    + _CHI_SQUARED,
}
DETAILS = {
    "estimated_weight": "The covariance ignores the sampling error of the weight matrix, which is "
    "estimated from {count:,} rows for {moments} moments.",
    "sandwich_is_larger": "The covariance assumes that the likelihood is correctly specified, but "
    "the scores give a variance that is {inflation:.1f} times as large.",
    "overdispersed": "The data are overdispersed: Pearson's χ² is {inflation:.1f} times its "
    "degrees of freedom.",
    "refit_robust": 'Refit the model with a robust covariance: cov_type="HC0" in statsmodels, or '
    'vcov="hetero" in pyfixest.',
    "use_sandwich": 'Use fit(cov="sandwich").',
    "refit_unconstrained": "Refit the model with no bounds, and pass the bounds only to "
    "lrcv.Estimates.",
    "avoid_one_step": 'Use method="auto", and not "ssci" or "clr", which rely on the one-step '
    "estimate. Read the p-value as a rough one, and trust only a verdict that is not close.",
    "rule_of_three": "If the parameter is the rate of an event that never happened, take "
    "{limit:.3g} as its 95% limit, by the rule of three. Otherwise the bound is in doubt, so "
    "remove it.",
    "another_start": "No estimate is on a bound, so this is not a maximum. Try another start.",
    "fixed_weight": _FIXED_WEIGHT + ", or use fewer moments.",
    "fixed_weight_for_start": _FIXED_WEIGHT + ". The criterion is then the same from every start.",
    "use_variance": "If that parameter is a standard deviation, use the variance in its place.",
    "use_s_test": "Go by the S test in the summary of lr_test(), which does not need strong "
    "moments. Widen a confidence interval to include any further values that the S test does not "
    "reject.",
    "find_false_moment": "Every test assumes that the moments hold. Look for a false moment "
    "condition, or for weak ones, or try a start that is nearer the truth.",
    "sum_over_blocks": "Sum the moments over blocks of rows that are longer than the "
    "autocorrelation lasts, as in np.add.reduceat(moments, range(0, n, n // 30)), and fit without "
    "HAC.",
    "trust_likelihood": 'Use fit(cov="nonrobust") if the likelihood is correctly specified. If it '
    "may not be, read a p-value of {alpha:percent} as one of about {size:percent}.",
    "refit_jackknife": 'Refit the model as an lrcv.Regression, with cov="jackknife".',
    "refit_jackknife_clusters": 'Refit the model as an lrcv.Regression, with cov="jackknife", and '
    "{two_way:the column that has fewer clusters|the same clusters} as groups.",
    "refit_jackknife_blocks": 'Refit the model as an lrcv.Regression, with cov="jackknife", and '
    "{within_entities:the panel's entities|five equal blocks of time} as groups.",
    "cluster_by_blocks": "Cluster by {within_entities:the panel's entities|five equal blocks of "
    "time}, and fit with use_t=True.",
}

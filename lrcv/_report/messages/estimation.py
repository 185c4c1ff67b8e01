"""The words for the checks of Likelihood, GMM and other packages' results."""

WARNINGS: dict[str, str] = {}
NOTES: dict[str, str] = {}
DETAILS = {
    "estimated_weight": "The covariance omits the weight's own noise, with {count:,} rows for "
    "{moments} moments.",
    "fixed_weight": "Pass a fixed weight, such as the inverse of z′z for instruments z, or use "
    "fewer moments.",
    "weak_moments": "The moments identify it weakly for their number: its effective F is "
    "{strength:.1f}. Below 10, the true rate may be far higher than this prediction.",
    "s_test": "Go by the S test in the summary of lr_test(), which does not need strong moments, "
    "or keep only the strongest.",
    "merge_parameter": "Merge it with a parameter that more observations carry, or use more data.",
    "sum_over_blocks": "Sum the moments over blocks of rows that outlast the persistence.",
    "trust_likelihood": 'Use fit(cov="nonrobust") if the likelihood is the true one.',
    "model_dependence": "Model the dependence, as with lagged outcomes, or raise maxlags.",
    "refit_jackknife": 'Refit it as an lrcv.Regression, with cov="jackknife".',
    "refit_jackknife_clusters": 'Refit it as an lrcv.Regression, with cov="jackknife", and the '
    "{two_way:fewer|same} clusters as groups.",
    "refit_jackknife_blocks": 'Refit it as an lrcv.Regression, with cov="jackknife", and '
    "{within_entities:the panel's entities|five equal blocks of time} as groups.",
    "cluster_by_blocks": "Cluster it by "
    "{within_entities:the panel's entities|five equal blocks of time}, and fit with use_t=True.",
    "correct_by_hand": "For this test, pass Estimates the result's params, {inflation:.2f} times "
    "its covariance and df={df:.1f}, and fit with use_t=True.",
    "beyond_correction": "No correction can rescue so little information, so only more data can "
    "cure this.",
}

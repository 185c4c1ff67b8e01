"""The words for the checks of volatility models, and of any maximum that Newton's method finds."""

WARNINGS = {
    "not_returns": "y {crossings:seldom|never} {has_mean:crosses its median|changes sign}, so it "
    "looks like prices or gross returns, and the model needs net returns.",
    "stale": "y has a run of {days} {value:equal values|zeros} from {day}. The likelihood rises "
    "steeply as the variance on those days falls to 0, which can reverse a test's verdict.",
    "presample": "The default presample value moves the estimate of {names} by over a standard "
    "error. The default is the whole sample's mean square, {default:.3g}, but the mean square of "
    "the first days is {first:.3g}.",
    "garch_unidentified": "In {under_null:the restricted|this} fit every ARCH and covariate "
    "coefficient is 0, so the GARCH coefficient is not identified. Its estimate means nothing, and "
    "a test may reject too often.",
    "weak_dynamics": "Under the null the variance hardly moves: its likelihood ratio against a "
    "constant variance is {statistic:.1f}. The 'garch' coefficients are barely identified, so the "
    "test may reject too often.",
    "singular_information": "The data do not identify {names} {where}: the information is "
    "singular, so the test's asymptotic distribution does not apply.",
    "infinite_information": "The information about {names} is infinite {where}, so the test's "
    "asymptotic distribution does not apply.",
    "local_maximum": "The restricted fit beat the unrestricted one, which was only a local "
    "maximum. The test uses a new and higher maximum, but the estimates that fit() returned are "
    "unchanged.",
}
NOTES: dict[str, str] = {}
DETAILS = {
    "pass_returns": "For prices pass np.log(y).diff(), and for gross returns y - 1.",
    "drop_days": "If the prices on those days were stale or filled in, drop those days from y and "
    "x.",
    "early_presample": 'Build the model with presample="early".',
    "drop_garch": "Build the model with q=0.",
    "bounded_const": 'Build the model with const="bounded".',
    "kappa": 'Use fit(cov="kappa"), which assumes that the errors of those days are like the rest.',
    "free_with_bounds": "Free that parameter, by building the model with "
    'bounds={{"{names[0]}": (None, None)}}.',
    "fix_or_square": "If a parameter has no effect there (such as the mean of a mixture's "
    "component whose weight is 0), fix it at a value chosen beforehand. If it is a standard "
    "deviation, use the variance as the parameter instead.",
    "finite_slope": "Write the model so that its derivative is finite there. For example, let it "
    "depend on θ, and not on the square root of θ.",
    "start_from_null": "If the model takes starting values, fit again from this test's "
    "restricted_params.",
}

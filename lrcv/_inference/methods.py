"""Which rule a method's name stands for, under a given null."""

import numpy as np

from lrcv._arguments import quoted
from lrcv._contract.fitted import Fitted, Null
from lrcv._contract.space import DependenceError
from lrcv._critical.registry import METHODS
from lrcv._critical.rule import ExactRule, Rule, SimulatedRule
from lrcv._critical.simulated_rules import Sharp, SharpWald

AUTO = "auto"
CHOICES = (*METHODS, AUTO)
_TWO_CORNERS = (
    "evaluates its two fits at different values of the nuisance parameters, and a resample can be "
    "drawn at only one value"
)
_NO_BOOTSTRAP = {
    "uniform": _TWO_CORNERS,
    "bound": _TWO_CORNERS,
    "least-favorable": "may put a nuisance parameter at infinity, where no data can be drawn",
    "clr": "conditions on the nuisance estimates, which resamples do not hold fixed",
    "ssci": "rests on the joint normal distribution of two t-ratios",
    "lr": "has a fixed critical value",
}


def chosen_rule(
    method: str, null: Null, bootstrap: int | None = None
) -> tuple[str, type[SimulatedRule | ExactRule]]:
    """Return the name of the method that runs, and its rule.

    "auto" never looks at an estimate, so it is no pretest. ssci rests on a normal one-step
    estimate, which a linear mean has and a variance has not. So does weighing several
    restrictions by a robust covariance, without which one imprecise estimate hides the rest.
    """
    if method != AUTO:
        return method, METHODS[method]
    if bootstrap or not is_linear(null):
        return "sharp", Sharp
    if len(null.gamma) == 1:
        return "ssci", METHODS["ssci"]
    return "sharp", SharpWald if is_robust(null.fitted) else Sharp


def is_linear(null: Null) -> bool:
    """Return whether the null is about a linear mean or given estimates alone."""
    return not null.tested[:, null.fitted.n_linear :].any()


def is_robust(fitted: Fitted) -> bool:
    """Return whether the fit's covariance is another matrix than the inverse of its Hessian."""
    return not np.array_equal(fitted.cov, fitted.inverse_hessian)


def require_bootstrap(method: str) -> None:
    """Refuse a method that has no one point at which to draw resamples."""
    if method in _NO_BOOTSTRAP:
        raise ValueError(
            f'method="{method}" has no bootstrap, since it {_NO_BOOTSTRAP[method]}. With '
            'bootstrap, pass method="auto", which then means "sharp", or else pass "shrinkage" or '
            '"naive".'
        )


def suits(kind: type[Rule], null: Null) -> bool:
    """Return whether this rule can test this null."""
    joint = len(null.gamma) > 1
    return (kind.tests_jointly or not joint) and (null.is_box or not kind.uses_likelihood)


def require_suited(kind: type[Rule], null: Null) -> None:
    """Refuse a null that this rule cannot test, and name a method that can."""
    if suits(kind, null):
        return
    if not kind.uses_likelihood:
        raise ValueError(
            'That method tests one parameter at a time. For a joint null, use method="sharp", or '
            'method="auto" to have it chosen.'
        )
    bounds, is_joint = [null.space.names[i] for i in null.dependent_bounds], len(null.gamma) > 1
    if not is_joint and null.space.on_bound(null.values[0])[null.gamma[0]]:
        cure = f"This null puts each of them on its bound, so test {bounds} jointly"
    else:
        cure = f"Drop the bound on {bounds[-1]!r}"
    raise DependenceError(
        f"{quoted(null.names)} cannot be tested by a likelihood ratio under the bounds on "
        f"{quoted(bounds)}: together they are not linearly independent, and too many of those "
        f'bounds are close to binding. {cure}, or use method="{"clr" if is_joint else "ssci"}", '
        "which does not need those bounds."
    )

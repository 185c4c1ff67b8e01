"""Errors that give lrcv's spelling of an argument that another package names differently."""

import inspect
from collections.abc import Callable
from difflib import get_close_matches
from functools import wraps
from typing import Any, TypeVar

from lrcv._arguments import quoted

Public = TypeVar("Public", bound=Callable[..., Any])

# Each row has the names of other packages, and then what to write in lrcv.
_ADVICE = {
    "cov_type vcov vce robust": 'Pass cov to fit(), as in fit(cov="HC3") for a Regression.',
    "cov_kwds cov_config cluster clusters": (
        'Pass cov, groups or maxlags to fit(), as in fit(cov="cluster", groups="firm").'
    ),
    "o": "For the GJR model, use GARCHX(y, asymmetric=True).",
    "dist distribution vol power family": (
        "lrcv's own likelihoods are Gaussian, and a sandwich covariance keeps their tests valid "
        "for other errors. For another law or model, write its log-likelihood for lrcv.Likelihood."
    ),
    "re_formula vc_formula exog_re": (
        'Write random effects in the formula, as in MixedModel.from_formula("y ~ x + (x|g)", data).'
    ),
    "seed random_state": "Pass a seed as rng, or as seed in run_study.",
    "n_jobs": "Pass workers.",
    "level conf_level confidence_level": "Pass alpha, which is 0.05 for a 95% interval.",
    "reps B nboot n_boot n_resamples": (
        "Pass the number of resamples as bootstrap, or of a study's data sets as replications."
    ),
}


def explains_keywords(public: Public) -> Public:
    """Return a function or class whose errors for unknown keywords say what to write instead."""
    if not isinstance(public, type):
        return _explaining(public)
    for name, member in vars(public).items():
        if isinstance(member, classmethod):
            setattr(public, name, classmethod(_explaining(member.__func__)))
        elif inspect.isfunction(member) and (name == "__init__" or not name.startswith("_")):
            setattr(public, name, _explaining(member))
    return public


def _explaining(function: Any) -> Any:
    """Return `function`, made to refuse an unknown keyword with advice."""
    known = [name for name in inspect.signature(function).parameters if name not in ("self", "cls")]

    @wraps(function)
    def checked(*args: Any, **keywords: Any) -> Any:
        for name in keywords:
            if name not in known:
                advice = [text for names, text in _ADVICE.items() if name in names.split()]
                advice += [f"Did you mean {c}?" for c in get_close_matches(name.lower(), known)]
                call = function.__qualname__.removesuffix(".__init__")
                problem = f"{call}() has no argument {name!r}."
                arguments = f"It takes {quoted(known) or 'none'}."
                raise TypeError(" ".join([problem, *advice[:1], arguments]))
        return function(*args, **keywords)

    return checked

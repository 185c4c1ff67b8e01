"""Likelihood ratio tests that stay valid when parameters are at or near a bound."""

from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "0.1.0"

__all__ = [
    "ARCHX",
    "GARCHX",
    "GMM",
    "ConvergenceError",
    "CriticalValue",
    "Estimates",
    "Fit",
    "InferenceWarning",
    "LRTest",
    "Likelihood",
    "MixedModel",
    "Regression",
    "datasets",
    "designs",
    "limit_draws",
    "power_envelope",
    "run_study",
    "sharp_cv",
    "uniform_cv",
]

# Each name is loaded on first use, so that the paper's method needs no model and no pandas.
if TYPE_CHECKING:
    from lrcv import datasets, designs
    from lrcv._critical.from_matrices import CriticalValue, power_envelope, sharp_cv, uniform_cv
    from lrcv._errors import ConvergenceError, InferenceWarning
    from lrcv._inference.fit import Fit
    from lrcv._inference.lr_test import LRTest
    from lrcv._limit.law import limit_draws
    from lrcv._models.estimates.model import Estimates
    from lrcv._models.gmm.model import GMM
    from lrcv._models.likelihood.model import Likelihood
    from lrcv._models.mixed.model import MixedModel
    from lrcv._models.regression.model import Regression
    from lrcv._models.volatility.archx import ARCHX
    from lrcv._models.volatility.garchx import GARCHX
    from lrcv._study.run import run_study
else:
    _MODULES = {
        "CriticalValue": "_critical.from_matrices",
        "power_envelope": "_critical.from_matrices",
        "sharp_cv": "_critical.from_matrices",
        "uniform_cv": "_critical.from_matrices",
        "ConvergenceError": "_errors",
        "InferenceWarning": "_errors",
        "Fit": "_inference.fit",
        "LRTest": "_inference.lr_test",
        "limit_draws": "_limit.law",
        "Estimates": "_models.estimates.model",
        "GMM": "_models.gmm.model",
        "Likelihood": "_models.likelihood.model",
        "MixedModel": "_models.mixed.model",
        "Regression": "_models.regression.model",
        "ARCHX": "_models.volatility.archx",
        "GARCHX": "_models.volatility.garchx",
        "run_study": "_study.run",
    }

    def __getattr__(name: str) -> object:
        """Return a public name, and import its module if this is its first use."""
        if name in _MODULES:
            globals()[name] = getattr(import_module(f"lrcv.{_MODULES[name]}"), name)
            return globals()[name]
        if name in __all__:
            return import_module(f"lrcv.{name}")
        raise AttributeError(f"module 'lrcv' has no attribute {name!r}")

    def __dir__() -> list[str]:
        """Return the public names, loaded or not, and the module's private ones."""
        return [*__all__, *(name for name in globals() if name.startswith("_"))]

"""Likelihood ratio tests that stay valid when parameters are at or near a bound."""

from lrcv import datasets
from lrcv._critical.uniform import CriticalValue, uniform_cv
from lrcv._errors import ConvergenceError, InferenceWarning
from lrcv._inference.fit import Fit
from lrcv._inference.lr_test import LRTest
from lrcv._limit.law import limit_draws
from lrcv._models.archx import ARCHX
from lrcv._models.regression import Regression

__version__ = "0.1.0"

__all__ = [
    "ARCHX",
    "ConvergenceError",
    "CriticalValue",
    "Fit",
    "InferenceWarning",
    "LRTest",
    "Regression",
    "datasets",
    "limit_draws",
    "uniform_cv",
]

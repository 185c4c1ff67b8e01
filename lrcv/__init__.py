"""Likelihood ratio tests that stay valid when parameters are at or near a bound."""

__version__ = "0.1.0"

"""The Numba loops of the volatility models."""

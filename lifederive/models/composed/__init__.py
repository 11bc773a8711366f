"""Families composed by name, such as `mixture(weibull, lognormal)` and `weibull:shape=2`."""

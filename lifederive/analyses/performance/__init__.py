"""The Weibull shape and the performance index C_L, from a handful of lifetimes."""

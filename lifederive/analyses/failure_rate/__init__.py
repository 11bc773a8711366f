"""The inverse Gaussian's failure rate from a handful of lifetimes."""

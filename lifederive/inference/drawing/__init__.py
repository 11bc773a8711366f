"""Random samples from a distribution, observed as a scheme says."""

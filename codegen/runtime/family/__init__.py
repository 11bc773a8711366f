"""What is computed from one family's formulas: tails, quantiles, moments, samples and starts."""

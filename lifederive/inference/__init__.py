"""Maximum likelihood for any family, on one data set or on many replications at once."""

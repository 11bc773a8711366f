"""Named estimators of a family from a complete sample, and the study of any estimator by simulation."""

"""Estimators for the Birnbaum-Saunders families, and simulation studies of any estimator."""

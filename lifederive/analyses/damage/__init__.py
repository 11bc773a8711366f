"""The damage boundary of a shock test."""

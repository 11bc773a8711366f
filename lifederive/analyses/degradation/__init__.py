"""Degradation tests: life from measured paths, and the plan that a budget buys."""

"""Choosing between families: large-sample theory, simulation and goodness of fit."""

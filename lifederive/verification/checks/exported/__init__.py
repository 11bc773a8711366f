"""Checks the code that `export` writes, by running it."""

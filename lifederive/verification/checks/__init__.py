"""Holds emitted modules against the references."""

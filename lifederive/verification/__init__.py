"""Holds generated code against references that share only the definitions with it."""

"""A derivation as steps that a reader can follow."""

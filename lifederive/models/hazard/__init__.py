"""The shape of a hazard, and its turning points."""

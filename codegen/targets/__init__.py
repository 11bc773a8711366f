"""One printer for each language that a lowered formula is written in."""

"""One package for each analysis, with its pictures."""

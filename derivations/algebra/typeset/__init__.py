"""Mathematics for readers, as LaTeX and as a line of text. Nothing emitted depends on it."""

from derivations.algebra.typeset.alphabet import as_letter, letters
from derivations.algebra.typeset.printer import latex

__all__ = ["as_letter", "latex", "letters"]

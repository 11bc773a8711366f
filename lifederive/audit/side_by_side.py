"""A printed formula beside ours, as SymPy expressions and as typeset mathematics."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import sympy as sp

from derivations.algebra.stable import with_normal_cdf
from derivations.algebra.typeset import latex
from derivations.algebra.typeset.printer import Printer
from derivations.display.simplify import Simplifier


@dataclass(frozen=True, repr=False)
class SideBySide:
    """Each side has an expression for each entry of the claim, in the same symbols."""

    printed: tuple[sp.Expr, ...]
    derived: tuple[sp.Expr, ...]
    amended: tuple[sp.Expr, ...] | None
    """The other reading of the printed formula, if one was found to hold."""
    notation: Mapping[str, str]
    """The paper's own LaTeX for a symbol's name."""

    def _rows(self) -> Iterator[tuple[str, sp.Expr]]:
        for index, printed in enumerate(self.printed):
            number = f" ({index + 1})" * (len(self.printed) > 1)
            yield f"printed{number}", printed
            if self.amended is not None and self.amended[index] != printed:
                yield f"amended{number}", self.amended[index]
            yield f"derived{number}", self.derived[index]

    def __repr__(self) -> str:
        return "\n".join(f"{label}: {expression}" for label, expression in self._rows())

    def _latex(self, label: str, expression: sp.Expr) -> str:
        """A printed formula keeps its own arrangement, as far as SymPy does."""
        shown = with_normal_cdf(expression) if expression.has(sp.erf, sp.erfc) else expression
        if label.startswith("derived"):
            shown = Simplifier(lambda form: len(Printer()(form).text))(shown)
        return latex(shown, self.notation)

    def _repr_latex_(self) -> str:
        lines = (
            rf"\text{{{label}:}} \quad & {self._latex(label, expression)}"
            for label, expression in self._rows()
        )
        return "$$\\begin{aligned}\n" + " \\\\\n".join(lines) + "\n\\end{aligned}$$"

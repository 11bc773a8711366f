"""Breaks long equations into named parts and lines that fit a page."""

import re
from collections.abc import Iterator

import sympy as sp

from derivations.algebra import special as sf
from derivations.algebra.symbols import Mean
from derivations.algebra.typeset import latex, ordered_terms
from derivations.display.steps import Line, label

# In characters of running mathematics, leaving room for the left side.
_LINE = 76


def readable(expression: sp.Expr) -> sp.Expr:
    """Stable functions written out, except those with a usual symbol."""
    return sf.unfolded(expression, keep=(sf.ndtr, sf.ndtri_exp, sf.scaled_besselk, sf.expm1, sf.log1p))


def width(expression: sp.Expr) -> float:
    if isinstance(expression, Mean):
        return len(expression.name) * 0.85
    if expression.is_Atom:
        return (
            len(re.sub(r"\\mathrm|[{}^_]", "", re.sub(r"\\(?!mathrm)[a-z]+", "x", latex(expression)))) + 0.3
        )
    if expression.is_Add:
        return sum(width(term) + 2.4 for term in expression.args)
    top, bottom = sp.fraction(expression, exact=True)
    if bottom != 1:
        return max(width(top), width(bottom)) + 1
    if expression.is_Mul:
        return sum(width(factor) + 0.4 + 2 * factor.is_Add for factor in expression.args)
    if expression.is_Pow:
        return width(expression.base) + 2 * (not expression.base.is_Atom) + 0.75 * width(expression.exp)
    if isinstance(expression, sp.exp):
        return 1 + 0.8 * width(expression.args[0])
    return 5.5 + sum(map(width, expression.args))


class Layout:
    """Numbers the parts of one document."""

    def __init__(self) -> None:
        self._parts: dict[sp.Expr, Mean] = {}

    def rows(self, line: Line) -> Iterator[list[str]]:
        """Each equation that the line needs, as rows of an aligned display."""
        pending = [(line[0], readable(line[1]))]
        while pending:
            left, right = pending.pop(0)
            if latex(left).replace("tfrac", "frac") == latex(right):
                continue
            terms = [self._shortened(term, pending) for term in ordered_terms(right)]
            rows, used = [f"{latex(left)} &= {latex(terms[0])}"], width(terms[0])
            for term in terms[1:]:
                text = latex(term)
                signed = text if text.startswith("-") else f"+ {text}"
                used += width(term) + 2.4
                if used > _LINE:
                    rows.append(rf"&\quad {{}} {signed}")
                    used = width(term) + 4
                else:
                    rows[-1] += f" {signed}"
            yield rows

    def _shortened(self, term: sp.Expr, pending: list[Line]) -> sp.Expr:
        while width(term) > _LINE - 4:
            inner = [node for node in sp.preorder_traversal(term) if node != term and not node.is_Atom]
            sums = [node for node in inner if node.is_Add and width(node) > _LINE / 4]
            if not inner:
                break
            part = max(sums or inner, key=width)
            if part not in self._parts:
                number = len(self._parts) + 1
                self._parts[part] = label(f"T_{number}", f"T_{{{number}}}", real=True)
                pending.append((self._parts[part], part))
            term = term.xreplace({part: self._parts[part]})
        return term

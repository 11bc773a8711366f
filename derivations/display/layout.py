"""Breaks equations into lines that fit a page or a terminal."""

from collections.abc import Callable, Iterator
from typing import Literal

from derivations.algebra.typeset.boxes import Box
from derivations.display.document import Equation

# In ems, on A4 with margins of 25 mm: a line less its number, the room for a left side, and an equals sign.
LINE_WIDTH, LEFT_WIDTH, _EQUALS = 42.0, 10.0, 1.4
TERM_WIDTH = LINE_WIDTH - LEFT_WIDTH - 2.5

Row = list[Box | Literal["="]]


def rows(equation: Equation, room: float, width: Callable[[Box], float]) -> Iterator[Row]:
    """What follows the left side. A row that does not start with an equals sign carries on a sum."""
    row: Row = []
    used = 0.0
    for terms in equation.shown_right:
        if row and ("=" not in row or used + 2 * _EQUALS + sum(map(width, terms)) > room):
            yield row
            row, used = [], 0.0
        row.append("=")
        used += _EQUALS
        for index, term in enumerate(terms):
            if index and used + width(term) > room:
                yield row
                row, used = [], _EQUALS
            row.append(term)
            used += width(term)
    yield row

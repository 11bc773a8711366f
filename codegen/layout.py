"""Text that is laid out alike in every language."""

import textwrap
from collections.abc import Sequence

import sympy as sp

from derivations.formulas import Formula

WIDTH = 110
INDENT = "    "


def broken_sum(text: str, width: int) -> list[str]:
    """Lines break only before a + or -, so each starts with its sign."""
    unbroken = text.replace(" + ", "\0+\1").replace(" - ", "\0-\1").replace(" ", "\1").replace("\0", " ")
    rows = textwrap.wrap(unbroken, width, break_long_words=False, break_on_hyphens=False)
    return [row.replace("\1", " ") for row in rows]


def written(formula: Formula, labels: Sequence[str] = ()) -> str:
    """The formula as indented mathematics for a comment."""
    lines = [f"{name} = {value}" for name, value in formula.parts]
    result = formula.result
    if isinstance(result, sp.MatrixBase):
        lines += [f"[{i}, {j}] = {result[i, j]}" for i in range(result.rows) for j in range(i, result.cols)]
    elif isinstance(result, tuple):
        lines += [
            f"{label} = {value}"
            for label, value in zip(labels or [f"[{i}]" for i in range(len(result))], result, strict=True)
            if label != str(value)
        ]
    else:
        lines.append(f"{labels[0] if labels else formula.name} = {result}")
    return "\n".join(INDENT + line for line in lines)

"""Numbers as people and spreadsheets write them: with either decimal mark, and grouped in thousands."""

import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lifederive.core.types import Array

TEXT = np.dtypes.StringDType()
Cells = NDArray[Any]

EMPTY_WORDS = frozenset({"", "na", "n/a", "nan", "<na>", "null", "none", "-", "--", ".", "*"})
CENSORING_SIGNS = "<>"
BROKEN = "#ERROR or uncalculated formula"
"""Stands for a cell of a workbook that shows no value."""
OTHER_MARK = {".": ",", ",": "."}

_SIGNS = str.maketrans({"\N{MINUS SIGN}": "-", "\N{EN DASH}": "-", "\N{RIGHT SINGLE QUOTATION MARK}": "'"})
_NUMBER = {
    mark: re.compile(
        rf"[-+]?(?:[1-9]\d{{0,2}}(?:[{other} ']\d{{3}})+(?:[{mark}]\d*)?"
        rf"|(?:\d+(?:[{mark}]\d*)?|[{mark}]\d+)(?:e[-+]?\d+)?|inf|infinity)",
        re.ASCII,
    )
    for mark, other in OTHER_MARK.items()
}
_GROUPING = {
    mark: str.maketrans({mark: ".", other: "", " ": "", "'": ""}) for mark, other in OTHER_MARK.items()
}


def to_cells(texts: Iterable[str]) -> Cells:
    return np.array(list(map(str.strip, texts)), dtype=TEXT)


def tidy(cell: str) -> str:
    """Lower case, with full-width characters, odd spaces and typographic signs made plain."""
    if not cell.isascii():
        # Compatibility forms would turn 10 with a raised 3 into 103.
        plain = (
            char if unicodedata.category(char) == "No" else unicodedata.normalize("NFKC", char)
            for char in cell
        )
        cell = unicodedata.normalize("NFC", "".join(plain)).translate(_SIGNS)
    return cell.strip(" \t\n\0\N{ZERO WIDTH SPACE}\N{ZERO WIDTH NO-BREAK SPACE}").casefold()


def parse(cell: str, mark: str) -> float | None:
    """The number in `cell` if `mark` is the decimal mark, NaN if it is empty, or else None."""
    text = tidy(cell)
    if text in EMPTY_WORDS:
        return np.nan
    return float(text.translate(_GROUPING[mark])) if _NUMBER[mark].fullmatch(text) else None


def marks_that_fit(cell: str) -> list[str]:
    text = tidy(cell)
    return [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(text)]


def is_number(cell: str) -> bool:
    """Under either decimal mark. The signs of censoring in 9000+, >9000 and <5 are allowed."""
    return bool(marks_that_fit(unsigned(cell)))


def unsigned(cell: str) -> str:
    return cell.removesuffix("+").lstrip(CENSORING_SIGNS)


def proven_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that some cell needs: 1.5 and 1,234,567 need the point, and 1.234 needs neither."""
    return {marks[0] for marks in map(marks_that_fit, cells) if len(marks) == 1}


def holds(cells: Cells, text: str) -> NDArray[np.bool_]:
    return np.strings.find(cells, text) >= 0


def parse_plain(cells: Cells, mark: str) -> Array | None:
    """The whole column at once, or None if some cell needs `parse`."""
    # Python would read 1_2 as 12.
    if holds(cells, "_").any():
        return None
    if mark == ",":
        if holds(cells, ".").any():
            return None
        cells = np.strings.replace(cells, ",", ".")
    numbers, filled = np.full(len(cells), np.nan), cells != ""
    try:
        with np.errstate(over="ignore"):
            numbers[filled] = (cells if filled.all() else cells[filled]).astype(float)
    except ValueError:
        return None
    return numbers


def cell_text(cell: object, decimal: str | None) -> str:
    """A typed cell, from a workbook or a DataFrame, as text that reads back to the same value."""
    if not isinstance(cell, float):
        if not isinstance(cell, np.floating | Decimal | Fraction):
            return str(cell)
        cell = np.nan if isinstance(cell, Decimal) and cell.is_nan() else float(cell)
    text = repr(float(cell)).removesuffix(".0")
    # A fourth decimal keeps a stored 1.234 from being taken for a text that may mean 1234.
    return (text + "0" * (text[-4:-3] == "." and "e" not in text)).replace(".", decimal or ".")

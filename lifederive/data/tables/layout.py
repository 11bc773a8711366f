"""Finds the table on a page of cells: its header, and the rows that are not data."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import zip_longest

import numpy as np
from numpy.typing import NDArray

from lifederive.data.tables import names
from lifederive.data.tables.cells import EMPTY_WORDS, Cells, is_number, tidy, to_cells
from lifederive.data.tables.dates import is_date

HEAD_ROWS = 200
"""The header and the separator are looked for in this many rows."""

UNITS_ROW = "units or a rule under the header"

_UNITS = names.TIME_UNITS | {"pcs", "units", "kv", "mpa", "psi", "kg", "mm", "%"}
_UNITS |= {"°c", "°f", "degc", "degf", "kelvin", "celsius"}
_SUMMARY = re.compile(
    r"(grand |sub)?totals?|summe?|gesamt|mean|average|avg|median|st(an)?d(ard)?\.? ?(dev\w*)?|sd"
    r"|variance|min(imum)?|max(imum)?|count"
)


@dataclass(frozen=True)
class Grid:
    """Columns of stripped text, with no blank row. `rows` are numbered as in a spreadsheet."""

    columns: list[Cells]
    rows: NDArray[np.int64]

    def row(self, index: int) -> list[str]:
        return [column[index] for column in self.columns]

    def head(self) -> list[list[str]]:
        return [self.row(index) for index in range(min(len(self.rows), HEAD_ROWS))]


def to_columns(rows: Sequence[Sequence[str]]) -> list[Cells]:
    return [to_cells(column) for column in zip_longest(*rows, fillvalue="")]


def to_grid(columns: list[Cells]) -> Grid:
    filled = np.logical_or.reduce([column != "" for column in columns]) if columns else np.zeros(0, bool)
    kept = columns if filled.all() else [column[filled] for column in columns]
    return Grid(kept, np.flatnonzero(filled) + 1)


def has_number(row: Sequence[str]) -> bool:
    return any(map(is_number, row))


def has_value(row: Sequence[str]) -> bool:
    """Whether the row holds a number or a date."""
    return has_number(row) or any(map(is_date, row))


def _first_cell(row: Sequence[str]) -> str:
    return next(filter(None, row), "")


def _filled(row: Sequence[str]) -> int:
    return sum(map(bool, row))


def find_header(head: Sequence[Sequence[str]], expected: Collection[str]) -> int | None:
    """The position of the row of names. Titles and export details may stand above it."""
    # A date marks a row of data only in a table of dates; elsewhere it may be part of a title or a name.
    dated = any(sum(map(is_date, row)) > 1 for row in head[1:]) or not any(map(has_number, head))
    numeric = list(map(has_value if dated else has_number, head))
    # Export details hold numbers too, but after a label.
    data = next((index for index, row in enumerate(head) if is_number(_first_cell(row))), len(head))
    worded = [index for index in range(data) if not numeric[index]]
    known = {index: sum(names.is_known(cell, expected) for cell in head[index] if cell) for index in worded}
    first_numeric = numeric.index(True) if any(numeric) else len(head)

    def merit(index: int) -> tuple[int, ...]:
        wide = _filled(head[index]) > 1 and _filled(head[-1]) > 1
        return wide, known[index], _filled(head[index]), -index if known[index] else index

    candidates = [
        index for index in worded if known[index] or (index < first_numeric and not _is_rule(head[index]))
    ]
    return max(candidates, key=merit, default=None)


def _is_rule(row: Sequence[str]) -> bool:
    """Dashes under a header. In a table of one column, they are a missing value."""
    return len(row) > 1 and all(re.fullmatch(r"[-=:+ ]*", cell) for cell in row)


def _is_units_row(row: Sequence[str]) -> bool:
    words = {tidy(cell).strip("()[]") for cell in row} - {"", "-"}
    if has_value(row) or words & EMPTY_WORDS:
        return False
    return "s" in row or bool(words & _UNITS) or any(re.fullmatch(r"[(\[]\D+[)\]]", cell) for cell in row)


def other_rows(grid: Grid, header: int | None) -> dict[str, list[int]]:
    """The positions of the rows that hold no data, apart from the header, by what they are."""
    start = 0 if header is None else header + 1
    found = {"above the header": list(range(start - 1))}
    if header is not None and start < len(grid.rows) - 1:
        row = grid.row(start)
        if _is_units_row(row) or _is_rule(row):
            found[UNITS_ROW] = [start]
    marked = np.flatnonzero(np.strings.startswith(grid.columns[0], "# ") | (grid.columns[0] == "#")).tolist()
    found["a comment"] = [index for index in marked if index >= start and not has_number(grid.row(index))]
    found["a summary, such as a total"] = _summary_rows(grid, start)
    return {what: positions for what, positions in found.items() if positions}


def _summary_rows(grid: Grid, start: int) -> list[int]:
    found = []
    for position, column in enumerate(grid.columns):
        # A summary has a label of its own, and only numbers besides; "max" in many rows is a group's name.
        for index in range(max(start + 1, len(grid.rows) - 12), len(grid.rows)):
            label, row = column[index], grid.row(index)
            if _SUMMARY.fullmatch(tidy(label).rstrip(":")) and np.count_nonzero(column[start:] == label) == 1:
                others = [cell for cell in row[:position] + row[position + 1 :] if cell]
                if not any(row[:position]) and all(map(is_number, others)):
                    found.append(index)
    return sorted(found)

"""What a column holds, judged on some of its rows."""

import re
from collections import Counter
from functools import cached_property

import numpy as np

from lifederive.core.types import Array, Mask, Rows
from lifederive.data.tables import cells, dates, names
from lifederive.data.tables.data_table import DataTable

SAMPLE_ROWS = 2000
_CALENDAR_YEARS = (1900, 2100)


def word(cell: object) -> str:
    """A cell as a status: `Right-censored` gives right_censored, `1.0` gives 1, and `NA` is empty."""
    text = cells.tidy(str(cell))
    if text in cells.EMPTY_WORDS:
        return ""
    if marks := cells.marks_that_fit(text):
        return f"{cells.parse(text, marks[0]):.15g}"
    return "_".join(re.findall(r"\w+", names.unaccented(text))) or text


def spread_rows(rows: int) -> Rows:
    """All the rows of a short table, and an even spread of those of a long one."""
    if rows <= SAMPLE_ROWS:
        return np.arange(rows)
    # A fixed step could fall in with a pattern in the rows, and see one value only.
    return np.unique(np.random.default_rng(0).integers(rows, size=SAMPLE_ROWS))


class Contents:
    def __init__(self, table: DataTable, index: int, rows: Rows | None = None) -> None:
        self.table, self.index = table, index
        self.rows = spread_rows(len(table.rows)) if rows is None else rows
        self.name, self.label = table.heading(index), table.label(index)
        self.reference = table.reference(index)

    @cached_property
    def cells(self) -> list[str]:
        return self.table.words(self.index, self.rows)

    @cached_property
    def words(self) -> list[str]:
        known = {cell: word(cell) for cell in set(self.cells)}
        return [known[cell] for cell in self.cells]

    @cached_property
    def levels(self) -> Counter[str]:
        """The number of rows with each word, the empty one included."""
        return Counter(self.words)

    def holds(self, level: str) -> Mask:
        return np.array([item == level for item in self.words])

    def spelling(self, level: str) -> str:
        """A word as the file writes it, and as an option names it."""
        return self.cells[self.words.index(level)] if level else "blank"

    @cached_property
    def blank(self) -> Mask:
        return self.holds("")

    @cached_property
    def numbers(self) -> Array | None:
        """With NaN for an empty cell, if every other cell is a number and there is one."""
        if not self.table.is_text(self.index):
            values = self.table.columns[self.index][self.rows]
        elif all(cells.is_number(cell) for cell, item in zip(self.cells, self.words, strict=True) if item):
            marks = cells.proven_marks(self.cells) or {"," if self.table.separator == ";" else "."}
            mark = self.table.decimal or max(marks)
            values = np.array([cells.parse(cells.unsigned(cell), mark) for cell in self.cells], dtype=float)
        else:
            return None
        return None if np.isnan(values).all() else values

    @cached_property
    def counts(self) -> Array | None:
        """With 0 for an empty cell, if the column could count units."""
        if self.numbers is None or self.is_calendar or self.is_dates:
            return None
        values = np.nan_to_num(self.numbers, posinf=-1)
        return values if (values >= 0).all() and (values == np.floor(values)).all() else None

    @cached_property
    def is_dates(self) -> bool:
        if self.numbers is not None:
            named = re.search(r"(?i)date|datum|fecha", self.name) is not None
            return named and all(dates.from_number(item) for item in self.levels if item)
        filled = [cell for cell, item in zip(self.cells[:200], self.words, strict=False) if item]
        filled = filled or [cell for cell, item in zip(self.cells, self.words, strict=True) if item]
        return 2 * sum(map(dates.is_date, filled)) >= len(filled) > 0

    @cached_property
    def is_index(self) -> bool:
        """Whether the column numbers the rows."""
        first = self.table.sample(self.index)
        if len(first) < 3 or not (first[0].isdecimal() and len(first[0]) < 19):
            return False
        return first == [str(int(first[0]) + step) for step in range(len(first))]

    @property
    def is_calendar(self) -> bool:
        """Whether the column is named for years, and holds such as 2019."""
        low, high = _CALENDAR_YEARS
        years = (
            self.numbers is not None and np.nanmin(self.numbers) >= low and np.nanmax(self.numbers) <= high
        )
        return bool(years) and bool(re.search(r"(?i)year|yr|jahr|ann|año|ano", self.name))

    @property
    def is_flag(self) -> bool:
        return self.levels.keys() <= {"0", "1", ""}

    @property
    def has_levels(self) -> bool:
        """Whether the column varies, but repeats its values as a setting or a group does."""
        return 1 < len(self.levels) <= max(2, len(self.rows) // 2)

    @property
    def is_measure(self) -> bool:
        """Whether the column holds numbers that could be ages."""
        return self.numbers is not None and not (
            self.is_index or self.is_flag or self.is_calendar or self.is_dates
        )

"""Named columns with row numbers: what every reader of measurements starts from."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from lifederive.core.errors import InputError
from lifederive.core.types import Array, Rows
from lifederive.data.advice import Choice, offer
from lifederive.data.origin import Origin, option, quoted
from lifederive.data.tables import cells, names
from lifederive.data.tables.cells import TEXT, Cells

_SAMPLE = 1000


@dataclass
class DataTable:
    """Each column holds text or floats. A column with no header has the name ""."""

    name: str
    names: list[str]
    columns: list[Cells]
    rows: NDArray[np.int64]
    decimal: str | None = None
    separator: str | None = None
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    units: dict[int, str] = field(default_factory=dict)
    """By position, from a row of units under the header or from the type of a column."""
    hides_errors: bool = False
    """Whether the format gives an error cell as an empty one."""

    @property
    def origin(self) -> Origin:
        return Origin(
            self.name, self.rows, tuple(dict.fromkeys(self.notes)), tuple(dict.fromkeys(self.warnings))
        )

    def heading(self, index: int) -> str:
        """A column's name, with its unit if that was given apart."""
        return f"{self.names[index]} ({self.units[index]})" if index in self.units else self.names[index]

    def reference(self, index: int) -> str | int:
        """How an option names this column: by its name if that is safe to type, or else by its number."""
        name = self.names[index]
        plain = 0 < len(name) <= 60 and name.isprintable() and self.names.count(name) == 1
        if plain or str(index + 1) in self.names:
            return name
        return index + 1

    def refusal(self, problem: str, choices: Sequence[Choice]) -> InputError:
        return InputError(offer(f"{self.name}: {problem}", choices))

    def label(self, index: int) -> str:
        return f"column {quoted([self.names[index]]) if self.names[index] else index + 1}"

    def listing(self) -> str:
        return quoted(self.names, most=20) if any(self.names) else f"numbered 1 to {len(self.names)}"

    def find(self, role: str, words: Collection[str], given: str | int | None = None) -> int | None:
        """The column `given` by name or number, or else the one named `role`, or else one of `words`."""
        if given is not None:
            return self.position(given)
        keys = [names.key(name) for name in self.names]
        return self.only(
            role,
            [index for index, key in enumerate(keys) if key == role]
            or [index for index, key in enumerate(keys) if key in words],
        )

    def only(self, role: str, candidates: list[int]) -> int | None:
        if len(candidates) > 1:
            raise self.refusal(
                f"the columns {quoted(self.names[index] for index in candidates)} could each be {role}",
                [
                    Choice(
                        f"if the {role} is in {self.label(index)}",
                        **{f"{role}_column": self.reference(index)},
                    )
                    for index in candidates
                ],
            )
        return candidates[0] if candidates else None

    def position(self, given: str | int) -> int:
        for spelling in (str, cells.tidy, names.key) if isinstance(given, str) else ():
            found = [
                index
                for index, name in enumerate(self.names)
                if name and spelling(name) == spelling(str(given))
            ]
            if len(found) > 1:
                raise InputError(
                    f"{self.name} has {len(found)} columns named {given!r}; give the number of one"
                )
            if found:
                return found[0]
        if str(given).isdecimal() and 1 <= int(given) <= len(self.names):
            return int(given) - 1
        raise InputError(f"{self.name} has no column {given!r}; its columns are {self.listing()}")

    def is_text(self, index: int) -> bool:
        return self.columns[index].dtype == TEXT

    def words(self, index: int, rows: slice | Rows = slice(None)) -> list[str]:
        """A column's cells as text."""
        values = self.columns[index][rows].tolist()
        if self.is_text(index):
            return values
        return ["" if value != value else repr(value).removesuffix(".0") for value in values]

    def sample(self, index: int) -> list[str]:
        return self.words(index, slice(_SAMPLE))

    def is_numeric(self, index: int) -> bool:
        """Whether most of the first cells that are not empty are numbers."""
        filled = [cell for cell in self.sample(index) if cells.tidy(cell) not in cells.EMPTY_WORDS]
        return 2 * sum(map(cells.is_number, filled)) > len(filled)

    def numbers(self, index: int) -> Array:
        """A column's cells as floats, with NaN for an empty one. Any other cell is refused by its row."""
        column = self.columns[index]
        if not self.is_text(index):
            return column
        mark = self.decimal or self._decimal_mark(index)
        if (numbers := cells.parse_plain(column, mark)) is not None:
            return numbers
        parsed = [cells.parse(cell, mark) for cell in column.tolist()]

        def fault(row: int) -> str:
            text = f"{quoted([column[row]])} in {self.label(index)} is not a number"
            if cells.marks_that_fit(column[row]):
                return f"{text} when the decimal mark is {mark!r}; mend it, or set {option('decimal')}"
            return text

        self.origin.refuse(np.array([number is None for number in parsed]), fault)
        return np.array(parsed)

    def _decimal_mark(self, index: int) -> str:
        column = self.columns[index]
        has_comma = cells.holds(column, ",")
        if self.separator == "," and not has_comma.any():
            return "."
        marked = np.flatnonzero(has_comma | cells.holds(column, "."))
        doubtful = None
        for row in marked:
            marks = cells.marks_that_fit(column[row])
            if len(marks) == 1:
                return marks[0]
            if doubtful is None and marks:
                doubtful = int(row)
        return "." if doubtful is None else self._settle_doubt(index, doubtful)

    def _settle_doubt(self, index: int, row: int) -> str:
        """Every mark in the column stands before three digits, so it may as well group thousands."""
        cell, sample = self.columns[index][row], self.sample(index)
        written = "," if "," in cell else "."
        texts = filter(self.is_text, range(len(self.columns)))
        elsewhere = cells.proven_marks(item for other in texts for item in self.sample(other))
        values = [value for item in sample if (value := cells.parse(item, written)) is not None]
        # Among 1.250 and 3.400, a bare 820 suggests that the others are thousands.
        bare = [float(item) for item in sample if item.isdecimal() and len(item) <= 3]
        if written == ".":
            suspect = bare and (self.separator == ";" or max(bare) >= np.nanmax(values))
            settled = elsewhere == {"."} or not (elsewhere or suspect)
        else:
            settled = elsewhere == {","} or (self.separator == ";" and not (elsewhere or bare))
        if not settled:
            raise InputError(
                f"{self.origin.place(row)}: {cell!r} in {self.label(index)} may be "
                f"{cells.parse(cell, written):g} or {cells.parse(cell, cells.OTHER_MARK[written]):g}; "
                f"say whether the decimal mark is '.' or ',' with {option('decimal')}"
            )
        if self.separator == ";" and not elsewhere:
            self.notes.append(
                f"{cell!r} is read as {cells.parse(cell, written):g}; {option('decimal')} can change that"
            )
        return written

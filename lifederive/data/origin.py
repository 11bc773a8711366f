"""Where rows came from and how they were read, so that a result can say so and a message can point at one."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from lifederive.core.errors import InputError
from lifederive.core.types import Mask


@dataclass(frozen=True)
class StressColumn:
    """What a header says of a stress."""

    label: str
    is_temperature: bool | None = None
    """None if the header does not say."""
    unit: str | None = None
    """Celsius, Fahrenheit or kelvin for a temperature; any other unit as it is written."""
    named: bool = True
    """False for a column that is taken as a stress only for its unit, or for a name in another language."""


@dataclass(frozen=True)
class UnusedStress:
    """An unused column that may be a stress, which matters to an accelerated analysis alone."""

    message: str
    evident: bool
    """Whether the message is a refusal, and not a warning."""


@dataclass(frozen=True)
class Origin:
    """A source's name, the number that it gives each row, and what reading it left out or assumed."""

    name: str = ""
    rows: NDArray[np.int64] | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    """Assumptions that would change the answer if they were wrong."""
    columns: str = ""
    """Which column is what, in words."""
    stresses: tuple[StressColumn, ...] = ()
    unused_stresses: tuple[UnusedStress, ...] = ()

    def place(self, index: int) -> str:
        row = index + 1 if self.rows is None else self.rows[index]
        return f"{self.name}, row {row}" if self.name else f"row {row}"

    def refuse(self, wrong: Mask, fault: Callable[[int], str]) -> None:
        """Raises for the first of the `wrong` rows, if there is one."""
        if np.count_nonzero(wrong):
            first = int(wrong.argmax())
            others = int(wrong.sum() if self.rows is None else len(np.unique(self.rows[wrong]))) - 1
            more = f" (and {others} more such row{'s' * (others > 1)})" if others else ""
            raise InputError(f"{self.place(first)}{more}: {fault(first)}")


def option(name: str) -> str:
    """How a message names a reading option, for users of the command and of Python alike."""
    return f"--{name.replace('_', '-')} ({name}= in Python)"


def quoted(texts: Iterable[object], most: int = 8) -> str:
    """A user's cells or names for a message: few, short, and with control characters escaped."""
    shown = [str(text) for text in islice(texts, most + 1)]
    parts = [repr(text if len(text) <= 40 else f"{text[:37]}...") for text in shown[:most]]
    return ", ".join(parts + ["..."] * (len(shown) > most))


def counted(number: float, noun: str) -> str:
    return f"{number:,.15g} {noun}{'s' * bool(number != 1)}"


def rows_in_words(rows: NDArray[np.int64]) -> str:
    if len(rows) == 1:
        return f"row {rows[0]} is"
    more = f" and {len(rows) - 5} more" if len(rows) > 5 else ""
    return f"rows {', '.join(map(str, rows[:5]))}{more} are"

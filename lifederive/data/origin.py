"""Where rows came from, so that a message can point at one."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from lifederive.core.errors import InputError
from lifederive.core.types import Mask


@dataclass(frozen=True)
class Origin:
    """A source's name, the number that it gives each row, and what reading it left out or assumed."""

    name: str = ""
    rows: NDArray[np.int64] | None = None
    notes: tuple[str, ...] = ()

    def place(self, index: int) -> str:
        row = index + 1 if self.rows is None else self.rows[index]
        return f"{self.name}, row {row}" if self.name else f"row {row}"

    def refuse(self, wrong: Mask, fault: Callable[[int], str]) -> None:
        """Raises for the first of the `wrong` rows, if there is one."""
        if wrong.any():
            first, others = int(wrong.argmax()), int(wrong.sum()) - 1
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

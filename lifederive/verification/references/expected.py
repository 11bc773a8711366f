"""A reference value, and how far another value is from it."""

import math
import sys
from typing import Any, NamedTuple

import numpy as np

from lifederive.verification.references.number import Matrix, Mpf, mp


class Unproved(ArithmeticError):
    """The reference could not show its own answer to be right."""


class Expected(NamedTuple):
    value: Any
    """A number, or nested sequences of them."""
    floor: Any = 0
    """Errors are relative to the larger of an entry and this, which broadcasts."""

    @property
    def out_of_range(self) -> bool:
        """Whether an entry is too large for a double, or too small to keep its digits in one."""
        sizes = np.maximum(abs(np.array(self.value, object)), np.array(self.floor, object))
        return any(sys.float_info.max < size < math.inf or 0 < size < 1e-304 for size in np.ravel(sizes))

    @property
    def indices(self) -> list[tuple[int, ...]]:
        return list(np.ndindex(np.shape(np.asarray(self.value, dtype=object))))

    def entry(self, index: tuple[int, ...]) -> "Expected":
        value = np.asarray(self.value, dtype=object)
        return Expected(
            value[index], np.broadcast_to(np.asarray(self.floor, dtype=object), value.shape)[index]
        )

    def error(self, given: Any) -> float:
        """The largest scaled error in `given`; infinite for a NaN or another shape."""
        given, value = np.asarray(given, dtype=object), np.asarray(self.value, dtype=object)
        if given.shape != value.shape:
            return math.inf
        floor = np.broadcast_to(np.asarray(self.floor, dtype=object), value.shape)
        return max(map(_entry_error, given.flat, value.flat, floor.flat))


class IllConditioned(Expected):
    """An inverse of which the 29 digits of extended precision would not give ten."""


def by_diagonal(matrix: Matrix, least: Any = 0) -> Expected:
    """A matrix whose errors are relative to its diagonal, or to `least` where that is larger."""
    entries = np.array(mp.matrix(matrix).tolist(), dtype=object)
    roots = list(map(mp.sqrt, np.maximum(abs(entries.diagonal()), least)))
    return Expected(entries, np.outer(roots, roots))


def _entry_error(given: Mpf, value: Mpf, floor: Mpf) -> float:
    given, value = (mp.mpf(item.item() if isinstance(item, np.generic) else item) for item in (given, value))
    if mp.isinf(given):
        return 0.0 if abs(value) > sys.float_info.max and given * value > 0 else math.inf
    error = abs(given - value) / max(abs(value), floor, sys.float_info.min)
    return float(error) if error < sys.float_info.max else math.inf

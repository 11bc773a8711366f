"""References for `generated/formulas/NAME.py`. Module NAME here has `REFERENCES`, by function name."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

from derivations.catalogue import FAMILIES
from lifederive.verification.references.law import ReferenceFamily


@dataclass(frozen=True)
class Reference:
    value: Callable[..., Any]
    """Takes the function's arguments as mpf, at 50 digits or more. Gives a number or nested sequences, or
    None where the function must raise `DoesNotExist`."""

    points: Sequence[tuple[float, ...]]
    """Arguments to check at. The quick pass takes the first three, so put a hard one among them."""

    floor: float = 0.0
    """Errors are relative to the larger of the value and this; for functions that cross zero."""


@cache
def built_in(name: str) -> ReferenceFamily:
    return ReferenceFamily(FAMILIES[name])

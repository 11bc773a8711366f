"""Checks of the criterion and the families that a user names."""

from collections.abc import Iterable
from typing import Any

from lifederive.core import arguments
from lifederive.core.errors import InputError
from lifederive.inference.ranking import CRITERIA
from lifederive.models.distribution import NumericFamily, family


def checked_criterion(criterion: str) -> str:
    return arguments.choice("criterion", criterion, CRITERIA)


def distinct_families(name: str, given: Any) -> list[NumericFamily]:
    """One family or several, each named once."""
    several = isinstance(given, Iterable) and not isinstance(given, str)
    # A set has no order of its own, and the order must not change from run to run.
    names = sorted(given, key=str) if isinstance(given, set | frozenset) else given if several else [given]
    found = [family(item) for item in names]
    if not found:
        raise InputError(f"{name} must name at least one family")
    for index, candidate in enumerate(found):
        if candidate.name in (other.name for other in found[:index]):
            raise InputError(f"{name} names {candidate.name} twice")
    return found

"""What the user asked of a comparison or a simulation of one, checked once."""

from dataclasses import dataclass
from typing import Any

from lifederive.core import arguments
from lifederive.core.errors import InputError
from lifederive.inference.ranking import CRITERIA
from lifederive.models.distribution import NumericFamily, family
from lifederive.simulation.replication import SimulationOptions

QUANTILES = (0.01, 0.05, 0.1, 0.5, 0.9, 0.95)


@dataclass(frozen=True)
class Settings:
    criterion: str
    target_pcs: float
    p: tuple[float, ...]
    confidence: float
    significance: float
    replications: int | None
    simulation: SimulationOptions


def checked_criterion(criterion: str) -> str:
    return arguments.choice("criterion", criterion, CRITERIA)


def distinct_families(name: str, given: Any) -> list[NumericFamily]:
    """One family or several, each named once."""
    found = [family(item) for item in arguments.one_or_many(given, any_order=True)]
    if not found:
        raise InputError(f"{name} must name at least one family")
    for index, candidate in enumerate(found):
        if candidate.name in (other.name for other in found[:index]):
            raise InputError(f"{name} names {candidate.name} twice")
    return found


def checked_probabilities(p: Any) -> tuple[float, ...]:
    found = {arguments.probability("p", value) for value in arguments.one_or_many(p, any_order=True)}
    if not found:
        raise InputError("p must hold at least one probability")
    return tuple(sorted(found))


def quantile_label(p: float) -> str:
    return f"{p:.15g} quantile"

"""What the user asked of a comparison, checked once."""

from dataclasses import dataclass
from typing import Any

from lifederive.core import arguments
from lifederive.core.errors import InputError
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


def checked_probabilities(p: Any) -> tuple[float, ...]:
    found = tuple(
        sorted({arguments.probability("p", value) for value in arguments.one_or_many(p, any_order=True)})
    )
    if not found:
        raise InputError("p must hold at least one probability")
    return found


def quantile_label(p: float) -> str:
    return f"{p:.15g} quantile"

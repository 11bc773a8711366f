"""What the user asked of a comparison, checked once."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from lifederive.core import arguments
from lifederive.core.errors import InputError

QUANTILES = (0.01, 0.05, 0.1, 0.5, 0.9, 0.95)


@dataclass(frozen=True)
class Settings:
    criterion: str
    target_pcs: float
    p: tuple[float, ...]
    confidence: float
    significance: float
    replications: int | None
    seed: int
    workers: Any
    progress: bool

    @property
    def running(self) -> dict[str, Any]:
        """The options that every simulation takes."""
        return {"seed": self.seed, "workers": self.workers, "progress": self.progress}


def checked_probabilities(p: Any) -> tuple[float, ...]:
    given = p if isinstance(p, Iterable) and not isinstance(p, str) else [p]
    found = tuple(sorted({arguments.probability("p", value) for value in given}))
    if not found:
        raise InputError("p must hold at least one probability")
    return found


def quantile_label(p: float) -> str:
    return f"{p:.15g} quantile"

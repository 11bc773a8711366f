"""The stresses that a plan may use, and their levels: 0 at the use stress and 1 at the highest."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from lifederive.analyses.planning.line_search import HIGHEST_LOW
from lifederive.analyses.planning.values import PlanningValues
from lifederive.core import arguments
from lifederive.core.errors import InputError
from lifederive.core.types import Array

_NEARBY = 6


class StressRange:
    def __init__(
        self, values: PlanningValues, max_stress: float, low_stress: float | None, multiple: float | None
    ) -> None:
        self._values = values
        self.max_stress = arguments.finite("max_stress", max_stress)
        self.shift = values.shift_at(max_stress)
        if self.shift >= 0:
            raise InputError(
                f"life at the max_stress of {max_stress:g} is no shorter than at the use stress of "
                f"{values.use_stress:g}, so the test is not accelerated; check them, "
                "and the sign of the slope "
                "(positive for arrhenius, negative for inverse_power)"
            )
        if low_stress is not None and multiple is not None:
            raise InputError("give low_stress or stress_multiple, not both")
        self._low_stress = None if low_stress is None else arguments.finite("low_stress", low_stress)
        self._multiple = None if multiple is None else arguments.positive("stress_multiple", multiple)
        lows = self.allowed_lows(HIGHEST_LOW)
        if not lows and (low_stress, multiple) != (None, None):
            wanted = (
                f"low_stress, here {low_stress}," if multiple is None else f"some multiple of {multiple:g}"
            )
            raise InputError(
                f"{wanted} must lie from the use stress of {values.use_stress:g} up to, but clear of, "
                f"the max_stress of {max_stress:g}"
            )
        self.highest_low = max(lows, default=HIGHEST_LOW)

    @property
    def limit(self) -> str:
        """In words, the low level at which the constraints are easiest to meet."""
        if self._low_stress is None:
            return "even with the low stress as high as it can be"
        return f"with the low_stress of {self._low_stress:g}"

    def of(self, levels: Sequence[float]) -> list[float]:
        """The stresses at these levels. One that the user chose comes back with no rounding error."""
        return [self._stress(level) for level in levels]

    def _stress(self, level: float) -> float:
        stress = float(self._values.stress_at(level * self.shift))
        chosen = [self.max_stress, *self._allowed_near(stress, (0, 1))]
        return next((exact for exact in chosen if self._level(exact) == level), stress)

    def _level(self, stress: float) -> float:
        """NaN outside the range."""
        first, last = sorted((self._values.use_stress, self.max_stress))
        return self._values.shift_at(stress) / self.shift if first <= stress <= last else math.nan

    def _allowed_near(self, stress: float, steps: Iterable[int]) -> list[float]:
        """The fixed low stress, or the multiples that lie so many steps above the last one below `stress`."""
        if self._multiple is None:
            return [] if self._low_stress is None else [self._low_stress]
        return [
            float(f"{(math.floor(stress / self._multiple) + step) * self._multiple:.15g}") for step in steps
        ]

    def allowed_lows(self, ideal: float) -> list[float]:
        """The low levels to try, about the ideal one and across the range; none if the choice is free."""
        centre, *others = self.of([ideal, *np.linspace(0, HIGHEST_LOW, 12)])
        stresses = set(self._allowed_near(centre, range(-_NEARBY, _NEARBY + 2)))
        stresses.update(*(self._allowed_near(other, (0, 1)) for other in others))
        return [level for level in map(self._level, sorted(stresses)) if level <= HIGHEST_LOW]

    def up_to(self, high_stress: float) -> "StressRange":
        return StressRange(self._values, high_stress, self._low_stress, self._multiple)

    def high_levels(self, count: int) -> Array:
        """Levels at which to try the high stress: from the fixed low one or the use stress, closest there."""
        start = 0.0 if self._low_stress is None else self.highest_low
        return 1 - (1 - start) * (1 - np.linspace(0, 1, count) ** 2)

    def allowed_highs(self, ideal: float) -> list[float]:
        """The stress at the ideal high level, or the multiples next to it."""
        (stress,) = self.of([ideal])
        if self._multiple is None:
            return [stress]
        return [
            self.max_stress,
            *(near for near in self._allowed_near(stress, (0, 1)) if self._level(near) > 0),
        ]

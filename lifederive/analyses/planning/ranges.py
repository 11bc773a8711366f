"""The stresses that a plan may use, and their levels: 0 at the use stress and 1 at the highest."""

import math
from collections.abc import Sequence

import numpy as np

from lifederive.analyses.planning.minimise import HIGHEST_LOW
from lifederive.analyses.planning.values import PlanningValues
from lifederive.core import arguments
from lifederive.core.errors import InputError

_NEARBY = 6


class StressRange:
    def __init__(
        self, values: PlanningValues, max_stress: float, low_stress: float | None, multiple: float | None
    ) -> None:
        self._values = values
        self.max_stress = arguments.finite("max_stress", max_stress)
        self.shift = values._shift(max_stress)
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
        self._exact = {1.0: self.max_stress}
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
        """In words, the low level that is kindest to the constraints."""
        if self._low_stress is None:
            return "even with the low stress as high as it can be"
        return f"with the low_stress of {self._low_stress:g}"

    def of(self, levels: Sequence[float]) -> list[float]:
        """The stresses at these levels. One that the user chose comes back with no rounding error."""
        return [self._exact.get(level, float(self._values._stress(level * self.shift))) for level in levels]

    def allowed_lows(self, ideal: float) -> list[float]:
        """The low levels to try, about the ideal one and across the range; none if the choice is free."""
        stresses = [] if self._low_stress is None else [self._low_stress]
        if self._multiple is not None:
            centre, *others = np.array(self.of([ideal, *np.linspace(0, HIGHEST_LOW, 12)])) / self._multiple
            counts = {round(centre) + step for step in range(-_NEARBY, _NEARBY + 1)}
            counts |= {rounded(other) for other in others for rounded in (math.floor, math.ceil)}
            stresses = [float(f"{count * self._multiple:.15g}") for count in sorted(counts)]
        first, last = sorted((self._values.use_stress, self.max_stress))
        levels = {
            self._values._shift(stress) / self.shift: stress for stress in stresses if first <= stress <= last
        }
        self._exact |= levels
        return [level for level in levels if level <= HIGHEST_LOW]

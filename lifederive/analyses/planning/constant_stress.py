"""The best constant-stress plan: levels evenly spaced from a low one up to the highest."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from lifederive.analyses.planning.allocation import (
    Units,
    best_shares,
    best_units,
    neighbours,
    pooled_variance,
)
from lifederive.analyses.planning.information import AcceleratedExperiment
from lifederive.analyses.planning.line_search import HIGHEST_LOW, least_level, lowest
from lifederive.core.types import Array


@dataclass(frozen=True)
class ConstantProblem:
    """Each level must expect `min_failures`. The middle one of three may be fixed at `middle_units`."""

    experiment: AcceleratedExperiment
    root: Array
    n: int
    min_failures: Array
    middle_units: int | None

    @property
    def free(self) -> Array:
        return np.ones(self.min_failures.size) if self.middle_units is None else np.array([1.0, 0.0, 1.0])

    def levels(self, low: float) -> tuple[float, ...]:
        return tuple(np.linspace(low, 1, self.min_failures.size).tolist())

    def failing(self, level: float) -> float:
        return self.experiment.failing(level)

    def needed(self, low: float) -> Array:
        """The units, not yet whole, that `min_failures` asks for at each level; at least one."""
        failing = np.array([self.failing(level) for level in self.levels(low)])
        return np.fmax(self.min_failures / failing, 1)

    def least(self, low: float) -> Array:
        """The units that all the constraints ask for; inf where they contradict each other."""
        least = self.needed(low)
        if self.middle_units is not None:
            least[1] = self.middle_units if least[1] <= self.middle_units else np.inf
        return least

    def fits(self, low: float) -> bool:
        """Whether whole units can meet the constraints."""
        return bool(np.ceil(self.least(low)).sum() <= self.n)

    def _informations(self, low: float) -> Array:
        return np.array([self.experiment.constant_information(level) for level in self.levels(low)])

    def shares_at(self, low: float) -> tuple[Array, float]:
        """The best proportions for this low level, and the variance of the whole test."""
        shares, per_unit = best_shares(
            self._informations(low), self.root, self.least(low) / self.n, self.free
        )
        return shares, per_unit / self.n

    def units_at(self, low: float) -> tuple[Units, float]:
        """The best whole units for this low level, and their variance."""
        if not self.fits(low):
            return (), math.inf
        return best_units(self._informations(low), self.root, np.ceil(self.least(low)), self.free, self.n)

    @cached_property
    def grid(self) -> Array:
        return self.experiment.low_levels(least_level(lambda low: self.least(low).sum() <= self.n), 25)

    def ideal_low(self) -> float:
        """The best low level if units could be split."""
        return lowest(lambda low: self.shares_at(low)[1], self.grid)[0]

    def best_among(self, lows: Iterable[float]) -> tuple[float, Units]:
        """The best of these low levels, with its units; there are none if no level is usable."""
        plans = {float(low): self.units_at(low) for low in lows}
        low = min(plans, key=lambda low: plans[low][1])
        return low, plans[low][0]

    def best_whole(self, ideal_low: float) -> tuple[float, Units]:
        """Moves units between levels, choosing the low level afresh each time, until no move helps."""
        low, units = self.best_among([ideal_low, least_level(self.fits), *self.grid])
        tuned = cache(self._low_for)
        while units:
            low, value = tuned(units)
            better = min(neighbours(units, self.free), key=lambda other: tuned(other)[1])
            if not tuned(better)[1] < value * (1 - 1e-9):
                break
            units = better
        return low, units

    def _low_for(self, units: Units) -> tuple[float, float]:
        """The best low level at which these units meet the constraints, and their variance."""

        def allowed(low: float) -> bool:
            return bool((self.least(low) <= units).all())

        if not allowed(HIGHEST_LOW):
            return HIGHEST_LOW, math.inf
        grid = np.unique(np.maximum(self.grid, least_level(allowed)))
        return lowest(lambda low: pooled_variance(self._informations(low), self.root, units), grid, 1e-4)

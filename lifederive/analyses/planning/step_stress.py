"""The best simple step-stress plan: a low level, and the time at which it changes to the highest."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit

from lifederive.analyses.planning.information import AcceleratedExperiment, variance
from lifederive.analyses.planning.line_search import least_level, lowest, threshold
from lifederive.core.types import Array

# With no constraint a step still needs some chance of a failure, or the slope cannot be estimated.
_LEAST_CHANCE = 1e-6
_FIRST_STEP_SHARES = np.array([0.03, 0.12, 0.3, 0.55, 0.8])


@dataclass(frozen=True)
class StepProblem:
    """Each of the two steps must expect its `min_failures`."""

    experiment: AcceleratedExperiment
    root: Array
    n: int
    min_failures: Array

    @property
    def chances(self) -> Array:
        """The least probability of failing in each step."""
        return np.maximum(self.min_failures / self.n * (1 + 1e-9), _LEAST_CHANCE)

    def time_to_fail(self, low: float, chance: float) -> float:
        """The time at the low level by which a unit has failed with this probability."""
        if chance >= 1:
            return math.inf
        return float(np.exp(self.experiment.exposure_of(chance) - self.experiment.log_exposure(low, 1.0)))

    def earliest(self, low: float) -> float:
        """The first time at which the first step expects enough failures."""
        return self.time_to_fail(low, self.chances[0])

    def _leaves_enough(self, low: float, change_time: float) -> bool:
        return change_time < self.experiment.censor_time and bool(
            self.experiment.step_failing((low, 1.0), change_time)[1] >= self.chances[1]
        )

    def fits(self, low: float) -> bool:
        return self._leaves_enough(low, self.earliest(low))

    def change_at(self, low: float, tolerance: float = 1e-4) -> tuple[float, float]:
        """The best time to leave this low level, and the variance of the whole test."""
        if not self.fits(low):
            return math.nan, math.inf
        # The logit resolves a change in the first instant of the test, and one in its last.
        end = min(self.experiment.censor_time, self.time_to_fail(low, 1 - _LEAST_CHANCE / 2))

        def total_variance(position: float) -> float:
            information = self.experiment.step_information((low, 1.0), end * expit(position))
            return variance(self.n * information, self.root)

        first = max(logit(self.earliest(low) / end), -600)
        last = threshold(lambda position: self._leaves_enough(low, end * expit(position)), first, 32.0)
        # There can be two local minima, and even positions may miss the one among the first failures.
        chances = self.experiment.step_failing((low, 1.0), end)[0] * _FIRST_STEP_SHARES
        among = logit(np.array([self.time_to_fail(low, chance) for chance in chances]) / end)
        grid = np.union1d(np.linspace(first, last, 9), among[(among > first) & (among < last)])
        position, value = lowest(total_variance, grid, tolerance)
        return float(end * expit(position)), value

    def best_low(self) -> float:
        grid = self.experiment.low_levels(least_level(self.fits), 12)
        return lowest(lambda low: self.change_at(low)[1], grid, 1e-5)[0]

    def best_among(self, lows: Iterable[float]) -> float:
        return min(lows, key=lambda low: self.change_at(low)[1])

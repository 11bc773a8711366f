"""What is assumed in planning a degradation test: the rates, the noise, and the family to be fitted."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from lifederive._generated.formulas import degradation as formulas
from lifederive.analyses.degradation.rates import RateFamily

_SUMMED = 2000
# Noise outside these, in units of a typical rate, is as good as none or as infinite.
_LOG_NOISE_RANGE = (-250, 100)


class Plan(NamedTuple):
    """`n` units are read `readings` times, `periods` periods apart."""

    periods: int
    readings: int
    n: int


def sum_of_powers(count: Any, power: float) -> Any:
    """1**power + ... + count**power: term by term at first, then by the Euler-Maclaurin midpoint rule."""

    def primitive(k: Any) -> Any:
        return (k + 0.5) ** (power + 1) / (power + 1) - power / 24 * (k + 0.5) ** (power - 1)

    summed = np.minimum(count, _SUMMED)
    head = np.cumsum(np.arange(1.0, np.max(summed) + 1) ** power)[np.asarray(summed, dtype=int) - 1]
    return head + np.where(count > summed, primitive(count) - primitive(summed), 0.0)


@dataclass(frozen=True)
class Scenario:
    """Rates from the family `true`, whose X = -log(rate) has this location and scale, fitted by `fitted`."""

    true: RateFamily
    fitted: RateFamily
    location: float
    scale: float
    distance: float
    exponent: float
    noise: float
    period: float
    p: float

    def misidentified(self) -> "Scenario":
        return replace(self, fitted=self.true.other)

    def as_believed(self) -> "Scenario":
        """What someone assumes who has the mean and variance of X right, but the family wrong."""
        other = self.true.other
        location, scale = other.matching(self.true.of_log(self.location, self.scale))
        return replace(self, true=other, fitted=other, location=location, scale=scale)

    @cached_property
    def z_p(self) -> float:
        """The quantile of the fitted family of X, at location 0 and scale 1."""
        return float(self.fitted.of_log().ppf(self.p))

    @cached_property
    def true_x_p(self) -> float:
        """The true quantile of X, less its location."""
        return float(self.true.of_log(0.0, self.scale).ppf(self.p))

    @cached_property
    def log_truth(self) -> float:
        z_p = self.true.of_log().ppf(self.p)
        return float(formulas.log_quantile(self.location, self.scale, z_p, self.distance, self.exponent))

    def log_estimate(self, location: Any, scale: Any) -> Any:
        """Log of the quantile that the fitted family gives at this location and scale."""
        return formulas.log_quantile(location, scale, self.z_p, self.distance, self.exponent)

    def rate_noise(self, plan: Plan) -> float:
        """Standard deviation of one unit's least-squares rate, in units of exp(-location)."""
        log_clock = self.exponent * np.log(plan.periods * self.period)
        log_clock += np.log(sum_of_powers(float(plan.readings), 2 * self.exponent)) / 2
        log_noise = np.log(self.noise) + self.location - log_clock if self.noise else -np.inf
        return float(np.exp(np.clip(log_noise, *_LOG_NOISE_RANGE)))

"""The large-sample error of the life quantile that a degradation test estimates."""

from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any

import numpy as np

from lifederive._generated.formulas import degradation as formulas
from lifederive.analyses.degradation.rates import RateFamily
from lifederive.core.types import Array
from lifederive.models.misspecification import misspecify

_SUMMED = 2000
# Past these no plan is of use; capping the error keeps the search in double precision.
_LARGEST_LOG = 100.0


@cache
def standard_fit(true: RateFamily, fitted: RateFamily) -> tuple[float, float, Any]:
    """The location and scale that a fit tends to, and its sandwich, when X has location 0 and scale 1."""
    if fitted is true:
        return 0.0, 1.0, np.linalg.inv(true.of_log().fisher_information())
    wrong = misspecify(true.of_log(), fitted.log_name)
    location, scale = wrong.pseudo_true.values()
    return location, scale, wrong.C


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
    def _z_p(self) -> float:
        return float(self.fitted.of_log().ppf(self.p))

    @cached_property
    def log_truth(self) -> float:
        z_p = self.true.of_log().ppf(self.p)
        return float(formulas.log_quantile(self.location, self.scale, z_p, self.distance, self.exponent))

    def log_estimate(self, location: Any, scale: Any) -> Any:
        """Log of the quantile that the fitted family gives at this location and scale."""
        return formulas.log_quantile(location, scale, self._z_p, self.distance, self.exponent)

    def rate_variance(self, periods: Any, readings: Any) -> Any:
        """Variance of one unit's least-squares rate, in units of exp(-location)."""
        log_interval = np.log(periods * self.period)
        log_noise = np.log(self.noise) + self.location - self.exponent * log_interval
        return np.exp(np.minimum(2 * log_noise, _LARGEST_LOG)) / sum_of_powers(readings, 2 * self.exponent)

    def log_error(self, periods: Any, readings: Any, n: Any) -> tuple[Any, Any]:
        """Bias and variance of the log of the estimate."""
        with_noise = getattr(formulas, f"{self.true.log_name}_with_noise")
        rate_variance = np.maximum(self.rate_variance(periods, readings), 1e-250)
        offset, scale = with_noise(0.0, self.scale, rate_variance)
        shift, stretch, c = standard_fit(self.true, self.fitted)
        bias = self.log_estimate(self.location + offset + shift * scale, stretch * scale) - self.log_truth
        variance = formulas.log_quantile_variance(
            scale, self._z_p, c[0, 0], c[0, 1], c[1, 1], self.exponent, n
        )
        return bias, variance

    def least_error(self, low: Array, high: Array) -> Array:
        """A lower bound of the relative MSE of all plans between the corners `low` and `high`.

        The log's bias and variance are monotone in each of the three numbers, and the estimate's bias and
        variance rise with both.
        """
        (one, most), (another, least) = self.log_error(*low), self.log_error(*high)
        smallest_bias, variance, _ = _capped_error(np.minimum(one, another), least)
        largest_bias, _, _ = _capped_error(np.maximum(one, another), most)
        bound = variance + np.clip(0.0, smallest_bias, largest_bias) ** 2
        return np.where(least < _LARGEST_LOG, bound, np.inf)


def _capped_error(log_bias: Array, log_variance: Array) -> tuple[Array, Array, Array]:
    log_bias = np.clip(log_bias, -4 * _LARGEST_LOG, _LARGEST_LOG)
    return formulas.relative_error(log_bias, np.minimum(log_variance, _LARGEST_LOG))

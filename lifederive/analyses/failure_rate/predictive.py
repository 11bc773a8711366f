"""The two estimates of an inverse Gaussian's failure rate, for many samples and times at once."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from lifederive._generated.formulas import failure_rate as formulas
from lifederive.analyses.failure_rate.half_line import integrate
from lifederive.core.types import Array
from lifederive.models.distribution import family

METHODS = ("mlpd", "mle")

WIDEST, NARROWEST = 1e-40, 1e40
"""The range of shape/mean in which the formulas cannot overflow."""

# For that range, a tail beyond |log(t/mean)| = _FAR is a pure power of t to the last digit, or is zero.
_FAR = 160.0
# Stands for t = 0 and t = inf: every power of t has reached 0 or inf by then.
_END = 1e4


@dataclass(frozen=True)
class ReducedSamples:
    """Samples of `n`, each reduced to its known or estimated mean and shape/mean. These broadcast with t."""

    known: str | None
    n: int
    mean: Any
    relative_shape: Any

    @classmethod
    def of(
        cls, times: Array, count: Array, mean: float | None = None, shape: float | None = None
    ) -> "ReducedSamples":
        """Fits the samples along the last axis of `times`, which is kept with length 1."""
        n = count.sum()
        known = "mean" if mean is not None else "shape" if shape is not None else None

        def average(values: Array) -> Array:
            return (values * (count / n)).sum(axis=-1, keepdims=True)

        if mean is None:
            centre = average(times)
            # A narrow sample needs the last digit of its mean.
            centre += average(times - centre)
        else:
            centre = np.full((*times.shape[:-1], 1), mean)
        with np.errstate(divide="ignore", over="ignore"):
            relative = 1 / average(formulas.dispersion(times, centre)) if shape is None else shape / centre
        return cls(known, int(n), centre, relative)

    def those_in_range(self) -> "ReducedSamples":
        """The samples that the formulas can take, a row for each."""
        rows = (self.relative_shape >= WIDEST) & (self.relative_shape <= NARROWEST)
        return ReducedSamples(
            self.known, self.n, self.mean[rows][:, None], self.relative_shape[rows][:, None]
        )

    def failure_rate(self, t: Array, method: str) -> Array:
        with np.errstate(over="ignore"):
            if method == "mle":
                return self.in_units_of_mean().hazard(t / self.mean) / self.mean
            y = self._log_time(t)
            return np.exp(self._log_hazard(y) - y - np.log(self.mean))

    def reliability(self, t: Array, method: str) -> Array:
        if method == "mle":
            with np.errstate(over="ignore"):
                return self.in_units_of_mean().sf(t / self.mean)
        y = self._log_time(t)
        beyond = np.exp(self._log_density(y)) * self._mass_beyond(y)
        return np.where(y < self._mode(), 1 - beyond, beyond)

    def in_units_of_mean(self) -> Any:
        return family("inverse_gaussian")(mean=1.0, shape=self.relative_shape)

    def _log_time(self, t: Array) -> Array:
        with np.errstate(divide="ignore", over="ignore"):
            y = np.log(t / self.mean)
            # The quotient keeps the digits of a narrow sample; the difference cannot overflow.
            return np.clip(np.where(np.abs(y) < _FAR, y, np.log(t) - np.log(self.mean)), -_END, _END)

    def _log_ratio(self, y: Any, step: Any, relative_shape: Any) -> Array:
        case = "both_unknown" if self.known is None else f"{self.known}_known"
        return getattr(formulas, f"log_ratio_{case}")(y, step, float(self.n), relative_shape)

    def _mode(self) -> Array:
        """The fitted distribution's mode of y, which is well inside the predictive density's peak."""
        return formulas.log_mode(self.relative_shape)

    def _mass(self, y: Array, direction: Any) -> Array:
        """The mass above y (direction 1) or below it (-1), over the density at y."""
        columns = np.broadcast_arrays(y, direction, self.relative_shape)
        masses = integrate(
            lambda v, start, sign, shape: self._log_ratio(start, sign * v, shape), *map(np.ravel, columns)
        )
        return masses.reshape(columns[0].shape)

    def _mass_beyond(self, y: Array) -> Array:
        """The same on the side away from the peak, where the integrand only falls."""
        return self._mass(np.clip(y, -_FAR, _FAR), np.where(y < self._mode(), -1.0, 1.0))

    def _log_density(self, y: Array) -> Array:
        mode, near = self._mode(), np.clip(y, -_FAR, _FAR)
        total = self._mass(mode, 1.0) + self._mass(mode, -1.0)
        further = np.abs(y - near) * self._log_ratio(near, np.sign(y - near), self.relative_shape)
        return self._log_ratio(mode, near - mode, self.relative_shape) + further - np.log(total)

    def _log_hazard(self, y: Array) -> Array:
        mass, early = self._mass_beyond(y), y < self._mode()
        if not early.any():
            return -np.log(mass)
        log_density = self._log_density(y)
        failed = np.where(early, np.exp(log_density) * mass, 0.0)
        return np.where(early, log_density - np.log1p(-failed), -np.log(mass))

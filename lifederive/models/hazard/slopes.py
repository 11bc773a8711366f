"""The slopes of a hazard and of Glaser's function g = -f'/f, with no sign where rounding decides it."""

import numpy as np

from lifederive.core.errors import InputError, NumericalError
from lifederive.core.types import Array
from lifederive.models.hazard.lifetime import Lifetime

_LOG_RANGE = 700.0
"""Log times within this have a time that is a double."""
_ROUNDING = 1e3 * np.finfo(float).eps
_CLEAR = 1e-7
"""A difference above this share of its terms is accurate enough to place a turning point."""
_ASYMPTOTIC, _SERIES_ERROR = 1e8, 1e3
_NARROWEST = 1e-12


class Slopes:
    """In the kernel's `y`, less the distribution's `location`, so that they are the same at every scale.

    Use it under `np.errstate(all="ignore")`.
    """

    def __init__(self, distribution: Lifetime, stable_kernel: bool = False) -> None:
        """Plain arithmetic is trusted among the `body` of quantiles, and everywhere for a `stable_kernel`."""
        self._stable_kernel = stable_kernel
        self._module, self._kernel = distribution.numeric_family.module, distribution.numeric_family.kernel
        eta = distribution.working()
        self.location = eta[0] if self._kernel.has_scale else 0.0
        self.positive = self._kernel.support.positive
        self._eta = (eta[0] - self.location, *eta[1:])
        # A parameter that the move leaves alone keeps its exact value, on which a constant hazard depends.
        self._parameters = [
            given if before == after else float(after)
            for given, before, after in zip(
                distribution.params.values(),
                self._kernel.from_working(*eta),
                self._kernel.from_working(*self._eta),
                strict=True,
            )
        ]
        self.body = self.quantiles(np.arange(1, 400) / 400)
        low, self.median, high = self.body[99::100]
        self.spread = high - low
        if not np.isfinite(self.body).all():
            raise NumericalError(f"the quantiles of {distribution!r} could not be computed")
        if not self.spread > _NARROWEST * max(abs(self.median), self.positive):
            raise NumericalError(f"{distribution!r} is too narrow for its hazard to be followed")
        self._unit = 1 if self.positive else 1 / self.spread

    def quantiles(self, p: Array) -> Array:
        """Among the units that fail."""
        return self._kernel.quantile(p * -np.expm1(self._kernel.log_never(*self._eta)), *self._eta)

    @property
    def is_whole(self) -> bool:
        return self._kernel.support.is_whole

    @property
    def places(self) -> list[float]:
        """The ends of the support, and then the breaks."""
        return [float(each) for each in self._kernel.support.places(self._kernel.forms.split(self._eta)[1])]

    def log_hazard(self, y: Array) -> Array:
        density, survival = self._kernel.log_density(y, *self._eta), self._kernel.log_survival(y, *self._eta)
        return density - survival - y * self.positive

    def _of_log_density(self, y: Array) -> list[Array]:
        return [np.broadcast_to(slope, y.shape) for slope in self._kernel.log_density_slopes(y, *self._eta)]

    def glaser(self, y: Array) -> Array:
        """Glaser's g, per unit of `y`."""
        return self.positive - self._of_log_density(y)[0]

    def of_glaser(self, y: Array) -> Array:
        """Has the sign of the slope of g in time."""
        first, second = self._of_log_density(y)
        if not self.positive:
            return _above_noise(-second, np.minimum(self._unit**2, first**2))
        return _above_noise(first - second - 1, np.abs(first) + np.abs(second) + 1)

    def changes_of_glaser(self, y: Array) -> Array:
        """Has the sign of the change in g, per unit of time, from each point to the next."""
        g = self.glaser(y)
        before, after = g[:-1], g[1:] * np.exp(-np.diff(y) * self.positive)
        return _above_noise(after - before, (self._unit + np.abs(before)) * (1 + np.abs(y[1:]) * self._unit))

    def of_hazard(self, y: Array) -> Array:
        """d log hazard / dy; NaN where it cannot be computed."""
        difference, size = self._hazard_less_glaser(y)
        trusted = self._stable_kernel | ((y > self.body[0]) & (y < self.body[-1]))
        careful = ~(trusted & (np.abs(difference) > _CLEAR * size))
        slopes = _above_noise(difference, size)
        if not self.positive:
            slopes[careful] = self._generated_slope(y[careful])
            return slopes
        careful &= np.abs(y) <= _LOG_RANGE
        slopes[careful] = self._generated_slope(np.exp(y[careful]))
        # Far out the generated slope is a series in 1/g, whose error is of the second order.
        g = self.glaser(y)
        return np.where((g > _ASYMPTOTIC) & (np.abs(slopes) < _SERIES_ERROR / g**2), 0.0, slopes)

    def _generated_slope(self, x: Array) -> Array:
        try:
            return self._module.hazard_slope(x, *self._parameters) if x.size else x
        except (NumericalError, InputError):
            if x.size == 1:
                return np.array([np.nan])
            return np.concatenate([self._generated_slope(half) for half in np.array_split(x, 2)])

    def _hazard_less_glaser(self, y: Array) -> tuple[Array, Array]:
        """The slope in plain arithmetic, which needs no time that is a double, and the size of its terms."""
        density, survival = self._kernel.log_density(y, *self._eta), self._kernel.log_survival(y, *self._eta)
        rate, g = np.exp(density - survival), self.glaser(y)
        size = self._unit + np.abs(g) + rate * (1 + np.abs(density) + np.abs(survival))
        # Just short of underflow, a formula is finite but wrong.
        safe = (np.abs(y) <= _LOG_RANGE) | np.isfinite(self._kernel.log_density(1.25 * y, *self._eta))
        return np.where(safe, rate - g, np.nan), size


def _above_noise(value: Array, size: Array) -> Array:
    resolved = np.where(np.abs(value) > _ROUNDING * size, value, 0.0)
    return np.where(np.isfinite(size) & np.isfinite(value), resolved, np.nan)

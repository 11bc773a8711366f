"""A kernel in extended precision, for spreads so small that a family's plain doubles cancel.

A gamma with a coefficient of variation of 1e-6 has a shape of 1e12, and its log density is then the
difference of terms near 1e13.
"""

import math
from functools import cache
from typing import Any, cast

import numpy as np

from lifederive.core.errors import NumericalError
from lifederive.core.types import Array
from lifederive.inference.samples import Samples
from lifederive.inference.starts import can_concentrate
from lifederive.models.distribution import family
from lifederive.models.kernel import Kernel, Terms

_ENOUGH_FAILURES = 10_000
_NARROW = 0.05
"""No family needs this unless the failures, in `y`, lie closer together than this."""

_TOO_NARROW = 2e-7


class PreciseKernel:
    """A family's kernel, with its slow and accurate routes in place of the fast ones."""

    def __init__(self, plain: Kernel) -> None:
        self._plain = plain

    def __getattr__(self, name: str) -> Any:
        return getattr(self._plain, name)

    def log_density_terms(self, y: Any, *eta: Any) -> Terms:
        return self._plain.precise_terms("density", y, *eta)

    def log_survival_terms(self, y: Any, *eta: Any) -> Terms:
        return self._plain.precise_terms("survival", y, *eta)

    def log_cdf_terms(self, y: Any, *eta: Any) -> Terms:
        return self._plain.precise_terms("cdf", y, *eta)

    def log_density(self, y: Any, *eta: Any) -> Array:
        return self.log_density_terms(y, *eta).value

    def log_survival(self, y: Any, *eta: Any) -> Array:
        return self.log_survival_terms(y, *eta).value

    def quantile(self, p: Any, *eta: Any) -> Array:
        x = family(self.name).module.ppf(p, *self.from_working(*eta))
        return np.log(x) if self.support == "positive" else x

    def information(self, *eta: float, upper: float | None = None) -> Array:
        stop = upper if upper is None or self.support == "real" else np.exp(upper)
        natural = family(self.name).module.fisher_information(*self.from_working(*eta), censor_time=stop)
        jacobian = self.jacobian(*eta)
        return jacobian.T @ natural @ jacobian

    def estimate(self, y: Array, shared: dict[Any, Any] | None = None) -> None:
        return None


def kernel_for_fit(kernel: Kernel, sample: Samples) -> Kernel:
    """For a single fit. A large one cannot afford extended precision for the last digits alone."""
    return accurate_enough(kernel, failure_spread(sample), min(max(sample.lower.size * 1e-13, 1e-10), 1e-8))


def failure_spread(samples: Samples) -> float:
    """About how wide the first replication's fit will be, from its failures; inf if they do not tell."""
    lower, upper, design = samples.lower[0], samples.upper[0], samples.design
    censored = samples.upper is not samples.lower
    closed = np.flatnonzero((lower > -np.inf) & (upper < np.inf)) if censored else np.arange(len(lower))
    closed = closed[:: 1 + len(closed) // _ENOUGH_FAILURES]
    y = (lower[closed] + upper[closed]) / 2 if censored else lower[closed]
    if len(y) <= (1 if design is None else design.shape[1]):
        return np.inf
    centre = y.sum() / len(y)
    if design is not None and np.isfinite(centre):
        centre = design @ np.linalg.lstsq(design[closed], y)[0]
    apart = y - (centre[closed] if np.ndim(centre) else centre)
    spread = math.sqrt(apart.dot(apart) / len(y))
    if censored:
        # However close the failures, a unit known to lie far from them widens the fit.
        if design is None:
            lower, upper = lower.max(), upper.min()
        spread = max(spread, (lower - centre).max() / 30, (centre - upper).max() / 30)
    return spread if spread > 1e-14 else np.inf


def accurate_enough(kernel: Kernel, spread: float, tolerance: float) -> Kernel:
    """`kernel`, or its precise form if at this spread the rounding in a unit's term exceeds `tolerance`."""
    if not (
        spread < _NARROW and hasattr(kernel, "precise_terms") and kernel.has_scale and can_concentrate(kernel)
    ):
        return kernel
    # Over so short a range the fourth differences of a smooth function are rounding alone.
    y, eta = spread * np.linspace(0.3, 0.301, 16), kernel.starts(np.float64(0), np.float64(spread))[0]
    values = kernel.log_density(y, *eta)
    if np.abs(np.diff(values, 4)).max() / 8 < tolerance and np.diff(values).all():
        return kernel
    if spread < _TOO_NARROW:
        raise NumericalError(
            f"{kernel.name} cannot be fitted to a relative spread as small as {spread:.2g}: "
            "double precision does not tell its parameters apart there"
        )
    return _precise(kernel)


@cache
def _precise(kernel: Kernel) -> Kernel:
    return cast(Kernel, PreciseKernel(kernel))

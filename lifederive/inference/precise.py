"""Chooses the kernel in extended precision for spreads so small that a family's plain doubles cancel.

A gamma with a coefficient of variation of 1e-6 has a shape of 1e12, and its log density is then the
difference of terms near 1e13.
"""

import math
from functools import cache

import numpy as np

from lifederive._generated.runtime import Kernel
from lifederive.core.errors import NumericalError
from lifederive.core.linalg import pinv
from lifederive.core.types import Array, Mask
from lifederive.inference.samples import Samples
from lifederive.inference.starts import NO_SPREAD

_SPREADS = 0.05 * 2 ** -np.arange(0, 42.1, 0.25)  # Of `y`, down to 1e-14. No family cancels above these.
_TOO_NARROW = 2e-7  # The Hessian of a family that cancels is singular in double precision below this.
_FINEST = 1e-10  # No fit asks for less rounding in the term of a unit.
_MOST_DEVIATIONS = 30  # A fit puts no censored unit further from the failures.


def kernel_for_fit(kernel: Kernel, sample: Samples) -> Kernel:
    """For a single fit. A large one cannot afford extended precision for the last digits alone."""
    if not _ever_cancels(kernel):
        return kernel
    tolerance = min(max(sample.lower.size * 1e-13, _FINEST), 1e-8)
    return by_precision(kernel, sample, tolerance)[-1][0]


@cache
def _ever_cancels(kernel: Kernel) -> bool:
    return least_spread(kernel, _FINEST) > 0


def by_precision(kernel: Kernel, samples: Samples, tolerance: float) -> list[tuple[Kernel, Mask]]:
    """`kernel` with the replications in which a unit's term is good to `tolerance`; then its precise form.

    A replication that is too narrow even for that is in neither.
    """
    narrow = narrower_than(samples, least_spread(kernel, tolerance))
    if not narrow.any():
        return [(kernel, ~narrow)]
    spread = _failure_spread(samples)
    if spread.max() < _TOO_NARROW:
        raise NumericalError(
            f"{kernel.name} cannot be fitted to a relative spread as small as {spread.max():.2g}: "
            "double precision does not tell its parameters apart there"
        )
    return [(kernel, ~narrow), (kernel.precise, narrow & (spread >= _TOO_NARROW))]


def narrower_than(samples: Samples, limit: float) -> Mask:
    """The replications whose failures have a smaller spread."""
    count, n = samples.lower.shape
    # The range of the first four units bounds the spread from below, which nearly always settles it.
    ranges = np.ptp(samples.lower[:, :4].T.copy(), axis=0) if limit and samples.is_complete() else np.zeros(1)
    wide = ranges.min() >= limit * math.sqrt(2 * n)
    return np.zeros(count, bool) if wide else _failure_spread(samples) < limit


def _failure_spread(samples: Samples) -> Array:
    """About how wide each replication's fit will be, from its failures; inf if they do not tell."""
    lower, upper, design = samples.lower, samples.upper, samples.design
    closed = np.isfinite(middle := lower / 2 + upper / 2) & samples.counted()
    y, weights = np.where(closed, middle, 0), closed * (1.0 if samples.weights is None else samples.weights)
    total = weights.sum(axis=1)
    if design is None:
        centre = (np.vecdot(y, weights) / total)[:, None]
    else:
        roots = np.sqrt(weights)[..., None]
        centre = (design @ (pinv(roots * design) @ (roots * y[..., None])))[..., 0]
    # However close the failures, a unit known to lie far from them widens the fit.
    outlying = np.maximum(lower - centre, centre - upper).max(
        axis=1, where=~closed & samples.counted(), initial=0
    )
    spread = np.maximum(np.sqrt(np.vecdot((y - centre) ** 2, weights) / total), outlying / _MOST_DEVIATIONS)
    enough = closed.sum(axis=1) > (1 if design is None else design.shape[1])
    return np.where(enough & (spread > NO_SPREAD), spread, np.inf)


def least_spread(kernel: Kernel, tolerance: float) -> float:
    """The spread below which rounding in a unit's term exceeds `tolerance`; 0 if it never does."""
    accurate = int(_rounding(kernel).searchsorted(tolerance))
    return 0.0 if accurate == len(_SPREADS) else float(_SPREADS[max(accurate - 1, 0)])


@cache
def _rounding(kernel: Kernel) -> Array:
    """The worst in the log density, down to each of `_SPREADS`."""
    if not (kernel.has_scale and can_concentrate(kernel)):
        return np.zeros(len(_SPREADS))
    # Over so short a range the fourth differences of a smooth function are rounding alone.
    y, eta = _SPREADS[:, None] * np.linspace(0.3, 0.301, 16), kernel.starts(0.0, _SPREADS)[:, 0]
    values = kernel.log_density(y, *eta.T[..., None])
    noise = np.abs(np.diff(values, 4)).max(axis=1) / 8
    return np.maximum.accumulate(np.where(np.diff(values).all(axis=1), noise, np.inf))


@cache
def can_concentrate(kernel: Kernel) -> bool:
    """Whether the family comes close to a point mass. The exponential, for one, does not."""
    eta = kernel.starts(np.float64(0), np.float64(0.01))
    return bool((kernel.log_density(0.0, *eta.T) > np.log(20)).any())


@cache
def can_spread(kernel: Kernel) -> bool:
    """Whether the family comes close to a level cdf. The inverse Gaussian, for one, does not."""
    eta = kernel.starts(np.float64(0), np.float64(100))
    lower, upper = np.exp(kernel.log_cdf(np.array([[-0.5], [0.5]]), *eta.T))
    return bool(((upper - lower < 0.02) & (abs(lower - 0.5) < 0.4)).any())

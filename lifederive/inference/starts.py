"""Where to start the search, from a rough centre and spread of each sample."""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from lifederive.core.types import Array, Mask
from lifederive.inference.samples import Samples
from lifederive.models.kernel import Kernel

QUARTILES_PER_DEVIATION = 1.349
_TOWARDS_LIMIT = 5.0
_FARTHEST = 8.0
"""No unit starts more deviations out than this, since a thin tail is slow to climb out of."""


class Outline(NamedTuple):
    """A rough description of each replication."""

    median: Array
    spread: Array
    trend: Array | None
    """With a design, the coefficients of a least-squares fit; `median` is then that of its residuals."""


def outline(kernel: Kernel, samples: Samples) -> Outline:
    lower, upper = samples.lower, samples.upper
    weights = np.ones((1, lower.shape[1])) if samples.weights is None else samples.weights
    total = weights.sum(axis=1)
    if upper is lower:
        y, failed = lower, weights
    else:
        ended = upper < np.inf
        y = np.where(ended, np.where(lower > -np.inf, lower / 2 + upper / 2, upper), lower)
        y, failed = np.where(np.isfinite(y), y, 0), weights * ended
    trend = None
    if samples.design is not None:
        trend = y @ np.linalg.pinv(samples.design).T
        y = y - trend @ samples.design.T
    centre = np.vecdot(y, weights) / total
    squares = (y - centre[:, None]) ** 2
    failures = failed.sum(axis=1)
    # Under heavy censoring the survivors bunch together, and only the failures show the spread.
    variance = np.fmax(np.vecdot(squares, weights) / total, np.vecdot(squares, failed) / failures)
    deviation = np.sqrt(np.maximum(variance, squares.max(axis=1) / _FARTHEST**2))
    rounding = 0.0 if kernel.support == "real" and trend is None else 1e-14
    deviation = np.where(deviation > rounding, deviation, 1.0)
    median = centre - deviation * ndtri(np.maximum(failures / total, 1e-12) / 2)
    return Outline(median, QUARTILES_PER_DEVIATION * deviation, trend)


def starting_points(kernel: Kernel, samples: Samples, rough: Outline) -> Array:
    """Replications x candidates x coordinates."""
    eta = kernel.starts(rough.median, rough.spread)
    if eta.shape[1] == 1 and kernel.limits:
        # A maximum near the usual start may be lower than the supremum at a limit.
        eta = eta + _TOWARDS_LIMIT * np.array([np.zeros(eta.shape[2]), *(ray for _, ray in kernel.limits)])
    if samples.design is None or rough.trend is None:
        return eta
    constant = np.linalg.pinv(samples.design).sum(axis=1)
    return np.concatenate([rough.trend[:, None] + eta[..., :1] * constant, eta[..., 1:]], axis=-1)


def step_units(kernel: Kernel, samples: Samples, rough: Outline, k: int) -> Array:
    """The length of a large step in each coordinate, for each replication."""
    units = np.ones((len(rough.spread), k))
    location = (rough.spread if kernel.support == "real" else np.maximum(rough.spread, 1))[:, None]
    if samples.design is not None:
        units[:, : samples.design.shape[1]] = location / np.abs(samples.design).max(axis=0)
    elif kernel.has_scale:
        units[:, :1] = location
    return units


@cache
def can_concentrate(kernel: Kernel) -> bool:
    """Whether the family comes close to a point mass. The exponential, for one, does not."""
    eta = kernel.starts(np.float64(0), np.float64(0.01))
    return bool((kernel.log_density(0.0, *eta.T) > np.log(20)).any())


def is_degenerate(kernel: Kernel, samples: Samples) -> Mask:
    """Replications with no failure, with no survival, or that a single failure time would explain."""
    lower, upper = samples.lower, samples.upper
    if samples.weights is not None:
        lower = np.where(samples.weights > 0, lower, -np.inf)
        upper = np.where(samples.weights > 0, upper, np.inf)
    latest, earliest = lower.max(axis=1), upper.min(axis=1)
    one_sided = (latest == -np.inf) | (earliest == np.inf)
    return one_sided | ((latest <= earliest) & can_concentrate(kernel))

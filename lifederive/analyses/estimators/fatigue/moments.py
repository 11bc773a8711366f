"""The moment and modified moment estimators of the Birnbaum-Saunders family, for rows of log times.

Both are functions of sample means, so `average` may be the plain mean or the means that leave out each
unit in turn, which gives a whole jackknife in linear time.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from lifederive._generated.formulas import fatigue
from lifederive.core.types import Array

Average = Callable[[Array], Array]


def mean(values: Array) -> Array:
    return values.mean(axis=1, keepdims=True)


def means_without_each(values: Array) -> Array:
    # Taking a unit back out of the total would lose the others if it dwarfed them.
    sums = np.zeros_like(values)
    sums[:, 1:] = np.cumsum(values[:, :-1], axis=1)
    sums[:, :-1] += np.cumsum(values[:, :0:-1], axis=1)[:, ::-1]
    return sums / (values.shape[1] - 1)


def _about_median(y: Array) -> tuple[Array, Array]:
    """The median time and the logs of the times over it; sums about the median hardly cancel."""
    centre = np.median(y, axis=1, keepdims=True)
    return np.exp(centre), y - centre


def _where(
    exists: NDArray[np.bool_], formula: Callable[..., tuple[Array, Array]], *statistics: Array
) -> Array:
    """NaN where the estimates do not exist, and infinity where a statistic overflowed."""
    finite = np.isfinite(statistics).all(axis=0)
    estimates = np.repeat(np.where(finite, np.nan, np.inf)[..., None], 2, axis=-1)
    exists = exists & finite
    estimates[exists] = np.stack(formula(*(statistic[exists] for statistic in statistics)), axis=-1)
    return estimates


def moment_estimates(y: Array, average: Average) -> Array:
    """Samples x averages x (scale, shape); NaN where no distribution has the sample's mean and variance."""
    median, logs = _about_median(y)
    offsets = np.expm1(logs)
    shift = average(offsets)
    variation = fatigue.sample_variation(shift, average(offsets**2))
    exists = (variation > 0) & (fatigue.variation_margin(variation) > 0)
    return _where(exists, fatigue.moment_estimates, median * (1 + shift), variation)


def modified_moment_estimates(y: Array, average: Average) -> Array:
    """Samples x averages x (scale, shape); NaN where all the times are equal."""
    median, logs = _about_median(y)
    offsets, inverse_offsets = np.expm1(logs), np.expm1(-logs)
    shift = average(offsets)
    excess = fatigue.sample_excess(shift, average(inverse_offsets), average(offsets * inverse_offsets))
    return _where(excess > 0, fatigue.modified_moment_estimates, median * (1 + shift), excess)

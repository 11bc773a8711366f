"""Spikes: where a density piles up on one failure, and the likelihood rises without bound."""

import numpy as np

from lifederive._generated.runtime import Kernel
from lifederive.core.types import Array, Mask, Rows
from lifederive.inference.predictor import Predictor
from lifederive.inference.samples import Samples, take

_WIDTHS = (1e-1, 1e-2, 1e-4)  # In spreads. Beside a narrow mode, only a small one tells a spike.


def can_spike(kernel: Kernel) -> bool:
    """With no ends and one shape, a density that narrows to a point leaves none for the other units."""
    return len(kernel.parameters) > 2 or not kernel.support.is_whole or bool(kernel.forms.components)


def prominence(kernel: Kernel, samples: Samples, replications: Rows, theta: Array, width: Array) -> Array:
    """How far the log density at each failure is above that at a distance of `width`, on its higher side."""
    y = samples.lower[replications]
    eta = Predictor(theta.shape[1], None if samples.design is None else samples.design[None]).eta(theta)
    here, before, after = (kernel.log_density(y + way * width[:, None], *eta) for way in (0, -1, 1))
    counted = True if samples.weights is None else take(samples.weights, replications) > 0
    rise = np.fmax(here - np.fmax(before, after), -np.inf)
    return np.where((y == samples.upper[replications]) & counted, rise, -np.inf)


def on_a_spike(
    kernel: Kernel, samples: Samples, replications: Rows, theta: Array, spread: Array, few: int = 2
) -> Mask:
    """Whether a narrow peak holds only a `few` failure times, besides one for each slope."""
    few += theta.shape[1] - len(kernel.parameters)
    found = np.zeros(len(theta), bool)
    for width in _WIDTHS:
        peaked = prominence(kernel, samples, replications, theta, width * spread) > 1
        times = np.sort(np.where(peaked, samples.lower[replications], np.nan))
        found |= peaked.any(axis=1) & (np.count_nonzero(np.diff(times) > 0, axis=1) < few)
    return found

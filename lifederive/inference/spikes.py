"""Spikes: where a density piles up on one failure, and the likelihood rises without bound."""

import numpy as np

from lifederive._generated.runtime import Kernel
from lifederive.core.types import Array, Rows
from lifederive.inference.exposure import SteppedKernel
from lifederive.inference.predictor import Predictor
from lifederive.inference.samples import Samples, take

_WIDTHS = (1e-1, 2e-2, 4e-3, 5e-4, 1e-5)  # In spreads.


def can_spike(kernel: Kernel) -> bool:
    """With no ends and one shape, a density that narrows to a point leaves none for the other units."""
    return len(kernel.parameters) > 2 or not kernel.support.is_whole or bool(kernel.forms.components)


def spikes(
    kernel: Kernel | SteppedKernel,
    samples: Samples,
    replications: Rows,
    theta: Array,
    spread: Array,
    few: int = 2,
) -> Rows:
    """For each point, the column of a failure under a narrow peak that holds only a `few` times; or -1.

    A peak of some width is where the density is e times what it is that far away on both sides. Each slope
    lets it pass through one time more.
    """
    y, rows = samples.lower[replications], np.arange(len(theta))
    eta = Predictor(theta.shape[1], None if samples.design is None else samples.design[None]).eta(theta)
    counted = True if samples.weights is None else take(samples.weights, replications) > 0
    failed = (y == samples.upper[replications]) & counted
    height, found = np.where(failed, kernel.log_density(y, *eta), np.nan), np.full(len(theta), -1)
    residuals = np.where(failed, y if samples.design is None else y - eta[0], np.nan)
    for width in spread[:, None] * np.reshape(_WIDTHS, (-1, 1, 1)):
        rise = np.fmax(height - np.fmax(*(kernel.log_density(y + way * width, *eta) for way in (-1, 1))), 0)
        top = rise.argmax(axis=1)
        held = np.sort(np.where(np.abs(residuals - residuals[rows, top, None]) < width, y, np.nan))
        times = 1 + np.count_nonzero(np.diff(held) > 0, axis=1)
        narrow = (rise[rows, top] > 1) & (times <= few + theta.shape[1] - len(kernel.parameters))
        found = np.where(narrow, top, found)
    return found

"""Fits families to simulated samples."""

from typing import Any

import numpy as np

from lifederive.inference.batch import BatchFit, fit_batch
from lifederive.inference.optimiser import Status
from lifederive.inference.samples import Samples
from lifederive.models.distribution import NumericFamily
from lifederive.models.kernel import Kernel
from lifederive.simulation.scales import on_other_support


def refit(
    family: NumericFamily, samples: Samples, support: str, shared: dict[Any, Any] | None = None
) -> BatchFit:
    """Fits samples that are in the `y` of `support`. The log-likelihood is of that `y` too."""
    kernel = family.kernel
    if kernel.support == support:
        return _fit_possible(kernel, samples, shared)
    converted = on_other_support(samples, support)
    fits = _fit_possible(kernel, converted)
    log_x, sign = (samples.lower, 1) if support == "positive" else (converted.lower, -1)
    fits.loglik[:] += sign * log_x.sum(axis=1, where=samples.lower == samples.upper)
    return fits


def _fit_possible(kernel: Kernel, samples: Samples, shared: dict[Any, Any] | None = None) -> BatchFit:
    """A sample that overflowed, or has a negative time for a positive family, counts as failed."""
    upper = None if samples.upper is samples.lower else samples.upper
    # Looking for trouble first would cost as much as solving the estimating equations.
    solved = kernel.estimate(samples.lower, shared) if upper is None else None
    if solved is not None and np.isfinite(solved[1]).all():
        return BatchFit(*solved, np.full(len(samples.lower), Status.INTERIOR, np.int8))
    if samples.lower.max() < np.inf and samples.upper.min() > -np.inf:
        return fit_batch(kernel, samples.lower, upper, entry=samples.entry)
    possible = (samples.lower.max(axis=1) < np.inf) & (samples.upper.min(axis=1) > -np.inf)
    count, k = len(possible), len(kernel.parameters)
    fits = BatchFit(
        np.full((count, k), np.nan), np.full(count, np.nan), np.full(count, Status.FAILED, np.int8)
    )
    if possible.any():
        for whole, part in zip(fits, _fit_possible(kernel, samples.select(possible)), strict=True):
            whole[possible] = part  # type: ignore[index]
    return fits

"""Fits families to simulated samples."""

from dataclasses import replace

import numpy as np

from lifederive._generated.runtime import Support
from lifederive.core.types import Array
from lifederive.inference.optimiser import Optimum
from lifederive.inference.problem import Problem
from lifederive.inference.samples import Samples
from lifederive.inference.search import fit_samples
from lifederive.models.distribution import NumericFamily


def as_seen_by(family: NumericFamily, samples: Samples, support: Support) -> Samples:
    """Samples that are in the `y` of `support`, in that of the family."""
    if family.kernel.support.positive == support.positive:
        return samples

    def convert(y: Array) -> Array:
        return np.where(y > -np.inf, support.x(y), y) if support.positive else family.kernel.support.y(y)

    lower = convert(samples.lower)
    upper = lower if samples.upper is samples.lower else convert(samples.upper)
    entry, cutoff = (None if end is None else convert(end) for end in (samples.entry, samples.cutoff))
    return replace(samples, lower=lower, upper=upper, entry=entry, cutoff=cutoff)


def refit(family: NumericFamily, samples: Samples, support: Support) -> Optimum:
    """Fits samples that are in the `y` of `support`. The log-likelihood is of that `y` too."""
    own = as_seen_by(family, samples, support)
    fits = fit_samples(Problem(family.kernel, own))
    if own is samples:
        return fits
    log_x, sign = (samples.lower, 1) if support.positive else (own.lower, -1)
    log_x = log_x if samples.weights is None else log_x * samples.weights
    fits.loglik[:] += sign * log_x.sum(axis=1, where=(samples.lower == samples.upper) & samples.counted())
    return fits

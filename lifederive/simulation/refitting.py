"""Fits families to simulated samples."""

from dataclasses import replace

from lifederive.inference.optimiser import Optimum
from lifederive.inference.problem import Problem
from lifederive.inference.samples import Samples
from lifederive.inference.search import fit_samples
from lifederive.models.distribution import NumericFamily
from lifederive.simulation.scales import to_x, to_y


def refit(family: NumericFamily, samples: Samples, support: str) -> Optimum:
    """Fits samples that are in the `y` of `support`. The log-likelihood is of that `y` too."""
    if family.kernel.support == support:
        return fit_samples(Problem(family.kernel, samples))
    convert = to_x if support == "positive" else to_y
    lower = convert(samples.lower, "positive")
    upper = lower if samples.upper is samples.lower else convert(samples.upper, "positive")
    entry = None if samples.entry is None else convert(samples.entry, "positive")
    fits = fit_samples(Problem(family.kernel, replace(samples, lower=lower, upper=upper, entry=entry)))
    log_x, sign = (samples.lower, 1) if support == "positive" else (lower, -1)
    fits.loglik[:] += sign * log_x.sum(axis=1, where=samples.lower == samples.upper)
    return fits

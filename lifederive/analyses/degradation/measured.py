"""The law of X = -log(measured rate): the true law of the rates convolved with normal noise."""

from typing import NamedTuple

import numpy as np
from scipy.special import log_expit

from lifederive.analyses.degradation.rates import RateFamily
from lifederive.core.types import Array
from lifederive.models.distribution import family

# Steps of the trapezoid rules, in the standard variate of the true rate and of the noise.
_RATE_STEP, _NOISE_STEP = 0.25, 0.75
_NOISE_RANGE = (-24, 9.5)
# Nodes this much lighter than the smallest tail in question are left out.
_NEGLIGIBLE = 1e-3


class MeasuredLaw(NamedTuple):
    """Sorted nodes and their weights. The rates that are not positive are the last node, at infinity."""

    x: Array
    weights: Array

    def limited(self, tail: float, nonpositive_at: float) -> "MeasuredLaw":
        """With each `tail` of the positive rates moved in to its quantile.

        A fit censors a rate that is not positive at the slowest positive one. Here it is put where
        probability `nonpositive_at` of positive rates is slower.
        """
        x, weights = self.x[:-1], self.weights[:-1]
        lowest = np.interp(tail, np.cumsum(weights), x)
        highest, nonpositive = np.interp([tail, nonpositive_at], np.cumsum(weights[::-1]), x[::-1])
        return MeasuredLaw(np.append(np.clip(x, lowest, highest), nonpositive), self.weights)


def measured_law(true: RateFamily, scale: float, noise: float, tail: float) -> MeasuredLaw:
    """For a true X with location 0 and a rate measured with standard deviation `noise`, out to `tail`."""
    least, standard, normal = _NEGLIGIBLE * tail, true.of_log(), family("normal")(mu=0, sigma=1)
    step = _RATE_STEP / max(1, scale)
    z = np.arange(standard.ppf(least), standard.isf(least) + step, step)
    chances, signal = step * standard.pdf(z), np.exp(-scale * z)[:, None] / noise
    # The measured rate is noise * softplus(signal + shift), which crowds the nodes where it nears 0.
    shift = np.arange(*_NOISE_RANGE, _NOISE_STEP)
    log_slope = log_expit(signal + shift)
    weights = chances[:, None] * normal.pdf(shift - log_slope) * np.exp(log_slope) * _NOISE_STEP
    kept = weights > least * _NEGLIGIBLE
    x = -np.log(noise * np.logaddexp(0, (signal + shift)[kept]))
    order = x.argsort()
    weights = np.append(weights[kept][order], chances @ normal.sf(signal[:, 0]))
    return MeasuredLaw(np.append(x[order], np.inf), weights / weights.sum())

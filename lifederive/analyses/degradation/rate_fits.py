"""Fits a family to measured rates, for one test or for many simulated ones at once."""

from typing import Any, NamedTuple

import numpy as np

from lifederive.analyses.degradation.rates import RateFamily
from lifederive.core.results import Result, result_class
from lifederive.core.types import Array
from lifederive.inference.problem import Problem
from lifederive.inference.samples import Samples
from lifederive.inference.search import fit_samples
from lifederive.models.distribution import Distribution


class RateFit(NamedTuple):
    """Of X = -log(rate), one for each test; nan where the positive rates do not determine a fit."""

    location: Array
    scale: Array
    loglik: Array


@result_class
class RateModel(Result):
    """One family fitted to the rates, with the life quantile that it gives."""

    family: str
    rate_distribution: Distribution
    loglik: float
    """Of -log(rate), at the maximum."""
    quantile: float
    lower: float
    upper: float


def censored_logs(rates: Array) -> tuple[Array, Array]:
    """Bounds on X. A rate that is not positive is only known to be below the test's least positive one."""
    positive = rates > 0
    slowest = np.where(positive, rates, np.inf).min(axis=-1, keepdims=True)
    lower = -np.log(np.where(positive, rates, np.where(slowest < np.inf, slowest, 1.0)))
    return lower, np.where(positive, lower, np.inf)


def scale_correction(family: RateFamily, count: Any) -> Any:
    """The factor on the likelihood's scale that gives the normal's variance the divisor n - 1."""
    return np.sqrt(count / np.maximum(count - 1, 1)) if family.log_name == "normal" else 1.0


def fit_rates(family: RateFamily, rates: Array) -> RateFit:
    """Maximum likelihood on each row, except that the normal's variance has the divisor n - 1."""
    kernel = family.log_family.kernel
    lower, upper = censored_logs(rates)
    measured = (rates > 0).sum(axis=-1)
    location, scale, loglik = np.full((3, len(rates)), np.nan)
    complete = measured == rates.shape[-1]
    # Complete tests go apart from the others, because they have a much faster fit.
    for rows in (complete, ~complete & (measured > 1)):
        if rows.any():
            fits = fit_samples(Problem(kernel, Samples(lower[rows], upper[rows])))
            location[rows], scale[rows] = kernel.from_working(*fits.theta.T)
            loglik[rows] = fits.loglik
    return RateFit(location, scale * scale_correction(family, measured), loglik)

"""Kolmogorov-Smirnov and Anderson-Darling distances between fitted models and their samples."""

from typing import Any, NamedTuple

import numpy as np

from lifederive._generated.formulas import goodness_of_fit
from lifederive._generated.runtime import Kernel, Support
from lifederive.core.types import Array
from lifederive.data.kaplan_meier import kaplan_meier, largest_linked_group
from lifederive.data.life_data import LifeData
from lifederive.data.nonparametric import estimate_survival
from lifederive.data.turnbull import hazard_jumps
from lifederive.inference.samples import Samples

_TINY = np.finfo(float).tiny


def data_distances(kernel: Kernel, eta: Array, data: LifeData, support: Support) -> Array:
    """Both distances, for data whose times become the kernel's `y` by the transform of `support`."""
    estimate = estimate_survival(data)

    def logsf(t: Array) -> Array:
        return np.where(t > -np.inf, kernel.log_survival(support.y(t), *eta), 0.0)

    with np.errstate(all="ignore"):
        at_steps = estimate.model_logsf(logsf, np.append(estimate.lower, estimate.end))
        # A failure at the very cutoff is where the truncated model has no survival left.
        at_steps = np.maximum(at_steps, np.log(_TINY)) if estimate.stop < np.inf else at_steps
        squares = _anderson_darling(at_steps[:-1], estimate.after, at_steps[-1:])
        return np.array([estimate.distance(logsf), estimate.n * squares])


class _Steps(NamedTuple):
    """A `SurvivalEstimate` for each replication. Padding is a step of no height, at any time."""

    lower: Array
    upper: Array
    after: Array
    start: Array | None
    end: Array
    n: Any


def sample_distances(kernel: Kernel, eta: Array, samples: Samples) -> Array:
    """Replications x both distances, as `data_distances` gives them; nan where there is no fit."""
    found = np.full((len(eta), 2), np.nan)
    rows = np.flatnonzero(np.isfinite(eta).all(axis=1))
    if not len(rows):
        return found
    lower, upper, after, start, end, n = _estimates(
        samples if len(rows) == len(eta) else samples.select(rows)
    )
    columns = eta[rows].T[:, :, None]

    def logsf(y: Array) -> Array:
        known = y > -np.inf
        return kernel.log_survival(y, *columns) if known.all() else logsf(np.where(known, y, end)) * known

    at_start = 0.0 if start is None else logsf(start)
    at_lower, at_end = logsf(lower) - at_start, logsf(end) - at_start
    at_upper = at_lower if upper is lower else logsf(upper) - at_start
    gaps = np.maximum(np.abs(np.exp(at_lower) - _shifted(after, 1.0)), np.abs(np.exp(at_upper) - after))
    found[rows, 0] = np.maximum(gaps.max(axis=1), np.abs(np.exp(at_end) - after[:, -1:])[:, 0])
    found[rows, 1] = n * _anderson_darling(at_lower, after, at_end)
    return found


def _estimates(samples: Samples) -> _Steps:
    time, weights, entry, units = samples.lower, samples.weights, samples.entry, samples.lower.shape[1]
    if samples.is_complete():
        times = np.sort(time)
        return _Steps(
            times, times, np.arange(units - 1.0, -1, -1) / units * np.ones((1, 1)), None, times[:, -1:], units
        )
    linked = None if entry is None else largest_linked_group(time, samples.upper, weights, entry)
    count = np.broadcast_to(1.0 if weights is None else weights, time.shape) * (
        1 if linked is None else linked
    )
    used, exact = count > 0, time == samples.upper
    end = time.max(axis=1, where=used, initial=-np.inf, keepdims=True)
    start = None if entry is None else np.where(used, entry, np.inf).min(axis=1, keepdims=True)
    first = -np.inf if start is None else start
    if (exact | (samples.upper == np.inf) | ~used).all():
        if linked is not None and entry is not None:
            # A unit that leaves before every age is at risk at none.
            time, entry = np.where(linked, time, -np.inf), np.where(linked, entry, -np.inf)
        times, after = kaplan_meier(time, exact & used, weights, entry)
        times = np.clip(times, first, end)
        return _Steps(times, times, after, start, end, count.sum(axis=1))
    entries = None if entry is None else np.broadcast_to(entry, time.shape)
    lower, upper, jumps = hazard_jumps(time, samples.upper, count, entries)
    # An interval that holds nothing is moved to the end of the last one that does, or to the start.
    latest = np.maximum.accumulate(np.where(jumps > 0, upper, first), axis=1)
    end = np.maximum(end, latest[:, -1:])
    return _Steps(
        np.where(jumps > 0, lower, latest),
        latest,
        np.exp(-jumps.cumsum(axis=1)),
        start,
        end,
        count.sum(axis=1),
    )


def _shifted(values: Array, first: float) -> Array:
    return np.concatenate([np.full_like(values[..., :1], first), values[..., :-1]], axis=-1)


def _anderson_darling(logsf: Array, after: Array, logsf_at_end: Array) -> Array:
    """The integral of (estimate - S)^2 / (S (1 - S)) dF up to the end of the data, summed by parts.

    The estimate of survival steps down to `after` where the model has `logsf`.
    """
    steps = goodness_of_fit.anderson_darling_step(_shifted(after, 1.0), after, _logcdf(logsf), logsf)
    # An estimate that has reached 0 is known for ever after.
    last = after[..., -1:]
    end = np.where(last > 0, logsf_at_end, np.log(_TINY))
    return steps.sum(axis=-1) + goodness_of_fit.anderson_darling_end(last, _logcdf(end), end)[..., 0]


def _logcdf(logsf: Array) -> Array:
    return np.log(np.maximum(-np.expm1(logsf), _TINY))

"""Kolmogorov-Smirnov and Anderson-Darling distances between fitted models and their samples."""

import numpy as np

from lifederive._generated.formulas import goodness_of_fit
from lifederive._generated.runtime import Kernel, Support
from lifederive.core.errors import InputError, NumericalError
from lifederive.core.types import Array, Mask
from lifederive.data.life_data import LifeData
from lifederive.data.nonparametric import estimate_survival, product_limit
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


def sample_distances(kernel: Kernel, eta: Array, samples: Samples) -> Array:
    """Replications x both distances; nan where there is no fit."""
    found = np.full((len(eta), 2), np.nan)
    rows = np.flatnonzero(np.isfinite(eta).all(axis=1))
    running = samples.upper == np.inf
    if samples.entry is None and (running | (samples.lower == samples.upper)).all():
        found[rows] = _right_censored_distances(kernel, eta[rows], samples.lower[rows], running[rows])
        return found
    for row in rows.tolist():
        try:
            found[row] = data_distances(kernel, eta[row], _as_data(samples, row), Support(positive=False))
        except (InputError, NumericalError):
            continue
    return found


def _as_data(samples: Samples, row: int) -> LifeData:
    entry = None if samples.entry is None else samples.entry[row]
    return LifeData(lower=samples.lower[row], upper=samples.upper[row], entry=entry, positive=False)


def _right_censored_distances(kernel: Kernel, eta: Array, y: Array, running: Mask) -> Array:
    """As `data_distances`, for all replications at once."""
    n = y.shape[1]
    if running.any():
        order = np.lexsort((running, y))
        y, running = np.take_along_axis(y, order, 1), np.take_along_axis(running, order, 1)
        after = product_limit(~running, np.ones(n))
    else:
        y, after = np.sort(y), np.arange(n - 1.0, -1, -1) / n
    logsf = kernel.log_survival(y, *eta.T[:, :, None])
    survival = np.exp(logsf)
    ks = np.maximum(np.abs(survival - after), np.abs(survival - _shifted(after, 1.0))).max(axis=1)
    return np.column_stack([ks, n * _anderson_darling(logsf, after, logsf[:, -1:])])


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

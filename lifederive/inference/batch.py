"""Fits many replications at once, for simulation."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lifederive.core.types import Array
from lifederive.inference.likelihood import Likelihood
from lifederive.inference.optimiser import Optimum, Status, best_of, maximise
from lifederive.inference.precise import accurate_enough, failure_spread
from lifederive.inference.samples import Samples
from lifederive.inference.starts import is_degenerate, outline, starting_points, step_units
from lifederive.models.kernel import Kernel

_CHUNK = 200_000
"""Units in the replications that share one Newton iteration."""

_LEAST_SPREAD = 1e-4
"""Below this, the sample moments in a family's estimating equations may cancel."""

_TOLERATED_NOISE = 1e-7


class BatchFit(NamedTuple):
    eta: Array
    """Replications x coordinates. At a limit, a point so far out that it stands for the limit."""
    loglik: Array
    """Of `y`; at a limit, the supremum. Both this and `eta` are nan where the fit is not `usable`."""
    status: NDArray[np.int8]

    @property
    def usable(self) -> NDArray[np.bool_]:
        return self.status <= Status.LIMIT


def fit_batch(
    kernel: Kernel,
    lower: Array,
    upper: Array | None = None,
    *,
    weights: ArrayLike | None = None,
    entry: ArrayLike | None = None,
    design: Array | None = None,
    start: ArrayLike | None = None,
) -> BatchFit:
    """Maximum likelihood for each row of `lower` and `upper`, which are replications x units in `y`.

    A unit failed between the two: they are equal for an exact time (leave `upper` out if all are), and
    infinite at an open end. `weights` and `entry` (-inf for none) are per unit, or per replication and
    unit. With `design`, units x p, the location is `design @ eta[:p]` and the shapes follow. `start` is one
    point, or one for each replication; for a family with several shapes it is tried beside the usual ones.
    """
    samples = Samples(lower, lower if upper is None else upper, _rows(weights), _rows(entry), design)
    count, n = lower.shape
    starts = (
        None if start is None else np.broadcast_to(np.asarray(start, float), (count, np.shape(start)[-1]))
    )
    k = len(kernel.parameters) + (0 if design is None else design.shape[1] - 1)
    fits = BatchFit(np.full((count, k), np.nan), np.full(count, np.nan), np.zeros(count, np.int8))
    with np.errstate(all="ignore"):
        spread = failure_spread(samples) if count else np.inf
        kernel = accurate_enough(kernel, spread, _TOLERATED_NOISE)
        if (
            samples.is_complete()
            and spread > _LEAST_SPREAD
            and (solved := kernel.estimate(lower)) is not None
        ):
            fits.eta[:], fits.loglik[:] = solved
        degenerate = is_degenerate(kernel, samples)
        fits.status[degenerate] = Status.NO_MAXIMUM
        unsolved = np.flatnonzero(~np.isfinite(fits.loglik) & ~degenerate)
        height = max(1, _CHUNK // n)
        for top in range(0, len(unsolved), height):
            rows = unsolved[top : top + height]
            chunk = samples.select(rows)
            if upper is None:
                chunk = replace(chunk, upper=chunk.lower)
            found = _search(kernel, chunk, None if starts is None else starts[rows])
            fits.eta[rows], fits.loglik[rows], fits.status[rows] = found.point, found.value, found.status
    fits.eta[~fits.usable] = fits.loglik[~fits.usable] = np.nan
    return fits


def _rows(values: ArrayLike | None) -> Array | None:
    return None if values is None else np.atleast_2d(np.asarray(values, float))


def _search(kernel: Kernel, samples: Samples, start: Array | None) -> Optimum:
    rough = outline(kernel, samples)
    points = starting_points(kernel, samples, rough)
    if start is not None:
        points = start[:, None] if points.shape[1] == 1 else np.concatenate([start[:, None], points], axis=1)
    count, candidates, k = points.shape
    likelihood = Likelihood(kernel, samples)
    found = maximise(
        lambda rows, theta: likelihood(rows // candidates, theta),
        points.reshape(-1, k),
        np.repeat(step_units(kernel, samples, rough, k), candidates, axis=0),
        np.repeat(np.broadcast_to(samples.total(), count), candidates),
    )
    return best_of(found, candidates)

"""The first stage of a fit: plain Newton steps, for a family with a scale and at most one shape.

It accepts only a well-determined interior maximum, and leaves all else to the safeguarded optimiser. The same
arithmetic runs on floats for observed data, where the cost is the number of NumPy calls, and on arrays for
many replications.
"""

from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from lifederive._generated.runtime import Kernel
from lifederive.core.linalg import pinv
from lifederive.core.types import Array, Rows
from lifederive.inference.likelihood import SummedLikelihood, sums_of
from lifederive.inference.optimiser import Maximum, Optimum, Status
from lifederive.inference.problem import Problem
from lifederive.inference.starts import rough_quartiles

_MOST_STEPS = 14  # From the usual start, a regular fit takes about five.
_LEAST_CURVATURE = 1e-8  # Of the shape given the location, against its own. Less may be a ridge.
_FLAT = 0.01  # A long step with a smaller decrement is heading for a limit.
_PILOT = 150  # Replications from whose estimates those of the others are predicted.
_MOSTLY_LIMITS = 0.5  # With a smaller share of maxima in the pilot, this stage wastes more than it saves.
_TINY = 1e-300


class _Accuracy(NamedTuple):
    decrement: float
    """Of the last step, which is taken but not checked."""
    step: float
    rounding: float
    """In the term of one unit."""


_OBSERVED = _Accuracy(np.inf, 3e-8, 1e-11)  # The Hessian too must be that of the maximum.
_SIMULATED = _Accuracy(1e-6, 1e-3, 1e-9)


def is_regular(problem: Problem) -> bool:
    """Whether the family has one start, so that the first interior maximum is the answer."""
    return problem.steps is None and problem.samples.design is None and _has_one_start(problem.base)


@cache
def _has_one_start(kernel: Kernel) -> bool:
    smooth = kernel.support.is_whole and not (kernel.forms.starts or kernel.limits)
    return smooth and kernel.has_scale and len(kernel.parameters) <= 2


def regular_maximum(problem: Problem) -> Maximum | None:
    """Of one sample that is not degenerate."""
    if problem.pilot is None:
        median, spread, _ = rough_quartiles(problem.samples, single=True)
        eta = problem.base.start_table.first(median, spread)
    elif (trial := regular_maximum(problem.pilot)) is not None:
        eta, spread = trial.theta.tolist(), rough_quartiles(problem.pilot.samples, single=True)[1]
    else:
        return None
    likelihood = SummedLikelihood(problem.base, problem.parts, sums_of(problem.samples, single=True), None)
    unit = max(spread, 1.0) if problem.base.support.positive else spread
    for _ in range(_MOST_STEPS):
        entries = list(map(float, likelihood(eta)))
        eta, decrement, converged = _newton(eta, entries, unit, _OBSERVED)
        if converged and decrement < 1e-13 * problem.weight:
            if not likelihood.rounding() < _OBSERVED.rounding * problem.weight:
                return None
            hessian = [entries[3:5], entries[4:]] if len(eta) > 1 else [entries[2:]]
            return Maximum(np.array(eta), entries[0] + decrement / 2, np.array(hessian))
        if not decrement < np.inf:
            return None
    return None


def regular_maxima(
    problem: Problem, rows: Rows, fits: Optimum, start: Array | None, narrowest: float
) -> None:
    """Writes into `fits` the maxima that it finds among these replications, if wider than `narrowest`.

    `start` is one point or has a row for each replication; where it is nan, the usual start serves.
    """
    kernel, samples, count = problem.base, problem.samples, len(fits.theta)
    median, spread, failures = (
        np.broadcast_to(each, count) for each in rough_quartiles(samples, single=False)
    )
    whole = SummedLikelihood(kernel, problem.parts, sums_of(samples, single=False), np.arange(count))
    units = np.maximum(spread, 1) if kernel.support.positive else spread
    # The information on the location is about the failures over the squared spread.
    bounds = np.array(
        [units, failures / (4 * narrowest**2 + _TINY), np.full(count, _SIMULATED.rounding * problem.weight)]
    )
    points = np.column_stack(kernel.start_table.first(median, spread))
    if start is None and len(rows) > 6 * _PILOT and not whole.is_cheap:
        pilot, rows = rows[:_PILOT], rows[_PILOT:]
        _iterate(whole, pilot, points, bounds, fits)
        if fits.usable[pilot].mean() < _MOSTLY_LIMITS:
            return
        features = [median, np.log(spread), np.log(failures), *samples.shared.get("first fits", ())]
        start = _predicted(np.array(features), pilot[fits.usable[pilot]], fits.theta)
    if start is not None:
        points = np.where(np.isnan(start), points, start)
    _iterate(whole, rows, points, bounds, fits)
    samples.shared.setdefault("first fits", fits.theta.T.copy())


def _predicted(features: Array, known: Rows, theta: Array) -> Array | None:
    """The estimates that a regression on the `known` replications predicts, as starts that save steps."""
    known = known[np.isfinite(features[:, known]).all(axis=0)]
    if len(known) < 0.9 * _PILOT:
        return None
    mean, deviation = features[:, known].mean(axis=1)[:, None], features[:, known].std(axis=1)[:, None]
    # A feature may be the same for all, as the number of failures is under Type II censoring.
    scaled = np.where(deviation > 1e-9 * np.abs(mean), (features - mean) / deviation, 0)
    design = np.vstack(
        [np.ones(len(theta)), scaled, np.minimum(scaled[2:] ** 2, 9), scaled[-1] * scaled[-2]]
    ).T
    if not np.isfinite(own := design[known]).all():
        return None
    return design @ (pinv(own.T @ own, 1e-10) @ (own.T @ theta[known]))


def _iterate(whole: SummedLikelihood, rows: Rows, points: Array, bounds: Array, fits: Optimum) -> None:
    """`bounds` holds the step unit, the greatest curvature and the greatest rounding of each replication."""
    likelihood, eta, going = whole.select(rows), list(points[rows].T.copy()), np.ones(len(rows), bool)
    units, curvature, rounding = bounds[:, rows]
    for steps in range(_MOST_STEPS):
        entries, before = likelihood(eta), eta[0]
        eta, decrement, converged = _newton(eta, entries, units, _SIMULATED)
        if (converged := converged & going).any():
            resolved = (-entries[1 + len(eta)] < curvature) & (likelihood.rounding() < rounding)
            good = np.flatnonzero(converged & resolved)
            fits.theta[rows[good]] = np.column_stack(eta)[good]
            fits.loglik[rows[good]] = (entries[0] + decrement / 2)[good]
            fits.status[rows[good]] = Status.INTERIOR
        going &= ~converged & np.isfinite(decrement)
        if steps > 1:
            going &= (decrement > _FLAT) | (np.abs(eta[0] - before) < units / 2)
        if not (left := np.count_nonzero(going)):
            return
        if left < (0.5 if whole.is_cheap else 0.9) * len(going):
            rows, eta, going = rows[going], [each[going] for each in eta], going[going]
            likelihood, (units, curvature, rounding) = whole.select(rows), bounds[:, rows]


def _newton(
    eta: list[Any], entries: Sequence[Any], unit: Any, accuracy: _Accuracy
) -> tuple[list[Any], Any, Any]:
    """The next point, Newton's decrement, and whether that point is a maximum.

    Curvatures are taken by their size, so that the step ascends, and a long step is cut to about one unit.
    """
    if len(eta) == 1:
        entries = [entries[0], entries[1], 0.0, entries[2], 0.0, -1.0]
    value, by_location, by_shape, twice_location, mixed, twice_shape = entries
    curvature = abs(twice_location) + _TINY
    coupling = mixed / curvature
    conditional = -twice_shape - coupling * mixed
    in_shape = (by_shape + coupling * by_location) / (abs(conditional) + _TINY)
    in_location = by_location / curvature + coupling * in_shape
    # A value that is not finite spoils the decrement too.
    decrement = by_location * in_location + by_shape * in_shape + 0 * value
    squared = (in_location / unit) * (in_location / unit) + in_shape * in_shape
    share = 1 / ((1 + squared * squared) ** 0.5) ** 0.5
    concave = (twice_location < 0) & (conditional > _LEAST_CURVATURE * abs(twice_shape))
    converged = concave & (squared < accuracy.step**2) & (decrement < accuracy.decrement)
    moved = [eta[0] + share * in_location, eta[-1] + share * in_shape]
    return moved[: len(eta)], decrement, converged

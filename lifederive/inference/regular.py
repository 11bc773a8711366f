"""The first stage of a fit: plain Newton steps, for a family with a scale and at most one shape.

It accepts only a well-determined interior maximum, and leaves all else to the safeguarded optimiser. The same
arithmetic runs on floats for observed data, where the cost is the number of NumPy calls, and on arrays for
many replications.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from lifederive.core.types import Array, Rows
from lifederive.inference.likelihood import SummedLikelihood, sums_of
from lifederive.inference.optimiser import Maximum, Optimum, Status
from lifederive.inference.problem import Problem
from lifederive.inference.starts import rough_quartiles

_MOST_STEPS = 14  # From the usual start, a regular fit takes about five.
_LEAST_CURVATURE = 1e-8  # Of the shape given the location, against its own. Less may be a ridge.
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
    kernel = problem.base
    plain = (
        problem.steps is None
        and problem.samples.design is None
        and kernel.support.is_whole
        and not kernel.forms.starts
    )
    return plain and kernel.has_scale and len(kernel.parameters) <= 2 and not kernel.limits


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
    """Writes into `fits` the maxima that it finds among these replications, if wider than `narrowest`."""
    kernel, count = problem.base, len(fits.theta)
    median, spread, failures = (
        np.broadcast_to(each, count) for each in rough_quartiles(problem.samples, single=False)
    )
    units = np.maximum(spread, 1) if kernel.support.positive else spread
    tolerance = np.broadcast_to(_SIMULATED.rounding * problem.weight, count)
    if start is None:
        eta = kernel.start_table.first(median[rows], spread[rows])
    else:
        eta = list(np.broadcast_to(start, fits.theta.shape)[rows].T)
    whole = SummedLikelihood(kernel, problem.parts, sums_of(problem.samples, single=False), np.arange(count))
    likelihood, going = whole.select(rows), np.ones(len(rows), bool)
    for _ in range(_MOST_STEPS):
        entries = likelihood(eta)
        eta, decrement, converged = _newton(eta, entries, units[rows], _SIMULATED)
        if (converged := converged & going).any():
            # The information on the location is about the failures over the squared spread.
            wide = -entries[1 + len(eta)] * (2 * narrowest) ** 2 < failures[rows]
            good = np.flatnonzero(converged & wide & (likelihood.rounding() < tolerance[rows]))
            fits.theta[rows[good]] = np.column_stack(eta)[good]
            fits.loglik[rows[good]] = (entries[0] + decrement / 2)[good]
            fits.status[rows[good]] = Status.INTERIOR
        going &= ~converged & np.isfinite(decrement)
        if not going.any():
            return
        if np.count_nonzero(going) < 0.9 * len(going):
            rows, eta, going = rows[going], [each[going] for each in eta], going[going]
            likelihood = whole.select(rows)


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

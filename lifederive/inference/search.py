"""The fit driver: the maximum of a likelihood, or its supremum at a limit, for any data."""

from collections.abc import Iterator
from dataclasses import replace
from enum import Enum, auto
from functools import partial

import numpy as np

from lifederive.core.linalg import inverse_root
from lifederive.core.types import Array, Mask, Rows
from lifederive.inference.condensed import NODES, condensed
from lifederive.inference.corners import at_each_age
from lifederive.inference.degenerate import Cause, diagnose, is_degenerate, shows_no_ageing
from lifederive.inference.likelihood import contributions, score_products
from lifederive.inference.optimiser import Maximum, Optimum, Status, best_of, merit
from lifederive.inference.places import TOUCHING
from lifederive.inference.precise import by_precision, least_spread, narrower_than
from lifederive.inference.problem import Problem
from lifederive.inference.regular import is_regular, regular_maxima, regular_maximum
from lifederive.inference.ridge import far_along_signed_shapes, follow_ridge
from lifederive.inference.spikes import can_spike
from lifederive.models.distribution import family_of
from lifederive.models.simpler import simpler_families

NEAR_LIMIT = 0.05  # In units' log-likelihoods, by root mean square: a fit that may be on its way to another.
_CHUNK = 200_000  # Units in the replications that share one Newton iteration, which bounds the memory.
_TOLERATED_ROUNDING = 1e-7  # In one unit's log-likelihood: far below the noise of a simulation.
_EQUATIONS_FROM = 1e-4  # Below this spread, the moments of the times in estimating equations may cancel.
_FEW = 0.25  # So small a share of the replications is worth packing anew.
_LAST_STEP = 1e-4  # In step units. A longer one from a maximum is rounding, magnified by the Hessian.
_NO_SUMMIT = 0.3  # In step units. Towards a limit, Newton's step is about 1.
_WIDENINGS = (0.3, 3, 30)  # Of the spread, for restarts.
_MOST_RIDGES = 4  # That are followed, as long as each ends in a spike.
_PROBES, _CHANGE = 5.0 * np.arange(1, 151), 1e-5  # Distances from a limit, and a gain beyond rounding.
_RIDGE_ROUNDING = 1e-3  # In a log-likelihood far along a ridge, where a density may cancel.
_SCANNED = 200_000  # Units x positions of a break.
_SHIFTS = (-6, -2, 2, 6)  # Of the median, in spreads, when no start has converged.


class Effort(Enum):
    SIMULATED = auto()
    """Estimating equations, or one pass from the usual starts. A fit that is not `usable` is all nan."""
    OBSERVED = auto()
    """For one sample, which also gets restarts and ridge following."""


def fit_observed(problem: Problem) -> Maximum | Optimum:
    """The maximum or supremum of one sample; if it has neither, where the search ended.

    Call it under `np.errstate(all="ignore")`.
    """
    if is_regular(problem) and not is_degenerate(problem) and (found := regular_maximum(problem)) is not None:
        return found
    fits = fit_samples(problem, Effort.OBSERVED)
    (theta,), (loglik,), (status,), _ = fits
    if status > Status.LIMIT:
        return fits
    (value,), (gradient,), (hessian,) = problem.terms(theta[None])
    if status == Status.LIMIT:
        return Maximum(theta, loglik, hessian, fits.earlier[0])
    if (places := problem.places) is not None:
        first = np.zeros(1, np.intp)
        touching = places.nearest(first, theta[None])[1][0] < TOUCHING
        if touching or places.moving(first, theta[None])[0, 2:].any():
            # The curvature misses what the corners add, but the scores do not.
            return Maximum(theta, loglik, -score_products(problem.kernel, problem.samples, theta[None])[0])
    # One more step takes the estimates to full precision.
    step = np.inf if (root := inverse_root(-hessian)) is None else root @ (gradient @ root)
    short = np.abs(step / problem.starts.units).max() < _LAST_STEP
    return Maximum(theta + step if short else theta, value, hessian)


@np.errstate(all="ignore")
def fit_samples(problem: Problem, effort: Effort = Effort.SIMULATED, start: Array | None = None) -> Optimum:
    """Maximum likelihood for each replication. Log-likelihoods are those of `y`.

    A `start` replaces the usual one or, where there are several, is tried beside them.
    """
    kernel, samples = problem.base, problem.samples
    fits = Optimum.failed(np.full((len(samples.lower), problem.size), np.nan), np.nan)
    complete = effort is Effort.SIMULATED and problem.steps is None and samples.is_complete()
    if complete and (solved := kernel.estimate(samples.lower, samples.shared)) is not None:
        limit = max(least_spread(kernel, _TOLERATED_ROUNDING), _EQUATIONS_FROM * kernel.support.positive)
        fits.theta[:], fits.loglik[:] = solved
        fits.status[np.isfinite(fits.loglik) & ~narrower_than(samples, limit)] = Status.INTERIOR
        if fits.usable.all():
            return fits

    causes, unsolved = diagnose(problem), ~fits.usable
    if causes.any():
        fits.status[unsolved & (causes > Cause.NOT_FINITE)] = Status.NO_MAXIMUM
        # Survivors on both sides of the one level with failures may still bound the slope.
        unsolved &= np.isin(causes, (Cause.NONE, Cause.ONE_LEVEL))
    if effort is Effort.SIMULATED and problem.design is None and kernel.support.is_whole:
        # Only ridge following would find their supremum, and the iteration is long in giving up.
        level = unsolved & shows_no_ageing(problem)
        fits.status[level], unsolved = Status.NO_MAXIMUM, unsolved & ~level
    condensable = effort is Effort.SIMULATED and problem.design is None
    _solve(problem, unsolved, fits, effort, start, NODES if condensable else ())
    if problem.design is not None:
        fits.status[(causes == Cause.ONE_LEVEL) & (fits.status != Status.INTERIOR)] = Status.NO_MAXIMUM
    if kernel.forms.ordered:
        interior = fits.status == Status.INTERIOR
        fits.theta[interior] = problem.ordered(fits.theta[interior])
    if effort is Effort.SIMULATED:
        if len(kernel.parameters) > 2:
            _reach_limits(problem, fits, unsolved & np.isfinite(fits.loglik) & (fits.status != Status.SPIKE))
        fits.status[fits.status == Status.SPIKE] = Status.NO_MAXIMUM
        fits.theta[~fits.usable] = fits.loglik[~fits.usable] = np.nan
    return fits


def _solve(
    problem: Problem, wanted: Mask, fits: Optimum, effort: Effort, start: Array | None, nodes: tuple[int, ...]
) -> None:
    """Writes the wanted replications into `fits`. Their tails are condensed to each of `nodes` in turn."""
    if not wanted.any():
        return
    few = condensed(problem.samples, nodes[0]) if nodes else None
    few = few if few is not None and few.nodes else None
    stage = problem if few is None else replace(problem, nodes=nodes[0])
    doubtful = np.zeros(len(wanted), bool)

    def check(rows: Mask) -> None:
        if few is not None and rows.any():
            doubtful[rows] = ~few.is_accurate(problem.base, fits.theta[rows])

    if effort is Effort.SIMULATED and is_regular(problem):
        regular_maxima(
            stage, np.flatnonzero(wanted), fits, start, least_spread(problem.base, _TOLERATED_ROUNDING)
        )
        check(wanted & fits.usable)
    left = wanted & ~fits.usable
    if np.count_nonzero(doubtful) > _FEW * np.count_nonzero(wanted):
        doubtful |= left
    else:
        for rows, chunk in _chunks(stage, left):
            _store(fits, rows, _search(chunk, effort, None if start is None or start.ndim > 1 else start))
        check(left & fits.usable)
        doubtful |= left & ~fits.usable & (few is not None)
    if len(rows := np.flatnonzero(doubtful)):
        nearly = np.where((fits.status == Status.INTERIOR)[:, None], fits.theta, np.nan)
        fits.status[rows] = Status.FAILED
        if len(rows) > _FEW * len(wanted):
            _solve(problem, doubtful, fits, effort, nearly, nodes[1:])
        else:
            again, finer = Optimum.failed(nearly[rows], np.nan), problem.samples.select(rows)
            _solve(Problem(problem.base, finer), doubtful[rows], again, effort, nearly[rows], nodes[1:])
            _store(fits, rows, again)


def _store(fits: Optimum, rows: Rows, found: Optimum) -> None:
    for whole, part in zip(fits, found, strict=True):
        whole[rows] = part  # type: ignore[index]


def _chunks(problem: Problem, wanted: Mask) -> Iterator[tuple[Rows, Problem]]:
    """The wanted replications in groups, each with a kernel that is accurate enough for all of it."""
    if not wanted.any():
        return
    height = max(1, _CHUNK // problem.samples.lower.shape[1])
    for kernel, suited in by_precision(problem.base, problem.samples, _TOLERATED_ROUNDING):
        members = np.flatnonzero(wanted & suited)
        for top in range(0, len(members), height):
            rows = members[top : top + height]
            whole = kernel is problem.base and len(rows) == len(wanted)
            yield (
                rows,
                problem if whole else replace(problem, base=kernel, samples=problem.samples.select(rows)),
            )


def _search(problem: Problem, effort: Effort, start: Array | None) -> Optimum:
    points = problem.points()
    if start is not None:
        points = np.insert(points if points.shape[1] > 1 else points[:, :0], 0, start, axis=1)
    if effort is Effort.SIMULATED:
        return best_of(_without_near_spikes(problem, problem.maximise(points)), points.shape[1])
    found = _without_near_spikes(problem, _with_restarts(problem, _tried(problem, [points])))
    checked, followed = set[int](), set[int]()
    while len(followed) < _MOST_RIDGES:
        row = int(np.argmax(merit(found)))
        if found.status[row] == Status.INTERIOR and _is_rounding(problem, found.theta[row]):
            found.status[row] = Status.FAILED
        if found.status[row] in (Status.INTERIOR, Status.SPIKE) or row in followed:
            break
        if row in checked:
            followed.add(row)
            further = follow_ridge(problem, _best(found))
            problem.mark_spikes(further, np.zeros(1, np.intp))
            if further.status[0] == Status.INTERIOR and _is_rounding(problem, further.theta[0]):
                break
            if np.array_equal(further.theta[0], found.theta[row]) and further.status[0] == found.status[row]:
                break
            _store(found, np.array([row]), further)
        checked.add(row)
        _take_out_rounding(problem, found, row)
    if not _best(found).usable[0] and (found.status == Status.SPIKE).any():
        # A restart that stalled below the usual starts says less than the spikes do.
        below = found.loglik < np.fmax.reduce(problem.terms(points[0])[0])
        found.loglik[below & np.isin(found.status, (Status.NO_MAXIMUM, Status.FAILED))] = -np.inf
    return _best(found)


def _is_rounding(problem: Problem, theta: Array) -> bool:
    """Whether a maximum that lies far from every start is none in extended precision."""
    if problem.places is not None or not problem.is_far(theta):
        return False
    _, (gradient,), (hessian,) = problem.precise.terms(theta[None])
    root = inverse_root(-hessian)
    return root is None or np.abs(root @ (gradient @ root) / problem.starts.units).max() > _NO_SUMMIT


def _take_out_rounding(problem: Problem, found: Optimum, row: int) -> None:
    """Far along a ridge a density may cancel, and the iteration then ends wherever rounding favours it."""
    if can_spike(problem.base) and found.status[row] in (Status.LIMIT, Status.NO_MAXIMUM, Status.FAILED):
        (plain,), (precise,) = (own.terms(found.theta[[row]])[0] for own in (problem, problem.precise))
        if abs(plain - precise) > _CHANGE:
            found.loglik[row], found.status[row] = precise, Status.FAILED


def _best(found: Optimum) -> Optimum:
    return best_of(found, len(found.loglik))


def _without_near_spikes(problem: Problem, found: Optimum) -> Optimum:
    """A peak on two close failures is bounded only because they differ. It yields to any other maximum."""
    kernel, count = problem.base, len(problem.samples.lower)
    # Beside an end, a peak on the first failures can be the true shape of the density.
    if can_spike(kernel) and not kernel.support.ends and len(found.loglik) > count:
        rows, narrow = np.flatnonzero(found.status == Status.INTERIOR), np.zeros(len(found.loglik), bool)
        if len(own := rows // (len(narrow) // count)):
            narrow[rows] = problem.peaked(own, found.theta[rows]) >= 0
        others = (found.usable & ~narrow).reshape(count, -1).any(axis=1, keepdims=True)
        found.status[(narrow.reshape(count, -1) & others).ravel()] = Status.SPIKE
    return found


def _with_restarts(problem: Problem, found: Optimum) -> Optimum:
    kernel, status = problem.base, _best(found).status[0]
    if kernel.forms.components:
        # Its starts are many already, and simulated samples get no more.
        doubtful = status > Status.LIMIT
    elif _needs_quadrature(problem) and _agree(found):
        # Its starts agree, and each further one would take seconds.
        doubtful = False
    else:
        # A limit is only a local answer, and so is a maximum in a family that has limits or spikes.
        doubtful = status != Status.INTERIOR or bool(kernel.limits) or can_spike(kernel)
    if doubtful:
        found = _tried(problem, [problem.points(widening) for widening in _WIDENINGS], found)
    if _may_rise_again(problem, best := _best(found)) and (
        far := far_along_signed_shapes(problem.pilot or problem, best.theta[0])
    ):
        found = _tried(problem, [np.array([far])], found)
    if _best(found).status[0] >= Status.FAILED:
        # A very thin tail may give some units no density at all from a start in their midst.
        found = _tried(problem, [problem.points(shift=shift) for shift in _SHIFTS], found)
    if problem.places is not None and kernel.support.breaks and not kernel.forms.outlined_starts:
        # The likelihood may have a local maximum wherever a break meets a failure.
        most = max(_SCANNED // problem.samples.lower.size, 10)
        found = _tried(
            problem, [at_each_age(problem.places, _best(found).theta[0], min(most, 200))[None]], found
        )
    return found


def _may_rise_again(problem: Problem, best: Optimum) -> bool:
    """Beyond a maximum, towards a limit that has an end, as the generalised gamma's do in a small sample."""
    kernel = problem.base
    is_plain = kernel.support.is_whole and not kernel.forms.components and not _needs_quadrature(problem)
    return is_plain and len(kernel.shapes) > 1 and bool(best.usable[0])


def _agree(found: Optimum) -> bool:
    reached = found.loglik[np.isfinite(found.loglik)]
    return len(reached) > 2 and bool(np.ptp(reached) < _RIDGE_ROUNDING)


def _needs_quadrature(problem: Problem) -> bool:
    return not (problem.base.has_closed_tails or problem.samples.is_complete())


def _tried(problem: Problem, candidates: list[Array], so_far: Optimum | None = None) -> Optimum:
    """Where the iteration ends from each start."""
    points = np.hstack(candidates)
    if problem.pilot is not None and diagnose(problem.pilot)[0] == Cause.NONE:
        # All the rows are spent only on the maxima of the pilot, and on one start for each other outcome.
        trial = problem.pilot.maximise(points)
        _, distinct = np.unique(trial.loglik.round(3), return_index=True)
        points = np.where(trial.status[:, None] == Status.INTERIOR, trial.theta, points)[:, distinct]
    found = problem.maximise(points)
    if can_spike(problem.base):
        _leave_false_limits(problem, found)
    return found if so_far is None else Optimum._make(map(partial(np.append, axis=0), so_far, found))


def _leave_false_limits(problem: Problem, found: Optimum) -> None:
    """A far start may be level with a limit from which the likelihood rises, if only to a spike."""
    for row in np.flatnonzero((found.status == Status.LIMIT) & found.direction.any(axis=1)):
        ray = found.direction[row] / np.abs(found.direction[row] / problem.starts.units[0]).max()
        for way in (-1, 1):
            probes = found.theta[row] + way * _PROBES[:, None] * ray
            if (higher := _first_rise(problem.pilot or problem, found.theta[row], probes)) is not None:
                _store(found, np.array([row]), problem.maximise(higher[None, None]))
                break


def _first_rise(problem: Problem, theta: Array, probes: Array) -> Array | None:
    """The first of the probes at which the likelihood differs from that at `theta`, if it is higher."""
    # The first two usually settle it, and the tails at the far ones may be slow.
    for some in np.split(probes, [2, 40]):
        level, *values = problem.terms(np.vstack([theta, some]))[0]
        for probe, value in zip(some, values, strict=True):
            if not abs(value - level) < _CHANGE:
                return probe if value > level else None
    return None


def _reach_limits(problem: Problem, fits: Optimum, unsettled: Mask) -> None:
    """Gives a replication that stopped on a ridge, close to a simpler family's fit, the supremum of that."""
    if (family := family_of(problem.base)) is None:
        return
    for other, *_ in simpler_families(family):
        if not len(rows := np.flatnonzero(unsettled & ~fits.usable)):
            return
        if problem.design is not None and not other.kernel.has_scale:
            continue
        samples = problem.samples.select(rows)
        own, simpler = (Problem(kernel, samples, problem.steps) for kernel in (problem.base, other.kernel))
        found = fit_samples(simpler)
        change = (
            contributions(simpler.kernel, samples, found.theta)[0]
            - contributions(own.kernel, samples, fits.theta[rows])[0]
        )
        squares = (change**2 * (1 if samples.weights is None else samples.weights)).sum(axis=1)
        near = (squares < NEAR_LIMIT**2 * own.weight) & (found.loglik > fits.loglik[rows] - _RIDGE_ROUNDING)
        fits.loglik[rows[near]], fits.status[rows[near]] = found.loglik[near], Status.LIMIT

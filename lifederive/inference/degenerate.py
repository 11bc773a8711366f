"""Why a sample cannot determine a fit, for many replications at once."""

from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from lifederive.core.types import Array, Mask
from lifederive.inference.parts import parts_of
from lifederive.inference.precise import can_concentrate, can_spread
from lifederive.inference.problem import Problem


class Cause(IntEnum):
    """The first that applies is given."""

    NONE = 0
    NOT_FINITE = 1
    """A simulated time overflowed, or is negative for a family of positive times."""
    NO_FAILURES = 2
    NO_SURVIVORS = 3
    FEW_UNITS = 4
    ONE_TIME = 5
    """One failure time would explain every unit, and the family can come close to a point mass."""
    FEW_TIMES = 6
    """The same for one time fewer than there are parameters."""
    FEW_INSPECTIONS = 7
    ONE_LEVEL = 8
    """Every failure came at one level of some stress."""


def diagnose(problem: Problem) -> NDArray[np.int8]:
    key, shared = ("causes", problem.size, can_concentrate(problem.base)), problem.samples.shared
    if problem.steps is not None or key not in shared:
        shared[key] = _causes(problem)
    return shared[key]


def _causes(problem: Problem) -> NDArray[np.int8]:
    samples, k, concentrates = problem.samples, problem.size, can_concentrate(problem.base)
    lower, upper = samples.lower, samples.bounding_upper()
    entry = -np.inf if samples.entry is None else samples.entry
    if samples.weights is not None:
        lower, upper = np.where(samples.weights, lower, -np.inf), np.where(samples.weights, upper, np.inf)
    latest, earliest, any_exact = lower.max(axis=1), upper.min(axis=1), (lower == upper).any(axis=1)
    found = {
        Cause.NOT_FINITE: ~((latest < np.inf) & (earliest > -np.inf)),
        Cause.NO_FAILURES: earliest == np.inf,
        Cause.NO_SURVIVORS: ~any_exact if any_exact.all() else ~(any_exact | (lower > entry).any(axis=1)),
        Cause.FEW_UNITS: problem.units < k,
        Cause.ONE_TIME: (latest <= earliest) & concentrates,
    }
    if problem.design is not None:
        failed, levels = failure_levels(problem)[..., None], problem.design[:, 1:]
        first = levels[failed[..., 0].argmax(axis=1), None]
        found[Cause.ONE_LEVEL] = ~(failed & (levels != first)).any(axis=1).all(axis=1)
    elif k > 2 and concentrates:
        found[Cause.FEW_TIMES] = any_exact & _points_suffice(lower, upper, k - 1)
    if samples.design is None and not any_exact.all():
        found[Cause.FEW_INSPECTIONS] = ~any_exact & (inspections(problem) < k)
    causes = np.zeros(len(lower), np.int8)
    for cause in sorted(found, reverse=True):
        causes[found[cause]] = cause
    return causes


def is_degenerate(problem: Problem) -> bool:
    """Of one sample without a design, for at most two parameters. Two distinct failure times settle it."""
    parts = problem.parts
    if parts and parts[0].kind == "density" and parts[0].ends[0].item(0) != parts[0].ends[0].item(-1):
        return False
    return bool(diagnose(problem)[0])


def shows_no_ageing(problem: Problem) -> Mask:
    """Whether all failures were found at the earliest age seen, and the family can spread without bound.

    The likelihood then rises as the cdf flattens, along a curved ridge.
    """
    samples, kinds = problem.samples, {(part.kind, part.sign) for part in parts_of(problem.samples)}
    if ("cdf", 1) not in kinds or any(sign < 0 for _, sign in kinds) or not can_spread(problem.base):
        return np.zeros(len(samples.lower), bool)
    failed, bounded = (
        (samples.upper < np.inf) & samples.counted(),
        (samples.lower > -np.inf) & samples.counted(),
    )
    latest = samples.upper.max(axis=1, where=failed, initial=-np.inf)
    earliest = samples.lower.min(axis=1, where=bounded, initial=np.inf)
    return ~(failed & bounded).any(axis=1) & (latest <= earliest)


def inspections(problem: Problem) -> NDArray[np.intp]:
    """The number of distinct ages at which some unit of each replication was seen."""
    samples = problem.samples
    ages = [samples.lower, samples.upper, samples.entry, samples.cutoff]
    seen = (np.where(samples.counted(), age, np.inf) for age in ages if age is not None)
    times = np.sort(np.hstack(np.broadcast_arrays(*seen)))
    # If every unit has a cutoff, nothing is seen of the share that fails after the last of them.
    all_cut = samples.cutoff is not None and (samples.cutoff < np.inf).all(axis=1)
    return (np.isfinite(times) & (np.diff(times, prepend=-np.inf) > 0)).sum(axis=1) - all_cut


def failure_levels(problem: Problem) -> Mask:
    """Replications x rows of the design: those at which a unit may have failed."""
    if problem.steps is None:
        return problem.samples.bounding_upper() < np.inf
    lower, upper = problem.samples.lower[..., None], problem.samples.upper[..., None]
    edges = np.log([0, *problem.steps.changes, np.inf])
    # A failure at the very time of a change belongs to the earlier step.
    within = (upper > edges[:-1]) & ((lower < edges[1:]) | (upper <= edges[1:]))
    return np.count_nonzero(within & (upper < np.inf), axis=1) > 0


def _points_suffice(lower: Array, upper: Array, count: int) -> Mask:
    """Whether so many points meet every interval. The earliest upper end is always a best choice."""
    unmet = np.ones(lower.shape, bool)
    for _ in range(count):
        unmet &= lower > upper.min(axis=1, where=unmet, initial=np.inf, keepdims=True)
    return np.count_nonzero(unmet, axis=1) == 0

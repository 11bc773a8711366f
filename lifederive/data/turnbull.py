"""Turnbull's (1976) estimate for interval-censored data, with Frydman's (1994) allowance for truncation.

The unknowns are the jumps of the cumulative hazard, in which the log-likelihood is concave even under
truncation. Self-consistency steps alone converge very slowly, so they alternate with steps of the
iterative convex minorant algorithm (Wellner and Zhan 1997). Many samples are solved side by side.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lifederive.core.errors import NumericalError
from lifederive.core.types import Array, Mask, Rows
from lifederive.data.life_data import LifeData

_TOLERANCE = 1e-8
_MAX_ITERATIONS = 5000


def turnbull(data: LifeData) -> tuple[Array, Array, Array]:
    """The ends of each interval that holds probability, and the survival just after it."""
    entry = data.entry[None] if data.truncated.any() else None
    (starts,), (ends,), (jumps,) = hazard_jumps(data.lower[None], data.upper[None], data.count[None], entry)
    if np.isnan(jumps).any():
        raise NumericalError("Turnbull's estimate did not converge")
    held = np.flatnonzero(jumps > 0)
    return starts[held], ends[held], np.exp(-np.cumsum(jumps[held]))


def hazard_jumps(lower: Array, upper: Array, count: Array, entry: Array | None) -> tuple[Array, Array, Array]:
    """For samples x rows: the ends of the intervals that may hold probability, and the jump in each.

    Padding has a jump of 0, and a sample that did not converge has nan.
    """
    samples, counted = len(lower), count > 0
    sample, count, lower, upper = np.nonzero(counted)[0], count[counted], lower[counted], upper[counted]
    # A failure at t is the interval from just below t up to t.
    exact = lower == upper
    lower[exact] = np.nextafter(lower[exact], -np.inf)
    sides = [lower, upper, *([] if entry is None else [np.minimum(entry[counted], lower)])]
    # One integer stands for a sample and a time, so that all the samples share each sort and search.
    times, ranks = np.unique(np.concatenate([*sides, [-np.inf, np.inf]]), return_inverse=True)
    origins = len(times) * np.arange(samples)
    keys = ranks[:-2].reshape(len(sides), -1) + origins[sample]
    opens, closes = _innermost(keys, upper < np.inf, len(times))
    owner = closes // len(times)
    offsets = np.searchsorted(closes, origins)
    first, stop, *late = _positions(closes, keys, samples * len(times)) - offsets[sample]

    # No unit is known to outlive the intervals from a sample's size on, so the first takes all that is left.
    sizes = np.zeros(samples, np.intp)
    np.maximum.at(sizes, sample, first)
    width = int(sizes.max()) + 1
    row = sample * width
    survivors = _spread(row + (late[0] if late else 0), row + first, count, (samples, width))
    if late:
        # The same holds earlier, where a unit fails as it enters and no other is at risk.
        passing = _spread(row + late[0], row + first, np.ones(len(row)), (samples, width))
        sizes = np.pad(passing, ((0, 0), (0, 1))).argmin(axis=1)
    survivors[np.arange(width - 1) >= sizes[:, None]] = 1
    bounded = (stop <= sizes[sample]) & (upper < np.inf)
    spans, row_span = np.unique(((row + first) * width + stop)[bounded], return_inverse=True)
    begin = spans // width
    likelihood = _JumpLikelihood(
        survivors,
        begin,
        begin - begin % width + spans % width,
        np.bincount(row_span, count[bounded]).astype(float),
    )
    jumps = np.pad(likelihood.solve() if spans.size else np.zeros(survivors.shape), ((0, 0), (0, 1)))
    left = np.flatnonzero(sizes < np.bincount(owner, minlength=samples))
    jumps[left, sizes[left]] = np.inf

    position = np.arange(len(closes)) - offsets[owner]
    starts, ends, kept = np.full(jumps.shape, np.inf), np.full(jumps.shape, np.inf), position < width
    before, after = times[opens % len(times)], times[closes % len(times)]
    ends[owner[kept], position[kept]] = after[kept]
    starts[owner[kept], position[kept]] = np.where(np.nextafter(after, -np.inf) == before, after, before)[
        kept
    ]
    return starts, ends, jumps


def _positions(ordered: Rows, keys: Rows, size: int) -> Rows:
    """How many of the `ordered` keys are at or below each key. A table is quicker if keys are dense."""
    if size > 8 * keys.size:
        return np.searchsorted(ordered, keys, side="right")
    return np.cumsum(np.bincount(ordered, minlength=size))[keys]


def _distinct(keys: Rows) -> Rows:
    ordered = np.sort(keys, axis=None)
    return ordered[np.diff(ordered, prepend=-1) > 0]


def _innermost(keys: Rows, failed: Mask, times: int) -> tuple[Rows, Rows]:
    """Probability can lie only between a failed row's lower end and the next upper end or entry."""
    lowers, closers = _distinct(keys[0]), _distinct(keys[1:])
    following = closers[np.searchsorted(closers, lowers, side="right")]
    inner = (following <= np.append(lowers[1:], closers[-1])) & (following % times < times - 1)
    starts, ends = lowers[inner], following[inner]
    first, stop = _positions(ends, keys[:2, failed], closers[-1] + 1)
    covered = spread(first, stop, np.ones(len(first)), len(ends)) > 0
    return starts[covered], ends[covered]


def spread(first: Rows, stop: Rows, weight: Array, size: int) -> Array:
    """For each interval, the total weight of the rows whose range `first:stop` holds it."""
    return _spread(first, stop, weight, (1, size + 1))[0]


def _spread(first: Rows, stop: Rows, weight: Array, shape: tuple[int, int]) -> Array:
    """The same for each sample, from flat positions among the edges of the intervals."""
    size = shape[0] * shape[1]
    changes = np.bincount(first, weight, size) - np.bincount(stop, weight, size)
    return np.cumsum(changes.reshape(shape)[:, :-1], axis=1, dtype=float)


def _cumulative(jumps: Array) -> Array:
    total = np.zeros((len(jumps), jumps.shape[1] + 1))
    np.cumsum(jumps, axis=1, out=total[:, 1:])
    return total


@dataclass(frozen=True)
class _JumpLikelihood:
    """`survivors[i, j]` units of sample i outlived interval j, and `count` units failed in `first:stop`."""

    survivors: Array
    first: Rows
    stop: Rows
    count: Array

    @cached_property
    def _edges(self) -> tuple[int, int]:
        return len(self.survivors), self.survivors.shape[1] + 1

    @cached_property
    def _sample(self) -> Rows:
        return self.first // self._edges[1]

    def solve(self) -> Array:
        shares = self._over_intervals(self.count / (self.stop - self.first))
        jumps = np.log1p(np.maximum(shares, 0) / self.survivors)
        solved, active, rows = np.full(jumps.shape, np.nan), self, np.arange(len(jumps))
        with np.errstate(all="ignore"):
            for _ in range(_MAX_ITERATIONS):
                if (done := active.is_maximum(jumps)).any():
                    solved[rows[done]] = jumps[done]
                    if done.all():
                        break
                    active, rows, jumps = active.without(done), rows[~done], jumps[~done]
                jumps = active.minorant_step(active.self_consistent_step(jumps))
        return solved

    def without(self, samples: Mask) -> "_JumpLikelihood":
        kept = ~samples[self._sample]
        shift = self._edges[1] * np.cumsum(samples)[self._sample[kept]]
        return _JumpLikelihood(
            self.survivors[~samples], self.first[kept] - shift, self.stop[kept] - shift, self.count[kept]
        )

    def _over_intervals(self, weight: Array) -> Array:
        return _spread(self.first, self.stop, weight, self._edges)

    def _hazards(self, jumps: Array) -> Array:
        total = _cumulative(jumps)
        return total.take(self.stop) - total.take(self.first)

    def _failure_gradient(self, hazards: Array) -> Array:
        """The gradient is this less `survivors`."""
        return self._over_intervals(self.count / np.expm1(hazards))

    def is_maximum(self, jumps: Array) -> Mask:
        hazards, least = self._hazards(jumps), np.full(len(jumps), np.inf)
        slope = self._failure_gradient(hazards) / self.survivors - 1
        np.minimum.at(least, self._sample, hazards)
        # Differences of the cumulative hazard lose digits when its jumps are very small.
        tolerance = _TOLERANCE + 1e-14 * jumps.sum(axis=1) / least
        return ((slope < tolerance[:, None]) & (jumps * np.abs(slope) < _TOLERANCE)).all(axis=1)

    def self_consistent_step(self, jumps: Array) -> Array:
        """Shares each failure among its intervals, and takes the Kaplan-Meier estimate of the shares."""
        survival = np.exp(-_cumulative(jumps))
        weight = self.count / (survival.take(self.first) * -np.expm1(-self._hazards(jumps)))
        covering = self._over_intervals(weight)
        failed = covering * survival[:, :-1] * -np.expm1(-jumps)
        failed_later = covering * survival[:, 1:] - self._over_intervals(weight * survival.take(self.stop))
        return np.log1p(np.maximum(failed, 0) / (self.survivors + np.maximum(failed_later, 0)))

    def minorant_step(self, jumps: Array) -> Array:
        """A diagonal Newton step in the cumulative hazard, projected so that it never falls."""
        hazards, size = self._hazards(jumps), jumps.size + len(jumps)
        failing = -np.expm1(-hazards)
        bend = self.count / (np.expm1(hazards) * failing)
        curvature = np.bincount(self.first, bend, size) + np.bincount(self.stop, bend, size)
        curvature = np.maximum(curvature.reshape(self._edges)[:, 1:], 1e-3 * self.survivors)
        slope = -np.diff(self._failure_gradient(hazards) - self.survivors, append=0)
        target = _isotonic(np.cumsum(jumps, axis=1) + slope / curvature, curvature)
        direction = np.maximum(np.diff(np.maximum(target, 0), prepend=0), 0) - jumps
        step, pending = np.ones((len(jumps), 1)), np.ones(len(jumps), bool)
        for _ in range(30):
            change = step * direction
            gained = self.count * np.log(-np.expm1(-self._hazards(jumps + change)) / failing)
            pending = ~(np.bincount(self._sample, gained, len(jumps)) >= np.vecdot(self.survivors, change))
            if not pending.any():
                break
            step[pending] /= 2
        return np.where(pending[:, None], jumps, jumps + step * direction)


def _isotonic(values: Array, weights: Array) -> Array:
    """The rising regression of each row."""
    from scipy.optimize import isotonic_regression

    # Each row is lifted above the one before, which finds the blocks; their means need no lift.
    values = np.where(np.isfinite(values), values, 0)
    lift = np.cumsum(np.append(0, values.max(axis=1)[:-1] - values.min(axis=1)[1:] + 1))
    weights = np.where(np.isfinite(weights), weights, 1).ravel()
    blocks = isotonic_regression((values + lift[:, None]).ravel(), weights=weights).blocks
    means = np.add.reduceat(values.ravel() * weights, blocks[:-1]) / np.add.reduceat(weights, blocks[:-1])
    return np.repeat(means, np.diff(blocks)).reshape(values.shape)

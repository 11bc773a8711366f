"""Turnbull's (1976) estimate for interval-censored data, with Frydman's (1994) allowance for truncation.

The unknowns are the jumps of the cumulative hazard, in which the log-likelihood is concave even under
truncation. Self-consistency steps alone converge very slowly, so they alternate with steps of the
iterative convex minorant algorithm (Wellner and Zhan 1997).
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lifederive.core.errors import NumericalError
from lifederive.core.types import Array
from lifederive.data.life_data import LifeData

_TOLERANCE = 1e-8
_MAX_ITERATIONS = 5000


def turnbull(data: LifeData) -> tuple[Array, Array, Array]:
    """The ends of each interval that holds probability, and the survival just after it."""
    # A failure at t is the interval from just below t up to t.
    lower = np.where(data.exact, np.nextafter(data.lower, -np.inf), data.lower)
    entry = np.minimum(data.entry, lower)
    starts, ends = _innermost(lower, data.upper, entry)
    entered, first, stop = (np.searchsorted(ends, side, side="right") for side in (entry, lower, data.upper))
    # No unit is known to outlive the intervals from here on, so the first of them takes all that is left.
    size = int(first.max())
    survivors = spread(entered, first, data.count, size)
    bounded = (stop <= size) & ~data.right_censored
    spans, row_span = np.unique(first[bounded] * (size + 1) + stop[bounded], return_inverse=True)
    count = np.bincount(row_span, data.count[bounded]).astype(float)
    likelihood = _JumpLikelihood(survivors, spans // (size + 1), spans % (size + 1), count)
    jumps = np.append(likelihood.solve() if spans.size else np.zeros(size), np.inf)[: len(ends)]
    held = np.flatnonzero(jumps > 0)
    starts = np.where(np.nextafter(ends, -np.inf) == starts, ends, starts)
    return starts[held], ends[held], np.exp(-np.cumsum(jumps[held]))


def _innermost(lower: Array, upper: Array, entry: Array) -> tuple[Array, Array]:
    """Probability can lie only between a failed row's lower end and the next upper end or entry."""
    lowers, closers = np.unique(lower), np.unique(np.concatenate([upper, entry]))
    following = closers[np.searchsorted(closers, lowers, side="right")]
    inner = (following <= np.append(lowers[1:], np.inf)) & (following < np.inf)
    starts, ends = lowers[inner], following[inner]
    failed = upper < np.inf
    first, stop = (np.searchsorted(ends, side[failed], side="right") for side in (lower, upper))
    covered = spread(first, stop, np.ones(len(first)), len(ends)) > 0
    return starts[covered], ends[covered]


def spread(first: NDArray[np.intp], stop: NDArray[np.intp], weight: Array, size: int) -> Array:
    """For each interval, the total weight of the rows whose range `first:stop` holds it."""
    changes = np.bincount(first, weight, size + 1) - np.bincount(stop, weight, size + 1)
    return np.cumsum(changes, dtype=float)[:size]


@dataclass(frozen=True)
class _JumpLikelihood:
    """`survivors[j]` units outlived interval j, and `count` units failed in intervals `first:stop`."""

    survivors: Array
    first: NDArray[np.intp]
    stop: NDArray[np.intp]
    count: Array

    def solve(self) -> Array:
        shares = self._over_intervals(self.count / (self.stop - self.first))
        jumps = np.log1p(shares / self.survivors)
        with np.errstate(all="ignore"):
            for _ in range(_MAX_ITERATIONS):
                jumps = self._minorant_step(self._self_consistent_step(jumps))
                if self._is_maximum(jumps):
                    return jumps
        raise NumericalError("Turnbull's estimate did not converge")

    def _over_intervals(self, weight: Array) -> Array:
        return spread(self.first, self.stop, weight, len(self.survivors))

    def _hazards(self, jumps: Array) -> Array:
        total = np.concatenate([[0], np.cumsum(jumps)])
        return total[self.stop] - total[self.first]

    def _failure_gradient(self, jumps: Array) -> Array:
        """The gradient is this less `survivors`."""
        return self._over_intervals(self.count / np.expm1(self._hazards(jumps)))

    def _is_maximum(self, jumps: Array) -> bool:
        slope = self._failure_gradient(jumps) / self.survivors - 1
        # Differences of the cumulative hazard lose digits when its jumps are very small.
        tolerance = _TOLERANCE + 1e-14 * jumps.sum() / self._hazards(jumps).min()
        return bool(slope.max() < tolerance and (jumps * np.abs(slope)).max() < _TOLERANCE)

    def _self_consistent_step(self, jumps: Array) -> Array:
        """Shares each failure among its intervals, and takes the Kaplan-Meier estimate of the shares."""
        survival = np.exp(-np.concatenate([[0], np.cumsum(jumps)]))
        weight = self.count / (survival[self.first] * -np.expm1(-self._hazards(jumps)))
        covering = self._over_intervals(weight)
        failed = covering * survival[:-1] * -np.expm1(-jumps)
        failed_later = covering * survival[1:] - self._over_intervals(weight * survival[self.stop])
        return np.log1p(np.maximum(failed, 0) / (self.survivors + np.maximum(failed_later, 0)))

    def _minorant_step(self, jumps: Array) -> Array:
        """A diagonal Newton step in the cumulative hazard, projected so that it never falls."""
        from scipy.optimize import isotonic_regression

        hazards, size = self._hazards(jumps), len(jumps) + 1
        bend = self.count / (np.expm1(hazards) * -np.expm1(-hazards))
        curvature = (np.bincount(self.first, bend, size) + np.bincount(self.stop, bend, size))[1:]
        curvature = np.maximum(curvature, 1e-3 * self.survivors)
        slope = -np.diff(self._failure_gradient(jumps) - self.survivors, append=0)
        target = isotonic_regression(np.cumsum(jumps) + slope / curvature, weights=curvature).x
        direction = np.diff(np.maximum(target, 0), prepend=0) - jumps
        for step in 0.5 ** np.arange(30):
            change = step * direction
            gained = np.log(np.expm1(-self._hazards(jumps + change)) / np.expm1(-hazards))
            if self.count @ gained >= self.survivors @ change:
                return jumps + change
        return jumps

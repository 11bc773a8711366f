"""Simulated units that enter, are inspected and leave as the units of some data did.

The data do not say when a failed unit would have left. That time is drawn from the Kaplan-Meier estimate
of the follow-up, given that the unit stayed until it failed (the conditional bootstrap).
"""

import copy
from typing import Any

import numpy as np

from lifederive.core.types import Array
from lifederive.data.kaplan_meier import product_limit
from lifederive.data.life_data import LifeData
from lifederive.inference.drawing.lives import lives_between, sampler_of
from lifederive.inference.drawing.terms import Terms
from lifederive.inference.samples import Samples
from lifederive.models.distribution import Distribution


class OwnCensoring:
    description = "censored as the data are"

    def __init__(self, data: LifeData, n: int) -> None:
        self.n = n
        self.data = data
        self._inspected_once = bool((data.left_censored | data.right_censored).all())
        self._follow_up = _FollowUp(data)
        self._grid = _common_inspections(data)
        self.has_exact_failures = bool((data.exact | data.right_censored).all())

    def resized(self, n: int) -> "OwnCensoring":
        other = copy.copy(self)
        other.n = n
        return other

    def terms(self) -> Terms:
        data, scale = self.data, self.n / self.data.n
        between = data.interval_censored
        ages = [data.lower[data.right_censored], data.upper[data.left_censored], data.entry[data.truncated]]
        # Under late entry, the age at which a unit leaves is seldom that of any other.
        tails = sum(len(own if data.truncated.any() else np.unique(own)) for own in ages)
        intervals = len(np.unique(data.upper[between])) if self._grid else data.count[between].sum() * scale
        growth = scale if data.truncated.any() else min(scale, 1)
        return Terms(
            self.n, data.count[data.exact].sum() * scale, tails * growth, intervals, data.failures / data.n
        )

    def values(self, true: Distribution) -> int:
        return self.n

    def draw(self, true: Distribution, generator: np.random.Generator, count: int) -> Samples:
        data, support = self.data, true.numeric_family.kernel.support
        if self.n == data.n:
            rows = np.repeat(np.arange(len(data)), data.count.astype(int))[None]
        else:
            rows = _pick(data.count, generator, (count, self.n))
        entry = support.y(data.entry)[rows] if data.truncated.any() else None
        y = sampler_of(true)(generator, (count, self.n))
        if entry is not None:
            self._outlive(y, entry, rows, true, generator)
        if self.has_exact_failures and not self._inspected_once:
            leaves = support.y(self._follow_up.draw(rows, count, generator))
            lower = np.minimum(y, leaves)
            np.putmask(y, y > leaves, np.inf)
            return Samples(lower if entry is None else np.maximum(lower, entry), y, entry=entry)
        x = support.x(y)
        if self._inspected_once:
            leaves = np.where(data.right_censored, data.lower, data.upper)[rows]
            lower, upper = np.full_like(x, -np.inf), leaves
        else:
            leaves = self._follow_up.draw(rows, count, generator)
            lower, upper = self._as_seen(x, rows, generator)
        running = x > leaves
        lower = support.y(np.where(running, leaves, lower))
        upper = support.y(np.where(running, np.inf, np.minimum(upper, leaves)))
        lower[np.isnan(x)] = np.nan
        return Samples(lower if entry is None else np.maximum(lower, entry), upper, entry=entry)

    def _outlive(
        self, y: Array, entry: Array, rows: Any, true: Distribution, generator: np.random.Generator
    ) -> None:
        """Draws again, given survival to its entry, each life that ended before it."""
        kernel, early = true.numeric_family.kernel, np.flatnonzero(y <= entry)
        own = np.broadcast_to(rows, y.shape).take(early)
        needed = np.flatnonzero(np.bincount(own, minlength=len(self.data)))
        ages, log_survival = kernel.support.y(self.data.entry), np.zeros(len(self.data))
        log_survival[needed] = kernel.log_survival(ages[needed], *true.working())
        y.put(early, np.maximum(lives_between(true, log_survival[own], -np.inf, generator), ages[own]))

    def _as_seen(self, x: Array, rows: Any, generator: np.random.Generator) -> tuple[Array, Array]:
        """The ends of the interval in which each failure is found."""
        data = self.data
        if self._grid is not None:
            edges, watched = self._grid
            cell = np.searchsorted(edges[1:-1], x)
            return np.where(watched[cell], x, edges[cell]), np.where(watched[cell], x, edges[cell + 1])
        # Each unit keeps its own gap between inspections; one that shows no gap borrows another's.
        gaps = data.upper - data.lower
        borrowed = gaps[_pick(data.count * np.isfinite(gaps), generator, x.shape)]
        gap = np.where(np.isfinite(gaps)[rows], gaps[rows], borrowed)
        anchor = np.where(data.right_censored, data.lower, data.upper)[rows]
        upper = np.where(gap > 0, anchor + gap * np.ceil((x - anchor) / gap), x)
        early = data.left_censored[rows] & (x <= anchor)
        return np.where(early, -np.inf, upper - gap), np.where(early, anchor, upper)


class _FollowUp:
    """How long units stay under observation, counted from their entry."""

    def __init__(self, data: LifeData) -> None:
        running = data.right_censored
        self._last_seen = np.where(running, data.lower, data.upper)
        self._running = running
        self._origin = np.where(data.truncated, data.entry, min(0.0, self._last_seen.min()))
        stay = self._last_seen - self._origin
        lengths, position = np.unique(stay, return_inverse=True)
        left = np.bincount(position, data.count * running)
        ended = np.bincount(position, data.count)
        self._staying = product_limit(left, ended, not_at_risk=ended - left)
        self._staying_before = np.append(1.0, self._staying)[position]
        self._lengths = np.append(lengths, np.inf)

    def draw(self, rows: Any, count: int, generator: np.random.Generator) -> Array:
        """The time at which each unit leaves if it has not failed. `rows` may have one row for all."""
        leaves, failed = self._last_seen[rows], ~self._running[rows]
        unknown, shared = rows[failed], len(rows) < count
        level = self._staying_before[unknown] * generator.random((count if shared else 1, len(unknown)))
        drawn = self._origin[unknown] + self._lengths[np.searchsorted(-self._staying, -level)]
        if shared:
            leaves = leaves.repeat(count, axis=0)
            leaves[:, failed[0]] = drawn
        else:
            leaves[failed] = drawn[0]
        return leaves


def _common_inspections(data: LifeData) -> tuple[Array, Any] | None:
    """The edges of the cells of an uneven schedule that all units share, and the cells watched throughout."""
    grouped = data.left_censored | data.interval_censored
    gaps = (data.upper - data.lower)[grouped]
    if not grouped.any() or (np.isfinite(gaps).all() and np.ptp(gaps) < 1e-9 * gaps.max()):
        return None
    edges = np.unique(np.concatenate([[-np.inf, np.inf], data.lower[grouped], data.upper[grouped]]))
    cells = np.searchsorted(edges, data.lower[grouped])
    watched = np.full(len(edges) - 1, data.exact.any())
    watched[cells] = False
    one_cell_each = (edges[cells + 1] == data.upper[grouped]).all()
    exact_elsewhere = watched[np.searchsorted(edges[1:-1], data.lower[data.exact], side="right")].all()
    return (edges, watched) if one_cell_each and exact_elsewhere else None


def _pick(weights: Array, generator: np.random.Generator, shape: tuple[int, ...]) -> Any:
    return generator.choice(len(weights), shape, p=weights / weights.sum())

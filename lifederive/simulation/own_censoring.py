"""Simulated units that enter, are inspected and leave as the units of some data did.

The data do not say when a failed unit would have left. That time is drawn from the Kaplan-Meier estimate
of the follow-up, given that the unit stayed until it failed (the conditional bootstrap).
"""

import copy
from typing import Any

import numpy as np

from lifederive.core.types import Array
from lifederive.data.life_data import LifeData
from lifederive.data.nonparametric import product_limit
from lifederive.inference.samples import Samples
from lifederive.models.distribution import Distribution
from lifederive.simulation.replication import sampler_of

_LEAST_SURVIVAL = 1e-11
"""Beyond this, the quantile function cannot resolve the life that is left after a late entry."""


class OwnCensoring:
    description = "censored as the data are"

    def __init__(self, data: LifeData, n: int) -> None:
        self.n = n
        self.data = data
        self._inspected_once = bool((data.left_censored | data.right_censored).all())
        self._follow_up = _FollowUp(data)
        self._grid = _common_inspections(data)
        self.has_exact_failures = bool((data.exact | data.right_censored).all())
        ends = np.concatenate([data.lower[~data.exact], data.upper[~data.exact], data.entry])
        self.distinct_limits = len(np.unique(ends[np.isfinite(ends)]))

    def resized(self, n: int) -> "OwnCensoring":
        other = copy.copy(self)
        other.n = n
        return other

    def draw(self, true: Distribution, generator: np.random.Generator, count: int) -> Samples:
        data, support = self.data, true.numeric_family.kernel.support
        if self.n == data.n:
            rows = np.broadcast_to(np.repeat(np.arange(len(data)), data.count.astype(int)), (count, self.n))
        else:
            rows = _pick(data.count, generator, (count, self.n))
        entry = support.y(data.entry)[rows] if data.truncated.any() else None
        x = support.x(_lives(true, entry, generator, rows.shape))
        if self._inspected_once:
            leaves = np.where(data.right_censored, data.lower, data.upper)[rows]
            lower, upper = np.full_like(x, -np.inf), leaves
        else:
            leaves = self._follow_up.draw(rows, generator)
            lower, upper = self._as_seen(x, rows, generator)
        running = x > leaves
        lower = support.y(np.where(running, leaves, lower))
        upper = support.y(np.where(running, np.inf, np.minimum(upper, leaves)))
        lower[np.isnan(x)] = np.nan
        return Samples(lower if entry is None else np.maximum(lower, entry), upper, entry=entry)

    def _as_seen(self, x: Array, rows: Any, generator: np.random.Generator) -> tuple[Array, Array]:
        """The ends of the interval in which each failure is found."""
        data = self.data
        if self.has_exact_failures:
            return x, x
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

    def draw(self, rows: Any, generator: np.random.Generator) -> Array:
        """The time at which each unit leaves if it has not failed."""
        leaves = self._last_seen[rows]
        failed = ~self._running[rows]
        unknown = rows[failed]
        level = self._staying_before[unknown] * generator.random(len(unknown))
        leaves[failed] = self._origin[unknown] + self._lengths[np.searchsorted(-self._staying, -level)]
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


def _lives(
    true: Distribution, entry: Array | None, generator: np.random.Generator, shape: tuple[int, ...]
) -> Array:
    """Lives in `y`, given survival to `entry`; nan where that is too unlikely to draw."""
    y = sampler_of(true)(generator, shape)
    if entry is not None:
        kernel, eta = true.numeric_family.kernel, true.working()
        early = y <= entry
        survival = np.exp(kernel.log_survival(entry[early], *eta))
        later = kernel.quantile(1 - survival * (1 - generator.random(len(survival))), *eta)
        y[early] = np.where(survival > _LEAST_SURVIVAL, np.maximum(later, entry[early]), np.nan)
    return y

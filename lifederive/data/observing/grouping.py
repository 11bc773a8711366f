"""Fewer distinct times for a table of kinds, with an error of second order in their spacing."""

from dataclasses import replace

import numpy as np

from lifederive._generated.runtime import Kinds
from lifederive.core.types import Array, Rows

RESOLUTION = 256
"""The distinct times that are kept where there are too many."""

_MOST_TIMES, _MOST_PAIRS = 5000, 500_000
"""Of times, and of those by windows of truncation: what is solved as it stands in a second or so."""


def _times(kinds: Kinds) -> Array:
    return np.array([kinds.entry, kinds.censor_time, kinds.cutoff])


def is_too_large(kinds: Kinds) -> bool:
    times, windows = len(np.unique(_times(kinds))), len(distinct_rows(kinds.entry, kinds.cutoff)[0])
    return (
        times > _MOST_TIMES or times * windows > _MOST_PAIRS or len(kinds.failure_fraction) > 2 * RESOLUTION
    )


def distinct_rows(*columns: Array | Rows) -> tuple[Rows, Rows]:
    """One row of each distinct combination, and the combination of each row."""
    label = first = np.zeros(len(columns[0]), np.intp)
    for column in [column for column in columns if (column != column[0]).any()] or columns[:1]:
        values, position = np.unique(column, return_inverse=True)
        _, first, label = np.unique(label * len(values) + position, return_index=True, return_inverse=True)
    return first, label


def merged(kinds: Kinds, rows: Rows, share: Array, times: Array) -> Kinds:
    """These `rows` with new shares, entries, censoring times and cutoffs. Equal kinds become one."""
    rows, times, share = rows[share > 0], times[:, share > 0], share[share > 0]
    first, label = distinct_rows(kinds.stratum[rows], kinds.schedule[rows], *times)
    entry, censor_time, cutoff = times[:, first]
    return replace(
        kinds,
        share=np.bincount(label, share) / share.sum(),
        entry=entry,
        censor_time=censor_time,
        cutoff=cutoff,
        schedule=kinds.schedule[rows[first]],
        stratum=kinds.stratum[rows[first]],
    )


def on_grid(kinds: Kinds, resolution: int) -> Kinds | None:
    """Each time shared between its neighbours on a grid so that its mean stays. None if there are few."""
    times = _times(kinds)
    finite = np.isfinite(times)
    values, position = np.unique(times[finite], return_inverse=True)
    if len(values) <= resolution:
        return None
    # Half of the grid follows the units and half the distinct times. The least may be 0, which is no entry.
    mass = np.cumsum(np.bincount(position, np.broadcast_to(kinds.share, times.shape)[finite]))
    even = np.linspace(0, 1, resolution // 2)
    chosen = [[1], np.searchsorted(mass, even * mass[-1]), np.rint(even * (len(values) - 1)).astype(np.intp)]
    grid = values[np.unique(np.concatenate(chosen))]
    below = np.clip(np.searchsorted(grid, times, side="right") - 1, 0, len(grid) - 2)
    fraction = np.where(finite, (times - grid[below]) / np.diff(grid)[below], 0.0)

    # One uniform number moves all of a unit's times up or down, which keeps them in order.
    levels = np.sort(np.vstack([fraction, np.zeros(len(kinds.share)), np.ones(len(kinds.share))]), axis=0)
    moved = [np.where(finite, grid[below + (level < fraction)], times) for level in levels[:-1]]
    entry, censor_time, cutoff = np.concatenate(moved, axis=1)
    # A window that has closed tells nothing, like a unit that leaves as it enters.
    closed = entry == cutoff
    times = np.array([entry, np.where(closed, entry, censor_time), np.where(closed, np.inf, cutoff)])
    rows, share = (
        np.tile(np.arange(len(kinds.share)), len(moved)),
        (np.diff(levels, axis=0) * kinds.share).ravel(),
    )
    if len(kinds.failure_fraction) == 1 or kinds.covariates.size:
        return merged(kinds, rows, share, times)
    # In a fixed allocation, each kind on the grid is a stratum again.
    pooled = merged(replace(kinds, stratum=0 * kinds.stratum), rows, share, times)
    count = len(pooled.share)
    fractions = np.full(count, kinds.failure_fraction[0])
    return replace(
        pooled, stratum=np.arange(count), failure_fraction=fractions, covariates=np.empty((count, 0))
    )


def classes(values: Array, weights: Array, most: int) -> Array:
    """Each value replaced by the mean of its class, of at most so many."""
    distinct, position = np.unique(values, return_inverse=True)
    if len(distinct) <= most:
        return values
    # Half of the cuts divide the units evenly and half the range, so that no class is heavy or wide.
    mass, cuts = np.bincount(position, weights), np.linspace(0, 1, (most + 3) // 2)[1:-1]
    places = (np.cumsum(mass) - mass / 2) / mass.sum(), (distinct - distinct[0]) / np.ptp(distinct)
    label = np.searchsorted(cuts, places).sum(axis=0)[position]
    return np.bincount(label, weights * values)[label] / np.bincount(label, weights)[label]

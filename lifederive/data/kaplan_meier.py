"""The Kaplan-Meier estimate with late entry, for many samples at once. Arrays are samples x rows."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lifederive.core.types import Array, Mask


def product_limit(events: NDArray[Any], leaving: NDArray[Any], not_at_risk: ArrayLike = 0.0) -> Array:
    """Survival after each of the ordered times along the last axis.

    Of the units `leaving` at a time, `events` do so by the event. All that have not left are at risk, but
    for those `not_at_risk`.
    """
    at_risk = _from_here_on(leaving) - not_at_risk
    return np.cumprod(1 - events / np.where(at_risk > 0, at_risk, 1), axis=-1, dtype=float)


def _from_here_on(counts: NDArray[Any]) -> NDArray[Any]:
    return np.cumsum(counts[..., ::-1], axis=-1)[..., ::-1]


def kaplan_meier(time: Array, failed: Mask, count: Array | None, entry: Array | None) -> tuple[Array, Array]:
    """The failure times in order, padded with inf, and the survival after each. Ties are steps of their own.

    `entry` may have one row for all.
    """
    failed = failed if count is None else failed & (count > 0)
    width = np.count_nonzero(failed, axis=1).max()
    times = np.where(failed, time, np.inf)
    if count is None:
        times = np.sort(times)[:, :width]
        events = (times < np.inf).astype(float)
    else:
        order = np.argsort(times)[:, :width]
        times, events = _along(times, order), _along(failed * count, order)
    others = -_at_least(np.where(failed, -np.inf, time), count, times)
    if entry is not None:
        # A unit is at risk only after its entry, unless it fails at that very time.
        if (at_once := failed & (entry >= time)).any():
            entry = np.where(at_once, np.nextafter(time, -np.inf), entry)
        others += _at_least(entry, count, times)
    return times, product_limit(events, events, others)


def _along(values: NDArray[Any], order: NDArray[np.intp]) -> NDArray[Any]:
    if len(order) == 1:
        return values[:, order[0]]
    return np.take_along_axis(np.broadcast_to(values, (len(order), values.shape[1])), order, axis=1)


def _at_least(ages: Array, count: Array | None, times: Array) -> Array:
    """The number of units whose age is at least each of the times."""
    order = None if count is None else np.argsort(ages)
    ages = np.sort(ages) if order is None else _along(ages, order)
    if len(ages) == 1:
        younger = np.searchsorted(ages[0], times)
    else:
        younger = np.array([own.searchsorted(asked) for own, asked in zip(ages, times, strict=True)])
    if count is None or order is None:
        return np.subtract(ages.shape[1], younger, dtype=float)
    return _along(np.pad(_from_here_on(_along(count, order)), ((0, 0), (0, 1))), younger)


def largest_linked_group(lower: Array, upper: Array, count: Array | None, entry: Array) -> Mask | None:
    """Survival cannot be carried across an age at which no unit is known to be alive and watched.

    This gives the units of the stretch with the most failures, or None if no sample has such a gap.
    """
    failures = (upper < np.inf) * (1.0 if count is None else count)
    alive_until = lower
    if count is not None and not count.all():
        entry, alive_until = np.where(count > 0, entry, np.inf), np.where(count > 0, lower, np.inf)
    order = np.argsort(entry)
    entry, alive_until = _along(entry, order), _along(alive_until, order)
    first, entry = entry[:, 1:] > entry[:, :-1], entry[:, 1:]
    reach = np.maximum.accumulate(alive_until, axis=1)[:, :-1]
    if not ((entry >= reach) & (entry < np.inf) & first).any():
        return None
    # A unit that was last seen alive at an age links with one that enters then.
    seen_alive = np.maximum.accumulate(np.where(_along(lower < upper, order), alive_until, -np.inf), axis=1)
    breaks = (entry >= reach) & (entry > seen_alive[:, :-1]) & (entry < np.inf) & first
    group = np.pad(np.cumsum(breaks, axis=1), ((0, 0), (1, 0)))
    groups = int(group.max()) + 1
    cells = group + groups * np.arange(len(group))[:, None]
    totals = np.bincount(cells.ravel(), _along(failures, order).ravel(), groups * len(group))
    chosen = group == totals.reshape(-1, groups).argmax(axis=1)[:, None]
    return _along(chosen, np.argsort(order))

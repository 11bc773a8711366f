"""When the units of some data were looked at, as far as the intervals of their failures show it."""

from typing import NamedTuple

import numpy as np

from lifederive._generated.runtime import WATCHED, Inspections
from lifederive.core.types import Array, Mask, Rows
from lifederive.data.life_data import LifeData
from lifederive.data.observing.grouping import classes, distinct_rows

_DIGITS = 9
"""Gaps that agree to so many are one gap, less its rounding."""


class Seen(NamedTuple):
    """A row of the data may stand here several times, if it could have had any of several schedules."""

    rows: Rows
    units: Array
    schedule: Rows
    schedules: tuple[Inspections, ...]
    left: Mask
    """For each row of the data, whether it shows when its units left, or would have."""
    grouped: bool = False


def how_seen(data: LifeData, resolution: int) -> Seen:
    def alike(schedule: Inspections, left: Mask) -> Seen:
        return Seen(np.arange(len(data)), data.count, np.zeros(len(data), np.intp), (schedule,), left)

    running = ~data.exact & (data.upper >= data.cutoff)
    if (data.exact | running).all() and (data.exact.any() or data.right_censored.all()):
        return alike(WATCHED, running)
    from_new = data.lower == 0 if data.lower[data.lower > -np.inf].min(initial=0) >= 0 else False
    if (~data.exact & (data.right_censored | from_new | (data.lower <= data.entry))).all():
        return alike(Inspections.only_at(np.empty(0)), np.ones(len(data), bool))
    common = _common_schedule(data)
    if common is not None and len(common.times) <= 4 * resolution:
        return alike(common, data.right_censored)
    return _own_gaps(data, resolution)


def _common_schedule(data: LifeData) -> Inspections | None:
    """An uneven one that all units share. If some times are exact, its other cells were watched."""
    grouped = data.left_censored | data.interval_censored
    lower, upper = data.lower[grouped], data.upper[grouped]
    gaps = upper - lower
    if np.isfinite(gaps).all() and np.ptp(gaps) < 10.0**-_DIGITS * gaps.max():
        return None
    edges = np.unique(np.concatenate([[-np.inf, np.inf], lower, upper]))
    first, last = np.searchsorted(edges, lower), np.searchsorted(edges, upper)
    if not (last - first == 1).all():
        # An entry or a cutoff within a cell ends an interval, but is no inspection.
        inner = [lower[lower > data.entry[grouped]], upper[upper < data.cutoff[grouped]]]
        edges = np.unique(np.concatenate([[-np.inf, np.inf], *inner]))
        first, last = np.searchsorted(edges, lower, side="right") - 1, np.searchsorted(edges, upper)
    watched = np.full(len(edges) - 1, data.exact.any())
    watched[first] = False
    exact_elsewhere = watched[np.searchsorted(edges[1:-1], data.lower[data.exact], side="right")].all()
    return Inspections(edges[1:-1], watched) if (last - first == 1).all() and exact_elsewhere else None


def rounded(values: Array, digits: int) -> Array:
    """To about so many significant digits, so that sums and differences of equal times are equal."""
    mantissa, exponent = np.frexp(values)
    bits = round(digits * np.log2(10))
    return np.ldexp(np.rint(np.ldexp(mantissa, bits)), exponent - bits)


def _own_gaps(data: LifeData, resolution: int) -> Seen:
    """Each unit keeps its own gap between inspections; one that shows no gap takes any of the others'."""
    most = max(int(np.log2(resolution)) - 3, 1)
    gap, count = data.upper - data.lower, data.count
    between = np.isfinite(gap) & (gap > 0)
    if between.any():
        _, first, label = np.unique(rounded(gap[between], _DIGITS), return_index=True, return_inverse=True)
        gap[between] = classes(gap[between][first][label], count[between], most)
    known, unknown = np.flatnonzero(np.isfinite(gap)), np.flatnonzero(~np.isfinite(gap))
    gaps, position = np.unique(gap[known], return_inverse=True)
    odds = np.bincount(position, count[known]) / count[known].sum()
    rows = np.concatenate([known, np.repeat(unknown, len(gaps))])
    count = np.concatenate([count[known], np.outer(count[unknown], odds).ravel()])
    gap = np.concatenate([gap[known], np.tile(gaps, len(unknown))])

    times = np.concatenate([data.lower, data.upper])
    times = times[np.isfinite(times)]
    margin = np.ptp(times) * max(most - 2, 0.5)
    start = max(times.min() - margin, 0.0) if times.min() >= 0 else times.min() - margin
    anchor, early = np.where(data.right_censored, data.lower, data.upper)[rows], data.left_censored[rows]
    first_time = np.zeros(len(rows))
    for own in gaps:
        chosen = gap == own
        if own > 0:
            steps = np.round((anchor[chosen] - start) / own, _DIGITS - 3)
            phase = np.round(steps - np.ceil(steps) + 1, _DIGITS - 3)
            # If all failures were found on one round of inspections, the survivors were on it too.
            on_round = between[rows[chosen]]
            phase = phase if np.ptp(phase[on_round]) else np.full(len(phase), phase[on_round][0])
            _, first, label = np.unique(phase, return_index=True, return_inverse=True)
            first = np.where(np.ptp(phase), first, on_round.argmax())
            first_time[chosen] = (anchor[chosen] - own * (np.ceil(steps) - 1))[first][label]
        first_time[chosen & early] = anchor[chosen & early]
        moved = chosen if own > 0 else chosen & early
        first_time[moved] = classes(first_time[moved], count[moved], most)
    first_time[(gap == 0) & ~early] = -np.inf

    first, schedule = distinct_rows(gap, first_time)
    end = times.max() + margin
    schedules = tuple(_regular(first_time[row], gap[row], end, resolution) for row in first)
    return Seen(rows, count, schedule, schedules, data.right_censored, grouped=True)


def _regular(first: float, gap: float, end: float, most: int) -> Inspections:
    if gap == 0:
        return WATCHED if first == -np.inf else Inspections(np.array([first]), np.array([False, True]))
    return Inspections.only_at(first + gap * np.arange(min(max((end - first) // gap, 0) + 1, most)), gap)

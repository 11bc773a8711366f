"""The scheme of some data: units that enter, are inspected and leave as theirs did.

The data do not say when a failed unit would have left. Its follow-up has the Kaplan-Meier estimate of
all units' follow-up, given that it stayed until it failed.
"""

from functools import partial
from typing import Any

import numpy as np

from lifederive._generated.runtime import WATCHED, Kinds
from lifederive.core import arguments
from lifederive.core.errors import InputError
from lifederive.core.types import Array, Mask, Rows
from lifederive.data.kaplan_meier import product_limit
from lifederive.data.life_data import LifeData
from lifederive.data.observing.grouping import RESOLUTION, classes, distinct_rows, merged, on_grid
from lifederive.data.observing.inspections import how_seen, rounded
from lifederive.data.observing.scheme import Scheme
from lifederive.data.reading import as_life_data

_KINDS_PER_TIME = 100
"""Bounds the combinations of a failed unit and its follow-up that are written out."""
_FEWEST_IN_A_STRATUM = 3
"""On average. Fewer units cannot show their own follow-up, so all strata then share one."""
_COMPLETE = Scheme()
_GOLDEN = (np.sqrt(5) - 1) / 2


def as_scheme(censoring: Any, positive: bool) -> Scheme:
    """A scheme as it is, or that of any life data."""
    return (
        censoring if isinstance(censoring, Scheme) else own_scheme(as_life_data(censoring, positive=positive))
    )


def chosen_scheme(censor_time: Any, censoring: Any, positive: bool) -> Scheme:
    """The scheme that these two arguments of a call ask for."""
    if censoring is not None and censor_time is not None:
        raise InputError("give censor_time or censoring, not both; a Scheme takes a censor_time of its own")
    if censoring is not None:
        return as_scheme(censoring, positive)
    if censor_time is None or (np.ndim(censor_time) == 0 and censor_time == np.inf):
        return _COMPLETE
    return Scheme(censor_time=arguments.finite("censor_time", censor_time))


def own_scheme(
    data: LifeData, covariates: Array | None = None, resolution: int = RESOLUTION, as_planned: bool = True
) -> Scheme:
    """The simplest scheme that could have given the data, with about `resolution` distinct times at most.

    Rows with equal `covariates` form a stratum, which has its own follow-up. One that ended at a failure is
    taken to have been planned so, and a time at which all survivors stopped to hold for every stratum.
    Without `as_planned`, a stratum stopped when its survivors were last seen, and never if it has none.
    """
    too_many = False
    if covariates is None:
        stratum, levels = np.zeros(len(data), np.intp), np.empty((1, 0))
    else:
        first, stratum = distinct_rows(*covariates.T)
        levels = covariates[first]
    if covariates is not None and (too_many := len(levels) > resolution):
        most = max(int(resolution ** (1 / covariates.shape[1])), 2)
        means = np.column_stack([classes(column, data.count, most) for column in covariates.T])
        first, stratum = distinct_rows(*means.T)
        levels = means[first]
    pooled = too_many or (len(levels) > 1 and data.n < _FEWEST_IN_A_STRATUM * len(levels))
    seen, fractions = how_seen(data, resolution), np.ones(len(levels))
    last_seen = np.where(seen.left & (data.upper >= data.cutoff), data.lower, data.upper)
    origin = np.where(data.truncated, data.entry, min(0.0, last_seen.min()))
    stops = last_seen[seen.left]
    if as_planned and len(levels) > 1 and len(stops) and (stops == last_seen.max()).all():
        pooled |= stops[0] not in last_seen[data.exact]
    plain = as_planned and seen.schedules[0] is WATCHED and len(seen.schedules) == 1
    plain = plain and not (pooled or (data.truncated | data.right_truncated).any())

    parts, grouped = [], seen.grouped or too_many
    for level in range(1 if pooled else len(levels)):
        own = np.flatnonzero(pooled | (stratum[seen.rows] == level))
        rows, count = seen.rows[own], seen.units[own]
        left, end = seen.left[rows], last_seen[rows].max()
        if plain and left.any() and (last_seen[rows][left] == end).all() and end in last_seen[rows][~left]:
            fractions[level] = count[~left].sum() / count.sum()
            parts.append((own, count, np.full(len(own), np.inf)))
            continue
        most = max(_KINDS_PER_TIME * resolution // (1 if pooled else len(levels)), 1)
        position, count, leaves, thinned = _leaving(last_seen[rows], origin[rows], left, count, most)
        parts.append((own[position], count, leaves))
        grouped |= thinned

    position, count, leaves = map(np.concatenate, zip(*parts, strict=True))
    entry, cutoff = data.entry[seen.rows], data.cutoff[seen.rows]
    table = Kinds(
        seen.units,
        entry,
        cutoff,
        cutoff,
        seen.schedule,
        stratum[seen.rows],
        seen.schedules,
        fractions,
        levels,
    )
    leaves = np.where(leaves < cutoff[position], leaves, np.inf)
    kinds = merged(table, position, count, np.array([entry[position], leaves, cutoff[position]]))
    fewer = on_grid(kinds, resolution)
    coarser = partial(own_scheme, data, covariates, resolution // 2, as_planned) if grouped or fewer else None
    simple = len(kinds.share) == 1 and kinds.schedules[0] is WATCHED
    return Scheme.of_kinds(fewer or kinds, "" if simple else "censored as the data are", coarser)


def _leaving(
    last_seen: Array, origin: Array, left: Mask, count: Array, most: int
) -> tuple[Rows, Array, Array, bool]:
    """Rows, counts and the ages at which they leave; and whether a failed row has only some of its ages."""
    lengths, position = np.unique(rounded(last_seen - origin, 12), return_inverse=True)
    leaving, ended = np.bincount(position, count * left), np.bincount(position, count)
    staying = product_limit(leaving, ended, not_at_risk=ended - leaving)
    before = np.append(1.0, staying)
    # What is left after the last unit has gone is never censored, unless it is only rounding.
    jumps = np.append(before[:-1] - staying, 0.0 if leaving[-1] else staying[-1])
    possible = np.flatnonzero(jumps > 0)

    failed = np.flatnonzero(~left)
    first = np.searchsorted(possible, position[failed])
    counts = len(possible) - first
    if thinned := bool(counts.sum() > max(most, len(failed))):
        # Evenly spaced quantiles of each row's follow-up, staggered from row to row.
        each = max(most // len(failed), 1)
        failed = failed[np.argsort(position[failed], kind="stable")]
        levels = (np.arange(each) + (0.5 + _GOLDEN * np.arange(len(failed)))[:, None] % 1) / each
        rows = np.repeat(failed, each)
        chosen = np.searchsorted(-staying, -before[position[rows]] * (1 - levels.ravel()), side="right")
        chosen, shares = np.minimum(chosen, possible[-1]), count[rows] / each
    else:
        rows = np.repeat(failed, counts)
        chosen = possible[np.arange(len(rows)) - np.repeat(np.cumsum(counts) - counts - first, counts)]
        shares = count[rows] * jumps[chosen] / before[position[rows]]

    # The ages at which units did leave are kept to the last digit, so that equal ones stay equal.
    example = np.zeros(len(lengths) + 1, np.intp)
    example[position[left]] = np.flatnonzero(left)
    model = example[chosen]
    ages = np.where(chosen < len(lengths), last_seen[model] + (origin[rows] - origin[model]), np.inf)
    ages = _matched(np.concatenate([last_seen[left], ages]))
    return np.append(np.flatnonzero(left), rows), np.append(count[left], shares), ages, thinned


def _matched(ages: Array) -> Array:
    """Ages that differ only by rounding become the first of them."""
    _, first, label = np.unique(rounded(ages, 14), return_index=True, return_inverse=True)
    return ages[first][label]

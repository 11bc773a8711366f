"""The rows on which unused columns are judged, and the rank statistics that judge them."""

from dataclasses import dataclass

import numpy as np

from lifederive.core.types import Array, Mask, Rows
from lifederive.data.advice import Choice
from lifederive.data.columns.contents import SAMPLE_ROWS, Contents, spread_rows
from lifederive.data.columns.lifetimes import Lifetimes
from lifederive.data.columns.roles import Roles

_LONGEST = 200


@dataclass(frozen=True)
class Finding:
    """Why a column may change the answer. Evidence refuses the file; anything less is a warning."""

    problem: str
    choices: list[Choice]
    evident: bool


class Sample:
    """Of a long table, a spread of rows and those with the longest times, where survivors gather."""

    def __init__(self, roles: Roles, lifetimes: Lifetimes, failures_only: bool = False) -> None:
        self.roles, self.table, self.has_status = roles, roles.table, lifetimes.has_status
        last_seen = np.where(np.isfinite(lifetimes.upper), lifetimes.upper, lifetimes.lower)
        self.rows = spread_rows(len(last_seen))
        if len(last_seen) > SAMPLE_ROWS:
            self.rows = np.union1d(self.rows, np.argpartition(last_seen, -_LONGEST)[-_LONGEST:])
        if failures_only:
            self.rows, self.has_status = self.rows[np.isfinite(lifetimes.upper[self.rows])], False
        self.time, self.lower = last_seen[self.rows], lifetimes.lower[self.rows]
        self.running: Mask = ~np.isfinite(lifetimes.upper[self.rows])
        self.exact: Mask = self.lower == lifetimes.upper[self.rows]
        stress = lifetimes.columns.get("stress")
        self.stress = None if stress is None else stress[self.rows]
        self.unused = [self.contents(index) for index in roles.free]

    def contents(self, index: int) -> Contents:
        return Contents(self.table, index, self.rows)

    @property
    def rows_differ(self) -> bool:
        """Whether nearly every row differs from the others, as it does once equal units are grouped."""
        columns = [np.nan_to_num(self.lower), self.time, self.running]
        keys = np.column_stack(columns if self.stress is None else [*columns, self.stress])
        return len(np.unique(keys, axis=0)) >= 0.9 * len(keys)


def share_above(values: Array, group: Mask) -> float:
    """The share of pairs in which the group's value is above that of another row; a tie counts half."""
    others = np.sort(values[~group])
    below = np.searchsorted(others, values[group], "left") + np.searchsorted(others, values[group], "right")
    return float(below.mean() / (2 * len(others)))


def rank_score(values: Array, group: Mask) -> float:
    """The same in standard deviations from chance: the statistic of Mann and Whitney."""
    inside, outside = int(group.sum()), int((~group).sum())
    return (share_above(values, group) - 0.5) * np.sqrt(12 * inside * outside / (inside + outside + 1))


def share_the_longest(values: Array, group: Mask) -> bool:
    """Whether the group alone reaches the largest value, and mostly stops there, as at the end of a test."""
    longest = values == np.nanmax(values)
    return bool(longest.sum() > 1 and group[longest].all() and 2 * longest.sum() >= group.sum())


def ranks(values: Array) -> Array:
    ordered = np.sort(values)
    return (np.searchsorted(ordered, values, "left") + np.searchsorted(ordered, values, "right")) / 2


def chance_of_order(small: Array, large: Array) -> float:
    """The chance that no `small` would be above its `large`, were they paired at random."""
    free: Rows = np.searchsorted(np.sort(small), np.sort(large), "right") - np.arange(len(large))
    return float(np.exp(np.log(free / np.arange(len(large), 0, -1)).sum()))

"""How units are observed, as a table of kinds; and the outcomes that those kinds can have."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..numbers.number import Array

Index = NDArray[np.intp]


class Inspections(NamedTuple):
    """Rising `times` cut life into cells. Of a failure, only its cell is known, unless that is `watched`."""

    times: Array
    watched: NDArray[np.bool_]
    """One more than `times`."""
    period: float = 0.0
    """If positive, inspections go on at this interval after the last time. Theory takes those as watched."""

    @classmethod
    def only_at(cls, times: Array, period: float = 0.0) -> "Inspections":
        return cls(times, np.zeros(len(times) + 1, bool), period)


WATCHED = Inspections(np.empty(0), np.ones(1, bool))


class Layout(NamedTuple):
    """The outcomes of all kinds, each listed once. Their ends are positions in `times`."""

    times: Array
    """Rising within each stratum, infinite ends included."""
    stratum: Index
    panels: Index
    """Lower and upper ends of the stretches in which a failure's time is seen."""
    cells: Index
    """The same for the intervals in which it is not. A survivor's ends at its cutoff."""
    windows: Index
    """The same for the entries and cutoffs of truncated kinds."""
    window_shares: Array
    shares: Array
    """For each panel and then each cell, the share of untruncated units that can have that outcome."""
    members: Index
    """For each likewise, a row of the windows whose units can have it."""
    member_shares: Array
    """The share of those units; 0 where a row is padded."""


@dataclass(frozen=True, eq=False)
class Kinds:
    """A unit is in the sample only if it fails after `entry` and by `cutoff`. It is seen as its `schedule`
    says, and for a last time at `censor_time`. Each is infinite for none.

    The share of each stratum is fixed, and within one the kinds are drawn at random.
    """

    share: Array
    entry: Array
    censor_time: Array
    cutoff: Array
    schedule: Index
    """Positions in `schedules`."""
    stratum: Index
    schedules: tuple[Inspections, ...] = (WATCHED,)
    failure_fraction: Array = field(default_factory=lambda: np.ones(1))
    """Each stratum stops at the age by which this share of it has been seen to fail; 1 for no such stop."""
    covariates: Array = field(default_factory=lambda: np.empty((1, 0)))
    """A row for each stratum. Its location is shifted by that row times the slopes."""

    @classmethod
    def stopped_at(cls, time: float | None) -> "Kinds":
        """A complete sample, or a Type I censored one."""
        if time is None or time == np.inf:
            return COMPLETE
        kinds = replace(_TYPE_I, censor_time=np.array([time], float))
        # Plans ask for hundreds of these, and they differ in one number.
        vars(kinds)["layout"] = _TYPE_I.layout._replace(times=np.array([-np.inf, time, np.inf]))
        return kinds

    def mapped(self, function: Callable[[Array, Index], Array]) -> "Kinds":
        """With each time passed through a rising `function` of it and of its stratum.

        Strata share their schedules, so those are passed as of the first.
        """
        times = {
            name: function(getattr(self, name), self.stratum) for name in ("entry", "censor_time", "cutoff")
        }
        schedules = tuple(
            each._replace(times=function(each.times, np.zeros(len(each.times), np.intp)))
            for each in self.schedules
        )
        return replace(self, **times, schedules=schedules)  # type: ignore[arg-type]

    @cached_property
    def of_lifetimes(self) -> "Kinds":
        """For a family of positive times, to which an entry or an inspection at 0 is none."""
        times = np.concatenate([self.entry, self.censor_time, *(each.times for each in self.schedules)])
        if not ((times <= 0) & (times > -np.inf)).any():
            return self
        return self.mapped(lambda times, _: np.where(times > 0, times, -np.inf))

    @property
    def stops_at_a_failure(self) -> bool:
        return bool((self.failure_fraction < 1).any())

    @cached_property
    def open_tails(self) -> tuple[bool, bool]:
        """Whether failure times are seen however early they are, and however late, but for a Type II stop."""
        lower, upper = self.layout.times[self.layout.panels]
        return bool((lower == -np.inf).any()), bool((upper == np.inf).any())

    @cached_property
    def is_complete(self) -> bool:
        layout = self.layout
        plain = not (self.stops_at_a_failure or self.covariates.size or layout.windows.size)
        return plain and not layout.cells.size

    @cached_property
    def free_probabilities(self) -> float:
        """At most how many numbers the outcomes can tell of a distribution: inf if any time is seen."""
        layout = self.layout
        if layout.panels.size:
            return np.inf
        rows = np.unique(self.covariates, axis=0, return_inverse=True)[1][layout.stratum]
        # Each row has its own probabilities, whose first and last edge are given.
        by_edges = len(np.unique(np.column_stack([rows, layout.times]), axis=0)) - 2 * (rows.max() + 1)
        by_cells = sum(len(kind) for kind, *_ in self.pieces()) - len(self.share)
        return float(min(by_edges, by_cells))

    def pieces(self) -> Iterator[tuple[Index, Array, Array, NDArray[np.bool_]]]:
        """The kind, the two ends, and whether it is watched, for each stretch of each kind's window."""
        leaves = np.minimum(self.censor_time, self.cutoff)
        for number, (times, watched, period) in enumerate(self.schedules):
            own = np.flatnonzero((self.schedule == number) & (self.entry < leaves))
            first = np.searchsorted(times, self.entry[own], side="right")
            counts = np.searchsorted(times, leaves[own]) - first + 1
            kind = np.repeat(own, counts)
            cell = np.arange(len(kind)) - np.repeat(np.cumsum(counts) - counts - first, counts)
            edges = np.concatenate([[-np.inf], times, [np.inf]])
            lower, upper = (
                np.maximum(edges[cell], self.entry[kind]),
                np.minimum(edges[cell + 1], leaves[kind]),
            )
            yield kind, lower, upper, watched[cell] | ((period > 0) & (cell == len(times)))
        kind = np.flatnonzero(leaves < self.cutoff)
        yield kind, np.maximum(leaves, self.entry)[kind], self.cutoff[kind], np.zeros(len(kind), bool)

    @cached_property
    def layout(self) -> Layout:
        kind, lower, upper, watched = map(np.concatenate, zip(*self.pieces(), strict=True))
        times, ranks = np.unique(np.concatenate([lower, upper, self.entry, self.cutoff]), return_inverse=True)
        strata = np.concatenate([self.stratum[kind]] * 2 + [self.stratum] * 2)
        keys, edges = np.unique(strata * len(times) + ranks, return_inverse=True)
        ends, limits = (part.reshape(2, -1) for part in np.split(edges, [2 * len(kind)]))

        truncated = (self.entry > -np.inf) | (self.cutoff < np.inf)
        windows, of_truncated = _distinct(limits[:, truncated], len(keys))
        # Column 0 is for the kinds that are not truncated.
        window = np.zeros(len(self.share), np.intp)
        window[truncated] = 1 + of_truncated
        columns = 1 + windows.shape[1]

        def table(rows: int, row: Index, chosen: NDArray[np.bool_], values: Array) -> Array:
            places = row * columns + window[kind[chosen]]
            return (
                np.bincount(places, values[kind[chosen]], rows * columns).astype(float).reshape(rows, columns)
            )

        def covering(values: Array) -> Array:
            steps = table(len(keys), ends[1, watched], watched, values)
            steps -= table(len(keys), ends[0, watched], watched, values)
            return np.cumsum(steps[::-1], axis=0)[-2::-1]

        # Counts are exact, so they say where the sums of shares should have returned to 0.
        covered = covering(np.ones(len(self.share))) > 0
        first = np.flatnonzero(covered.any(axis=1))
        cells, of_unwatched = _distinct(ends[:, ~watched], len(keys))
        shares = np.vstack(
            [
                (covering(self.share) * covered)[first],
                table(cells.shape[1], of_unwatched, ~watched, self.share),
            ]
        )
        present = shares[:, 1:] > 0
        members = np.argsort(~present, axis=1, kind="stable")[:, : present.sum(axis=1).max()]
        return Layout(
            times[keys % len(times)],
            keys // len(times),
            np.array([first, first + 1]),
            cells,
            windows,
            np.bincount(window, self.share, columns)[1:].astype(float),
            shares[:, 0],
            members,
            np.take_along_axis(shares[:, 1:], members, axis=1),
        )


def _distinct(pairs: Index, size: int) -> tuple[Index, Index]:
    """The distinct columns, and the position of each given one among them."""
    keys, position = np.unique(pairs[0] * size + pairs[1], return_inverse=True)
    return np.array([keys // size, keys % size]), position


_NEVER, _FIRST = np.full(1, np.inf), np.zeros(1, np.intp)
COMPLETE = Kinds(np.ones(1), -_NEVER, _NEVER, _NEVER, _FIRST, _FIRST)
_TYPE_I = replace(COMPLETE, censor_time=np.ones(1))

"""Draws samples under any `Scheme`: unit by unit, or as counts of outcomes where that is less work."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from lifederive._generated.runtime import Kinds
from lifederive.core.errors import NumericalError
from lifederive.core.types import Array, Mask, Rows
from lifederive.inference.drawing.lives import lives_between
from lifederive.inference.drawing.terms import Terms
from lifederive.inference.samples import Samples
from lifederive.models.distribution import Distribution


class _Outcomes(NamedTuple):
    """Every stretch of ages in which a unit of some kind can be known to fail, in the order of the kinds."""

    kind: Rows
    lower: Array
    upper: Array
    timed: Mask
    """Whether a failure in it needs a time of its own."""


@dataclass(frozen=True, eq=False)
class ByKinds:
    n: int
    kinds: Kinds
    description: str
    failed_share: float = 0.5
    """A guess, for the cost alone."""
    observed_n: int | None = None
    """At this size, the kinds have the numbers that some data had, and are not drawn anew."""

    def resized(self, n: int) -> "ByKinds":
        return replace(self, n=n)

    @cached_property
    def _outcomes(self) -> _Outcomes:
        columns = [np.concatenate(column) for column in zip(*self.kinds.pieces(), strict=True)]
        order = np.argsort(columns[0], kind="stable")
        return _Outcomes(*(column[order] for column in columns))

    @property
    def by_counts(self) -> bool:
        return 4 * len(self._outcomes.kind) <= self.n and not self.kinds.stops_at_a_failure

    def terms(self) -> Terms:
        _, lower, upper, timed = self._outcomes
        failures = self.n * self.failed_share if timed.any() else 0.0
        closed = ~timed & np.isfinite(lower) & np.isfinite(upper)
        ends = np.concatenate(
            [np.where(upper < np.inf, upper, lower)[~timed & ~closed], self.kinds.entry, self.kinds.cutoff]
        )
        tails, intervals = len(np.unique(ends[np.isfinite(ends)])), len(np.unique(upper[closed]))
        if any(each.period for each in self.kinds.schedules):
            failures, intervals = 0, intervals + math.ceil(min(failures, 100))
        values = len(timed) + self.n * self.failed_share * timed.any() if self.by_counts else self.n
        return Terms(values, failures, min(tails, 2 * self.n), min(intervals, self.n), self.failed_share)

    def values(self, true: Distribution) -> int:
        if not self.by_counts:
            return self.n
        kind, _, _, timed = self._outcomes
        with np.errstate(all="ignore"):
            timed_share = np.nansum((self.kinds.share[kind] * self._chances(true))[timed])
        return len(kind) + math.ceil(self.n * timed_share)

    def _log_survivals(self, true: Distribution) -> tuple[Array, Array]:
        """At the two ends of each outcome."""
        kernel, (_, lower, upper, _) = true.numeric_family.kernel, self._outcomes
        y, position = np.unique(kernel.support.y(np.append(lower, upper)), return_inverse=True)
        values = np.where(y > 0, -np.inf, 0.0)
        values[np.isfinite(y)] = kernel.log_survival(y[np.isfinite(y)], *true.working())
        return values[position[: len(lower)]], values[position[len(lower) :]]

    def _chances(self, true: Distribution) -> Array:
        """Of each outcome, given its kind; nan for a kind that has no chance of being seen."""
        kind, (first, last) = self._outcomes.kind, self._log_survivals(true)
        on_entry = np.maximum.reduceat(first, np.flatnonzero(np.diff(kind, prepend=-1)))
        chances = np.where(first > last, np.exp(first - on_entry[kind]) * -np.expm1(last - first), 0)
        return chances / np.bincount(kind, chances)[kind]

    def draw(self, true: Distribution, generator: np.random.Generator, count: int) -> Samples:
        chances = self._chances(true)
        if not np.isfinite(chances).all():
            raise NumericalError(f"units from {true!r} have no chance of being {self.description}")
        if self.by_counts:
            return self._counted(true, chances, generator, count)
        kind, shape = self._kind_of_units(generator, count), (count, self.n)
        # The chances of each kind add up to 1, so those of kind k fill the stretch from k to k + 1.
        outcome = np.searchsorted(np.cumsum(chances), kind + generator.random(shape), side="right")
        kinds = self._outcomes.kind
        every = np.arange(len(self.kinds.share))
        outcome = np.clip(outcome, kinds.searchsorted(every)[kind], kinds.searchsorted(every + 1)[kind] - 1)
        lower, upper = self._ends(true, outcome, self._outcomes.timed[outcome], generator)
        if self.kinds.stops_at_a_failure:
            self._stop(lower, upper, self.kinds.stratum[kind[0]])
        return self._samples(true, lower, upper, kind, None)

    def _allotted(self) -> Rows:
        """The units in each stratum, by the largest remainders."""
        exact = self.n * np.bincount(self.kinds.stratum, self.kinds.share)
        units = np.floor(exact + 1e-9).astype(np.intp)
        units[np.argsort(units - exact, kind="stable")[: self.n - units.sum()]] += 1
        return units

    def _strata(self) -> list[tuple[int, Rows, Array]]:
        """The number of units, the kinds and their shares of it."""
        members = (np.flatnonzero(self.kinds.stratum == i) for i in range(len(self.kinds.failure_fraction)))
        pairs = zip(self._allotted().tolist(), members, strict=True)
        return [(units, own, self.kinds.share[own] / self.kinds.share[own].sum()) for units, own in pairs]

    def _kind_of_units(self, generator: np.random.Generator, count: int) -> Rows:
        columns = []
        for units, own, share in self._strata():
            if self.n == self.observed_n:
                position = (np.arange(units) + generator.random((count, 1))) / units
            else:
                position = generator.random((count, units))
            columns.append(own.take(np.searchsorted(np.cumsum(share), position, side="right"), mode="clip"))
        return np.hstack(columns)

    def _units_of_kinds(self, generator: np.random.Generator, count: int) -> Rows:
        found = np.empty((count, len(self.kinds.share)), np.intp)
        for units, own, share in self._strata():
            if self.n == self.observed_n:
                # Systematic sampling: a fraction of a unit is there with that probability.
                reached = np.minimum(np.floor(units * np.cumsum(share) + generator.random((count, 1))), units)
                reached[:, -1] = units
                found[:, own] = np.diff(reached, prepend=0)
            else:
                found[:, own] = generator.multinomial(units, share, count)
        return found

    def _counted(
        self, true: Distribution, chances: Array, generator: np.random.Generator, count: int
    ) -> Samples:
        """A column for each failure with a time of its own, and one for each other outcome."""
        kind, _, _, timed = self._outcomes
        units, counts = self._units_of_kinds(generator, count), np.empty((count, len(kind)), np.intp)
        for number, own in enumerate(np.split(np.arange(len(kind)), np.flatnonzero(np.diff(kind)) + 1)):
            counts[:, own] = generator.multinomial(units[:, number], chances[own])
        failures = counts[:, timed]
        totals = failures.sum(axis=1, keepdims=True)
        present = np.arange(totals.max()) < totals
        single = np.zeros(present.shape, np.intp)
        single[present] = np.repeat(np.tile(np.flatnonzero(timed), count), failures.ravel())
        # Padding has no weight. It repeats an outcome with no time of its own, if there is one.
        single[~present] = np.argmin(timed)
        shared = np.flatnonzero(~timed & counts.any(axis=0))
        outcome = np.hstack([single, np.broadcast_to(shared, (count, len(shared)))])
        lower, upper = self._ends(true, outcome, timed[outcome], generator)
        return self._samples(true, lower, upper, kind[outcome], np.hstack([present, counts[:, shared]]))

    def _ends(
        self, true: Distribution, outcome: Rows, timed: Mask, generator: np.random.Generator
    ) -> tuple[Array, Array]:
        """In `y`, for units with these outcomes."""
        support, (kind, first, last, _) = true.numeric_family.kernel.support, self._outcomes
        lower, upper, own = support.y(first)[outcome], support.y(last)[outcome], outcome[timed]
        opening, closing = (each[own] for each in self._log_survivals(true))
        y = np.clip(lives_between(true, opening, closing, generator), lower[timed], upper[timed])
        before, after = y, y.copy()
        for number, (times, _, period) in enumerate(self.kinds.schedules):
            if period:
                late = (self.kinds.schedule[kind[own]] == number) & (first[own] >= times[-1])
                found = times[-1] + period * np.ceil((support.x(y[late]) - times[-1]) / period)
                after[late] = support.y(np.minimum(found, last[own[late]]))
                before[late] = support.y(np.maximum(found - period, first[own[late]]))
        lower[timed], upper[timed] = before, after
        return lower, upper

    def _stop(self, lower: Array, upper: Array, stratum: Rows) -> None:
        """Censors each stratum at the age of the failure that stops it, if that comes."""
        for number, fraction in enumerate(self.kinds.failure_fraction):
            own = np.flatnonzero(stratum == number)
            if fraction < 1 and len(own):
                last = failures_to_wait_for(fraction, len(own)) - 1
                stop = np.partition(upper[:, own], last, axis=1)[:, last, None]
                upper[:, own] = np.where(upper[:, own] > stop, np.inf, upper[:, own])
                lower[:, own] = np.minimum(lower[:, own], stop)

    def _samples(self, true: Distribution, lower: Array, upper: Array, kind: Rows, weights: Any) -> Samples:
        y, entry, cutoff = true.numeric_family.kernel.support.y, self.kinds.entry, self.kinds.cutoff
        entries = y(entry)[kind] if (entry > -np.inf).any() else None
        return Samples(
            lower if entries is None else np.maximum(lower, entries),
            upper,
            None if weights is None else weights.astype(float),
            entries,
            cutoff=y(cutoff)[kind] if (cutoff < np.inf).any() else None,
        )


def failures_to_wait_for(fraction: float, units: int) -> int:
    return max(1, math.ceil(round(fraction * units, 6)))

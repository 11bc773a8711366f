"""Samples in `y`, and their units sorted by the kind of term that each adds to the likelihood."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple

import numpy as np

from lifederive.core.types import Array, Mask, Rows

Kind = Literal["density", "survival", "cdf", "interval"]

_GLANCE = 4000  # If so many values have no ties, sorting all of them to find some is wasted.


def take(array: Any, rows: Any, columns: Any = slice(None)) -> Any:
    """Part of an array that may be None, or have one row that all replications share."""
    if array is None:
        return None
    return array[:, columns] if len(array) == 1 else array[rows, columns]


@dataclass(frozen=True)
class Samples:
    """Arrays of replications x units. `weights`, `entry` and `cutoff` may have one row for all.

    A unit failed between `lower` and `upper`, which are equal for an exact time and infinite at an open end.
    It is in the sample only because it failed after `entry` and by `cutoff`, which are infinite for none.
    """

    lower: Array
    upper: Array
    weights: Array | None = None
    entry: Array | None = None
    design: Array | None = None
    """Units x coefficients: the location of a unit is its row times the coefficients."""
    width: Array | None = None
    """`upper - lower`, where it is known better than that difference gives it."""
    cutoff: Array | None = None
    """Never below `upper`."""
    moments: dict[Any, Any] = field(default_factory=dict, init=False)
    """Where estimating equations keep what the next family fitted to these samples will need too."""

    def select(self, rows: Any, columns: Any = slice(None)) -> "Samples":
        names = vars(self).keys() - {"design", "moments"}
        parts = {name: take(getattr(self, name), rows, columns) for name in names}
        if self.upper is self.lower:
            parts["upper"] = parts["lower"]
        return replace(self, **parts, design=None if self.design is None else self.design[columns])

    def is_complete(self) -> bool:
        """Whether these are plain failure times, as the estimating equations of a family expect."""
        plain = self.weights is None and self.entry is None and self.cutoff is None and self.design is None
        return plain and (self.upper is self.lower or np.array_equal(self.lower, self.upper))

    def bounding_upper(self) -> Array:
        """`upper`, but inf where an interval ends at its cutoff: a longer life would explain it as well."""
        if self.cutoff is None:
            return self.upper
        return np.where((self.upper >= self.cutoff) & (self.lower < self.upper), np.inf, self.upper)


class Group(NamedTuple):
    """Units of one kind. Truncation is the chance of being seen at all, with `sign` -1."""

    kind: Kind
    sign: int
    members: Mask
    ends: tuple[Array, ...]
    """The `y` of each unit; for intervals, the lower ends and the widths."""


def groups(samples: Samples) -> Iterator[Group]:
    lower, upper, entry = samples.lower, samples.upper, samples.entry
    counted = np.True_ if samples.weights is None else samples.weights > 0
    # A nan counts as exact, so that it spoils its fit rather than drops out of it.
    exact = ~(lower < upper)
    found = [Group("density", 1, exact & counted, (upper,))]
    if entry is not None:
        entry = np.broadcast_to(entry, lower.shape)
    if samples.cutoff is not None:
        first = np.full(lower.shape, -np.inf) if entry is None else entry
        found += _windows(first, np.broadcast_to(samples.cutoff, lower.shape), counted)
    elif entry is not None:
        found.append(Group("survival", -1, (entry > -np.inf) & counted, (entry,)))
    if not exact.all():
        if entry is not None:
            # A unit that was alive on entry cannot have failed before it.
            lower = np.maximum(lower, entry)
        from_below, from_above = (lower > -np.inf) & counted, (upper < np.inf) & counted
        found += [
            Group("survival", 1, from_below & ~from_above, (lower,)),
            Group("cdf", 1, from_above & ~from_below, (upper,)),
        ]
        if (between := from_below & from_above & ~exact).any():
            width = upper - lower
            if samples.width is not None:
                width = np.where(lower > samples.lower, width, samples.width)
            found.append(Group("interval", 1, between, (lower, width)))
    return (group for group in found if group.members.any())


def _windows(entry: Array, cutoff: Array, counted: Any) -> list[Group]:
    late, cut = (entry > -np.inf) & counted, (cutoff < np.inf) & counted
    return [
        Group("survival", -1, late & ~cut, (entry,)),
        Group("cdf", -1, cut & ~late, (cutoff,)),
        Group("interval", -1, late & cut, (entry, cutoff - entry)),
    ]


class Part(NamedTuple):
    """A group packed into dense arrays, whose gaps have weight 0. Any of them may have one row for all."""

    kind: Kind
    sign: int
    ends: tuple[Array, ...]
    weights: Array
    """These carry the sign."""
    design: Array | None


def pack(group: Group, samples: Samples) -> Part:
    """The group's units side by side, with ties merged so that each is evaluated once."""
    members, design = group.members, samples.design
    if group.kind == "density" and members.all():
        weights = np.ones((1, members.shape[1])) if samples.weights is None else samples.weights
        return Part(group.kind, group.sign, group.ends, weights, None if design is None else design[None])

    source, filled = _side_by_side(members)
    weights = np.where(filled, float(group.sign), 0.0)
    if samples.weights is not None:
        weights *= np.broadcast_to(samples.weights, members.shape).take(source)
    ends = tuple(end.take(source) for end in group.ends)
    part = Part(
        group.kind, group.sign, ends, weights, None if design is None else design[source % len(design)]
    )
    return part if group.kind == "density" else _merge_ties(part)


def _side_by_side(members: Mask) -> tuple[Rows, Mask]:
    """Flat positions of each row's members, padded to one width, and which of them are not padding."""
    index = np.flatnonzero(members)
    if len(members) == 1:
        return index[None], np.ones((1, len(index)), bool)
    counts = np.count_nonzero(members, axis=1)
    filled = np.arange(counts.max()) < counts[:, None]
    # Padding repeats a real unit, from its own row if there is one, so that its terms stay finite.
    first = index[np.minimum(np.cumsum(counts) - counts, len(index) - 1)]
    source = np.repeat(first[:, None], filled.shape[1], axis=1)
    source[filled] = index
    return source, filled


def _merge_ties(part: Part) -> Part:
    keys = [*part.ends, *(() if part.design is None else np.moveaxis(part.design, 2, 0))]
    if all((key == key[:, :1]).all() for key in keys):
        design = None if part.design is None else part.design[:, :1]
        ends = tuple(end[:, :1] for end in part.ends)
        return Part(part.kind, part.sign, ends, part.weights.sum(axis=1, keepdims=True), design)

    replications, width = part.weights.shape
    label = np.zeros(part.weights.size, np.intp)
    for key in keys:
        if len(np.unique(key.flat[:_GLANCE])) == _GLANCE or len(values := np.unique(key)) > width / 2:
            return part
        combined = label * len(values) + np.searchsorted(values, key.ravel())
        _, first, label = np.unique(combined, return_index=True, return_inverse=True)
    if len(first) > width:
        return part
    cell = label + len(first) * np.repeat(np.arange(replications), width)
    weights: Any = np.bincount(cell, part.weights.ravel(), replications * len(first)).reshape(
        replications, -1
    )
    design = None if part.design is None else part.design.reshape(len(label), -1)[first][None]
    return Part(part.kind, part.sign, tuple(end.take(first)[None] for end in part.ends), weights, design)

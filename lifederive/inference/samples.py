"""Samples in `y`, and their units sorted by the kind of term that each adds to the likelihood."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple

import numpy as np

from lifederive.core.types import Array, Mask

Kind = Literal["density", "survival", "cdf", "interval"]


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
    shared: dict[Any, Any] = field(default_factory=dict, init=False)
    """Where a fit keeps what the next family fitted to these samples will need too."""

    @classmethod
    def joined(cls, chunks: Sequence["Samples"]) -> "Samples":
        """The replications of several draws of one test. A narrower one is padded with units of no weight."""
        first, width = chunks[0], max(chunk.lower.shape[1] for chunk in chunks)
        if len(chunks) == 1:
            return first

        def join(name: str) -> Any:
            arrays = [getattr(chunk, name) for chunk in chunks]
            if arrays[0] is None or (
                name not in ("lower", "upper") and len(first.lower) > 1 == len(arrays[0])
            ):
                return arrays[0]
            mode: Any = "constant" if name == "weights" else "edge"
            gaps = (((0, 0), (0, width - array.shape[1])) for array in arrays)
            return np.concatenate(
                [np.pad(a, gap, mode) if gap[1][1] else a for a, gap in zip(arrays, gaps, strict=True)]
            )

        lower = join("lower")
        upper = lower if first.upper is first.lower else join("upper")
        return cls(lower, upper, join("weights"), join("entry"), first.design, join("width"), join("cutoff"))

    def select(self, rows: Any, columns: Any = slice(None)) -> "Samples":
        names = vars(self).keys() - {"design", "shared"}
        parts = {name: take(getattr(self, name), rows, columns) for name in names}
        if self.upper is self.lower:
            parts["upper"] = parts["lower"]
        return replace(self, **parts, design=None if self.design is None else self.design[columns])

    def ended(self) -> "Samples":
        """A unit that never fails, and was never to be withdrawn, is a survivor at the last age seen."""
        if not (endless := self.lower == np.inf).any():
            return self
        last = self.lower.max(axis=1, where=~endless & self.counted(), initial=-np.inf, keepdims=True)
        return replace(
            self, lower=np.where(endless, last, self.lower), upper=np.where(endless, np.inf, self.upper)
        )

    def is_complete(self) -> bool:
        """Whether these are plain failure times, as the estimating equations of a family expect."""
        plain = self.weights is None and self.entry is None and self.cutoff is None and self.design is None
        return plain and (self.upper is self.lower or np.array_equal(self.lower, self.upper))

    def counted(self) -> Any:
        """A mask of the units that have any weight, or True for all."""
        return True if self.weights is None else self.weights > 0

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


def groups(samples: Samples) -> list[Group]:
    lower, upper, entry = samples.lower, samples.upper, samples.entry
    # A nan counts as exact, so that it spoils its fit rather than drops out of it.
    censored = lower < upper
    found = [Group("density", 1, ~censored, (upper,))]
    if entry is not None:
        entry = np.broadcast_to(entry, lower.shape)
    if samples.cutoff is not None:
        first = np.full(lower.shape, -np.inf) if entry is None else entry
        found += _windows(first, np.broadcast_to(samples.cutoff, lower.shape))
    elif entry is not None:
        found.append(Group("survival", -1, entry > -np.inf, (entry,)))
    if entry is not None:
        # A unit that was alive on entry cannot have failed before it.
        lower = np.maximum(lower, entry)
    closed, from_below = censored & (upper < np.inf), lower > -np.inf
    found.append(Group("survival", 1, (censored ^ closed) & from_below, (lower,)))
    if np.count_nonzero(closed):
        width = upper - lower
        if samples.width is not None:
            width = np.where(lower > samples.lower, width, samples.width)
        found.append(Group("cdf", 1, closed & ~from_below, (upper,)))
        found.append(Group("interval", 1, closed & from_below, (lower, width)))
    if samples.weights is not None and np.count_nonzero(samples.weights) < samples.weights.size:
        counted = samples.weights > 0
        found = [group._replace(members=group.members & counted) for group in found]
    return [group for group in found if np.count_nonzero(group.members)]


def _windows(entry: Array, cutoff: Array) -> list[Group]:
    late, cut = entry > -np.inf, cutoff < np.inf
    return [
        Group("survival", -1, late & ~cut, (entry,)),
        Group("cdf", -1, cut & ~late, (cutoff,)),
        Group("interval", -1, late & cut, (entry, cutoff - entry)),
    ]

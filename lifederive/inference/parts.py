"""The groups of a sample packed into dense arrays, which every family that is fitted to it shares."""

from typing import Any, NamedTuple

import numpy as np

from lifederive.core.types import Array, Mask, Rows
from lifederive.inference.samples import Group, Kind, Samples, groups

_GLANCE = 4000  # If so many values have no ties, sorting all of them to find some is wasted.
_FEW = 64  # Distinct ages, among which a search is quick.
_ONE = np.ones((1, 1))
_CELLS = 2**14  # Of the table in which the position of a tied value is looked up.


class Part(NamedTuple):
    """A group packed into dense arrays, whose gaps have weight 0. Any of them may have one row for all."""

    kind: Kind
    sign: int
    ends: tuple[Array, ...]
    weights: Array
    """These carry the sign."""
    design: Array | None


def parts_of(samples: Samples) -> list[Part]:
    if "parts" not in samples.shared:
        if samples.upper is samples.lower and samples.is_complete():
            found = [Part("density", 1, (samples.lower,), _ONE.repeat(samples.lower.shape[1], axis=1), None)]
        else:
            pack = _pack_one if len(samples.lower) == 1 else _pack_many
            found = [pack(group, samples) for group in groups(samples)]
        samples.shared["parts"] = found
    return samples.shared["parts"]


def _pack_one(group: Group, samples: Samples) -> Part:
    """The group's units side by side, with ties merged so that each is evaluated once."""
    kind, sign, members, ends = group
    columns = members[0].nonzero()[0]
    ends = tuple([end.take(columns)[None] for end in ends])
    weights = (
        _ONE.repeat(len(columns), axis=1) if samples.weights is None else samples.weights.take(columns)[None]
    )
    design = None if samples.design is None else samples.design[None, columns]
    part = Part(kind, sign, ends, weights if sign > 0 else -weights, design)
    first = ends[0][0, :_GLANCE].tolist()
    return part if kind == "density" or 4 * len(set(first)) > 3 * len(first) else _merge_ties(part)


def _pack_many(group: Group, samples: Samples) -> Part:
    """The same for each replication."""
    members, design = group.members, samples.design
    if group.kind == "density" and members.all():
        weights = np.ones((1, members.shape[1])) if samples.weights is None else samples.weights
        return Part(group.kind, group.sign, group.ends, weights, None if design is None else design[None])
    windows = (samples.entry, samples.cutoff, samples.weights)
    if group.sign < 0 and all(column is None or len(column) == 1 for column in windows):
        ends = tuple(end[:1] for end in group.ends)
        return _pack_one(Group(group.kind, group.sign, members[:1], ends), samples)

    source, filled = _side_by_side(members)
    weights = np.multiply(filled, group.sign, dtype=float)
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
    starts = np.searchsorted(index, members.shape[1] * np.arange(len(members) + 1))
    counts = np.diff(starts)[:, None]
    places = np.arange(counts.max())
    filled = places < counts
    # Padding repeats a real unit, from its own row if there is one, so that its terms stay finite.
    return index.take(starts[:-1, None] + places * filled, mode="clip"), filled


def _merge_ties(part: Part) -> Part:
    keys = [*part.ends, *(() if part.design is None else np.moveaxis(part.design, 2, 0))]
    if all((key[:, -1] == key[:, 0]).all() and (key == key[:, :1]).all() for key in keys):
        design = None if part.design is None else part.design[:, :1]
        ends = tuple(end[:, :1] for end in part.ends)
        return Part(part.kind, part.sign, ends, part.weights.sum(axis=1, keepdims=True), design)

    replications, width = part.weights.shape
    # One row of ages for all is worth a few more columns, but many are not worth the search.
    most = max(width // 2, min(width + width // 4, _FEW))
    label, distinct = np.zeros(1, np.intp), 1
    for key in keys:
        if (labelled := _labels(key.ravel(), most)) is None:
            return part
        own, count = labelled
        if distinct > 1:
            combinations, own = np.unique(label * count + own, return_inverse=True)
            count = len(combinations)
        label, distinct = own, count
    if distinct > max(most, width):
        return part
    example = np.empty(distinct, np.intp)
    example[label] = np.arange(len(label))
    cell = label.reshape(replications, width) + distinct * np.arange(replications)[:, None]
    weights: Any = np.bincount(cell.ravel(), part.weights.ravel(), replications * distinct)
    design = None if part.design is None else part.design.reshape(len(label), -1)[example][None]
    ends = tuple(end.take(example)[None] for end in part.ends)
    return Part(part.kind, part.sign, ends, weights.reshape(replications, -1), design)


def _labels(key: Array, most: int) -> tuple[Rows, int] | None:
    """The rank of each value among the distinct ones, and their number; None if there are too many."""
    values = np.unique(key[:_GLANCE])
    if len(values) > min(most, _GLANCE - 1):
        return None
    if len(key) > _GLANCE and 0 < (span := values[-1] - values[0]) < np.inf:
        # The first values usually show all of them, and a table is ten times as fast as a search.
        table, scale = np.zeros(_CELLS + 1, np.intp), _CELLS / span
        table.put(((values - values[0]) * scale).astype(np.intp), np.arange(len(values)), mode="clip")
        label = table.take(((key - values[0]) * scale).astype(np.intp), mode="clip")
        if (values.take(label) == key).all():
            return label, len(values)
    values = np.unique(key)
    return None if len(values) > most else (np.searchsorted(values, key), len(values))

"""Nodes for the stretches into which an integral is cut. Each rule comes with a coarser one."""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..numbers import special as sf
from ..numbers.number import Array, Real, combine, plain, stack, total, where
from .kinds import Index

LONGEST_GAUSS = 16.0
"""The size of a panel is its length over the distance in which its integrand changes."""
_LONGEST_PART = 2.0
_GAUSS_LOG_ERROR = 15
"""Half the log of the accuracy for which the coarser rule's order is chosen."""
NO_END = 1e9
"""In u, beyond every node."""
_STRETCHED_FROM = 66
"""From this t on, nodes spread doubly exponentially, to reach the mass of a tail that falls as a power."""
_PAST_AN_END = 4.5
"""So far beyond a finite end, in t, a node is within 1e-40 of it."""


class Sums(NamedTuple):
    """Which nodes the finer rule adds up, which the coarser, and at which a panel's nodes stop."""

    fine: Index
    coarse: Index
    outermost: Index

    @classmethod
    def of(cls, in_fine: NDArray[np.bool_], in_coarse: Index, outermost: NDArray[np.bool_]) -> "Sums":
        """`in_coarse` is how many times each node counts."""
        coarse = np.repeat(np.arange(len(in_coarse)), in_coarse)
        return cls(np.flatnonzero(in_fine), coarse, np.flatnonzero(outermost))

    def totals(self, terms: Real) -> list[Real]:
        """The sum of each row twice, along a new last axis: by the finer rule, and by the coarser.

        Whatever is computed from both shows its own error of quadrature in their difference.
        """
        cut_off = 100 * abs(plain(picked(terms, self.outermost))).sum(axis=-1)
        both = stack([total(picked(terms, self.fine)), total(picked(terms, self.coarse)) + cut_off], axis=-1)
        return [both[row] for row in range(both.shape[0])]


def picked(values: Real, index: Index) -> Real:
    """Along the last axis. Unlike a subscript, this leaves rows that NumPy sums pairwise."""
    return combine(lambda part: part.take(index, axis=-1), values)


@cache
def _gauss_pair(order: int, parts: int) -> Array:
    """Rows: nodes in (0, 1), their weights, and whether each belongs to the rule of one order more."""
    rules = [np.polynomial.legendre.leggauss(count) for count in (order + 1, order)]
    nodes, weights = (np.concatenate(each) / (2 * parts) for each in zip(*rules, strict=True))
    shifted = nodes + (np.arange(parts)[:, None] + 0.5) / parts
    return np.array(
        [shifted.ravel(), np.tile(weights, parts), np.tile(np.arange(len(nodes)) <= order, parts)]
    )


def gauss_nodes(sizes: Array, level: int) -> tuple[Index, Array, Array, NDArray[np.bool_]]:
    """The panel of each node, its place and weight as shares of the length, and whether it is a finer one."""
    parts = np.maximum(np.ceil(sizes / _LONGEST_PART), 1)
    # The error falls with the ellipse that reaches a singularity at a distance of 1 (Bernstein).
    orders = np.ceil(_GAUSS_LOG_ERROR / np.arcsinh(2 * parts / np.maximum(sizes, 1e-9))) + max(level - 1, 0)
    counts = zip(
        orders.astype(int).tolist(), (parts * 2 ** max(level - 1, 0)).astype(int).tolist(), strict=True
    )
    rules = [_gauss_pair(*each) for each in counts]
    places, weights, finer = np.concatenate(rules, axis=1)
    return np.repeat(np.arange(len(sizes)), [rule.shape[1] for rule in rules]), places, weights, finer > 0


class Placed(NamedTuple):
    """u and its derivative. Past an end, `anchor` is -1 or 1 for it, and `offset` is u less that end."""

    u: Real
    slope: Real
    anchor: Index
    offset: Real


def within_ends(t: Real, first: Real | None, last: Real | None) -> Placed:
    """u follows t between `first` and `last`, and closes in on each doubly fast."""
    v, slope = t, 1.0
    if np.max(abs(plain(t)), initial=0) > _STRETCHED_FROM - 10:
        up, down = np.exp(t - _STRETCHED_FROM), np.exp(-t - _STRETCHED_FROM)
        v, slope = t + up - down, 1 + up + down
    if first is not None:
        growth = np.exp(np.ceil(plain(first)) - t)
        v, slope = v - growth, slope + growth
    if last is not None:
        growth = np.exp(t - np.floor(plain(last)))
        v, slope = v + growth, slope + growth
    # Each node is measured from the end that it has passed, so that nothing large cancels.
    base, anchor, offset = v, np.zeros(np.shape(plain(t)), np.intp), 0.0
    for end, side in ((first, -1), (last, 1)):
        if end is not None:
            passed = side * plain(v - end) > 0
            base, anchor = where(passed, end, base), np.where(passed, side, anchor)
            offset, slope = offset - side * sf.softplus(-abs(v - end)), slope * sf.expit(side * (end - v))
    return Placed(
        base + offset,
        slope if first is None or last is None else slope * -np.expm1(first - last),
        anchor,
        offset,
    )


def reach_to(end: Array) -> Array:
    """The greatest t that an upper `end` needs."""
    return np.floor(end) + _PAST_AN_END

"""A value with its derivatives up to a chosen order, and the one chain rule that combines them."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from itertools import combinations_with_replacement, product
from typing import NamedTuple

import numpy as np

from .linear import is_zero, sum_of_products
from .number import Array, Real, plain, where

Index = tuple[int, ...]
"""The variables of one derivative: (0, 0, 1) is twice in the first and once in the second."""


@cache
def indices(size: int, order: int) -> tuple[Index, ...]:
    """The distinct derivatives of one order in `size` variables, as a jet stores them."""
    return tuple(combinations_with_replacement(range(size), order))


@cache
def _position(size: int, index: Index) -> int:
    return indices(size, len(index)).index(tuple(sorted(index)))


class Jet(NamedTuple):
    """`levels[m]` holds the derivatives of order m, each once, in the order of `indices`.

    Entries are any kind of number and broadcast against each other. The integer 0 marks a derivative
    that vanishes identically, and costs nothing in the chain rule.
    """

    levels: Sequence[Sequence[Real]]

    @classmethod
    def linear(cls, value: Real, gradient: Sequence[Real], order: int) -> "Jet":
        """Of a function with no curvature."""
        higher = ((0,) * len(indices(len(gradient), m)) for m in range(2, order + 1))
        return cls(((value,), tuple(gradient), *higher)[: order + 1])

    @classmethod
    def variable(cls, value: Real, position: int, size: int, order: int) -> "Jet":
        return cls.linear(value, [int(i == position) for i in range(size)], order)

    @property
    def order(self) -> int:
        return len(self.levels) - 1

    @property
    def size(self) -> int:
        """The number of variables; 0 for a bare value."""
        return len(self.levels[1]) if self.order else 0

    @property
    def value(self) -> Real:
        return self.levels[0][0]

    @property
    def gradient(self) -> Sequence[Real]:
        return self.levels[1]

    @property
    def hessian(self) -> list[list[Real]]:
        variables = range(self.size)
        return [[self.derivative(i, j) for j in variables] for i in variables]

    def derivative(self, *index: int) -> Real:
        return self.levels[len(index)][_position(len(self.levels[1]), index)] if index else self.value

    @property
    def entries(self) -> list[Real]:
        return [entry for level in self.levels for entry in level]

    def with_entries(self, entries: Sequence[Real]) -> "Jet":
        """A jet of the same size and order."""
        remaining = iter(entries)
        return Jet([[next(remaining) for _ in level] for level in self.levels])

    def with_value(self, value: Real) -> "Jet":
        return Jet([(value,), *self.levels[1:]])

    def mapped(self, function: Callable[[Real], Real]) -> "Jet":
        return Jet([[function(entry) for entry in level] for level in self.levels])

    def plus(self, other: "Jet", factor: Real = 1) -> "Jet":
        """This plus a constant `factor` times `other`."""
        pairs = zip(self.entries, other.entries, strict=True)
        return self.with_entries([sum_of_products([(own,), (factor, added)]) for own, added in pairs])

    def tensor(self, order: int, shape: tuple[int, ...] = ()) -> Array:
        """The derivatives of one order in doubles, as a full symmetric array followed by the axes `shape`."""
        full = np.empty((self.size,) * order + shape)
        for index in product(range(self.size), repeat=order):
            full[index] = plain(self.derivative(*index))
        return full


def _partitions(index: Index) -> Iterator[list[Index]]:
    if not index:
        yield []
        return
    for rest in _partitions(index[1:]):
        yield [index[:1], *rest]
        for i, block in enumerate(rest):
            yield [*rest[:i], index[:1] + block, *rest[i + 1 :]]


@cache
def _chain_terms(outer_size: int, size: int, index: Index) -> list[list[tuple[int, int, int]]]:
    """Each product of Faa di Bruno's formula, as (jet, order, position); the outer jet is the last."""
    return [
        [
            (outer_size, len(blocks), _position(outer_size, through)),
            *((i, len(block), _position(size, block)) for i, block in zip(through, blocks, strict=True)),
        ]
        for blocks in _partitions(index)
        for through in product(range(outer_size), repeat=len(blocks))
    ]


def compose(outer: Jet, inner: Sequence[Jet]) -> Jet:
    """The chain rule. `outer` is in its own variables, each of which is one of the `inner` functions."""
    jets, size = [*(jet.levels for jet in inner), outer.levels], inner[0].size

    def derivative(index: Index) -> Real:
        terms = _chain_terms(len(inner), size, index)
        return sum_of_products([jets[i][order][position] for i, order, position in term] for term in terms)

    orders = range(1, min(outer.order, inner[0].order) + 1)
    return Jet([(outer.value,), *([derivative(index) for index in indices(size, m)] for m in orders)])


def relative_exponential(logarithm: Jet) -> Jet:
    """The derivatives of f over f, from those of log f."""
    return compose(Jet([(1,)] * (logarithm.order + 1)), [logarithm])


def logarithm(relative: Jet, value: Real) -> Jet:
    """The reverse of `relative_exponential`, for a function whose log is `value`."""
    slopes = [((-1) ** m * math.factorial(m),) for m in range(relative.order)]
    return compose(Jet([(value,), *slopes]), [relative])


def log_of_sum(pieces: Sequence[Jet], shares: Sequence[Real], value: Real) -> Jet:
    """The log of a sum, whose `value` is known, from the logs of its pieces and their signed shares of it."""
    if not pieces[0].order:
        return Jet([(value,)])
    # A piece that has underflowed adds nothing, whatever its derivatives have become.
    pieces = [_without(piece, plain(share) == 0) for piece, share in zip(pieces, shares, strict=True)]

    def mean(entries: Sequence[Real]) -> Real:
        return sum_of_products(zip(shares, entries, strict=True))

    # Taken about the mean gradient, the higher derivatives do not cancel.
    gradient = [mean(slopes) for slopes in zip(*(piece.gradient for piece in pieces), strict=True)]
    trend = Jet.linear(0, gradient, pieces[0].order)
    centred = [relative_exponential(piece.with_value(0).plus(trend, -1)) for piece in pieces]
    higher = [
        list(map(mean, zip(*level, strict=True)))
        for level in zip(*(c.levels[2:] for c in centred), strict=True)
    ]
    return logarithm(Jet([(1,), [0] * len(gradient), *higher]), value).plus(trend)


def log_of_difference(larger: Jet, smaller: Jet, odds: Real, value: Real) -> Jet:
    """The same for two probabilities, where `odds` is the smaller over their difference."""
    if not larger.order:
        return Jet([(value,)])
    # Taken about the larger, nothing cancels when both are all but 1 and the odds are vast.
    ratio = relative_exponential(_without(smaller.plus(larger, -1), plain(odds) == 0))
    remainder = ratio.mapped(lambda entry: 0 if is_zero(entry) else -odds * entry)
    return logarithm(remainder, value).plus(larger.with_value(0))


def _without(jet: Jet, absent: Real) -> Jet:
    if not np.any(absent):
        return jet
    return jet.mapped(lambda entry: 0 if is_zero(entry) else where(absent, 0.0, entry))

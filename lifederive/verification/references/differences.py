"""Gradients and Hessians by central differences, with a step so small that they keep some 45 digits."""

from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import combinations
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from lifederive.verification.references.expressions import Point
from lifederive.verification.references.number import Matrix, Mpf, mp

T = TypeVar("T")

_STEP_BITS = 84
STEP = mp.ldexp(1, -_STEP_BITS)


class Differences(NamedTuple):
    value: Mpf
    gradient: list[Mpf]
    hessian: list[Mpf]
    """The diagonal, then the entries above it; `symmetric` makes it a matrix."""


class Stencil(Generic[T]):
    """The neighbours `move(offsets)` of a point with `size` coordinates, `bits` nearer than usual."""

    def __init__(self, size: int, move: Callable[[list[Mpf]], T], bits: int = 0) -> None:
        self._size, self._move, self._bits = size, move, bits
        self._pairs = list(combinations(range(size), 2))
        self._step, self._over_step = (mp.ldexp(1, side * (_STEP_BITS + bits)) for side in (-1, 1))
        self._centre = move([mp.zero] * size)
        self._sides = [self._both_ways((i,)) for i in range(size)]
        self._finer: dict[int, Stencil[T]] = {}

    def _both_ways(self, moved: Sequence[int]) -> list[T]:
        with mp.extraprec(2 * self._bits):
            counts = [moved.count(i) - moved.count(~i) for i in range(self._size)]
            return [self._move([count * step for count in counts]) for step in (self._step, -self._step)]

    @cached_property
    def _diagonals(self) -> list[list[T]]:
        return [self._both_ways(pair) for pair in self._pairs]

    def near(self, point: Point) -> "Stencil[T]":
        """One whose neighbours leave `point` on the same side of every end and break."""
        bits = point.bits - point.bits % 16
        if bits and bits not in self._finer:
            self._finer[bits] = Stencil(self._size, self._move, bits)
        return self._finer.get(bits, self)

    def gradient(self, function: Callable[[T], Mpf]) -> list[Mpf]:
        return [(function(up) - function(down)) * self._over_step / 2 for up, down in self._sides]

    def terms(self, function: Callable[[T], Mpf]) -> Differences:
        value, over_square = function(self._centre), self._over_step**2
        sides = [(function(up), function(down)) for up, down in (*self._sides, *self._diagonals)]
        with mp.extraprec(2 * self._bits):
            seconds = [(up - value) + (down - value) for up, down in sides]
        gradient = [(up - down) * self._over_step / 2 for up, down in sides[: self._size]]
        diagonal = [second * over_square for second in seconds[: self._size]]
        mixed = [
            (second - seconds[i] - seconds[j]) * over_square / 2
            for (i, j), second in zip(self._pairs, seconds[self._size :], strict=True)
        ]
        return Differences(value, gradient, diagonal + mixed)

    @cached_property
    def _lines(self) -> dict[tuple[int, ...], list[T]]:
        """The neighbours on both sides, along each sum of coordinates that `third` needs. ~i is minus i."""
        size = range(self._size)
        more = [*((i, i) for i in size), *((i, ~j) for i, j in self._pairs), *combinations(size, 3)]
        lines = [*((i,) for i in size), *self._pairs, *more]
        return dict(zip(lines, [*self._sides, *self._diagonals, *map(self._both_ways, more)], strict=True))

    def third(self, function: Callable[[T], Mpf]) -> Any:
        """The full array of third derivatives, which keep some 20 digits."""
        # Along v, the odd part is the gradient times v, plus a sixth of that array at (v, v, v).
        odd = {line: (function(up) - function(down)) / 2 for line, (up, down) in self._lines.items()}

        def entry(i: int, j: int, k: int) -> Mpf:
            if i == k:
                return odd[i, i] - 2 * odd[i,]
            if i == j:
                return odd[i, k] - odd[i, ~k] - 2 * odd[k,]
            if j == k:
                return odd[i, k] + odd[i, ~k] - 2 * odd[i,]
            return odd[i, j, k] - odd[i, j] - odd[i, k] - odd[j, k] + odd[i,] + odd[j,] + odd[k,]

        found = np.empty((self._size,) * 3, object)
        for index in np.ndindex(found.shape):
            found[index] = entry(*sorted(index)) * self._over_step**3
        return found


def products(vector: Sequence[Mpf]) -> list[Mpf]:
    """The outer product of a vector with itself, in the order of `Differences.hessian`."""
    return [entry * entry for entry in vector] + [first * second for first, second in combinations(vector, 2)]


def symmetric(entries: Sequence[Mpf]) -> Matrix:
    """The matrix whose entries are in the order of `Differences.hessian`."""
    size = int((2 * len(entries)) ** 0.5)
    matrix = mp.diag(entries[:size])
    for (i, j), entry in zip(combinations(range(size), 2), entries[size:], strict=True):
        matrix[i, j] = matrix[j, i] = entry
    return matrix

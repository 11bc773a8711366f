"""Gradients and Hessians by central differences, with a step so small that they keep some 45 digits."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import combinations, combinations_with_replacement, product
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
            steps = (self._step, -self._step)
            return [
                self._move([step if i in moved else mp.zero for i in range(self._size)]) for step in steps
            ]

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
        seconds = [(up - value) + (down - value) for up, down in sides]
        gradient = [(up - down) * self._over_step / 2 for up, down in sides[: self._size]]
        diagonal = [second * over_square for second in seconds[: self._size]]
        mixed = [
            (second - seconds[i] - seconds[j]) * over_square / 2
            for (i, j), second in zip(self._pairs, seconds[self._size :], strict=True)
        ]
        return Differences(value, gradient, diagonal + mixed)

    @cached_property
    def _corners(self) -> tuple[dict[tuple[int, ...], T], dict[tuple[int, ...], list[tuple[int, Any]]]]:
        """The neighbours by their steps, and for each third derivative the signs with which they count."""
        sums: dict[tuple[int, ...], list[tuple[int, Any]]] = {}
        for index in combinations_with_replacement(range(self._size), 3):
            sums[index] = [
                (math.prod(signs), tuple(np.bincount(index, signs, self._size).astype(int).tolist()))
                for signs in product((1, -1), repeat=3)
            ]
        places = {steps for terms in sums.values() for _, steps in terms}
        return {steps: self._move([count * STEP for count in steps]) for steps in places}, sums

    def third(self, function: Callable[[T], Mpf]) -> Any:
        """The full array of third derivatives, which keep some 20 digits."""
        neighbours, sums = self._corners
        values = {steps: function(neighbour) for steps, neighbour in neighbours.items()}
        found = np.empty((self._size,) * 3, object)
        for index in np.ndindex(found.shape):
            terms = (sign * values[steps] for sign, steps in sums[tuple(sorted(index))])
            found[index] = mp.fsum(terms) * (self._over_step / 2) ** 3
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

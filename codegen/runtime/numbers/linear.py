"""Algebra on small matrices held as nested lists, whose entries may be any kind of number."""

from collections.abc import Iterable, Sequence
from functools import reduce
from operator import mul

import numpy as np

from .number import Real, plain

Matrix = Sequence[Sequence[Real]]

_GOOD_PIVOT = 1e-3


def is_zero(value: Real) -> bool:
    """Whether this is the integer that marks a structural zero."""
    return isinstance(value, int) and value == 0


def sum_of_products(products: Iterable[Sequence[Real]]) -> Real:
    """Structural zeros and ones are common, and would cost as much as any other factor."""
    total: Real = 0
    for factors in products:
        if not any(map(is_zero, factors)):
            kept = [factor for factor in factors if not (isinstance(factor, int) and factor == 1)]
            term = reduce(mul, kept) if kept else 1
            total = term if is_zero(total) else total + term
    return total


def dot(first: Sequence[Real], second: Sequence[Real]) -> Real:
    return sum_of_products(zip(first, second, strict=True))


def transposed(matrix: Matrix) -> list[list[Real]]:
    return [list(row) for row in zip(*matrix, strict=True)]


def product(first: Matrix, second: Matrix) -> list[list[Real]]:
    return [[dot(row, other) for other in transposed(second)] for row in first]


def congruent(matrix: Matrix, change: Matrix) -> list[list[Real]]:
    """change' matrix change, for a symmetric matrix; the result is exactly symmetric."""
    columns, right = transposed(change), transposed(product(matrix, change))
    size = range(len(columns))
    lower = [[dot(columns[i], right[j]) for j in range(i + 1)] for i in size]
    return [[lower[max(i, j)][min(i, j)] for j in size] for i in size]


def bordered(matrix: Matrix, count: int) -> list[list[Real]]:
    """With so many more rows and columns of the identity."""
    size = len(matrix) + count
    extra = [[int(i == j) for j in range(size)] for i in range(len(matrix), size)]
    return [*([*row, *[0] * count] for row in matrix), *extra]


def inverse(matrix: Matrix, pivot: bool = True) -> list[list[Real]]:
    """By Gauss-Jordan elimination. A definite matrix needs no pivoting."""
    size = len(matrix)
    rows = [[*row, *(int(i == j) for j in range(size))] for i, row in enumerate(matrix)]
    for step in range(size):
        if pivot:
            best = max(range(step, size), key=lambda i: _merit_as_pivot(rows[i][step:size]))
            rows[step], rows[best] = rows[best], rows[step]
        divisor = rows[step][step]
        rows[step] = [0 if is_zero(entry) else entry / divisor for entry in rows[step]]
        for i in range(size):
            factor = rows[i][step]
            if i != step and not is_zero(factor):
                pairs = zip(rows[i], rows[step], strict=True)
                rows[i] = [own if is_zero(other) else own - factor * other for own, other in pairs]
    return [row[size:] for row in rows]


def _merit_as_pivot(row: Sequence[Real]) -> tuple[float, bool]:
    """Of its first entry, by its least share of the row. All that lose few digits tie."""
    own, *others = (abs(plain(entry)) for entry in row)
    with np.errstate(all="ignore"):
        share = np.fmin.reduce(np.ravel(own / sum(others, own)), initial=_GOOD_PIVOT)
    return float(share), bool(np.any(own > 0))


def ascent(gradient: Sequence[Real], hessian: Matrix) -> tuple[list[Real], bool]:
    """Newton's step, made to ascend where the Hessian is not negative definite; and whether it is."""
    size = len(gradient)
    rows = [[-entry for entry in row] + [slope] for row, slope in zip(hessian, gradient, strict=True)]
    concave = True
    for step in range(size):
        if not plain(rows[step][step]) > 0:
            concave, rows[step][step] = False, abs(rows[step][step]) + 1e-300
        for i in range(step + 1, size):
            factor = rows[i][step] / rows[step][step]
            rows[i] = [own - factor * other for own, other in zip(rows[i], rows[step], strict=True)]
    solution: list[Real] = [0] * size
    for i in reversed(range(size)):
        solution[i] = (rows[i][size] - dot(rows[i][i + 1 : size], solution[i + 1 :])) / rows[i][i]
    return solution, concave

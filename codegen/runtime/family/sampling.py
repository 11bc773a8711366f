"""Fast random draws from any family, by tabulating its quantile function."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import log_ndtr, ndtri

from ..numbers.number import Array

Curve = Callable[[Array], Array]

# A table may move a draw by this many standard normal units.
_TOLERANCE = 1e-8
# The normal score of the smallest uniform draw lies inside this.
_REACH = 8.5
# A tail that reaches this many times as far as the middle values do is heavy.
_HEAVY = 1e4
# Draws are worked in blocks that stay in the processor's cache.
_BLOCK = 16384


class _Table:
    """A function on [0, 1] as a polynomial in each cell. Where that is not close enough, it is called."""

    def __init__(
        self, function: Curve, cells: int, degree: int, allowed: Callable[[Array, Array], Array]
    ) -> None:
        """`allowed` gives the error that may be left at given points and values."""
        self._function, self._cells = function, cells
        offsets = (1 - np.cos(np.pi * (np.arange(degree + 1) + 0.5) / (degree + 1))) / 2
        nodes = (np.arange(cells) + offsets[:, None]) / cells
        differences = function(nodes.ravel()).reshape(nodes.shape)
        low, self._centre, high = differences[0, (cells * np.array([0.46, 0.5, 0.54])).astype(int)]
        self._width = high - low
        reach = abs(differences - self._centre)
        # No polynomial follows a tail that falls as a power, unless it is taken in logs.
        self._in_logs = 0 < _HEAVY * self._width < reach.max(where=reach < np.inf, initial=0)
        if self._in_logs:
            differences = np.arcsinh((differences - self._centre) / self._width)
        for order in range(1, degree + 1):
            differences[order:] = np.diff(differences[order - 1 :], axis=0) / (nodes[order:] - nodes[:-order])
        # Newton's form multiplied out, highest power first, so that a draw needs no offset into its cell.
        self._coefficients = [differences[-1]]
        for node, difference in zip(nodes[-2::-1], differences[-2::-1], strict=True):
            lowered = (-node * coefficient for coefficient in self._coefficients)
            self._coefficients = list(map(np.add, [*self._coefficients, difference], [0, *lowered]))

        # Between Chebyshev points, the error is largest at the ends of a cell.
        ends = (np.arange(cells) + np.array([[1e-6], [1 - 1e-6]])).ravel() / cells
        values = function(ends)
        good = abs(self._polynomials(ends) - values) <= allowed(ends, values) + 1e-15 * abs(values)
        self._coefficients[-1][~good.reshape(2, cells).all(axis=0)] = np.nan

    def _polynomials(self, points: Array) -> Array:
        results = np.empty(len(points))
        for start in range(0, len(points), _BLOCK):
            block, result = points[start : start + _BLOCK], results[start : start + _BLOCK]
            scratch = block * self._cells
            cell = scratch.astype(np.intp)
            self._coefficients[0].take(cell, out=result, mode="clip")
            for coefficient in self._coefficients[1:]:
                result *= block
                result += coefficient.take(cell, out=scratch, mode="clip")
        return self._centre + self._width * np.sinh(results) if self._in_logs else results

    def __call__(self, points: Array) -> Array:
        results = self._polynomials(points)
        missed = np.flatnonzero(np.isnan(results))
        if len(missed):
            results[missed] = self._function(points[missed])
        return results


class Sampler:
    """A source of random values, by inversion of a tabulated distribution."""

    def __init__(self, table: Curve) -> None:
        self._table = table

    @np.errstate(all="ignore")
    def quantile(self, p: Array) -> Array:
        return self._table(p.reshape(-1)).reshape(p.shape)

    def __call__(self, generator: np.random.Generator, size: tuple[int, ...]) -> Array:
        return self.quantile(generator.random(size))


@np.errstate(all="ignore")
def make_sampler(quantile: Callable[[Array, Any], Array], log_density: Curve) -> Sampler:
    """`quantile` takes the log of a tail probability, and whether that tail is the upper one.

    A table in the probability serves the bulk, one in its normal score the tails, and `quantile` the rest.
    """

    def score(position: Array) -> Array:
        return (2 * position - 1) * _REACH

    def allowed(z: Array, y: Array) -> Array:
        return _TOLERANCE * np.exp(-z * z / 2 - log_density(y)) / np.sqrt(2 * np.pi)

    tails = _Table(
        lambda position: quantile(log_ndtr(-abs(score(position))), position > 0.5),
        cells=256,
        degree=4,
        allowed=lambda position, y: allowed(score(position), y),
    )
    bulk = _Table(
        lambda p: tails((ndtri(np.maximum(p, 2.0**-54)) / _REACH + 1) / 2),
        cells=8192,
        degree=2,
        allowed=lambda p, y: allowed(ndtri(p), y),
    )
    return Sampler(bulk)

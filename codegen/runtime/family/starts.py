"""Starting values for any family: a table of median and spread over a grid of shapes."""

import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..numbers import special as sf
from ..numbers.number import Array
from .forms import Forms
from .peak import find_peak

# A narrow Gompertz needs a shape of exp(-1 / spread), so a lone shape goes as far as a double does.
_FAR = 40 * 1.06 ** np.arange(1, 49)
# Number of shapes -> the working values that each one takes.
_GRIDS = {
    0: np.zeros(1),
    1: np.concatenate([-_FAR, np.arange(-40, 40.1, 0.25), _FAR]),
    2: np.arange(-9, 9.1, 0.5),
    3: np.arange(-6, 6.1, 1.5),
    4: np.arange(-4, 4.1, 2.0),
}
_SCATTERED = 2000
"""With more shapes, a grid would be too large, so this many points are spread evenly over (-3, 3)."""
_LOG_SPREADS = np.arange(-45, 45.1, 0.125)
# With several shapes, a spread is matched once near each of these values of the first.
_ANCHORS = (0.0, -1.5, 1.5, 3.0, -3.0)
# Among equal matches, prefer ordinary shapes to a flat stretch near a limit.
_PENALTY = 0.02
_T = np.arange(-6, 6.01, 0.125)


def _grid(count: int) -> Array:
    if count in _GRIDS:
        return np.array(list(itertools.product(_GRIDS[count], repeat=count)))
    # Multiples of the roots of primes fill a cube evenly, and never repeat a coordinate.
    return (
        6.0 * (np.outer(np.arange(1.0, _SCATTERED + 1), np.sqrt([2, 3, 5, 7, 11, 13, 17, 19][:count])) % 1)
        - 3
    )


class StartTable:
    @np.errstate(all="ignore")
    def __init__(self, forms: Forms) -> None:
        self._has_scale = forms.has_scale
        count = len(forms.shapes)
        ordinary = forms.support.positive and all(own.is_bounded for own in forms.shape_ranges)
        # On a grid, a spread could be matched only by an absurd value of a shape such as a tail index.
        self._stretch = _stretch(forms) if count > 1 and forms.has_scale and not ordinary else np.zeros(count)
        self._is_stretched = bool(self._stretch.any())
        others = np.flatnonzero(self._stretch == 0)
        grid = _grid(len(others)) @ np.eye(count)[others]
        median, spread = _median_and_spread(forms, grid)
        known = np.isfinite(median) & (spread > 0)
        self._grid, self._median, self._log_spread = grid[known], median[known], np.log(spread[known])
        self._penalty = _PENALTY * (10 * np.arcsinh(abs(self._grid) / 10)).sum(axis=1)
        misfit = abs(self._log_spread - _LOG_SPREADS[:, None]) * (not self._is_stretched) + self._penalty
        # A shape with no bound, unlike the log of one, is far from ordinary at 3.
        anchors = np.multiply(
            _ANCHORS,
            1 if count < 2 or forms.shape_ranges[others[0]].is_bounded or not self._is_stretched else 1 / 6,
        )
        distances = (
            [0.3 * abs(self._grid[:, others[0]] - anchor) for anchor in anchors] if count > 1 else [0.0]
        )
        self._best = np.stack([(misfit + distance).argmin(axis=1) for distance in distances], axis=-1)
        self._first = np.column_stack([self._median, self._grid])[self._best[:, 0]].tolist()

    def __call__(self, median: Any, spread: Any) -> Array:
        median, log_spread = np.broadcast_arrays(median, np.log(np.fmin(np.fmax(spread, 1e-19), 1e19)))
        if not self._has_scale:
            off_centre = abs(self._median - median[..., None]) / np.exp(self._log_spread)
            misfit = abs(self._log_spread - log_spread[..., None]) + np.log1p(off_centre) + self._penalty
            return self._grid[np.argsort(misfit, axis=-1)[..., : len(_ANCHORS)]]
        rows = self._best[np.rint((log_spread - _LOG_SPREADS[0]) * 8).astype(np.intp)]
        shapes, medians = self._grid[rows], self._median[rows]
        if self._is_stretched:
            growth = log_spread[..., None] - self._log_spread[rows]
            shapes, medians = shapes + growth[..., None] * self._stretch, medians * np.exp(growth)
        return np.concatenate([(median[..., None] - medians)[..., None], shapes], axis=-1)

    def first(self, median: Any, spread: Any) -> list[Any]:
        """The components of the first candidate, for a family with a scale. Floats give floats."""
        if not isinstance(spread, float) or self._is_stretched:
            return list(np.moveaxis(self(median, spread)[..., 0, :], -1, 0))
        log_spread = math.log(min(spread, 1e19)) if spread > 1e-19 else math.log(1e-19)
        own_median, *shapes = self._first[round((log_spread - _LOG_SPREADS.item(0)) * 8)]
        return [median - own_median, *shapes]


def _median_and_spread(forms: Forms, grid: Array) -> tuple[Array, Array]:
    shapes = forms.split([0.0] * forms.has_scale + list(grid.T))[1]
    lower, median, upper = quartiles(forms, shapes, *find_peak(forms, shapes))
    return median, upper - lower


def _stretch(forms: Forms) -> Array:
    """The change in one working shape that multiplies w by e; zeros if there is none."""
    count = len(forms.shapes)
    base, w = 0.3 + 0.1 * np.arange(count), np.linspace(-2.05, 2.05, 24)
    heights = forms.height(w, forms.split([0.0, *base])[1])
    for step in (*np.eye(count), *-np.eye(count)):
        moved = forms.height(np.e * w, forms.split([0.0, *(base + step)])[1]) + 1
        if np.isfinite(heights).sum() > 2 and np.allclose(heights, moved, rtol=1e-9):
            return step
    return np.zeros(count)


def quartiles(forms: Forms, shapes: Sequence[Any], mode: Any, width: Any) -> Array:
    """Rough quartiles of w among failures, a column for each set of shapes; nan where the mass is lost."""
    mode, width, *shapes = (np.reshape(value, (-1, 1)) for value in (mode, width, *shapes))
    low, high = forms.support.interval(shapes)

    def place(t: Array) -> tuple[Array, Array]:
        """w, which closes in on a finite end, and its derivative in t."""
        distance, room = width * np.sinh(t), np.where(t < 0, low, high) - mode
        moved = np.where(np.isfinite(room), -room * np.expm1(-distance / room), distance)
        return mode + moved, width * np.cosh(t) * np.exp(-distance / room)

    w, slope = place(_T)
    density = np.exp(forms.height(w, shapes) - sf.log1mexp(forms.support.never(shapes)))
    mass = np.nan_to_num(density * slope * (_T[1] - _T[0]), posinf=0)
    below = mass.cumsum(axis=1) - mass / 2
    t = np.array([np.interp((0.25, 0.5, 0.75), row, _T) for row in below])
    return np.where(abs(mass.sum(axis=1, keepdims=True) - 1) < 0.05, place(t)[0], np.nan).T

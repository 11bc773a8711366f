"""Where a density's mass lies, whatever its parameters: every quadrature is centred on this."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..numbers.number import Array, Real, plain
from .forms import Forms

_DISTANCES = 2.0 ** np.arange(-60, 61.0)
_FIRST_GRID = np.concatenate([-_DISTANCES[::-2], [0.0], _DISTANCES[::2]])
_ZOOM = np.linspace(0, 1, 33)


def _pick(values: Array, index: Any) -> Array:
    return np.take_along_axis(values, index, axis=-1)


def find_peak(forms: Forms, shapes: Sequence[Any]) -> tuple[Any, Any]:
    """The mode of w, and about the distance on its steeper side over which the log density falls by 1."""
    columns = [np.asarray(shape, dtype=float)[..., None] for shape in shapes]

    def heights_at(grid: Array) -> Array:
        return np.fmax(forms.log_density(grid, *columns), -np.inf)

    grid = _FIRST_GRID + np.zeros(np.broadcast_shapes((1,), *(column.shape for column in columns)))
    for _ in range(14):
        heights = heights_at(grid)
        best = heights.argmax(axis=-1, keepdims=True)
        before, after = np.maximum(best - 1, 0), np.minimum(best + 1, grid.shape[-1] - 1)
        mode, top = _pick(grid, best), _pick(heights, best)
        if not np.any(top - np.minimum(_pick(heights, before), _pick(heights, after)) > 0.2):
            break
        grid = _pick(grid, before) + (_pick(grid, after) - _pick(grid, before)) * _ZOOM
    fallen = np.minimum(heights_at(mode - _DISTANCES), heights_at(mode + _DISTANCES)) < top - 0.7
    return mode[..., 0][()], _DISTANCES[fallen.argmax(axis=-1)]


def local_width(forms: Forms, w: Real, shapes: Sequence[Real], side: Any) -> Any:
    """A distance from `w`, towards `side`, over which the log density changes by about 1."""
    first, second, _ = forms.slopes(w, *shapes)
    width = np.fmin(1 / np.hypot(plain(first), np.sqrt(abs(plain(second)))), 1e30) + np.zeros(
        np.shape(plain(w))
    )
    height = forms.log_density(w, *shapes)
    # Where the density is flat, the slopes at w do not show a steep fall further on.
    for _ in range(40):
        change = plain(forms.log_density(w + side * width, *shapes) - height)
        too_far = ~(change > -4) & np.isfinite(plain(height))
        if not np.any(too_far):
            break
        width = np.where(too_far, width / 8, width)
    return width

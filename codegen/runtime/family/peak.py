"""Where a density's mass lies, whatever its parameters: every quadrature is centred on this."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..numbers.number import Array, Real, plain
from .forms import Forms, Function

_DISTANCES = 2.0 ** np.arange(-60, 61.0)
_FIRST_GRID = np.concatenate([-_DISTANCES[::-2], [0.0], _DISTANCES[::2]])
_FAR_OUT = np.outer([-1, 1], [100.0, 150.0, 200.0])
_ZOOM = np.linspace(0, 1, 33)


def _pick(values: Array, index: Any) -> Array:
    return np.take_along_axis(values, index, axis=-1)


def find_peak(forms: Forms, shapes: Sequence[Any], component: Function | None = None) -> tuple[Any, Any]:
    """The mode of w, and about the distance on its steeper side over which the log density falls by 1.

    A density may be greatest, or infinite, at a finite end. So it is first multiplied by the distance to
    that end, which makes it the density of the log of that distance.
    """
    columns = [np.asarray(shape, dtype=float)[..., None] for shape in shapes]
    low, high = forms.support.interval(columns)

    def heights_at(grid: Array) -> Array:
        heights = (component or forms.log_density)(grid, *columns)
        for gap in (grid - low, high - grid) if forms.support.ends else ():
            heights = np.where(gap > 0, heights + np.log(np.where(gap < np.inf, gap, 1)), -np.inf)
        # Within rounding of an end, a formula may give anything.
        return (
            np.where(heights < np.inf, heights, -np.inf) if forms.support.ends else np.fmax(heights, -np.inf)
        )

    grid = _FIRST_GRID + np.zeros(np.broadcast_shapes((1,), *(column.shape for column in columns)))
    if forms.support.ends:
        from_ends = [np.where(np.isfinite(end), end, 0.1) + 1.1 * grid for end in (low, high)]
        grid = np.sort(np.clip(np.concatenate([grid, *from_ends], axis=-1), low, high))
    for _ in range(14):
        heights = heights_at(grid)
        best = heights.argmax(axis=-1, keepdims=True)
        before, after = np.maximum(best - 1, 0), np.minimum(best + 1, grid.shape[-1] - 1)
        if forms.support.ends:
            # Points of the three grids may coincide.
            after = np.minimum((grid <= _pick(grid, best)).sum(axis=-1, keepdims=True), grid.shape[-1] - 1)
        mode, top = _pick(grid, best), _pick(heights, best)
        if not np.any(top - np.minimum(_pick(heights, before), _pick(heights, after)) > 0.2):
            break
        grid = _pick(grid, before) + (_pick(grid, after) - _pick(grid, before)) * _ZOOM
    fallen = np.minimum(heights_at(mode - _DISTANCES), heights_at(mode + _DISTANCES)) < top - 0.7
    return mode[..., 0][()], _DISTANCES[fallen.argmax(axis=-1)]


def faintest_power_tail(forms: Forms, shapes: Sequence[Any], centre: Any) -> float:
    """Of the tails that fall as a power of x, the least log density with which one would reach the `centre`.

    It is inf if there are none. However faint, such a tail decides which moments exist.
    """
    if not (forms.support.positive and forms.support.is_whole):
        return np.inf
    w = centre + _FAR_OUT
    heights = forms.log_density(w, *shapes) + np.zeros(w.shape)
    slopes = np.diff(heights) / np.diff(w)
    is_power = abs(slopes[:, 0] - slopes[:, 1]) < 1e-6 * abs(slopes[:, 0])
    return float((heights[:, 0] - slopes[:, 0] * _FAR_OUT[:, 0]).min(initial=np.inf, where=is_power))


def cuts(forms: Forms, shapes: Sequence[Real]) -> list[Real]:
    """Where a quadrature must be split: at each break, and at the mode of each component."""
    doubles = [plain(shape) for shape in shapes]
    return [
        *forms.support.places(shapes)[2:],
        *(find_peak(forms, doubles, own)[0] for own in forms.components),
    ]


def local_width(forms: Forms, w: Real, shapes: Sequence[Real], side: Any) -> Any:
    """A distance from `w`, towards `side`, over which the log density changes by about 1."""
    first, second, _ = forms.slopes(w, *shapes)
    size = abs(plain(w))
    width = np.fmin(1 / np.hypot(plain(first), plain(np.sqrt(abs(second)))), np.maximum(size, 1e30))
    for place in forms.support.interval(shapes) if forms.support.ends else ():
        ahead = side * plain(place - w)
        width = np.where(ahead > 0, np.minimum(width, ahead / 2), width)
    height = forms.log_density(w, *shapes)
    # Where the density is flat, the slopes at w do not show a steep fall further on.
    for _ in range(40):
        change = plain(forms.log_density(w + side * width, *shapes) - height)
        too_far = ~(change > -4) & np.isfinite(plain(height))
        if not np.any(too_far):
            break
        width = np.where(too_far, width / 8, width)
    return width

"""Searches on an interval: for the lowest point, and for where a constraint starts to hold."""

from collections.abc import Callable

import numpy as np

from lifederive.core.types import Array

HIGHEST_LOW = 0.999
"""Nearer to the highest level, which is 1, a low level says nothing of the slope."""

_LOCAL_MINIMA = 3
_BISECTIONS = 36


def lowest(function: Callable[[float], float], grid: Array, tolerance: float = 1e-6) -> tuple[float, float]:
    """Where `function` is least, and its value. Several local minima on the sorted `grid` are refined."""
    from scipy.optimize import minimize_scalar

    values = np.array([function(point) for point in grid])
    beside = np.pad(values, 1, constant_values=np.inf)
    minima = np.flatnonzero((values < beside[:-2]) & (values <= beside[2:]))
    found = [(values.min(), grid[values.argmin()])]
    for index in minima[values[minima].argsort()[:_LOCAL_MINIMA]]:
        left, right = grid[max(index - 1, 0)], grid[min(index + 1, grid.size - 1)]
        inward = grid[index] + 1e-5 * (left + right - 2 * grid[index])
        if index in (0, grid.size - 1) and function(inward) >= values[index]:
            continue
        # Brent's parabolas need finite values.
        ceiling = 1e3 * values[index]
        descent = minimize_scalar(
            lambda point, ceiling=ceiling: min(function(point), ceiling),
            bounds=(left, right),
            options={"xatol": tolerance * (right - left)},
        )
        found.append((descent.fun, descent.x))
    value, point = min(found)
    return float(point), float(value)


def threshold(holds: Callable[[float], bool], good: float, bad: float) -> float:
    """The point nearest to `bad` at which a condition still holds, given that it holds at `good`."""
    if holds(bad):
        return bad
    start = good
    for _ in range(_BISECTIONS):
        middle = (good + bad) / 2
        good, bad = (middle, bad) if holds(middle) else (good, middle)
    # A step back keeps the condition true after a level has been turned into a stress and back.
    return good + 1e-10 * (start - good)


def least_level(holds: Callable[[float], bool]) -> float:
    """The least low level at which a condition holds, given that it holds at `HIGHEST_LOW`."""
    return threshold(holds, HIGHEST_LOW, 0.0)

"""One estimating equation in one unknown, solved for a whole batch at once."""

from collections.abc import Callable
from typing import Any

import numpy as np


def falling_root(equation: Callable[[Any], Any], start: Any, tolerance: float) -> Any:
    """Where `equation` falls through zero; nan where it does not."""
    last, last_value = start, equation(start)
    point = start + np.copysign(0.05, last_value)
    # From a fair start, bare secant steps settle a whole batch at a third of the cost of safe ones.
    for _ in range(12):
        value = equation(point)
        gap = point - last
        run = gap / (last_value - value)
        step = np.where(abs(gap) > 1e-3 * tolerance, value * run, 0.0)
        if not np.all((step == 0) | ((run > 0) & np.isfinite(step))):
            break
        last, last_value, point = point, value, point + np.clip(step, -1, 1)
        if np.all(abs(step) < tolerance) and np.all(abs(gap) < 1e-3):
            return point[()]
    return _bracketed_root(equation, start, tolerance)


def _bracketed_root(equation: Callable[[Any], Any], start: Any, tolerance: float) -> Any:
    """A nan from the equation means a step too far: the search turns back towards its last good point."""
    low, high = np.full(np.shape(start), -np.inf), np.full(np.shape(start), np.inf)
    last, last_value = start, equation(start)
    point = start + np.where(last_value > 0, 0.1, -0.1)
    low, high = np.where(last_value > 0, start, low), np.where(last_value < 0, start, high)
    done = np.zeros(np.shape(start), dtype=bool)
    for _ in range(60):
        value = equation(point)
        lost = np.isnan(value) & ~np.isnan(last_value)
        low = np.where((value > 0) | (lost & (point < last)), point, low)
        high = np.where((value < 0) | (lost & (point > last)), point, high)
        step = np.where(value == 0, 0.0, value * (point - last) / (last_value - value))
        trial = point + np.minimum(np.maximum(step, -2.0), 2.0)
        small = (abs(step) < tolerance) & (abs(point - last) < 1e-3)
        search = np.where(high - low < np.inf, (low + high) / 2, point + np.where(value > 0, 1.0, -1.0))
        trial = np.where(small | ((low < trial) & (trial < high)), trial, search)
        last, last_value = np.where(lost, last, point), np.where(lost, last_value, value)
        point = np.where(done, point, trial)
        done = done | small
        if done.all():
            break
    return np.where(done, point, np.nan)[()]

"""The whole-number plan with the least error within a budget, by branch and bound."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from lifederive.core import arguments
from lifederive.core.errors import InputError, NumericalError
from lifederive.core.types import Array

SMALLEST = (1, 2, 2)
"""A plan is (periods between readings, readings, units). A line and a spread each need two."""

_MOST_PERIODS_OR_UNITS = 1e12
# Costs such as 0.1 are not exact in binary, and a plan that spends the whole budget is allowed.
_ROUNDING = 1e-14
# For each round, how near two errors must be to tie. It widens only if a huge budget makes the search long.
_TIES = np.concatenate([np.full(200, 1e-11), np.geomspace(1e-11, 1e-3, 200)])
_BOXES_AT_ONCE = 1000

Bound = Callable[[Array, Array], Array]


@dataclass(frozen=True)
class Costs:
    """What a period of running, one reading of one unit, and a unit cost."""

    operating: float
    reading: float
    unit: float

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            arguments.not_negative(f"{name}_cost", value)

    def of(self, periods: Any, readings: Any, n: Any) -> Any:
        return periods * readings * self.operating + n * (readings * self.reading + self.unit)

    def most(self, budget: float, plans: Array) -> Array:
        """How far each of the three numbers can rise while the other two stay as they are."""
        spare = budget * (1 + _ROUNDING) - self.of(*plans)
        periods, readings, n = plans
        each = (
            readings * self.operating,
            periods * self.operating + n * self.reading,
            readings * self.reading + self.unit,
        )
        return plans + np.floor(spare / np.array(each))


def within(budget: float, cost: Any) -> Any:
    return cost <= budget * (1 + _ROUNDING)


def check_budget(costs: Costs, budget: float) -> None:
    if costs.operating == 0:
        raise InputError("operating_cost must be positive: if time is free, the test would never end")
    if costs.reading + costs.unit == 0:
        raise InputError("reading_cost or unit_cost must be positive: free units would be without limit")
    if not within(budget, costs.of(*SMALLEST)):
        raise InputError(
            f"the budget of {budget:g} is too small: the smallest test, 2 units read twice one period "
            f"apart, costs {costs.of(*SMALLEST):g}"
        )
    if budget > _MOST_PERIODS_OR_UNITS * min(costs.operating, costs.reading + costs.unit):
        raise InputError(
            f"the budget of {budget:g} buys more than {_MOST_PERIODS_OR_UNITS:g} periods or units"
        )


def best_plan(least_error: Bound, costs: Costs, budget: float) -> tuple[int, ...] | None:
    """The plan with the least error, or None if no plan has a finite one.

    `least_error(low, high)` bounds the error in boxes of plans from below, exactly for a single plan. A
    column of `low` and the same column of `high` are the corners of one box.
    """
    # A waiting box is its low corner, its high corner, and the bound of the box that it was cut from.
    waiting = np.array([*SMALLEST, np.inf, np.inf, np.inf, 0.0])[:, None]
    best, best_error = None, np.inf
    for tie in _TIES:
        waiting = waiting[:, (waiting[-1] < best_error * (1 - tie)) & within(budget, costs.of(*waiting[:3]))]
        if not waiting.size:
            return best
        taken, waiting = np.split(waiting[:, waiting[-1].argsort(kind="stable")], [_BOXES_AT_ONCE], axis=1)
        low, high = taken[:3], np.minimum(taken[3:6], costs.most(budget, taken[:3]))
        plans = np.vstack([low[:2], high[2:]])
        errors, bounds, *by_side = _at_once(least_error, (plans, plans), (low, high), *_narrowed(low, high))
        if errors.min() < best_error * (1 - _TIES[0]):
            best, best_error = tuple(map(int, plans[:, errors.argmin()])), errors.min()
        wide = (low < high).any(axis=0)
        halves = _halve(low[:, wide], high[:, wide], np.array(by_side)[:, wide])
        waiting = np.hstack([waiting, np.vstack([*halves, np.tile(bounds[wide], 2)])])
    raise NumericalError("too many plans have nearly the same error to tell which is the best")


def _at_once(least_error: Bound, *boxes: tuple[Array, Array]) -> list[Array]:
    """One call costs far less than several."""
    return np.split(least_error(*map(np.hstack, zip(*boxes, strict=True))), len(boxes))


def _narrowed(low: Array, high: Array) -> list[tuple[Array, Array]]:
    """The boxes with one of their three sides shrunk to its middle."""
    middle, sides = np.sqrt(low * high).round(), np.eye(3, dtype=bool)[..., None]
    return [(np.where(side, middle, low), np.where(side, middle, high)) for side in sides]


def _halve(low: Array, high: Array, by_side: Array) -> tuple[Array, Array]:
    """Cuts each box across the side that does most to loosen its bound."""
    side = np.where(low < high, by_side, -1).argmax(axis=0), np.arange(low.shape[1])
    cut = np.clip(np.floor(np.sqrt(low[side] * high[side])), low[side], high[side] - 1)
    below, above = high.copy(), low.copy()
    below[side], above[side] = cut, cut + 1
    return np.hstack([low, above]), np.hstack([below, high])

"""The whole-number plan with the least error within a budget.

The error depends on a plan only through its units and the noise in a rate. So the plans worth trying lie on
one curve: those that buy the most units for their noise.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lifederive.analyses.degradation.scenario import Plan, sum_of_powers
from lifederive.core import arguments
from lifederive.core.errors import InputError
from lifederive.core.types import Array, Rows

SMALLEST = Plan(1, 2, 2)
"""A line and a spread each need two."""

_MOST_PERIODS_OR_UNITS = 1e12
# Costs such as 0.1 are not exact in binary, and a plan that spends the whole budget is allowed.
_ROUNDING = 1e-14
_RELATIVE_STEP = 0.02  # Between the numbers of periods, and of readings, that are tried: all up to 50.
_PLANS_AT_ONCE = 9
_TIE = 1e-3  # A stretch of the curve whose errors are this close is not searched further.

Errors = Callable[[Sequence[Plan]], Array]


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


def _up_to(least: int, most: float) -> Array:
    return np.unique(np.geomspace(least, most, int(np.log(most / least) / _RELATIVE_STEP) + 2).round())


def efficient_plans(costs: Costs, budget: float, exponent: float) -> list[Plan]:
    """The plans that no less noisy one beats in units, from the noisiest to the least noisy."""
    spend = budget * (1 + _ROUNDING)
    longest = max(spend / costs.operating, SMALLEST.readings)
    periods, readings = np.meshgrid(_up_to(1, longest), _up_to(SMALLEST.readings, longest))
    affordable = within(budget, costs.of(periods, readings, SMALLEST.n))
    periods, readings = periods[affordable], readings[affordable]
    each = readings * costs.reading + costs.unit
    n = np.maximum(np.floor((spend - costs.of(periods, readings, 0)) / each), SMALLEST.n)
    # What is left, too little for another unit, may still buy a longer test.
    longer = np.maximum(np.floor((spend - n * each) / (readings * costs.operating)), periods)
    plans = np.hstack([[periods, readings, n], [longer, readings, n]])
    information = 2 * exponent * np.log(plans[0]) + np.log(sum_of_powers(plans[1], 2 * exponent))
    plans = plans[:, np.argsort(-information, kind="stable")]
    plans = plans[:, plans[2] == np.maximum.accumulate(plans[2])]
    return [Plan(*plan) for plan in dict.fromkeys(map(tuple, plans.T[::-1].astype(int).tolist()))]


def best_plan(errors: Errors, plans: Sequence[Plan]) -> Plan | None:
    """The best of the `efficient_plans`, or None if none has a finite error."""
    # Between plans with the same units the error has teeth, so the least noisy of each are compared first.
    units = np.array([plan.n for plan in plans])
    corners = np.flatnonzero(np.diff(units, append=0))
    if (best := _narrow(errors, plans, corners)) is None:
        return None
    # More noise can be better, where it cancels another bias.
    before, after = corners[corners < best], corners[corners > best]
    beside = np.arange(before[-1] + 1 if before.size else 0, after[0] + 1 if after.size else len(plans))
    teeth = (beside[beside <= best], beside[beside > best])
    winners = (best, *(_narrow(errors, plans, tooth) for tooth in teeth))
    finalists = sorted({index for index in winners if index is not None})
    return plans[finalists[errors([plans[index] for index in finalists]).argmin()]]


def _narrow(errors: Errors, plans: Sequence[Plan], among: Rows) -> int | None:
    """The position of the best plan `among` some, by ever finer grids; None if no error is finite."""
    while among.size:
        tried = np.unique(np.linspace(0, among.size - 1, _PLANS_AT_ONCE).round().astype(int))
        found = errors([plans[index] for index in among[tried]])
        best = int(found.argmin())
        if not np.isfinite(found[best]):
            break
        if tried.size == among.size or found.max() <= found[best] * (1 + _TIE):
            return int(among[tried[best]])
        among = among[tried[max(best - 1, 0)] : tried[min(best + 1, tried.size - 1)] + 1]
    return None

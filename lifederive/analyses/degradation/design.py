"""Chooses the interval, readings and units of a degradation test, and prices the wrong family."""

import math
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np

from lifederive._generated.formulas import degradation as formulas
from lifederive.analyses.degradation.accuracy import Scenario
from lifederive.analyses.degradation.outcomes import DegradationOutcome, DegradationPlan
from lifederive.analyses.degradation.rates import rate_family
from lifederive.analyses.degradation.search import SMALLEST, Costs, best_plan, check_budget
from lifederive.analyses.degradation.simulation import simulate
from lifederive.core import arguments
from lifederive.core.errors import InputError, NumericalError
from lifederive.core.results import Missing, attempt, both
from lifederive.models.distribution import Distribution
from lifederive.simulation.replication import check_options

_NUMBERS = ("periods", "readings", "n")
_HOPELESS = 1e40


def _outcome(
    scenario: Scenario, plan: tuple[int, ...], costs: Costs, **simulation: Any
) -> DegradationOutcome:
    periods, readings, n = plan
    column = np.array(plan, dtype=float)[:, None]
    with np.errstate(all="ignore"):
        if not scenario.least_error(column, column)[0] < _HOPELESS:
            raise _hopeless(f"the plan {plan}")
        bias, variance, mse = map(float, formulas.relative_error(*scenario.log_error(*column[:, 0])))
    unit, interval = math.exp(scenario.log_truth), periods * scenario.period
    return DegradationOutcome(
        fitted=scenario.fitted.name,
        periods=periods,
        readings=readings,
        n=n,
        interval=interval,
        duration=interval * readings,
        cost=float(costs.of(*plan)),
        bias=unit * bias,
        variance=unit**2 * variance,
        mse=unit**2 * mse,
        **simulate(scenario, plan, **simulation)._asdict(),
    )


def _hopeless(subject: str) -> NumericalError:
    return NumericalError(
        f"by the formula, {subject} has an astronomical error. Check noise, period, exponent and the rates, "
        "which must all be in the same units"
    )


def _prices(
    best: DegradationOutcome, mistaken: DegradationOutcome | Missing
) -> tuple[float | Missing, float | Missing, float | Missing]:
    """The ratio of the MSEs by the formula and by simulation, and the latter's standard error."""
    if isinstance(mistaken, Missing):
        return mistaken, mistaken, mistaken

    def simulated() -> tuple[float, float]:
        ratio = mistaken.simulated_mse / best.simulated_mse
        relative = (each.simulated_mse_stderr / each.simulated_mse for each in (best, mistaken))
        return ratio, math.hypot(*relative) * ratio

    return mistaken.mse / best.mse, *both(attempt(simulated))


def _scenario(
    true: Distribution, distance: float, exponent: float, noise: float, period: float, p: float
) -> Scenario:
    if not isinstance(true, Distribution):
        raise InputError(
            'true must be the distribution of the rates, such as family("lognormal")(mu=-5, sigma=0.3)'
        )
    true.working()
    rates = rate_family(true.numeric_family)
    if arguments.finite("noise", noise) < 0:
        raise InputError(f"noise is a standard deviation, so it must not be negative, not {noise}")
    if arguments.positive("exponent", exponent) > 10:
        raise InputError(f"exponent must be at most 10, not {exponent}")
    location, scale = rates.to_log(*true.params.values())
    if not 1e-8 <= scale <= 8:
        raise InputError(f"the scale of log(rate) must lie between 1e-8 and 8, not {scale:g}")
    scenario = Scenario(
        *(rates, rates, location, scale, arguments.positive("distance", distance), float(exponent)),
        *(float(noise), arguments.positive("period", period), arguments.probability("p", p)),
    )
    if abs(scenario.log_truth) > 230:
        raise InputError(
            f"the life quantile would be exp({scenario.log_truth:.0f}); check the units and the exponent"
        )
    return scenario


def _given(plan: Sequence[int]) -> tuple[int, ...]:
    if not isinstance(plan, tuple | list | np.ndarray) or len(plan) != len(SMALLEST):
        raise InputError(f"plan must be (periods, readings, n), such as (2, 10, 20), not {plan!r}")
    return tuple(map(arguments.whole, _NUMBERS, plan, SMALLEST))


def plan_degradation(
    true: Distribution,
    *,
    distance: float,
    noise: float,
    operating_cost: float,
    reading_cost: float,
    unit_cost: float,
    budget: float | None = None,
    plan: Sequence[int] | None = None,
    exponent: float = 1.0,
    period: float = 1.0,
    p: float = 0.1,
    replications: int | None = None,
    seed: int = 0,
    workers: Any = 1,
    progress: bool = False,
) -> DegradationPlan:
    """The test within `budget` that estimates the `p` quantile of life with the least MSE.

    A unit's path moves by rate * t**`exponent`, is read with standard deviation `noise`, and fails when it
    has moved by `distance`. `true` is the distribution of the rates: lognormal, or frechet for the
    reciprocal Weibull. Readings are a whole number of `period`s apart. The costs are per period, per
    reading of one unit, and per unit. Give `plan=(periods, readings, n)` to evaluate that plan instead.
    `replications` is 10,000 by default, or fewer for tests of over 400 units; 0 skips the simulation.
    """
    right = _scenario(true, distance, exponent, noise, period, p)
    wrong = right.misidentified()
    costs = Costs(operating_cost, reading_cost, unit_cost)
    budget = None if budget is None else arguments.positive("budget", budget)
    replications = None if replications is None else arguments.whole("replications", replications, 0)
    check_options(replications or 2, seed, workers)

    @cache
    def outcome(scenario: Scenario, numbers: tuple[int, ...]) -> DegradationOutcome:
        # Independent streams give the price a simple standard error.
        options = {
            "seed": seed,
            "workers": workers,
            "progress": progress,
            "stream": (int(scenario is wrong),),
        }
        return _outcome(scenario, numbers, costs, replications=replications, **options)

    def plan_for(believed: Scenario) -> tuple[int, ...]:
        if plan is not None:
            return _given(plan)
        if budget is None:
            raise InputError("give a budget to search within, or a plan to evaluate")
        check_budget(costs, budget)
        with np.errstate(all="ignore"):
            found = best_plan(believed.least_error, costs, budget)
        if found is None:
            raise _hopeless("every plan within the budget")
        return found

    best = outcome(right, plan_for(right))
    mistaken = attempt(lambda: outcome(wrong, plan_for(right.as_believed())))
    best_if_wrong = attempt(lambda: outcome(wrong, plan_for(wrong))) if plan is None else None
    price, simulated_price, simulated_price_stderr = _prices(best, mistaken)
    return DegradationPlan(
        **best.json_fields(),
        price=price,
        simulated_price=simulated_price,
        simulated_price_stderr=simulated_price_stderr,
        true=true,
        p=right.p,
        quantile=math.exp(right.log_truth),
        budget=budget,
        optimal=plan is None,
        mistaken=mistaken,
        best_if_wrong=best_if_wrong,
        _scenario=right,
        _costs=costs,
    )

"""Chooses the interval, readings and units of a degradation test, and prices the wrong family."""

import math
from collections.abc import Iterator, Sequence
from functools import cache, partial
from typing import Any

import numpy as np

from lifederive.analyses.degradation.outcomes import (
    DegradationOutcome,
    evaluate,
    no_usable_plan,
    quick_errors,
)
from lifederive.analyses.degradation.rates import rate_family
from lifederive.analyses.degradation.scenario import Plan, Scenario
from lifederive.analyses.degradation.search import (
    SMALLEST,
    Costs,
    best_plan,
    check_budget,
    efficient_plans,
    within,
)
from lifederive.core import arguments
from lifederive.core.errors import InputError
from lifederive.core.results import Block, Maybe, Missing, Table, attempt, both, result_class
from lifederive.core.types import Figure
from lifederive.models.distribution import Distribution
from lifederive.simulation.replication import SimulationOptions, optional_replications

_METHODS = {"formula": "the formula", "simulation": "simulation"}
_ROWS = (
    *("fitted", "periods", "interval", "readings", "n", "duration", "cost", "bias", "mse", "method"),
    *("simulated_mse", "simulated_mse_stderr", "replications", "failed_replications"),
)
_MOST_NONPOSITIVE = 0.01
_IMPRECISE, _USELESS = 0.04, 0.5  # A standard error over the MSE; the root MSE over the quantile.
# Within these, the life quantile and the square of its error stay in the range of a double.
_LARGEST_EXPONENT, _LARGEST_LOG_LIFE = 10, 230
_NARROWEST, _WIDEST = 1e-8, 8
_LARGEST_COUNT = 10**15  # Whole numbers up to this are exact as doubles.


@result_class
class DegradationPlan(DegradationOutcome):
    """The plan when the family of the rates is rightly identified, and what the other family would cost."""

    true: Distribution
    p: float
    quantile: float
    budget: float | None
    optimal: bool
    mistaken: Maybe[DegradationOutcome]
    """Planned, unless the plan was given, and analysed in the belief that the other family holds."""
    best_if_wrong: Maybe[DegradationOutcome | None]
    """The least error that any plan gives when the other family is fitted."""
    price: Maybe[float]
    """The MSE of `mistaken` over that of this plan."""
    simulated_price: Maybe[float]
    simulated_price_stderr: Maybe[float]

    def plot(self) -> Figure:
        """The error against the number of units, rightly and wrongly fitted, with the simulated values."""
        from lifederive.analyses.degradation.plot import plot_plan

        return plot_plan(self._outcomes())

    def _outcomes(self) -> dict[str, DegradationOutcome]:
        wrong = {name.replace("_", " "): self.peek(name) for name in ("mistaken", "best_if_wrong")}
        found = {name: one for name, one in wrong.items() if isinstance(one, DegradationOutcome)}
        return {"right family": self, **found}

    def _price_in_words(self) -> str:
        mistake = f"Taking the {self.scenario.true.title} rates for {self.scenario.true.other.title} ones"
        price, simulated = self.peek("price"), self.peek("simulated_price")
        if isinstance(price, Missing):
            return f"{mistake} has no price to give: {price.reason}."
        also = "" if isinstance(simulated, Missing) else f" ({simulated:.3g} by the simulated MSEs)"
        return f"{mistake} multiplies the MSE by {price:.3g}{also}."

    def blocks(self) -> list[Block]:
        outcomes = self._outcomes()
        rows = [(name, *(outcome.peek(name) for outcome in outcomes.values())) for name in _ROWS]
        return [
            f"{'The best plan' if self.optimal else 'The plan'} reads {self.n} units {self.readings} times, "
            f"every {self.interval:g}, and costs {self.cost:g}. It estimates the {self.p:g} quantile of "
            f"life, {self.quantile:.6g}, with a root MSE of {math.sqrt(self.mse):.4g} "
            f"by {_METHODS[self.method]}.",
            self._price_in_words(),
            Table(f"Rates are {self.true!r}", ("", *outcomes), rows),
            *self._cautions(),
        ]

    def _cautions(self) -> Iterator[str]:
        outcomes = self._outcomes()
        if any(outcome.method == "simulation" for outcome in outcomes.values()):
            yield (
                "Where the method is simulation the formula does not hold: the units are too few, the error "
                "is too large, or it rests on a few extreme units. Such plans are judged by simulation"
                f"{', in the search too' if self.optimal else ''}."
            )
        for name, outcome in outcomes.items():
            if isinstance(stderr := outcome.peek("mse_stderr"), float) and stderr > _IMPRECISE * outcome.mse:
                yield (
                    f'The MSE under "{name}" has a standard error of {stderr / outcome.mse:.0%}, as it rests '
                    "on rare tests that go far wrong. It may be much larger than shown."
                )
        if math.sqrt(self.mse) > _USELESS * self.quantile:
            yield (
                f"The root MSE is {math.sqrt(self.mse) / self.quantile:.2g} times the quantile, so this test "
                "says little about it. At that size the MSE favours estimates that are too short."
            )
        if isinstance(share := self.peek("nonpositive_rates"), float) and share > _MOST_NONPOSITIVE:
            yield f"{share:.0%} of the simulated rates were not positive; consider a longer test."
        if self.budget is not None and not within(self.budget, self.cost):
            yield f"This plan costs more than the budget of {self.budget:g}."


def _prices(
    best: DegradationOutcome, mistaken: DegradationOutcome | Missing
) -> tuple[float | Missing, float | Missing, float | Missing]:
    """The ratio of the MSEs, that of the simulated ones, and the latter's standard error."""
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
    if arguments.positive("exponent", exponent) > _LARGEST_EXPONENT:
        raise InputError(f"exponent must be at most {_LARGEST_EXPONENT}, not {exponent}")
    location, scale = rates.to_log(*true.params.values())
    if not _NARROWEST <= scale <= _WIDEST:
        raise InputError(
            f"the scale of log(rate) must lie between {_NARROWEST:g} and {_WIDEST}, not {scale:g}"
        )
    distance, period = arguments.positive("distance", distance), arguments.positive("period", period)
    noise, p = arguments.not_negative("noise", noise), arguments.probability("p", p)
    scenario = Scenario(rates, rates, location, scale, distance, float(exponent), noise, period, p)
    if abs(scenario.log_truth) > _LARGEST_LOG_LIFE:
        raise InputError(
            f"the life quantile would be exp({scenario.log_truth:.0f}); check the units and the exponent"
        )
    return scenario


def _given(plan: Sequence[int]) -> Plan:
    if not isinstance(plan, tuple | list | np.ndarray) or len(plan) != len(SMALLEST):
        raise InputError(f"plan must be (periods, readings, n), such as (2, 10, 20), not {plan!r}")
    return Plan(*map(partial(arguments.whole, maximum=_LARGEST_COUNT), Plan._fields, plan, SMALLEST))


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
    `replications` is 10,000 by default, or fewer for tests of over 400 units. With 0 there is no
    `simulated_mse`, but a plan for which the formula does not hold is still simulated to find its `mse`.
    """
    right = _scenario(true, distance, exponent, noise, period, p)
    wrong = right.misidentified()
    costs = Costs(operating_cost, reading_cost, unit_cost)
    budget = None if budget is None else arguments.positive("budget", budget)
    replications, options = optional_replications(replications), SimulationOptions(seed, workers, progress)

    @cache
    def outcome(scenario: Scenario, numbers: Plan) -> DegradationOutcome:
        # Independent streams give the price a simple standard error.
        return evaluate(scenario, numbers, costs, replications, options.substream(int(scenario is wrong)))

    @cache
    def candidates() -> list[Plan]:
        if budget is None:
            raise InputError("give a budget to search within, or a plan to evaluate")
        check_budget(costs, budget)
        return efficient_plans(costs, budget, right.exponent)

    def plan_for(believed: Scenario) -> Plan:
        if plan is not None:
            return _given(plan)
        # The search has its own stream, so that the luck of the winner does not enter its reported error.
        if (found := best_plan(partial(quick_errors, believed, options.substream(2)), candidates())) is None:
            raise no_usable_plan(believed, candidates())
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
        scenario=right,
    )

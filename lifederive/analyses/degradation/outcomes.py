"""The error of a degradation plan: by the formula where that holds, and otherwise by simulation."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lifederive.analyses.degradation.expansion import RelativeError, formula_error
from lifederive.analyses.degradation.scenario import Plan, Scenario
from lifederive.analyses.degradation.search import Costs
from lifederive.analyses.degradation.simulation import SimulatedTests
from lifederive.core.errors import NumericalError
from lifederive.core.results import Maybe, Missing, Result, both, internal, result_class
from lifederive.core.types import Array
from lifederive.simulation.replication import SimulationOptions

_USUAL_REPLICATIONS, _USUAL_DRAWS, _FEWEST_REPLICATIONS = 10_000, 4_000_000, 20
# A simulation that stands in for the formula goes on until its standard error is this share of the MSE.
_PRECISION, _MOST_REPLICATIONS, _MOST_DRAWS = 0.02, 300_000, 30_000_000
# Plans that are compared share their random numbers, so they need fewer.
_SEARCH_REPLICATIONS, _SEARCH_DRAWS, _FEWEST_IN_SEARCH = 4000, 400_000, 4
_MOST_UNITS_IN_SEARCH, _MOST_UNITS = 200_000, 1_000_000
_LARGEST_RELATIVE_MSE, _LARGEST_RATE_NOISE = 1e40, 100


@result_class
class DegradationOutcome(Result):
    """`n` units are read `readings` times, `periods` periods apart, and the family `fitted` is fitted."""

    fitted: str
    periods: int
    readings: int
    n: int
    interval: float
    duration: float
    cost: float
    bias: float
    variance: float
    mse: float
    method: str
    """Where `bias`, `variance` and `mse` come from: "formula" or "simulation"."""
    mse_stderr: Maybe[float]
    simulated_mse: Maybe[float]
    simulated_mse_stderr: Maybe[float]
    replications: int
    failed_replications: int
    nonpositive_rates: Maybe[float]
    """The share of simulated units whose estimated rate was not positive."""
    scenario: Scenario = internal()


def _no_usable_error(subject: str) -> NumericalError:
    return NumericalError(
        f"{subject} has a relative MSE above {_LARGEST_RELATIVE_MSE:g}, or measures a rate with noise over "
        f"{_LARGEST_RATE_NOISE} times its size. Check noise, period, exponent and the rates, which must all "
        "be in the same units"
    )


def no_usable_plan(scenario: Scenario, plans: Sequence[Plan]) -> NumericalError:
    """Why none of the `plans`, of which the last is the least noisy, could be judged."""
    if plans[-1].n > _MOST_UNITS_IN_SEARCH and scenario.rate_noise(plans[-1]) <= _LARGEST_RATE_NOISE:
        return NumericalError(
            f"the budget buys over {_MOST_UNITS_IN_SEARCH:,} units, too many to simulate in a search, but "
            "too short a test for the formula to hold. Check the costs, or give a plan with fewer units, "
            f"such as {(*plans[-1][:2], _MOST_UNITS_IN_SEARCH)}"
        )
    return _no_usable_error("every plan within the budget")


def quick_errors(scenario: Scenario, options: SimulationOptions, plans: Sequence[Plan]) -> Array:
    """Relative MSEs that are good enough to compare; infinite for a plan that cannot be judged."""
    errors, to_simulate = np.full(len(plans), np.inf), {}
    for index, plan in enumerate(plans):
        if scenario.rate_noise(plan) > _LARGEST_RATE_NOISE:
            continue
        if (by_formula := formula_error(scenario, plan)) is not None:
            errors[index] = by_formula.mse
        elif plan.n <= _MOST_UNITS_IN_SEARCH:
            to_simulate[index] = plan
    for index, plan in to_simulate.items():
        shared = max(other.n for other in to_simulate.values() if other.n <= 2 * plan.n)
        tests = SimulatedTests(scenario, plan)
        count = max(_FEWEST_IN_SEARCH, min(_SEARCH_REPLICATIONS, _SEARCH_DRAWS // shared))
        tests.add(count, replace(options, workers=1, progress=False), shared)
        # The standard error is added so that an uncertain plan does not win by luck.
        errors[index] = sum(tests.mse())
    return np.where(errors < _LARGEST_RELATIVE_MSE, errors, np.inf)


def _usual_replications(n: int) -> int:
    return min(_USUAL_REPLICATIONS, _USUAL_DRAWS // n)


def _simulated_error(tests: SimulatedTests, options: SimulationOptions) -> tuple[RelativeError, float]:
    """With the standard error of the MSE. Adds to the `tests` until that is small, or they grow too many."""
    n = tests.plan.n
    if (lacking := max(_usual_replications(n), _FEWEST_REPLICATIONS) - tests.replications) > 0:
        if n > _MOST_UNITS:
            raise NumericalError(
                f"the formula does not hold for the plan {tuple(tests.plan)}, and so large a test is only "
                f"simulated if replications is given, as {_FEWEST_REPLICATIONS} or more"
            )
        tests.add(max(lacking, 2), options)
    mse, stderr = tests.mse()
    while stderr > _PRECISION * mse and 2 * tests.replications <= min(_MOST_REPLICATIONS, _MOST_DRAWS // n):
        tests.add(tests.replications, options)
        mse, stderr = tests.mse()
    if not mse < _LARGEST_RELATIVE_MSE:
        raise _no_usable_error(f"the plan {tuple(tests.plan)}")
    bias, _ = tests.errors.mean()
    return RelativeError(bias, max(mse - bias**2, 0.0), mse), stderr


def evaluate(
    scenario: Scenario, plan: Plan, costs: Costs, replications: int | None, options: SimulationOptions
) -> DegradationOutcome:
    """With `replications` None, a large test is simulated fewer times, so that the answer stays quick."""
    periods, readings, n = plan
    if scenario.rate_noise(plan) > _LARGEST_RATE_NOISE:
        raise _no_usable_error(f"the plan {tuple(plan)}")
    absent = Missing("not simulated, since replications is 0")
    if replications is None:
        replications = _usual_replications(n) if _usual_replications(n) >= _FEWEST_REPLICATIONS else 0
        absent = Missing(f"a test of {n:,} units is only simulated if replications is given")
    tests, unit = SimulatedTests(scenario, plan), math.exp(scenario.log_truth)
    if replications:
        absent = Missing("the simulated tests had too few positive rates to fit")
        tests.add(replications, options)
    fitted = tests.errors.count
    simulated_mse, simulated_mse_stderr = both(tests.errors.mean_square(unit) if fitted > 1 else absent)
    nonpositive_rates = tests.nonpositive / (n * replications) if fitted > 1 else absent
    by_formula = formula_error(scenario, plan)
    error, stderr = (by_formula, None) if by_formula else _simulated_error(tests, options)
    return DegradationOutcome(
        fitted=scenario.fitted.name,
        periods=periods,
        readings=readings,
        n=n,
        interval=periods * scenario.period,
        duration=periods * scenario.period * readings,
        cost=float(costs.of(*plan)),
        bias=unit * error.bias,
        variance=unit**2 * error.variance,
        mse=unit**2 * error.mse,
        method="formula" if by_formula else "simulation",
        mse_stderr=Missing("the MSE is by the formula") if stderr is None else unit**2 * stderr,
        simulated_mse=simulated_mse,
        simulated_mse_stderr=simulated_mse_stderr,
        replications=replications,
        failed_replications=replications - fitted,
        nonpositive_rates=nonpositive_rates,
        scenario=scenario,
    )

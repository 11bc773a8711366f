"""The error of one degradation plan: by the formula, and by running it many times."""

import math
from functools import partial

import numpy as np

from lifederive._generated.formulas import degradation as formulas
from lifederive.analyses.degradation.accuracy import Scenario
from lifederive.analyses.degradation.rate_fits import fit_rates
from lifederive.analyses.degradation.search import Costs
from lifederive.core.errors import NumericalError
from lifederive.core.results import Maybe, Missing, Result, both, internal, result_class
from lifederive.core.types import Array
from lifederive.simulation.replication import SimulationOptions, replicate, sampler_of
from lifederive.simulation.tallies import RunningMoments

_USUAL_REPLICATIONS = 10_000
_USUAL_DRAWS = 4_000_000
_FEWEST_REPLICATIONS = 20
_LARGEST_RELATIVE_MSE = 1e40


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
    simulated_mse: Maybe[float]
    simulated_mse_stderr: Maybe[float]
    replications: int
    failed_replications: int
    nonpositive_rates: Maybe[float]
    """The share of simulated units whose estimated rate was not positive."""
    scenario: Scenario = internal()


def _errors(
    scenario: Scenario, plan: tuple[int, ...], generator: np.random.Generator, count: int
) -> tuple[Array, int]:
    """Relative errors of the quantile in `count` tests, and how many rates were not positive."""
    periods, readings, n = plan
    x = sampler_of(scenario.true.of_log(0.0, scenario.scale))(generator, (count, n))
    # Given a unit's rate, its least-squares estimate is exactly normal, so no path need be drawn.
    noise = np.sqrt(scenario.rate_variance(periods, readings)) * generator.standard_normal((count, n))
    rates = np.exp(-x) + noise
    location, scale, _ = fit_rates(scenario.fitted, rates)
    fitted = np.isfinite(location)
    estimates = scenario.log_estimate(scenario.location + location[fitted], scale[fitted])
    return np.expm1(estimates - scenario.log_truth), int((rates <= 0).sum())


def too_inaccurate(subject: str) -> NumericalError:
    return NumericalError(
        f"by the formula, {subject} has a relative MSE above {_LARGEST_RELATIVE_MSE:g}. Check noise, period, "
        "exponent and the rates, which must all be in the same units"
    )


def evaluate(
    scenario: Scenario,
    plan: tuple[int, ...],
    costs: Costs,
    replications: int | None,
    options: SimulationOptions,
) -> DegradationOutcome:
    """With `replications` None, a large test is simulated fewer times, so that the answer stays quick."""
    periods, readings, n = plan
    column = np.array(plan, dtype=float)[:, None]
    with np.errstate(all="ignore"):
        if not scenario.least_error(column, column)[0] < _LARGEST_RELATIVE_MSE:
            raise too_inaccurate(f"the plan {plan}")
        bias, variance, mse = map(float, formulas.relative_error(*scenario.log_error(*column[:, 0])))
    absent = Missing("not simulated, since replications is 0")
    if replications is None:
        usual = min(_USUAL_REPLICATIONS, _USUAL_DRAWS // n)
        replications = usual if usual >= _FEWEST_REPLICATIONS else 0
        absent = Missing(f"a test of {n:,} units is only simulated if replications is given")
    tally, nonpositive = RunningMoments(1.0), 0
    if replications:
        absent = Missing("the simulated tests had too few positive rates to fit")
        for errors, count in replicate(partial(_errors, scenario, plan), replications, options, draws=n):
            tally.add(errors)
            nonpositive += count
    unit, interval = math.exp(scenario.log_truth), periods * scenario.period
    simulated_mse, simulated_mse_stderr = both(tally.mean_square(unit) if tally.count > 1 else absent)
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
        simulated_mse=simulated_mse,
        simulated_mse_stderr=simulated_mse_stderr,
        replications=replications,
        failed_replications=replications - tally.count,
        nonpositive_rates=nonpositive / (n * replications) if tally.count > 1 else absent,
        scenario=scenario,
    )

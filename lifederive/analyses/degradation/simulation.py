"""The error of a degradation plan, by running it many times."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from lifederive.analyses.degradation.accuracy import Scenario
from lifederive.analyses.degradation.estimates import fit_rates
from lifederive.core.results import Missing
from lifederive.core.types import Array
from lifederive.simulation.replication import replicate, sampler_of
from lifederive.simulation.tallies import RunningMoments

_USUAL_REPLICATIONS = 10_000
_USUAL_DRAWS = 4_000_000
_FEWEST_REPLICATIONS = 20


class Simulated(NamedTuple):
    simulated_mse: float | Missing
    simulated_mse_stderr: float | Missing
    replications: int
    failed_replications: int
    nonpositive_rates: float | Missing


def _not_simulated(reason: str, replications: int = 0, failed: int = 0) -> Simulated:
    return Simulated(Missing(reason), Missing(reason), replications, failed, Missing(reason))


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


def simulate(
    scenario: Scenario, plan: tuple[int, ...], replications: int | None, **options: Any
) -> Simulated:
    """With `replications` None, a large test is run fewer times, so that the answer stays quick."""
    n = plan[2]
    if replications is None:
        replications = min(_USUAL_REPLICATIONS, _USUAL_DRAWS // n)
        if replications < _FEWEST_REPLICATIONS:
            return _not_simulated(f"a test of {n:,} units is only simulated if replications is given")
    if replications == 0:
        return _not_simulated("not simulated, since replications is 0")
    squares, nonpositive = RunningMoments(), 0
    for errors, count in replicate(partial(_errors, scenario, plan), replications, draws=n, **options):
        with np.errstate(over="ignore"):
            squares.add(errors**2)
        nonpositive += count
    failed = replications - squares.count
    if squares.count < 2:
        return _not_simulated("the simulated tests had too few positive rates to fit", replications, failed)
    unit = float(np.exp(2 * scenario.log_truth))
    return Simulated(
        unit * squares.mean,
        unit * squares.mean_stderr,
        replications,
        failed,
        nonpositive / (n * replications),
    )

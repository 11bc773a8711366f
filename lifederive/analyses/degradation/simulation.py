"""Runs a degradation test many times, and analyses each as `fit_degradation` would."""

from dataclasses import dataclass, field
from functools import partial

import numpy as np

from lifederive.analyses.degradation.rate_fits import fit_rates
from lifederive.analyses.degradation.scenario import Plan, Scenario
from lifederive.core.types import Array
from lifederive.inference.drawing.lives import sampler_of
from lifederive.simulation.replication import SimulationOptions, replicate
from lifederive.simulation.tallies import RunningMoments


def _errors(scenario: Scenario, plan: Plan, generator: np.random.Generator, count: int) -> tuple[Array, int]:
    """Relative errors of the quantile in `count` tests, and how many rates were not positive."""
    # Drawn unit by unit from two streams, so that a smaller plan has the first units of a larger one.
    shape, (of_rates, of_noise) = (plan.n, count), generator.spawn(2)
    x = sampler_of(scenario.true.of_log(0.0, scenario.scale))(of_rates, shape)
    # Given a unit's rate, its least-squares estimate is exactly normal, so no path need be drawn.
    rates = np.exp(-x) + scenario.rate_noise(plan) * of_noise.standard_normal(shape)
    location, scale, _ = fit_rates(scenario.fitted, np.ascontiguousarray(rates.T))
    fitted = np.isfinite(location)
    estimates = scenario.log_estimate(scenario.location + location[fitted], scale[fitted])
    return np.expm1(estimates - scenario.log_truth), int((rates <= 0).sum())


@dataclass
class SimulatedTests:
    scenario: Scenario
    plan: Plan
    replications: int = 0
    nonpositive: int = 0
    errors: RunningMoments = field(default_factory=partial(RunningMoments, 1.0))
    """In units of the true quantile, of the tests that could be fitted."""

    def add(self, replications: int, options: SimulationOptions, shared_units: int | None = None) -> None:
        """Plans of up to `shared_units` that are given that number use the same random numbers."""
        tests, stream = partial(_errors, self.scenario, self.plan), options.substream(self.replications)
        for errors, count in replicate(tests, replications, stream, draws=shared_units or self.plan.n):
            self.errors.add(errors)
            self.nonpositive += count
        self.replications += replications

    def mse(self) -> tuple[float, float]:
        """The relative MSE and its standard error; infinite if too few tests could be fitted."""
        found = self.errors.mean_square() if self.errors.count > 1 else (np.inf, np.inf)
        return found if np.isfinite(found).all() else (np.inf, np.inf)

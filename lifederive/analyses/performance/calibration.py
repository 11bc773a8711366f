"""The statistic of the performance test on many samples, and its distribution under the null hypothesis."""

import math
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy.special import logit

from lifederive._generated.formulas import lifetime_performance as formulas
from lifederive.analyses.performance import virtual
from lifederive.analyses.performance.shape_estimators import (
    ESTIMATORS,
    gini_quantile,
    log_time_on_test,
    shape_at,
)
from lifederive.core.errors import DoesNotExist, InputError
from lifederive.core.types import Array, Rows
from lifederive.models.distribution import Distribution, family
from lifederive.simulation.replication import SimulationOptions, replicate

FEWEST_REPLICATIONS = 100

Population = Distribution | Array
"""What samples are drawn from: a distribution, or observed log times without replacement."""


@dataclass(frozen=True)
class SimulatedStatistics:
    """For each sample that gave an answer: the shape at which to calibrate, the shape used, and log Q."""

    calibration_shape: Array
    shape: Array
    log_total: Array
    log_limit: float
    conforming_rate: float
    replication: Rows
    """Which of the simulated samples it was, from 0."""

    def __len__(self) -> int:
        return len(self.shape)

    @cached_property
    def log_statistic(self) -> Array:
        return formulas.log_statistic(self.log_total - self.shape * self.log_limit, self.conforming_rate)

    def log_critical(self, significance: float) -> float:
        """If these are null samples, a statistic above this has a p-value of at most `significance`."""
        rank = min(math.floor(significance * (len(self) + 1) * (1 + 1e-12)), len(self))
        if rank < 1:
            raise InputError(
                f"a significance of {significance:g} needs at least {math.ceil(1 / significance) - 1:,} "
                f"replications that give an answer, and there were {len(self):,}"
            )
        return float(np.partition(self.log_statistic, -rank)[-rank])


@dataclass(frozen=True)
class Procedure:
    """How a sample is turned into the statistic. `shape` is None unless it is known."""

    n: int
    failures: int
    significance: float
    estimator: str = "max_p_value"
    shape: float | None = None
    virtual: int = 0
    virtual_method: str = "weibull"

    @property
    def pooled(self) -> int:
        return self.failures + self.virtual

    @property
    def is_exact(self) -> bool:
        """Whether the statistic has the chi-squared distribution that the paper assumes."""
        return self.shape is not None and not self.virtual

    @property
    def is_pivotal(self) -> bool:
        """Whether no unknown parameter changes its distribution. Diffusion does not commute with powers."""
        return self.shape is not None or not self.virtual or self.virtual_method != "diffusion"

    def chi_squared(self) -> Distribution:
        return family("gamma")(scale=2, shape=self.pooled)

    def nominal_log_critical(self) -> float:
        return math.log(self.chi_squared().isf(self.significance))

    def paper_rejects(self, shape: Any, log_statistic: Any) -> Any:
        """A sample too small for the unbiased estimator does not reject."""
        return (log_statistic > self.nominal_log_critical()) & (self.pooled > 1 / shape)

    def shapes(self, logs: Array, n: int) -> Array:
        return ESTIMATORS[self.estimator](logs, n) if self.shape is None else np.full(len(logs), self.shape)

    def calibration_shapes(self, logs: Array, estimates: Array) -> Array:
        """With diffusion the critical value rises as the shape falls, so a lower confidence limit is used."""
        if self.is_pivotal:
            return estimates
        gini = gini_quantile(min(self.significance, 0.5), self.failures)
        return np.fmin(shape_at(logs, self.n, logit(gini)), estimates)

    def _first_failures(self, true: Population, generator: np.random.Generator, count: int) -> Array:
        if not isinstance(true, Distribution):
            drawn = [generator.choice(true, self.n, replace=False, shuffle=False) for _ in range(count)]
            return np.sort(drawn, axis=1)[:, : self.failures]
        # The first failures of n units, without drawing the others.
        gaps = generator.standard_exponential((count, self.failures)) / (self.n - np.arange(self.failures))
        return true.numeric_family.kernel.quantile(-np.expm1(-gaps.cumsum(axis=1)), *true.working())

    def _chunk(self, true: Population, generator: np.random.Generator, count: int) -> Array:
        logs = self._first_failures(true, generator, count)
        shape = self.shapes(logs, self.n)
        lower_limits = self.calibration_shapes(logs, shape)
        if self.virtual:
            extra = virtual.draw(logs, shape, self.virtual, self.virtual_method, generator)
            logs = np.sort(np.hstack([logs, extra]), axis=1)
            shape = self.shapes(logs, self.pooled)
        return np.array([lower_limits, shape, log_time_on_test(logs, self.n + self.virtual, shape)])

    def simulate(
        self, true: Population, log_limit: float, rate: float, replications: int, options: SimulationOptions
    ) -> SimulatedStatistics:
        chunks = replicate(partial(self._chunk, true), replications, options, draws=self.pooled)
        columns = np.hstack(list(chunks))
        answered = np.flatnonzero(np.isfinite(columns).all(axis=0))
        calibration_shape, shape, log_total = columns[:, answered]
        if not len(shape):
            why = "" if self.is_pivotal else ": diffusion needs two times on each side of the midpoint"
            raise DoesNotExist(f"no simulated sample of {self.failures} gave an answer{why}")
        return SimulatedStatistics(calibration_shape, shape, log_total, log_limit, rate, answered)

    def simulate_null(
        self, shape: float, conforming_rate: float, replications: int, options: SimulationOptions
    ) -> SimulatedStatistics:
        """At a Weibull of this shape with exactly the required conforming rate."""
        true, log_limit = family("weibull")(scale=1, shape=shape), formulas.log_limit(conforming_rate, shape)
        return self.simulate(true, float(log_limit), conforming_rate, replications, options)

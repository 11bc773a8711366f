"""How a simulated life test is run: complete, stopped at a time or at a failure, or like some data."""

import math
from dataclasses import dataclass, replace
from typing import Any, Protocol, Self

import numpy as np

from lifederive.core import arguments
from lifederive.core.errors import InputError
from lifederive.data.life_data import LifeData
from lifederive.data.needs import refuse_right_truncation, require_whole_units
from lifederive.data.reading import as_life_data
from lifederive.inference.samples import Samples
from lifederive.models.distribution import Distribution
from lifederive.simulation.own_censoring import OwnCensoring
from lifederive.simulation.replication import sampler_of


class Scheme(Protocol):
    @property
    def n(self) -> int: ...

    @property
    def description(self) -> str: ...

    def resized(self, n: int) -> "Scheme":
        """The same kind of test on `n` units."""

    def draw(self, true: Distribution, generator: np.random.Generator, count: int) -> Samples:
        """`count` samples, in the `y` of `true`."""


@dataclass(frozen=True)
class _FixedRule:
    n: int

    def resized(self, n: int) -> Self:
        return replace(self, n=n)


@dataclass(frozen=True)
class Complete(_FixedRule):
    description = "complete"

    def draw(self, true: Distribution, generator: np.random.Generator, count: int) -> Samples:
        y = sampler_of(true)(generator, (count, self.n))
        return Samples(y, y)


@dataclass(frozen=True)
class TypeI(_FixedRule):
    censor_time: float

    @property
    def description(self) -> str:
        return f"stopped at time {self.censor_time:g} (Type I)"

    def draw(self, true: Distribution, generator: np.random.Generator, count: int) -> Samples:
        y = sampler_of(true)(generator, (count, self.n))
        end = true.numeric_family.kernel.support.y(self.censor_time)
        return Samples(np.minimum(y, end), np.where(y > end, np.inf, y))


@dataclass(frozen=True)
class TypeII(_FixedRule):
    failure_fraction: float

    @property
    def failures(self) -> int:
        return max(1, math.ceil(round(self.failure_fraction * self.n, 6)))

    @property
    def description(self) -> str:
        return f"stopped at failure {self.failures} (Type II)"

    def draw(self, true: Distribution, generator: np.random.Generator, count: int) -> Samples:
        last = self.failures - 1
        lower = np.partition(sampler_of(true)(generator, (count, self.n)), last, axis=1)
        upper = lower.copy()
        lower[:, last + 1 :], upper[:, last + 1 :] = lower[:, last, None], np.inf
        return Samples(lower, upper)


@dataclass(frozen=True)
class Unrepeatable(_FixedRule):
    """Stands for a test that cannot be simulated, so that a comparison can give what needs no simulation."""

    description: str
    reason: str

    def draw(self, true: Distribution, generator: np.random.Generator, count: int) -> Samples:
        raise InputError(self.reason)


def scheme_of(data: LifeData) -> Scheme:
    """The simplest scheme that could have given the data."""
    n = math.ceil(data.n)
    if data.right_truncated.any():
        return Unrepeatable(
            n, "right-truncated", "simulation and large-sample theory do not cover right truncation"
        )
    if (data.count % 1).any():
        reason = "simulation and large-sample theory need whole units, and the data have fractional weights"
        return Unrepeatable(n, "with fractional weights", reason)
    if data.is_complete:
        return Complete(n)
    running = data.right_censored
    if (data.exact | running).all() and not data.truncated.any():
        end = float(data.lower.max())
        if (data.lower[running] == end).all():
            at_failure = (data.lower[~running] == end).any()
            return TypeII(n, data.failures / n) if at_failure else TypeI(n, end)
    return OwnCensoring(data, n)


def chosen_scheme(
    true: Distribution, n: int, censor_time: float | None, failure_fraction: float | None, censoring: Any
) -> Scheme:
    """The scheme that a user's options ask for."""
    if sum(option is not None for option in (censor_time, failure_fraction, censoring)) > 1:
        raise InputError("give one kind of censoring: a censor time, the failures to wait for, or data")
    positive = true.numeric_family.kernel.support.positive
    if censoring is not None:
        data = as_life_data(censoring, positive=positive)
        require_whole_units(data, "a simulation")
        refuse_right_truncation(data, "a simulation")
        return scheme_of(data).resized(n)
    if censor_time is not None and censor_time != math.inf:
        return TypeI(n, (arguments.positive if positive else arguments.finite)("censor_time", censor_time))
    if failure_fraction is not None and failure_fraction != 1:
        return TypeII(n, arguments.probability("failure_fraction", failure_fraction))
    return Complete(n)

"""How a simulated life test is run: complete, stopped at a time or at a failure, or like some data."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Protocol, Self, TypeVar

import numpy as np

from lifederive._generated.runtime import Kinds
from lifederive.core import arguments
from lifederive.core.errors import InputError
from lifederive.data.life_data import LifeData
from lifederive.data.needs import refuse_right_truncation, require_whole_units
from lifederive.data.observing.from_data import own_scheme
from lifederive.data.observing.grouping import RESOLUTION
from lifederive.data.observing.scheme import Scheme
from lifederive.data.reading import as_life_data
from lifederive.inference.drawing.by_kinds import ByKinds, failures_to_wait_for
from lifederive.inference.drawing.lives import sampler_of
from lifederive.inference.drawing.terms import Terms
from lifederive.inference.samples import Samples
from lifederive.models.distribution import Distribution
from lifederive.simulation.own_censoring import OwnCensoring
from lifederive.simulation.replication import SimulationOptions, replicate_in_batches

T = TypeVar("T")

_GROUPED_FROM = 200  # Units. With fewer, or under four to a row and failure, counting saves little.


class LifeTest(Protocol):
    @property
    def n(self) -> int: ...

    @property
    def description(self) -> str: ...

    def resized(self, n: int) -> "LifeTest":
        """The same kind of test on `n` units."""

    def terms(self) -> Terms:
        """About what a sample costs to draw and to fit."""

    def values(self, true: Distribution) -> int:
        """About how many columns a sample has."""

    def draw(self, true: Distribution, generator: np.random.Generator, count: int) -> Samples:
        """`count` samples, in the `y` of `true`."""


@dataclass(frozen=True)
class _FixedRule:
    n: int

    def resized(self, n: int) -> Self:
        return replace(self, n=n)

    def terms(self) -> Terms:
        return Terms(self.n, self.n)

    def values(self, true: Distribution) -> int:
        return self.n


@dataclass(frozen=True)
class Complete(_FixedRule):
    description = "complete"

    def draw(self, true: Distribution, generator: np.random.Generator, count: int) -> Samples:
        y = sampler_of(true)(generator, (count, self.n))
        return Samples(y, y)


@dataclass(frozen=True)
class TypeI(_FixedRule):
    censor_time: float
    grouped_share: float | None = field(default=None, compare=False)
    """For data that are grouped, the share that failed. Their survivors are then drawn as one count."""

    @property
    def description(self) -> str:
        return f"stopped at time {self.censor_time:g} (Type I)"

    def _by_kinds(self) -> ByKinds | None:
        share = self.grouped_share
        return None if share is None else ByKinds(self.n, Kinds.stopped_at(self.censor_time), "", share)

    def terms(self) -> Terms:
        return grouped.terms() if (grouped := self._by_kinds()) else Terms(self.n, self.n / 2, 1)

    def values(self, true: Distribution) -> int:
        return grouped.values(true) if (grouped := self._by_kinds()) else self.n

    def draw(self, true: Distribution, generator: np.random.Generator, count: int) -> Samples:
        if grouped := self._by_kinds():
            return grouped.draw(true, generator, count)
        y = sampler_of(true)(generator, (count, self.n))
        end = true.numeric_family.kernel.support.y(self.censor_time)
        return Samples(np.minimum(y, end), np.where(y > end, np.inf, y))


@dataclass(frozen=True)
class TypeII(_FixedRule):
    failure_fraction: float
    grouped: bool = field(default=False, compare=False)
    """Whether only the failures are drawn."""

    @property
    def failures(self) -> int:
        return failures_to_wait_for(self.failure_fraction, self.n)

    @property
    def description(self) -> str:
        return f"stopped at failure {self.failures} (Type II)"

    def terms(self) -> Terms:
        return Terms(
            self.failures + 1 if self.grouped else self.n, self.failures, 1, 0, self.failure_fraction
        )

    def values(self, true: Distribution) -> int:
        return int(self.terms().values)

    def draw(self, true: Distribution, generator: np.random.Generator, count: int) -> Samples:
        if self.grouped:
            # The cumulative hazard rises between failures by an exponential over the units still running.
            gaps = generator.standard_exponential((count, self.failures)) / (
                self.n - np.arange(self.failures)
            )
            y = sampler_of(true).quantile(-np.expm1(-gaps.cumsum(axis=1)))
            weights = np.append(np.ones(self.failures), self.n - self.failures)[None]
            return Samples(np.hstack([y, y[:, -1:]]), np.hstack([y, np.full((count, 1), np.inf)]), weights)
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


def scheme_of(data: LifeData) -> LifeTest:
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
    grouped = n >= max(_GROUPED_FROM, 4 * (len(data) + data.count[data.exact].sum()))
    if (data.exact | running).all() and not data.truncated.any():
        end = float(data.lower.max())
        if (data.lower[running] == end).all():
            at_failure = (data.lower[~running] == end).any()
            share = data.failures / n
            return TypeII(n, share, grouped) if at_failure else TypeI(n, end, share if grouped else None)
    return (grouped and _by_counts(data, n)) or OwnCensoring(data, n)


def _by_counts(data: LifeData, n: int) -> ByKinds | None:
    """If the data's table of kinds is short, and holds their times as they are."""
    own = own_scheme(data, as_planned=False)
    exact = own.coarser is None or (len(own.kinds.schedules) == 1 and len(data) < RESOLUTION // 2)
    found = ByKinds(n, own.kinds, OwnCensoring.description, data.failures / n, observed_n=n)
    return found if exact and found.by_counts else None


def data_behind(censoring: Any, true: Distribution) -> LifeData | None:
    """The life data that a user's `censoring` names, if it names any."""
    if censoring is None or isinstance(censoring, Scheme):
        return None
    return as_life_data(censoring, positive=true.numeric_family.kernel.support.positive)


def chosen_scheme(
    true: Distribution, n: int, censor_time: float | None, failure_fraction: float | None, censoring: Any
) -> LifeTest:
    """The scheme that a user's options ask for."""
    if sum(option is not None for option in (censor_time, failure_fraction, censoring)) > 1:
        raise InputError(
            "give one kind of censoring: a censor time, the failures to wait for, a scheme or data"
        )
    positive = true.numeric_family.kernel.support.positive
    if isinstance(censoring, Scheme):
        return ByKinds(n, censoring.kinds_for(positive), censoring.description)
    if (data := data_behind(censoring, true)) is not None:
        require_whole_units(data, "a simulation")
        refuse_right_truncation(data, "a simulation")
        return scheme_of(data).resized(n)
    if censor_time is not None and censor_time != math.inf:
        return TypeI(n, (arguments.positive if positive else arguments.finite)("censor_time", censor_time))
    if failure_fraction is not None and failure_fraction != 1:
        return TypeII(n, arguments.probability("failure_fraction", failure_fraction))
    if (never := true.numeric_family.kernel.log_never(*true.working())) > -np.inf:
        raise InputError(
            f"a share of {np.exp(never):.4g} of {true.family} never fails, so a test that waits for every "
            "failure never ends; give a censor time"
        )
    return Complete(n)


def terms_under(test: LifeTest, truths: Iterable[Distribution]) -> Terms:
    """Under the costliest truth. A poor fit to grouped data may give far more failures than they had."""
    terms = test.terms()
    if terms.values >= test.n or not terms.failures:
        return terms
    more = max([0, *(test.values(true) - terms.values for true in truths)])
    return terms._replace(values=terms.values + more, failures=terms.failures + more)


def simulate(
    analysis: Callable[[Samples], T],
    scheme: LifeTest,
    true: Distribution,
    replications: int,
    options: SimulationOptions,
    light: bool = False,
) -> Iterator[T]:
    """Yields the `analysis` of each batch of samples. A `light` one does little with each value."""
    values = scheme.values(true)
    draw, finish = partial(_draw, scheme, true), partial(_analyse, analysis)
    return replicate_in_batches(draw, finish, replications, options, draws=values, light=light)


def _draw(scheme: LifeTest, true: Distribution, generator: np.random.Generator, count: int) -> Samples:
    samples = scheme.draw(true, generator, count)
    return samples.ended() if true.numeric_family.kernel.support.log_never else samples


def _analyse(analysis: Callable[[Samples], T], chunks: list[Samples]) -> T:
    return analysis(Samples.joined(chunks))

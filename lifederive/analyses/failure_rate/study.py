"""Bias, MSE and relative efficiency of the two failure rate estimates, by simulation."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lifederive._generated.formulas import failure_rate
from lifederive.analyses.failure_rate.estimates import times_to_show
from lifederive.analyses.failure_rate.predictive import METHODS, ReducedSamples
from lifederive.core import arguments
from lifederive.core.errors import InputError, NumericalError
from lifederive.core.results import Block, Maybe, Missing, Result, Table, result_class, with_stderr
from lifederive.core.types import Array
from lifederive.inference.drawing.lives import sampler_of
from lifederive.models.distribution import Distribution, require_single
from lifederive.simulation.replication import SimulationOptions, replicate
from lifederive.simulation.tallies import RunningMoments

_CONTAMINATING_MEANS = {"both": (0.5, 2.0), "low": (0.5,), "high": (2.0,)}
_MOST_TIMES = 1000
_LARGEST_RATE = 1e70
"""Per median life. The fourth power of a larger rate would overflow."""


@result_class
class RateError(Result):
    """How one estimate errs at one time. `relative_bias` is a fraction of the true rate."""

    bias: Maybe[float]
    bias_stderr: Maybe[float]
    relative_bias: Maybe[float]
    relative_bias_stderr: Maybe[float]
    mse: Maybe[float]
    mse_stderr: Maybe[float]


@result_class
class RateComparison(Result):
    """Both estimates at one time. `relative_efficiency` is the MLE's MSE over the MLPD's."""

    t: float
    true_reliability: float
    true_failure_rate: float
    mlpd: RateError
    mle: RateError
    relative_efficiency: Maybe[float]
    relative_efficiency_stderr: Maybe[float]


@result_class
class FailureRateStudy(Result):
    """`rows` has an entry per time. `contaminated` counts a sample's outlying units, on both sides in all."""

    true: Distribution
    n: int
    known: str | None
    contaminated: int
    replications: int
    failed_replications: int
    seed: int
    rows: tuple[RateComparison, ...]
    contamination_side: str

    def blocks(self) -> list[Block]:
        known = "both parameters estimated" if self.known is None else f"the {self.known} known"
        text = (
            f"Inverse Gaussian failure rate with {known}, on {self.replications:,} samples of {self.n} from "
            f"{self.true!r}. "
        )
        if self.contaminated:
            strays = {
                "both": f"{self.contaminated // 2} of the units have half that mean and as many twice it",
                "low": f"{self.contaminated} of the units have half that mean",
                "high": f"{self.contaminated} of the units have twice that mean",
            }
            text += f"In each, {strays[self.contamination_side]}. "
        if self.failed_replications:
            text += f"{self.failed_replications:,} samples could not be fitted and are left out. "
        text += "Efficiency is the MLE's MSE over the MLPD's; standard errors are in brackets."
        columns = ("t", "R(t)", "true rate", "MLE bias %", "MLPD bias %", "efficiency", "MLPD MSE")
        rows = [
            (
                row.t,
                f"{row.true_reliability:.4g}",
                f"{row.true_failure_rate:.4g}",
                with_stderr(row.mle, "relative_bias", 100),
                with_stderr(row.mlpd, "relative_bias", 100),
                with_stderr(row, "relative_efficiency"),
                with_stderr(row.mlpd, "mse"),
            )
            for row in self.rows
        ]
        return [text, Table("", columns, rows)]


@dataclass(frozen=True)
class _Sampling:
    """One chunk of the study. Times are in units of `unit`, so that no square overflows."""

    sources: tuple[tuple[Distribution, int], ...]
    known: dict[str, float]
    t: Array
    unit: float

    def __call__(self, generator: np.random.Generator, count: int) -> tuple[Array, Array]:
        y = np.hstack([sampler_of(source)(generator, (count, size)) for source, size in self.sources])
        positive = self.sources[0][0].numeric_family.kernel.support.positive
        times = np.exp(y - math.log(self.unit)) if positive else y / self.unit
        times = times[((times > 0) & (times < np.inf)).all(axis=1)]
        known = {name: value / self.unit for name, value in self.known.items()}
        fitted = ReducedSamples.of(times, np.ones(y.shape[1]), **known).those_in_range()
        mlpd, mle = (fitted.failure_rate(self.t / self.unit, method) for method in METHODS)
        return mlpd, mle


def _moment_limits(true: Distribution, n: int, known: str | None, t: float) -> dict[str, float]:
    """The order from which each estimate's moments are infinite. The MLPD's rate is large only at a peak."""
    at_peak, past_peak, tiny_times = failure_rate.infinite_moments(
        n, int(known is None), _power_at_zero(true)
    )
    if known is None:
        return {"mlpd": at_peak, "mle": min(past_peak, tiny_times)}
    # A known shape keeps the fit from narrowing, and a known mean fixes where its peak is.
    if known == "shape" or t < true.params["mean"]:
        return {"mlpd": math.inf, "mle": math.inf}
    if t == true.params["mean"]:
        return {"mlpd": at_peak, "mle": at_peak}
    return {"mlpd": math.inf, "mle": past_peak}


def _power_at_zero(true: Distribution) -> float:
    """The k of a cdf that starts like t^k. The MLE from a sample of tiny times is huge."""
    kernel, eta = true.numeric_family.kernel, true.working()
    if not kernel.support.positive:
        return math.inf
    with np.errstate(all="ignore"):
        power = kernel.log_density_slopes(kernel.quantile(0.5, *eta) - 1e6, *eta)[0]
    return float(power) if power > 0 else math.inf


class _RateTally:
    """The errors of both estimates at one time."""

    def __init__(self, true: Distribution, t: float, unit: float, limits: dict[str, float]) -> None:
        self._t, self._unit, self._limits = t, unit, limits
        self._reliability, self._rate = float(true.sf(t)), float(true.hazard(t))
        if not 1 / _LARGEST_RATE < self._rate * unit < _LARGEST_RATE:
            raise InputError(f"the true failure rate at t = {t:g} is {self._rate:g}: too extreme to study")
        self._errors = {method: RunningMoments(1.0) for method in (*METHODS, "both")}

    def add(self, *estimates: Array) -> None:
        errors = np.array(estimates) - self._rate * self._unit
        for tally, error in zip(self._errors.values(), (*errors, np.hypot(*errors)), strict=True):
            tally.add(error)

    def _if_finite(self, order: int, methods: tuple[str, ...], value: float) -> float | Missing:
        for method in methods:
            if order >= self._limits[method]:
                moment = {1: "mean", 2: "variance", 4: "fourth moment"}[order]
                return Missing(f"the {method.upper()}'s {moment} is infinite here; it needs a larger n")
        return value

    def _error(self, method: str) -> RateError:
        errors, per_time = self._errors[method], 1 / self._unit
        values = *errors.mean(per_time), *errors.mean(per_time / self._rate), *errors.mean_square(per_time)
        orders = zip((1, 2, 1, 2, 2, 4), values, strict=True)
        return RateError(*(self._if_finite(order, (method,), value) for order, value in orders))

    def result(self) -> RateComparison:
        (mlpd, mlpd_stderr), (mle, mle_stderr), (_, sum_stderr) = (
            one.mean_square() for one in self._errors.values()
        )
        ratio = mle / mlpd
        twice_covariance = sum_stderr**2 - mle_stderr**2 - mlpd_stderr**2
        variance = max(mle_stderr**2 - ratio * twice_covariance + ratio * ratio * mlpd_stderr**2, 0.0)
        efficiency = (
            self._if_finite(2, METHODS, ratio),
            self._if_finite(4, METHODS, math.sqrt(variance) / mlpd),
        )
        return RateComparison(
            self._t, self._reliability, self._rate, self._error("mlpd"), self._error("mle"), *efficiency
        )


def _sources(
    true: Distribution, n: int, contamination: float, side: str
) -> tuple[tuple[Distribution, int], ...]:
    if arguments.finite("contamination", contamination) == 0:
        if side != "both":
            raise InputError(
                f"contamination_side is {side}, but there is no contamination; give its fraction"
            )
        return ((true, n),)
    factors = _CONTAMINATING_MEANS[side]
    each_side = math.floor(n * arguments.probability("contamination", contamination) / len(factors) + 0.5)
    if not 0 < len(factors) * each_side < n:
        raise InputError(
            f"contamination {contamination:g} of {n} units rounds to {each_side} on "
            f"{'each' if side == 'both' else 'that'} side; "
            "it must give at least one, and leave at least one unit clean"
        )
    mean, shape = true.params.values()
    others = ((true.numeric_family(mean=factor * mean, shape=shape), each_side) for factor in factors)
    return ((true, n - len(factors) * each_side), *others)


def failure_rate_study(
    true: Distribution,
    n: int,
    t: ArrayLike | None = None,
    *,
    known: str | None = None,
    contamination: float = 0.0,
    contamination_side: str = "both",
    replications: int = 10_000,
    seed: int = 0,
    workers: Any = 1,
    progress: bool = False,
) -> FailureRateStudy:
    """How the MLPD and the MLE of an inverse Gaussian failure rate fare on samples of `n` from `true`.

    `true` may be of any family. For an inverse Gaussian, `known` may be "mean" or "shape", and
    `contamination` is the fraction of each sample that has half or twice the mean: in equal numbers, or
    all half if `contamination_side` is "low", or all twice if it is "high".
    """
    require_single(true)
    known = None if known is None else arguments.choice("known", known, ("mean", "shape"))
    n = arguments.whole("n", n, minimum=1 if known else 2)
    if (known or contamination) and true.family != "inverse_gaussian":
        raise InputError(f"known and contamination need an inverse Gaussian as true, not {true.family}")
    unit = float(true.ppf(0.5))
    if not 0 < unit < math.inf:
        raise InputError(f"an inverse Gaussian needs positive times, and the median of {true!r} is {unit:g}")
    side = arguments.choice("contamination_side", contamination_side, _CONTAMINATING_MEANS)
    times, sources = times_to_show(t, true), _sources(true, n, contamination, side)
    if len(times) > _MOST_TIMES or not ((times > 0) & (times < np.inf)).all():
        raise InputError(f"a study needs positive, finite times t, and at most {_MOST_TIMES} of them")
    tallies = [_RateTally(true, time, unit, _moment_limits(true, n, known, time)) for time in times.tolist()]
    sampling = _Sampling(sources, {known: true.params[known]} if known else {}, times, unit)
    fitted = 0
    options = SimulationOptions(seed, workers, progress)
    for mlpd, mle in replicate(sampling, replications, options, draws=max(n, len(times))):
        fitted += len(mle)
        for column, tally in enumerate(tallies):
            tally.add(mlpd[:, column], mle[:, column])
    if fitted < 2:
        raise NumericalError(f"an inverse Gaussian could be fitted to only {fitted} sample(s) from {true!r}")
    rows = tuple(tally.result() for tally in tallies)
    total = int(replications)
    return FailureRateStudy(true, n, known, n - sources[0][1], total, total - fitted, int(seed), rows, side)

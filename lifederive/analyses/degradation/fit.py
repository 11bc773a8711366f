"""Life from measured paths: a rate for each unit, a distribution of rates, and the quantile they imply."""

import math
from typing import Any

import numpy as np

from lifederive._generated.formulas import degradation as formulas
from lifederive.analyses.degradation.paths import Lines, Paths, read_paths
from lifederive.analyses.degradation.rate_fits import RateModel, censored_logs, fit_rates
from lifederive.analyses.degradation.rates import RATE_FAMILIES, RateFamily, rate_family
from lifederive.core import arguments
from lifederive.core.errors import DoesNotExist, InputError, NumericalError
from lifederive.core.results import Block, Maybe, Missing, Table, result_class
from lifederive.core.types import Array, Figure
from lifederive.data.life_data import LifeData
from lifederive.inference.fit import fit
from lifederive.models.distribution import FamilyLike

_TRANSFORMS = {"identity": (np.positive, np.positive), "log": (np.log, np.exp)}
# A start this far from the assumed one, as a share of the way to the threshold, matters.
_LARGE_OFFSET = 0.05
# Autocorrelation of this size makes the variance of a rate about half as large again.
_LARGE_CORRELATION = 0.2
# Beyond these, time**exponent and a lifetime come too near the range of a double.
_LARGEST_LOG_CLOCK, _LARGEST_LOG_LIFE = 150, 500
# Relative spreads that are only rounding error.
_SAME_RATE, _SAME_START = 1e-12, 1e-9


@result_class
class DegradationFit(RateModel):
    """Paths move towards the threshold by rate * t**exponent, and fail once they have moved by `distance`."""

    p: float
    confidence: float
    n: int
    threshold: float
    distance: float
    exponent: float
    transform: str
    noise: Maybe[float]
    units: tuple[str, ...]
    rates: Array
    lifetimes: Array
    """When each unit's line reaches the threshold; inf if it moves away."""
    nonpositive_rates: int
    fits: dict[str, RateModel]
    notes: tuple[str, ...]
    _paths: Paths
    _starts: Array
    _direction: float

    def plot(self) -> Figure:
        """The paths with their lines, and the lifetimes that they imply against both families."""
        from lifederive.analyses.degradation.plot import draw_lives, draw_paths
        from lifederive.plotting.canvas import new_figure

        figure, (left, right) = new_figure(columns=2)
        draw_paths(left, self._paths, self._path, self.lifetimes, self.threshold)
        draw_lives(right, self.lifetimes, self.fits, self.family, self.p, self.distance, self.exponent)
        return figure

    def source(self) -> Paths:
        return self._paths

    def _path(self, unit: int, time: Array) -> Array:
        moved = self._direction * self.rates[unit] * time**self.exponent
        return _TRANSFORMS[self.transform][1](self._starts[unit] + moved)

    def blocks(self) -> list[Block]:
        rows = [
            (
                RATE_FAMILIES[name].title,
                each.rate_distribution,
                each.loglik,
                each.quantile,
                each.lower,
                each.upper,
            )
            for name, each in self.fits.items()
        ]
        noise = self.peek("noise")
        return [
            f"The {self.n} paths {'rise' if self._direction > 0 else 'fall'} towards "
            f"{self.threshold:g}. With "
            f"{RATE_FAMILIES[self.family].title} rates, the {self.p:g} quantile of "
            f"life is {self.quantile:.6g} "
            f"({100 * self.confidence:g}% interval {self.lower:.5g} to {self.upper:.5g})."
            + (
                f" The readings scatter about their lines by {noise:.4g}." if isinstance(noise, float) else ""
            ),
            Table("", ("rates", "distribution", "loglik", "quantile", "lower", "upper"), rows),
            *(f"Note: {note}." for note in self.notes),
        ]


def _transformed(name: str, value: Any, transform: str) -> float:
    check = arguments.positive if transform == "log" else arguments.finite
    return float(_TRANSFORMS[transform][0](check(name, value)))


def _starts(paths: Paths, values: Array, initial: float | None) -> Array:
    """Each unit's start: `initial`, or its reading at time 0, or the mean of the others', or 0."""
    at_zero = paths.time == 0
    if initial is not None or not at_zero.any():
        return np.full(len(paths.labels), initial or 0.0)
    counts = paths.total(at_zero)
    return np.where(counts > 0, paths.total(values * at_zero) / np.maximum(counts, 1), values[at_zero].mean())


def _require_readings(paths: Paths, exponent: float) -> None:
    if len(paths.labels) < 2:
        raise InputError(
            f"a distribution of rates needs the paths of at least 2 units, not {len(paths.labels)}"
        )
    if (unread := paths.total(paths.time > 0) == 0).any():
        raise InputError(
            f"a rate needs a reading after time 0, and there is none for unit {paths.named(unread)}"
        )
    if exponent * np.abs(np.log(paths.time[paths.time > 0])).max() > _LARGEST_LOG_CLOCK:
        raise InputError(
            f"time**{exponent:g} is too large or too small to work with; change the unit or the exponent"
        )


def _distances(paths: Paths, starts: Array, threshold: float) -> tuple[float, Array]:
    """Whether paths must rise (1) or fall (-1) to fail, and how far each has to go."""
    direction = 1.0 if threshold > np.median(starts) else -1.0
    distances = direction * (threshold - starts)
    if (distances <= 0).any():
        raise InputError(
            f"unit {paths.named(distances <= 0)} starts at or beyond the threshold; "
            "check threshold and initial"
        )
    return direction, distances


def _life(log_rates: Array, distance: Array | float, exponent: float) -> Array:
    logs = formulas.log_life(log_rates, distance, exponent)
    if np.abs(logs).max() > _LARGEST_LOG_LIFE:
        raise InputError(
            "the paths imply times beyond the range of numbers; check the exponent and the values"
        )
    return np.exp(logs)


def _rate_model(
    rates: RateFamily, scaled: Array, distance: float, exponent: float, p: float, confidence: float
) -> RateModel:
    location, scale, loglik = (float(value[0]) for value in fit_rates(rates, scaled[None]))
    if math.isnan(location):
        raise NumericalError(f"the {rates.title} fit to the rates did not converge")
    # The log of life is linear in X = -log(rate), so an interval for a quantile of X carries over.
    lower, upper = censored_logs(scaled)
    interval = fit(LifeData(lower=lower, upper=upper, positive=False), rates.log_name).quantile(
        p, method="profile", confidence=confidence
    )
    x = np.array([rates.of_log(location, scale).ppf(p), interval.lower, interval.upper])
    quantiles = _life(-x, distance, exponent)
    return RateModel(rates.name, rates.of_rate(location, scale), loglik, *quantiles.tolist())


def _require_spread(rates: Array, direction: float) -> None:
    positive = rates[rates > 0]
    if positive.size < 2 or 2 * positive.size < rates.size:
        raise InputError(
            f"only {positive.size} of the {rates.size} paths "
            f"{'rise' if direction > 0 else 'fall'} towards the "
            "threshold, which is too few to estimate life. The threshold is a value of the readings, not a "
            "change in them; check it, and initial"
        )
    if np.ptp(positive) <= _SAME_RATE * positive.max():
        raise DoesNotExist("every unit has the same rate, and a distribution of rates needs some spread")


def _check_start(lines: Lines, assumed: bool) -> list[str]:
    """Paths that clearly begin elsewhere would give wrong rates."""
    if (offset := abs(lines.offset())) < _LARGE_OFFSET:
        return []
    fault = f"free lines through the paths miss the start by {offset:.0%} of the way to the threshold"
    if assumed:
        raise InputError(
            f"no reading is at time 0, so the start was taken as 0 (1 with the log transform), but {fault}. "
            "Give initial, and check exponent and transform"
        )
    return [f"{fault}, so the model does not fit: check exponent, transform and initial"]


def _notes(lines: Lines, rates: Array, distances: Array) -> list[str]:
    paths = lines.paths
    notes = list(paths.origin.notes)
    if (correlation := lines.autocorrelation()) > _LARGE_CORRELATION:
        notes.append(
            f"a unit's successive residuals are correlated (lag-1 autocorrelation {correlation:.2f}), so its "
            "path wanders or bends, or its start was misread. A plan takes the noise as independent, and "
            "would overrate frequent readings. Check exponent, transform and initial"
        )
    if (rates <= 0).any():
        notes.append(
            f"the rate of unit {paths.named(rates <= 0)} is not positive, so it counts only as slower than "
            "the slowest positive rate"
        )
    if np.ptp(distances) > _SAME_START * distances.max():
        notes.append(
            "the units start at different values, so the rate distribution is for the "
            "mean distance to the threshold"
        )
    return notes


def fit_degradation(
    data: Any,
    family: FamilyLike | None = None,
    *,
    threshold: float,
    exponent: float = 1.0,
    initial: float | None = None,
    transform: str = "identity",
    p: float = 0.1,
    confidence: float = 0.95,
    unit_column: str | int | None = None,
    time_column: str | int | None = None,
    value_column: str | int | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
) -> DegradationFit:
    """Each unit's rate, and the `p` quantile of the time at which a path reaches `threshold`.

    `data` is a file or DataFrame with the columns unit, time and value, or those three arrays. The value,
    or its log with `transform="log"`, moves from its start by rate * t**`exponent`. The start is `initial`,
    or else the reading at time 0, or else 0. The rates' `family` is "lognormal" or "frechet" (the reciprocal
    Weibull); by default it is the one with the higher likelihood.
    """
    chosen = None if family is None else rate_family(family).name
    transform, exponent = (
        arguments.choice("transform", transform, _TRANSFORMS),
        arguments.positive("exponent", exponent),
    )
    p, confidence = arguments.probability("p", p), arguments.probability("confidence", confidence)
    limit = _transformed("threshold", threshold, transform)
    start = None if initial is None else _transformed("initial", initial, transform)
    columns = {"unit": unit_column, "time": time_column, "value": value_column}
    paths = read_paths(data, columns, separator=separator, decimal=decimal, encoding=encoding, sheet=sheet)
    _require_readings(paths, exponent)
    if transform == "log":
        paths.origin.refuse(
            paths.value <= 0,
            lambda row: f"the log transform needs a positive value, not {paths.value[row]:g}",
        )

    values = _TRANSFORMS[transform][0](paths.value)
    starts = _starts(paths, values, start)
    direction, distances = _distances(paths, starts, limit)
    distance = float(distances.mean())
    # In units of the distance and of the last time, sums of squares cannot overflow.
    lines = Lines(
        paths,
        (paths.time / paths.time.max()) ** exponent,
        direction * (values - starts[paths.unit]) / distance,
    )
    misfit = _check_start(lines, assumed=initial is None and bool(paths.time.all()))
    rates, noise = lines.slopes * distance / paths.time.max() ** exponent, lines.noise()
    scaled = rates * distance / distances
    _require_spread(scaled, direction)
    fits = {
        name: _rate_model(each, scaled, distance, exponent, p, confidence)
        for name, each in RATE_FAMILIES.items()
    }
    return DegradationFit(
        **fits[chosen or max(fits, key=lambda name: fits[name].loglik)].json_fields(),
        p=p,
        confidence=confidence,
        n=len(rates),
        threshold=float(threshold),
        distance=distance,
        exponent=exponent,
        transform=transform,
        noise=Missing("it needs a unit with two readings after time 0")
        if noise is None
        else noise * distance,
        units=paths.labels,
        rates=rates,
        lifetimes=_lifetimes(rates, distances, exponent),
        nonpositive_rates=int((rates <= 0).sum()),
        fits=fits,
        notes=(*misfit, *_notes(lines, rates, distances)),
        _paths=paths,
        _starts=starts,
        _direction=direction,
    )


def _lifetimes(rates: Array, distances: Array, exponent: float) -> Array:
    lifetimes, moving = np.full(rates.shape, np.inf), rates > 0
    lifetimes[moving] = _life(np.log(rates[moving]), distances[moving], exponent)
    return lifetimes

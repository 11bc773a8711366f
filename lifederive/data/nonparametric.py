"""The survival curve that the data give without a model: Kaplan-Meier, Turnbull or Lynden-Bell."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from lifederive.core.types import Array
from lifederive.data.double_truncation import doubly_truncated
from lifederive.data.kaplan_meier import kaplan_meier, largest_linked_group
from lifederive.data.life_data import LifeData
from lifederive.data.turnbull import turnbull


@dataclass(frozen=True, eq=False)
class SurvivalEstimate:
    """Survival falls from `before` to `after` somewhere from `lower` to `upper`, and is flat elsewhere."""

    method: str
    lower: Array
    upper: Array
    after: Array
    start: float
    """The estimate is of survival given survival to `start`, which is -inf without truncation."""
    end: float
    """The data say nothing beyond this time."""
    n: float
    """The units used: all, unless truncation splits them into groups that no unit links."""
    stop: float = np.inf
    """The estimate is also given failure by `stop`, which is inf without right truncation."""

    def model_logsf(self, logsf: Callable[[Array], Array], times: Array) -> Array:
        """A model's log survival, on the conditions of this estimate."""
        at_start = logsf(np.array([self.start]))[0] if self.start > -np.inf else 0.0
        values = logsf(times)
        if self.stop == np.inf:
            return values - at_start
        at_stop = logsf(np.array([self.stop]))[0]
        with np.errstate(divide="ignore"):
            return (
                values
                - at_start
                + np.log(np.expm1(np.minimum(at_stop - values, 0)) / np.expm1(at_stop - at_start))
            )

    @property
    def before(self) -> Array:
        return np.concatenate([[1.0], self.after])[:-1]

    def distance(self, logsf: Callable[[Array], Array]) -> float:
        """Kolmogorov-Smirnov distance to a model, over the times at which the estimate is determined."""
        levels = np.concatenate([[1.0], self.after])
        times = np.concatenate([self.lower, [self.end], self.upper])
        observed = np.concatenate([levels, self.after])
        known = times > -np.inf
        return float(np.abs(np.exp(self.model_logsf(logsf, times[known])) - observed[known]).max())


_estimates: WeakKeyDictionary[LifeData, SurvivalEstimate] = WeakKeyDictionary()
"""Every family in a comparison, and every picture, asks for the same one."""


def estimate_survival(data: LifeData) -> SurvivalEstimate:
    """The nonparametric maximum likelihood estimate. It takes no account of `stress`."""
    if data not in _estimates:
        _estimates[data] = _estimate(data)
    return _estimates[data]


def _estimate(data: LifeData) -> SurvivalEstimate:
    # A cutoff that all units share changes only what the estimate is of.
    if (data.cutoff != data.cutoff[0]).any():
        return _in_reverse(data) if (data.entry == data.entry[0]).all() else _between_both(data)
    if data.truncated.any():
        linked = largest_linked_group(data.lower[None], data.upper[None], data.count[None], data.entry[None])
        data = data if linked is None else data.subset(linked[0])
    if (data.exact | data.right_censored).all():
        times, after = _kaplan_meier(data)
        method, lower, upper = "Kaplan-Meier", times, times
    else:
        method, (lower, upper, after) = "Turnbull", turnbull(data)
    end = max(data.lower.max(), upper.max(initial=-np.inf))
    return SurvivalEstimate(
        method, lower, upper, after, float(data.entry.min()), float(end), data.n, float(data.cutoff[0])
    )


def _in_reverse(data: LifeData) -> SurvivalEstimate:
    """Right truncation is late entry in reversed time (Lynden-Bell 1971)."""

    def mirrored(ends: Array, exact: Any = False) -> Array:
        # An interval holds its upper end and not its lower, and must do so in reverse too.
        with np.errstate(over="ignore"):
            return np.where(exact | np.isinf(ends), -ends, np.nextafter(-ends, -np.inf))

    lower, upper = mirrored(data.upper, data.exact), mirrored(data.lower, data.exact)
    reverse = estimate_survival(
        LifeData(lower=lower, upper=upper, count=data.count, entry=mirrored(data.cutoff), positive=False)
    )
    exact = reverse.lower == reverse.upper
    lower, upper = mirrored(reverse.upper, exact)[::-1], mirrored(reverse.lower, exact)[::-1]
    after, below = 1 - reverse.before[::-1], np.append(1, reverse.after)[-1]
    if below > 0:
        # Left-censored units leave some probability below every other step.
        first = mirrored(np.array([reverse.end]))
        lower, upper, after = np.append(-np.inf, lower), np.append(first, upper), np.append(1 - below, after)
    closed, stop = upper < np.inf, float(mirrored(np.array(reverse.start)))
    end = float(upper[-1] if closed[-1] else lower[-1])
    method = "Lynden-Bell" if data.exact.all() else "Turnbull"
    start = float(data.entry[0])
    return SurvivalEstimate(method, lower[closed], upper[closed], after[closed], start, end, reverse.n, stop)


def _between_both(data: LifeData) -> SurvivalEstimate:
    lower, upper, after = doubly_truncated(data)
    start, stop = float(data.entry.min()), float(data.cutoff.max())
    end = float(max(data.lower.max(), upper.max(initial=-np.inf)))
    return SurvivalEstimate("Turnbull", lower, upper, after, start, end, data.n, stop)


def _kaplan_meier(data: LifeData) -> tuple[Array, Array]:
    entry = data.entry[None] if data.truncated.any() else None
    (times,), (after,) = kaplan_meier(data.lower[None], data.exact[None], data.count[None], entry)
    last_of_tie = times < np.append(times[1:], np.inf)
    return times[last_of_tie], after[last_of_tie]

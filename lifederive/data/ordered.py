"""Life data as the ordered failures of a complete or Type II censored test."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from lifederive.core.errors import InputError
from lifederive.core.types import Array
from lifederive.data.life_data import LifeData
from lifederive.data.needs import refuse_right_truncation, require_whole_units
from lifederive.data.reading import as_life_data

_MOST_FAILURES = 10**6
_SAME_TIME = 1e-12


def log_ratio(time: Any, unit: float) -> Any:
    """log(time/unit), with all the digits in which the times of a narrow sample differ."""
    with np.errstate(all="ignore"):
        near = np.log1p((time - unit) / unit)
        return np.where(np.abs(near) < 1, near, np.log(time) - np.log(unit))[()]


@dataclass(frozen=True)
class OrderedFailures:
    """The sorted `times` of the first failures of `n` units."""

    times: Array
    n: int
    data: LifeData | None = None

    @property
    def failures(self) -> int:
        return len(self.times)

    @property
    def last(self) -> float:
        return float(self.times[-1])

    @property
    def logs(self) -> Array:
        return log_ratio(self.times, self.last)

    def time_of(self, log: Any) -> Any:
        with np.errstate(over="ignore"):
            return np.where(np.abs(log) < 1, self.last * np.exp(log), np.exp(log + np.log(self.last)))[()]


def require_one_stress(data: LifeData) -> None:
    if data.stress is not None and (data.stress != data.stress[0]).any():
        raise InputError("the units were tested at several stresses; analyse one stress at a time")


def ordered_failures(data: Any) -> OrderedFailures:
    data = as_life_data(data)
    require_one_stress(data)
    n = require_whole_units(data, "an analysis of ordered failures")
    refuse_right_truncation(data, "an analysis of ordered failures")
    needs = "this needs a complete sample, or a test stopped at its last failure (Type II censoring)"
    if data.truncated.any() or not (data.exact | data.right_censored).all():
        raise InputError(f"{needs}, not truncated, left-censored or interval data; `fit` takes those")
    if not 1 <= data.failures <= _MOST_FAILURES:
        raise InputError(f"this needs between 1 and {_MOST_FAILURES:,} failures, not {data.failures:,}")
    times = np.sort(np.repeat(data.lower[data.exact], data.count[data.exact].astype(int)))
    last = float(times[-1])
    elsewhere = data.lower[data.right_censored & (np.abs(data.lower - last) > _SAME_TIME * last)]
    if elsewhere.size:
        raise InputError(
            f"{needs}; a unit is censored at {elsewhere[0]:.12g} and the last failure is at {last:.12g}. "
            "`fit` takes such data"
        )
    return OrderedFailures(times, n, data)

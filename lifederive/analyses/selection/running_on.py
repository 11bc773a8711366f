"""The test in which the survivors run longer, and the search for the time that reaches a target PCS.

The normal score of the PCS grows about as a power of the number of failures, so the search is in that.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from lifederive._generated.runtime import Inspections, Kinds
from lifederive.core.errors import NumericalError
from lifederive.core.types import Array
from lifederive.data.life_data import LifeData
from lifederive.data.observing.grouping import distinct_rows
from lifederive.models.distribution import Distribution

DESCRIPTION = "with the survivors run on"
_AGES = 32  # Of survivors: enough to stand for them all in a count of expected failures.
_LAST_FAILURE = 0.01  # With fewer still to come, every unit has run to failure.
_LEAST_SCORE = 1e-4  # A lower one has no use for its log.
_LONGEST = 100.0  # Of an extrapolation, in the last step.
_MOST_STEPS = 10


def run_on(kinds: Kinds, time: float) -> Kinds:
    """Each survivor stays for so much longer. Its failure is then timed, unless inspections are periodic."""
    leaves = kinds.censor_time + time
    longer = replace(kinds, censor_time=np.where(leaves < kinds.cutoff, leaves, np.inf))
    if all(each.watched.all() or each.period for each in kinds.schedules):
        return longer
    first, label = distinct_rows(kinds.schedule, kinds.censor_time)
    schedules = [_watched_from(kinds.schedules[kinds.schedule[row]], kinds.censor_time[row]) for row in first]
    return replace(longer, schedule=label, schedules=tuple(schedules))


def _watched_from(schedule: Inspections, age: float) -> Inspections:
    if age == np.inf or schedule.period or schedule.watched.all():
        return schedule
    past = int(np.searchsorted(schedule.times, age))
    return Inspections(np.append(schedule.times[:past], age), np.append(schedule.watched[: past + 1], True))


class Extension(NamedTuple):
    time: float
    failures: float
    """Those expected by then, with the ones so far."""
    pcs: float
    reached: bool
    """If not, `time` is that by which every survivor has failed."""


class RunningOn:
    """The failures that further time brings, on average over some distributions that may be true."""

    @np.errstate(all="ignore")
    def __init__(self, data: LifeData, curves: Sequence[Distribution]) -> None:
        running = data.right_censored
        levels, weights = (np.arange(_AGES) + 0.5) / _AGES, data.count[running]
        ages = np.quantile(data.lower[running], levels, method="inverted_cdf", weights=weights)[:, None]
        seen = np.concatenate([data.lower, data.upper])
        times = np.ptp(seen[np.isfinite(seen)]) * np.geomspace(1e-4, 1e10, 85)
        shares = [
            -np.expm1(_log_survival(curve, ages + times) - _log_survival(curve, ages)) for curve in curves
        ]
        failures = data.failures + weights.sum() * np.nan_to_num(shares, nan=1.0).mean(axis=(0, 1))
        count = 1 + int(np.argmax(failures >= failures[-1] - _LAST_FAILURE))
        self._log_times, self._roots = np.log(times[:count]), np.sqrt(failures[:count])
        self._now = float(np.sqrt(data.failures))

    def search(
        self,
        pcs_after: Callable[[float, float], tuple[float, float]],
        now: float,
        target: float,
        first: float,
    ) -> Extension:
        """`pcs_after(time, failures)` gives a PCS and how far it may miss the target.

        The PCS is `now` at present, and the search starts at `first` failures. Times have two digits.
        """
        tried: list[Extension] = []
        root, top = float(np.sqrt(first)), float(self._roots[-1])
        for _ in range(_MOST_STEPS):
            root = min(root, top)
            time = _rounded(np.exp(np.interp(root, self._roots, self._log_times)))
            known = {one.time: one.reached for one in tried}
            if root < top and time in known:
                # The next time of two digits, towards the target.
                time = _rounded(time + (-1 if known[time] else 1) * 10 ** np.floor(np.log10(time) - 1))
                if time in known:
                    break
                root = float(np.interp(np.log(time), self._log_times, self._roots))
            pcs, tolerance = pcs_after(time, root**2)
            tried.append(Extension(time, root**2, pcs, pcs >= target - tolerance * (root < top)))
            if abs(pcs - target) <= tolerance or (root == top and pcs < target):
                return tried[-1]
            root = self._next([Extension(0.0, self._now**2, now, False), *tried], target)
        if not (enough := [one for one in tried if one.reached]):
            raise NumericalError("the search for a longer test did not settle")
        return min(enough)

    def _next(self, tried: list[Extension], target: float) -> float:
        """By the line through the nearest time on each side of the target, or the last two short of it."""
        high = min((one for one in tried if one.reached), default=None)
        short = sorted(one for one in tried if not one.reached and (high is None or one.time < high.time))
        ends = short[-2:] if high is None else [short[-1], high]
        roots = np.sqrt([one.failures for one in ends])
        scores = ndtri(np.clip([*(one.pcs for one in ends), target], 1e-4, 1 - 1e-4))
        in_logs = scores.min() > _LEAST_SCORE
        (first, second, goal), (start, end) = (np.log(part) if in_logs else part for part in (scores, roots))
        share = (goal - first) / (second - first) if second > first else _LONGEST
        root = start + (end - start) * np.clip(share, *((1.05, _LONGEST) if high is None else (0.05, 0.95)))
        return float(np.exp(min(root, _LONGEST)) if in_logs else root)


def _log_survival(curve: Distribution, ages: Array) -> Array:
    """In plain doubles, which is ample for placing a search."""
    kernel = curve.numeric_family.kernel
    return kernel.log_survival(kernel.support.y(ages), *curve.working())


def _rounded(time: float) -> float:
    return float(f"{time:.2g}")

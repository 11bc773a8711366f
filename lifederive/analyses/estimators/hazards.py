"""How far the hazards of fitted distributions lie from the true one."""

import numpy as np
from numpy.typing import ArrayLike

from lifederive.analyses.estimators.summaries import ParameterSummary, ParameterTally
from lifederive.core.errors import DoesNotExist, InputError, NumericalError
from lifederive.core.results import Maybe, Missing, Result, both, result_class
from lifederive.core.types import Array
from lifederive.models.distribution import Distribution, NumericFamily, as_numbers
from lifederive.simulation.tallies import proportion

NOT_STUDIED = Missing("the study compares no hazards; give it hazard_at or families")

_USUAL_TIMES, _MOST_TIMES = 40, 100


@result_class
class HazardSummary(Result):
    """One method's fitted hazards: `rows` has their summary at each of the study's times.

    `sse` summarises a sample's sum of squared errors over those times. `closest` is the share of samples on
    which no method's is smaller, among those for which every method gave a hazard.
    """

    samples: int
    rows: tuple[ParameterSummary, ...]
    sse: ParameterSummary
    closest: Maybe[float]
    closest_stderr: Maybe[float]


def checked_times(true: Distribution, hazard_at: ArrayLike | None) -> Array:
    if hazard_at is None:
        return np.linspace(true.ppf(0.01), true.ppf(0.95), _USUAL_TIMES)
    times = np.ravel(as_numbers("hazard_at", hazard_at))
    if not 1 <= times.size <= _MOST_TIMES or not np.isfinite(times).all():
        raise InputError(f"hazard_at must be from 1 to {_MOST_TIMES} finite times")
    if (outside := ~np.isfinite(true.logpdf(times))).any():
        raise InputError(f"hazard_at has the time {times[outside][0]:g}, at which {true!r} has no density")
    return times


def fitted_hazards(family: NumericFamily, parameters: Array, times: Array) -> Array:
    """Samples x times, from a row of `parameters` for each; NaN for a sample that gives none."""
    hazards = np.full((len(parameters), len(times)), np.nan)
    pending = [np.flatnonzero(np.isfinite(parameters).all(axis=1))]
    while pending and (rows := pending.pop()).size:
        try:
            hazards[rows] = family.module.hazard(times, *parameters[rows].T[..., None])
        except (InputError, DoesNotExist, NumericalError):
            # One sample's parameters refuse the whole call, so it is found by halving.
            pending += np.array_split(rows, 2) if rows.size > 1 else []
    return hazards


class HazardTally:
    """The hazards that several methods fit to the same samples."""

    def __init__(self, true_hazard: Array, methods: int) -> None:
        self._true = true_hazard
        self._at_times = [list(map(ParameterTally, true_hazard.tolist())) for _ in range(methods)]
        self._sums = [ParameterTally(0.0) for _ in range(methods)]
        self._samples, self._closest = np.zeros((2, methods), dtype=int)
        self._shared = 0

    @np.errstate(all="ignore")
    def add(self, hazards: list[Array]) -> None:
        # Methods are ranked by the roots of the sums, which stay in range whatever the unit of time.
        distances = np.hypot.reduce(np.abs(np.array(hazards) - self._true), axis=2)
        sums = distances**2
        usable = np.isfinite(sums)
        for method, (own, rows) in enumerate(zip(hazards, usable, strict=True)):
            self._sums[method].add(sums[method, rows])
            for tally, column in zip(self._at_times[method], own[rows].T, strict=True):
                tally.add(column)
        shared = distances[:, usable.all(axis=0)]
        self._samples += usable.sum(axis=1)
        self._closest += (shared == shared.min(axis=0)).sum(axis=1)
        self._shared += shared.shape[1]

    def summary(self, method: int) -> HazardSummary | Missing:
        sse = self._sums[method].summary()
        if isinstance(sse, Missing):
            return Missing("fewer than two samples had an estimate of every parameter, which a hazard needs")
        rows = [row for tally in self._at_times[method] if not isinstance(row := tally.summary(), Missing)]
        closest: tuple[float, float] | Missing = Missing("no sample has a hazard by every method")
        if self._shared:
            closest = proportion(int(self._closest[method]), self._shared)
        return HazardSummary(int(self._samples[method]), tuple(rows), sse, *both(closest))

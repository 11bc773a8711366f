"""The summary of one quantity's simulated estimates, and the running sums behind it."""

import numpy as np

from lifederive.core.results import Missing, Result, internal, result_class
from lifederive.core.types import Array
from lifederive.simulation.tallies import RunningMoments, RunningQuantiles

TOO_FEW = "fewer than two samples had an estimate"

_LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)
_MEDIAN = _LEVELS.index(0.5)


@result_class
class ParameterSummary(Result):
    """The simulated estimates of one quantity. `bias_stderr` is that of `mean` too."""

    target: float
    mean: float
    bias: float
    bias_stderr: float
    variance: float
    variance_stderr: float
    mse: float
    mse_stderr: float
    median: float
    median_stderr: float
    quantiles: tuple[float, ...] = internal()


class ParameterTally:
    def __init__(self, target: float) -> None:
        self._target, self._errors, self._quantiles = target, RunningMoments(), RunningQuantiles(_LEVELS)

    def add(self, values: Array) -> None:
        self._errors.add(values - self._target)
        self._quantiles.add((values - self._target) / self._errors.unit)

    def summary(self) -> ParameterSummary | Missing:
        errors, target = self._errors, self._target
        if errors.count < 2:
            return Missing(TOO_FEW)
        with np.errstate(all="ignore"):
            offsets, stderrs = (errors.unit * part for part in self._quantiles.result())
        median = target + float(offsets[_MEDIAN]), float(stderrs[_MEDIAN])
        moments = *errors.mean(), *errors.variance(), *errors.mean_square()
        return ParameterSummary(target, target + moments[0], *moments, *median, tuple(target + offsets))

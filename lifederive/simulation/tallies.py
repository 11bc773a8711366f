"""Summaries of simulated values that arrive in chunks, in memory that does not grow."""

import math

import numpy as np
from numpy.typing import ArrayLike

from lifederive.core.types import Array

_BLOCK = 2**18


def proportion(hits: float, count: int) -> tuple[float, float]:
    """A simulated probability and its standard error, which is not 0 just because all or none hit."""
    share = hits / count
    inner = min(max(hits, 0.5), count - 0.5) / count
    return share, math.sqrt(inner * (1 - inner) / count)


def tail_probability(hits: int, count: int) -> tuple[float, float]:
    """A Monte Carlo p-value and its standard error. It counts the data as one sample, so is never 0."""
    return proportion(hits + 1, count + 1)


class RunningMoments:
    """Mean and variance of one quantity, with their standard errors. It needs two values."""

    def __init__(self) -> None:
        self.count = 0
        self._origin = 0.0
        self._sums = np.zeros(4)

    def add(self, values: Array) -> None:
        if values.size == 0:
            return
        if self.count == 0:
            # Powers taken about a typical value do not cancel.
            self._origin = float(np.median(values))
        with np.errstate(all="ignore"):
            offsets = values - self._origin
            squares = offsets * offsets
            self._sums += (offsets.sum(), squares.sum(), (squares * offsets).sum(), (squares * squares).sum())
        self.count += values.size

    @property
    def mean(self) -> float:
        return self._origin + float(self._sums[0]) / self.count

    @property
    def mean_stderr(self) -> float:
        return math.sqrt(self.variance / self.count)

    @property
    def variance(self) -> float:
        first, second = (self._sums[:2] / self.count).tolist()
        return max(second - first * first, 0.0) * self.count / (self.count - 1)

    @property
    def variance_stderr(self) -> float:
        first, second, third, fourth = self._sums / self.count
        with np.errstate(all="ignore"):
            central = fourth - 4 * first * third + 6 * first**2 * second - 3 * first**4
            return float(np.sqrt(np.maximum(central - (second - first**2) ** 2, 0.0) / self.count))


class ErrorTally:
    """Bias, variance and MSE from the errors of an estimate, each with its standard error. It needs two.

    Errors are summed in `unit`, by default a typical one, so that their fourth powers stay in range.
    """

    def __init__(self, unit: float | None = None) -> None:
        self.unit = unit or 0.0
        self._errors, self._squares = RunningMoments(), RunningMoments()

    @np.errstate(all="ignore")
    def add(self, errors: Array) -> None:
        if errors.size:
            self.unit = self.unit or float(np.median(np.abs(errors))) or 1.0
            self._errors.add(errors / self.unit)
            self._squares.add((errors / self.unit) ** 2)

    @property
    def count(self) -> int:
        return self._errors.count

    def bias(self, factor: float = 1.0) -> tuple[float, float]:
        """Of the errors times `factor`, as in `mse`."""
        return self._errors.mean * self.unit * factor, self._errors.mean_stderr * self.unit * factor

    def variance(self) -> tuple[float, float]:
        return (
            self._errors.variance * self.unit * self.unit,
            self._errors.variance_stderr * self.unit * self.unit,
        )

    def mse(self, factor: float = 1.0) -> tuple[float, float]:
        unit = self.unit * factor
        return self._squares.mean * unit * unit, self._squares.mean_stderr * unit * unit


class RunningQuantiles:
    """Quantiles of one quantity: exact up to 262,144 values, and beyond that the mean over such blocks."""

    def __init__(self, probabilities: ArrayLike) -> None:
        self._probabilities = np.asarray(probabilities, dtype=float)
        self._waiting: list[Array] = []
        self._waiting_count = 0
        self._count = 0
        self._sums = np.zeros((2, *self._probabilities.shape))

    def add(self, values: Array) -> None:
        self._waiting.append(values)
        self._waiting_count += values.size
        # The list is bounded too, since large samples arrive one replication at a time.
        if len(self._waiting) > 1024:
            self._waiting = [np.concatenate(self._waiting)]
        if self._waiting_count >= _BLOCK:
            self._close_block()

    def _close_block(self) -> None:
        count, p = self._waiting_count, self._probabilities
        if count == 0:
            return
        # Order statistics two binomial standard deviations away lie four standard errors apart.
        reach = 2 * np.sqrt(p * (1 - p) / count)
        levels = np.clip([p - reach, p, p + reach], 0, 1)
        low, middle, high = np.quantile(np.concatenate(self._waiting), levels)
        self._sums += (count * middle, (count * (high - low) / 4) ** 2)
        self._count += count
        self._waiting, self._waiting_count = [], 0

    def result(self) -> tuple[Array, Array]:
        """The quantiles and their standard errors. It needs one value."""
        self._close_block()
        return self._sums[0] / self._count, np.sqrt(self._sums[1]) / self._count

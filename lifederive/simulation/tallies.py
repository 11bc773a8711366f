"""Summaries of simulated values that arrive in chunks, in memory that does not grow."""

import math

import numpy as np
from numpy.typing import ArrayLike

from lifederive.core.types import Array, Mask

_BLOCK = 2**18


def proportion(hits: float, count: int) -> tuple[float, float]:
    """A simulated probability and its standard error, which is not 0 just because all or none hit."""
    share = hits / count
    inner = min(max(hits, 0.5), count - 0.5) / count
    return share, math.sqrt(inner * (1 - inner) / count)


def share_of(hits: Mask) -> tuple[float, float]:
    return proportion(int(hits.sum()), len(hits))


def tail_probability(hits: int, count: int) -> tuple[float, float]:
    """A Monte Carlo p-value and its standard error. It counts the data as one sample, so is never 0."""
    return proportion(hits + 1, count + 1)


class RunningMoments:
    """Moments of one quantity, each with its standard error: of errors, the bias, variance and MSE.

    It needs two values. They are summed in `unit`, by default a typical size, so that their fourth powers
    stay in range.
    """

    def __init__(self, unit: float | None = None) -> None:
        self.count, self.unit = 0, unit or 0.0
        self._origin = 0.0
        self._sums = np.zeros(4)

    @np.errstate(all="ignore")
    def add(self, values: Array) -> None:
        if values.size == 0:
            return
        if self.count == 0:
            self.unit = self.unit or float(np.median(np.abs(values))) or 1.0
            # Powers taken about a typical value do not cancel.
            self._origin = float(np.median(values)) / self.unit
        offsets = values / self.unit - self._origin
        squares = offsets * offsets
        self._sums += (offsets.sum(), squares.sum(), (squares * offsets).sum(), (squares * squares).sum())
        self.count += values.size

    def mean(self, factor: float = 1.0) -> tuple[float, float]:
        """Of the values times `factor`."""
        first, second = (self._sums[:2] / self.count).tolist()
        stderr = math.sqrt(max(second - first * first, 0.0) / (self.count - 1))
        return (self._origin + first) * self.unit * factor, stderr * self.unit * factor

    def mean_square(self, factor: float = 1.0) -> tuple[float, float]:
        """Of the values times `factor`."""
        return self._square_about(-self._origin, self.unit * factor)

    def variance(self) -> tuple[float, float]:
        square, stderr = self._square_about(float(self._sums[0]) / self.count, self.unit)
        correction = self.count / (self.count - 1)
        return square * correction, stderr / math.sqrt(correction)

    def _square_about(self, centre: float, unit: float) -> tuple[float, float]:
        """The mean of (offset - centre)^2."""
        first, second, third, fourth = (self._sums / self.count).tolist()
        square = max(second - 2 * centre * first + centre * centre, 0.0)
        spread = (
            fourth
            - second * second
            - 4 * centre * (third - first * second - centre * (second - first * first))
        )
        return square * unit * unit, math.sqrt(max(spread, 0.0) / (self.count - 1)) * unit * unit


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

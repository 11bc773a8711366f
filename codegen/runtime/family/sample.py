"""The moments of samples, through which they enter estimating equations and summed jets."""

from typing import Any

import numpy as np

from ..numbers.number import Array

_BLOCK = 10_000  # Units of one sample at a time, which stay in cache and wake no threads of a matrix library.


class Sample:
    """Means of exp(rate * w) * w**power over the last axis, where w is y less its `centre`."""

    def __init__(self, y: Array, centred: bool) -> None:
        # A dot product for each sample is quick, and too short to wake the threads of a matrix library.
        self._share = np.full(y.shape[-1], 1 / y.shape[-1])
        self.centre = np.vecdot(y, self._share) if centred else np.zeros(y.shape[:-1])
        self._w = y - self.centre[..., None]
        self._known: dict[tuple[float, int], Array] = {}
        self._rate: Any = None
        self._growth = np.empty(y.shape)

    def moment(self, rate: Any, power: int) -> Array:
        if not isinstance(rate, int | float):
            return self._mean([self._w] * power + [self._exponential(rate)])
        if (rate, power) not in self._known:
            self._known[rate, power] = self._mean(
                [self._w] * power + ([self._exponential(rate)] if rate else [])
            )
        return self._known[rate, power]

    def _mean(self, factors: list[Array]) -> Array:
        if len(factors) == 1:
            return np.vecdot(factors[0], self._share)
        while len(factors) > 2:
            factors = [factors[0] * factors[1], *factors[2:]]
        return np.vecdot(*factors) * self._share[0]

    def _exponential(self, rate: Any) -> Array:
        """The last one is kept, for an equation asks for several moments at one rate."""
        if self._rate is None or not np.array_equal(rate, self._rate):
            exponent = self._w
            if np.ndim(rate) or rate != 1:
                exponent = np.multiply(np.asarray(rate)[..., None], self._w, out=self._growth)
            np.exp(exponent, out=self._growth)
            self._rate = rate
        return self._growth


class Sums:
    """Weighted sums of exp(rate * y) * y**power over the last axis: floats for one sample, or else arrays."""

    def __init__(self, y: Array, weights: Array) -> None:
        self._y, self._weights = y, weights
        self._weighted: Array | None = None
        self._known: dict[float, Any] = {}

    def __call__(self, rate: Any, count: int) -> Any:
        """For at least the first `count` powers. The sums at a rate that is a Python number are kept."""
        fixed = type(rate) in (int, float)
        if fixed and len(known := self._known.get(rate, ())) >= count:
            return known
        y = self._y
        if y.ndim > 1:
            sums = np.vecdot(self._powers(count), np.exp((rate if fixed else rate[:, None]) * y))
        elif len(y) <= _BLOCK:
            sums = self._powers(count).dot(np.exp(rate * y)).tolist()
        else:
            cuts = (slice(start, start + _BLOCK) for start in range(0, len(y), _BLOCK))
            sums = np.sum([Sums(y[cut], self._weights[cut])(rate, count) for cut in cuts], axis=0).tolist()
        if fixed:
            self._known[rate] = sums
        return sums

    def _powers(self, count: int) -> Array:
        """The weights times each power of y."""
        if self._weighted is None or len(self._weighted) < count:
            powers = [self._weights]
            for _ in range(max(count - 1, 2)):
                powers.append(powers[-1] * self._y)
            self._weighted = np.array(powers if self._y.ndim == 1 else np.broadcast_arrays(*powers))
        return self._weighted

    @property
    def has_fixed_growth(self) -> bool:
        """Whether a fixed rate other than 0 was asked for. At a small spread such sums are all but equal."""
        return any(self._known)

    def select(self, rows: Any) -> "Sums":
        """Some of many samples. An array with one row is shared by all."""
        part = Sums(*(array if len(array) == 1 else array[rows] for array in (self._y, self._weights)))
        part._known = {
            rate: sums if len(sums[0]) == 1 else sums[:, rows] for rate, sums in self._known.items()
        }
        return part

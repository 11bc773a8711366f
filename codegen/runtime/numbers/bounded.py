"""Doubles that carry a running bound on their own error, so that cancellation cannot pass unseen."""

from collections.abc import Callable
from typing import Any, Self

import numpy as np

from .number import Number, Real

ROUNDING = 2.0**-53
UNDERFLOW = 2.0**-1074

# Name -> |derivative|, given the argument and the result.
_SLOPES: dict[str, Callable[[Any, Any], Any]] = {
    "exp": lambda x, result: result,
    "expm1": lambda x, result: result + 1,
    "log": lambda x, result: 1 / x,
    "log1p": lambda x, result: 1 / (1 + x),
    "sqrt": lambda x, result: 0.5 / np.maximum(result, UNDERFLOW**0.5),
    "sinh": lambda x, result: abs(result) + 1,
    "cosh": lambda x, result: np.minimum(result, result * abs(x)),
    "tanh": lambda x, result: np.cosh(x) ** -2,
    "arcsinh": lambda x, result: 1 / np.hypot(1, x),
    "arctan": lambda x, result: 1 / (1 + x * x),
}


class Bounded(Number):
    """`error` bounds the absolute error to first order. After an overflow it is inf or nan."""

    __slots__ = ("error", "value")

    def __init__(self, value: Any, error: Any) -> None:
        self.value = value
        self.error = error

    @classmethod
    def of(cls, value: Real) -> Self:
        if isinstance(value, cls):
            return value
        doubles = np.asarray(value, dtype=float)[()]
        return cls(doubles, np.zeros(doubles.shape)[()])

    @classmethod
    def constant(cls, high: float, low: float) -> Self:
        return cls(np.float64(high), np.float64(abs(low)))

    @property
    def parts(self) -> tuple[Any, ...]:
        return self.value, self.error

    def plain(self) -> Any:
        return self.value

    def total(self) -> Self:
        # NumPy sums pairwise, so the roundings hardly pile up.
        error = self.error.sum(axis=-1) + 4 * ROUNDING * abs(self.value).sum(axis=-1)
        return type(self)(self.value.sum(axis=-1), error)

    def carried(self, slope: Any, is_log: bool = False) -> Any:
        """The error of a function with this slope, which means nothing once no digits are left."""
        error = abs(slope) * self.error
        # The log of a number that may be 0 may be anything.
        known = self.error < 0.01 * (1 + abs(self.value))
        return np.where(known & (error < 0.3) if is_log else known, error, np.inf)[()]

    def apply(self, name: str) -> Self:
        if name in ("negative", "absolute"):
            return type(self)(getattr(np, name)(self.value), self.error)
        result = getattr(np, name)(self.value)
        carried = self.carried(_SLOPES[name](self.value, result), name in ("log", "log1p"))
        return type(self)(result, carried + 2 * ROUNDING * abs(result) + UNDERFLOW)

    def __neg__(self) -> Self:
        return type(self)(-self.value, self.error)

    def __abs__(self) -> Self:
        return self.apply("absolute")

    def __add__(self, other: Real) -> Self:
        if not isinstance(other, Bounded):
            value = self.value + other
            return type(self)(value, self.error + ROUNDING * abs(value))
        value = self.value + other.value
        return type(self)(value, self.error + other.error + ROUNDING * abs(value))

    def __mul__(self, other: Real) -> Self:
        if not isinstance(other, Bounded):
            value = self.value * other
            return type(self)(value, self.error * abs(other) + (ROUNDING * abs(value) + UNDERFLOW))
        value = self.value * other.value
        carried = (abs(self.value) + self.error) * other.error + abs(other.value) * self.error
        return type(self)(value, carried + (ROUNDING * abs(value) + UNDERFLOW))

    def __truediv__(self, other: Real) -> Self:
        other = self.of(other)
        value = self.value / other.value
        size = abs(value)
        carried = (self.error + size * other.error) / np.maximum(abs(other.value) - other.error, 0)
        return type(self)(value, carried + (ROUNDING * size + UNDERFLOW))


def error_of(value: Real) -> Any:
    """The error bound of a `Bounded` number; other kinds carry none."""
    return value.error if isinstance(value, Bounded) else 0.0

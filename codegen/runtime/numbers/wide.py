"""Numbers with about 32 digits and an exponent that does not overflow: the last resort of every formula."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, Self

import numpy as np

from . import double_double as dd
from .number import Number, Real, where

_EXPONENT_OF_ZERO = -1e300
_LARGEST_LOG = 1e15


_jitter: ContextVar[np.random.Generator | None] = ContextVar("jitter", default=None)


@contextmanager
def jitter() -> Iterator[None]:
    """Adds a few roundings to every operation, so that a second run shows how much they matter."""
    token = _jitter.set(np.random.default_rng(0))
    try:
        yield
    finally:
        _jitter.reset(token)


def _shifted(value: Any, exponent: Any) -> Any:
    return np.ldexp(value, np.minimum(np.maximum(exponent, -2200.0), 2200.0).astype(np.int32))


class Wide(Number):
    """(high + low) * 2**exponent, with |high| in [1/2, 1)."""

    __slots__ = ("exponent", "high", "low")

    def __init__(self, high: Any, low: Any, exponent: Any) -> None:
        self.high = high
        self.low = low
        self.exponent = exponent

    @classmethod
    def _normal(cls, pair: dd.Sum, exponent: Any, if_infinite: Callable[[], Any] | None = None) -> Self:
        high, low = pair
        if if_infinite and (generator := _jitter.get()):
            low = low + high * 2.0**-101 * generator.standard_normal()
        finite = np.isfinite(high)
        if not finite.all():
            # Error terms turn an infinity into nan, so those elements take the plain result.
            high = np.where(finite, high, if_infinite() if if_infinite else high)
            low, exponent = np.where(finite, low, 0.0), np.where(finite, exponent, 0.0)
        high, shift = np.frexp(high)
        return cls(high, np.ldexp(low, -shift), np.where(high == 0, _EXPONENT_OF_ZERO, exponent + shift)[()])

    @classmethod
    def of(cls, value: Real) -> Self:
        if isinstance(value, cls):
            return value
        doubles = np.asarray(value, dtype=float)
        return cls._normal((doubles, np.zeros(doubles.shape)), 0.0)

    @classmethod
    def rounded(cls, doubles: Any) -> Self:
        """Results that have only a double's digits, which `jitter` then shows."""
        generator = _jitter.get()
        return cls.of(doubles * (1 + 2.0**-51 * generator.standard_normal()) if generator else doubles)

    @classmethod
    def constant(cls, high: float, low: float) -> Self:
        return cls._normal((high, low), 0.0)

    @property
    def parts(self) -> tuple[Any, ...]:
        return self.high, self.low, self.exponent

    def plain(self) -> Any:
        return _shifted(self.high, self.exponent)

    def log_size(self) -> Any:
        """log |self| as a double, which holds it even when the number itself would overflow."""
        return np.log(abs(self.high)) + self.exponent * dd.LOG_2[0]

    def _in_units_of(self, exponent: Any) -> dd.Sum:
        factor = _shifted(1.0, self.exponent - exponent)
        return np.where(np.isinf(self.high), self.high, self.high * factor), self.low * factor

    def total(self) -> Self:
        largest = self.exponent.max(axis=-1)
        pair = self._in_units_of(largest[..., None])
        return self._normal(dd.total(pair), largest, lambda: pair[0].sum(axis=-1))

    def apply(self, name: str) -> Self:
        return _FUNCTIONS[name](self)

    def __neg__(self) -> Self:
        return type(self)(-self.high, -self.low, self.exponent)

    def __add__(self, other: Real) -> Self:
        other = self.of(other)
        exponent = np.maximum(self.exponent, other.exponent)
        pair = dd.add(self._in_units_of(exponent), other._in_units_of(exponent))
        return self._normal(pair, exponent, lambda: self.high + other.high)

    def __mul__(self, other: Real) -> Self:
        other = self.of(other)
        pair = dd.multiply((self.high, self.low), (other.high, other.low))
        return self._normal(pair, self.exponent + other.exponent, lambda: self.high * other.high)

    def __truediv__(self, other: Real) -> Self:
        other = self.of(other)
        pair = dd.divide((self.high, self.low), (other.high, other.low))
        return self._normal(pair, self.exponent - other.exponent, lambda: self.high / other.high)


def _patched(result: Wide, mask: Any, patch: Callable[[], Real]) -> Wide:
    return where(mask, patch(), result) if np.any(mask) else result


def _exp(x: Wide) -> Wide:
    high, low = x._in_units_of(0.0)
    inside = abs(high) < _LARGEST_LOG
    result = Wide._normal(*dd.exp((np.where(inside, high, 0.0), np.where(inside, low, 0.0))))
    return _patched(result, ~inside, lambda: np.exp(x.plain()))


def _expm1(x: Wide) -> Wide:
    def series() -> Wide:
        return x * Wide._normal(dd.expm1_ratio(x._in_units_of(0.0)), 0.0)

    return _patched(_exp(x) - 1, x.exponent < -10, series)


def _log(x: Wide) -> Wide:
    regular = (x.high > 0) & (x.high < np.inf)
    # A mantissa in [0.7, 1.4) keeps a number near 1 free of any multiple of log 2.
    doubled = x.high < 0.7
    mantissa = np.where(regular, x.high * (1 + doubled), 1.0), x.low * (1 + doubled)
    guess = np.log(mantissa[0])
    inverse, exponent = dd.exp((-guess, 0.0))
    high, low = dd.multiply(mantissa, inverse)
    correction = dd.add((_shifted(high, exponent), _shifted(low, exponent)), (-1.0, 0.0))
    powers = dd.multiply((np.where(regular, x.exponent - doubled, 0.0), 0.0), dd.LOG_2)
    result = Wide._normal(dd.add(dd.add((guess, 0.0), correction), powers), 0.0)
    return _patched(result, ~regular, lambda: np.log(x.high))


def _log1p(x: Wide) -> Wide:
    def series() -> Wide:
        t = x.plain()
        return x * (1 - x * (0.5 - x * (Wide.of(1) / 3 - t * (1 / 4 - t * (1 / 5 - t / 6)))))

    return _patched(_log(1 + x), x.exponent < -16, series)


def _sqrt(x: Wide) -> Wide:
    half = np.floor(x.exponent / 2)
    guess = Wide._normal((np.sqrt(x._in_units_of(2 * half)[0]), 0.0 * x.low), half)
    return _patched((guess + x / guess) * 0.5, (x.high == 0) | np.isinf(x.high), lambda: guess)


def _with_sign_of(x: Wide, size: Wide) -> Wide:
    return where(x.high < 0, -size, size)


def _sinh(x: Wide) -> Wide:
    growth = _expm1(abs(x))
    return _with_sign_of(x, growth * (1 + 1 / (growth + 1)) * 0.5)


def _cosh(x: Wide) -> Wide:
    growth = _exp(x)
    return (growth + 1 / growth) * 0.5


def _tanh(x: Wide) -> Wide:
    decay = _expm1(abs(x) * -2)
    return _with_sign_of(x, -decay / (2 + decay))


def _arcsinh(x: Wide) -> Wide:
    return _with_sign_of(x, _log1p(abs(x) + x * x / (1 + _sqrt(1 + x * x))))


def _arctan(x: Wide) -> Wide:
    # Halving the angle four times leaves less than 0.1, where 17 terms are enough.
    for _ in range(4):
        x = where(np.isinf(x.high), np.sign(x.high), x / (1 + _sqrt(1 + x * x)))
    series = Wide.of(0.0)
    for odd in range(33, 0, -2):
        series = Wide.of(1) / odd - x * x * series
    return 16 * x * series


_FUNCTIONS: dict[str, Callable[[Any], Any]] = {
    "negative": Wide.__neg__,
    "absolute": Wide.__abs__,
    "exp": _exp,
    "expm1": _expm1,
    "log": _log,
    "log1p": _log1p,
    "sqrt": _sqrt,
    "sinh": _sinh,
    "cosh": _cosh,
    "tanh": _tanh,
    "arcsinh": _arcsinh,
    "arctan": _arctan,
}

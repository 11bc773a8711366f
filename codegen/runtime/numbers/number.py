"""One emitted formula runs on plain doubles, on `Bounded` and on `Wide` numbers.

The last two take over NumPy's operators and functions. The functions here treat all three alike.
"""

from collections.abc import Callable, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Real = Any
"""A float, an array of them, or a `Number`."""

_OPERATORS = {"add": "add", "subtract": "sub", "multiply": "mul", "divide": "truediv", "power": "pow"}


class Number:
    """An array of numbers, each held in several parts."""

    __slots__ = ()

    def __init__(self, *parts: Any) -> None:
        raise NotImplementedError

    @classmethod
    def of(cls, value: Real) -> Self:
        """`value`, taken as exact unless it is already of this kind."""
        raise NotImplementedError

    @classmethod
    def constant(cls, high: float, low: float) -> Self:
        """The number high + low."""
        raise NotImplementedError

    @property
    def parts(self) -> tuple[Any, ...]:
        raise NotImplementedError

    def plain(self) -> Any:
        """The nearest doubles."""
        raise NotImplementedError

    def total(self) -> Self:
        """The sum over the last axis."""
        raise NotImplementedError

    def apply(self, name: str) -> Self:
        """The NumPy function of this name."""
        raise NotImplementedError

    @property
    def shape(self) -> tuple[int, ...]:
        return np.shape(self.parts[0])

    def __getitem__(self, index: Any) -> Self:
        return type(self)(*(np.asarray(part)[index] for part in self.parts))

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if method != "__call__" or options:
            return NotImplemented
        if ufunc.__name__ in _OPERATORS:
            return getattr(self.of(inputs[0]), f"__{_OPERATORS[ufunc.__name__]}__")(inputs[1])
        return self.apply(ufunc.__name__)

    def __add__(self, other: Real) -> Self:
        raise NotImplementedError

    def __mul__(self, other: Real) -> Self:
        raise NotImplementedError

    def __truediv__(self, other: Real) -> Self:
        raise NotImplementedError

    def __neg__(self) -> Self:
        raise NotImplementedError

    def __abs__(self) -> Self:
        return where(np.signbit(self.parts[0]), -self, self)

    def __radd__(self, other: Real) -> Self:
        return self + other

    def __sub__(self, other: Real) -> Self:
        return self + -other

    def __rsub__(self, other: Real) -> Self:
        return -self + other

    def __rmul__(self, other: Real) -> Self:
        return self * other

    def __rtruediv__(self, other: Real) -> Self:
        return self.of(other) / self

    def __pow__(self, exponent: Real) -> Self:
        if not isinstance(exponent, int):
            return (self.apply("log") * exponent).apply("exp")
        if exponent <= 0:
            return 1 / self**-exponent if exponent else self.of(np.ones(self.shape))
        if exponent == 1:
            return self
        return (self * self) ** (exponent // 2) * self if exponent % 2 else (self * self) ** (exponent // 2)

    def __rpow__(self, base: Real) -> Self:
        return self.of(base) ** self


def as_doubles(value: Any) -> Any:
    """Like `np.float64`, but in every version of NumPy an array of one element stays an array."""
    return np.float64(value) if isinstance(value, float) else np.asarray(value, dtype=float)[()]


def plain(value: Real) -> Any:
    return value.plain() if isinstance(value, Number) else value


def lift(value: Real, like: Real) -> Real:
    """`value` as the same kind of number as `like`."""
    return like.of(value) if isinstance(like, Number) else value


def total(value: Real) -> Real:
    return value.total() if isinstance(value, Number) else value.sum(axis=-1)


def combine(function: Callable[..., Any], *values: Real) -> Real:
    """Applies a function that only moves elements about, such as `np.where`, to every part."""
    for value in values:
        if isinstance(value, Number):
            return type(value)(*map(function, *(value.of(item).parts for item in values)))
    return function(*values)


def where(mask: Any, chosen: Real, other: Real) -> Real:
    return combine(lambda first, second: np.where(mask, first, second), chosen, other)


def spread_to(value: Real, shape: tuple[int, ...]) -> Real:
    return combine(lambda part: np.broadcast_to(part, shape), value)


def stack(values: Sequence[Real], axis: int = 0) -> Real:
    """Broadcasts the values, and lines them up along a new first or last axis."""

    def lined_up(*parts: Any) -> Array:
        # The quicker way takes only so many arrays.
        shape = np.broadcast(*parts).shape if len(parts) <= 64 else np.broadcast_shapes(*map(np.shape, parts))
        result = np.empty((len(parts), *shape) if axis == 0 else (*shape, len(parts)))
        for index, part in enumerate(parts):
            result[(index, ...) if axis == 0 else (..., index)] = part
        return result

    return combine(lined_up, *values)


def joined(values: Sequence[Real]) -> Real:
    """End to end along the last axis."""
    return values[0] if len(values) == 1 else combine(lambda *parts: np.concatenate(parts, axis=-1), *values)


def replaced(target: Real, mask: Any, values: Real) -> Real:
    """A copy of `target` with `values` where `mask` holds along the last axis."""

    def put(old: Any, new: Any) -> Any:
        copy = np.array(old, dtype=float)
        copy[..., mask] = new
        return copy

    return combine(put, target, values)


def column(value: Real) -> Real:
    """`value` with a new last axis."""
    return combine(lambda part: np.asarray(part)[..., None], value)

"""Extended numbers that keep their distance from an end of the support, however small it is.

A density such as (x - threshold)**(shape - 1) has mass closer to its end than any precision can tell x
from the threshold. Here each step of a formula carries its value at the end and its offset from that, so
a difference that vanishes at the end is exactly the offset.
"""

from typing import Any

import numpy as np

from .number import Real, where
from .wide import Wide

_CANCELLED_BITS = 92
"""A sum that has lost this many of its 106 bits is zero."""


class Near(Wide):
    """A `Wide` number that is also `base` + `offset`. Whatever knows only `Wide` numbers drops the two."""

    __slots__ = ("base", "offset")

    def __new__(cls, *parts: Any) -> Any:
        return super().__new__(cls) if len(parts) > 3 else Wide(*parts)

    def __init__(self, *parts: Any) -> None:
        super().__init__(*parts[:3])
        self.base, self.offset = Wide(*parts[3:6]), Wide(*parts[6:])

    @classmethod
    def of(cls, value: Real) -> Any:
        return Wide.of(value)

    @property
    def parts(self) -> tuple[Any, ...]:
        return *super().parts, *self.base.parts, *self.offset.parts

    def __neg__(self) -> Any:
        return _joined(*(-part for part in _split(self)))

    def __add__(self, other: Real) -> Any:
        (value, base, offset), (other_value, other_base, other_offset) = _split(self), _split(other)
        total, offset = base + other_base, offset + other_offset
        vanishes = (total.exponent < base.exponent - _CANCELLED_BITS) & np.isfinite(total.high)
        return _settled(where(vanishes, offset, value + other_value), where(vanishes, 0.0, total), offset)

    def __mul__(self, other: Real) -> Any:
        (value, base, offset), (other_value, other_base, other_offset) = _split(self), _split(other)
        change = offset * other_value
        if isinstance(other, Near):
            change = change + base * other_offset
        return _settled(value * other_value, base * other_base, change)

    def __truediv__(self, other: Real) -> Any:
        return _quotient(self, other)

    def __rtruediv__(self, other: Real) -> Any:
        return _quotient(other, self)

    def __rsub__(self, other: Real) -> Any:
        return -self + other

    __radd__, __rmul__ = __add__, __mul__

    def apply(self, name: str) -> Any:
        if name in ("negative", "absolute"):
            return -self if name == "negative" else abs(self)
        value, base, offset = _split(self)
        if name == "log1p":
            return where(value.plain() < -0.5, np.log(1 + self), value.apply(name))
        if name not in ("exp", "expm1", "log", "sqrt"):
            return value.apply(name)
        result, at_end = value.apply(name), base.apply(name)
        if name == "log":
            change, vanishes = np.log1p(offset / base), at_end.exponent < -_CANCELLED_BITS
            return _settled(where(vanishes, change, result), where(vanishes, 0.0, at_end), change)
        if name == "sqrt":
            return _settled(result, at_end, offset / (result + at_end))
        return _settled(result, at_end, (at_end if name == "exp" else np.exp(base)) * np.expm1(offset))


def beside(end: Real, offset: Real) -> Real:
    """end + offset. If either is `Wide`, formulas of the result keep the digits of the offset."""
    value = end + offset
    return _settled(value, Wide.of(end), Wide.of(offset)) if isinstance(value, Wide) else value


def _split(number: Real) -> tuple[Wide, Wide, Wide]:
    if isinstance(number, Near):
        return Wide(number.high, number.low, number.exponent), number.base, number.offset
    constant = Wide.of(number)
    return constant, constant, Wide.of(0.0)


def _joined(*numbers: Wide) -> Near:
    return Near(*np.broadcast_arrays(*(part for number in numbers for part in number.parts)))


def _settled(value: Wide, base: Wide, offset: Wide) -> Near:
    """An offset as large as its base could cancel against it, so there the value stands alone."""
    small = (offset.exponent < base.exponent - 1) & np.isfinite(base.high + offset.high)
    return _joined(value, where(small, base, 0.0), where(small, offset, value))


def _quotient(top: Real, bottom: Real) -> Near:
    (value, base, offset), (other_value, other_base, other_offset) = _split(top), _split(bottom)
    ratio = base / other_base
    return _settled(value / other_value, ratio, (offset - ratio * other_offset) / other_value)

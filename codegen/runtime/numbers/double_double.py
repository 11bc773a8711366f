"""Arithmetic on unevaluated sums high + low of two doubles (Dekker 1971): about 32 digits."""

from decimal import Decimal, localcontext
from fractions import Fraction
from functools import cache
from typing import Any

import numpy as np

Sum = tuple[Any, Any]

LOG_2 = (0.6931471805599453, 2.3190468138462996e-17)
_TABLE_SIZE = 1024


def from_fraction(value: Fraction) -> Sum:
    return float(value), float(value - Fraction(float(value)))


def exact_sum(a: Any, b: Any) -> Sum:
    high = a + b
    share = high - a
    return high, (a - (high - share)) + (b - share)


def _tidy(high: Any, low: Any) -> Sum:
    rounded = high + low
    return rounded, low - (rounded - high)


def _halves(a: Any) -> Sum:
    scaled = 134217729.0 * a
    high = scaled - (scaled - a)
    return high, a - high


def add(a: Sum, b: Sum) -> Sum:
    high, low = exact_sum(a[0], b[0])
    return exact_sum(high, low + (a[1] + b[1]))


def multiply(a: Sum, b: Sum) -> Sum:
    high = a[0] * b[0]
    (a_top, a_rest), (b_top, b_rest) = _halves(a[0]), _halves(b[0])
    low = ((a_top * b_top - high) + a_top * b_rest + a_rest * b_top) + a_rest * b_rest
    return _tidy(high, low + (a[0] * b[1] + a[1] * b[0]))


def divide(a: Sum, b: Sum) -> Sum:
    quotient = a[0] / b[0]
    high, low = multiply((quotient, 0.0), b)
    return _tidy(quotient, ((a[0] - high) + (a[1] - low)) / b[0])


def total(a: Sum) -> Sum:
    """The sum over the last axis of numbers no larger than 1."""
    # Rounding to a common grid makes the leading sums exact (Rump, Ogita and Oishi 2008).
    room = 2.0 ** (np.shape(a[0])[-1].bit_length() + 1)
    first = (a[0] + room) - room
    rest = a[0] - first
    grid = room * room * 2.0**-52
    second, third = (rest + grid) - grid, (a[1] + grid) - grid
    tail = ((rest - second) + (a[1] - third)).sum(axis=-1)
    return add(exact_sum(first.sum(axis=-1), (second + third).sum(axis=-1)), (tail, 0.0))


@cache
def _powers_of_two() -> Sum:
    with localcontext(prec=45):
        root = Decimal(2) ** (Decimal(1) / _TABLE_SIZE)
        powers = [root**index for index in range(_TABLE_SIZE)]
        lows = [float(power - Decimal(float(power))) for power in powers]
    return np.array([float(power) for power in powers]), np.array(lows)


_INVERSE_6, _INVERSE_24 = from_fraction(Fraction(1, 6)), from_fraction(Fraction(1, 24))


def expm1_ratio(r: Sum) -> Sum:
    """(exp(r) - 1) / r for |r| below 1e-3."""
    t = r[0]
    series: Sum = (
        _INVERSE_24[0],
        _INVERSE_24[1] + t * (1 / 120 + t * (1 / 720 + t * (1 / 5040 + t / 40320))),
    )
    series = _tidy(*series)
    for coefficient in (_INVERSE_6, (0.5, 0.0), (1.0, 0.0)):
        series = add(coefficient, multiply(series, r))
    return series


def exp(a: Sum) -> tuple[Sum, Any]:
    """exp(a) as a mantissa and a power of two, for |a| below 1e15."""
    exponent = np.floor(a[0] / LOG_2[0])
    rest = add(a, multiply((-exponent, 0.0), LOG_2))
    steps = np.rint(rest[0] * (_TABLE_SIZE / LOG_2[0]))
    rest = add(rest, multiply((-steps / _TABLE_SIZE, 0.0), LOG_2))
    carry, index = np.divmod(steps.astype(np.int64), _TABLE_SIZE)
    highs, lows = _powers_of_two()
    power = highs[index], lows[index]
    return add(power, multiply(power, multiply(expm1_ratio(rest), rest))), exponent + carry

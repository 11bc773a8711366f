"""The gamma and normal functions to about 30 digits."""

import math
from fractions import Fraction
from functools import cache

import numpy as np

from . import double_double as dd
from .number import Real, column, plain, total, where
from .wide import Wide

PI = (3.141592653589793, 1.2246467991473532e-16)
EULER_GAMMA = (0.5772156649015329, -4.942915152430645e-18)

# From here on, 15 terms of Stirling's series give 34 digits.
_STIRLING_FROM = 25
_ORDERS = np.arange(2, 32, 2)


@cache
def bernoulli_numbers(last: int) -> list[Fraction]:
    numbers = [Fraction(1)]
    for n in range(1, last + 1):
        numbers.append(-sum((math.comb(n + 1, k) * numbers[k] for k in range(n)), Fraction(0)) / (n + 1))
    return numbers


@cache
def _bernoulli() -> Wide:
    numbers = bernoulli_numbers(int(_ORDERS[-1]))
    highs, lows = zip(*(dd.from_fraction(numbers[order]) for order in _ORDERS), strict=True)
    return Wide.of(np.array(highs)) + np.array(lows)


def _stirling_terms(z: Wide) -> Real:
    """B(2k) / z**2k along a new last axis."""
    return _bernoulli() * np.exp(column(np.log(z)) * -_ORDERS)


def gammaln(z: Wide) -> Real:
    """For positive z."""
    large = z + _STIRLING_FROM
    series = large * total(_stirling_terms(large) / (_ORDERS * (_ORDERS - 1)))
    stirling = (large - 0.5) * np.log(large) - large + np.log(2 * Wide.constant(*PI)) / 2 + series
    return stirling - total(np.log(column(z) + np.arange(_STIRLING_FROM)))


def polygamma(order: int, z: Wide) -> Real:
    """For positive z."""
    large = z + _STIRLING_FROM
    skipped = math.factorial(order) * total((column(z) + np.arange(_STIRLING_FROM)) ** -(order + 1))
    if order == 0:
        return np.log(large) - 0.5 / large - total(_stirling_terms(large) / _ORDERS) - skipped
    rising = np.prod(_ORDERS[:, None] + np.arange(1, order), axis=1)
    series = (
        math.factorial(order - 1)
        + math.factorial(order) / (2 * large)
        + total(_stirling_terms(large) * rising)
    )
    return (-1) ** (order + 1) * (series / large**order + skipped)


def erfcx(z: Wide) -> Real:
    """For z >= 0: a trapezoid rule with its pole correction (Matta and Reichel 1971)."""
    step, pi = 0.25, Wide.constant(*PI)
    squares = ((np.arange(36) + 0.5) * step) ** 2
    rule = 2 * step / pi * z * total(np.exp(-Wide.of(squares)) / (column(z * z) + squares))
    return rule + where(plain(z) < np.pi / step, 2 * np.exp(z * z) / (1 + np.exp(2 * pi * z / step)), 0.0)


def log_ndtr(z: Wide) -> Real:
    small_tail = np.log(erfcx(abs(z) / np.sqrt(Wide.of(2))) / 2) - z * z / 2
    return where(plain(z) < 0, small_tail, np.log1p(-np.exp(small_tail)))


def normal_hazard(z: Wide) -> Real:
    scaled = erfcx(abs(z) / np.sqrt(Wide.of(2)))
    return np.sqrt(2 / Wide.constant(*PI)) / where(plain(z) < 0, 2 * np.exp(z * z / 2) - scaled, scaled)

"""Taylor remainders and their derivatives, which carry a formula through a point where it is 0 / 0.

Each is a series near that point and a recurrence away from it, in plain arithmetic on any kind of number.
"""

import math
from collections.abc import Callable
from fractions import Fraction
from functools import cache

import numpy as np

from . import double_double as dd
from . import special
from .number import Real, lift, plain, where
from .wide import Wide
from .wide_special import bernoulli_numbers

_SERIES_BELOW = 0.125
_STIRLING_BELOW, _WIDE_STIRLING_BELOW, _STIRLING_TERMS = 0.1, 1 / 30, 15

Coefficient = Callable[[int], Fraction]


def _of_exp(power: int) -> Fraction:
    return Fraction(1, math.factorial(power))


def _of_log(power: int) -> Fraction:
    return Fraction((-1) ** (power + 1), power) if power else Fraction(0)


@cache
def _series(coefficient: Coefficient, n: int, k: int, wide: bool) -> list[dd.Sum]:
    terms = [coefficient(n + k + j) * math.perm(j + k, k) for j in range(50)]
    least = abs(terms[0]) * (1e-33 if wide else 1e-17)
    return [dd.from_fraction(term) for j, term in enumerate(terms) if abs(term) * _SERIES_BELOW**j > least]


def _polynomial(coefficients: list[dd.Sum], u: Real) -> Real:
    total = special.constant(coefficients[-1], u)
    for coefficient in coefficients[-2::-1]:
        total = total * u + special.constant(coefficient, u)
    return total


def _either(near: Real, series: Callable[[], Real], direct: Callable[[], Real]) -> Real:
    if np.all(near):
        return series()
    return where(near, series(), direct()) if np.any(near) else direct()


def _remainder(
    coefficient: Coefficient, whole: Callable[[Real, int], Real], t: Real, v: Real, n: int, k: int
) -> Real:
    """`whole(u, j)` is derivative j in t of the function of u = t v, less its value at 0."""
    u = t * v

    def series() -> Real:
        return v ** (n + k) * _polynomial(_series(coefficient, n, k, isinstance(u, Wide)), u)

    def direct() -> Real:
        row = [whole(u, j) for j in range(k + 1)]
        for power in range(n):
            if power:
                row[0] = row[0] - v**power * special.constant(dd.from_fraction(coefficient(power)), u)
            # Leibniz's rule for t times the next remainder.
            for j in range(k + 1):
                row[j] = (row[j] - j * row[j - 1] if j else row[j]) / t
        return row[k]

    return _either(abs(plain(u)) < _SERIES_BELOW, series, direct)


def exp_remainder(t: Real, v: Real, n: int, k: int) -> Real:
    """Derivative k in t of (exp(t v) less n terms of its series) / t**n."""
    return _remainder(_of_exp, lambda u, j: v**j * np.exp(u) if j else np.expm1(u), t, v, n, k)


def log_remainder(t: Real, v: Real, n: int, k: int) -> Real:
    """Derivative k in t of (log(1 + t v) less n terms of its series) / t**n."""

    def whole(u: Real, j: int) -> Real:
        return -math.factorial(j - 1) * (-v / (1 + u)) ** j if j else np.log1p(u)

    return _remainder(_of_log, whole, t, v, n, k)


@cache
def _stirling_series(k: int) -> list[dd.Sum]:
    """In powers of u**2, from the first term that k derivatives leave."""
    numbers = bernoulli_numbers(2 * _STIRLING_TERMS)
    powers = [power for power in range(1, 2 * _STIRLING_TERMS, 2) if power >= k]
    return [dd.from_fraction(numbers[each + 1] * math.perm(each, k) / (each * (each + 1))) for each in powers]


def stirling_remainder(u: Real, k: int) -> Real:
    """Derivative k of loggamma(1 / u) less Stirling's approximation, for u >= 0."""

    def series() -> Real:
        return _polynomial(_stirling_series(k), u * u) * (1 if k % 2 else u)

    def in_z(z: Real, m: int) -> Real:
        of_log = np.log(z) if m == 1 else (-1) ** m * math.factorial(m - 2) / z ** (m - 1)
        return special.polygamma(m - 1, z) - of_log - (-1) ** m * math.factorial(m - 1) / (2 * z**m)

    def direct() -> Real:
        z = 1 / u
        if not k:
            return (
                special.gammaln(z)
                - (z - 0.5) * np.log(z)
                + z
                - np.log(2 * lift(special.constant(special.PI, z), z)) / 2
            )
        # The chain rule for 1 / u has Lah's numbers as its coefficients.
        lah = [math.comb(k - 1, m - 1) * math.perm(k, k - m) for m in range(1, k + 1)]
        return (-1) ** k * sum(count * z ** (k + m) * in_z(z, m) for m, count in enumerate(lah, 1))

    return _either(
        plain(u) < (_WIDE_STIRLING_BELOW if isinstance(u, Wide) else _STIRLING_BELOW), series, direct
    )

"""The log survival and hazard of the standard normal, from one evaluation of its Mills ratio."""

from functools import cache
from typing import Any

import numpy as np
import scipy.special as sc
from numpy.polynomial import chebyshev

from .number import Array

_POLYNOMIAL_FROM = 2000  # Values. With fewer, the calls outweigh the arithmetic.
_DEGREE = 22
_PIVOT = 5.0
_ROOT_TWO_PI = np.sqrt(2 * np.pi)


def log_survival_and_hazard(z: Any) -> tuple[Any, Any]:
    if np.size(z) < _POLYNOMIAL_FROM:
        return sc.log_ndtr(-z), 1 / _mills_ratio(z)
    ratio, exponent = _mills_polynomial(np.abs(z)), -0.5 * z * z
    above = np.flatnonzero(z > 0)
    if len(above) == z.size:
        return np.log(ratio / _ROOT_TWO_PI) + exponent, 1 / ratio
    density = np.exp(exponent) / _ROOT_TWO_PI
    smaller = ratio * density
    log_survival, hazard = np.log1p(-smaller), density / (1 - smaller)
    ratio = ratio.take(above)
    log_survival.put(above, np.log(ratio / _ROOT_TWO_PI) + exponent.take(above))
    hazard.put(above, 1 / ratio)
    return log_survival, hazard


def _mills_ratio(z: Any) -> Any:
    return _ROOT_TWO_PI / 2 * sc.erfcx(z * np.sqrt(0.5))


@cache
def _coefficients() -> list[float]:
    """Of (z + 1) times the ratio, as a polynomial in (z - pivot) / (z + pivot); the highest power first."""
    # A least-squares fit to many points averages out the rounding in each.
    t = chebyshev.chebpts1(20 * _DEGREE)
    z = _PIVOT * (1 + t) / (1 - t)
    values, basis = (z + 1) * _mills_ratio(z), chebyshev.chebvander(t, _DEGREE)
    series = np.zeros(_DEGREE + 1)
    for _ in range(2):
        series += (values - chebyshev.chebval(t, series)) @ basis / (basis**2).sum(axis=0)
    return chebyshev.cheb2poly(series)[::-1].tolist()


def _mills_polynomial(z: Array) -> Array:
    """For z >= 0. It is four times as fast as SciPy's, whose branches cannot be vectorised."""
    t, (first, *rest) = 1 - 2 * _PIVOT / (z + _PIVOT), _coefficients()
    total = np.full(z.shape, first)
    for coefficient in rest:
        total *= t
        total += coefficient
    return total / (z + 1)

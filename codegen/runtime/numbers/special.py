"""Stable special functions. Each works on plain, `Bounded` and `Wide` numbers."""

import math
from collections.abc import Callable
from functools import wraps
from typing import Any

import numpy as np
import scipy.special as sc

from . import wide_special
from .bounded import ROUNDING, UNDERFLOW, Bounded
from .gamma_tail import gamma_tail, trigamma
from .linear import sum_of_products
from .normal_tail import log_survival_and_hazard
from .number import Number, Real, lift, plain, where
from .wide import Wide
from .wide_special import EULER_GAMMA, PI

__all__ = ["EULER_GAMMA", "PI", "gamma_tail"]

Function = Callable[..., Real]
_ROOT_HALF = np.sqrt(0.5)


def constant(value: int | tuple[float, float], like: Real) -> Real:
    """An integer, `PI` or `EULER_GAMMA` at the precision of `like`."""
    high, low = value if isinstance(value, tuple) else (float(value), float(value - int(float(value))))
    return like.constant(high, low) if isinstance(like, Number) else high


def _special(
    slopes: Function,
    roundings: Function = lambda result, *arguments: 4 * abs(result),
    wide: Function | None = None,
    is_log: bool = False,
) -> Callable[[Function], Function]:
    """Extends a function of doubles to the other kinds of number.

    `slopes` bounds its partial derivatives and `roundings` its own error in units of rounding; both
    take the result and then the arguments. Without `wide`, its own code runs on `Wide` numbers.
    """

    def extend(double: Function) -> Function:
        @wraps(double)
        def function(*arguments: Real) -> Real:
            for argument in arguments:
                if isinstance(argument, Number):
                    break
            else:
                return double(*arguments)
            if any(isinstance(argument, Wide) for argument in arguments):
                return (wide or double)(*arguments)
            values = [plain(argument) for argument in arguments]
            result = double(*values)
            error = ROUNDING * roundings(result, *values) + UNDERFLOW
            for slope, argument in zip(slopes(result, *values), arguments, strict=True):
                if isinstance(argument, Bounded):
                    error = error + argument.carried(slope, is_log)
            return Bounded(result, error)

        return function

    return extend


def choose(test: Real, positive: Real, other: Real) -> Real:
    """`positive` where the test is so. A test whose sign is lost in rounding leaves no digits."""
    sign = test.high if isinstance(test, Wide) else plain(test)
    chosen = where(sign > 0, lift(positive, test), lift(other, test))
    if isinstance(test, Bounded):
        return Bounded(chosen.value, np.where(abs(sign) < test.error, np.inf, chosen.error))
    return chosen[()]


def _in_doubles(name: str) -> Function:
    """For a function that has no wider form: it adds no cancellation, but keeps only double precision."""
    return lambda *arguments: Wide.rounded(globals()[name](*map(plain, arguments)))


@_special(lambda result, u: (result * (1 - result) + ROUNDING * result,))
def expit(u: Real) -> Real:
    """1 / (1 + exp(-u))"""
    return 1 / (1 + np.exp(-u))


@_special(lambda result, u: (sc.expit(u),))
def softplus(u: Real) -> Real:
    """log(1 + exp(u))"""
    positive_part = where(plain(u) > 0, u, 0.0) if isinstance(u, Number) else np.maximum(u, 0.0)
    return positive_part + np.log1p(np.exp(-abs(u)))


@_special(
    lambda result, a, b: (sc.expit(a - b), sc.expit(b - a)),
    lambda result, a, b: 4 * (abs(result) + abs(np.maximum(a, b))),
    wide=lambda a, b: where(plain(a - b) > 0, a, b) + softplus(-abs(a - b)),
)
def logaddexp(a: Real, b: Real) -> Real:
    """log(exp(a) + exp(b))"""
    return np.logaddexp(a, b)


@_special(lambda result, u: (1 / np.expm1(-u),), is_log=True)
def log1mexp(u: Real) -> Real:
    """log(1 - exp(u)) for u <= 0, by the two branches of Maechler (2012)."""
    return where(plain(u) > -0.7, np.log(-np.expm1(u)), np.log1p(-np.exp(u)))[()]


@_special(lambda result, u: (result * (1 + result),))
def odds(u: Real) -> Real:
    """p / (1 - p) at p = exp(u)"""
    return 1 / np.expm1(-u)


@_special(lambda result, u: (np.tanh(u),), lambda result, u: 4 * (result + 1))
def log_cosh(u: Real) -> Real:
    """log(cosh(u))"""
    size = abs(u)
    return size + np.log(0.5 + 0.5 * np.exp(-2 * size))


@_special(
    lambda result, u, order: (
        abs(result) * (2 + np.exp(np.minimum(u, 40))) if order else sev_log_cdf(u, 1),
        0,
    ),
    lambda result, u, order: abs(result) * (6 + 2 * np.exp(np.minimum(u, 40))) + 4 * (order >= 2) * (u < 2),
)
def sev_log_cdf(u: Real, order: int) -> Real:
    """Derivative `order` of log(1 - exp(-exp(u))), the smallest extreme value log cdf."""
    # Beyond these bounds the result has reached its asymptote, and the exponentials would overflow.
    low, high = (-1e9, 30.0) if isinstance(u, Wide) else (-700.0, 6.7)
    hazard = np.exp(where(plain(u) < low, low, where(plain(u) > high, high, u)))
    if order == 0:
        return where(plain(u) < low, u, log1mexp(-hazard))[()]
    # The first derivative f has f' = f (1 - hazard - f), to which Leibniz's rule is applied.
    slopes = [hazard / np.expm1(hazard)]
    for n in range(order - 1):
        factors = [(m == 0) - hazard - slopes[m] for m in range(n + 1)]
        slopes.append(sum_of_products((math.comb(n, m), slopes[n - m], factors[m]) for m in range(n + 1)))
    return slopes[-1]


def _normal_roundings(result: Any, z: Any) -> Any:
    # Where a normal tail is small, exp(-z**2 / 2) magnifies the rounding of z**2.
    return abs(result) * (8 + 2 * np.minimum(np.maximum(z, 0), 40) ** 2)


@_special(lambda result, z: (normal_hazard(-z),), _normal_roundings, wide_special.log_ndtr)
def log_ndtr(z: Real) -> Real:
    """The log of the standard normal cdf."""
    return sc.log_ndtr(z)


@_special(
    lambda result, z: (np.minimum(1, result * (1 + abs(z))),),
    lambda result, z: _normal_roundings(result, -z),
    wide_special.normal_hazard,
)
def normal_hazard(z: Real) -> Real:
    """The standard normal density over its survival function."""
    return np.sqrt(2 / np.pi) / sc.erfcx(z * _ROOT_HALF)


@_special(
    lambda result, z: (np.minimum(1, result**2 * 2),),
    lambda result, z: result * np.where(z < 12, 8 + 8 * np.maximum(z, 0) ** 2, 4),
    lambda z: where(plain(z) > 1e6, 1 / (z + 2 / (z + 3 / z)), wide_special.normal_hazard(z) - z),
)
def normal_excess(z: Real) -> Real:
    """normal_hazard(z) - z, which cancels for large z; there it is Laplace's continued fraction."""
    return _excess(z, normal_hazard(z))


def _excess(z: Any, hazard: Any) -> Any:
    result, far = np.asarray(hazard - z), z >= 12
    if np.count_nonzero(far):
        fraction = z = np.asarray(z)[far]
        for term in range(14, 1, -1):
            fraction = z + term / fraction
        result[far] = 1 / fraction
    return result[()]


def normal_tail(z: Real) -> tuple[Real, Real, Real]:
    """`log_ndtr(-z)`, `normal_hazard(z)` and `normal_excess(z)`, for little more than the cost of one."""
    if isinstance(z, Number):
        return log_ndtr(-z), normal_hazard(z), normal_excess(z)
    log_survival, hazard = log_survival_and_hazard(z)
    return log_survival, hazard, _excess(z, hazard)


@_special(
    lambda result, u: (1 / normal_hazard(-result),),
    lambda result, u: 8 * (abs(result) + 1),
    _in_doubles("ndtri_exp"),
)
def ndtri_exp(u: Real) -> Real:
    """The inverse of `log_ndtr`."""
    return sc.ndtri_exp(u)


def ndtr(z: Real) -> Real:
    """The standard normal cdf."""
    return np.exp(log_ndtr(z))


def erfc(z: Real) -> Real:
    """The complementary error function."""
    return 2 * np.exp(log_ndtr(-z * np.sqrt(constant(2, z)))) if isinstance(z, Number) else sc.erfc(z)


@_special(
    lambda result, z: (1.13 * np.exp(-z * z),),
    wide=lambda z: where(z.exponent < -36, 2 * z / np.sqrt(constant(PI, z)), 1 - erfc(z)),
)
def erf(z: Real) -> Real:
    """The error function."""
    return sc.erf(z)


@_special(lambda result, z: (sc.digamma(z),), lambda result, z: 4 * (abs(result) + 1), wide_special.gammaln)
def gammaln(z: Real) -> Real:
    """The log of the gamma function, for positive z."""
    return sc.gammaln(z)


@_special(
    lambda result, z: (result * sc.digamma(z),),
    lambda result, z: abs(result) * (6 + abs(z)),
    lambda z: np.exp(wide_special.gammaln(z)),
)
def gamma(z: Real) -> Real:
    """The gamma function. It is nan unless z > 0, for the moment that it stands for is then infinite."""
    return np.where(z > 0, sc.gamma(z), np.nan)[()]


@_special(
    lambda result, order, z: (0, polygamma(order + 1, z)),
    lambda result, order, z: 6 * (abs(result) + (order == 0)),
    wide_special.polygamma,
)
def polygamma(order: int, z: Real) -> Real:
    """Derivative `order` of the digamma function, for positive z."""
    if order < 2:
        value = trigamma(z) if order else sc.digamma(z)
    else:
        value = (-1) ** (order + 1) * math.factorial(order) * sc.zeta(order + 1, z)
    return np.where(z > 0, value, np.nan)[()]


def _log_incomplete_gamma(wanted: Function, other: Function, a: Any, z: Any) -> Any:
    """Gives nan where SciPy underflows or stops converging, so that the caller integrates instead."""
    tail, rest = wanted(a, z), other(a, z)
    result = np.where(tail < 0.5, np.log(tail), np.log1p(-rest))
    return np.where((np.minimum(tail, rest) > 1e-300) & (a < 1e4) & (z > 1e-300), result, np.nan)[()]


def _incomplete_gamma_slopes(result: Any, a: Any, z: Any) -> tuple[Any, Any]:
    in_log_z = np.exp(a * np.log(z) - z - sc.gammaln(a) - result)
    return 2 * (abs(np.log(z / a)) + 1 / a + 1 / np.sqrt(a)) * np.minimum(abs(result), 1), in_log_z / z


def _incomplete_gamma_roundings(result: Any, a: Any, z: Any) -> Any:
    size = 50 + 2 * (a * abs(np.log(z)) + z + abs(sc.gammaln(a)))
    return size * np.minimum(abs(result), 1) + 2 * abs(result)


@_special(_incomplete_gamma_slopes, _incomplete_gamma_roundings, _in_doubles("log_gamma_lower"))
def log_gamma_lower(a: Real, z: Real) -> Real:
    """The log of the regularised lower incomplete gamma function."""
    return _log_incomplete_gamma(sc.gammainc, sc.gammaincc, a, z)


@_special(_incomplete_gamma_slopes, _incomplete_gamma_roundings, _in_doubles("log_gamma_upper"))
def log_gamma_upper(a: Real, z: Real) -> Real:
    """The log of the regularised upper incomplete gamma function."""
    return _log_incomplete_gamma(sc.gammaincc, sc.gammainc, a, z)


def _bessel_reach(nu: Any, z: Any) -> Any:
    return np.arcsinh(abs(nu) / z) + 2 * np.arcsinh(np.sqrt(30 / np.hypot(nu, z)))


@_special(
    lambda result, nu, z, order: (
        result * (_bessel_reach(nu, z) + (order % 2) / np.maximum(abs(nu), 1e-300)),
        result * (abs(nu) + order + 1) / z,
        0,
    ),
    lambda result, nu, z, order: abs(result) * (8 + 2 * abs(nu) * np.arcsinh(abs(nu) / z)),
    _in_doubles("scaled_besselk"),
)
def scaled_besselk(nu: Real, z: Real, order: int) -> Real:
    """exp(z) times derivative `order` in nu of the Bessel function K(nu, z).

    SciPy has no such derivative. The trapezoid rule on the integral of exp(-z cosh t) cosh(nu t) is
    exact to rounding at this step.
    """
    nu, z = (part[..., None] for part in np.broadcast_arrays(np.asarray(nu, float), np.asarray(z, float)))
    reach = _bessel_reach(nu, z)
    needed = reach * np.maximum(5, 2 * np.sqrt(np.hypot(nu, z)))
    count = int(np.max(needed, where=needed < 5000, initial=1)) + 1
    t = reach / count * np.arange(count + 1)
    values = np.exp(-2 * z * np.sinh(t / 2) ** 2) * t**order * (np.sinh if order % 2 else np.cosh)(nu * t)
    result = (values.sum(axis=-1) - values[..., 0] / 2) * reach[..., 0] / count
    return np.where(needed[..., 0] < 5000, result, np.nan)[()]


@_special(lambda result, d: (np.expm1(-d),), lambda result, d: 3 * (abs(d) + result))
def divergence_term(d: Real) -> Real:
    """d + exp(-d) - 1. For d = log f - log g its mean under f is kl, and rounding in d hardly reaches it."""
    return d + np.expm1(-d)

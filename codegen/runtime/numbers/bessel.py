"""The logs of the modified Bessel functions, with derivatives in the order and in the log of the argument.

SciPy has no derivative in the order, and only doubles. Here each function is a sum of positive terms, or for
a large argument Hankel's series, so the derivatives of its log are cumulants, on any kind of number.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.special as sc

from . import special
from .jet import Jet, indices, logarithm, relative_exponential
from .linear import sum_of_products
from .number import Number, Real, column, combine, joined, lift, plain, replaced, spread_to, total, where
from .wide import Wide

_MOST_TERMS = 4000

Orders = tuple[int, int]
"""Of a derivative in nu and in u."""
Method = Callable[[Real, Real, Orders], Jet]
"""(nu, u, orders) -> the jet in (nu, u), up to those. `u` is flat, and `nu` is too or has one element."""


def log_besseli(nu: Real, u: Real, j: int, k: int) -> Real:
    """Derivative j in nu and k in u of log(exp(-z) I(nu, z)), where z = exp(u) and nu > -1."""
    return _derivative(-1, sc.ive, _power_series, nu, u, j, k)


def log_besselk(nu: Real, u: Real, j: int, k: int) -> Real:
    """Derivative j in nu and k in u of log(exp(z) K(nu, z)), where z = exp(u)."""
    return _derivative(1, sc.kve, _integral, nu, u, j, k)


def _derivative(sign: int, scaled: Any, method: Method, nu: Real, u: Real, j: int, k: int) -> Real:
    like = nu if isinstance(nu, Number) else u
    if not (j or k or isinstance(like, Number)) and np.isfinite(value := np.log(scaled(nu, np.exp(u)))).all():
        return value
    shape = np.broadcast_shapes(np.shape(plain(nu)), np.shape(plain(u)))
    single = np.size(plain(nu)) == 1
    nu = combine(np.ravel, lift(nu * 1.0, like) if single else spread_to(lift(nu, like), shape))
    u = combine(np.ravel, spread_to(lift(u, like), shape))
    large = plain(u) > np.log(_digits(like) + plain(nu) ** 2 / 2)
    result = lift(np.full(u.shape, np.nan), like)
    for chosen, own in (
        (large, lambda *given: _hankel(sign, *given)),
        (~large & np.isfinite(plain(u)), method),
    ):
        if chosen.any():
            found = own(nu if single else nu[chosen], u[chosen], (j, k)).derivative(*[0] * j, *[1] * k)
            result = replaced(result, chosen, found)
    return combine(lambda part: part.reshape(shape)[()], result)


def _digits(like: Real) -> int:
    """Half the log of the accuracy wanted."""
    return 40 if isinstance(like, Wide) else 21


def _jet(orders: Orders, entry: Callable[[int, int], Real]) -> Jet:
    """`entry` takes how often it is differentiated in nu and in u. What `orders` does not need is 0."""

    def needed(j: int, k: int) -> Real:
        return entry(j, k) if j <= orders[0] and k <= orders[1] else 0

    levels = (indices(2, order) for order in range(sum(orders) + 1))
    return Jet([[needed(index.count(0), index.count(1)) for index in level] for level in levels])


def _running_products(factors: list[Real]) -> list[Real]:
    """Along the last axis, with their derivatives by Leibniz's rule. Each pass doubles the run."""
    count = np.shape(plain(factors[0]))[-1]
    for run in 2 ** np.arange((count - 1).bit_length()):
        early, late = ([each[..., part] for each in factors] for part in (slice(-run), slice(run, None)))
        products = (
            sum_of_products((math.comb(j, i), early[i], late[j - i]) for i in range(j + 1))
            for j in range(len(factors))
        )
        factors = [joined([old[..., :run], new]) for old, new in zip(factors, products, strict=True)]
    return factors


def _hankel(sign: int, nu: Real, u: Real, orders: Orders) -> Jet:
    """Its least term is about exp(-2 z)."""
    order, m = sum(orders), np.arange(1.0, 2 * _digits(u))
    # A bound on each term and its derivatives, relative to 1 / z, tells how many are needed.
    ratios = (abs(4 * column(plain(nu)) ** 2 - (2 * m - 1) ** 2) + 8 * abs(column(plain(nu))) + 8) / (8 * m)
    sizes = np.log(ratios).cumsum(axis=-1) - (m - 1) * column(plain(u)) + order * np.log(m)
    m = m[: np.append(sizes.max(axis=0) < -2 * _digits(u), True).argmax() + 1]
    step, twice = column(sign * np.exp(-u)) / (8 * m), 2 * column(nu)
    factor = (twice - (2 * m - 1)) * (twice + (2 * m - 1)), 4 * twice, 8.0, *[0.0] * order
    terms = _running_products([step * each for each in factor[: orders[0] + 1]])
    whole = 1 + total(terms[0])
    leading = (sign * np.log(special.constant(special.PI, u)) - np.log(special.constant(2, u)) - u) / 2
    relative = _jet(orders, lambda j, k: total(terms[j] * (-m) ** k) / whole if j or k else 1)
    series = logarithm(relative, np.log(whole))
    return series.plus(Jet.linear(leading, [0, -0.5], order))


def _log_sum(logs: Jet, usable: Any) -> Jet:
    """Along the last axis. Taken about the mean gradient, the higher derivatives do not cancel."""
    top = np.max(plain(logs.value), axis=-1)
    terms = np.exp(logs.value - top[:, None])
    whole = total(terms)
    value = where(usable, np.log(whole) + top, np.nan)
    if not logs.order:
        return Jet([(value,)])

    def mean(entry: Real) -> Real:
        return where(usable, total(terms * entry) / whole, np.nan)

    gradient = [mean(slope) for slope in logs.gradient]
    centred = relative_exponential(logs.plus(Jet.linear(0, list(map(column, gradient)), logs.order), -1))
    higher = [list(map(mean, level)) for level in centred.levels[2:]]
    return logarithm(Jet([(1,), [0, 0], *higher]), value).plus(Jet.linear(0, gradient, logs.order))


def _power_series(nu: Real, u: Real, orders: Orders) -> Jet:
    size = np.exp(plain(u))
    needed = size / 2 + np.sqrt(1.5 * _digits(u) * size) + 0.6 * _digits(u)
    m = np.arange(np.max(needed, where=needed < _MOST_TERMS, initial=1))
    z, log_half = np.exp(column(u)), column(u) - np.log(special.constant(2, u))
    shifted, power = column(nu) + (m + 1), column(nu) + 2 * m

    def entry(j: int, k: int) -> Real:
        if j and k:
            return int(j == k == 1)
        if j:
            return (log_half if j == 1 else 0) - special.polygamma(j - 1, shifted)
        if k:
            return power - z if k == 1 else -z
        return power * log_half - z - special.gammaln(lift(m + 1, u)) - special.gammaln(shifted)

    return _log_sum(_jet(orders, entry), (needed < _MOST_TERMS) & (plain(nu) > -1))


def _integral(nu: Real, u: Real, orders: Orders) -> Jet:
    """Half the integral of exp(nu t - z (cosh t - 1)) over all t, by the trapezoid rule about its peak."""
    size, log_z = abs(plain(nu)) + 1e-300, plain(u)
    height = np.hypot(size, np.exp(log_z))
    centre = np.log(size + height) - log_z
    fall = 2.2 * _digits(u) + 3 * sum(orders)
    ahead = 2 * np.arcsinh(np.sqrt(fall / (2 * height)))
    behind = np.minimum(ahead + fall / size, ahead + 2 * centre)
    step = 4.2 / _digits(u) / np.sqrt(1 + height / 6)
    needed = (ahead + behind) / step
    count = int(np.max(needed, where=needed < _MOST_TERMS, initial=1)) + 1
    step = (ahead + behind) / count * np.where(plain(nu) < 0, -1, 1)
    t = lift(step[:, None], u) * np.arange(count + 1) + (np.sign(step) * (centre - behind))[:, None]
    excess = 2 * np.exp(column(u)) * np.sinh(t / 2) ** 2

    def entry(j: int, k: int) -> Real:
        if j:
            return t if (j, k) == (1, 0) else 0
        return -excess if k else column(nu) * t - excess + np.log(lift(abs(step[:, None]) / 2, u))

    return _log_sum(_jet(orders, entry), needed < _MOST_TERMS)

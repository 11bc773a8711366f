"""A log incomplete gamma function with two derivatives in its order, for many doubles at once."""

from functools import cache
from typing import Any

import numpy as np
import scipy.special as sc

from .number import Array

_LARGEST_ORDER = 500  # Beyond it, the factor z**a exp(-z) / gamma(a) has fewer than 12 digits.
_LEAST_COMPLEMENT = 1e-3  # A smaller tail, found as 1 less the other, has fewer than 12 digits.
_NODES = 40
_TERMS_AT_ONCE = 80_000  # They stay in cache.


def gamma_tail(a: Any, z: Any, upper: int) -> tuple[Array, Array, Array]:
    """The log of the regularised upper or lower function, and its first and second derivative in `a`.

    They are nan where they would not be accurate, so that the caller integrates instead.
    """
    shape = np.broadcast_shapes(np.shape(a), np.shape(z))
    # What depends on the order alone is found once for each row.
    rows = 1 if np.size(a) == 1 else -1
    width = shape[-1] if rows < 0 and np.shape(a)[-1] == 1 else -rows if rows > 0 else 1
    z = np.broadcast_to(z, shape).reshape(rows, width)
    a = np.reshape(a, (1, 1)) if rows > 0 else np.broadcast_to(a, shape).reshape(z.shape)[:, :1]
    a = np.where((a > 0) & (a < _LARGEST_ORDER), a, np.nan)
    root = np.sqrt(a)
    z = np.where((z > 1e-300) & (z < a + 30 * root + 100), z, np.nan)
    switch = a + 2 * root + 2

    # Derivatives of log(z**a exp(-z) / gamma(a + 1)), which is a factor of both tails.
    log_z = np.log(z)
    factor = a * log_z - z - sc.gammaln(a + 1), log_z - sc.digamma(a + 1), -trigamma(a + 1)
    found = _times(factor, _series(a, np.minimum(z, switch)))
    if upper:
        found = _complement(*found)
    if (far := z > switch).any():
        order, *own = (np.broadcast_to(part, z.shape)[far] for part in (a, *factor))
        own = [own[0] + np.log(order), own[1] + 1 / order, own[2] - 1 / order**2]
        beyond = _times(own, _upper_integral(order, z[far]))
        for whole, part in zip(found, beyond if upper else _complement(*beyond), strict=True):
            whole[far] = part
    value, first, second = (part.reshape(shape)[()] for part in found)
    return value, first, second


def trigamma(z: Any) -> Any:
    """For positive z. On many values, the recurrence and Stirling's series beat SciPy's zeta tenfold."""
    if np.size(z) < 200:
        return sc.zeta(2, z)
    near = sum(1 / (z + step) ** 2 for step in range(12))
    u = 1 / (z + 12)
    series = 0.0
    for bernoulli in (7 / 6, -691 / 2730, 5 / 66, -1 / 30, 1 / 42, -1 / 30, 1 / 6):
        series = (series + bernoulli) * (u * u)
    return near + u * (1 + u / 2 + series)


def _times(log_factor: Any, sums: Array) -> tuple[Array, Array, Array]:
    """The log of a product, from the log of one factor and the other itself, each with two derivatives."""
    slope = sums[1] / sums[0]
    return (
        log_factor[0] + np.log(sums[0]),
        log_factor[1] + slope,
        log_factor[2] + sums[2] / sums[0] - slope**2,
    )


def _complement(value: Array, first: Array, second: Array) -> tuple[Array, Array, Array]:
    probability = np.exp(value)
    probability[probability > 1 - _LEAST_COMPLEMENT] = np.nan
    odds = probability / (probability - 1)
    slope = odds * first
    return np.log1p(-probability), slope, odds * (second + first**2) - slope**2


def _series(a: Array, z: Array) -> Array:
    """The sum of z**n / ((a + 1) ... (a + n)), and its derivatives. `a` is a column."""
    reach = np.fmax.reduce(z, axis=1, initial=0)
    excess = reach - a[:, 0]
    needed = np.nan_to_num(excess + np.sqrt(excess**2 + 76 * reach) + 14, nan=2).astype(int)
    longest_first, sums, top = np.argsort(-needed), np.empty((3, *z.shape)), 0
    while top < len(z):
        terms = needed[longest_first[top]]
        width = max(1, min(z.shape[1], _TERMS_AT_ONCE // terms))
        rows = longest_first[top : top + max(1, _TERMS_AT_ONCE // (terms * (width + 3)))]
        # Powers are of z / (a + 1), so that neither they nor their coefficients overflow.
        order = a[rows]
        steps = 1 / (order + np.arange(terms))
        steps[:, 0] = 0
        ratios, harmonic = steps * (order + 1), steps.cumsum(axis=1)
        ratios[:, 0] = 1
        own = ratios.cumprod(axis=1)
        coefficients = np.stack(
            [own, -own * harmonic, own * (harmonic**2 + (steps**2).cumsum(axis=1))], axis=1
        )
        for left in range(0, z.shape[1], width):
            powers = _powers(z[rows, left : left + width] / (order + 1), terms)
            sums[:, rows, left : left + width] = (coefficients @ powers.swapaxes(0, 1)).swapaxes(0, 1)
        top += len(rows)
    return sums


def _powers(base: Array, count: int) -> Array:
    powers, known = np.empty((count, *base.shape)), 1
    powers[0] = 1
    while known < count:
        more = min(known, count - known)
        np.multiply(powers[:more], powers[known - 1] * base, out=powers[known : known + more])
        known += more
    return powers


@cache
def _laguerre() -> tuple[Array, Array]:
    """Nodes and weights for a decaying integrand on (0, inf), without those that add nothing."""
    nodes, weights = sc.roots_laguerre(_NODES)
    kept = weights > 1e-36
    return nodes[kept, None], (weights * np.exp(nodes))[kept]


def _upper_integral(a: Array, z: Array) -> Array:
    """The integral of (1 + t)**(a - 1) exp(-z t) over positive t, and its derivatives. Arguments are flat."""
    nodes, weights = _laguerre()
    sums, size = np.empty((3, len(z))), _TERMS_AT_ONCE // (4 * len(weights))
    for start in range(0, len(z), size):
        order, point = a[start : start + size], z[start : start + size]
        rate = point - order + 1 + 1.5 * np.sqrt(point)
        t = nodes / rate
        logs = np.log1p(t)
        terms = np.exp((order - 1) * logs - point * t) / rate
        sums[:, start : start + size] = weights @ terms, weights @ (terms * logs), weights @ (terms * logs**2)
    return sums

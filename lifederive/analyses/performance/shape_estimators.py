"""Estimators of the Weibull shape, for many samples at once.

`logs` has a row per sample: the sorted log times of the first failures of `n` units.
A sample that has no estimate gets nan.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.special import expit, ndtri

from lifederive._generated.formulas import lifetime_performance as formulas
from lifederive._generated.runtime import falling_root
from lifederive.core.errors import NumericalError
from lifederive.core.types import Array

_MOST_FAILURES = 5_001


def _positions(logs: Array, n: int) -> Array:
    return formulas.plotting_position(np.arange(1.0, logs.shape[1] + 1), float(n))


def least_squares(logs: Array, n: int) -> Array:
    """The slope of the plotting positions on log time."""
    centred = logs - logs[:, -1:]
    centred -= centred.mean(axis=1, keepdims=True)
    with np.errstate(invalid="ignore"):
        return centred @ _positions(logs, n) / np.einsum("ij,ij->i", centred, centred)


def log_scale(logs: Array, n: int, shape: Any) -> Array:
    """The least-squares log scale for a given shape."""
    return logs.mean(axis=1) - _positions(logs, n).mean() / shape


def _spacings(logs: Array, n: int, shape: Array) -> Array:
    """Time on test between failures, on the scale time^shape, with the last failure as the unit."""
    gaps = np.diff(logs, axis=1, prepend=-np.inf)
    at_risk = n - np.arange(logs.shape[1], dtype=float)
    with np.errstate(over="ignore"):
        return at_risk * formulas.power_spacing(logs - logs[:, -1:], gaps, shape[:, None])


def log_time_on_test(logs: Array, n: int, shape: Array) -> Array:
    """log Q, where Q is the sum of time^shape over all units."""
    return shape * logs[:, -1] + np.log(_spacings(logs, n, shape).sum(axis=1))


def gini_log_odds(logs: Array, n: int, shape: Array) -> Array:
    """log(G/(1 - G)) for the Gini statistic G of the spacings. It rises with the shape."""
    spacings, rank = _spacings(logs, n, shape), np.arange(logs.shape[1], dtype=float)
    with np.errstate(divide="ignore"):
        return np.log(spacings @ rank) - np.log(spacings @ rank[::-1])


def gini_cdf(g: float, failures: int) -> float:
    """At the true shape, G is the mean of `failures - 1` independent uniforms."""
    from scipy.stats import irwinhall

    if failures > _MOST_FAILURES:
        raise NumericalError(f"the exact distribution is computed for at most {_MOST_FAILURES:,} failures")
    return float(irwinhall.cdf(g * (failures - 1), failures - 1))


@lru_cache(maxsize=16)
def gini_quantile(p: float, failures: int) -> float:
    """For `p` of at most 1/2. SciPy's own quantile has an absolute tolerance, too coarse in the tail."""
    from scipy.optimize import brentq

    def excess(g: float) -> float:
        # On the normal scale the equation is nearly linear.
        return float(ndtri(np.clip(gini_cdf(g, failures), 1e-300, 0.9)) - ndtri(p))

    return brentq(excess, 0.0, 0.6, xtol=1e-300, rtol=1e-15, maxiter=500)


def gini_limit(logs: Array) -> Array:
    """What G tends to as the shape grows: less than 1 when the last failure is tied."""
    return (logs < logs[:, -1:]).sum(axis=1) / (logs.shape[1] - 1)


def shape_at(logs: Array, n: int, log_odds: float) -> Array:
    """The shape at which G has these log odds."""
    shapes = np.full(len(logs), np.nan)
    rows = gini_limit(logs) > expit(log_odds)
    solvable = logs[rows]
    with np.errstate(all="ignore"):
        start = np.log(least_squares(solvable, n))
        roots = falling_root(lambda root: log_odds - gini_log_odds(solvable, n, np.exp(root)), start, 1e-11)
    if np.isnan(roots).any():
        raise NumericalError("the Gini equation for the shape has a root, but it was not found")
    shapes[rows] = np.exp(roots)
    return shapes


def max_p_value(logs: Array, n: int) -> Array:
    """The shape at which G is 1/2, its median, so that the two-sided p-value is 1."""
    return shape_at(logs, n, 0.0)


ESTIMATORS: dict[str, Callable[[Array, int], Array]] = {
    "max_p_value": max_p_value,
    "least_squares": least_squares,
}
LABELS = {"max_p_value": "maximal p-value", "least_squares": "least squares", "known": "known"}

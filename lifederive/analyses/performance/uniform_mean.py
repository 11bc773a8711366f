"""The distribution of the mean of independent uniforms, which is that of the Gini statistic."""

from functools import lru_cache

import numpy as np
from scipy.special import ndtri

from lifederive.core.errors import NumericalError

_MOST_TERMS = 5_000


def cdf(x: float, terms: int) -> float:
    """By the B-spline recursion. Each step is a weighted average, where the alternating sum would cancel."""
    if terms > _MOST_TERMS:
        raise NumericalError(f"the exact distribution is computed for at most {_MOST_TERMS + 1:,} failures")
    sums = np.maximum(terms * x - np.arange(terms), 0.0)
    values = np.minimum(sums, 1.0)
    for k in range(2, terms + 1):
        weight = np.minimum(sums[: terms - k + 1] / k, 1.0)
        values = weight * values[:-1] + (1 - weight) * values[1:]
    return float(values[0])


@lru_cache(maxsize=16)
def quantile(p: float, terms: int) -> float:
    """For `p` of at most 1/2; the distribution is symmetric."""
    from scipy.optimize import brentq

    def excess(x: float) -> float:
        # On the normal scale the equation is nearly linear.
        return float(ndtri(np.clip(cdf(x, terms), 1e-300, 0.9)) - ndtri(p))

    return brentq(excess, 0.0, 0.6, xtol=1e-300, rtol=1e-15, maxiter=500)

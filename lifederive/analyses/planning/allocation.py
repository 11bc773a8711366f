"""How to share units among given levels: in proportions, which is a convex problem, and in whole units."""

import itertools
import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from lifederive.analyses.planning.information import solve, variance
from lifederive.core.types import Array

Units = tuple[int, ...]

# SLSQP needs a finite value where the information is singular.
_SINGULAR_LOG_VARIANCE = 50.0


def pooled_variance(informations: Array, root: Array, amounts: Array | Units) -> float:
    return variance(np.tensordot(amounts, informations, 1), root)


def best_shares(informations: Array, root: Array, least: Array, free: Array) -> tuple[Array, float]:
    """The shares that give one unit the least variance, and that variance.

    Each is at least `least`, and only the levels that are `free` get more.
    """
    from scipy.optimize import minimize

    spare = 1 - least.sum()
    even = free / free.sum()
    at_start = pooled_variance(informations, root, least + spare * even) if spare >= 0 else math.inf
    if math.isinf(at_start):
        return least, math.inf

    def log_variance(parts: Array) -> tuple[float, Array]:
        solved = solve(np.tensordot(least + spare * parts, informations, 1), root)
        if solved is None:
            return _SINGULAR_LOG_VARIANCE, parts - even
        value = np.sum(solved[:-1] * root)
        slopes = -np.einsum("ia,lij,ja->l", solved, informations, solved)
        return math.log(value / at_start), spare * slopes / value

    parts = minimize(
        log_variance,
        even,
        jac=True,
        method="SLSQP",
        bounds=[(0, float(upper)) for upper in free],
        constraints={"type": "eq", "fun": lambda parts: parts.sum() - 1, "jac": np.ones_like},
        options={"ftol": 1e-13},
    ).x.clip(0)
    shares = least + spare * parts / parts.sum()
    return shares, pooled_variance(informations, root, shares)


def neighbours(units: Units, free: Array) -> Iterator[Units]:
    """The same total, with at most two units more or fewer at any free level."""
    for move in itertools.product(*(range(-2, 3) if each else [0] for each in free)):
        if sum(move) == 0 and any(move):
            yield tuple(count + step for count, step in zip(units, move, strict=True))


def best_units(informations: Array, root: Array, least: Array, free: Array, n: int) -> tuple[Units, float]:
    """The best whole numbers of units, each at least the whole number in `least`; and their variance."""
    shares, relaxed = best_shares(informations, root, least / n * (1 - 1e-14), free)
    if math.isinf(relaxed):
        return (), math.inf
    return whole_units(partial(pooled_variance, informations, root), n * shares, least, free)


def whole_units(
    loss: Callable[[Units], float], amounts: Array, least: Array, free: Array
) -> tuple[Units, float]:
    """Rounds the amounts, and moves units between levels while that lowers the loss."""
    # Rounding the running total keeps both the sum and the bounds.
    extra = np.diff(np.round(np.cumsum(np.maximum(amounts - least, 0))), prepend=0)
    units = tuple(int(count) for count in least + extra)
    while True:
        allowed = [units, *(other for other in neighbours(units, free) if (other >= least).all())]
        values = [loss(other) for other in allowed]
        if not min(values) < values[0] * (1 - 1e-12):
            return units, values[0]
        units = allowed[np.argmin(values)]

"""Quantiles of the standard variate: the derived inverse where there is one, else Newton's method."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from ..numbers.bounded import Bounded
from ..numbers.cascade import POINTWISE_TOLERANCE
from ..numbers.jet import Jet
from ..numbers.number import Array, Real
from .forms import Forms
from .peak import find_peak
from .tails import plain_log_tail

# From so close, one more step leaves about the square of this.
_LAST_STEP = 3e-8

LogTail = Callable[..., Array]
"""(upper, w, *shapes) -> the log survival or log cdf."""


def standard_quantile(
    forms: Forms, log_p: Any, upper: Any, shapes: Sequence[Any], accurate_tail: LogTail | None = None
) -> Array:
    """The w with probability exp(log_p) <= 1/2 above it where `upper` holds, and below it elsewhere.

    A root is found in plain doubles, and then polished by `accurate_tail` if that is given.
    """
    log_p, upper, *spread = np.broadcast_arrays(log_p, upper, *shapes)
    w = np.full(log_p.shape, np.nan)
    for side, closed in ((False, forms.lower_quantile), (True, forms.upper_quantile)):
        chosen = upper == side
        if closed and chosen.any():
            value = Bounded.of(closed(*(Bounded.of(part[chosen]) for part in (log_p, *spread))))
            w[chosen] = np.where(value.error <= _allowed(forms, value.value, shapes), value.value, np.nan)
        unsolved = chosen & ~np.isfinite(w)
        if unsolved.any():
            mode, width = (np.broadcast_to(value, w.shape)[unsolved] for value in find_peak(forms, shapes))
            problem = side, log_p[unsolved], [shape[unsolved] for shape in spread]
            root = _solve(forms, partial(plain_log_tail, forms), *problem, mode, width)
            if accurate_tail:
                root = _solve(forms, accurate_tail, *problem, np.where(np.isnan(root), mode, root), width)
            w[unsolved] = root
    return w


def implicit_gradient(tail: Jet, log_density: Real, upper: bool) -> list[Real]:
    """Of the `y` at which a log `tail` keeps its value: the implicit function theorem."""
    factor = np.exp(tail.value - log_density)
    return [(factor if upper else -factor) * slope for slope in tail.gradient]


def _allowed(forms: Forms, w: Array, shapes: Sequence[Any]) -> Any:
    """An inverse can cancel too. For a positive x, the error in w is its relative error."""
    if forms.support.positive:
        return POINTWISE_TOLERANCE
    return POINTWISE_TOLERANCE * np.maximum(abs(w), find_peak(forms, shapes)[1].min())


def _solve(
    forms: Forms, log_tail: LogTail, upper: bool, log_p: Array, shapes: list[Array], w: Array, width: Array
) -> Array:
    """Newton's method on log(-log tail), which is nearly linear even where the tail falls doubly fast."""
    outward = 1.0 if upper else -1.0
    result, rows = np.full(len(w), np.nan), np.arange(len(w))
    low, high, stride = np.full(len(w), -np.inf), np.full(len(w), np.inf), 4 * width
    for _ in range(200):
        tail = log_tail(upper, w, *shapes)
        excess = outward * np.log(tail / log_p)
        step = excess * tail * np.exp(tail - forms.log_density(w, *shapes))
        low, high = np.where(excess < 0, w, low), np.where(excess > 0, w, high)
        done = (abs(excess) < _LAST_STEP) | (high - low <= 4e-16 * abs(w))
        result[rows[done]] = np.where(abs(excess) < _LAST_STEP, w + step, w)[done]

        trial = w + np.clip(step, -stride, stride)
        bisection = np.where(np.isfinite(high - low), (low + high) / 2, w - np.sign(excess) * stride)
        w = np.where((low < trial) & (trial < high) & (tail > -1e9), trial, bisection)
        going = ~done & ~np.isnan(tail)
        if not going.any():
            break
        rows, w, low, high, stride, log_p = (part[going] for part in (rows, w, low, high, 2 * stride, log_p))
        shapes = [shape[going] for shape in shapes]
    return result

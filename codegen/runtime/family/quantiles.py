"""Quantiles of the standard variate: the derived inverse where there is one, else Newton's method."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from ..numbers import special as sf
from ..numbers.bounded import Bounded
from ..numbers.cascade import POINTWISE_TOLERANCE
from ..numbers.jet import Jet
from ..numbers.number import Array, Real, plain
from ..numbers.wide import Wide
from .forms import Forms
from .peak import find_peak
from .tails import may_have_overflowed, plain_log_tail

# From so close, one more step leaves about the square of this.
_LAST_STEP = 3e-8

_LARGEST = np.finfo(float).max

LogTail = Callable[..., Array]
"""(upper, w, *shapes) -> the log survival or log cdf."""


def standard_quantile(
    forms: Forms, log_p: Any, upper: Any, shapes: Sequence[Any], accurate_tail: LogTail | None = None
) -> Array:
    """The w with probability exp(log_p) <= 1/2 above it where `upper` holds, and below it elsewhere.

    A root is found in plain doubles, and then polished by `accurate_tail` if that is given. It is inf
    beyond the share that can fail.
    """
    log_p, upper, *spread = np.broadcast_arrays(log_p, upper, *shapes)
    w = np.full(log_p.shape, np.nan)
    never = forms.support.never(spread)
    unreached = np.where(upper, log_p <= never, log_p >= sf.log1mexp(never)) & (never > -np.inf)
    w[unreached] = np.inf
    for side, closed in ((False, forms.lower_quantile), (True, forms.upper_quantile)):
        chosen = (upper == side) & ~unreached
        if closed and chosen.any():
            value = Bounded.of(closed(*(Bounded.of(part[chosen]) for part in (log_p, *spread))))
            w[chosen] = np.where(value.error <= _allowed(forms, value.value, shapes), value.value, np.nan)
        unsolved = chosen & ~np.isfinite(w)
        if unsolved.any():
            mode, width = (np.broadcast_to(value, w.shape)[unsolved] for value in find_peak(forms, shapes))
            problem = side, log_p[unsolved], [shape[unsolved] for shape in spread]
            root = _solve(forms, partial(plain_log_tail, forms), *problem, mode, mode, width)
            if accurate_tail:
                guess = np.where(np.isnan(root), mode, root)
                root = _solve(forms, accurate_tail, *problem, guess, mode, width)
            w[unsolved] = root
    return np.clip(w, *forms.support.interval(spread)) if forms.support.ends else w


def implicit_gradient(tail: Jet, log_density: Real, upper: bool) -> list[Real]:
    """Of the `y` at which a log `tail` keeps its value: the implicit function theorem."""
    factor = np.exp(tail.value - log_density)
    return [(factor if upper else -factor) * slope for slope in tail.gradient]


def _allowed(forms: Forms, w: Array, shapes: Sequence[Any]) -> Any:
    """An inverse can cancel too. For a positive x, the error in w is its relative error."""
    if forms.support.positive:
        return POINTWISE_TOLERANCE
    return POINTWISE_TOLERANCE * np.maximum(abs(w), find_peak(forms, shapes)[1].min())


def _log_density(forms: Forms, w: Array, shapes: Sequence[Array]) -> Array:
    value = forms.log_density(w, *shapes)
    if np.any(lost := may_have_overflowed(value, w)):
        return np.where(lost, plain(forms.log_density(*map(Wide.of, (w, *shapes)))), value)
    return value


def _solve(
    forms: Forms,
    log_tail: LogTail,
    upper: bool,
    log_p: Array,
    shapes: list[Array],
    w: Array,
    mode: Array,
    width: Array,
) -> Array:
    """Newton's method on log(-log tail), which is nearly linear even where the tail falls doubly fast.

    Beside a finite end, or very far from the mode, it works in the log of the distance from there.
    """
    outward = 1.0 if upper else -1.0
    result, rows = np.full(len(w), np.nan), np.arange(len(w))
    first, last = (np.broadcast_to(end, w.shape) for end in forms.support.interval(shapes))
    # Any nearer to an end, a quantile rounds to it.
    nearest = 1e-18 if forms.support.positive else 1e-290
    least, greatest = np.nextafter(first + nearest, np.inf), np.nextafter(last - nearest, -np.inf)
    w, low, high, growth = np.clip(w, least, greatest), first, last, 4.0
    for _ in range(200):
        tail = log_tail(upper, w, *shapes)
        excess = outward * np.log(tail / log_p)
        step = excess * tail * np.exp(tail - _log_density(forms, w, shapes))
        low, high = np.where(excess < 0, w, low), np.where(excess > 0, w, high)
        end = np.where(w - first[rows] < last[rows] - w, first[rows], last[rows])
        from_mode = abs(w - mode[rows])
        pole = np.where(
            abs(w - end) < np.maximum(from_mode, 4 * width[rows]),
            end,
            np.where(from_mode > 1e3 * width[rows], mode[rows], np.nan),
        )
        ratio = np.clip(step / (w - pole), -growth, growth)
        in_logs = np.where(ratio < -1, pole + (w - pole) * np.exp(ratio), w + (w - pole) * np.expm1(ratio))
        stride = growth * width[rows]
        trial = np.where(np.isnan(pole), w + np.clip(step, -stride, stride), in_logs)

        # Where a tail is nearly level, between two modes or beside a share that never fails, steps stay long.
        close = (abs(excess) < _LAST_STEP) & ~(abs(step) > 4 * _LAST_STEP * (width[rows] + from_mode))
        settled = close | (abs(step) < 1e-16 * abs(w)) & (abs(excess) < 0.01)
        beyond = np.where(excess > 0, w <= least[rows], (excess < 0) & (w >= greatest[rows]))
        done = settled | beyond | (high - low <= 4e-16 * abs(w))
        result[rows[done]] = np.where(settled, trial, np.where(beyond, np.where(excess > 0, low, high), w))[
            done
        ]

        trial = np.where(np.isnan(pole), trial, np.clip(trial, least[rows], greatest[rows]))
        geometric = pole + np.sign(w - pole) * np.sqrt(abs(low - pole)) * np.sqrt(abs(high - pole))
        middle = np.where((low < geometric) & (geometric < high), geometric, low / 2 + high / 2)
        bisection = np.where(np.isfinite(middle), middle, w - np.sign(excess) * np.maximum(stride, from_mode))
        w = np.where(
            (low < trial) & (trial < high) & (tail > -1e9), trial, np.clip(bisection, -_LARGEST, _LARGEST)
        )
        going = ~done & ~np.isnan(tail)
        if not going.any():
            break
        rows, w, low, high, log_p = (part[going] for part in (rows, w, low, high, log_p))
        shapes, growth = [shape[going] for shape in shapes], 2 * growth
    return result

"""Finds where a hazard turns.

Where the hazard is flat, its curvature has the sign opposite to the slope of Glaser's g = -f'/f. So it
turns at most once between consecutive zeros of that slope, and the hazard's slope at those zeros
brackets every turning point.
"""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from lifederive.core.errors import NumericalError
from lifederive.core.types import Array
from lifederive.models.hazard.lifetime import Lifetime
from lifederive.models.hazard.slopes import Slopes

Function = Callable[[Array], Array]

_FARTHEST = 1e30
"""The scan ends this many interquartile ranges of `y` from the median."""
_NARROW = 1e-6
"""Below this spread of log time, a slope that fades into rounding error may yet change sign."""
_CLEARLY_RISING = 1e-7
_BESIDE = 1e-7
"""In interquartile ranges: how near the scan comes to an end or a break."""
_HALVINGS = 50
_DIVISIONS = np.arange(-2, 18) / 15
_TOLERANCE = 2e-11
_MOST_BEND = 0.2
_RESOLVED = (1e5, 1e10)
"""The range of g in which its slope, if it has one, is above rounding error."""
UNRESOLVED = (
    "the hazard's slope is lost in rounding error at these parameters, so its turning points are unknown"
)


class Turns(NamedTuple):
    y: Array
    first_sign: int
    """Of the hazard's slope before the first turn; 0 for a constant hazard."""
    route: str


class _Bracket(NamedTuple):
    low: float
    high: float
    sign: float
    """At the low end."""


def _brackets(nodes: Array, values: Array) -> list[_Bracket]:
    """The gaps over which `values` change sign. Zeros and NaN carry no sign."""
    signed = np.abs(values) > 0
    nodes, signs = nodes[signed], np.sign(values[signed])
    return [_Bracket(nodes[i], nodes[i + 1], signs[i]) for i in np.flatnonzero(signs[:-1] != signs[1:])]


def zeros(function: Function, nodes: Array, tolerance: float) -> Array:
    """One in each gap of the `nodes` over which `function` changes sign."""
    from scipy.optimize import brentq

    def bounded(y: float) -> float:
        return float(np.clip(np.nan_to_num(function(np.array([y]))[0]), -1e100, 1e100))

    gaps = _brackets(nodes, function(nodes))
    return np.array([brentq(bounded, gap.low, gap.high, xtol=tolerance, maxiter=2000) for gap in gaps])


def _interpolated_zero(y: Array, values: Array, tolerance: float) -> float | None:
    """From six points about a zero, if they are nearly in line and the inner four agree with them."""
    gradients = np.diff(values) / np.diff(y)
    if not np.abs(gradients / gradients[2] - 1).max() < _MOST_BEND:
        return None
    offsets, heights = y - y[2], values / np.ptp(values)
    quintic, cubic = np.polyfit(heights, offsets, 5)[-1], np.polyfit(heights[1:5], offsets[1:5], 3)[-1]
    return y[2] + quintic if abs(quintic - cubic) < tolerance else None


def _turning_point(slopes: Slopes, low: float, high: float, sign: float) -> float:
    """Interpolates rather than iterates, as the slope is least accurate and slowest right at its zero."""
    while True:
        tolerance = _TOLERANCE * max(1 if slopes.positive else slopes.spread, abs(low) / 100)
        if high - low < tolerance:
            return (low + high) / 2
        y = low + (high - low) * _DIVISIONS
        values = slopes.of_hazard(y)
        gaps = [gap for gap in _brackets(y, values) if gap.sign == sign]
        gap = min(gaps, key=lambda gap: abs(gap.low - y.mean()), default=None)
        if gap is None or gap.high - gap.low > (high - low) / 2:
            raise NumericalError(UNRESOLVED)
        low, high, _ = gap
        signed = np.abs(values) > 0
        near = np.r_[np.flatnonzero(signed & (y <= low))[-3:], np.flatnonzero(signed & (y >= high))[:3]]
        if len(near) == 6 and (zero := _interpolated_zero(y[near], values[near], tolerance)) is not None:
            return zero


def turns_between(slopes: Slopes, nodes: Array, values: Array, route: str) -> Turns:
    y = np.array([_turning_point(slopes, *gap) for gap in _brackets(nodes, values)])
    signs = np.sign(values[np.abs(values) > 0])
    return Turns(slopes.location + y, int(signs[0]) if signs.size else 0, route)


def with_midpoints(nodes: Array) -> Array:
    return np.unique([*nodes, *((left + right) / 2 for left, right in pairwise(nodes))])


def _around_median(slopes: Slopes, step: float) -> Array:
    """Points `step` interquartile ranges apart near the median, and ever wider apart in the tails."""
    reach = np.arcsinh(_FARTHEST)
    return slopes.median + slopes.spread * np.sinh(np.arange(-reach, reach, step))


def _refined(slopes: Slopes, y: Array) -> tuple[Array, Array]:
    """A grid and the signs of the slope of g on it, after halving the steps that hide a turn of g.

    Between the components of a mixture, g may fall in a far shorter time than any grid resolves.
    """
    for _ in range(_HALVINGS):
        signs, changes = np.sign(slopes.of_glaser(y)), np.sign(slopes.changes_of_glaser(y))
        hiding = (signs[:-1] * changes < 0) & (signs[1:] * changes < 0)
        if not hiding.any():
            return y, signs
        y = np.unique(np.r_[y, (y[:-1][hiding] + y[1:][hiding]) / 2])
    raise NumericalError(UNRESOLVED)


def _slopes_at(slopes: Slopes, nodes: Array, fine: Array, signs: Array) -> Array:
    """The hazard is the mean of g over the upper tail, so it follows g once g turns no more."""
    known = ~np.isnan(signs)
    last = signs[known][-1]
    settled = (nodes > fine[known & (signs != last)].max(initial=-np.inf) + slopes.spread) & (last != 0)
    # Where a slope of g would be resolved and there is none, the hazard's is slow and uninformative.
    g = slopes.glaser(nodes)
    flat = slopes.positive & (slopes.of_glaser(nodes) == 0) & (g > _RESOLVED[0]) & (g < _RESOLVED[1])
    # Where the density rises, so does the hazard.
    rising = g < (-_CLEARLY_RISING if slopes.positive else 0)
    values = np.select([rising, settled], [1.0, last], 0.0)
    undecided = ~(rising | settled | flat)
    values[undecided] = slopes.of_hazard(nodes[undecided])
    return values


def _turns_within_ends(slopes: Slopes) -> Turns:
    """With an end, a break or units that never fail, the hazard need not follow g."""
    low, high, *breaks = slopes.places
    step = _BESIDE * slopes.spread
    far = _around_median(slopes, 0.25)
    nodes = np.r_[
        slopes.body,
        slopes.quantiles(expit(np.linspace(-25, 25, 101))),
        far[abs(far - slopes.median) < 30 * slopes.spread],
    ]
    nodes = np.unique(np.r_[nodes, [place + side * step for place in breaks for side in (-1, 1)]])
    clear = np.min([abs(nodes - place) for place in slopes.places], axis=0) > step / 2
    nodes = nodes[clear & (nodes > low) & (nodes < high)]
    values = slopes.of_hazard(nodes)
    if np.isnan(values[(nodes >= slopes.body[0]) & (nodes <= slopes.body[-1])]).any():
        raise NumericalError(UNRESOLVED)
    breaks = [place for place in breaks if low < place < high]
    for place in breaks:
        before, after = slopes.log_hazard(place + step * np.array([-1e-4, 1e-4]))
        at = np.searchsorted(nodes, place)
        nodes, values = (
            np.insert(nodes, at, place),
            np.insert(values, at, (after - before) * (abs(after - before) > 1e-6)),
        )

    def turn(gap: _Bracket) -> float:
        at_breaks = [place for place in breaks if gap.low <= place <= gap.high]
        return at_breaks[0] if at_breaks else _turning_point(slopes, *gap)

    signs = np.sign(values[np.abs(values) > 0])
    y = np.array([turn(gap) for gap in _brackets(nodes, values)])
    return Turns(slopes.location + y, int(signs[0]) if signs.size else 0, "scan")


@np.errstate(all="ignore")
def turns_by_scan(distribution: Lifetime) -> Turns:
    """For any family: the zeros of the slope of g are found on a fine grid."""
    slopes = Slopes(distribution)
    # Quantiles find a narrow component of a mixture, wherever it lies.
    if not slopes.is_whole:
        return _turns_within_ends(slopes)
    body = slopes.body
    bulk = np.r_[body, slopes.quantiles(expit(np.linspace(-30, 30, 121)))]
    bulk = bulk[np.isfinite(bulk)]
    fine, signs = _refined(slopes, np.unique(np.r_[bulk, _around_median(slopes, 0.005)]))
    if not (np.abs(signs) > 0).any():
        # Glaser's g is constant to rounding, and so nearly is the hazard: the tails hold only noise.
        nodes = body[::40]
        values = slopes.of_hazard(nodes)
    else:
        breaks = zeros(slopes.of_glaser, fine, 1e-12 * slopes.spread)
        # The coarse grid serves the far tails, where rounding hides the slope of g.
        nodes = np.unique(np.r_[with_midpoints(breaks), bulk[::8], _around_median(slopes, 0.25)])
        values = _slopes_at(slopes, nodes, fine, signs)
    unknown = np.isnan(values[(nodes >= body[0]) & (nodes <= body[-1])]).any()
    fades = slopes.positive and slopes.spread < _NARROW and values[nodes < 100][-1] == 0
    if unknown or fades:
        raise NumericalError(UNRESOLVED)
    return turns_between(slopes, nodes, values, "scan")

"""Tail probabilities, their derivatives and the hazard, by quadrature of the derived density.

The smaller tail is integrated relative to the density at its start, so nothing underflows or cancels
however far out it lies. Arguments are flat arrays of one length, of any kind of number.
"""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from ..numbers import special as sf
from ..numbers.bounded import Bounded
from ..numbers.near import beside
from ..numbers.number import (
    Number,
    Real,
    column,
    combine,
    lift,
    plain,
    replaced,
    spread_to,
    stack,
    total,
    where,
)
from ..numbers.wide import Wide
from .forms import Forms
from .peak import cuts, local_width

# The last node of each level, which up to 12 is the log of the distance. Each level also halves the step.
_ENDS = (4.5, 6.5, 10.5, 15.0, 16.5, 18.0, 20.0, 24.0)
_NODES_AT_ONCE = 40_000
# Past this log density, two terms of the asymptotic series beat any quadrature.
_FAR = 1e9
_MAY_OVERFLOW = 1e30
"""So far out in a heavy tail a power of w may overflow a double, though its log does not."""
_NOISY_DENSITY = 1e-6
"""With a bound like this on its rounding, a log density in doubles cannot be integrated."""
LEAST_COMPLEMENT = -9.0
"""Below this log, a tail and its derivatives cannot be had in doubles from the other tail's."""
_TRACE = 2.0**-50
_ROUNDING = 1e-8
"""In doubles, the mean of a function that is nearly 0 need be no more accurate than this."""

Integrands = Callable[[Real, Real, Sequence[Real]], tuple[Real, list[Real]]]
"""(points, the start of their tail, shapes) -> their log density, and the functions to average."""


@cache
def _nodes(kind: Any, level: int) -> tuple[Real, Real]:
    """Double-exponential nodes and weights for a decaying integrand on (0, inf) (Mori and Sugihara 2001)."""
    step = 2.0 ** -(3 + level)
    u: Real = np.arange(-4.25 if kind is Wide else -3.75, _ENDS[level] + step / 2, step)
    u = kind.of(u) if kind else u
    # The last term carries the far nodes into a tail that falls only as a power.
    decay, growth = np.exp(-u), np.exp(u - 12)
    distance = np.exp(u - decay + growth)
    return distance, step * distance * (1 + decay + growth)


class _Stretch(NamedTuple):
    """Part of the tail of `w`: from `start` to a finite or infinite `stop`, by steps of `reach` at first."""

    w: Real
    start: Real
    stop: Real
    reach: Any
    shapes: Sequence[Real]

    def part(self, kept: Any) -> "_Stretch":
        w, start, stop, reach = (each[kept] for each in self[:4])
        return _Stretch(w, start, stop, reach, [shape[kept] for shape in self.shapes])

    def points(self, distance: Real, weight: Real) -> tuple[Real, Real]:
        """With their weights. They close in on a finite stop doubly fast, for it may be singular."""
        start, stop, steps = column(self.start), column(self.stop), self.reach[:, None] * distance
        finite = np.isfinite(plain(stop))
        if not finite.any():
            return start + steps, weight
        length = stop - start
        left = np.exp(-steps / length)
        early = start + where(finite, -length * np.expm1(-steps / length), steps)
        late = finite & (plain(left) < 0.5)
        points = beside(where(late, stop, 0.0), where(late, -length * left, early))
        return points, where(finite, left, 1.0) * weight


def _integrate(integrands: Integrands, stretch: _Stretch, level: int = 0) -> Real:
    """Rows: the integral over the stretch of f / f(w), then of that times each function."""
    w, reach = stretch.w, stretch.reach
    kind: Any = type(w) if isinstance(w, Number) else None
    distance, weight = _nodes(kind, level)
    size = max(_NODES_AT_ONCE // distance.shape[0], 1)
    if len(reach) > size:
        parts = (stretch.part(slice(start, start + size)) for start in range(0, len(reach), size))
        blocks = [_integrate(integrands, part, level) for part in parts]
        return combine(lambda *parts: np.concatenate(parts, axis=-1), *blocks)

    columns = [column(shape) for shape in stretch.shapes]
    points, weight = stretch.points(distance, weight)
    heights, functions = integrands(points, column(w), columns)
    mass = np.exp(heights - integrands(column(w), column(w), columns)[0]) * weight
    # Far beyond the mass, or at an end, a formula gives nan. The last term shows if that cuts anything off.
    counted = (plain(mass) > 0) & (plain(heights) < np.inf)
    if kind is not Wide:
        counted &= abs(plain(points - column(stretch.stop))) > 1e-15 * abs(plain(points))
        for function in functions:
            counted &= np.isfinite(plain(function)) | (abs(plain(points)) < _MAY_OVERFLOW)
    terms = where(counted, stack([mass, *(mass * function for function in functions)]), 0.0)
    sums = total(terms)
    sizes = abs(plain(terms))
    # In plain doubles a derivative that tends to 0 is left with the rounding of the terms that cancel in it.
    noise = (1e-28 if kind else 1e-14) * sizes[0].sum(axis=-1)
    tolerance = (1e-13 if kind is Wide else 1e-8) * sizes.sum(axis=-1) + noise
    error = abs(plain(sums - 2 * total(terms[..., ::2])))
    settled, is_rounding = error <= tolerance, False
    if kind is None and level:
        # Halving the step squares a rule's error, but leaves the rounding of a formula that cancels.
        mass, earlier = sizes[0].sum(axis=-1), abs(2 * total(terms[..., ::2]) - 4 * total(terms[..., ::4]))
        settled |= error <= _ROUNDING * mass
        stalled = ~settled & (error > earlier / 3) & (error < 1e-3 * (sizes.sum(axis=-1) + mass))
        is_rounding = stalled.any(axis=0) & (level >= 2)
    from_last = counted[:, ::-1].argmax(axis=-1)
    last = sizes[:, np.arange(len(reach)), -1 - from_last]
    cut_off = last > np.where(from_last > 0, 1e-4 / 2**level, 1e-9) * tolerance
    unsettled = ~(settled & ~cut_off).all(axis=0) & np.isfinite(plain(sums)).all(axis=0)
    sums = sums * abs(reach)
    if not unsettled.any():
        return sums
    # The error of a rule that stops short of a heavy tail stalls too, but the next one reaches further.
    lost = (level == len(_ENDS) - 1) | np.where(
        cut_off.any(axis=0), (from_last > 0) & (level >= 3), is_rounding
    )
    sums, unsettled = where(unsettled & lost, np.nan, sums), unsettled & ~lost
    if not unsettled.any():
        return sums
    return replaced(sums, unsettled, _integrate(integrands, stretch.part(unsettled), level + 1))


class Tail:
    """The tail beyond each w on its less probable side: `upper` says which.

    `sides` may name the tail instead, as 1 or -1. Where it is 0 the results are nan.
    """

    def __init__(
        self,
        forms: Forms,
        w: Real,
        shapes: Sequence[Real],
        integrands: Integrands | None = None,
        sides: Any = None,
    ) -> None:
        self._forms, self._w, self._shapes = forms, w, shapes
        self._integrands = integrands or (
            lambda points, start, shapes: (forms.log_density(points, *shapes), [])
        )
        self.height = spread_to(lift(forms.height(w, shapes), w), w.shape)
        self.slopes = [spread_to(lift(slope, w), w.shape) for slope in forms.slopes(w, *shapes)]
        self.upper = self._falling_side()
        self.far = ~(abs(plain(self.height)) < _FAR)
        if sides is not None:
            self.upper = np.where(self.far, self.upper, sides > 0)
        sums = self._sums(~self.far if sides is None else ~self.far & (sides != 0))
        # Beside a skewed mode, or between two, the side on which the density falls may hold the larger tail.
        share = plain(self.height + np.log(sums[0]) - sf.log1mexp(forms.support.never(shapes)))
        heavy = ~(share <= -0.02) & ~self.far
        if sides is None and heavy.any():
            self.upper = self.upper ^ heavy
            sums = where(heavy, self._sums(heavy), sums)
            sums = where(
                heavy & np.isnan(share) & (plain(self.height + np.log(sums[0])) > -0.02), np.nan, sums
            )
        self.averages = [sums[row] / sums[0] for row in range(1, sums.shape[0])]
        self.log_ratio = where(self.far, -np.log(abs(self._far_hazard())), np.log(sums[0]))
        """log(tail / density), without any share that never fails."""

    def _falling_side(self) -> Any:
        """True for the upper. Beside a finite end the density may rise, and the tail be small even so."""
        first = plain(self.slopes[0])
        upper = np.where(np.isnan(first), plain(self._w) > 0, first < 0)
        if not self._forms.support.ends:
            return upper
        low, high = self._forms.support.interval(self._shapes)
        below, above = plain(self._w - low), plain(high - self._w)
        gap = np.minimum(below, above)
        return np.where((gap <= 0) | (gap * abs(first) < 1), above < below, upper)

    def _sums(self, wanted: Any) -> Real:
        forms, w, shapes = self._forms, self._w[wanted], [shape[wanted] for shape in self._shapes]
        side = np.where(self.upper[wanted], 1.0, -1.0)
        low, high = forms.support.interval(shapes)
        end = lift(where(side > 0, high, low), w)
        start, sums, stops = w, 0, [lift(each, w) for each in cuts(forms, shapes)]
        for _ in range(len(stops) + 1):
            stop = end
            for each in stops:
                stop = where((side * plain(each - start) > 0) & (side * plain(stop - each) > 0), each, stop)
            length = np.nan_to_num(abs(plain(stop - start)), posinf=np.inf)
            going = length > 0
            reach = side * np.minimum(local_width(forms, start, shapes, side), length)
            reach = np.where(abs(reach) > 1e-305, reach, np.nan)
            part = _integrate(self._integrands, _Stretch(w, start, stop, reach, shapes).part(going))
            sums = sums + replaced(lift(np.zeros((part.shape[0], len(side))), w), going, part)
            start = stop
        return replaced(lift(np.full((part.shape[0], len(wanted)), np.nan), w), wanted, sums)

    def _far_hazard(self) -> Real:
        first, second, _ = self.slopes
        return where(np.isfinite(plain(second / first)), second / first, 0.0) - first

    def log_probability(self, upper: bool) -> Real:
        own = where(plain(self.height) == -np.inf, self.height, self.height + self.log_ratio)
        if self._forms.support.log_never:
            never = lift(self._forms.support.never(self._shapes), own)
            own = where(self.upper & (plain(never) > -np.inf), sf.logaddexp(own, never), own)
        return where(self.upper == upper, own, sf.log1mexp(own))

    def log_hazard(self) -> Real:
        """Of w."""
        direct = self.upper & (plain(self._forms.support.never(self._shapes)) == -np.inf)
        return where(direct, -self.log_ratio, self.height - self.log_probability(upper=True))


def may_have_overflowed(log_value: Any, w: Any) -> Any:
    return np.isinf(log_value) & (abs(w) > _MAY_OVERFLOW)


def plain_log_tail(forms: Forms, upper: bool, *standard: Any) -> Any:
    """The log survival or log cdf in unguarded doubles, at (w, *shapes) that broadcast."""
    closed = forms.log_survival if upper else forms.log_cdf
    value: Any = closed(*standard) if closed else np.nan
    if ("survival" if upper else "cdf") in forms.cancelling:
        value = np.where(value > LEAST_COMPLEMENT, value, np.nan)[()]
    if closed and not forms.support.ends and np.isfinite(value).all():
        return value
    value, w, *shapes = np.broadcast_arrays(value, *standard)
    low, high = forms.support.interval(shapes)
    never = forms.support.never(shapes)
    value = np.where(w <= low, 0.0 if upper else -np.inf, value)
    value = np.where(w >= high, never if upper else sf.log1mexp(never), value)
    unknown = ~np.isfinite(value) & (w > low) & (w < high)
    if unknown.any():
        points = [each[unknown] for each in (w, *shapes)]
        density = Bounded.of(forms.log_density(*map(Bounded.of, points)))
        noisy = np.any(density.error > _NOISY_DENSITY * (1 + abs(density.value)))
        start, *columns = map(Wide.of if noisy else np.asarray, points)
        value[unknown] = plain(Tail(forms, start, columns).log_probability(upper))
        # Doubles do not reach all the mass of a singular end, or of a very heavy tail.
        if (unknown := unknown & (np.isnan(value) | may_have_overflowed(value, w))).any() and not noisy:
            wide = [Wide.of(each[unknown]) for each in (w, *shapes)]
            value[unknown] = plain(Tail(forms, wide[0], wide[1:]).log_probability(upper))
    return value[()]


def hazard_slope(forms: Forms, w: Wide, *shapes: Wide) -> Real:
    """The derivative in w of the log hazard of x: the hazard less Glaser's eta, both per unit of w."""
    jacobian = int(forms.support.positive)

    def integrands(points: Real, start: Real, columns: Sequence[Real]) -> tuple[Real, list[Real]]:
        # The hazard is the mean of eta over the upper tail, so their difference can be integrated directly.
        eta = (jacobian - forms.slopes(points, *columns)[0]) * np.exp(jacobian * (start - points))
        own = jacobian - forms.slopes(start, *columns)[0]
        # A trace of eta itself keeps a difference that is all rounding from looking unconverged.
        return forms.log_density(points, *columns), [eta - own + _TRACE * own]

    tail = Tail(forms, w, shapes)
    first, second, third = tail.slopes
    hazard = np.exp(tail.log_hazard())
    slope = hazard + first - jacobian
    noise = 1e-14 * plain(hazard)
    if not forms.support.is_whole:
        return where(abs(plain(slope)) < 1e-8 * noise + 1e-29 * jacobian, 0.0, slope)
    near = tail.upper & ~tail.far
    if near.any():
        upper_tail = Tail(forms, w[near], [shape[near] for shape in shapes], integrands, np.ones(near.sum()))
        slope = replaced(slope, near, upper_tail.averages[0] - _TRACE * (jacobian - first[near]))
    bend = second / first
    far_slope = (third / first - bend * bend - second) / (bend - first) - jacobian
    truncation = np.nan_to_num(8 * abs(plain(bend * (bend / first) ** 2)), posinf=0)
    slope = where(tail.far & tail.upper, far_slope, slope)
    noise = np.where(near, 1e-27 * plain(hazard), np.where(tail.upper, truncation, noise)) + 1e-29 * jacobian
    return where(abs(plain(slope)) < noise, 0.0, slope)

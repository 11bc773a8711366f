"""Tail probabilities, their derivatives and the hazard, by quadrature of the derived density.

The smaller tail is integrated relative to the density at its start, so nothing underflows or cancels
however far out it lies. Arguments are flat arrays of one length, of any kind of number.
"""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numpy as np

from ..numbers import special as sf
from ..numbers.bounded import Bounded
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
from .peak import local_width

# The last node of each level, in the log of the distance. Each level also halves the step.
_ENDS = (4.5, 6.5, 10.5, 20.5, 44.5, 60.5, 80.5, 80.5)
_NODES_AT_ONCE = 40_000
# Past this log density, two terms of the asymptotic series beat any quadrature.
_FAR = 1e9
_NOISY_DENSITY = 1e-6
"""With a bound like this on its rounding, a log density in doubles cannot be integrated."""
_TRACE = 2.0**-50

Integrands = Callable[[Real, Real, Sequence[Real]], tuple[Real, list[Real]]]
"""(start, distance from it, shapes) -> the log density there, and the functions to average."""


@cache
def _nodes(kind: Any, level: int) -> tuple[Real, Real]:
    """Double-exponential nodes and weights for a decaying integrand on (0, inf) (Mori and Sugihara 2001)."""
    step = 2.0 ** -(3 + level)
    u: Real = np.arange(-4.25 if kind is Wide else -3.75, _ENDS[level] + step / 2, step)
    u = kind.of(u) if kind else u
    distance = np.exp(u - np.exp(-u))
    return distance, step * distance * (1 + np.exp(-u))


def _integrate(integrands: Integrands, w: Real, shapes: Sequence[Real], reach: Any, level: int = 0) -> Real:
    """Rows: the integral from w in the direction of `reach` of f / f(w), then of that times each function."""
    kind: Any = type(w) if isinstance(w, Number) else None
    distance, weight = _nodes(kind, level)
    size = max(_NODES_AT_ONCE // distance.shape[0], 1)
    if len(reach) > size:
        cuts = [slice(start, start + size) for start in range(0, len(reach), size)]
        blocks = [
            _integrate(integrands, w[cut], [shape[cut] for shape in shapes], reach[cut], level)
            for cut in cuts
        ]
        return combine(lambda *parts: np.concatenate(parts, axis=-1), *blocks)

    columns = [column(shape) for shape in shapes]
    heights, functions = integrands(column(w), reach[:, None] * distance, columns)
    mass = np.exp(heights - integrands(column(w), 0.0, columns)[0]) * weight
    # Far beyond the mass an overflow gives nan. If that cuts off anything, the last term shows it.
    counted = plain(mass) > 0
    terms = where(counted, stack([mass, *(mass * function for function in functions)]), 0.0)
    sums = total(terms)
    sizes = abs(plain(terms))
    tolerance = (1e-13 if kind is Wide else 1e-8) * sizes.sum(axis=-1) + 1e-28 * sizes[0].sum(axis=-1)
    settled = abs(plain(sums - 2 * total(terms[..., ::2]))) <= tolerance
    settled &= sizes[..., -1] <= 1e-9 * tolerance
    unsettled = ~settled.all(axis=0) & np.isfinite(plain(sums)).all(axis=0)
    sums = sums * abs(reach)
    if not unsettled.any():
        return sums
    if level == len(_ENDS) - 1:
        return where(unsettled, np.nan, sums)
    finer = _integrate(
        integrands, w[unsettled], [shape[unsettled] for shape in shapes], reach[unsettled], level + 1
    )
    return replaced(sums, unsettled, finer)


class Tail:
    """The tail beyond each w on its less probable side: `upper` says which."""

    def __init__(
        self, forms: Forms, w: Real, shapes: Sequence[Real], integrands: Integrands | None = None
    ) -> None:
        self._forms, self._w, self._shapes = forms, w, shapes
        self._integrands = integrands or (
            lambda w, distance, shapes: (forms.log_density(w + distance, *shapes), [])
        )
        self.height = forms.log_density(w, *shapes)
        self.slopes = [spread_to(lift(slope, w), w.shape) for slope in forms.slopes(w, *shapes)]
        first = plain(self.slopes[0])
        self.upper = np.where(np.isnan(first), plain(w) > 0, first < 0)
        self.far = ~(abs(plain(self.height)) < _FAR)
        sums = self._sums(~self.far)
        # Beside a skewed mode, or between two, the side on which the density falls may hold the larger tail.
        heavy = plain(self.height + np.log(sums[0])) > -0.02
        if heavy.any():
            self.upper = self.upper ^ heavy
            sums = where(heavy, self._sums(heavy), sums)
        self.averages = [sums[row] / sums[0] for row in range(1, sums.shape[0])]
        self.log_ratio = where(self.far, -np.log(abs(self._far_hazard())), np.log(sums[0]))
        """log(tail / density)"""

    def _sums(self, wanted: Any) -> Real:
        w, shapes = self._w[wanted], [shape[wanted] for shape in self._shapes]
        side = np.where(self.upper[wanted], 1.0, -1.0)
        reach = side * local_width(self._forms, w, shapes, side)
        sums = _integrate(self._integrands, w, shapes, reach)
        return replaced(lift(np.full((sums.shape[0], len(wanted)), np.nan), w), wanted, sums)

    def _far_hazard(self) -> Real:
        first, second, _ = self.slopes
        return where(np.isfinite(plain(second / first)), second / first, 0.0) - first

    def log_probability(self, upper: bool) -> Real:
        own = where(plain(self.height) == -np.inf, self.height, self.height + self.log_ratio)
        return where(self.upper == upper, own, sf.log1mexp(own))

    def log_hazard(self) -> Real:
        """Of w."""
        return where(self.upper, -self.log_ratio, self.height - self.log_probability(upper=True))


def plain_log_tail(forms: Forms, upper: bool, *standard: Any) -> Any:
    """The log survival or log cdf in unguarded doubles, at (w, *shapes) that broadcast."""
    closed = forms.log_survival if upper else forms.log_cdf
    value: Any = closed(*standard) if closed else np.nan
    if closed and np.isfinite(value).all():
        return value
    value, w, *shapes = np.broadcast_arrays(value, *standard)
    value = np.where(np.isinf(w), np.where((w > 0) == upper, -np.inf, 0.0), value)
    unknown = ~np.isfinite(value) & np.isfinite(w)
    if unknown.any():
        points = [each[unknown] for each in (w, *shapes)]
        density = Bounded.of(forms.log_density(*map(Bounded.of, points)))
        noisy = np.any(density.error > _NOISY_DENSITY * (1 + abs(density.value)))
        start, *columns = map(Wide.of if noisy else np.asarray, points)
        value[unknown] = plain(Tail(forms, start, columns).log_probability(upper))
    return value[()]


def hazard_slope(forms: Forms, w: Wide, *shapes: Wide) -> Real:
    """The derivative in w of the log hazard of x: the hazard less Glaser's eta, both per unit of w."""
    jacobian = int(forms.support.positive)

    def integrands(start: Real, distance: Real, columns: Sequence[Real]) -> tuple[Real, list[Real]]:
        # The hazard is the mean of eta over the upper tail, so their difference can be integrated directly.
        eta = (jacobian - forms.slopes(start + distance, *columns)[0]) * np.exp(
            lift(-jacobian * distance, start)
        )
        own = jacobian - forms.slopes(start, *columns)[0]
        # A trace of eta itself keeps a difference that is all rounding from looking unconverged.
        return forms.log_density(start + distance, *columns), [eta - own + _TRACE * own]

    tail = Tail(forms, w, shapes)
    first, second, third = tail.slopes
    hazard = np.exp(tail.log_hazard())
    slope = hazard + first - jacobian
    noise = 1e-14 * plain(hazard)
    near = tail.upper & ~tail.far
    if near.any():
        upper_tail = Tail(forms, w[near], [shape[near] for shape in shapes], integrands)
        slope = replaced(slope, near, upper_tail.averages[0] - _TRACE * (jacobian - first[near]))
    bend = second / first
    far_slope = (third / first - bend * bend - second) / (bend - first) - jacobian
    truncation = np.nan_to_num(8 * abs(plain(bend * (bend / first) ** 2)), posinf=0)
    slope = where(tail.far & tail.upper, far_slope, slope)
    noise = np.where(near, 1e-27 * plain(hazard), np.where(tail.upper, truncation, noise)) + 1e-29 * jacobian
    return where(abs(plain(slope)) < noise, 0.0, slope)

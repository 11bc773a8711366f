"""Centres the data on one of their own values, so that a fit does not depend on the unit of time."""

import math
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from lifederive._generated.runtime import Kernel
from lifederive.core.types import Array
from lifederive.data.life_data import LifeData
from lifederive.inference.likelihood import sums_of
from lifederive.inference.parts import parts_of
from lifederive.inference.samples import Samples

_GLANCE = 25  # Rows that show a middling time. On the real line, more must show a range.
_LOG_RANGE = 700  # The log of nearly the largest double.


class Centring(NamedTuple):
    """`y` is log(x / unit) for a positive family, and (x - origin) / unit on the real line."""

    positive: bool
    origin: float
    unit: float
    stretch: Array
    shift: Array
    """A working vector for this `y`, times `stretch` and plus `shift`, is that for the data's own unit."""

    def y(self, x: Any) -> Array:
        if not self.positive:
            return x / self.unit - self.origin / self.unit
        # The ratio keeps the digits of a tiny spread, and the difference cannot overflow.
        y = np.log(x / self.unit)
        if y.size and not -_LOG_RANGE < y.item(y.argmin()) <= y.item(y.argmax()) < _LOG_RANGE:
            far = ~(np.abs(y) <= _LOG_RANGE)
            y[far] = np.log(np.maximum(x[far], 0)) - math.log(self.unit)
        return y

    def x(self, y: float) -> float:
        if not self.positive:
            return self.origin + y * self.unit
        return float(np.exp(y) * self.unit if abs(y) < _LOG_RANGE else np.exp(y + math.log(self.unit)))

    def eta(self, working: Array) -> Array:
        return (working if self.positive else working * self.stretch) + self.shift

    def log_jacobians(self, sample: Samples) -> Array:
        """What turns the log density of each unit's `y` into that of its `x`; 0 if it is censored."""
        y = sample.lower[0]
        exact = -math.log(self.unit) - (y if self.positive else np.zeros(len(y)))
        return exact if sample.upper is sample.lower else np.where(y == sample.upper[0], exact, 0)

    def log_jacobian(self, sample: Samples) -> float:
        """Their sum over all the units."""
        failures = parts_of(sample)[0]
        if failures.kind != "density":
            return 0.0
        count, total = sums_of(sample, single=True).of(failures)(0, 2)[:2]
        return -count * math.log(self.unit) - (total if self.positive else 0)

    def sample(self, data: LifeData, design: Array | None = None) -> Samples:
        lower = upper = self.y(data.lower)[None]
        width = None
        if data.upper is not data.lower and np.count_nonzero(censored := data.lower < data.upper):
            upper = np.where(censored, np.inf, lower)
            between = (censored & (data.upper < np.inf)).nonzero()[0]
            if len(between):
                first, last = data.lower[between], data.upper[between]
                # An interval stays an interval, however narrow.
                upper[0, between] = np.maximum(self.y(last), np.nextafter(lower[0, between], np.inf))
                width = upper - lower
                close = np.log1p((last - first) / first) if self.positive else (last - first) / self.unit
                width[0, between] = np.where(width[0, between] < 1, close, width[0, between])
        if data.is_plain:
            return Samples(lower, upper, None, None, design, width)
        return Samples(
            lower,
            upper,
            None if (data.count == 1).all() else data.count[None],
            self.y(data.entry)[None] if data.truncated.any() else None,
            design,
            width,
            self.y(data.cutoff)[None] if data.right_truncated.any() else None,
        )


def centring_for(kernel: Kernel, data: LifeData) -> Centring:
    k, positive = len(kernel.parameters), kernel.support.positive
    stretch, shift = np.array([1.0] * k), np.zeros(k)
    if not kernel.has_scale:
        return Centring(positive, 0.0, 1.0, stretch, shift)
    every = slice(None, None, 1 + len(data) // (_GLANCE if positive else 1000))
    lower, upper = data.lower[every], data.upper[every]
    times = sorted((lower if data.upper is data.lower else np.where(upper == np.inf, lower, upper)).tolist())
    middle = times[len(times) // 2]
    if positive:
        shift[0] = math.log(middle)
        return Centring(positive, 0.0, middle, stretch, shift)
    unit = 1.0
    if (response := _response_to_unit(kernel)) is not None:
        # A power of two divides exactly.
        unit = math.ldexp(0.5, math.frexp(times[-1] / 2 - times[0] / 2 or middle)[1])
        shift = math.log(unit) * response
    stretch[0], shift[0] = unit, middle
    return Centring(positive, middle, unit, stretch, shift)


@cache
def _response_to_unit(kernel: Kernel) -> Array | None:
    """For a family on the real line, how `eta` moves with the log of the unit, if it only moves."""
    y, eta = np.array([-0.7, 0.2, 1.1]), kernel.starts(np.float64(0), np.float64(1))[0]
    eta = np.concatenate([[0.0], eta[1:]])
    axes = np.eye(len(eta))[1:]
    for response in (*axes, *-axes):
        stretched = kernel.log_density(math.e * y, *(eta + response)) + 1
        if np.allclose(stretched, kernel.log_density(y, *eta), rtol=0, atol=1e-12):
            return response
    return None

"""Safeguarded Newton ascent on many problems at once, which tells a maximum from a limit.

Towards a supremum at infinity the steps keep their length while the gain shrinks geometrically, and
Newton's decrement is then the whole of what is left to gain. At a maximum both vanish, and half is left.
"""

from collections.abc import Callable
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lifederive.core.linalg import eigh
from lifederive.core.types import Array, Mask, Rows

Objective = Callable[[Rows, Array], tuple[Array, Array, Array]]
"""Values (r,), gradients (r, k) and Hessians (r, k, k) of the given problems at the points (r, k)."""

MOST_STEPS = 150
# Lengths are in step units, gains in log-likelihood, and curvatures relative to the coordinates' own.
_SMALL_GAIN = 1e-7  # With a smaller decrement, one more Newton step reaches a maximum to rounding.
_SMALL_STEP = 1e-3  # Towards a limit, steps never get so short.
_LIMIT_STEP = 0.03  # A step this long that gains nothing is on the way to a limit.
_NEAR = 1e-4  # Below this decrement or slope, derivatives are a better guide than rounded values.
_FIRST_RADIUS = 2.0  # Of the trust region: a factor of e^2 in a positive parameter.
_LEAST_DAMPING = 1e-4  # Reached after 14 more rejected steps than accepted ones: the iteration has stalled.
_PATIENCE = 25  # Steps. It has also stalled if so many gain nothing.
_STEADY = 0.05  # Steps that change by a smaller share, at a smaller decrement, are heading for a limit.
_LIMIT_STRIDE = 3.0  # They are lengthened by this factor, which saves two thirds of them.
_FAR, _RISING = 15.0, 1e-3  # So far from its start, an iteration that still gains so much is unbounded.
_SADDLE = 1e-6  # A curvature further below zero is not rounding.
_UNRESOLVED = 2e-15  # A curvature nearer to zero is.
_HANDICAPS = np.array([0, 1e-9, 1e-6, 1e-6, 1e300])  # By status, so that a settled answer wins a near tie.


class Status(IntEnum):
    INTERIOR = 0
    LIMIT = 1
    """The supremum is finite, but is approached only as the parameters diverge."""
    NO_MAXIMUM = 2
    """The likelihood is unbounded, or the sample is degenerate."""
    FAILED = 3
    SPIKE = 4
    """It rose without bound as the density piled up on one failure. Any other end is preferred."""


class Optimum(NamedTuple):
    """A row for each problem."""

    theta: Array
    """At a limit, a point so far out that it stands for the limit."""
    loglik: Array
    """At a limit, the supremum."""
    status: NDArray[np.int8]
    direction: Array
    """At a limit, a step outwards that divides the gap to the supremum by about e."""

    @classmethod
    def failed(cls, theta: Array, loglik: float) -> "Optimum":
        status = np.full(len(theta), Status.FAILED.value, np.int8)
        return cls(theta, np.full(len(theta), loglik), status, np.zeros(theta.shape))

    @property
    def usable(self) -> Mask:
        return self.status <= Status.LIMIT.value

    @property
    def earlier(self) -> Array:
        """At a limit, a point a little less far along the path to it."""
        return self.theta - 2 * self.direction


class Maximum(NamedTuple):
    """Of one likelihood, as in `Optimum`."""

    theta: Array
    loglik: float
    hessian: Array
    earlier: Array | None = None
    """At a limit, a point a little less far along the path to it."""

    def as_optimum(self) -> Optimum:
        status = np.full(1, Status.INTERIOR if self.earlier is None else Status.LIMIT, np.int8)
        direction = (self.theta - (self.theta if self.earlier is None else self.earlier)) / 2
        return Optimum(self.theta[None], np.array([self.loglik]), status, direction[None])


class _Newton(NamedTuple):
    """Newton's step, split along the principal axes of the Hessian, flattest first."""

    axes: Array
    """Columns, each one unit long."""
    lengths: Array
    decrement: Array
    curvature: Array
    """Along the flattest axis, relative to the coordinates' own; positive where the function is concave."""

    @property
    def concave(self) -> Mask:
        return self.curvature > _UNRESOLVED

    def step(self, lengths: Array) -> Array:
        return np.einsum("rij,rj->ri", self.axes, lengths)


def largest(values: Array) -> Array:
    """The largest magnitude along axis 1. NumPy's own reduction is slow over so short an axis."""
    return np.abs(values.swapaxes(0, 1), order="C").max(axis=0)


def _newton(gradient: Array, hessian: Array, units: Array) -> _Newton:
    scale = 1 / np.maximum(np.sqrt(np.abs(np.einsum("rii->ri", hessian))), 0.01 / units)
    curvature, axes = eigh(-hessian * scale[:, :, None] * scale[:, None, :])
    axes *= scale[:, :, None]
    slope = np.einsum("ri,rij->rj", gradient, axes)
    lengths = slope / np.maximum(np.abs(curvature), 1e-15)
    decrement = np.einsum("rj,rj->r", slope, lengths)
    size = largest(axes / units[:, :, None])
    lengths *= size
    # On a saddle the slope gives no way out, but the curvature does.
    lengths = np.where((curvature < -_SADDLE) & (np.abs(slope) < _NEAR), np.copysign(0.1, slope), lengths)
    return _Newton(axes / size[:, None, :], lengths, decrement, curvature[:, 0])


def _finite(value: Array, gradient: Array, hessian: Array) -> Mask:
    return np.isfinite(value + np.einsum("ri->r", gradient) + np.einsum("rij->r", hessian))


class _Iterates:
    """The problems that are still being solved. Every attribute has one row for each."""

    def __init__(self, objective: Objective, start: Array, units: Array, weight: Any) -> None:
        count = len(start)
        self.rows = np.arange(count)
        self.point = start.copy()
        self.units = np.broadcast_to(units, start.shape)
        self.negligible = np.broadcast_to(1e-10 + 1e-13 * weight, count)
        self.value, self.gradient, self.hessian = objective(self.rows, self.point)
        self.radius = np.full(count, _FIRST_RADIUS)
        self.damping = np.ones(count)
        self.last_length = np.zeros(count)
        self.earlier = self.value
        self.keep(_finite(self.value, self.gradient, self.hessian))

    def keep(self, wanted: Mask) -> None:
        if not wanted.all():
            vars(self).update({name: array[wanted] for name, array in vars(self).items()})

    def is_idle(self) -> Mask:
        """Whether nothing was gained since the last call, as when steps only follow the rounding."""
        gain, self.earlier = self.value - self.earlier, self.value
        return gain < self.negligible

    def advance(self, objective: Objective, newton: _Newton) -> None:
        """Tries one step from each point, and keeps it where it is no worse."""
        radius, flattest = self.radius[:, None], np.abs(newton.lengths[:, 0])
        lengths = np.minimum(np.maximum(newton.lengths, -radius), radius) * self.damping[:, None]
        steady = (np.abs(flattest - self.last_length) < _STEADY * flattest) & (newton.decrement < _STEADY)
        lengths[steady & newton.concave & (self.damping == 1), 0] *= _LIMIT_STRIDE
        trial, size = self.point + newton.step(lengths), largest(lengths)

        value, gradient, hessian = objective(self.rows, trial)
        near = newton.concave & (newton.decrement < _NEAR) & (size < _SMALL_STEP)
        slack = np.where(near, _NEAR, 0.01 * self.negligible)
        better = _finite(value, gradient, hessian) & (value >= self.value - slack)
        if not better.all():
            worse = ~better
            trial[worse], value[worse] = self.point[worse], self.value[worse]
            gradient[worse], hessian[worse] = self.gradient[worse], self.hessian[worse]
        self.point, self.value, self.gradient, self.hessian = trial, value, gradient, hessian
        self.radius = np.where(better, np.maximum(self.radius, 2 * size), size / 2)
        self.damping = np.where(better, np.minimum(4 * self.damping, 1), self.damping / 2)
        self.last_length = flattest


def _record(best: Optimum, active: _Iterates, newton: _Newton, last: bool | Mask) -> Mask:
    """Writes the finished problems into `best`, which still holds their starts, and says which they are."""
    gain = newton.decrement
    stalled = (active.damping < _LEAST_DAMPING) | last
    if not (stalled | (gain < _SMALL_GAIN + active.negligible)).any():
        return stalled
    short = largest(newton.lengths) < _SMALL_STEP
    interior = short & (gain < _SMALL_GAIN) & newton.concave
    level = (gain < active.negligible * np.where(stalled, 10, np.where(newton.concave, 1, 0.01))) & ~interior
    diverging = (np.abs(newton.lengths[:, 0]) > _LIMIT_STEP) | (np.abs(newton.curvature) < _UNRESOLVED)
    limit = level & (diverging | stalled) & (newton.curvature > -_SADDLE)
    done = interior | limit | stalled

    rows, step = active.rows[done], newton.step(newton.lengths)[done]
    interior, limit, gain, units = interior[done], limit[done], gain[done], active.units[done]
    travel = (active.point[done] - best.theta[rows]) / units
    rising = (largest(travel) > _FAR) & (gain > _RISING)
    best.status[rows[rising]] = Status.NO_MAXIMUM
    best.status[rows[limit]] = Status.LIMIT
    best.status[rows[interior]] = Status.INTERIOR
    best.theta[rows] = active.point[done] + step * interior[:, None]
    best.loglik[rows] = active.value[done] + np.where(interior, gain / 2, np.where(limit, gain, 0))
    if limit.any():
        ray = newton.axes[done, :, 0] * np.clip(np.abs(newton.lengths[done, :1]), 0.1, 10)
        best.direction[rows] = ray * np.copysign(1, np.einsum("ri,ri->r", ray / units, travel))[:, None]
    return done


def maximise(
    objective: Objective, start: Array, units: Array, weight: Any = 1.0, most_steps: int = MOST_STEPS
) -> Optimum:
    """Iterates from each row of `start`. Call it under `np.errstate(all="ignore")`.

    `units` says how long a large step is in each coordinate. `weight`, the number of terms in the
    objective, sets the level of its rounding.
    """
    best = Optimum.failed(start.copy(), -np.inf)
    active = _Iterates(objective, start, units, weight)
    for steps in range(most_steps + 1):
        if not len(active.rows):
            break
        newton = _newton(active.gradient, active.hessian, active.units)
        last = steps == most_steps or (steps % _PATIENCE == _PATIENCE - 1 and active.is_idle())
        going = ~_record(best, active, newton, last)
        if not going.any():
            break
        if not going.all():
            active.keep(going)
            newton = _Newton._make(np.compress(going, part, axis=0) for part in newton)
        active.advance(objective, newton)
    return best


def merit(found: Optimum) -> Array:
    return np.fmax(found.loglik, -np.inf) - _HANDICAPS[found.status]


def best_of(found: Optimum, candidates: int) -> Optimum:
    """The highest of each run of `candidates` rows."""
    if candidates == 1:
        return found
    choice = np.argmax(merit(found).reshape(-1, candidates), axis=1)
    rows = np.arange(len(choice)) * candidates + choice
    return Optimum(found.theta[rows], found.loglik[rows], found.status[rows], found.direction[rows])

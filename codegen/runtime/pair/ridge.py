"""Follows a curved ridge of the expected log-likelihood, along which Newton's straight steps only crawl.

One shape is held at each of a row of values, and the rest are maximised.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ..family.forms import Forms
from ..family.peak import find_peak
from ..family.quadrature import Kind
from ..numbers.jet import Jet, indices
from ..numbers.number import Array, Real, as_doubles, plain
from ..numbers.wide import Wide
from .newton import End, Iterate, Objective, holding, maximise

_STRIDE, _MOST_STRIDES = 0.5, 40
_LEAST_TRAVEL = 1.0
"""A shape that has moved less since the start is not on its way to a limit."""
_LOCATION_STEPS, _CONDITIONAL_STEPS, _SUMMIT_STEPS = 12, 25, 10
_ROUNDING, _DOUBLE_SPACING = 1e-13, 4e-16
_LOST = 1e-4
"""A second search for the location that differs by more has been misled by rounding."""
_LOCATED = 1e-9
"""In standard deviations, the last step of the location; in extended precision, its square."""


class _Concentrated:
    """The objective at the best location. That may diverge much faster than the shapes, and bend a ridge."""

    def __init__(self, forms: Forms, objective: Objective, eta: Array, kind: Kind = as_doubles) -> None:
        """Whatever the `kind` of number in the `objective`, this takes and gives doubles."""
        self._forms, self._objective, self._kind = forms, objective, kind
        self.start_from(eta)

    def start_from(self, eta: Array) -> None:
        """Each search for the location begins where the mode is the same as here."""
        self._mode = eta[0] + self._standard_mode(eta)

    def _standard_mode(self, eta: Sequence[Real] | Array) -> float:
        return find_peak(self._forms, self._forms.split(list(eta[: len(self._forms.parameters)]))[1])[0]

    def located(self, eta: Sequence[Real]) -> tuple[list[Real], Jet]:
        point = [self._kind(value) for value in eta]
        if not self._forms.has_scale:
            return point, self._objective(point)
        point[0] = self._kind(self._mode - self._standard_mode(eta))
        for _ in range(_LOCATION_STEPS):
            found = self._objective(point)
            root = np.sqrt(abs(plain(found.derivative(0, 0))))
            step = plain(found.gradient[0]) / root
            point[0] = point[0] + np.clip(step, -1, 1) / root
            if not abs(step) > _LOCATED ** (1 + (self._kind == Wide.of)):
                break
        return point, found

    def __call__(self, eta: Sequence[Real]) -> Jet:
        found = self.located(eta)[1]
        if not self._forms.has_scale:
            return found.mapped(plain)
        pulls = [entry / found.derivative(0, 0) for entry in found.hessian[0]]
        gradient = [
            slope - pull * found.gradient[0] for slope, pull in zip(found.gradient, pulls, strict=True)
        ]
        hessian = [
            found.derivative(i, j) - pulls[i] * found.derivative(0, j) for i, j in indices(len(eta), 2)
        ]
        return holding(Jet([(found.value,), gradient, hessian]).mapped(plain), [0])


def follow(forms: Forms, objective: Objective, start: Array, reached: Iterate) -> Iterate:
    """The maximum beyond where a search in doubles failed; or else the highest, with `paths`."""
    end = np.array(reached.eta, float)
    profile, travel, paths = _Concentrated(forms, objective, start), end - start, []
    shapes = sorted(range(forms.has_scale, len(forms.parameters)), key=lambda index: -abs(travel[index]))
    for held in (index for index in shapes[:2] if abs(travel[index]) > _LEAST_TRAVEL):
        profile.start_from(start)
        path = list(_trace(forms, profile, start, held, np.sign(travel[held])))
        if len(path) > 1 and path[-1].value < path[-2].value - _ROUNDING:
            near = profile.located(maximise(forms, profile, path[-2].eta, wide=False).eta)[0]
            found = maximise(forms, objective, near, wide=False)
            if found.end is End.MAXIMUM and found.value > reached.value - _ROUNDING:
                return found
        paths.append([each.eta for each in path])
        if path and (highest := max(path, key=lambda each: each.value)).value > reached.value:
            reached = replace(reached, eta=highest.eta, value=highest.value)
    return replace(reached, paths=paths)


def summit(forms: Forms, objective: Objective, stalled: Iterate) -> Iterate:
    """The maximum of a ridge too flat for doubles, on which straight steps in extended precision stalled."""
    start = np.array([plain(value) for value in stalled.eta], float)
    profile = _Concentrated(forms, objective, start, Wide.of)
    near = maximise(forms, profile, list(start), False, _SUMMIT_STEPS)
    if near.end is End.MAXIMUM:
        found = maximise(forms, objective, profile.located(near.eta)[0], True, _SUMMIT_STEPS)
        if found.end is End.MAXIMUM and found.gain < stalled.gain:
            return found
    # If the ridge rises by more than the last step promised, that was no maximum.
    rises = near.value - stalled.value > 3 * stalled.gain + _DOUBLE_SPACING * (1 + abs(stalled.value))
    return replace(stalled, end=End.FAILED) if rises else stalled


def _trace(forms: Forms, profile: _Concentrated, eta: Array, held: int, way: float) -> Iterator[Iterate]:
    """The conditional maxima, for as long as they can be found and rise."""
    stride, last = way * _STRIDE * np.eye(len(eta))[held], None
    for _ in range(_MOST_STRIDES):
        found = maximise(
            forms, lambda point: holding(profile(point), [held]), list(eta), False, _CONDITIONAL_STEPS
        )
        if found.end is not End.MAXIMUM:
            return
        point, there = profile.located(found.eta)
        if not abs(there.value - found.value) < _LOST:
            return
        eta = np.array(point)
        profile.start_from(eta)
        yield replace(found, eta=list(eta))
        if last is not None:
            if found.value < last[1] + _ROUNDING:
                return
            stride = eta - last[0]
        last, eta = (eta, found.value), eta + stride

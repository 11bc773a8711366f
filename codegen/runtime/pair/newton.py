"""Newton's method for an expected log-likelihood, whose supremum may lie at a limit."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto

import numpy as np

from ..family.forms import Forms
from ..numbers.jet import Jet, compose, indices
from ..numbers.linear import Matrix, ascent, dot, inverse
from ..numbers.number import Array, Real, plain
from .cover import Face

Objective = Callable[[Sequence[Real]], Jet]

MOST_ITERATIONS = 100
_MOST_SHORTENINGS = 25
_LONGEST_STEP = 2.0
_MOST_LENGTHENING = 1e3
_LONG_STEP = 0.1
"""In a working shape. A step this long that gains nothing points to a limit."""
_QUADRATIC_STEP = 1e-4
"""Below this, rounding hides the gain, and the size of the steps is the better guide."""
_RIDGE_GAIN = 1e-5
"""A long step that gains less than this runs along a ridge."""
_DOUBLE_TOLERANCES, _WIDE_TOLERANCES = (1e-7, 1e-11), (1e-12, 1e-24)
"""The last step at a maximum, and the last gain towards a limit."""
_SUFFICIENT_GAIN = 1e-14
"""Where a density cancels on the way to its limit, rounding ends the iteration. This gain is then enough."""
_SAME_STEP = 0.01
"""Steps towards a limit repeat, until rounding disturbs them."""
_DOUBLE_NOISE, _NO_CURVATURE = 1e-13, 1e-7
_NO_GAIN, _BESIDE_A_RIDGE = 1e-28, 1e-8
_DAMPINGS = 10.0 ** np.arange(-10, 4)
_DAMPED_FROM = 3
"""With so many shapes, saddles and ridges are the rule, and reversing a curvature gives a poor step."""


class End(Enum):
    MAXIMUM = auto()
    LIMIT = auto()
    """The gain has vanished while the steps have not."""
    FAILED = auto()


@dataclass(frozen=True)
class Iterate:
    """Where the iteration ended."""

    end: End
    eta: list[Real]
    value: float
    step: Array
    gain: float
    """About what is left to be gained."""
    flatness: float = 0.0
    """At a maximum, the least share of a coordinate's curvature that the others cannot make up for."""
    face: Face = ()
    paths: Sequence[Sequence[Sequence[Real]]] = ()
    """After a failure, conditional maxima along the ridge beyond it."""

    @property
    def is_unfinished(self) -> bool:
        """Whether `gain` is still to be had: towards a limit, or by a ridge, where steps shrink slowly."""
        # There the curvature is about the root of the gain.
        degenerate = self.flatness < _BESIDE_A_RIDGE and self.gain > (self.flatness / 1e3) ** 2
        return self.end is End.LIMIT or degenerate

    @property
    def is_limit(self) -> bool:
        return self.end is End.LIMIT or any(each.limit for each in self.face)


def holding(found: Jet, held: Collection[int]) -> Jet:
    """With no slope and a curvature of its own, a coordinate stays where it is."""
    if not held:
        return found
    zero = found.value * 0.0
    gradient = [zero if i in held else slope for i, slope in enumerate(found.gradient)]
    hessian = [
        zero - (i == j) if i in held or j in held else found.derivative(i, j)
        for i, j in indices(found.size, 2)
    ]
    return Jet([(found.value,), gradient, hessian])


def _flatness(hessian: Matrix) -> float:
    inverted = inverse(hessian, pivot=False)
    return min(float(plain(1 / (row[i] * inverted[i][i]))) for i, row in enumerate(hessian))


def _damped(current: Jet) -> list[Real]:
    """Levenberg's step, with ten times the least damping that makes the Hessian definite."""
    sizes = [abs(plain(row[i])) for i, row in enumerate(current.hessian)]
    enough = False
    for damping in _DAMPINGS:
        hessian = current.hessian
        for i, size in enumerate(sizes):
            hessian[i][i] = hessian[i][i] - damping * max(size, 1e-3 * min(max(sizes), 1))
        step, concave = ascent(current.gradient, hessian)
        if enough:
            break
        enough = concave
    return step


def maximise(
    forms: Forms, objective: Objective, eta: list[Real], wide: bool, most: int = MOST_ITERATIONS
) -> Iterate:
    """A shape with no bound is searched by its asinh, for it may have to grow as far as a positive one."""
    signed = [i for i, own in enumerate(forms.shape_ranges, forms.has_scale) if not own.is_bounded]
    if not signed:
        return _newton(forms, objective, eta, wide, most)

    def restored(point: Sequence[Real]) -> list[Real]:
        return [np.sinh(value) if i in signed else value for i, value in enumerate(point)]

    def stretched(point: Sequence[Real]) -> Jet:
        actual, inner = restored(point), [Jet.variable(0, i, len(eta), 2) for i in range(len(eta))]
        for i in signed:
            inner[i] = compose(Jet([(0,), (np.cosh(point[i]),), (actual[i],)]), [inner[i]])
        return compose(objective(actual), inner)

    start = [np.arcsinh(value) if i in signed else value for i, value in enumerate(eta)]
    found = _newton(forms, stretched, start, wide, most)
    return replace(found, eta=restored(found.eta))


def _newton(forms: Forms, objective: Objective, eta: list[Real], wide: bool, most: int) -> Iterate:
    last_step, last_gain = _WIDE_TOLERANCES if wide else _DOUBLE_TOLERANCES
    shapes = slice(forms.has_scale, len(forms.parameters))
    current, previous, near_limit = objective(eta), np.inf, None
    for _ in range(most):
        step, concave = ascent(current.gradient, current.hessian)
        if damped := not concave and len(forms.shapes) >= _DAMPED_FROM:
            step = _damped(current)
        rough = np.array([plain(part) for part in step], dtype=float)
        gain, longest = (
            float(plain(dot(current.gradient, step))),
            abs(rough[shapes]).max(initial=0),
        )
        if _location_diverges(forms, current, rough):
            longest = max(longest, 5 * _LONG_STEP)
        size = max(longest, np.sqrt(abs(gain)))
        if not np.isfinite(rough).all() or (gain < _NO_GAIN and not concave):
            break
        if near_limit and _bends_more(current.hessian, near_limit):
            break
        if concave and longest > _LONG_STEP and gain < max(last_gain, _SUFFICIENT_GAIN):
            limit = Iterate(End.LIMIT, eta, plain(current.value), rough, gain)
            if gain < last_gain:
                return limit
            if near_limit is None or abs(rough - near_limit.step).max() < _SAME_STEP * longest:
                near_limit = limit
        if concave and size < _QUADRATIC_STEP:
            eta = _moved(eta, step, 1.0)
            # Beside a curved ridge the steps also cease to shrink, but with a gain that is no rounding.
            is_rounding = size > previous / 2 and (wide or gain < _DOUBLE_NOISE)
            if size < last_step or is_rounding:
                return Iterate(
                    End.MAXIMUM, eta, plain(current.value), rough, gain, _flatness(current.hessian)
                )
            current = objective(eta)
        else:
            steady = (concave or damped) and 0.6 * previous < size < 1.5 * previous
            radius = max(_LONGEST_STEP, *(abs(plain(value)) / 10 for value in eta[shapes]), 0)
            found = _line_search(
                objective, eta, step, current, radius / max(longest, radius), steady, longest
            )
            if found is None:
                break
            eta, current = found
            if (
                gain < _RIDGE_GAIN
                and longest > _LONG_STEP
                and not ascent(current.gradient, current.hessian)[1]
            ):
                leading = forms.has_scale + int(abs(rough[shapes]).argmax())
                eta, current = _profiled(objective, eta, current, leading)
        previous = size
    return near_limit or Iterate(End.FAILED, eta, plain(current.value), rough, gain)


def _bends_more(hessian: Matrix, earlier: Iterate) -> bool:
    """On the way to a maximum far along a ridge the curvature falls. One that has risen is rounding."""
    leading = int(abs(earlier.step).argmax())
    curvature = abs(plain(1 / inverse(hessian, pivot=False)[leading][leading]))
    return bool(curvature * earlier.step[leading] ** 2 > 3 * earlier.gain)


def _location_diverges(forms: Forms, current: Jet, step: Array) -> bool:
    """As a log-logistic's does after late entry, on the way to a power law. It loses all effect."""
    is_log = forms.has_scale and forms.support.positive
    return is_log and abs(step[0]) > _QUADRATIC_STEP and abs(plain(current.derivative(0, 0))) < _NO_CURVATURE


def _moved(eta: Sequence[Real], step: Sequence[Real], length: float) -> list[Real]:
    return [value + part * length for value, part in zip(eta, step, strict=True)]


def _profiled(objective: Objective, eta: list[Real], current: Jet, fixed: int) -> tuple[list[Real], Jet]:
    """One step with a coordinate held. Beside a curved ridge, the Hessian does not give its direction."""
    free = [index for index in range(len(eta)) if index != fixed]
    step, _ = ascent(
        [current.gradient[i] for i in free], [[current.derivative(i, j) for j in free] for i in free]
    )
    moved = _moved(eta, [*step[:fixed], 0, *step[fixed:]], 1.0)
    there = objective(moved)
    return (moved, there) if plain(there.value - current.value) > 0 else (eta, current)


def _line_search(
    objective: Objective,
    eta: list[Real],
    step: list[Real],
    start: Jet,
    length: float,
    steady: bool,
    longest: float,
) -> tuple[list[Real], Jet] | None:
    """Shortens a step until it gains. `steady` steps, which have stopped shrinking, are lengthened."""

    def gains(trial: Jet, over: Jet) -> bool:
        return bool(plain(trial.value - over.value) > 0 and np.isfinite(plain(trial.value)))

    for _ in range(_MOST_SHORTENINGS):
        reached = objective(_moved(eta, step, length))
        if gains(reached, start):
            break
        length, steady = length / 4, False
    else:
        return None
    while steady and length * longest < _LONGEST_STEP and length < _MOST_LENGTHENING:
        further = objective(_moved(eta, step, 2 * length))
        if not gains(further, reached):
            break
        length, reached = 2 * length, further
    return _moved(eta, step, length), reached

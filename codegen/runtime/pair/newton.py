"""Newton's method for an expected log-likelihood, whose supremum may lie at a limit."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from ..family.forms import Forms
from ..numbers.jet import Jet
from ..numbers.linear import ascent, dot
from ..numbers.number import Array, Real, plain

Objective = Callable[[Sequence[Real]], Jet]

_MOST_ITERATIONS = 100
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
_MOVING = 0.05
"""A parameter that changes by less than this for each unit along a direction stays finite at its limit."""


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

    @property
    def is_limit(self) -> bool:
        return self.end is End.LIMIT


def maximise(forms: Forms, objective: Objective, eta: list[Real], wide: bool) -> Iterate:
    last_step, last_gain = _WIDE_TOLERANCES if wide else _DOUBLE_TOLERANCES
    shapes = slice(forms.has_scale, len(forms.parameters))
    current, previous, near_limit = objective(eta), np.inf, None
    for _ in range(_MOST_ITERATIONS):
        step, concave = ascent(current.gradient, current.hessian)
        rough = np.array([plain(part) for part in step], dtype=float)
        gain, longest = (
            float(plain(dot(current.gradient, step))),
            abs(rough[shapes]).max(initial=0),
        )
        size = max(longest, np.sqrt(abs(gain)))
        if not np.isfinite(rough).all():
            break
        if concave and longest > _LONG_STEP and gain < max(last_gain, _SUFFICIENT_GAIN):
            limit = Iterate(End.LIMIT, eta, plain(current.value), rough, gain)
            if gain < last_gain:
                return limit
            near_limit = near_limit or limit
        if concave and size < _QUADRATIC_STEP:
            eta = _moved(eta, step, 1.0)
            if size < last_step or size > previous / 2:
                return Iterate(End.MAXIMUM, eta, plain(current.value), rough, gain)
            current = objective(eta)
        else:
            steady = concave and 0.6 * previous < size < 1.5 * previous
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


def _signs(direction: Sequence[float] | Array) -> Array:
    return np.sign(np.round(direction, 1))


def limit_in_words(forms: Forms, direction: Sequence[float] | Array) -> str:
    """Such as "lognormal limit: shape -> 0, power -> 0"."""
    own = np.array(direction)[: len(forms.parameters)]
    heading = own / np.max(np.abs(own))
    near, far = (forms.from_working(*(distance * heading)) for distance in (1.0, 2.0))
    rates = [
        each.link(after) - each.link(before)
        for each, before, after in zip(forms.ranges, near, far, strict=True)
    ]
    moves = ", ".join(
        f"{name} -> {each.end(rate > 0)}"
        for name, each, rate in zip(forms.parameters, forms.ranges, rates, strict=True)
        if abs(rate) > _MOVING
    )
    named = [name for name, known in forms.limits if np.array_equal(_signs(known), _signs(heading))]
    return f"{named[0]} limit: {moves}" if named else f"limit {moves}"

"""Newton's method for an expected log-likelihood, whose supremum may lie at a limit."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from ..family.forms import Forms, Terms
from ..numbers.linear import ascent, dot
from ..numbers.number import Array, Real, plain

_LONGEST_STEP = 2.0
# Where a density cancels on the way to its limit, rounding ends the climb. This far is then far enough.
_NEARLY_FLAT = 1e-14


class End(Enum):
    PEAK = auto()
    RAY = auto()
    """The gain has died out while the steps have not: the supremum is a limit."""
    LOST = auto()


@dataclass(frozen=True)
class Summit:
    end: End
    eta: list[Real]
    value: float
    step: Array
    gain: float
    """About what is left to be gained."""

    @property
    def is_limit(self) -> bool:
        return self.end is End.RAY


def climb(forms: Forms, objective: Callable[[Sequence[Real]], Terms], eta: list[Real], wide: bool) -> Summit:
    settled, flat = (1e-12, 1e-24) if wide else (1e-7, 1e-11)
    terms, previous, nearly = objective(eta), np.inf, None
    for _ in range(100):
        step, concave = ascent(terms.gradient, terms.hessian)
        rough = np.array([plain(part) for part in step], dtype=float)
        gain, longest = float(plain(dot(terms.gradient, step))), abs(rough[forms.has_scale :]).max(initial=0)
        size = max(longest, np.sqrt(abs(gain)))
        if not np.isfinite(rough).all():
            break
        if concave and longest > 0.1 and gain < max(flat, _NEARLY_FLAT):
            ray = Summit(End.RAY, eta, plain(terms.value), rough, gain)
            if gain < flat:
                return ray
            nearly = nearly or ray
        if concave and size < 1e-4:
            # So near the top, rounding hides the gain; the size of the steps is the better guide.
            eta = _moved(eta, step, 1.0)
            if size < settled or size > previous / 2:
                return Summit(End.PEAK, eta, plain(terms.value), rough, gain)
            terms = objective(eta)
        else:
            crawling = concave and 0.6 * previous < size < 1.5 * previous
            radius = max(_LONGEST_STEP, *(abs(plain(value)) / 10 for value in eta[forms.has_scale :]), 0)
            found = _search(objective, eta, step, terms, radius / max(longest, radius), crawling, longest)
            if found is None:
                break
            eta, terms = found
            if gain < 1e-5 and longest > 0.1 and not ascent(terms.gradient, terms.hessian)[1]:
                leading = forms.has_scale + int(abs(rough[forms.has_scale :]).argmax())
                eta, terms = _recentred(objective, eta, terms, leading)
        previous = size
    return nearly or Summit(End.LOST, eta, plain(terms.value), rough, gain)


def _moved(eta: Sequence[Real], step: Sequence[Real], length: float) -> list[Real]:
    return [value + part * length for value, part in zip(eta, step, strict=True)]


def _recentred(
    objective: Callable[[Sequence[Real]], Terms], eta: list[Real], terms: Terms, fixed: int
) -> tuple[list[Real], Terms]:
    """Back to the crest of a curved ridge, for beside it the Hessian does not tell the way along."""
    free = [index for index in range(len(eta)) if index != fixed]
    step, _ = ascent([terms.gradient[i] for i in free], [[terms.hessian[i][j] for j in free] for i in free])
    moved = _moved(eta, [*step[:fixed], 0, *step[fixed:]], 1.0)
    there = objective(moved)
    return (moved, there) if plain(there.value - terms.value) > 0 else (eta, terms)


def _search(
    objective: Callable[[Sequence[Real]], Terms],
    eta: list[Real],
    step: list[Real],
    start: Terms,
    length: float,
    crawling: bool,
    longest: float,
) -> tuple[list[Real], Terms] | None:
    """Shortens a step until it gains. Steps that have stopped shrinking are lengthened while they gain."""

    def gains(trial: Terms, over: Terms) -> bool:
        return bool(plain(trial.value - over.value) > 0 and np.isfinite(plain(trial.value)))

    for _ in range(25):
        terms = objective(_moved(eta, step, length))
        if gains(terms, start):
            break
        length, crawling = length / 4, False
    else:
        return None
    while crawling and length * longest < _LONGEST_STEP and length < 1e3:
        further = objective(_moved(eta, step, 2 * length))
        if not gains(further, terms):
            break
        length, terms = 2 * length, further
    return _moved(eta, step, length), terms


def _signs(direction: Sequence[float] | Array) -> Array:
    return np.sign(np.round(direction, 1))


def limit_in_words(forms: Forms, direction: Sequence[float] | Array) -> str:
    """Such as "lognormal limit: shape -> 0, power -> 0"."""
    heading = np.array(direction) / np.max(np.abs(direction))
    near, far = (np.array(forms.from_working(*(distance * heading))) for distance in (1.0, 2.0))
    change = np.where(forms.positive, np.log(abs(far / near)), far - near)
    moves = ", ".join(
        f"{name} -> {'infinity' if rate > 0 else '0' if positive else '-infinity'}"
        for name, positive, rate in zip(forms.parameters, forms.positive, change, strict=True)
        if abs(rate) > 0.05
    )
    named = [name for name, known in forms.limits if np.array_equal(_signs(known), _signs(heading))]
    return f"{named[0]} limit: {moves}" if named else f"limit {moves}"

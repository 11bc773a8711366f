"""Why a moment or the Fisher information does not exist, where that is known before any integral."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..numbers.near import beside
from ..numbers.number import Real, plain
from ..numbers.wide import Wide
from .forms import Forms

_DEPTH = 1e6
"""The density's power at an end is measured between the distances exp(-_DEPTH) and its square."""
_BESIDE_A_BREAK = np.array([1e-100, 1e-200])
"""These fit a double, in which a part's support is tested."""
_NUDGE = 2.0**-30


@np.errstate(all="ignore")
def absence(
    forms: Forms, name: str, point: Sequence[float], upper: float | None = None, lower: float = -np.inf
) -> str | None:
    """The reason, if the named expectation does not exist at the parameters `point`.

    Failures are timed between the standard variates `lower` and `upper`, so what lies outside does not count.
    """
    shapes = forms.standardise(*map(np.float64, point))[1:]
    never = forms.support.never(shapes)
    if name != "fisher_information" and never > -np.inf:
        return f"a share of {np.exp(never):.4g} never fails"
    low, high = forms.support.interval(shapes)
    is_hidden = lower > low, upper is not None and upper < high
    for condition in forms.conditions.get(name, ()):
        if not is_hidden[condition.upper] and condition.fails(point):
            return f"needs {condition.text}"
    if name != "fisher_information" or name in forms.conditions or forms.support.is_whole:
        return None
    return next(_irregularities(forms, point, lower, np.inf if upper is None else upper), None)


@np.errstate(all="ignore")
def bias_absence(forms: Forms, point: Sequence[float], upper: float, lower: float) -> str | None:
    """The same for the bias of the estimates, which needs one derivative more than the information."""
    if (reason := absence(forms, "fisher_information", point, upper, lower)) or forms.support.is_whole:
        return reason
    return next(_irregularities(forms, point, lower, upper, order=3), None)


def without_effect(forms: Forms, idle: Sequence[int]) -> str:
    """Why nothing determines these working parameters."""
    slopes = np.array(forms.jacobian(*np.full(len(forms.parameters), 0.3)), float)
    # The unit may also move a threshold that is measured in it.
    names = [forms.parameters[int(np.flatnonzero(slopes[:, index])[0])] for index in idle]
    return f"truncation leaves {' and '.join(names)} with no effect on what is seen"


def moving(forms: Forms, shapes: Sequence[Real]) -> list[Real]:
    """For the two ends and then each break, whether it is finite and some parameter moves it."""
    doubles = [plain(shape) for shape in shapes]
    places = forms.support.places(doubles)
    moves = [np.isfinite(place) & forms.has_scale for place in places]
    for index, own in enumerate(() if forms.has_scale else forms.shape_ranges):
        nudged = [
            *doubles[:index],
            doubles[index] + _NUDGE * own.slope(doubles[index]),
            *doubles[index + 1 :],
        ]
        both = zip(moves, places, forms.support.places(nudged), strict=True)
        moves = [known | (np.isfinite(place) & (place != moved)) for known, place, moved in both]
    return moves


def _irregularities(
    forms: Forms, point: Sequence[float], lower: float, upper: float, order: int = 2
) -> Iterator[str]:
    """Where a parameter moves an end or a jump, the density must vanish fast enough (Smith 1985)."""
    shapes = [Wide.of(shape) for shape in forms.standardise(*map(Wide.of, point))[1:]]
    distances = np.exp(Wide.of([-_DEPTH, -2 * _DEPTH]))
    places = zip(forms.support.places(shapes), moving(forms, shapes), strict=True)
    for index, (place, moves) in enumerate(places):
        if not moves or plain(place) > upper or plain(place) < lower:
            continue
        if index < 2:
            near, nearer = plain(forms.log_density(beside(place, (1 - 2 * index) * distances), *shapes))
            if (power := (near - nearer) / _DEPTH) < order - 1 + 1e-12:
                yield (
                    f"the {('lower', 'upper')[index]} end of the support moves with the parameters, so the "
                    f"density must vanish there with a power above {order - 1}, not {round(power, 9) + 0:.4g}"
                )
        elif order > 2:
            yield "the density changes its formula at a time that moves with the parameters"
        elif reason := _at_a_break(forms, place, shapes):
            yield f"the density {reason} at a time that moves with the parameters"


def _at_a_break(forms: Forms, place: Real, shapes: Sequence[Real]) -> str | None:
    """A kink leaves the information finite only if the squared slope of the density can be integrated."""
    points = beside(place, Wide.of(np.outer([-1, 1], _BESIDE_A_BREAK).ravel()))
    heights = plain(forms.height(points, shapes)).reshape(2, 2)
    slopes = plain(np.log(abs(Wide.of(0.0 * heights.ravel()) + forms.slopes(points, *shapes)[0]))).reshape(
        2, 2
    )
    powers = np.diff(heights + 2 * slopes) / np.diff(np.log(_BESIDE_A_BREAK))
    if (powers < -1 + 1e-9).any() and np.isfinite(powers[powers < -1 + 1e-9]).all():
        return "is too steep"
    before, after = heights[:, 1]
    is_level = abs(np.diff(heights[int(after > before)])) < 1e-3
    return "jumps" if abs(before - after) > 1e-9 and is_level else None

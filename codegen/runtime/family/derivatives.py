"""A family's log density and log tails with derivatives of any order: emitted, integrated or differenced."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..numbers.jet import Jet, indices, logarithm, relative_exponential
from ..numbers.number import Real, combine, lift, plain, spread_to, where
from ..numbers.wide import Wide
from .forms import Forms, Function, Outcome
from .interpolation import interpolated
from .tails import Tail

_DIFFERENCE_STEP = 2.0**-32
"""With 32 digits, a central difference at this step loses 10 to rounding and has an error near 1e-19."""


def jet(forms: Forms, outcome: Outcome, order: int, w: Real, *shapes: Real) -> Jet:
    """In the working parameters, at the precision of `w`. Arguments broadcast."""
    found = emitted_jet(forms, outcome, order, w, *shapes)
    if found is None:
        found = _integrated_anywhere(forms, outcome == "survival", order, w, shapes)
    return (
        found if forms.support.ends is None else _with_ends(found, outcome, w, *forms.support.ends(*shapes))
    )


def emitted_jet(forms: Forms, outcome: Outcome, order: int, w: Real, *shapes: Real) -> Jet | None:
    """From the emitted formulas alone. The density always has them; a tail that lacks them gives None."""
    by_order = forms.jets.get(outcome)
    if not by_order:
        return None
    for emitted, function in by_order.items():
        if emitted >= order:
            return Jet(function(w, *shapes)[: order + 1])
    return _differenced(forms, lambda *moved: emitted_jet(forms, outcome, order - 1, *moved), w, shapes)


def _differenced(forms: Forms, lower_order: Function, w: Real, shapes: Sequence[Real]) -> Jet:
    """One order more, by central differences in extended precision."""
    size, variate = len(forms.parameters), Wide.of(w if isinstance(w, Wide) else plain(w))
    wide = [Wide.of(shape if isinstance(shape, Wide) else plain(shape)) for shape in shapes]
    eta = [
        *[Wide.of(0.0)] * forms.has_scale,
        *(own.link(shape) for own, shape in zip(forms.shape_ranges, wide, strict=True)),
    ]
    centre: Jet = lower_order(variate, *wide)
    # A narrow distribution needs a step in its location that is as much smaller.
    curvature = [abs(plain(centre.derivative(i, i))) for i in range(size)]
    steps = [_DIFFERENCE_STEP / np.sqrt(1 + each) for each in curvature]

    def moved(position: int, step: Any) -> Jet:
        location, moved_shapes = forms.split([value + step * (i == position) for i, value in enumerate(eta)])
        return lower_order(variate - location, *moved_shapes)

    changes = [moved(i, step).plus(moved(i, -step), -1) for i, step in enumerate(steps)]
    top = [changes[i].derivative(*rest) / (2 * steps[i]) for i, *rest in indices(size, centre.order + 1)]
    found = Jet([*centre.levels, top])
    return found if isinstance(w, Wide) else found.mapped(lambda entry: lift(plain(entry), w))


def _integrated_anywhere(forms: Forms, upper: bool, order: int, w: Real, shapes: Sequence[Real]) -> Jet:
    def integrated(points: Real) -> Jet:
        shape = np.broadcast_shapes(*(np.shape(plain(each)) for each in (points, *shapes)))
        flat = (combine(np.ravel, spread_to(lift(each, points), shape)) for each in (points, *shapes))
        found = integrated_jet(forms, upper, order, *flat)
        return found.mapped(lambda entry: combine(lambda part: part.reshape(shape)[()], entry))

    same_along_last_axis = all(np.shape(plain(shape))[-1:] in ((), (1,)) for shape in shapes)
    if isinstance(w, np.ndarray) and w.ndim and same_along_last_axis:
        return interpolated(integrated, w)
    return integrated(w)


def integrated_jet(forms: Forms, upper: bool, order: int, w: Real, *shapes: Real) -> Jet:
    """A log tail by averaging the density's derivatives over it. Arguments are flat and of one length."""

    def integrands(start: Real, distance: Real, columns: Sequence[Real]) -> tuple[Real, list[Real]]:
        density = jet(forms, "density", order, start + distance, *columns)
        return density.value, relative_exponential(density).entries[1:]

    tail = Tail(forms, w, shapes, integrands)
    value = tail.log_probability(upper)
    # The two tails add to 1, so their derivatives differ only in sign.
    share = where(tail.upper == upper, 1.0, -np.exp(tail.log_probability(not upper) - value))
    layout = Jet.linear(0, [0] * len(forms.parameters), order)
    return logarithm(layout.with_entries([1, *(share * average for average in tail.averages)]), value)


def _with_ends(found: Jet, outcome: Outcome, w: Real, low: Real, high: Real) -> Jet:
    """Outside the support each function is constant, at a probability of 0 or 1."""
    below, above = plain(w - low) < 0, plain(w - high) > 0
    certain = {"density": False, "survival": below, "cdf": above}[outcome]
    inside = found.mapped(lambda entry: where(below | above, 0.0, entry))
    return inside.with_value(where((below | above) & ~np.asarray(certain), -np.inf, inside.value))

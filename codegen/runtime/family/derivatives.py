"""A family's log density and log tails with derivatives of any order: emitted, integrated or differenced."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from ..numbers.jet import Jet, indices, logarithm, relative_exponential
from ..numbers.number import Array, Number, Real, combine, lift, plain, replaced, spread_to, where
from ..numbers.wide import Wide
from .chained import FEWEST_POINTS, chained
from .existence import moving
from .forms import Forms, Function, Outcome
from .interpolation import interpolated
from .tails import LEAST_COMPLEMENT, Tail, plain_log_tail

_DIFFERENCE_STEP = 2.0**-32
"""With 32 digits, a central difference at this step loses 10 to rounding and has an error near 1e-19."""


def jet(forms: Forms, outcome: Outcome, order: int, w: Real, *shapes: Real) -> Jet:
    """In the working parameters, at the precision of `w`. Arguments broadcast."""
    found = emitted_jet(forms, outcome, order, w, *shapes)
    if found is None:
        found = _tail_jet(forms, outcome, order, w, shapes)
    if outcome in forms.cancelling and not any(isinstance(each, Number) for each in (w, *shapes)):
        found = _integrated_where(~(found.value > LEAST_COMPLEMENT), found, forms, outcome, w, shapes)
    return _with_ends(forms, found, outcome, w, shapes)


def located(forms: Forms) -> Forms:
    """For `jet` alone: the same family with the location of w as its first working parameter."""
    if forms.has_scale:
        return forms
    jets = forms.located_jets or {each: {1: partial(_with_location, forms, each)} for each in forms.jets}
    return replace(forms, parameters=("location", *forms.parameters), jets=jets)


def _with_location(forms: Forms, outcome: Outcome, w: Real, *shapes: Real) -> Any:
    own = jet(forms, outcome, 1, w, *shapes)
    if outcome == "density":
        slope = -forms.slopes(w, *shapes)[0]
    else:
        slope = np.exp(forms.log_density(w, *shapes) - own.value) * (1 if outcome == "survival" else -1)
    return (own.value,), (slope, *own.gradient)


def log_value(forms: Forms, outcome: Outcome, w: Real, *shapes: Real) -> Real:
    """The value of `jet`, in doubles."""
    return (
        forms.height(w, shapes)
        if outcome == "density"
        else plain_log_tail(forms, outcome == "survival", w, *shapes)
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
    curvature = [
        abs(plain(centre.derivative(i, i) if centre.order > 1 else centre.derivative(i) ** 2))
        for i in range(size)
    ]
    steps = [_DIFFERENCE_STEP / np.sqrt(1 + each) for each in curvature]

    def moved(position: int, step: Any) -> Jet:
        location, moved_shapes = forms.split([value + step * (i == position) for i, value in enumerate(eta)])
        return lower_order(variate - location, *moved_shapes)

    changes = [moved(i, step).plus(moved(i, -step), -1) for i, step in enumerate(steps)]
    top = [changes[i].derivative(*rest) / (2 * steps[i]) for i, *rest in indices(size, centre.order + 1)]
    found = Jet([*centre.levels, top])
    return found if isinstance(w, Wide) else found.mapped(lambda entry: lift(plain(entry), w))


def _tail_jet(forms: Forms, outcome: Outcome, order: int, w: Real, shapes: Sequence[Real]) -> Jet:
    """By the form for doubles where that serves, and elsewhere by quadrature."""
    upper, function = outcome == "survival", forms.plain_jets.get(outcome)
    if function is None or order > 2 or any(isinstance(each, Number) for each in (w, *shapes)):
        return _integrated_anywhere(forms, upper, order, w, shapes)
    found = Jet(function(w, *shapes)[: order + 1])
    return _integrated_where(np.isnan(found.value), found, forms, outcome, w, shapes)


def _integrated_where(
    unknown: Any, found: Jet, forms: Forms, outcome: Outcome, w: Real, shapes: Sequence[Real]
) -> Jet:
    upper, order = outcome == "survival", found.order
    if not unknown.any():
        return found
    if 2 * np.count_nonzero(unknown) > unknown.size:
        return _integrated_anywhere(forms, upper, order, w, shapes)
    return _mended(unknown, found, partial(_integrated_anywhere, forms, upper, order), w, shapes)


def _mended(unknown: Any, found: Jet, integrated: Function, w: Real, shapes: Sequence[Real]) -> Jet:
    points, *own = (np.broadcast_to(each, unknown.shape)[unknown] for each in (w, *shapes))
    rest = integrated(points, own if any(map(np.ndim, shapes)) else shapes)
    entries = np.array(np.broadcast_arrays(*found.entries), dtype=float)
    entries[:, unknown] = np.broadcast_arrays(*rest.entries)
    return found.with_entries(list(entries))


def _integrated_anywhere(forms: Forms, upper: bool, order: int, w: Real, shapes: Sequence[Real]) -> Jet:
    def one_by_one(upper: bool, points: Real, shapes: Sequence[Real] = shapes) -> Jet:
        shape = np.broadcast_shapes(*(np.shape(plain(each)) for each in (points, *shapes)))
        flat = (combine(np.ravel, spread_to(lift(each, points), shape)) for each in (points, *shapes))
        found = integrated_jet(forms, upper, order, *flat)
        return found.mapped(lambda entry: combine(lambda part: part.reshape(shape)[()], entry))

    def together(points: Array) -> Jet:
        if points.shape[-1] < FEWEST_POINTS or not forms.support.is_whole:
            return one_by_one(upper, points)
        points = np.broadcast_arrays(points, *shapes)[0]
        found = chained(
            lambda nodes: jet(forms, "density", order, nodes, *shapes),
            partial(one_by_one, True),
            points,
            upper,
        )
        unknown = np.isnan(found.value)
        return _mended(unknown, found, partial(one_by_one, upper), points, shapes) if unknown.any() else found

    same_along_last_axis = all(np.shape(plain(shape))[-1:] in ((), (1,)) for shape in shapes)
    if isinstance(w, np.ndarray) and w.ndim and same_along_last_axis:
        return interpolated(together, w)
    return one_by_one(upper, w)


def integrated_jet(forms: Forms, upper: bool, order: int, w: Real, *shapes: Real) -> Jet:
    """A log tail by averaging the density's derivatives over it. Arguments are flat and of one length."""

    def integrands(points: Real, start: Real, columns: Sequence[Real]) -> tuple[Real, list[Real]]:
        density = jet(forms, "density", order, points, *columns)
        return density.value, relative_exponential(density).entries[1:]

    sides = None if forms.support.is_whole else _differentiable_sides(forms, w, shapes)
    tail = Tail(forms, w, shapes, integrands, sides)
    value = tail.log_probability(upper)
    # The two tails add to 1, so their derivatives differ only in sign.
    share = where(tail.upper == upper, 1.0, -np.exp(tail.log_probability(not upper) - value))
    layout = Jet.linear(0, [0] * len(forms.parameters), order)
    found = logarithm(layout.with_entries([1, *(share * average for average in tail.averages)]), value)
    if tail.far.any():
        # So far out, a log tail is the log density to nine digits.
        pairs = zip(jet(forms, "density", order, w, *shapes).entries, found.entries, strict=True)
        entries = [where(tail.far, where(tail.upper == upper, new, 0.0), old) for new, old in pairs]
        found = found.with_entries(entries).with_value(value)
    if sides is None:
        return found
    failed = ~np.isfinite(sum(map(plain, found.entries))) & np.isfinite(plain(tail.height))
    if not failed.any():
        return found
    wide = [Wide.of(each[failed] if isinstance(each, Wide) else plain(each)[failed]) for each in (w, *shapes)]
    differences = _differenced_tail(forms, upper, order, *wide).entries
    mended = (each if isinstance(w, Wide) else lift(plain(each), w) for each in differences)
    return found.with_entries(
        [replaced(old, failed, new) for old, new in zip(found.entries, mended, strict=True)]
    )


def _differentiable_sides(forms: Forms, w: Real, shapes: Sequence[Real]) -> Any:
    """1 or -1 for the tail to integrate, and 0 if neither will do.

    A derivative may be taken under an integral only if no end or break in it moves with the parameters.
    """
    places = zip(forms.support.places(shapes), moving(forms, shapes), strict=True)
    crossed = np.array([np.sign(plain(place - w)) * moves for place, moves in places])
    doubles = [plain(each) for each in (w, *shapes)]
    lower, upper = (Tail(forms, doubles[0], doubles[1:]).log_probability(side) for side in (False, True))
    below = ~(crossed < 0).any(axis=0) & (upper > LEAST_COMPLEMENT)
    above = ~(crossed > 0).any(axis=0) & (lower > LEAST_COMPLEMENT) & (forms.support.log_never is None)
    return np.where(above & (~below | (upper < lower)), 1, -1 * below)


def _differenced_tail(forms: Forms, upper: bool, order: int, w: Wide, *shapes: Wide) -> Jet:
    """By central differences of quadratures in extended precision, with steps that cross no end or break."""
    size = len(forms.parameters)
    density = jet(forms, "density", 2, w, *shapes)
    gap = np.min([abs(plain(place - w)) for place in forms.support.places(shapes)], axis=0)
    sizes = [
        np.sqrt(1 + abs(plain(density.derivative(i, i))) + plain(density.derivative(i)) ** 2)
        for i in range(size)
    ]
    steps = [2.0 ** (-24 if order < 3 else -19) * np.fmin(1 / each, np.maximum(gap, 1e-6)) for each in sizes]
    rules = {
        index: [
            (np.prod(signs), tuple(np.bincount(index, signs, size)) if index else (0,) * size)
            for signs in product((1, -1), repeat=len(index))
        ]
        for count in range(order + 1)
        for index in indices(size, count)
    }
    offsets = list(dict.fromkeys(offset for rule in rules.values() for _, offset in rule))
    links = (own.link(shape) for own, shape in zip(forms.shape_ranges, shapes, strict=True))
    eta = zip([*[0 * w] * forms.has_scale, *links], np.array(offsets).T, steps, strict=True)
    location, moved = forms.split([value + Wide.of(counts[:, None]) * step for value, counts, step in eta])
    flat = [combine(np.ravel, spread_to(each, (len(offsets), *w.shape))) for each in (w - location, *moved)]
    values = combine(
        lambda part: part.reshape(len(offsets), -1), Tail(forms, flat[0], flat[1:]).log_probability(upper)
    )

    def derivative(index: tuple[int, ...]) -> Real:
        change = sum(values[offsets.index(offset)] * sign for sign, offset in rules[index])
        return change / np.prod([2 * steps[i] for i in index], axis=0)

    return Jet([[derivative(index) for index in indices(size, count)] for count in range(order + 1)])


def _with_ends(forms: Forms, found: Jet, outcome: Outcome, w: Real, shapes: Sequence[Real]) -> Jet:
    """Outside the support each function is constant, at a probability of 0 or 1."""
    below, above = forms.support.outside(w, shapes) if forms.support.ends else (False, False)
    # The formula of a uniform density has no w, and so not its shape.
    if not np.any(below | above) and np.ndim(below) <= np.ndim(plain(found.value)):
        return found
    certain = {"density": False, "survival": below, "cdf": above}[outcome]
    inside = found.mapped(lambda entry: where(below | above, 0.0, entry))
    return inside.with_value(where((below | above) & ~np.asarray(certain), -np.inf, inside.value))

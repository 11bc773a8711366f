"""Trapezoid rules that find their own range, see divergence, and halve their step until they agree."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

from lifederive.verification.references.expected import Expected, Unproved
from lifederive.verification.references.expressions import OutOfReach, Point, exp
from lifederive.verification.references.number import Mpf, mp

AGREEMENT = 1e-14
"""Between one step and half of it. Halving about squares the error, so the finer answer is far better."""

_FIRST_STEP = 0.5
_STEPS = [_FIRST_STEP / 2**halvings for halvings in range(2, 11)]
_NEGLIGIBLE = 85
"""A term this far below the largest, in logs, is left out."""
_LEAST_RANGE = 16
"""Tails are followed to this `t`, some ten million widths, however small they have become."""
_STRETCHED_FROM, _GREATEST_RANGE = 30, 45
"""Between these, nodes spread doubly exponentially, to reach the mass of a tail that falls as a power."""
NEAREST_BITS = 6000
"""How close the nodes may come to a finite end."""
_STRETCH = mp.exp(-_STRETCHED_FROM)

Groups = Mapping[str, Sequence[Mpf]]
"""Integrands, or their integrals, in groups that converge or diverge together."""


class Axis(NamedTuple):
    place: Callable[[Mpf], tuple[Mpf, Mpf]]
    """From `t` to y and the log of |dy/dt|."""
    finite: tuple[bool, bool]
    """Whether y has a finite limit as `t` falls, and as it rises."""


def _stretched(t: Mpf) -> tuple[Mpf, Mpf]:
    """With its derivative."""
    growth = mp.exp(t)
    up, down = growth * _STRETCH, _STRETCH / growth
    return t + up - down, 1 + up + down


def whole_line(centre: Mpf, width: Mpf) -> Axis:
    def place(t: Mpf) -> tuple[Mpf, Mpf]:
        u, slope = _stretched(t)
        return centre + width * mp.sinh(u), mp.ln(width * mp.cosh(u) * slope)

    return Axis(place, (False, False))


def stretch(start: Mpf, stop: Mpf, width: Mpf) -> Axis:
    """From `start` to a finite or infinite `stop`, by steps of `width` at first. Either may be singular."""
    length, side = abs(stop - start), mp.sign(stop - start)
    width = min(width, length)

    def place(t: Mpf) -> tuple[Mpf, Mpf]:
        (u, slope), decay = _stretched(t), mp.exp(-t)
        distance = width * mp.exp(u - decay)
        log_slope, depth = mp.ln(distance * (slope + decay)), distance / length
        if max(depth, decay) > NEAREST_BITS * mp.ln2:
            raise OutOfReach
        if depth > 1:
            return _beside(stop, -side * length * mp.exp(-depth)), log_slope - depth
        return _beside(start, side * (-length * mp.expm1(-depth) if depth else distance)), log_slope - depth

    return Axis(place, (True, bool(mp.isfinite(stop))))


def _beside(end: Mpf, offset: Mpf) -> Mpf:
    """With all the digits of the offset."""
    return mp.fadd(end, offset, prec=mp.prec + max(mp.mag(end) - mp.mag(offset), 0)) if end else offset


class ReferenceMeasure:
    """A density in y along some axes. Its nodes are shared by all that is integrated against it."""

    def __init__(
        self, axes: Sequence[Axis], point: Callable[[Mpf], Point], log_density: Callable[[Point], Mpf]
    ):
        self.panels = [Panel(axis, point, log_density) for axis in axes]

    def integral(self, integrand: Callable[[Point], Groups]) -> "Integral":
        return Integral([_PanelIntegral(panel, integrand) for panel in self.panels])


class Panel:
    def __init__(self, axis: Axis, point: Callable[[Mpf], Point], log_density: Callable[[Point], Mpf]):
        self.axis, self._point, self._log_density = axis, point, log_density
        self._nodes: dict[float, tuple[Point, Mpf]] = {}
        self._weights: dict[float, Mpf] = {}

    def node(self, t: float) -> tuple[Point, Mpf]:
        """The point at `t`, and the log of its weight for a unit step."""
        if t not in self._nodes:
            y, log_slope = self.axis.place(mp.mpf(t))
            point = self._point(y)
            self._nodes[t] = point, self._log_density(point) + log_slope
        return self._nodes[t]

    def weight(self, t: float) -> Mpf:
        if t not in self._weights:
            self._weights[t] = exp(self.node(t)[1])
        return self._weights[t]


class _PanelIntegral:
    def __init__(self, measure: Panel, integrand: Callable[[Point], Groups]) -> None:
        self._measure, self._integrand = measure, integrand
        self._values: dict[float, Groups] = {}
        self._sizes = {0.0: self._log_sizes(0.0)}
        self._peaks = dict(self._sizes[0.0])
        self._tails = [
            self._follow(side, finite) for side, finite in zip((-1, 1), measure.axis.finite, strict=True)
        ]
        self.finite = [
            name for name in self._peaks if not any(self._rises(name, tail) for tail in self._tails)
        ]

    def _at(self, t: float) -> Groups:
        if t not in self._values:
            self._values[t] = self._integrand(self._measure.node(t)[0])
        return self._values[t]

    def _log_sizes(self, t: float) -> dict[str, Mpf]:
        log_weight = self._measure.node(t)[1]
        return {
            name: log_weight + mp.ln2 * max(0, *map(mp.mag, values)) for name, values in self._at(t).items()
        }

    def _matters(self, name: str, t: float) -> bool:
        return self._sizes[t][name] > self._peaks[name] - _NEGLIGIBLE

    def _rises(self, name: str, tail: list[float], margin: float = 0) -> bool:
        # Sizes are known to a factor of 2, so the comparison spans several nodes.
        last, before = (self._sizes[tail[index]][name] for index in (-1, max(len(tail) // 2, len(tail) - 5)))
        return last >= before + margin and last > mp.ninf

    def _follow(self, direction: int, finite: bool) -> list[float]:
        """Steps outward in one tail, and gives the values of `t` that it used."""
        tail = [0.0]
        while abs(t := tail[-1]) < _GREATEST_RANGE or (finite and abs(t) < 2 * _GREATEST_RANGE):
            open_groups = [name for name in self._peaks if self._matters(name, t)]
            if finite and abs(t) >= 2 and not open_groups:
                break
            if (
                not finite
                and abs(t) >= _LEAST_RANGE
                and all(self._rises(name, tail, 1.5) for name in open_groups)
            ):
                break
            t += direction * _FIRST_STEP * (1 if open_groups or finite else 5)
            try:
                self._sizes[t] = self._log_sizes(t)
            except OutOfReach:
                break
            self._peaks = {name: max(peak, self._sizes[t][name]) for name, peak in self._peaks.items()}
            tail.append(t)
        if len(tail) < 3:
            raise Unproved("the integrand cannot be evaluated beside its centre")
        return tail

    def keep(self, names: Sequence[str]) -> None:
        """Sets the range of the nodes by these groups."""
        self.finite = list(names)
        self._low, self._high = map(self._end, self._tails)

    def _end(self, tail: list[float]) -> float:
        matter = [i for i, t in enumerate(tail) if any(self._matters(name, t) for name in self.finite)]
        last = max(matter, default=0)
        if last + 1 == len(tail):
            raise Unproved("a tail dies away too slowly to be integrated")
        return tail[last + 1]

    def _grid(self, step: float) -> list[float]:
        return [i * step for i in range(math.ceil(self._low / step), math.floor(self._high / step) + 1)]

    def nodes(self, step: float, other: Panel | None) -> list[tuple[Point, Mpf]]:
        panel = other or self._measure
        return [(panel.node(t)[0], panel.weight(t) * step) for t in self._grid(step)]

    def refinements(self) -> Iterator[Groups]:
        totals = {name: [mp.zero] * len(self._at(0.0)[name]) for name in self.finite}
        done: set[float] = set()
        for step in _STEPS:
            grid = [t for t in self._grid(step) if t not in done]
            done.update(grid)
            weights = [self._measure.weight(t) for t in grid]
            for name, sums in totals.items():
                columns = zip(*(self._at(t)[name] for t in grid), strict=True)
                sums[:] = [old + mp.fdot(weights, column) for old, column in zip(sums, columns, strict=True)]
            yield {name: [total * step for total in sums] for name, sums in totals.items()}


class Integral:
    """Groups of integrands against a measure. `finite` names those whose tails die away."""

    def __init__(self, parts: Sequence[_PanelIntegral]) -> None:
        self._parts, self.step, self.panels = parts, _FIRST_STEP, len(parts)
        self.finite = [name for name in parts[0].finite if all(name in part.finite for part in parts)]
        for part in parts:
            part.keep(self.finite)

    def nodes(
        self, step: float | None = None, like: ReferenceMeasure | None = None
    ) -> tuple[list[Point], list[Mpf]]:
        """The points and weights at `step`; by default, those of the finest sum so far.

        A measure `like` this one, on as many axes, gives its own at the same values of t.
        """
        panels = [None] * len(self._parts) if like is None else like.panels
        nodes = [
            node
            for part, own in zip(self._parts, panels, strict=True)
            for node in part.nodes(step or self.step, own)
        ]
        return [point for point, _ in nodes], [weight for _, weight in nodes]

    def converged(self, finish: Callable[[Groups], dict[str, Expected]]) -> dict[str, Expected]:
        """`finish` of the finite integrals, once halving the step changes none of its results."""
        coarse: dict[str, Expected] | None = None
        for step, *sums in zip(_STEPS, *(part.refinements() for part in self._parts), strict=True):
            self.step = step
            fine = finish(
                {
                    name: list(map(mp.fsum, zip(*(own[name] for own in sums), strict=True)))
                    for name in self.finite
                }
            )
            if coarse is not None and agree(coarse, fine):
                return fine
            coarse = fine
        raise Unproved("the integrals still change at the finest step")


def agree(coarse: dict[str, Expected], fine: dict[str, Expected]) -> bool:
    return coarse.keys() == fine.keys() and all(
        fine[name].error(coarse[name].value) < AGREEMENT for name in fine
    )


def require_unit_mass(mass: Expected) -> None:
    """A rule that has missed part of a density agrees with itself, but does not sum to 1."""
    if mass.error(1) > AGREEMENT:
        raise Unproved(f"the density integrates to {mp.nstr(mass.value, 17)}, not 1")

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
_MOST_HALVINGS = 10
_NEGLIGIBLE = 85
"""A term this far below the largest, in logs, is left out."""
_LEAST_RANGE = 16
"""Tails are followed to this `t`, some ten million widths, however small they have become."""
_GREATEST_RANGE = 120

Groups = Mapping[str, Sequence[Mpf]]
"""Integrands, or their integrals, in groups that converge or diverge together."""


class Axis(NamedTuple):
    place: Callable[[Mpf], tuple[Mpf, Mpf]]
    """From `t` to y and the log of |dy/dt|."""
    lowest: float


def whole_line(centre: Mpf, width: Mpf) -> Axis:
    return Axis(lambda t: (centre + width * mp.sinh(t), mp.ln(width * mp.cosh(t))), -_GREATEST_RANGE)


def half_line(end: Mpf, width: Mpf) -> Axis:
    """From `end` upwards, or downwards if `width` is negative."""

    def place(t: Mpf) -> tuple[Mpf, Mpf]:
        decay = mp.exp(-t)
        distance = width * mp.exp(t - decay)
        return end + distance, mp.ln(abs(distance) * (1 + decay))

    return Axis(place, -5)


class ReferenceMeasure:
    """A density in y along an axis. Its nodes are shared by all that is integrated against it."""

    def __init__(self, axis: Axis, point: Callable[[Mpf], Point], log_density: Callable[[Point], Mpf]):
        self._axis, self._point, self._log_density = axis, point, log_density
        self._nodes: dict[float, tuple[Point, Mpf]] = {}
        self._weights: dict[float, Mpf] = {}

    def node(self, t: float) -> tuple[Point, Mpf]:
        """The point at `t`, and the log of its weight for a unit step."""
        if t not in self._nodes:
            y, log_slope = self._axis.place(mp.mpf(t))
            point = self._point(y)
            self._nodes[t] = point, self._log_density(point) + log_slope
        return self._nodes[t]

    def weight(self, t: float) -> Mpf:
        if t not in self._weights:
            self._weights[t] = exp(self.node(t)[1])
        return self._weights[t]

    def integral(self, integrand: Callable[[Point], Groups]) -> "Integral":
        return Integral(self, integrand, self._axis.lowest)


class Integral:
    """Groups of integrands against a measure. `finite` names those whose tails die away."""

    def __init__(
        self, measure: ReferenceMeasure, integrand: Callable[[Point], Groups], lowest: float
    ) -> None:
        self._measure, self._integrand = measure, integrand
        self._values: dict[float, Groups] = {}
        self._sizes = {0.0: self._log_sizes(0.0)}
        self._peaks = dict(self._sizes[0.0])
        tails = [self._follow(-1, -lowest), self._follow(1, _GREATEST_RANGE)]
        self.finite = [name for name in self._peaks if not any(self._rises(name, tail) for tail in tails)]
        self._low, self._high = map(self._end, tails)
        self._step = _FIRST_STEP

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

    def _rises(self, name: str, tail: list[float]) -> bool:
        # Sizes are known to a factor of 2, so the comparison spans several nodes.
        return self._sizes[tail[-1]][name] >= self._sizes[tail[max(len(tail) // 2, len(tail) - 5)]][name]

    def _follow(self, direction: int, longest: float) -> list[float]:
        """Walks out along one tail, and gives the values of `t` visited."""
        tail = [0.0]
        while abs(t := tail[-1]) < longest:
            open_groups = [name for name in self._peaks if self._matters(name, t)]
            if abs(t) >= _LEAST_RANGE and all(self._rises(name, tail) for name in open_groups):
                break
            t = direction * min(abs(t) + _FIRST_STEP * (1 if open_groups else 5), longest)
            try:
                self._sizes[t] = self._log_sizes(t)
            except OutOfReach:
                break
            self._peaks = {name: max(peak, self._sizes[t][name]) for name, peak in self._peaks.items()}
            tail.append(t)
        if len(tail) < 3:
            raise Unproved("the integrand cannot be evaluated beside its centre")
        return tail

    def _end(self, tail: list[float]) -> float:
        matter = [i for i, t in enumerate(tail) if any(self._matters(name, t) for name in self.finite)]
        last = max(matter, default=0)
        if last + 1 == len(tail):
            raise Unproved("a tail dies away too slowly to be integrated")
        return tail[last + 1]

    def _grid(self, step: float) -> list[float]:
        return [i * step for i in range(math.ceil(self._low / step), math.floor(self._high / step) + 1)]

    def nodes(self, step: float | None = None) -> tuple[list[Point], list[Mpf]]:
        """The points and weights at `step`; by default, those of the finest sum so far."""
        step = step or self._step
        grid = self._grid(step)
        return [self._measure.node(t)[0] for t in grid], [self._measure.weight(t) * step for t in grid]

    def _refinements(self) -> Iterator[Groups]:
        totals = {name: [mp.zero] * len(self._at(0.0)[name]) for name in self.finite}
        done: set[float] = set()
        for halvings in range(2, _MOST_HALVINGS + 1):
            self._step = _FIRST_STEP / 2**halvings
            grid = [t for t in self._grid(self._step) if t not in done]
            done.update(grid)
            weights = [self._measure.weight(t) for t in grid]
            for name, sums in totals.items():
                columns = zip(*(self._at(t)[name] for t in grid), strict=True)
                sums[:] = [old + mp.fdot(weights, column) for old, column in zip(sums, columns, strict=True)]
            yield {name: [total * self._step for total in sums] for name, sums in totals.items()}

    def converged(self, finish: Callable[[Groups], dict[str, Expected]]) -> dict[str, Expected]:
        """`finish` of the finite integrals, once halving the step changes none of its results."""
        coarse: dict[str, Expected] | None = None
        for integrals in self._refinements():
            fine = finish(integrals)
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

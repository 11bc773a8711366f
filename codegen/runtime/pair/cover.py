"""kl is infinite unless the fitted support covers every time that can be seen. These are its constraints."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..family.forms import Forms
from ..family.outcomes import Placed, idle_parameters, may_be_idle
from ..family.population import Population
from ..family.quadrature import Kind
from ..numbers.linear import dot, inverse
from ..numbers.number import Array, Real, as_doubles, plain
from ..numbers.wide import Wide

_SIDES = (1, -1)
"""The way inwards from the lower and from the upper end."""
# Distances between a fitted end and the times, in widths of the true density.
_ROOMY, _STALLED = 0.05, 1e-5
_ROUNDING = 4e-15
_NUDGE = 2.0**-23
_OFFSETS = 2.0 ** np.arange(-20, 40, 0.5)
_LONGEST_LINK = 500
"""A longer move of a log would underflow."""
_FAR, FAR_REACH = 300.0, 200.0
"""An end this far out in log x stands for none, and changes the density by nothing within the reach."""
_MOST_PROJECTIONS = 30
_OFF_THE_GRID, _IDLE_MOVE = 0.137, 3.0


class Diverges(Exception):
    """An integral was found not to converge. A message says why."""


class Constraint(NamedTuple):
    """Determines one working parameter: it is `value`, or it holds one end of the support at the times."""

    coordinate: int
    side: int | None = None
    value: float = 0.0
    """With a `limit`, the w of the end."""
    inward: int = 0
    """The way in which a held value may be let go."""
    limit: str = ""
    """For an end that stands for none, such as "threshold -> 0"."""


Face = tuple[Constraint, ...]
Point = Sequence[Real] | Array


class Cover:
    """`eta` is the fitted working vector and then its slopes, each less the true location or slope."""

    def __init__(
        self,
        population: Population,
        fitted: Forms,
        location: Callable[[Kind], Real],
        starts: Callable[[], Array],
    ) -> None:
        """`location` is the true family's. A fitted family with no unit cannot be relative to it."""
        self.population, self.fitted, self.location = population, fitted, location
        self._size, self._starts = len(fitted.parameters), starts

    @cached_property
    def true_idle(self) -> list[int]:
        return idle_parameters(self.population)

    @cached_property
    @np.errstate(all="ignore")
    def idle(self) -> list[int]:
        """The fitted working parameters that have no effect on what is seen, in any member that covers it."""
        population = self.population
        if not may_be_idle(population.kinds, self.fitted):
            return []
        try:
            # At a round shape, a parameter may be idle by accident.
            eta = self._covering(self._starts()[0] + _OFF_THE_GRID)[0]
        except Diverges:
            return []
        windows = population.edges(as_doubles)[population.kinds.layout.windows]
        sides = zip(
            _SIDES, self._ends(eta), self._needed(), (windows[0].min(), windows[1].max()), strict=True
        )
        # Otherwise an end could enter a window, where it does have an effect.
        if any(np.isfinite(end) and way * (need - edge) > 0 for way, end, need, edge in sides):
            return []
        return idle_parameters(population, self.placed(eta))

    def placed(self, eta: Point, kind: Kind = as_doubles) -> Placed:
        fitted = self.fitted
        location, shapes = fitted.split(list(eta[: self._size]))
        return Placed(
            fitted, shapes, location if fitted.has_scale else -self.location(kind), list(eta[self._size :])
        )

    def _ends(self, eta: Point, kind: Kind = as_doubles) -> list[Real]:
        placed = self.placed(eta, kind)
        return [placed.location + end for end in self.fitted.support.interval(placed.shapes)]

    @cached_property
    def _stretches(self) -> tuple[Array, Array, int]:
        """The w below which the fitted support must start, and above which end, for each panel and cell.

        Then their covariates, and the number of panels.
        """
        population, layout = self.population, self.population.kinds.layout
        shapes, support = population.shapes(as_doubles), population.forms.support
        low, high = support.interval(shapes)
        panels, cells = (population.edges(as_doubles)[each] for each in (layout.panels, layout.cells))
        seen = (panels[1] > low) & (panels[0] < high)
        possible = (cells[1] > low) & ((cells[0] < high) | (support.never(shapes) > -np.inf))
        strata = layout.stratum[np.append(layout.panels[0, seen], layout.cells[0, possible])]
        # A cell needs only some probability, so the support has to reach into it.
        needs = np.hstack([np.clip(panels[:, seen], low, high), cells[::-1, possible]])
        return needs, population.kinds.covariates[strata], int(seen.sum())

    def _needed(self, slopes: Sequence[Real] = ()) -> list[float]:
        needs, covariates, _ = self._stretches
        shifted = needs - covariates @ np.array(slopes) if len(slopes) else needs
        return [shifted[0].min(), shifted[1].max()]

    @cached_property
    def touchable(self) -> list[int]:
        """The sides on which a fitted end may lie at the first or last time that is seen."""
        if not self.fitted.support.ends:
            return []
        needs, _, panels = self._stretches
        return [
            side
            for side, need in enumerate(self._needed())
            if np.isfinite(need) and need not in needs[side, panels:]
        ]

    @property
    def meets_a_true_end(self) -> bool:
        """Whether failures are seen right up to a finite end of the true support."""
        ends = self.population.forms.support.interval(self.population.shapes(as_doubles))
        return any(self._needed()[side] == ends[side] for side in self.touchable)

    def contact(self, side: int, kind: Kind) -> Real:
        """That time, as a w with all its digits."""
        population, need = self.population, self._needed()[side]
        if need == population.forms.support.interval(population.shapes(as_doubles))[side]:
            return kind(0.0) + population.forms.support.interval(population.shapes(kind))[side]
        return population.edges(kind)[int(np.argmax(population.edges(as_doubles) == need))]

    def _gaps(self, eta: Point) -> list[Array]:
        """The room that each end leaves, in widths; negative if it cuts off some times."""
        doubles = [np.asarray(plain(value), float)[()] for value in eta]
        both = zip(_SIDES, self._needed(doubles[self._size :]), self._ends(doubles), strict=True)
        return [
            np.where(
                end == -way * np.inf,
                np.inf,
                (way * (need - end) + _ROUNDING * (1 + min(abs(need), 1e300))) / self.population.peak[1],
            )
            for way, need, end in both
        ]

    def holds(self, eta: Point, face: Face = ()) -> bool:
        if not self.fitted.support.ends:
            return True
        held = [each.side for each in face]
        return all(gap >= 0 for side, gap in enumerate(self._gaps(eta)) if side not in held)

    def started(self, eta: Array) -> tuple[Array, Face]:
        """A member that covers the times. An idle parameter leaves the others room to move."""
        eta, face = self._covering(eta)
        for index in self.idle:
            moves = (eta + way * _IDLE_MOVE * np.eye(len(eta))[index] for way in (0, -1, 1))
            eta = max(moves, key=lambda moved: min(self._gaps(moved)))
        return eta, face

    def _covering(self, eta: Array) -> tuple[Array, Face]:
        """Reached by moving one parameter for each end."""
        face: Face = ()
        for side in range(2) if self.fitted.support.ends else ():
            if (gap := self._gaps(eta)[side]) > _ROOMY:
                continue
            moves = list(self._moves(eta, side))
            if roomy := [move for move in moves if move.gap > _ROOMY]:
                eta = min(roomy, key=lambda move: move.length).eta
            elif gap >= 0:
                continue
            elif far := next(filter(None, (self._at_a_limit(move, side, face) for move in moves)), None):
                eta, face = far[0], (*face, far[1])
            else:
                raise Diverges(self._uncovered(side))
        return eta, face

    def _with(self, eta: Array, index: int, values: Array) -> Array:
        """Columns: `eta` with one of the family's own parameters at each of these values."""
        fitted, unit = self.fitted, np.zeros(self._size)
        unit[0] = self.location(as_doubles) * fitted.has_scale
        parameters = list(fitted.from_working(*(eta[: self._size] + unit)))
        parameters[index] = np.where(fitted.ranges[index].holds(values), values, np.nan)
        moved = np.broadcast_arrays(*fitted.to_working(*parameters), values)[:-1] - unit[:, None]
        return np.where(np.isfinite(moved).all(axis=0), moved, np.nan)

    def own_parameters(self, eta: Point) -> list[float]:
        first = plain(eta[0]) + self.location(as_doubles) * self.fitted.has_scale
        return list(self.fitted.from_working(first, *map(plain, eta[1 : self._size])))

    def _moves(self, eta: Array, side: int) -> Iterator["_Move"]:
        """For each parameter and way, the shortest move that leaves room, or else the longest."""
        other_covers = self._gaps(eta)[1 - side] >= 0
        for index, (own, value) in enumerate(zip(self.fitted.ranges, self.own_parameters(eta), strict=True)):
            lengths = _OFFSETS[_OFFSETS < _LONGEST_LINK] if own.is_bounded else _OFFSETS
            rows = [own.unlink(own.link(value) + way * lengths) for way in (-1, 1)]
            # A shape of 0 may be the only one that leaves both ends infinite.
            for values in rows if own.is_bounded else [*rows, np.zeros(1)]:
                moved = self._with(eta, index, values)
                gaps = [np.broadcast_to(gap, values.shape) for gap in self._gaps(moved)]
                room = np.where((gaps[1 - side] >= 0) | ~other_covers, gaps[side], np.nan)
                at = int(np.argmax(room > _ROOMY)) if (room > _ROOMY).any() else len(values) - 1
                length = abs(own.link(values[at]) - own.link(value))
                whole = np.append(moved[:, at], eta[self._size :])
                yield _Move(whole, room[at], length, index, values[at] > value)

    def _at_a_limit(self, move: "_Move", side: int, face: Face) -> tuple[Array, Constraint] | None:
        """If the end has gone as good as all the way, and the density has ceased to change with it."""
        end, (centre, width) = self._ends(move.eta)[side], self.population.peak
        if not (self.fitted.support.positive and _FAR < _SIDES[side] * (centre - end) < np.inf):
            return None
        own = self.fitted.ranges[move.parameter]
        nearer = own.unlink(own.link(self.own_parameters(move.eta)[move.parameter]) + (1 - 2 * move.rises))
        heights = [
            self.fitted.height(centre + width * np.arange(-1.0, 2) - placed.location, placed.shapes)
            for placed in map(
                self.placed, (move.eta, self._with(move.eta, move.parameter, nearer[None])[:, 0])
            )
        ]
        # The location stays free if it can: in its place, a shape would be differenced by too long a step.
        coordinate = self._mover(move.eta, side, (*face, Constraint(0))) or self._mover(move.eta, side, face)
        if coordinate is None or not (
            np.isfinite(heights).all() and np.allclose(heights[0], heights[1], rtol=1e-9)
        ):
            return None
        words = f"{self.fitted.parameters[move.parameter]} -> {own.end(move.rises)}"
        return move.eta, Constraint(coordinate, side, float(end), limit=words)

    def _time(self, side: int) -> str:
        time = self.fitted.support.x(self._needed()[side] + self.location(as_doubles))
        return f"{time:.6g}".replace("inf", "infinity")

    def _uncovered(self, side: int) -> str:
        advice = "; censoring before the end of its support would lift that" * side
        return (
            "kl is infinite unless the fitted support covers the true one, and no member of "
            f"{self.fitted.name} reaches {('down', 'up')[side]} to {self._time(side)}{advice}"
        )

    def _slopes(self, eta: Point, coordinates: Sequence[int]) -> Array:
        """Of the two ends."""
        point = np.array([plain(value) for value in eta], float)
        nudges = _NUDGE * np.eye(len(point))[list(coordinates)]
        changes = [np.subtract(self._ends(point + each), self._ends(point - each)) for each in nudges]
        return np.transpose(changes) / (2 * _NUDGE)

    def _mover(self, eta: Point, side: int, face: Face) -> int | None:
        """The free coordinate that is to hold this end: the location if it can, since that is linear."""
        free = [i for i in range(self._size) if i not in [each.coordinate for each in face]]
        if not free or (self.fitted.has_scale and free[0] == 0):
            return 0 if free else None
        slopes = np.nan_to_num(self._slopes(eta, range(self._size)), posinf=0, neginf=0)
        own = slopes[side]
        for each in face:
            if each.side is not None:
                own = own - own[each.coordinate] * slopes[each.side] / slopes[each.side, each.coordinate]
        best = free[int(np.argmax(abs(own[free])))]
        return best if abs(own[best]) > _NUDGE else None

    def projected(self, eta: Point, face: Face, room: Sequence[float] = ()) -> list[Real]:
        """With the determined coordinates filled in; nan if that fails. Each may be given some `room`."""
        point, kind = list(eta), Wide.of if isinstance(eta[0], Wide) else as_doubles
        contacts: list[tuple[int, int, Real]] = []
        for each, gap in zip(face, room or [0.0] * len(face), strict=True):
            if each.side is None:
                point[each.coordinate] = kind(each.value) + each.inward * gap
            else:
                place = each.value if each.limit else self.contact(each.side, kind)
                contacts.append(
                    (each.coordinate, each.side, place - _SIDES[each.side] * gap * self.population.peak[1])
                )
        if not contacts:
            return point
        coordinates, sides, places = zip(*contacts, strict=True)
        linear, digits = self.fitted.has_scale and coordinates == (0,), 1e-30 if kind == Wide.of else 1e-14
        size = 1 + max(abs(plain(place)) for place in places)
        for _ in range(_MOST_PROJECTIONS):
            ends = self._ends(point, kind)
            misses = [ends[side] - place for side, place in zip(sides, places, strict=True)]
            rows = [[1.0]] if linear else inverse(list(self._slopes(point, coordinates)[list(sides)]))
            steps = [dot(row, misses) for row in rows]
            for coordinate, step in zip(coordinates, steps, strict=True):
                point[coordinate] = point[coordinate] - step
            if linear or all(abs(plain(step)) < digits * (size + abs(plain(point[0]))) for step in steps):
                return point
        return [value * np.nan for value in point]

    def blocking(self, eta: Point, face: Face) -> Constraint | None:
        """A further constraint against which this point lies."""
        if not self.fitted.support.ends or len(eta) > self._size or self.idle:
            return None
        point, gaps = np.array([plain(value) for value in eta], float), self._gaps(eta)
        for side in set(self.touchable) - {each.side for each in face}:
            if gaps[side] < _STALLED and (coordinate := self._mover(point, side, face)) is not None:
                return Constraint(coordinate, side)
        open_sides = [side for side in range(2) if side not in [each.side for each in face]]

        def loses_an_infinite_end(index: int, value: float) -> bool:
            gaps = self._gaps([*point[:index], value, *point[index + 1 :]])
            return any(gaps[side] == -np.inf for side in open_sides)

        for index in set(range(self._size)) - {each.coordinate for each in face}:
            for way in (-1, 1):
                inside, outside = point[index] + way * _STALLED * np.array([-1.0, 1.0])
                if not loses_an_infinite_end(index, outside):
                    continue
                if abs(point[index]) < _STALLED and not loses_an_infinite_end(index, 0.0):
                    return Constraint(index, inward=-way)
                if loses_an_infinite_end(index, inside):
                    continue
                for _ in range(50):
                    middle = (inside + outside) / 2
                    lost = loses_an_infinite_end(index, middle)
                    inside, outside = (inside, middle) if lost else (middle, outside)
                return Constraint(index, value=float(inside), inward=-way)
        return None

    def in_words(self, face: Face) -> str:
        """Of a maximum that these constraints stop."""
        fitted = self.fitted

        def one(each: Constraint) -> str:
            if each.side is not None:
                return f"the {('lower', 'upper')[each.side]} end of its support at {self._time(each.side)}"
            index = each.coordinate - fitted.has_scale
            return f"{fitted.shapes[index]} = {fitted.shape_ranges[index].unlink(each.value):.6g}"

        return f"constrained maximum with {' and '.join(map(one, face))}, beyond which kl is infinite"


class _Move(NamedTuple):
    eta: Array
    gap: float
    length: float
    parameter: int
    rises: bool

"""One family fitted to another by quadrature: the search for the minimiser, at rising precision."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache, cached_property, partial

import numpy as np

from ..family.kernel import Kernel
from ..family.outcomes import Outcomes
from ..family.peak import faintest_power_tail
from ..family.population import Population
from ..family.quadrature import DOUBLE_LEVELS, WIDE_LEVELS, Kind, Measure, Reach, Rule
from ..numbers.bounded import Bounded
from ..numbers.number import Array, Real, as_doubles, plain
from ..numbers.wide import Wide
from .active_set import DOUBLE_ROOMS, constrained_maximum
from .candidates import Candidates
from .cover import Constraint, Cover, Diverges, Face, Point
from .integrals import Integrals
from .limits import Arrival, arrival, limit_in_words
from .newton import MOST_ITERATIONS, End, Iterate, maximise
from .ridge import follow, summit
from .stage import Stage

_LONGEST_REACH = 34.0
_WIDENING = 2.5
_TIE = 1e-11
"""Among results this close, an interior maximum is preferred."""
_DOUBLE_FLAT, _WIDE_FLAT = 1e-7, 1e-18
"""A maximum with less curvature, relative to that of the coordinates, may be a ridge."""
_MOST_RIDGES, _LONG_PATH, _NARROW = 3, 10, 0.05
_CHECKED_EVERY = 6
"""Of the points along a ridge, for their values in extended precision."""
_OFF_AN_ENTRY = 1e-4
_STALLED = 1e-8
"""A longer last step in extended precision was not ended by rounding."""
_DIVERGENT = -1e20
"""A lower objective is a divergent integral cut off by its rule, which the search has run away from."""
_UNDERFLOW = -500
_FROM_THE_TRUTH = 6
"""Steps that reach a regular maximum, from a point with all but the true density."""
_CLEARLY, _NEAR_IN_VALUE = 1e-7, 0.02
"""A simpler family that differs by more from where a search ended is not its limit."""

Start = tuple[float, ...] | None
"""Working parameters from a closed form, if there is one."""


class Unsettled(Exception):
    """The search reached neither a maximum nor a limit; the message says where it was heading."""


def _union(reaches: Sequence[Reach]) -> Reach:
    return np.column_stack([np.min(reaches, axis=0)[:, 0], np.max(reaches, axis=0)[:, 1]])


def _by_pieces(reaches: Sequence[Reach | None]) -> dict[int, Reach]:
    """The reach that serves every integral which converges, by the number of pieces in its rule."""
    finite = [each for each in reaches if each is not None]
    return {len(finite[0]): _union(finite)} if finite else {}


class Search:
    """The fitted working parameters are relative to the true unit, if the fitted family can follow it.

    Each stage is computed once, and does not depend on which others were asked for.
    """

    def __init__(
        self, population: Population, parameters: Sequence[float], fitted: Kernel, decided: bool, rough: bool
    ) -> None:
        """Unless existence is `decided`, doubles cannot be trusted to show a divergent integral.

        They show a limit only where a `rough` answer will do.
        """
        self.true, self.fitted, self.parameters = population.forms, fitted.forms, parameters
        self.population, self._decided, self._rough = population, decided, rough
        self.location, self._exact_best = cache(self._location), cache(self._best_without_rounding)
        self.candidates = Candidates(population, fitted, self.location)
        self.cover = Cover(population, self.fitted, self.location, self.candidates)
        self._settled = partial(constrained_maximum, self.cover, rough)
        self._in_doubles, self._double_stage = cache(self._double_optimum), cache(self._bounded_stage)
        self._doubles, self._tried_wide = cache(self._double_integrals), cache(self._try_wide)

    def _location(self, kind: Kind) -> Real:
        return self.true.split(self.true.to_working(*map(kind, self.parameters)))[0]

    def _double_integrals(self, level: int, face: Face, kind: Kind = as_doubles) -> Integrals:
        return Integrals(self.cover, kind, lambda measure: measure.rule(kind, level), face)

    def double_stages(self, start: Start) -> Iterator[Stage]:
        """Solutions by ever finer rules, while each finds what doubles can be trusted with."""
        for level in DOUBLE_LEVELS:
            if (stage := self._double_stage(level, start)) is None:
                return
            yield stage

    def wide_stages(self, start: Start) -> Iterator[Stage]:
        """The same in extended precision, which also finds limits."""
        for level in WIDE_LEVELS:
            stage = self._in_wide(level, start)
            if stage.optimum.end is End.MAXIMUM or (
                stage.optimum.end is End.LIMIT and stage.both_rules_agree()
            ):
                yield stage

    def first(self, start: Start = None) -> Iterate:
        """Where the search ends in doubles, by the first rule."""
        return self._in_doubles(DOUBLE_LEVELS[0], start)

    def nearest(self, start: Start) -> Array:
        """The fitted family's own parameters, as near to their limit as doubles can come."""
        reached = self.first(start)
        objective = self._doubles(DOUBLE_LEVELS[0], reached.face).objective
        eta = self.cover.projected(maximise(self.fitted, objective, reached.eta, True, 12).eta, reached.face)
        return np.array(self.cover.own_parameters(eta), float)

    def links(self, eta: Sequence[Real]) -> Array:
        """Of the fitted family's own parameters."""
        first, *rest = map(Wide.of, eta[: len(self.fitted.parameters)])
        own = self.fitted.from_working(first + self.location(Wide.of) * self.fitted.has_scale, *rest)
        return np.array(
            [plain(each.link(value)) for each, value in zip(self.fitted.ranges, own, strict=True)]
        )

    def may_be_simpler(self, start: Start) -> bool:
        """False if the best fit is plainly attained, at the only maximum."""
        reached = self.first(start)
        if reached.end is not End.MAXIMUM or reached.is_limit:
            return bool(np.isfinite(reached.value))
        return self._has_parts or self._is_at_an_entry(reached) or not reached.flatness > _DOUBLE_FLAT

    @property
    def _has_parts(self) -> bool:
        """Where two parts are alike, the objective has a level ridge."""
        return bool(self.fitted.components) or len(self.fitted.shapes) > 2

    def arrival_at(
        self, start: Start, simpler: Kernel, is_a_limit: bool, unattained: bool
    ) -> tuple[float, Arrival] | None:
        """The value at the best fit of a `simpler` family, and the way to it, if that is also this one's.

        It may be known that the simpler one `is_a_limit` of this, or that this best fit is `unattained`.
        """
        search = Search(self.population, self.parameters, simpler, self._decided, rough=True)
        try:
            own, reached = search.first(), self.first(start)
        except Diverges:
            return None
        if own.end is not End.MAXIMUM or own.is_limit or not own.flatness > _DOUBLE_FLAT:
            return None
        best = reached.value
        if reached.end is End.FAILED and own.value < best - _CLEARLY:
            best = self._exact_best(start)
        if -_CLEARLY < own.value - best < _NEAR_IN_VALUE:
            integrals = self._doubles(DOUBLE_LEVELS[0], reached.face)
            found = arrival(integrals, reached, search.cover.placed(own.eta))
            # Where the truth is narrow, a maximum may lead the limit by less than doubles can show.
            is_plain = found and found.is_certain and self.population.peak[1] > _NARROW
            if found and self._is_at_an_entry(reached):
                inside = self.cover.projected(reached.eta, reached.face, [_OFF_AN_ENTRY] * len(reached.face))
                return own.value, found._replace(eta=inside)
            if found and (is_plain or unattained or not self._is_attained(start)):
                return own.value, found
        # A local maximum, or a local limit, may be lower than a family that is known to be a limit.
        if is_a_limit and reached.end is not End.FAILED and own.value > reached.value + _CLEARLY:
            return own.value, Arrival("", True, ())
        return None

    def _is_at_an_entry(self, reached: Iterate) -> bool:
        """A threshold may have drifted there along a level ridge, as an exponential's does."""
        is_held = any(each.side == 0 and not each.limit for each in reached.face)
        return is_held and not self.cover.meets_a_true_end

    def _best_without_rounding(self, start: Start) -> float:
        """A density may cancel on the way to its limit, and then seem to be better than that."""
        reached = self.first(start)
        exact = Integrals(self.cover, Wide.of, lambda measure: measure.rule(Wide.of, 1), reached.face)

        def value(point: Sequence[Real]) -> float:
            eta = [Wide.of(each) for each in point]
            return plain(exact.value(eta))[0] / exact.outcomes(exact.placed(eta)).informative

        points = [reached.eta, *(point for path in reached.paths for point in path[::-_CHECKED_EVERY])]
        return float(np.fmin(np.fmax.reduce([value(point) for point in points]), reached.value))

    def _is_attained(self, start: Start) -> bool:
        if self._rough and self.first(start).end is not End.MAXIMUM:
            return False
        with suppress(Diverges, Unsettled):
            if self._is_the_truth(self.first(start)):
                optimum = self._wide_stage(WIDE_LEVELS[0], start, _FROM_THE_TRUTH).optimum
                if optimum.is_unfinished:
                    return False
            else:
                optimum = self._in_wide(WIDE_LEVELS[0], start).optimum
                if optimum.end is End.MAXIMUM and optimum.is_unfinished:
                    # Beside a level ridge, the curvature along it shrinks with every further step.
                    flatness, optimum = optimum.flatness, self._in_wide(WIDE_LEVELS[1], start).optimum
                    is_level = self._has_parts and (optimum.is_unfinished or flatness < _WIDE_FLAT)
                    if optimum.flatness < flatness / 2 or is_level:
                        return False
            return optimum.end is End.MAXIMUM and not optimum.is_limit and optimum.flatness > _WIDE_FLAT
        return False

    def _is_the_truth(self, reached: Iterate) -> bool:
        """To within the rounding of doubles, unless it is so narrow that a second shape hardly tells."""
        integrals = self._doubles(DOUBLE_LEVELS[0], reached.face)
        outcomes = integrals.outcomes(integrals.placed(reached.eta))
        own = outcomes.means([outcomes.own_loglik.value])[0][0] / outcomes.informative
        is_distinct = self.population.peak[1] > _NARROW or len(self.fitted.shapes) > 2
        return bool(own - reached.value < _TIE and is_distinct)

    def _double_optimum(self, level: int, start: Start) -> Iterate:
        integrals = partial(self._doubles, level)
        if level > DOUBLE_LEVELS[0]:
            earlier = self._in_doubles(level - 1, start)
            return self._settled(integrals, earlier.eta, earlier.face)
        starts = self._starts() if start is None else [(np.array(start), ())]
        found: list[Iterate] = []
        ways: set[tuple[float, ...]] = set()
        for eta, face in starts:
            reached = self._settled(integrals, list(eta), face)
            on_a_ridge = reached.end is End.FAILED and self._may_bend and np.isfinite(reached.value)
            way = tuple(np.sign(np.array(reached.eta, float) - eta))
            if (
                on_a_ridge
                and not integrals(reached.face).is_differenced
                and way not in ways
                and len(ways) < _MOST_RIDGES
            ):
                ways.add(way)
                reached = follow(self.fitted, integrals(()).objective, eta, reached)
            found.append(reached)
        best = max(found, key=lambda each: np.fmax(each.value, -np.inf) + _TIE * (each.end is End.MAXIMUM))
        return (
            replace(best, paths=[path for each in found for path in each.paths])
            if best.end is End.FAILED
            else best
        )

    @property
    def _may_bend(self) -> bool:
        """A ridge needs two shapes; or truncation, under which a diverging location can give a power law."""
        return len(self.fitted.shapes) > 1 or bool(self.population.kinds.layout.windows.size)

    def _starts(self) -> list[tuple[Array, Face]]:
        """Each candidate at the better of two widths. A narrow one may have an all but infinite objective."""
        starts: dict[tuple[float, ...], tuple[Array, Face]] = {}
        for pair in np.stack([self.candidates(widening) for widening in (1, _WIDENING)], axis=1):
            try:
                both = [self.cover.started(eta) for eta in pair]
            except Diverges as failure:
                uncovered = failure
                continue
            values = [self._doubles(DOUBLE_LEVELS[0], face).value(list(eta))[0] for eta, face in both]
            better = both[int(np.argmax(np.fmax(values, -np.inf)))]
            starts[tuple(better[0])] = better
        if not starts:
            raise uncovered
        return list(starts.values())

    def _bounded_stage(self, level: int, start: Start) -> Stage | None:
        optimum = self._in_doubles(level, start)
        integrals = self._double_integrals(level, optimum.face, Bounded.of)
        found = optimum.end is End.MAXIMUM or (optimum.is_limit and self._rough)
        if not found or integrals.is_differenced:
            return None
        is_seen = self._decided and not self._has_hidden_tail
        if not is_seen and any(reach is None for reach in self._reaches(optimum.eta, ())):
            return None
        return Stage(integrals, optimum)

    @cached_property
    def _has_hidden_tail(self) -> bool:
        """One that bounds the fitted parameters, but lies where the density underflows a double."""
        population = self.population
        return faintest_power_tail(self.true, population.shapes(as_doubles), population.peak[0]) < _UNDERFLOW

    def _reaches(self, eta: Point, face: Face, measure: Measure | None = None) -> list[Reach | None]:
        """As `Integrals.sizes` groups them."""
        wide = self.cover.projected([Wide.of(value) for value in eta], face)
        integrals = Integrals(self.cover, Wide.of, lambda measure: measure.rule(Wide.of, 0), face)
        return (measure or integrals.measure(integrals.placed(wide))).reaches(partial(integrals.sizes, wide))

    def _try_wide(self, level: int, start: Start) -> Stage | Diverges | Unsettled:
        """A failure is kept too, for it takes longest to find."""
        try:
            return self._wide_stage(level, start)
        except (Diverges, Unsettled) as failure:
            return failure

    def _in_wide(self, level: int, start: Start) -> Stage:
        if isinstance(found := self._tried_wide(level, start), Exception):
            raise found
        return found

    def _wide_stage(self, level: int, start: Start, most: int = MOST_ITERATIONS) -> Stage:
        earlier = self.first(start) if level == WIDE_LEVELS[0] else self._in_wide(level - 1, start).optimum
        if np.isnan([plain(value) for value in earlier.eta]).any():
            raise Unsettled
        eta, face = [Wide.of(value) for value in earlier.eta], earlier.face
        reaches = self._reaches(eta, face)
        if earlier.end is End.FAILED and -np.inf < earlier.value < _DIVERGENT and not self._decided:
            reaches = [None]
        if reaches[0] is None and (held := self._held_at_zero(eta, face)):
            eta, face = held
            reaches = self._reaches(eta, face)
        elif reaches[0] is None:
            # A faint but heavy tail can set an edge of existence that doubles do not see. On the longest
            # rule the objective falls steeply there, so an iteration that starts inside stays inside.
            eta, face = self._inside_the_edge()
        known = _by_pieces(reaches)

        def rule_of(measure: Measure) -> Rule:
            longest = measure.widest(_LONGEST_REACH)
            if len(longest) not in known and reaches[0] is not None:
                # A break has passed another point at which the rule is cut.
                known.update(_by_pieces(self._reaches(eta, face, measure)))
            reach = known.get(len(longest), longest)
            if self.fitted.support.breaks:
                # As a break moves, the width of a piece may halve, and differences magnify what is cut off.
                reach = np.clip(reach + np.array([-1, 1]), *measure.widest(np.inf).T[:, :, None])
            return measure.wide_rule(level, self._for_true_scores(measure, reach))

        integrals = cache(partial(Integrals, self.cover, Wide.of, rule_of))
        optimum = self._settled(integrals, eta, face, most)
        is_stalled = optimum.end is End.MAXIMUM and abs(optimum.step).max() > _STALLED
        if is_stalled and self._may_bend and not integrals(optimum.face).is_differenced:
            optimum = summit(self.fitted, integrals(()).objective, optimum)
        is_last = level > WIDE_LEVELS[0] or any(len(path) > _LONG_PATH for path in earlier.paths)
        if optimum.end is End.FAILED and is_last:
            known_way = np.isfinite(optimum.step).all() and optimum.step.any()
            way = limit_in_words(self.fitted, optimum.step, optimum.eta) if known_way else "limit"
            raise Unsettled(f", and was heading for the {way}" * (way != "limit"))
        if earlier.end is End.FAILED or reaches[0] is None:
            # What diverges was judged far from here.
            reaches = self._reaches(optimum.eta, optimum.face)
        return Stage(integrals(optimum.face), optimum, reaches[1] is None, reaches[-1] is None)

    def _for_true_scores(self, measure: Measure, reach: Reach) -> Reach:
        """Cox's variance needs their squares, which are singular at a true end that moves."""
        if not self.true.support.ends:
            return reach

        def squares(rule: Rule) -> list[list[Real]]:
            outcomes = Outcomes(self.population, rule, Wide.of)
            return [[score * score for score in outcomes.at_failures(outcomes.own, 1).gradient]]

        (own,) = measure.reaches(squares)
        return reach if own is None else _union([reach, own])

    def _held_at_zero(self, eta: list[Real], face: Face) -> tuple[list[Real], Face] | None:
        """The best fit with a shape of 0, if the objective is infinite wherever that has its present sign."""
        for index, own in enumerate(self.fitted.shape_ranges, self.fitted.has_scale):
            way = int(np.sign(plain(eta[index])))
            if own.is_bounded or not way:
                continue
            held = (*face, Constraint(index, inward=-way))
            found = self._settled(partial(self._doubles, DOUBLE_LEVELS[0]), [plain(x) for x in eta], held)
            beyond = [*found.eta[:index], way * DOUBLE_ROOMS[-1], *found.eta[index + 1 :]]
            if self._reaches(found.eta, found.face)[0] is not None and self._reaches(beyond, face)[0] is None:
                return [Wide.of(value) for value in found.eta], found.face
        return None

    def _inside_the_edge(self) -> tuple[list[Real], Face]:
        """A start so wide that the objective is finite."""
        for widening in _WIDENING ** np.arange(10 if self._decided else 4):
            for candidate in self.candidates(widening)[: None if self._decided else 3]:
                eta, face = self.cover.started(candidate)
                if self._reaches(eta, face)[0] is not None:
                    return [Wide.of(value) for value in eta], face
        raise Diverges

"""A distribution known only by its defining expression."""

from collections.abc import Callable, Sequence
from functools import cache, cached_property, lru_cache, partial
from itertools import pairwise
from typing import NamedTuple

from mpmath.libmp import NoConvergence

from lifederive.verification.references.definition import NOWHERE, Definition, evaluated
from lifederive.verification.references.differences import STEP, Stencil
from lifederive.verification.references.expected import Expected, Unproved
from lifederive.verification.references.expressions import Arguments, Node, OutOfReach, Point, exp
from lifederive.verification.references.number import Mpf, mp
from lifederive.verification.references.quadrature import NEAREST_BITS, ReferenceMeasure, stretch, whole_line

_ASYMPTOTIC = 1e25
"""Past this size of log density, a tail is the density over its log slope to as many digits."""
_LEAST_LOST_MASS = 1e-12
_KEPT_TAILS = 32
_AMPLE = 1e-19

Height = Callable[[Mpf], Mpf]


class Tails(NamedTuple):
    log_cdf: Mpf
    log_survival: Mpf


class Bulk(NamedTuple):
    """The mode of y, and how far below and above it the log density has fallen by 2."""

    mode: Mpf
    below: Mpf
    above: Mpf


class _Piece(NamedTuple):
    """Of an integral. An end that is an int is that one of a law's `places`, and moves with it."""

    start: Mpf | int
    stop: Mpf | int
    width: Mpf


class ReferenceFamily(Definition):
    def __call__(self, *parameters: Mpf) -> "Law":
        return Law(self, [mp.mpf(value) for value in parameters])


class Law:
    """One distribution. Densities are those of y; coordinates are logs of the positive parameters."""

    def __init__(self, definition: ReferenceFamily, parameters: Sequence[Mpf]) -> None:
        self.definition = definition
        self.parameters = tuple(parameters)
        self._arguments = Arguments(parameters)

    @property
    def units(self) -> list[Mpf]:
        """d parameter / d coordinate."""
        pairs = zip(self.parameters, self.definition.positive, strict=True)
        return [value if positive else mp.one for value, positive in pairs]

    def moved(self, offsets: Sequence[Mpf]) -> "Law":
        steps = zip(self.parameters, offsets, self.definition.positive, strict=True)
        return Law(self.definition, [v * exp(step) if positive else v + step for v, step, positive in steps])

    @cached_property
    def stencil(self) -> Stencil["Law"]:
        return Stencil(len(self.parameters), self.moved)

    @cached_property
    def _lost_bits(self) -> int | None:
        if not all(margin(NOWHERE, self._arguments) > 0 for margin in self.definition.margins):
            raise OutOfReach("the parameters are outside their ranges")
        return self.definition.lost_bits(self._arguments)

    def _value(self, node: Node, point: Point) -> Mpf:
        if self._lost_bits is None:
            return self.definition.limit(node, point, self._arguments)
        return evaluated(node, point, self._arguments, self._lost_bits)

    def times(self, bits: int = 0) -> list[Mpf]:
        """The ends of the support and then its breaks, in x."""
        with mp.extraprec(bits):
            return [place(NOWHERE, self._arguments) for place in self.definition.places]

    @cached_property
    def places(self) -> list[Mpf]:
        """The same in y, to all the digits that a node may need."""
        if self.definition.is_smooth:
            return [mp.ninf, mp.inf]
        with mp.extraprec(NEAREST_BITS + 100):
            return [
                (mp.ln(time) if time > 0 else mp.ninf) if self.definition.on_log_scale else time
                for time in self.times()
            ]

    def _bits(self, y: Mpf) -> int:
        size = mp.mag(y) if y and not self.definition.on_log_scale else 0
        gaps = [y - place for place in self.places if mp.isfinite(place)]
        return min(max([0, *(max(size, 0) - mp.mag(gap) for gap in gaps if gap)]), NEAREST_BITS + 100)

    def at_y(self, y: Mpf) -> Point:
        return self.definition.at_y(y, self._bits(y))

    def at_x(self, time: Mpf) -> Point:
        return self.definition.at_x(time, self._bits(self.definition.at_x(time).y))

    def beside(self, place: Mpf, side: int, bits: int) -> Point:
        return self.at_y(mp.fadd(place, mp.ldexp(side, -bits), exact=True))

    def log_density(self, point: Point) -> Mpf:
        if not self.definition.is_smooth:
            low, high, *_ = self.times(point.bits - point.bits % 16)
            if not (low < point.x or (low == 0 and self.definition.on_log_scale)) or not point.x < high:
                raise OutOfReach("the time is outside the support")
        return self._value(self.definition.log_density, point)

    def score(self, point: Point, stencil: Stencil["Law"] | None = None) -> list[Mpf]:
        return (stencil or self.stencil).near(point).gradient(lambda law: law.log_density(point))

    def _log_density_at(self, y: Mpf, summand: Node | None = None) -> Mpf:
        try:
            return self.log_density(self.at_y(y)) if summand is None else self._value(summand, self.at_y(y))
        except OutOfReach:
            return mp.ninf

    def _height(self, y: Mpf, summand: Node | None = None) -> Mpf:
        """The density may be greatest at a finite end, so this is that of the log of the distance to it."""
        gaps = (y - self.places[0], self.places[1] - y)
        if min(gaps) <= 0:
            return mp.ninf
        return self._log_density_at(y, summand) + sum(mp.ln(gap) for gap in gaps if gap < mp.inf)

    def slope(self, y: Mpf) -> Mpf:
        step = mp.ldexp(STEP, -self._bits(y)) * (1 if self.definition.on_log_scale else abs(y) + STEP)
        below, above = (self.log_density(self.at_y(mp.fadd(y, each, exact=True))) for each in (-step, step))
        return (above - below) / (2 * step)

    def _fall(self, y: Mpf, direction: int, height: Height | None = None) -> Mpf:
        """The distance, within a fifth, at which the log density has fallen by 2."""
        height = height or self._log_density_at
        level = height(y) - 2
        near, far = (
            -160.0 - self._bits(y),
            (10.0 if self.definition.on_log_scale else 160.0) + max(mp.mag(y), 0),
        )
        while far - near > 0.25:
            middle = (near + far) / 2
            inside = height(mp.fadd(y, direction * mp.power(2, middle), prec=mp.prec + self._bits(y))) > level
            near, far = (middle, far) if inside else (near, middle)
        return mp.power(2, far)

    def _peak(self, height: Height) -> Bulk:
        orders = range(-2, 10) if self.definition.on_log_scale else range(-70, 70, 2)
        places = [sign * mp.ldexp(1, order) for order in orders for sign in (-1, 1)]
        for end, side in zip(self.places[:2], (1, -1), strict=True):
            places += [end + side * mp.ldexp(1.1, order) for order in range(-70, 70, 2) if mp.isfinite(end)]
        places.sort()
        for _ in range(200):
            logs = [height(y) for y in places]
            best = logs.index(max(logs))
            beside = (max(best - 1, 0), min(best + 1, len(places) - 1))
            # At a jump the two sides never agree.
            at_jump = not self.definition.is_smooth and places[beside[1]] - places[beside[0]] < 1e-30
            if at_jump or all(logs[best] - logs[index] < 0.01 for index in beside):
                mode = places[best]
                return Bulk(mode, self._fall(mode, -1, height), self._fall(mode, 1, height))
            places = mp.linspace(places[beside[0]], places[beside[1]], 7)
        raise Unproved("the density has no mode to centre the integrals on")

    @cached_property
    def bulk(self) -> Bulk:
        return self._peak(self._height)

    @property
    def spread(self) -> Mpf:
        """About the standard deviation of y."""
        return (self.bulk.below + self.bulk.above) / 4

    @cached_property
    def _modes(self) -> list[Mpf]:
        """That of the whole and of each summand, unless a break will serve."""
        summands = (self._peak(partial(self._height, summand=each)) for each in self.definition.log_summands)
        modes: list[Mpf] = []
        for mode, below, above in (self.bulk, *summands):
            if all(abs(mode - other) > min(below, above) / 4 for other in (*modes, *self.places[2:])):
                modes.append(mode)
        return modes

    def _pieces(self, first: Mpf | int, last: Mpf | int, more: Sequence[Mpf] = ()) -> list[_Piece]:
        """Between two ends, cut at each break and mode. Each starts where the density is the greater."""
        low, high = self._y(first), self._y(last)
        modes = [mode for mode in self._modes if all(abs(mode - cut) > self.spread / 4 for cut in more)]
        cuts = [cut for cut in (*range(2, len(self.places)), *modes, *more) if low < self._y(cut) < high]
        pieces = []
        for ends in pairwise([first, *sorted(cuts, key=self._y), last]):
            start, stop = sorted(ends, key=self._rank)
            side = 1 if self._y(stop) > self._y(start) else -1
            inside = (
                self._y(start)
                if not isinstance(start, int)
                else self.beside(self._y(start), side, 60 - mp.mag(self.spread)).y
            )
            width = (
                self._fall(inside, side)
                if not isinstance(start, int)
                else self._fall(inside, side, self._capped(inside))
            )
            pieces.append(_Piece(start, stop, width))
        return pieces

    def _rank(self, end: Mpf | int) -> Mpf:
        """An end of the support is never a start, and else the lower this the better."""
        return (
            mp.inf
            if isinstance(end, int) and end < 2
            else min(abs(self._y(end) - mode) for mode in (self.bulk.mode, *self._modes))
        )

    def _capped(self, y: Mpf) -> Height:
        """The density may be infinite at a break, and then tells nothing there of the width beyond."""
        level = self._log_density_at(self.bulk.mode + self.spread / 7)
        return lambda own: (
            min(self._log_density_at(own), level) if level > mp.ninf else self._log_density_at(own)
        )

    def _y(self, end: Mpf | int) -> Mpf:
        return self.places[end] if isinstance(end, int) else end

    def _over(self, pieces: Sequence[_Piece]) -> ReferenceMeasure:
        axes = [stretch(self._y(start), self._y(stop), width) for start, stop, width in pieces]
        return ReferenceMeasure(axes, self.at_y, self.log_density)

    def measure(self, upper: Point | None = None, cuts: Sequence[Mpf] = ()) -> ReferenceMeasure:
        """The distribution of y, or the part of it below `upper`. An integrand may break at the `cuts`."""
        mode, below, above = self.bulk
        # From far out in a heavy tail, one rule would step over the mode.
        far = upper is not None and upper.y > mode + 3 * above
        if not self.definition.is_smooth or len(self._modes) > 1 or cuts or far:
            last = 1 if upper is None or upper.y >= self.places[1] else upper.y
            return self._over(self._pieces(0, last, cuts))
        if upper is None:
            return ReferenceMeasure([whole_line(mode, min(below, above))], self.at_y, self.log_density)
        return self._over(
            [_Piece(upper.y, 0, upper.y - mode + below if upper.y > mode else self._fall(upper.y, -1))]
        )

    def expectations(self, terms: Callable[[Point], Sequence[Mpf]], floor: float = 0) -> list[Mpf]:
        integral = self.measure().integral(lambda point: {"terms": terms(point)})
        return integral.converged(lambda sums: {"terms": Expected(sums["terms"], floor)})["terms"].value

    def _integral_nearby(
        self, pieces: Sequence[_Piece], function: Callable[[Point], Mpf], size: Mpf
    ) -> Callable[["Law"], Mpf]:
        """For this law and its neighbours, all by one rule so that they difference. It is about `size`."""
        integral = self._over(pieces).integral(lambda point: {"own": [function(point)]})
        if not integral.finite:
            raise Unproved("a tail of the density diverges")
        own = (
            integral.converged(lambda sums: {"own": Expected(sums["own"][0] / size, 1e-9)})["own"].value
            * size
        )
        # The coarser of the two rules often has digits to spare even for a third derivative.
        for step in (2 * integral.step, integral.step):
            points, weights = integral.nodes(step)
            if abs(mp.fdot(weights, map(function, points)) - own) < _AMPLE * abs(own):
                break

        @cache
        def lengths() -> list[Mpf]:
            return [
                weight and weight * function(point) / exp(self.log_density(point))
                for point, weight in zip(points, weights, strict=True)
            ]

        @cache
        def value(law: Law) -> Mpf:
            if law is self:
                return own
            if self._has_moving_places:
                moved, masses = integral.nodes(step, like=law._over(pieces))
                return mp.fdot(masses, map(function, moved))
            return mp.fdot(lengths(), [exp(law.log_density(point)) for point in points])

        return value

    def mean_nearby(self, function: Callable[[Point], Mpf]) -> Callable[["Law"], Mpf]:
        """Of a function whose mean is about 1. The nodes follow each end and break."""
        return self._integral_nearby(self._pieces(0, 1), function, mp.one)

    @cached_property
    def log_never(self) -> Mpf:
        """The log of the share that never fails."""
        definition = self.definition
        if self.places[1] < mp.inf or not (definition.kind != "density" or definition.may_hide_mass):
            return mp.ninf
        if definition.kind == "density":
            lost = 1 - self.expectations(lambda _: [1])[0]
            return mp.ln(lost) if lost > _LEAST_LOST_MASS else mp.ninf
        far = 2**14 if definition.on_log_scale else mp.ldexp(1, 1000)
        try:
            near, further = (
                self._defined_tails(self.at_y(self.bulk.mode + far * each * self.spread)) for each in (1, 2)
            )
        except (OutOfReach, NoConvergence):
            return mp.ninf
        level = all(abs(a - b) <= 1e-25 * abs(b) for a, b in zip(near, further, strict=True))
        return further.log_survival if level else mp.ninf

    def _moves(self, place: int) -> bool:
        return any(self.stencil.gradient(lambda law: law.times()[place]))

    @cached_property
    def _has_moving_places(self) -> bool:
        return any(mp.isfinite(place) and self._moves(index) for index, place in enumerate(self.places))

    def is_regular(self, upper: Point | None = None, order: int = 2) -> bool:
        """Whether `order` derivatives may be taken under the integral sign, and all units are accounted for.

        At an end that moves the density must vanish with a power above order - 1. At a break that moves it
        may have a kink for order 2, but no jump.
        """
        if upper is None and self.log_never > mp.ninf:
            return False
        for index, place in enumerate(self.places):
            seen = mp.isfinite(place) and (upper is None or place <= upper.y)
            if not seen or not self._moves(index):
                continue
            if index < 2:
                near, nearer = (
                    self._log_density_at(self.beside(place, 1 - 2 * index, bits).y) for bits in (1000, 2000)
                )
                if nearer > mp.ninf and near - nearer < 1000 * mp.ln2 * (order - 1) + 1e-9:
                    return False
            elif order > 2:
                return False
            else:
                before, after = (self._log_density_at(self.beside(place, side, 2000).y) for side in (-1, 1))
                if abs(before - after) > 1e-9 and abs(max(before, after)) < 50 + abs(
                    self._log_density_at(self.bulk.mode)
                ):
                    return False
        return True

    def tails(self, point: Point) -> Tails:
        return self.tails_nearby(point)(self)

    def log_hazard(self, point: Point) -> Mpf:
        log_density = self.log_density(point)
        if log_density < -_ASYMPTOTIC and (slope := self.slope(point.y)) < 0 and self.log_never == mp.ninf:
            return mp.ln(-slope)
        return log_density - self.tails(point).log_survival

    def tails_nearby(self, point: Point) -> Callable[["Law"], Tails]:
        """The tails at `point` of this law and its neighbours, all by one rule so that they difference."""
        if self.log_density(point) < -_ASYMPTOTIC:
            return lambda law: law._asymptotic_tails(point)
        if self.definition.kind != "density":
            try:
                self._defined_tails(point)
                return lambda law: law._defined_tails(point)
            except (OutOfReach, NoConvergence):
                pass
        return self._known_tails(point)

    @cached_property
    def _known_tails(self) -> Callable[[Point], Callable[["Law"], Tails]]:
        return lru_cache(_KEPT_TAILS)(self._integrated_tails)

    def _asymptotic_tails(self, point: Point) -> Tails:
        slope = self.slope(point.y)
        log_tail = self.log_density(point) - mp.ln(abs(slope))
        return _from_smaller(max(log_tail, self.log_never) if slope < 0 else log_tail, upper=slope < 0)

    def _defined_tails(self, point: Point) -> Tails:
        upper = self.definition.kind == "survival"
        log_form = self._value(self.definition.log_form, point)
        if log_form < -0.5:
            return _from_smaller(log_form, upper)
        return _from_smaller(self._value(self.definition.log_complement, point), not upper)

    def _integrated_tails(self, point: Point) -> Callable[["Law"], Tails]:
        y, slope = point.y, self.slope(point.y)
        below, above = y - self.places[0], self.places[1] - y
        # Beside a finite end the density may rise, and that tail be the small one even so.
        upper = above < below if min(below, above) * abs(slope) < 1 else slope < 0
        upper = upper and self.log_never == mp.ninf
        if self.definition.is_smooth and len(self._modes) == 1 and upper == (slope < 0):
            pieces = [_Piece(y, int(upper), self._fall(y, 1 if upper else -1))]
        else:
            pieces = self._pieces(y, 1) if upper else self._pieces(0, y)
        # Scaled to about 1, as a tail may be far smaller than any double.
        size = exp(self.log_density(point)) * min(piece.width for piece in pieces)
        total = self._integral_nearby(pieces, lambda _: mp.one, size)
        return lambda law: _from_smaller(mp.ln(total(law)), upper)


def _from_smaller(log_tail: Mpf, upper: bool) -> Tails:
    log_rest = mp.log1p(-exp(log_tail))
    return Tails(log_rest, log_tail) if upper else Tails(log_tail, log_rest)

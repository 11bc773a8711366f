"""A distribution known only by its defining expression."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

from mpmath.libmp import NoConvergence

from derivations.family import FamilyDefinition, x
from lifederive.verification.references.differences import STEP, Stencil
from lifederive.verification.references.expected import Expected, Unproved
from lifederive.verification.references.expressions import Arguments, Compiler, OutOfReach, Point, exp
from lifederive.verification.references.number import Mpf, mp
from lifederive.verification.references.quadrature import ReferenceMeasure, half_line, whole_line

_ASYMPTOTIC = 1e25
"""Past this size of log density, a tail is the density over its log slope to as many digits."""


class Tails(NamedTuple):
    log_cdf: Mpf
    log_survival: Mpf


class Bulk(NamedTuple):
    """The mode of y, and how far below and above it the log density has fallen by 2."""

    mode: Mpf
    below: Mpf
    above: Mpf


class ReferenceFamily:
    """A family's defining expression, ready to evaluate."""

    def __init__(self, family: FamilyDefinition) -> None:
        self.name = family.name
        self.parameters = tuple(symbol.name for symbol in family.parameters)
        self.positive = tuple(bool(symbol.is_positive) for symbol in family.parameters)
        self.on_log_scale = family.support == "positive"
        self.kind, form = family.definition
        density = form if self.kind == "density" else form.diff(x)
        compiler = Compiler(family.parameters, self.on_log_scale, most_bits=2**15)
        self.log_density = compiler.log(density * x if self.on_log_scale else density)
        # Past these digits it is quicker to integrate the density.
        compiler = Compiler(family.parameters, self.on_log_scale, most_bits=1500)
        self.log_form, self.log_complement = compiler.log(form), compiler.log(1 - form)

    def __call__(self, *parameters: Mpf) -> "Law":
        return Law(self, [mp.mpf(value) for value in parameters])

    def at_y(self, y: Mpf) -> Point:
        y = mp.mpf(y)
        return Point(y, exp(y) if self.on_log_scale else y)

    def at_x(self, time: Mpf) -> Point:
        time = mp.mpf(time)
        return Point(mp.ln(time) if self.on_log_scale else time, time)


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

    def log_density(self, point: Point) -> Mpf:
        return self.definition.log_density(point, self._arguments)

    def _log_density_at(self, y: Mpf) -> Mpf:
        try:
            return self.log_density(self.definition.at_y(y))
        except OutOfReach:
            return mp.ninf

    def slope(self, y: Mpf) -> Mpf:
        step = STEP if self.definition.on_log_scale else STEP * (abs(y) + STEP)
        below, above = (self.log_density(self.definition.at_y(y + offset)) for offset in (-step, step))
        return (above - below) / (2 * step)

    def _fall(self, y: Mpf, direction: int) -> Mpf:
        """The distance, within a fifth, at which the log density has fallen by 2."""
        level = self._log_density_at(y) - 2
        near, far = -160.0, 10.0 if self.definition.on_log_scale else 160.0
        while far - near > 0.25:
            middle = (near + far) / 2
            inside = self._log_density_at(y + direction * mp.mpf(2**middle)) > level
            near, far = (middle, far) if inside else (near, middle)
        return mp.mpf(2**far)

    @cached_property
    def bulk(self) -> Bulk:
        orders = range(-2, 10) if self.definition.on_log_scale else range(-70, 70, 2)
        places = sorted(sign * mp.ldexp(1, order) for order in orders for sign in (-1, 1))
        for _ in range(200):
            logs = [self._log_density_at(y) for y in places]
            best = logs.index(max(logs))
            beside = (max(best - 1, 0), min(best + 1, len(places) - 1))
            if all(logs[best] - logs[index] < 0.01 for index in beside):
                mode = places[best]
                return Bulk(mode, self._fall(mode, -1), self._fall(mode, 1))
            places = mp.linspace(places[beside[0]], places[beside[1]], 7)
        raise Unproved("the density has no mode to centre the integrals on")

    @property
    def spread(self) -> Mpf:
        """About the standard deviation of y."""
        return (self.bulk.below + self.bulk.above) / 4

    def measure(self, upper: Point | None = None) -> ReferenceMeasure:
        """The distribution of y, or the part of it below `upper`."""
        mode, below, above = self.bulk
        if upper is None:
            axis = whole_line(mode, min(below, above))
        elif upper.y > mode:
            axis = half_line(upper.y, mode - upper.y - below)
        else:
            axis = half_line(upper.y, -self._fall(upper.y, -1))
        return ReferenceMeasure(axis, self.definition.at_y, self.log_density)

    def expectations(self, terms: Callable[[Point], Sequence[Mpf]], floor: float = 0) -> list[Mpf]:
        integral = self.measure().integral(lambda point: {"terms": terms(point)})
        return integral.converged(lambda sums: {"terms": Expected(sums["terms"], floor)})["terms"].value

    def tails(self, point: Point) -> Tails:
        return self.tails_nearby(point)(self)

    def log_hazard(self, point: Point) -> Mpf:
        log_density = self.log_density(point)
        if log_density < -_ASYMPTOTIC and (slope := self.slope(point.y)) < 0:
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
        return self._integrated_tails(point)

    def _asymptotic_tails(self, point: Point) -> Tails:
        slope = self.slope(point.y)
        return _from_smaller(self.log_density(point) - mp.ln(abs(slope)), upper=slope < 0)

    def _defined_tails(self, point: Point) -> Tails:
        upper = self.definition.kind == "survival"
        log_form = self.definition.log_form(point, self._arguments)
        if log_form < -0.5:
            return _from_smaller(log_form, upper)
        return _from_smaller(self.definition.log_complement(point, self._arguments), not upper)

    def _integrated_tails(self, point: Point) -> Callable[["Law"], Tails]:
        direction = 1 if self.slope(point.y) < 0 else -1
        axis = half_line(point.y, direction * self._fall(point.y, direction))
        integral = ReferenceMeasure(axis, self.definition.at_y, self.log_density).integral(
            lambda _: {"tail": [1]}
        )
        if not integral.finite:
            raise Unproved("a tail of the density diverges")
        # Scaled to about 1, as a tail may be far smaller than any double.
        density = exp(self.log_density(point))
        own = integral.converged(lambda sums: {"tail": Expected(sums["tail"][0] / density)})["tail"].value
        points, weights = integral.nodes()
        lengths = [weight / exp(self.log_density(node)) for node, weight in zip(points, weights, strict=True)]

        def tails(law: Law) -> Tails:
            total = (
                own * density if law is self else mp.fdot(lengths, [exp(law.log_density(p)) for p in points])
            )
            return _from_smaller(mp.ln(total), upper=direction > 0)

        return tails


def _from_smaller(log_tail: Mpf, upper: bool) -> Tails:
    log_rest = mp.log1p(-exp(log_tail))
    return Tails(log_rest, log_tail) if upper else Tails(log_tail, log_rest)

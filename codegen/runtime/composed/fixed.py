"""A family with some of its parameters held at given values."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from ..family.domains import Support
from ..family.forms import Function, Outcome
from ..family.kernel import Kernel
from ..family.outline import Outline
from ..numbers.jet import Jet
from ..numbers.number import Array, Real, lift
from ..numbers.taylor import Taylor, through
from .composition import Composition, carried, moment_conditions
from .parts import Point, bare, log_of, starts_of


class Fixed(Composition):
    """It keeps the part's unit if only shapes are fixed. If not, its shapes are the free parameters."""

    def __init__(self, name: str, part: Kernel, values: Mapping[str, float]) -> None:
        self.name, self.part, self._values = name, part, values
        self.parameters = _without(values, part.parameters, part.ranges)
        self._keeps_unit = part.has_scale and values.keys() <= set(part.shapes)
        self.shapes = (
            _without(values, part.shapes, part.shape_ranges) if self._keeps_unit else self.parameters
        )
        self._free = [index for index, own in enumerate(part.parameters) if own not in values]
        own = part.support
        self.support = Support(
            own.positive,
            own.ends and (lambda *shapes: tuple(self._places(shapes)[:2])),
            own.breaks and (lambda *shapes: self._places(shapes)[2:]),
            own.log_never and (lambda *shapes: own.never(self._standard(shapes)[1])),
        )

    def _filled(self, names: Sequence[str], free: Sequence[Any], like: Any = None) -> list[Any]:
        """The part's values of these names. Those that are fixed become the same kind of number."""
        remaining, like = iter(free), next(iter(free), like)

        def constant(value: float) -> Any:
            if not isinstance(like, Taylor):
                return lift(np.float64(value), like)
            return Taylor(_constant(lift(np.float64(value), like.jet.value), like.jet))

        return [constant(self._values[name]) if name in self._values else next(remaining) for name in names]

    def _all(self, *parameters: Real) -> list[Real]:
        return self._filled(self.part.parameters, parameters)

    def _standard(self, shapes: Sequence[Real], like: Real = None) -> tuple[Real, Sequence[Real]]:
        """The w of the whole at which the part's is 0, and the part's shapes."""
        if self._keeps_unit:
            return 0, self._filled(self.part.shapes, shapes, like)
        unit, *own = self.part.forms.standardise(*self._filled(self.part.parameters, shapes, like))
        return np.log(unit) if self.support.positive else unit, own

    def _places(self, shapes: Sequence[Real]) -> list[Real]:
        offset, own = self._standard(shapes)
        return [offset + place for place in self.part.support.places(own)]

    def standardise(self, *parameters: Real) -> Sequence[Real]:
        if not self._keeps_unit:
            return int(self.support.positive), *parameters
        unit, *shapes = self.part.forms.standardise(*self._all(*parameters))
        return unit, *_without(self._values, self.part.shapes, shapes).values()

    def to_working(self, *parameters: Real) -> Sequence[Real]:
        if not self._keeps_unit:
            return tuple(
                own.link(each) for own, each in zip(self.parameters.values(), parameters, strict=True)
            )
        location, *links = self.part.to_working(*self._all(*parameters))
        return location, *_without(self._values, self.part.shapes, links).values()

    def from_working(self, *eta: Real) -> Sequence[Real]:
        if not self._keeps_unit:
            return tuple(own.unlink(each) for own, each in zip(self.parameters.values(), eta, strict=True))
        filled = zip(
            self.part.shapes,
            self.part.shape_ranges,
            self._filled(self.part.shapes, eta[1:], eta[0]),
            strict=True,
        )
        links = (own.link(each) if name in self._values else each for name, own, each in filled)
        parameters = self.part.from_working(eta[0], *links)
        return tuple(parameters[index] for index in self._free)

    def log(self, outcome: Outcome, at: Point) -> Jet:
        offset, shapes = self._standard(at.shapes, at.w.value)
        still = _constant(0, at.w)
        if self._keeps_unit:
            free = iter(at.links)
            links = [still if name in self._values else next(free) for name in self.part.shapes]
            return log_of(self.part.forms, outcome, Point(at.w, shapes, links))
        links = [still] * len(self.part.parameters)
        if at.w.order and at.shapes:
            moving = zip(self.shapes.values(), at.shapes, at.links, strict=True)
            eta = [link.with_value(own.link(shape)) for own, shape, link in moving]
            links = through(lambda *eta: self.part.to_working(*self._all(*self.from_working(*eta))), eta)
        w = at.w.plus(links.pop(0).with_value(offset), -1) if self.part.has_scale else at.w
        return log_of(self.part.forms, outcome, Point(w, [lift(each, w.value) for each in shapes], links))

    def candidates(self, outline: Outline) -> Sequence[Sequence[Array]]:
        found = []
        for eta in starts_of(self.part, outline._replace(labelled=True)):
            parameters = self.part.from_working(*eta)
            found.append(self.to_working(*(parameters[index] for index in self._free)))
        return found

    def _of_part(self, function: Function, per_unit: bool, w: Real, *shapes: Real) -> Real:
        offset, own = self._standard(Point.of(bare(w), shapes).shapes, w)
        value = function(w - offset, *own)
        return value - offset if per_unit and self.support.positive else value

    def _quantile(self, closed: Function, log_p: Real, *shapes: Real) -> Real:
        offset, own = self._standard(shapes, log_p)
        return closed(log_p, *own) + offset

    def _expectation(self, name: str, *parameters: Real) -> Real:
        own = self.part.forms.expectations[name](*self._all(*parameters))
        if name == "fisher_information":
            return [[own[i][j] for j in self._free] for i in self._free]
        return tuple(own[index] for index in self._free) if name == "mean_gradient" else own

    def inherited(self) -> dict[str, Any]:
        forms = self.part.forms
        # With an end fixed, the part's conditions of regularity may ask too much.
        conditions = (
            forms.conditions if self._keeps_unit or forms.support.is_whole else moment_conditions(forms)
        )
        closed = [name for name in forms.expectations if name in conditions or forms.support.is_whole]
        found: dict[str, Any] = {
            "conditions": {name: carried(own, self._all, {}) for name, own in conditions.items()},
            "constraints": carried(forms.constraints, self._all, {}),
            "expectations": {name: partial(self._expectation, name) for name in closed if self._free},
            "components": tuple(partial(self._of_part, summand, False) for summand in forms.components),
            "lower_quantile": forms.lower_quantile and partial(self._quantile, forms.lower_quantile),
            "upper_quantile": forms.upper_quantile and partial(self._quantile, forms.upper_quantile),
        }
        for name, per_unit in (("log_pdf", True), ("log_hazard", True), ("hazard_slope", False)):
            if function := getattr(forms, name):
                found[name] = partial(self._of_part, function, per_unit)
        if self._keeps_unit and not forms.outlined_starts:
            found |= {"starts": None, "outlined_starts": None}
        return found


def _constant(value: Real, like: Jet) -> Jet:
    return Jet.linear(value, [0] * like.size, like.order)


def _without(fixed: Mapping[str, float], names: Sequence[str], values: Sequence[Any]) -> dict[str, Any]:
    return {name: value for name, value in zip(names, values, strict=True) if name not in fixed}

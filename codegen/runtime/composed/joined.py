"""Families of two parts: a mixture, and competing causes of failure."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from ..family.domains import POSITIVE, REAL, Range, Support
from ..family.forms import Condition, Function, Outcome
from ..family.kernel import Kernel
from ..family.outline import Outline
from ..numbers.jet import Jet
from ..numbers.number import Array, Real, lift, plain, where
from .composition import Composition, carried, moment_conditions
from .parts import (
    Point,
    bare,
    greatest,
    in_order,
    least,
    log_hazard_of,
    log_of,
    log_shares,
    log_sum,
    starts_of,
)

SHARE = Range(0.0, 1.0)
_MOST_OF_A_PART = 2
"""Candidates that each part brings to each way of dividing the data."""

Division = tuple[list[Array], Outline, Outline]
"""The links of a family's own parameters, and what each part is to match."""


class _Member(NamedTuple):
    """A part, and where its values lie among those of the whole."""

    kernel: Kernel
    names: dict[str, str]
    parameters: slice
    unit: int | None
    """The shape that holds its unit relative to that of the whole, if one does."""
    shapes: slice

    def own(self, *parameters: Real) -> Sequence[Real]:
        return parameters[self.parameters]

    def offset(self, shapes: Sequence[Real]) -> Real:
        """The w of the whole at which its own is 0."""
        if self.unit is None:
            return 0
        return np.log(shapes[self.unit]) if self.kernel.support.positive else shapes[self.unit]

    def point(self, at: Point) -> Point:
        own = at.with_shapes(self.shapes)
        if self.unit is None:
            return own
        return own._replace(w=at.w.plus(at.links[self.unit].with_value(self.offset(at.shapes)), -1))

    def log(self, outcome: Outcome, at: Point) -> Jet:
        return log_of(self.kernel.forms, outcome, self.point(at))

    def places(self, shapes: Sequence[Real]) -> list[Real]:
        return [self.offset(shapes) + place for place in self.kernel.support.places(shapes[self.shapes])]

    def never(self, shapes: Sequence[Real]) -> Real:
        return self.kernel.support.never(shapes[self.shapes])


class _Joined(Composition):
    """The unit is that of the first part, if both have one. The family's own parameters come first."""

    own: tuple[str, ...] = ()

    def __init__(self, name: str, first: Kernel, second: Kernel) -> None:
        self.name, self._like = name, first is second
        positive, scaled = first.support.positive, first.has_scale and second.has_scale
        parameters, shapes = dict.fromkeys(self.own, SHARE), dict.fromkeys(self.own, SHARE)
        self.members: list[_Member] = []
        for number, kernel in enumerate((first, second), 1):
            names = {own: f"{own}_{number}" for own in kernel.parameters}
            start, unit = len(parameters), None
            parameters.update(zip(names.values(), kernel.ranges, strict=True))
            if kernel.has_scale and (number == 2 or not scaled):
                relative = "scale_ratio" if positive else "location_difference"
                unit = len(shapes)
                shapes[relative if scaled else f"unit_of_part_{number}"] = POSITIVE if positive else REAL
            kept = slice(len(shapes), len(shapes) + len(kernel.shapes))
            shapes.update(zip((f"{own}_{number}" for own in kernel.shapes), kernel.shape_ranges, strict=True))
            self.members.append(_Member(kernel, names, slice(start, len(parameters)), unit, kept))
        self.parameters, self.shapes = parameters, shapes
        supports = [member.kernel.support for member in self.members]
        self.support = Support(
            positive,
            self._ends if any(own.ends for own in supports) else None,
            self._breaks if any(own.ends or own.breaks for own in supports) else None,
            self._log_never if self._may_never_fail([bool(own.log_never) for own in supports]) else None,
        )

    @abstractmethod
    def _may_never_fail(self, parts: list[bool]) -> bool: ...

    @abstractmethod
    def _log_never(self, *shapes: Real) -> Real: ...

    @abstractmethod
    def _last(self, highs: list[Real]) -> Real:
        """The upper end, from those of the parts."""

    @abstractmethod
    def _divisions(self, outline: Outline) -> Iterator[Division]: ...

    def _ends(self, *shapes: Real) -> tuple[Real, Real]:
        lows, highs = zip(*(member.places(shapes)[:2] for member in self.members), strict=True)
        return least(lows), self._last(list(highs))

    def _breaks(self, *shapes: Real) -> list[Real]:
        """An end of one part is a break, unless it is an end of the whole or beyond one."""
        low, high = self.support.interval(shapes)
        places = (
            place
            for member in self.members
            for place in member.places(shapes)[0 if member.kernel.support.ends else 2 :]
        )
        return [where(_less(low, place) & _less(place, high), place, np.inf) for place in places]

    def standardise(self, *parameters: Real) -> Sequence[Real]:
        standard = [member.kernel.forms.standardise(*member.own(*parameters)) for member in self.members]
        unit = standard[0][0] if self.has_scale else int(self.support.positive)
        shapes = list(parameters[: len(self.own)])
        for member, (own_unit, *own) in zip(self.members, standard, strict=True):
            if member.unit is not None:
                shapes.append(own_unit / unit if self.support.positive else own_unit - unit)
            shapes += own
        return unit, *shapes

    def _together(self, own: Sequence[Real], first: Sequence[Real], second: Sequence[Real]) -> list[Real]:
        if not self.has_scale:
            return [*own, *first, *second]
        return [first[0], *own, *first[1:], second[0] - first[0], *second[1:]]

    def _apart(self, eta: Sequence[Real]) -> tuple[Sequence[Real], Sequence[Real], Sequence[Real]]:
        count, cut = len(self.own), self.members[1].parameters.start
        if not self.has_scale:
            return eta[:count], eta[count:cut], eta[cut:]
        return eta[1 : 1 + count], [eta[0], *eta[1 + count : cut]], [eta[0] + eta[cut], *eta[cut + 1 :]]

    def to_working(self, *parameters: Real) -> Sequence[Real]:
        first, second = (member.kernel.to_working(*member.own(*parameters)) for member in self.members)
        return tuple(
            self._together([SHARE.link(each) for each in parameters[: len(self.own)]], first, second)
        )

    def from_working(self, *eta: Real) -> Sequence[Real]:
        own, *parts = self._apart(eta)
        first, second = (
            each.kernel.from_working(*part) for each, part in zip(self.members, parts, strict=True)
        )
        return *map(SHARE.unlink, own), *first, *second

    def candidates(self, outline: Outline) -> Sequence[Sequence[Array]]:
        divisions = list(self._divisions(outline))
        if outline.labelled or not self._like:
            divisions += [([-link for link in own], second, first) for own, first, second in divisions]
        found = []
        for own, *outlines in divisions:
            starts = (
                starts_of(member.kernel, part)[:_MOST_OF_A_PART]
                for member, part in zip(self.members, outlines, strict=True)
            )
            found += [self._together(own, first, second) for first, second in product(*starts)]
        return found

    def _ordered(self, *eta: Array) -> Sequence[Array]:
        own, *parts = self._apart(eta)
        first, second = (in_order(each.kernel, part) for each, part in zip(self.members, parts, strict=True))
        kept = self._together(own, first, second)
        if not self._like:
            return kept
        kernel = self.members[0].kernel
        medians = [kernel.quantile(-np.expm1(kernel.log_never(*part)) / 2, *part) for part in (first, second)]
        swapped = self._together([-link for link in own], second, first)
        return [np.where(medians[0] > medians[1], new, old) for new, old in zip(swapped, kept, strict=True)]

    def _component(self, number: int, summand: Function | None, w: Real, *shapes: Real) -> Real:
        member = self.members[number]
        own = member.point(Point.of(bare(w), shapes))
        return (
            summand(own.w.value, *own.shapes)
            if summand
            else member.kernel.forms.height(own.w.value, own.shapes)
        )

    def _conditions(self, member: _Member, conditions: Sequence[Condition]) -> tuple[Condition, ...]:
        return carried(conditions, member.own, member.names)

    def inherited(self) -> dict[str, Any]:
        parts = [member.kernel.forms for member in self.members]
        return {
            "components": tuple(
                partial(self._component, number, summand)
                for number, part in enumerate(parts)
                for summand in part.components or [None]
            ),
            "constraints": sum((self._conditions(m, m.kernel.forms.constraints) for m in self.members), ()),
            "ordered": self._ordered if self._like or any(part.ordered for part in parts) else None,
        }


def _less(first: Real, second: Real) -> Any:
    return plain(first) < plain(second)


class Mixture(_Joined):
    """A unit is of the first family with probability `weight`, and else of the second."""

    own = ("weight",)
    _CUTS = (0.5, 0.2, 0.8, 0.06, 0.95)
    """Shares of the failures that the earlier part takes."""
    _CLUSTERS = ((0.35, 0.65), (0.1, 0.35), (0.65, 0.9))
    """Quantiles of the failures between which a narrow part lies, inside a wide one."""

    def log(self, outcome: Outcome, at: Point) -> Jet:
        shares = log_shares(at.shapes[0], at.links[0])
        return log_sum(
            *(each.log(outcome, at).plus(own) for each, own in zip(self.members, shares, strict=True))
        )

    def _may_never_fail(self, parts: list[bool]) -> bool:
        return any(parts)

    def _log_never(self, *shapes: Real) -> Real:
        first, second = (member.never(shapes) for member in self.members)
        return log_sum(bare(np.log(shapes[0]) + first), bare(np.log1p(-shapes[0]) + second)).value

    def _last(self, highs: list[Real]) -> Real:
        return greatest(highs)

    def _divisions(self, outline: Outline) -> Iterator[Division]:
        for cut in self._CUTS:
            weight = cut * outline.failed
            yield [SHARE.link(weight)], outline.between(0, weight), outline.between(weight, 1)
        for low, high in self._CLUSTERS:
            narrow = outline.between(low * outline.failed, high * outline.failed)
            yield [SHARE.link((high - low) * outline.failed)], narrow, outline

    def inherited(self) -> dict[str, Any]:
        first, second = (moment_conditions(member.kernel.forms) for member in self.members)
        conditions = {
            name: self._conditions(self.members[0], own) + self._conditions(self.members[1], second[name])
            for name, own in first.items()
            if name in second
        }
        closed = {"mean": self._mean, "mean_gradient": self._mean_gradient}
        known = all(closed.keys() <= member.kernel.forms.expectations.keys() for member in self.members)
        return super().inherited() | {"conditions": conditions, "expectations": closed if known else {}}

    def _of_parts(self, name: str, parameters: Sequence[Real]) -> list[Any]:
        return [member.kernel.forms.expectations[name](*member.own(*parameters)) for member in self.members]

    def _mean(self, *parameters: Real) -> Real:
        first, second = self._of_parts("mean", parameters)
        return parameters[0] * first + (1 - parameters[0]) * second

    def _mean_gradient(self, *parameters: Real) -> Real:
        (first, second), weight = self._of_parts("mean", parameters), parameters[0]
        slopes = zip((weight, 1 - weight), self._of_parts("mean_gradient", parameters), strict=True)
        return lift(first, weight) - second, *(share * slope for share, own in slopes for slope in own)


class Competing(_Joined):
    """A unit fails at the earlier of two independent times, one from each family."""

    _CROSSINGS = ((0.5, 2), (0.15, 2), (0.5, 6), (0.85, 6), (0.04, 4), (0.97, 15))
    """The share of failures by which the two cumulative hazards meet, and the ratio of their log slopes."""

    def log(self, outcome: Outcome, at: Point) -> Jet:
        first, second = (partial(member.log, at=at) for member in self.members)
        if outcome == "survival":
            return first("survival").plus(second("survival"))
        if outcome == "cdf":
            return log_sum(first("cdf"), first("survival").plus(second("cdf")))
        return log_sum(first("density").plus(second("survival")), second("density").plus(first("survival")))

    def _may_never_fail(self, parts: list[bool]) -> bool:
        return all(parts)

    def _log_never(self, *shapes: Real) -> Real:
        return self.members[0].never(shapes) + self.members[1].never(shapes)

    def _last(self, highs: list[Real]) -> Real:
        return least(highs)

    def _component(self, number: int, summand: Function | None, w: Real, *shapes: Real) -> Real:
        other = self.members[1 - number].log("survival", Point.of(bare(w), shapes))
        return super()._component(number, summand, w, *shapes) + other.value

    def _divisions(self, outline: Outline) -> Iterator[Division]:
        for share, steepness in self._CROSSINGS:
            crossing = -np.log1p(-share * outline.failed) / 2
            yield [], _of_cause(outline, crossing, steepness), _of_cause(outline, crossing, 1 / steepness)

    def inherited(self) -> dict[str, Any]:
        # A life is no longer than either of its times. But two heavy tails can also make a light one.
        forms = [member.kernel.forms for member in self.members]
        certain = [moment_conditions(part) for part in forms if not part.support.log_never]
        names = {name for own in certain for name in own if not own[name]}
        if not self.support.positive:
            names = {name for name in names if all(part.conditions.get(name) == () for part in forms)}
        return super().inherited() | {"conditions": dict.fromkeys(sorted(names), ())}

    def _log_hazard(self, w: Real, *shapes: Real) -> Real:
        at, positive = Point.of(bare(w), shapes), int(self.support.positive)
        rates = (
            bare(log_hazard_of(each.kernel.forms, each.point(at)) - positive * each.offset(at.shapes))
            for each in self.members
        )
        return log_sum(*rates).value


def _of_cause(outline: Outline, crossing: Array, power: float) -> Outline:
    """Of one cause, when the other's cumulative hazard is a `power` of its own, and equal at `crossing`."""
    seen = np.minimum(outline.seen, crossing * (outline.seen / crossing) ** (1 / power))
    return outline._replace(
        y=lambda own: outline.y(own + crossing * (own / crossing) ** power), seen=seen / 2
    )

"""Families made of one other: with a threshold, with a share that never fails, or seen on the real line."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from ..family.domains import POSITIVE, Range, Support
from ..family.forms import Condition, Function, Outcome
from ..family.kernel import Kernel
from ..family.outline import Outline
from ..numbers import special
from ..numbers.jet import Jet
from ..numbers.number import Array, Real, lift, where
from ..numbers.taylor import through, variables
from .composition import Composition, carried, moment_conditions
from .joined import SHARE
from .parts import (
    Point,
    bare,
    constant_where,
    in_order,
    is_positive,
    log_hazard_of,
    log_of,
    log_shares,
    log_sum,
    of_one,
    starts_of,
)

_BEFORE_THE_START = {"density": -np.inf, "survival": 0.0, "cdf": -np.inf}
_ALL_BUT_LAST = slice(-1)


class _Extended(Composition):
    """The part's parameters, shapes and unit, with one more parameter and one more shape after them."""

    def __init__(self, name: str, part: Kernel, parameter: str, shape: str, own: Range) -> None:
        self.name, self.part = name, part
        self.parameters = dict(zip(part.parameters, part.ranges, strict=True)) | {parameter: own}
        self.shapes = dict(zip(part.shapes, part.shape_ranges, strict=True)) | {shape: own}

    def _conditions(self, conditions: Sequence[Condition]) -> tuple[Condition, ...]:
        return carried(conditions, lambda *parameters: parameters[:-1], {})

    def _ordered(self, *eta: Array) -> Sequence[Array]:
        own = in_order(self.part, eta[:-1])
        return self.to_working(*self.part.from_working(*own), self.from_working(*eta)[-1])

    def inherited(self) -> dict[str, Any]:
        forms = self.part.forms
        return {
            "constraints": self._conditions(forms.constraints),
            "ordered": forms.ordered and self._ordered,
        }


class Shifted(_Extended):
    """A life is a `threshold` plus a time from a family of positive times."""

    _GAPS = (0.3, 0.03, 1.5, 10.0)
    """From the threshold to the first failure, as multiples of the time from that to the median."""

    def __init__(self, name: str, part: Kernel) -> None:
        super().__init__(
            name, part, "threshold", "threshold_over_scale" if part.has_scale else "threshold", POSITIVE
        )
        own = part.support
        self.support = Support(
            True,
            lambda *shapes: tuple(self._places(shapes)[:2]),
            own.breaks and (lambda *shapes: self._places(shapes)[2:]),
            own.log_never and (lambda *shapes: own.never(shapes[:-1])),
        )

    def _later(self, w: Real, shapes: Sequence[Real]) -> Real:
        """The w of the whole, from that of the part."""
        return log_sum(bare(np.log(shapes[-1])), bare(w)).value

    def _places(self, shapes: Sequence[Real]) -> list[Real]:
        return [self._later(place, shapes) for place in self.part.support.places(shapes[:-1])]

    def standardise(self, *parameters: Real) -> Sequence[Real]:
        unit, *shapes = self.part.forms.standardise(*parameters[:-1])
        return unit, *shapes, parameters[-1] / unit

    def _location(self, eta: Sequence[Real]) -> Real:
        return eta[0] if self.has_scale else 0

    def to_working(self, *parameters: Real) -> Sequence[Real]:
        eta = self.part.to_working(*parameters[:-1])
        return *eta, np.log(parameters[-1]) - self._location(eta)

    def from_working(self, *eta: Real) -> Sequence[Real]:
        return *self.part.from_working(*eta[:-1]), np.exp(eta[-1] + self._location(eta))

    def _remaining(self, at: Point) -> tuple[Jet, Any]:
        """log(1 - threshold / x), and where x is not past the threshold."""
        gap = at.w.plus(at.links[-1].with_value(np.log(at.shapes[-1])), -1)
        before = ~is_positive(gap.value)
        value = where(before, 1.0, gap.value) if before.any() else gap.value
        if not gap.order:
            return bare(special.log1mexp(-value)), before
        odds = 1 / np.expm1(value)
        bend = odds * (1 + odds)
        return of_one([special.log1mexp(-value), odds, -bend, bend * (1 + 2 * odds)], gap), before

    def _after(self, at: Point, remaining: Jet) -> Point:
        """For the part, the time since the threshold."""
        return at.with_shapes(_ALL_BUT_LAST)._replace(w=at.w.plus(remaining))

    def log(self, outcome: Outcome, at: Point) -> Jet:
        remaining, before = self._remaining(at)
        found = log_of(self.part.forms, outcome, self._after(at, remaining))
        found = found.plus(remaining, -1) if outcome == "density" else found
        return constant_where(before, _BEFORE_THE_START[outcome], found)

    def candidates(self, outline: Outline) -> Sequence[Sequence[Array]]:
        first, middle = outline.y(0.0), outline.y(np.minimum(outline.seen / 2, np.log(2)))
        span = np.minimum(np.expm1(np.fmax(middle - first, outline.least_spread)), 1)
        found = []
        for gap in self._GAPS:
            threshold = first - np.log1p(gap * span)
            after = outline.mapped(lambda y, threshold=threshold: y + special.log1mexp(threshold - y))  # type: ignore[misc]
            found += [[*eta, threshold - self._location(eta)] for eta in starts_of(self.part, after)]
        return found

    def _component(self, summand: Function, w: Real, *shapes: Real) -> Real:
        remaining, before = self._remaining(Point.of(bare(w), shapes))
        return where(before, -np.inf, summand(w + remaining.value, *shapes[:-1]) - remaining.value)

    def _log_hazard(self, w: Real, *shapes: Real) -> Real:
        at = Point.of(bare(w), shapes)
        remaining, before = self._remaining(at)
        return where(before, -np.inf, log_hazard_of(self.part.forms, self._after(at, remaining)))

    def _in_parameters(self, order: int, w: Real, parameters: Sequence[Real]) -> Jet:
        """Not through the working parameters, in which the scale moves the threshold and terms cancel."""
        values = [lift(value, w) for value in parameters]
        unit, *shapes = self.standardise(*values)
        *own, threshold = variables(values, order)
        remaining, before = self._remaining(Point.of(bare(w), shapes))
        later = w + remaining.value
        inverse = np.exp(-later) / unit
        log_time = of_one([later, -inverse, -inverse * inverse], threshold)
        links = list(through(self.part.to_working, own))
        variate = log_time.plus(links.pop(0).with_value(0), -1) if self.has_scale else log_time
        found = log_of(self.part.forms, "density", Point(variate, shapes[:-1], links)).plus(log_time, -1)
        return constant_where(before, -np.inf, found)

    def _quantile(self, closed: Function, log_p: Real, *shapes: Real) -> Real:
        return self._later(closed(log_p, *shapes[:-1]), shapes)

    def _hazard_slope(self, w: Real, *shapes: Real) -> Real:
        if not (closed := self.part.forms.hazard_slope):
            return super()._hazard_slope(w, *shapes)
        remaining = self._remaining(Point.of(bare(w), shapes))[0].value
        return closed(w + remaining, *shapes[:-1]) * np.exp(-remaining)

    def _moment(self, name: str, *parameters: Real) -> Real:
        own = self.part.forms.expectations[name](*parameters[:-1])
        return parameters[-1] + own if name == "mean" else (*own, 1) if name == "mean_gradient" else own

    def _regularity(self) -> dict[str, tuple[Condition, ...]]:
        """If the part's cdf starts as x to the power of a parameter, that must exceed 2 (Smith 1985)."""
        part, size = self.part, len(self.part.parameters)
        if not (part.support.is_whole and size):
            return {}
        eta = np.array([[0.3], [0.7]]) + 0.11 * np.arange(size)
        with np.errstate(all="ignore"):
            powers = part.log_density_slopes(-1e6, *eta.T)[0]
        for index, values in enumerate(part.from_working(*eta.T)):
            if np.allclose(powers, values, rtol=1e-12, atol=0):
                text = f"{part.parameters[index]} > 2"
                sides = lambda *parameters, index=index: (parameters[index], 2)  # noqa: E731
                return {"fisher_information": (Condition(text, sides, upper=False),)}
        return {}

    def inherited(self) -> dict[str, Any]:
        forms = self.part.forms
        moments = {name: self._conditions(own) for name, own in moment_conditions(forms).items()}
        return super().inherited() | {
            "components": tuple(partial(self._component, summand) for summand in forms.components),
            "conditions": moments | self._regularity(),
            "expectations": {
                name: partial(self._moment, name) for name in moments if name in forms.expectations
            },
            "lower_quantile": forms.lower_quantile and partial(self._quantile, forms.lower_quantile),
            "upper_quantile": forms.upper_quantile and partial(self._quantile, forms.upper_quantile),
        }


class Cure(_Extended):
    """A unit can fail with probability `fraction`, and its life is then from the part."""

    _FRACTIONS = ((0.99, 0.98), (0.7, 0.9), (0.2, 0.65))
    """The share of the units that can fail which has failed, and the greatest fraction that is tried."""

    def __init__(self, name: str, part: Kernel) -> None:
        super().__init__(name, part, "fraction", "fraction", SHARE)
        own = part.support
        # Survivors outlast the part's upper end, so that is only a break.
        self.support = Support(
            own.positive,
            own.ends and (lambda *shapes: (own.interval(shapes[:-1])[0], np.inf)),
            (own.ends or own.breaks) and (lambda *shapes: own.places(shapes[:-1])[1 if own.ends else 2 :]),
            lambda *shapes: (
                log_sum(bare(np.log1p(-shapes[-1])), bare(np.log(shapes[-1]) + own.never(shapes[:-1]))).value
            ),
        )

    def standardise(self, *parameters: Real) -> Sequence[Real]:
        return *self.part.forms.standardise(*parameters[:-1]), parameters[-1]

    def to_working(self, *parameters: Real) -> Sequence[Real]:
        return *self.part.to_working(*parameters[:-1]), SHARE.link(parameters[-1])

    def from_working(self, *eta: Real) -> Sequence[Real]:
        return *self.part.from_working(*eta[:-1]), SHARE.unlink(eta[-1])

    def log(self, outcome: Outcome, at: Point) -> Jet:
        can_fail, cannot = log_shares(at.shapes[-1], at.links[-1])
        found = log_of(self.part.forms, outcome, at.with_shapes(_ALL_BUT_LAST)).plus(can_fail)
        return log_sum(found, cannot) if outcome == "survival" else found

    def candidates(self, outline: Outline) -> Sequence[Sequence[Array]]:
        fractions = (np.minimum(outline.failed / failed, most) for failed, most in self._FRACTIONS)
        return [
            [*eta, SHARE.link(fraction)]
            for fraction in fractions
            for eta in starts_of(self.part, outline.between(0, fraction))
        ]

    def _quantile(self, closed: Function, upper: bool, log_p: Real, *shapes: Real) -> Real:
        fraction = lift(shapes[-1], log_p)
        among_all = log_p + special.log1mexp(np.log1p(-fraction) - log_p) if upper else log_p
        return closed(among_all - np.log(fraction), *shapes[:-1])

    def inherited(self) -> dict[str, Any]:
        forms = self.part.forms
        regularity = forms.conditions.get("fisher_information")
        return super().inherited() | {
            "components": tuple(lambda w, *shapes, own=own: own(w, *shapes[:-1]) for own in forms.components),
            "conditions": {} if regularity is None else {"fisher_information": self._conditions(regularity)},
            "lower_quantile": forms.lower_quantile and partial(self._quantile, forms.lower_quantile, False),
            "upper_quantile": forms.upper_quantile and partial(self._quantile, forms.upper_quantile, True),
        }


class OnRealLine(Composition):
    """A family of positive times as one of x itself, so that it can be joined to one on the real line."""

    def __init__(self, part: Kernel) -> None:
        self.name, self.part = part.name, part
        self.parameters = dict(zip(part.parameters, part.ranges, strict=True))
        self.shapes = {"unit_of_part": POSITIVE} if part.has_scale else {}
        self.shapes |= zip(part.shapes, part.shape_ranges, strict=True)
        self._kept, own = slice(int(part.has_scale), None), part.support
        self.support = Support(
            False,
            lambda *shapes: tuple(self._places(shapes)[:2]),
            own.breaks and (lambda *shapes: self._places(shapes)[2:]),
            own.log_never and (lambda *shapes: own.never(shapes[self._kept])),
        )

    def _places(self, shapes: Sequence[Real]) -> list[Real]:
        unit = shapes[0] if self.part.has_scale else 1
        return [unit * np.exp(place) for place in self.part.support.places(shapes[self._kept])]

    def standardise(self, *parameters: Real) -> Sequence[Real]:
        return 0, *self.part.forms.standardise(*parameters)[not self.part.has_scale :]

    def to_working(self, *parameters: Real) -> Sequence[Real]:
        return self.part.to_working(*parameters)

    def from_working(self, *eta: Real) -> Sequence[Real]:
        return self.part.from_working(*eta)

    def log(self, outcome: Outcome, at: Point) -> Jet:
        before = ~is_positive(at.w.value)
        x = where(before, 1.0, at.w.value) if before.any() else at.w.value
        w = log_x = of_one([np.log(x), 1 / x, -1 / x**2, 2 / x**3], at.w)
        if self.part.has_scale:
            w = log_x.plus(at.links[0].with_value(np.log(at.shapes[0])), -1)
        found = log_of(self.part.forms, outcome, at.with_shapes(self._kept)._replace(w=w))
        found = found.plus(log_x, -1) if outcome == "density" else found
        return constant_where(before, _BEFORE_THE_START[outcome], found)

    def candidates(self, outline: Outline) -> Sequence[Sequence[Array]]:
        own = outline.mapped(lambda x: np.log(np.maximum(x, outline.least_spread)))
        # Times that are all negative leave no spread, and the part would start as a point mass.
        return starts_of(
            self.part, own._replace(least_spread=np.where(own.least_spread > 0, own.least_spread, 1))
        )

    def inherited(self) -> dict[str, Any]:
        return {
            name: getattr(self.part.forms, name)
            for name in ("conditions", "constraints", "expectations", "ordered")
        }

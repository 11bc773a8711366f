"""What every composed family shares: a whole `Forms` from one rule for its log density and log tails."""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from ..family.domains import Range, Support
from ..family.forms import Condition, Forms, Function, Outcome
from ..family.outline import Outline
from ..numbers import special
from ..numbers.jet import Jet, compose
from ..numbers.number import Array, Real, lift, plain, where
from ..numbers.taylor import through, variables
from .parts import Point, bare, stacked

_OUTCOMES: tuple[Outcome, ...] = ("density", "survival", "cdf")
_ORDERS = range(4)
_NEARLY_CERTAIN = -0.01
"""Above this log, a sum of probabilities has lost relative accuracy, which the other tail keeps."""


class Composition(ABC):
    """`standardise`, `to_working` and `from_working` are those of `Forms`, and also run on `Taylor`."""

    name: str
    parameters: Mapping[str, Range]
    shapes: Mapping[str, Range]
    support: Support

    @abstractmethod
    def standardise(self, *parameters: Real) -> Sequence[Real]: ...

    @abstractmethod
    def to_working(self, *parameters: Real) -> Sequence[Real]: ...

    @abstractmethod
    def from_working(self, *eta: Real) -> Sequence[Real]: ...

    @abstractmethod
    def log(self, outcome: Outcome, at: Point) -> Jet:
        """The rule itself."""

    @abstractmethod
    def candidates(self, outline: Outline) -> Sequence[Sequence[Array]]:
        """Working vectors from which to start a fit, the most usual first."""

    @abstractmethod
    def inherited(self) -> dict[str, Any]:
        """Further fields of `Forms`, such as the closed forms that carry over from the parts."""

    @property
    def has_scale(self) -> bool:
        return len(self.shapes) < len(self.parameters)

    def forms(self) -> Forms:
        fields: dict[str, Any] = {
            "log_survival": partial(self._log_tail, "survival", "cdf"),
            "log_cdf": partial(self._log_tail, "cdf", "survival"),
            "log_pdf": self._log_pdf,
            "log_hazard": self._log_hazard,
            "hazard_slope": self._hazard_slope,
            "starts": lambda median, spread: self._starts(Outline.normal(median, spread)),
            "outlined_starts": self._starts,
        }
        return Forms(
            name=self.name,
            parameters=tuple(self.parameters),
            ranges=tuple(self.parameters.values()),
            support=self.support,
            shapes=tuple(self.shapes),
            shape_ranges=tuple(self.shapes.values()),
            standardise=self.standardise,
            to_working=self.to_working,
            from_working=self.from_working,
            jacobian=lambda *eta: [each.gradient for each in through(self.from_working, variables(eta, 1))],
            jets=self._jets(self.has_scale),
            located_jets=self._jets(True),
            log_density=partial(self._value, "density"),
            slopes=partial(self._slopes, 3),
            score=lambda w, *parameters: tuple(self._in_parameters(1, w, parameters).gradient),
            hessian=lambda w, *parameters: self._in_parameters(2, w, parameters).hessian,
            **fields | self.inherited(),
        )

    def _starts(self, outline: Outline) -> Array:
        with np.errstate(all="ignore"):
            return stacked(self.candidates(outline), outline)

    def _jets(self, with_location: bool) -> dict[Outcome, dict[int, Function]]:
        def levels(outcome: Outcome, order: int, w: Real, *shapes: Real) -> Any:
            return self._jet(outcome, order, with_location, w, shapes).levels

        return {each: {order: partial(levels, each, order) for order in _ORDERS} for each in _OUTCOMES}

    def _jet(self, outcome: Outcome, order: int, with_location: bool, w: Real, shapes: Sequence[Real]) -> Jet:
        variate = Jet.linear(w, [-1] * with_location + [0] * len(shapes), order)
        return self.log(outcome, Point.of(variate, shapes, int(with_location)))

    def _value(self, outcome: Outcome, w: Real, *shapes: Real) -> Real:
        return self.log(outcome, Point.of(bare(w), shapes)).value

    def _log_tail(self, outcome: Outcome, other: Outcome, w: Real, *shapes: Real) -> Real:
        value = self._value(outcome, w, *shapes)
        near = plain(value) > _NEARLY_CERTAIN
        return where(near, special.log1mexp(self._value(other, w, *shapes)), value) if np.any(near) else value

    def _log_pdf(self, w: Real, *shapes: Real) -> Real:
        value = self._value("density", w, *shapes)
        return value - w if self.support.positive else value

    def _log_hazard(self, w: Real, *shapes: Real) -> Real:
        return self._log_pdf(w, *shapes) - self._value("survival", w, *shapes)

    def _slopes(self, order: int, w: Real, *shapes: Real) -> tuple[Real, ...]:
        along = self.log("density", Point.of(Jet.variable(w, 0, 1, order), shapes))
        return tuple(along.entries[1:])

    def _hazard_slope(self, w: Real, *shapes: Real) -> Real:
        rate = np.exp(self._value("density", w, *shapes) - self._value("survival", w, *shapes))
        return rate + self._slopes(1, w, *shapes)[0] - int(self.support.positive)

    def _in_parameters(self, order: int, w: Real, parameters: Sequence[Real]) -> Jet:
        values = [lift(value, w) for value in parameters]
        working = self._jet("density", order, self.has_scale, w, self.standardise(*values)[1:])
        return compose(working, through(self.to_working, variables(values, order)))


def carried(
    conditions: Sequence[Condition], own: Callable[..., Sequence[Real]], names: Mapping[str, str]
) -> tuple[Condition, ...]:
    """A part's conditions for the whole, from whose parameters `own` gives the part's. `names` renames."""

    def of_whole(function: Function) -> Function:
        return lambda *values: function(*own(*values))

    return tuple(
        each._replace(
            text=re.sub(r"\w+", lambda word: names.get(word[0], word[0]), each.text),
            sides=of_whole(each.sides),
            when=each.when and of_whole(each.when),
        )
        for each in conditions
    )


def moment_conditions(forms: Forms) -> dict[str, tuple[Condition, ...]]:
    return {name: own for name, own in forms.conditions.items() if name != "fisher_information"}

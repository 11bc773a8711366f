"""A part of a composed family, evaluated in the working parameters of the whole."""

from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from ..family.derivatives import jet, located, log_value
from ..family.forms import Forms, Outcome
from ..family.kernel import Kernel
from ..family.outline import Outline
from ..family.tails import Tail
from ..numbers.jet import Jet, compose, log_of_sum
from ..numbers.linear import is_zero
from ..numbers.number import Array, Number, Real, lift, plain, spread_to, stack, where


class Point(NamedTuple):
    """The arguments of a family's standard functions, as functions of some variables."""

    w: Jet
    shapes: Sequence[Real]
    links: Sequence[Jet]
    """Of the shapes. Only their derivatives are kept: a shape would lose digits through its link."""

    @classmethod
    def of(cls, w: Jet, shapes: Sequence[Real], first_variable: int | None = None) -> "Point":
        """The links are the variables from `first_variable` on, or else constant."""
        positions = [-1 if first_variable is None else first_variable + i for i in range(len(shapes))]
        links = [Jet.variable(0, position, w.size, w.order) for position in positions]
        return cls(w, [lift(shape, w.value) for shape in shapes], links)

    def with_shapes(self, kept: slice) -> "Point":
        return Point(self.w, self.shapes[kept], self.links[kept])


def bare(value: Real) -> Jet:
    return Jet([(value,)])


def of_one(derivatives: Sequence[Real], inner: Jet) -> Jet:
    """A function of `inner`, given by its value and derivatives."""
    return compose(Jet([(each,) for each in derivatives]), [inner])


def log_of(forms: Forms, outcome: Outcome, at: Point) -> Jet:
    w, order = at.w.value, at.w.order
    if not order:
        return bare(_value(forms, outcome, w, at.shapes))
    if outcome == "density" and all(is_zero(slope) for link in at.links for slope in link.gradient):
        found = of_one([forms.log_density(w, *at.shapes), *forms.slopes(w, *at.shapes)], at.w)
        return constant_where(np.logical_or(*forms.support.outside(w, at.shapes)), -np.inf, found)
    own = jet(located(forms), outcome, order, w, *at.shapes)
    return compose(own, [at.w.mapped(lambda entry: -entry), *at.links])


def _value(forms: Forms, outcome: Outcome, w: Real, shapes: Sequence[Real]) -> Real:
    if outcome == "density" or not isinstance(w, Number):
        return log_value(forms, outcome, w, *shapes)
    closed = forms.log_survival if outcome == "survival" else forms.log_cdf
    if closed and not forms.support.ends:
        value = closed(w, *shapes)
        # A tail that has no derivatives is a library's function of doubles, which underflows.
        if outcome in forms.jets or np.isfinite(plain(value)).all():
            return value
    return jet(forms, outcome, 0, w, *shapes).value


def log_hazard_of(forms: Forms, at: Point) -> Real:
    """Of x / unit, at flat arrays. Far out, a log density less a log survival would cancel."""
    w = at.w.value
    if forms.log_hazard:
        value = forms.log_hazard(w, *at.shapes)
    else:
        value = Tail(forms, w, [spread_to(shape, w.shape) for shape in at.shapes]).log_hazard()
        value = value - w if forms.support.positive else value
    return where(forms.support.outside(w, at.shapes)[0], -np.inf, value) if forms.support.ends else value


def constant_where(mask: Any, value: Real, found: Jet) -> Jet:
    if not np.any(mask):
        return found
    level = found.mapped(lambda entry: entry if is_zero(entry) else where(mask, 0.0, entry))
    return level.with_value(where(mask, value, found.value))


def _leading(value: Real) -> Any:
    """Has its sign, and is 0 or infinite only if it is. An extended number may be beyond any double."""
    return np.asarray(value.parts[0] if isinstance(value, Number) else value)


def is_positive(value: Real) -> Any:
    return _leading(value) > 0


def least(values: Sequence[Real]) -> Real:
    return reduce(lambda first, second: where(plain(first) <= plain(second), first, second), values)


def greatest(values: Sequence[Real]) -> Real:
    return reduce(lambda first, second: where(plain(first) >= plain(second), first, second), values)


def log_sum(first: Jet, second: Jet) -> Jet:
    """The log of the sum of two functions, from their logs. Either may be -inf."""
    leads = ~is_positive(second.value - first.value)
    top, other = where(leads, first.value, second.value), where(leads, second.value, first.value)
    ratio = np.exp(where(np.isinf(_leading(other)) | np.isinf(_leading(top)), -np.inf, other - top))
    value = top + np.log1p(ratio)
    if not first.order:
        return bare(value)
    larger, smaller = 1 / (1 + ratio), ratio / (1 + ratio)
    return log_of_sum([first, second], [where(leads, larger, smaller), where(leads, smaller, larger)], value)


def log_shares(share: Real, link: Jet) -> tuple[Jet, Jet]:
    """The logs of a share and of the rest, from its logit."""
    rest = 1 - share
    bends = [-share * rest, share * rest * (share - rest)]
    return of_one([np.log(share), rest, *bends], link), of_one([np.log1p(-share), -share, *bends], link)


def starts_of(kernel: Kernel, outline: Outline) -> list[list[Array]]:
    """The components of each candidate."""
    own = kernel.forms.outlined_starts
    found = own(outline) if own else kernel.starts(*outline.median_and_spread())
    return [list(candidate) for candidate in np.moveaxis(found, (-2, -1), (0, 1))]


def stacked(candidates: Sequence[Sequence[Array]], outline: Outline) -> Array:
    """As `Kernel.starts` gives them."""
    rows = [stack([*candidate, outline.seen], axis=-1)[..., :-1] for candidate in candidates]
    return np.stack(rows, axis=-2)


def in_order(kernel: Kernel, eta: Sequence[Array]) -> Sequence[Array]:
    ordered: Callable[..., Sequence[Array]] | None = kernel.forms.ordered
    return ordered(*eta) if ordered else eta

"""The definition of a composed family, from those of its parts. No code is generated from it."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import sympy as sp

from derivations.families.reading import read
from derivations.family import FORMS, Completion, FamilyDefinition, x

weight, threshold = sp.symbols("weight threshold", positive=True)
fraction = sp.Symbol("fraction", real=True)
_LATER = sp.Dummy("t")
_SHARE = (sp.S.Zero, sp.S.One)


class Curves(NamedTuple):
    """Of a family, inside its support."""

    density: sp.Expr
    survival: sp.Expr | None
    is_defining: bool
    """Whether that survival function may stand as the definition, which a hint or a quadrature may not."""
    completion: Completion

    def replaced(self, change: Mapping[sp.Symbol, sp.Expr]) -> "Curves":
        positive, low, high, breaks, _ = self.completion
        low, high, *moved = (sp.sympify(place).xreplace(change) for place in (low, high, *breaks))
        survival = None if self.survival is None else self.survival.xreplace(change)
        return Curves(
            self.density.xreplace(change),
            survival,
            self.is_defining,
            Completion(positive, low, high, tuple(moved)),
        )

    def with_survival(self) -> "Curves":
        """As an integral, if the definition gives none."""
        if self.survival is not None:
            return self
        tail = sp.Integral(self.density.xreplace({x: _LATER}), (_LATER, x, self.completion.high))
        return self._replace(survival=tail)

    def within(self, low: sp.Expr, high: sp.Expr) -> "Curves":
        """With its values between its own ends and wider ones."""

        def extended(inside: sp.Expr, before: int) -> sp.Expr:
            # SymPy takes x for positive, and would drop the piece below a plain 0.
            first = [(before, x <= (own.low or sp.UnevaluatedExpr(0)))] if own.low != low else []
            last = [(0, x >= own.high)] if own.high not in (high, sp.oo) else []
            return sp.Piecewise(*first, *last, (inside, True))

        own = self.completion
        survival = None if self.survival is None else extended(self.survival, 1)
        return self._replace(density=extended(self.density, 0), survival=survival)


class ComposedDefinition(FamilyDefinition):
    """`rule` is "shifted", "cure", "mixture", "competing", or "fixed" at `values`."""

    def __init__(
        self, name: str, rule: str, parts: Sequence[FamilyDefinition], values: Mapping[str, float]
    ) -> None:
        self.name, self.rule, self.parts = name, rule, tuple(parts)
        self.parameters, self.ranges, self.symbols, self.start = (), {}, {}, {}
        if rule == "mixture":
            self._add(weight, "q", _SHARE)
        suffixes = ("_1", "_2") if len(parts) > 1 else ("",)
        self.of_parts = [self._adopted(part, end, values) for part, end in zip(parts, suffixes, strict=True)]
        """Their curves, in the parameters of the whole."""
        if rule == "competing":
            self.of_parts = [part.with_survival() for part in self.of_parts]
        if rule == "shifted":
            self._add(threshold, "tau")
        if rule == "cure":
            self._add(fraction, "q", _SHARE)
        self.curves = _RULES[rule](*self.of_parts)
        vars(self).update(dict.fromkeys((*FORMS, "mellin", "quantile")))
        if self.curves.is_defining:
            self.survival = self.curves.survival
        else:
            self.density = self.curves.density
        positive, low, high, *_ = self.curves.completion
        self.support, self.ends = "positive" if positive else "real", (low, high)

    @property
    def obstacle(self) -> str | None:
        """Why no reference can evaluate it, if none can."""
        if self.curves.density.has(sp.Integral):
            return "a competing cause has no closed survival function, so every value would need an integral"
        return next(
            filter(None, (part.obstacle for part in self.parts if isinstance(part, ComposedDefinition))), None
        )

    def _add(
        self, parameter: sp.Symbol, letter: str | None, interval: tuple[sp.Expr, sp.Expr] | None = None
    ) -> None:
        self.parameters += (parameter,)
        if letter and letter not in self.symbols.values():
            self.symbols[parameter] = letter
        if interval:
            self.ranges[parameter] = interval

    def _adopted(self, part: FamilyDefinition, suffix: str, values: Mapping[str, float]) -> Curves:
        change = {
            own: sp.Rational(values[own.name])
            if own.name in values
            else sp.Symbol(own.name + suffix, **own.assumptions0)
            for own in part.parameters
        }
        for own, new in change.items():
            if new.is_Symbol:
                low, high = (sp.sympify(end).xreplace(change) for end in part.ranges.get(own, (0, 0)))
                letter = part.symbols.get(own)
                numbered = letter and (letter + suffix[1:] if "_" in letter else letter + suffix)
                self._add(new, numbered, (low, high) if own in part.ranges else None)
        return curves_of(part).replaced(change)


def curves_of(family: FamilyDefinition) -> Curves:
    if isinstance(family, ComposedDefinition):
        return family.curves
    completion, forms = read(family).completion, family.forms
    kind, form = family.definition
    exposure = forms.get("cumulative_hazard", completion.cumulative_hazard)
    survivals = [
        forms.get("survival"),
        _complement(forms["cdf"]) if "cdf" in forms else None,
        None if exposure is None else sp.exp(-exposure),
    ]
    survival = next((each for each in survivals if each is not None), None)
    if kind == "density":
        if survival is None and (integral := read(family).upper_integral()) is not None:
            # The reference differentiates it, so a wrong one could not pass for the density.
            return Curves(form, integral, True, completion)
        return Curves(form, survival, False, completion)
    assert survival is not None
    return Curves(form * survival if kind == "hazard" else family.pdf, survival, True, completion)


def _complement(cdf: sp.Expr) -> sp.Expr:
    """In erfc, since a part's tail that had cancelled to 0 would go unseen in a sum."""
    return 1 - cdf.replace(sp.erf, lambda z: 1 - sp.erfc(z))


def _shifted(part: Curves) -> Curves:
    density, survival, is_defining, _ = part.replaced({x: x - threshold})
    _, low, high, breaks, _ = part.completion
    places = Completion(True, low + threshold, high + threshold, tuple(each + threshold for each in breaks))
    return Curves(density, survival, is_defining, places)


def _cure(part: Curves) -> Curves:
    positive, low, high, breaks, _ = part.completion
    density, survival, is_defining, _ = part.within(low, sp.oo)
    places = Completion(positive, low, sp.oo, (*breaks, *[high] * (high != sp.oo)))
    return Curves(
        fraction * density,
        None if survival is None else 1 - fraction + fraction * survival,
        is_defining,
        places,
    )


def _joined(parts: Sequence[Curves], high: sp.Expr) -> tuple[Curves, Curves, Completion]:
    own = [part.completion for part in parts]
    low = sp.Min(*(each.low for each in own))
    places = (place for each in own for place in (each.low, each.high, *each.breaks))
    breaks = tuple(dict.fromkeys(place for place in places if place not in (low, high, sp.oo)))
    first, second = (part.within(low, high) for part in parts)
    return first, second, Completion(all(each.positive for each in own), low, high, breaks)


def _mixture(*parts: Curves) -> Curves:
    first, second, places = _joined(parts, sp.Max(*(part.completion.high for part in parts)))

    def mixed(one: sp.Expr | None, other: sp.Expr | None) -> sp.Expr | None:
        return None if one is None or other is None else weight * one + (1 - weight) * other

    is_defining = first.is_defining and second.is_defining
    return Curves(
        mixed(first.density, second.density), mixed(first.survival, second.survival), is_defining, places
    )


def _competing(*parts: Curves) -> Curves:
    first, second, places = _joined(parts, sp.Min(*(part.completion.high for part in parts)))
    assert first.survival is not None and second.survival is not None
    density = first.density * second.survival + second.density * first.survival
    return Curves(density, first.survival * second.survival, first.is_defining and second.is_defining, places)


_RULES: Mapping[str, Callable[..., Curves]] = {
    "fixed": lambda part: part,
    "shifted": _shifted,
    "cure": _cure,
    "mixture": _mixture,
    "competing": _competing,
}

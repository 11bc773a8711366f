"""The inner functions of an exported family, which take the standard variate w, its distances and the shapes.

Each tries its closed form. Where the bound on that is too large, or there is none, a tail comes from the
density and a quantile from iteration.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import sympy as sp

from codegen.export.builder import Builder, Judge, accurate, relative_to
from codegen.export.rewriting import steadied
from codegen.export.rounding import Rounding, can_cancel
from codegen.export.variate import Variate
from codegen.targets.listing import NOT_A_NUMBER, call, deferred, magnitude, otherwise
from derivations.algebra import special as sf
from derivations.algebra.symbols import Internal, log_p, w
from derivations.families.derive import FamilyDerivation

side = Internal("side")
"""1 for the upper tail, and -1 for the lower."""

_value, _height, _rate, _tail = map(Internal, ("value", "height", "rate", "tail"))
_TAILS = {-1: "log_cdf", 1: "log_survival"}
# For a log whose exponential is used. Beyond the range of doubles only its relative error matters.
_AS_A_LOG = relative_to(1, sp.Rational(1, 1000))
_FAR = -20000
"""Below this log density, differences of it are too rough to integrate and Laplace's series is exact."""
_AT_AN_END = 1e-13
_TOO_NEAR = 1e-6
"""Nearer to an end or a break than this, relatively, the nodes of a quadrature in w are too coarse."""


def _as_a_log_tail(rounding: Rounding, value: sp.Basic, _: sp.Tuple) -> sp.Basic:
    """Both the log and the probability must be accurate."""
    return accurate(rounding, value, call("smaller", magnitude(value), 1 + magnitude(value) / 1000))


class StandardFunctions:
    """Each method defines a function, and gives the call of it."""

    def __init__(self, derivation: FamilyDerivation, variate: Variate, builder: Builder) -> None:
        self._formulas, self._standard = derivation.formulas, derivation.standard
        self._define, self._variate, self._shapes = builder.define, variate, derivation.standard.shapes
        self._arguments = (w, *variate.distances, *self._shapes)
        self._shift = w if derivation.standard.positive else 0
        self.log_pdf = self._formula("log_pdf", "log_pdf_of_w", _AS_A_LOG)
        density = self._formulas["log_density"]
        self._integrand = self._define(
            "log_integrand",
            "The log density of w, unchecked.",
            (w, *self._shapes),
            steadied(density.result),
            density.parts,
        )
        self._outer_rate = self._rate()
        self._tails = {each: self._tail(each) for each in _TAILS}

    @property
    def has_tails(self) -> bool:
        """One rule of quadrature cannot follow a density with breaks, and may miss a second mode."""
        return "log_cdf" in self._formulas or not (
            self._standard.places.breaks or "component_1" in self._formulas
        )

    def tail(self, which: int) -> sp.Expr:
        return self._tails[which]

    def _is_safe(self, source: str) -> bool:
        return source in self._formulas and not can_cancel(self._formulas[source].expanded())

    def _formula(self, source: str, name: str, judge: Judge, beside: Sequence[sp.Expr] = ()) -> sp.Expr:
        """A derived formula, checked by `judge` if it can cancel."""
        formula, own = self._formulas[source], None if self._is_safe(source) else judge
        about = f"{formula.summary}{'; NaN where it cancels' * (own is not None)}."
        formula = replace(formula, result=steadied(formula.result))
        formula = self._variate.measured(formula) if w in formula.arguments else formula
        return self._define(
            name,
            about,
            formula.arguments,
            formula.result,
            formula.parts,
            judge=own,
            beside=beside,
            known=self._variate.errors,
        )

    def _fallback(self, name: str, about: str, closed: sp.Expr | None, other: sp.Expr) -> sp.Expr:
        if closed is None:
            return other
        return self._define(name, about, other.args, otherwise(_value, deferred(other)), [(_value, closed)])

    def _rate(self) -> sp.Expr:
        """The density of w over its smaller tail, with the sign of that tail's side."""
        slopes, shapes = self._variate.measured(self._formulas["slopes"]), self._shapes

        def series(rounding: Rounding, values: sp.Basic, _: sp.Tuple) -> sp.Basic:
            sizes = (magnitude(values[0]) ** order for order in (1, 2, 3))
            return call("far_rate", *(accurate(rounding, *each) for each in zip(values, sizes, strict=True)))

        about = "The density of w over its outer tail, far from the mode: positive for the upper tail."
        far = self._define(
            "rate_by_series", about, self._arguments, slopes.result, slopes.parts, judge=series
        )
        far = sp.Piecewise((far, _height < _FAR), (NOT_A_NUMBER, True))
        if all(map(self._is_safe, _TAILS.values())):
            return far
        integral = call("tail_rate", deferred(call("log_integrand", *shapes)), w, *self._standard.places[:2])
        about = "The density of w over its smaller tail, by quadrature: positive for the upper tail."
        apart = [
            magnitude(distance) > _TOO_NEAR * magnitude(place)
            for distance, place in self._variate.distances.items()
        ]
        near = self._define("rate_by_quadrature", about, self._arguments, integral, conditions=apart)
        about = "The density of w over its smaller tail. `height` is the log density."
        return self._define(
            "outer_rate",
            about,
            (w, _height, *self._arguments[1:]),
            otherwise(_value, deferred(near)),
            [(_value, far)],
        )

    def _from_density(
        self, name: str, about: str, which: int, near: Sequence[sp.Expr], far: Sequence[sp.Expr]
    ) -> sp.Expr:
        """`near` holds in the tail on `which` side and in the other, and `far` where the rate overflows."""
        tail, never = _height - sp.log(magnitude(_rate)), self._standard.log_never
        if never is not None:
            tail = sf.choose(_rate, sf.logaddexp(tail, never), tail)
        parts = [(_height, self.log_pdf + self._shift), (_rate, self._outer_rate), (_tail, tail)]
        cases = [(near[0], sp.And(which * _rate > 0, _tail < 0)), (near[1], _tail < -0.001)]
        if self._standard.places.is_whole:
            cases.append((sf.choose(which * w, *far), _height < -1e30))
        return self._define(name, about, self._arguments, sp.Piecewise(*cases, (NOT_A_NUMBER, True)), parts)

    def _tail(self, which: int) -> sp.Expr:
        source, never = _TAILS[which], self._standard.log_never
        words = source.replace("_", " ").capitalize()
        closed = (
            self._formula(source, f"{source}_formula", _as_a_log_tail) if source in self._formulas else None
        )
        if closed is not None and self._is_safe(source):
            return closed
        if closed is not None and not self._standard.places.is_whole:
            # Beside an end the density cannot be integrated, but the other tail is small there.
            small = [(_tail, self._formula(_TAILS[-which], f"{_TAILS[-which]}_formula", _as_a_log_tail))]
            rest = sp.Piecewise((sf.log1mexp(_tail), _tail < -1), (NOT_A_NUMBER, True))
            rest = self._define(
                f"{source}_from_other", f"{words}, from the other tail.", self._arguments, rest, small
            )
            closed = self._fallback(f"{source}_closed", f"{words}, from either formula.", closed, rest)
        far = (_height, 0)
        if never is not None:
            far = (sf.logaddexp(_height, never), 0) if which > 0 else (_height, sf.log1mexp(never))
        about, near = f"{words}, from the density.", (_tail, sf.log1mexp(_tail))
        other = self._from_density(f"{source}_from_density", about, which, near, far)
        return self._fallback(f"{source}_of_w", f"{words}.", closed, other)

    def log_hazard(self) -> sp.Expr:
        """Of the relative time."""
        closed, never = None, self._standard.log_never
        if formula := self._formulas.get("log_hazard"):
            closed = self._formula("log_hazard", "log_hazard_formula", _AS_A_LOG)
            varying = [term for term in sp.Add.make_args(formula.expanded()) if term.has(w)]
            if len(varying) <= 1 and not can_cancel(sp.Tuple(*varying)):
                return closed
        upper, far = sp.log(_rate), NOT_A_NUMBER
        if never is not None:
            upper = -sf.logaddexp(-upper, never - _height)
            far = sp.Piecewise((_height, sp.Gt(never, -sp.oo, evaluate=False)), (far, True))
        near = (upper - self._shift, _height - sf.log1mexp(_tail) - self._shift)
        other = self._from_density(
            "log_hazard_from_density", "Log hazard, from the density.", 1, near, (far, _height)
        )
        return self._fallback("log_hazard_of_w", "Log hazard.", closed, other)

    def quantile(self) -> sp.Expr:
        """Of (log_p, side, *shapes)."""
        arguments, about = (log_p, side, *self._shapes), "The w at which a log tail is log_p."
        excess = deferred(call(self._tail_excess(arguments).name, *arguments))
        root = call("falling_root", excess, *self._standard.places[:2], -4e-16 * log_p)
        solved = self._define("quantile_by_iteration", about, arguments, self._unless_flat(), [(w, root)])
        sources = ("upper_quantile", "lower_quantile")
        if not all(source in self._formulas for source in sources):
            return solved
        judge = _AS_A_LOG if self._standard.positive else relative_to()
        closed = sf.choose(side, *(self._formula(source, f"{source}_formula", judge) for source in sources))
        return (
            closed
            if all(map(self._is_safe, sources))
            else self._fallback("quantile_of_w", about, closed, solved)
        )

    def _unless_flat(self) -> sp.Expr:
        """Between two modes, or near the share that can fail, the rounding of a tail moves its root far."""
        standard = self._standard
        if standard.log_never is None and not standard.places.breaks and "component_1" not in self._formulas:
            return w
        error = call("larger", -8 * log_p * sp.exp(log_p - self._integrand), 0)
        spread = 1 if standard.positive else sp.exp(-self._integrand.xreplace({w: 0}))
        return call(
            "accurate", w, error, call("larger", magnitude(w) / (1000 if standard.positive else 1), spread)
        )

    def _tail_excess(self, arguments: Sequence[sp.Symbol]) -> sp.Expr:
        low, high, _ = self._standard.places
        unbounded = low.is_infinite and high.is_infinite
        tails = self._tails if unbounded else {each: self._rough_tail(each) for each in _TAILS}
        excess = sf.choose(side, tails[1] - log_p, log_p - tails[-1])
        for end, inward in ((low, 1), (high, -1)):
            if not end.is_infinite:
                # So near an end the formulas may fail, and the root is as good as found.
                margin = _AT_AN_END * (magnitude(end) + self._standard.positive * (1 if end != 0 else 1e-4))
                excess = sf.choose(margin - inward * (w - end), inward * sp.oo, excess)
        about = "How far the log of the tail on one side of w is from log_p. It falls as w rises."
        distances = [(distance, w - place) for distance, place in self._variate.distances.items()]
        return self._define("tail_excess", about, (w, *arguments), excess, distances)

    def _rough_tail(self, which: int) -> sp.Expr:
        """Beside an end a tail may lose its digits, but is so steep that its root keeps them."""
        source = _TAILS[which]
        if source not in self._formulas or self._is_safe(source):
            return self._tails[which]

        def judge(rounding: Rounding, value: sp.Basic, beside: sp.Tuple) -> sp.Basic:
            scale = 1 if self._standard.positive else magnitude(w)
            return accurate(rounding, value, scale * sp.exp(beside[0] - value))

        closed = self._formula(source, f"steep_{source}", judge, [self._integrand])
        return self._fallback(f"rough_{source}", "As accurate as its root needs.", closed, self._tails[which])

    def log_pdf_at_zero(self) -> sp.Expr:
        """The limit. Where the density of w falls like exp(w) or its rate is unknown, it is read far out."""
        tail = self._standard.lower_tail
        if tail is not None and tail.decay.is_number and tail.decay != 1:
            return -sp.oo if tail.decay > 1 else sp.oo
        known = [] if tail is None else [(-sp.oo, tail.decay > 1), (sp.oo, tail.decay < 1)]
        return self._limit("zero", lambda step: self._moved(sp.S.Zero, -1000 * step), known)

    def log_pdf_at_end(self, inward: int) -> sp.Expr | None:
        """The limit at the lower end (1) or the upper (-1), if that is exact and the formula fails there."""
        end = self._standard.places[inward < 0]
        if not self._variate.is_exact(end):
            return None
        there = sf.unfolded(self._variate.measured(self._formulas["log_pdf"]).result)
        if not there.xreplace(self._moved(end, 0)).has(sp.zoo, sp.nan, sp.oo, -sp.oo):
            return None
        name = "lowest" if inward > 0 else "highest"
        return self._limit(name, lambda step: self._moved(end, inward * sp.Float(f"1e-{40 * step}")), [])

    def _moved(self, start: sp.Expr, distance: sp.Expr | int) -> dict[sp.Symbol, sp.Expr]:
        places = {w: sp.S.Zero, **self._variate.distances}
        return {symbol: start - place + distance for symbol, place in places.items()}

    def _limit(
        self,
        name: str,
        at: Callable[[int], Mapping[sp.Symbol, sp.Expr]],
        known: Sequence[tuple[sp.Expr, sp.Basic]],
    ) -> sp.Expr:
        """From three points that approach an end geometrically, unless a `known` case holds."""
        far, further, furthest = values = tuple(map(Internal, ("far", "further", "furthest")))
        parts = [(each, self.log_pdf.xreplace(at(step))) for step, each in enumerate(values, 1)]
        first, second = further - far, furthest - further
        # A power of the distance changes by equal steps. Steps that shrink may have any sum.
        cases = known or [
            (-sp.oo, sp.Or(furthest < -1e4, second < 0.99 * first) & (first < -1e-9)),
            (sp.oo, (second > 0.99 * first) & (first > 1e-9)),
        ]
        level = sp.Or(magnitude(first) < 1e-10, sp.Eq(far, -sp.oo, evaluate=False))
        result = sp.Piecewise(*cases, (far, level), (NOT_A_NUMBER, True))
        return self._define(
            f"log_pdf_at_{name}", "The limit of the log density.", self._shapes, result, parts
        )

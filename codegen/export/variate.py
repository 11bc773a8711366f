"""Between a time x and the standard variate w, in exported code.

w is rounded. So whether a time lies beyond an end of the support, or a break, is decided in x, and its
distance from there is taken in x too.
"""

from collections.abc import Mapping
from dataclasses import replace

import sympy as sp

from codegen.export.rounding import Error
from codegen.lowering import Step
from codegen.targets.listing import call, magnitude
from derivations.algebra.pieces import by_pieces, tests_in
from derivations.algebra.special import choose, expm1
from derivations.algebra.stable import exponential, linear_terms, sign_of
from derivations.algebra.symbols import Internal, w
from derivations.families.standard import Standard
from derivations.formulas import Formula

x = Internal("x")
_NUDGE = 8e-15
"""More than the rounding of w, and of a break in it."""
_SHORT = 12
"""Operations in a step that is written out in search of a distance."""


class Variate:
    """`low` and `high` are the ends in x: numbers, or symbols that `parts` define."""

    def __init__(self, standard: Standard, fixed: Mapping[sp.Symbol, float]) -> None:
        self._standard, self._location = standard, standard.frame.location
        self.parts: list[Step] = [
            *((symbol, sp.Float(value)) for symbol, value in fixed.items()),
            *((name, value) for name, value in standard.frame.shapes.items() if name != value),
        ]
        self.low, self.high = (
            self._named(name, self._in_x(end))
            for name, end in zip(("lowest", "highest"), standard.places, strict=False)
        )
        low, high, breaks = standard.places
        names = ("lowest", "highest", *(f"break_{index + 1}" for index in range(len(breaks))))
        self.distances: dict[sp.Symbol, sp.Expr] = {
            Internal(f"from_{name}", real=True): place
            for name, place in zip(names, (low, high, *breaks), strict=True)
            if place != 0 and self.is_exact(place)
        }
        """Each stands for w less a place, and keeps the digits that this difference would lose."""
        # A rounded shape is the exact one of parameters that differ by rounding, but it would move an end.
        rounded = [
            name
            for name, value in standard.frame.shapes.items()
            if not (value.is_Atom or standard.places.is_whole)
        ]
        self.errors = dict.fromkeys([*rounded, *self.distances], Error(sp.Integer(3))) | {
            w: Error(sp.Integer(2))
        }

    def is_exact(self, place: sp.Expr) -> bool:
        """Whether it is finite, and its time is a parameter or a number that a double holds."""
        time = self._in_x(place)
        is_double = time.is_Rational and time == sp.Rational(float(time))
        return not place.is_infinite and (is_double or time.is_Symbol or (-time).is_Symbol)

    def measured(self, formula: Formula) -> Formula:
        """With a distance in place of each difference that vanishes at an end or a break."""
        if not self.distances:
            return formula
        natural = set(formula.arguments[1:]) != set(self._standard.shapes)
        places = {
            symbol: self._standard.frame.natural(place) if natural else place
            for symbol, place in self.distances.items()
        }
        short: dict[sp.Symbol, sp.Expr] = {}
        for symbol, value in formula.parts:
            if sp.count_ops(whole := value.xreplace(short)) < _SHORT:
                short[symbol] = whole

        def of_sum(node: sp.Expr) -> sp.Expr:
            whole = node.xreplace(short)
            found = (_from_place(whole, *each) for each in places.items() if whole.has(w))
            return next((each for each in found if each is not None), node)

        def of_log(total: sp.Expr) -> sp.Expr:
            # A polynomial tail may have been multiplied out, which hides its root at the end.
            if total.is_Add and total.is_polynomial(w) and total.has(w) and not total.atoms(sp.Function):
                factored = sp.factor(total).replace(lambda node: node.is_Add, of_sum)
                total = factored if factored.has(*places) else total
            return sp.log(total)

        def rewritten(value: sp.Basic) -> sp.Basic:
            return value.replace(sp.log, of_log).replace(lambda node: node.is_Add, of_sum)

        result = formula.result
        return replace(
            formula,
            arguments=(w, *self.distances, *formula.arguments[1:]),
            result=tuple(map(rewritten, result)) if isinstance(result, tuple) else rewritten(result),
            parts=tuple((symbol, rewritten(value)) for symbol, value in formula.parts),
        )

    def _named(self, name: str, value: sp.Expr) -> sp.Expr:
        if value.is_Number:
            return value
        self.parts.append((Internal(name), value))
        return Internal(name)

    def _in_x(self, place: sp.Expr) -> sp.Expr:
        def of_piece(piece: sp.Expr) -> sp.Expr:
            if piece.is_infinite:
                return sp.exp(piece) if self._standard.positive else piece
            y = self._location + self._standard.frame.natural(piece)
            return sp.expand(exponential(y) if self._standard.positive else y)

        time = self._standard.frame.natural(by_pieces(of_piece, place))
        return (
            min(time, sp.cancel(time), key=sp.count_ops)
            if time.is_Add and time.is_rational_function()
            else time
        )

    def of_time(self) -> list[Step]:
        """The steps that end in w, which is on the same side of each end and break as x is."""
        standard, (low, high, breaks) = self._standard, self._standard.places
        if not standard.positive:
            value = x - standard.unit
        else:
            value = sp.log(x) if self._location == 0 else call("log_ratio", x, standard.unit, self._location)
        parts = list(self.parts)
        for symbol, place in self.distances.items():
            time = self._in_x(place)
            parts.append(
                (symbol, call("log_ratio", x, time, sp.log(time)) if standard.positive else x - time)
            )
        for index, place in enumerate(breaks, 1):
            earlier, time = Internal(f"w_{index}"), self._in_x(place)
            nudge = _NUDGE * (int(standard.positive) + magnitude(place))
            side = choose(x - time, 1, choose(time - x, -1, self._closed_side(place)))
            parts.append((earlier, value))
            value = earlier + choose(nudge / 2 - magnitude(earlier - place), side * nudge, 0)
        if low.is_infinite and high.is_infinite:
            return [*parts, (w, value)]
        unbounded = Internal("w_0")
        return [*parts, (unbounded, value), (w, _within(unbounded, low, high))]

    def _closed_side(self, place: sp.Expr) -> int:
        """The side whose piece holds at the break itself: that on which its test is not positive."""
        for test in tests_in(self._standard.log_density):
            if sp.expand(test.xreplace({w: place})) == 0:
                return -sign_of(test.diff(w))
        return 0

    def time(self, value: sp.Symbol) -> tuple[list[Step], sp.Expr]:
        """The x at which w has this value, with a step that it needs."""
        standard, time = self._standard, Internal("time")
        if not standard.positive:
            found = standard.unit + value
        else:
            found = (
                sp.exp(value)
                if self._location == 0
                else call("times_exp", value, standard.unit, self._location)
            )
        if standard.places.low.is_infinite and standard.places.high.is_infinite:
            return [], found
        return [(time, found)], _within(time, self.low, self.high)


def _from_place(total: sp.Expr, distance: sp.Symbol, place: sp.Expr) -> sp.Expr | None:
    """A sum in which a term in w or exp(k w) cancels a constant at `place`, written in the distance."""

    def terms(value: sp.Expr) -> list[sp.Expr]:
        return [each for each in sp.Add.make_args(sp.expand(sp.expand_log(value))) if each != 0]

    functions = linear_terms(total)
    constant = functions.pop(sp.S.One, sp.S.Zero)
    for function, coefficient in functions.items() if constant != 0 else ():
        if function == w:
            there, change = coefficient * place, coefficient * distance
        elif isinstance(function, sp.exp) and not (rate := function.args[0].diff(w)).has(w):
            there = coefficient * exponential(function.args[0].xreplace({w: place}))
            change = there * expm1(rate * distance)
        else:
            continue
        left = sp.Add(*terms(constant + there))
        left = sp.S.Zero if left.is_rational_function() and sp.cancel(left) == 0 else left
        if len(terms(left)) < len(terms(constant)):
            return sp.Add(left, change, *(c * each for each, c in functions.items() if each != function))
    return None


def _within(value: sp.Expr, low: sp.Expr, high: sp.Expr) -> sp.Expr:
    below_high = value if high.is_infinite else choose(value - high, high, value)
    return below_high if low.is_infinite else choose(low - value, low, below_high)

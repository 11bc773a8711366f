"""Between a time x and the standard variate w, in exported code.

w is rounded. So whether a time lies beyond an end of the support, or a break, is decided in x.
"""

import sympy as sp

from codegen.lowering import Step
from codegen.targets.listing import call, magnitude
from derivations.algebra.pieces import by_pieces, tests_in
from derivations.algebra.special import choose
from derivations.algebra.stable import exponential, sign_of
from derivations.algebra.symbols import Internal, w
from derivations.families.standard import Standard

x = Internal("x")
_NUDGE = 8e-15
"""More than the rounding of w, and of a break in it."""


class Variate:
    """`low` and `high` are the ends in x: numbers, or symbols that `parts` define."""

    def __init__(self, standard: Standard) -> None:
        self._standard, self._location = standard, standard.frame.location
        self.parts: list[Step] = [
            (name, value) for name, value in standard.frame.shapes.items() if name != value
        ]
        self.low, self.high = (
            self._named(name, self._in_x(end))
            for name, end in zip(("lowest", "highest"), standard.places, strict=False)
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

        return self._standard.frame.natural(by_pieces(of_piece, place))

    def of_time(self) -> list[Step]:
        """The steps that end in w, which is on the same side of each end and break as x is."""
        standard, (low, high, breaks) = self._standard, self._standard.places
        if not standard.positive:
            value = x - standard.unit
        else:
            value = sp.log(x) if self._location == 0 else call("log_ratio", x, standard.unit, self._location)
        parts = list(self.parts)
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


def _within(value: sp.Expr, low: sp.Expr, high: sp.Expr) -> sp.Expr:
    below_high = value if high.is_infinite else choose(value - high, high, value)
    return below_high if low.is_infinite else choose(low - value, low, below_high)

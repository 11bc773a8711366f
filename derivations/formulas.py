"""Derived formulas in a form that can be both shown and emitted."""

from dataclasses import dataclass, replace

import sympy as sp

CLOSED = "closed form"
IMPLICIT = "implicit"
QUADRATURE = "quadrature"

BASES = ("derived", "defined", "approximate")


@dataclass(frozen=True)
class Formula:
    """One emitted function.

    `result` is an expression, a tuple of them, or a matrix. `parts` are named steps, in order, which
    `result` and later parts may use. `conditions` are inequalities in the arguments; outside them the
    emitted function raises `DoesNotExist`.

    A `guarded` function bounds its own rounding error and redoes in extended precision the elements
    that cancel or overflow. That costs about five times the plain arithmetic.

    `basis` is "derived" for what follows from a family's definition. A formula that rests on more says
    what, as "defined: PREMISE" or "approximate: PREMISE". Its reference shares that premise.
    """

    name: str
    summary: str
    arguments: tuple[sp.Symbol, ...]
    result: sp.Expr | tuple[sp.Expr, ...] | sp.ImmutableMatrix
    parts: tuple[tuple[sp.Symbol, sp.Expr], ...] = ()
    conditions: tuple[sp.Rel, ...] = ()
    route: str = CLOSED
    guarded: bool = True
    basis: str = "derived"

    def __post_init__(self) -> None:
        kind, _, premise = self.basis.partition(": ")
        if kind not in BASES or bool(premise) == (kind == "derived"):
            raise ValueError(f"{self.name}: a basis is derived, or defined or approximate with its premise")

    def pruned(self) -> "Formula":
        """Without the parts that the result does not use."""
        needed, kept = set(self._as_basic().free_symbols), []
        for name, value in reversed(self.parts):
            if name in needed:
                kept.append((name, value))
                needed |= value.free_symbols
        return replace(self, parts=tuple(reversed(kept)))

    def renamed(self, names: dict[sp.Symbol, sp.Symbol]) -> "Formula":
        result = self._as_basic().xreplace(names)
        return replace(
            self,
            arguments=tuple(names.get(symbol, symbol) for symbol in self.arguments),
            result=tuple(result) if isinstance(self.result, tuple) else result,
            parts=tuple((names.get(name, name), value.xreplace(names)) for name, value in self.parts),
        )

    def _as_basic(self) -> sp.Basic:
        return sp.Tuple(*self.result) if isinstance(self.result, tuple) else sp.sympify(self.result)

    def expanded(self) -> sp.Basic:
        """The result with every named part written out."""
        result = self._as_basic()
        for name, value in reversed(self.parts):
            result = result.xreplace({name: value})
        return result


@dataclass(frozen=True)
class Topic:
    """The formulas of one analysis. `derivations/topics/NAME.py` has `derive() -> Topic`."""

    summary: str
    formulas: tuple[Formula, ...]

    def __getitem__(self, name: str) -> Formula:
        return {formula.name: formula for formula in self.formulas}[name]

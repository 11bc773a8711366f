"""Derivatives as chains of named steps, whose size grows with that of a formula and not with its powers."""

from collections.abc import Callable

import sympy as sp

from derivations.algebra.special import choose
from derivations.algebra.symbols import Internal

Index = tuple[int, ...]


class Stages:
    """`direct(symbol, i)` is the derivative of one of the formula's own symbols in variable i."""

    def __init__(self, direct: Callable[[sp.Symbol, int], sp.Expr]) -> None:
        self._direct = direct
        self._values: dict[sp.Symbol, sp.Expr] = {}
        self._names: dict[sp.Expr, sp.Symbol] = {}
        self._origins: dict[sp.Symbol, tuple[sp.Symbol, Index]] = {}
        self._derivatives: dict[tuple[sp.Symbol, Index], sp.Expr] = {}

    @property
    def parts(self) -> tuple[tuple[sp.Symbol, sp.Expr], ...]:
        return tuple(self._values.items())

    def staged(self, expression: sp.Expr) -> sp.Expr:
        """`expression` in named steps: one for each function and for each of its arguments."""
        if not expression.free_symbols or expression.is_Atom:
            return expression
        if expression.is_Add or expression.is_Mul:
            return expression.func(*map(self.staged, expression.args))
        arguments = [self._named(self.staged(argument)) for argument in expression.args]
        return self._named(expression.func(*arguments))

    def derivative(self, expression: sp.Expr, variable: int) -> sp.Expr:
        """Of a staged expression."""
        if isinstance(expression, choose):
            return choose(
                expression.args[0], *(self.derivative(side, variable) for side in expression.args[1:])
            )
        symbols = sorted(expression.free_symbols, key=str)
        inner = {symbol: self._of_symbol(symbol, variable) for symbol in symbols}
        return sp.Add(*(self.staged(expression.diff(each)) * own for each, own in inner.items() if own != 0))

    def _named(self, value: sp.Expr, name: str = "") -> sp.Expr:
        if value.is_Atom or not value.free_symbols:
            return value
        if value not in self._names:
            self._names[value] = symbol = Internal(name or f"step_{len(self._values) + 1}", real=True)
            self._values[symbol] = value
        return self._names[value]

    def _of_symbol(self, symbol: sp.Symbol, variable: int) -> sp.Expr:
        if symbol not in self._values:
            return self._direct(symbol, variable)
        origin, index = self._origins.get(symbol, (symbol, ()))
        key = origin, tuple(sorted((*index, variable)))
        if key not in self._derivatives:
            name = f"{origin}_by_{'_'.join(map(str, key[1]))}"
            self._derivatives[key] = found = self._named(
                self.derivative(self._values[symbol], variable), name
            )
            if found.is_Symbol and found.name == name:
                self._origins[found] = key
        return self._derivatives[key]

"""Evaluates an expression to many digits, in bounded time and with its rounding made visible."""

import random
from collections.abc import Mapping
from functools import cache
from typing import Any

import sympy as sp
from mpmath import MPContext
from mpmath.libmp import NoConvergence

from derivations.families.numeric import function_table

Point = Mapping[sp.Symbol, sp.Rational]

_COARSE, _FINE = 65, 130
mp: Any = MPContext()
mp.dps = _FINE

# Past these sizes of an argument, mpmath can take minutes.
_LARGEST_ELEMENTARY, _LARGEST_SPECIAL = 1e12, 2e3
_CHEAP = (sp.Pow, sp.exp, sp.sinh, sp.cosh, sp.tanh, sp.erf, sp.erfc, sp.gamma, sp.loggamma)
_ANY_SIZE = (sp.Add, sp.Mul, sp.log, sp.asinh, sp.atan, sp.Abs, sp.Min, sp.Max)

_FUNCTIONS = function_table(mp)


class Unsupported(Exception):
    """The expression holds something that has no safe numerical value; the message names it."""


def _function(node: sp.Basic) -> Any:
    name = type(node).__name__
    # A user's own Function("gamma") is not the gamma function.
    if name not in _FUNCTIONS or isinstance(node, sp.core.function.AppliedUndef):
        raise Unsupported(name)
    return _FUNCTIONS[name]


def _is_polynomial(node: sp.Basic) -> bool:
    return bool(node.is_Add or node.is_Mul or (node.is_Pow and node.exp.is_Integer and node.exp > 0))


def _require_usable(node: sp.Basic, coarse: list[Any], fine: list[Any]) -> None:
    """Rounding noise passes visibly through sums and products, but a quotient or a function can hide it."""
    pairs = zip(coarse, fine, strict=True)
    if not _is_polynomial(node) and any(abs(first - second) > 1e-6 * abs(second) for first, second in pairs):
        raise FloatingPointError
    limit = _LARGEST_ELEMENTARY if isinstance(node, _CHEAP) else _LARGEST_SPECIAL
    if not isinstance(node, _ANY_SIZE) and not all(abs(argument) < limit for argument in fine[node.is_Pow :]):
        raise OverflowError


def values(expression: sp.Expr, point: Point) -> list[Any]:
    """A coarse and a fine value, possibly complex; nan where there is none or it would take too long.

    Each step is nudged in its last places. Digits lost to cancellation then differ between the two,
    where 1 - Phi(40) would otherwise be exactly 0 in both.
    """
    nudges = random.Random(0)

    def step(function: Any, arguments: list[Any], digits: int) -> Any:
        with mp.workdps(digits):
            return function(*arguments) * (1 + mp.eps * nudges.randint(2, 999))

    @cache
    def evaluate(node: sp.Basic) -> list[Any]:
        if node.is_Atom:
            number = point.get(node, node)
            return [mp.convert(number._to_mpmath(mp.prec)) if number.is_finite else mp.nan] * 2
        if isinstance(node, sp.Piecewise):
            return evaluate(next((piece for piece, condition in node.args if holds(condition)), sp.nan))
        function, inner = _function(node), [evaluate(argument) for argument in node.args]
        coarse, fine = ([each[i] for each in inner] for i in (0, 1))
        _require_usable(node, coarse, fine)
        return [step(function, coarse, _COARSE), step(function, fine, _FINE)]

    def holds(condition: sp.Basic) -> bool:
        if not isinstance(condition, sp.Rel):
            return bool(condition.func(*map(holds, condition.args)) if condition.args else condition)
        return bool(condition.func(sp.Float(evaluate(condition.lhs - condition.rhs)[1]), 0))

    try:
        return evaluate(expression)
    except (ArithmeticError, ValueError, TypeError, NoConvergence):
        return [mp.nan, mp.nan]

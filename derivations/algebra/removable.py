"""Rewrites a formula that is 0 / 0 at one value of a parameter, so that it holds there and loses no digits.

With t the distance from that value, a factor that vanishes at t = 0 is t times its divided difference. The
divided differences of exp and log are their Taylor remainders, which emitted code sums as series.
"""

import sympy as sp

from derivations.algebra import special as sf
from derivations.algebra.pieces import by_pieces
from derivations.algebra.stable import sign_of
from derivations.algebra.symbols import Internal, w

_T = Internal("t", real=True)
_LOG_T = Internal("log_t", real=True)
"""log |t|, which must cancel."""
_HIGHEST_ORDER = 6


class _NoLimit(Exception):
    """There is none, or these rules do not find it."""


def filled(expression: sp.Expr, symbol: sp.Symbol, value: sp.Expr) -> sp.Expr | None:
    """The same function, with its limit where `symbol` is `value`; None if none is found."""

    def regular(piece: sp.Expr) -> sp.Expr:
        found = _regular(piece.xreplace({symbol: value + _T}))
        if not _is_zero(found.diff(_LOG_T)):
            raise _NoLimit
        return found.replace(sp.log, _without_overflow).xreplace({_LOG_T: sp.S.Zero, _T: symbol - value})

    try:
        return by_pieces(regular, expression)
    except _NoLimit:
        return None


def _without_overflow(argument: sp.Expr) -> sp.Expr:
    """Its log. That of expm1(t v) / t is t v more than the same at -t, which serves where t v is positive."""
    coefficient, function = argument.as_independent(w, as_Add=False)
    if isinstance(function, sf.exp_remainder) and function.args[2:] == (1, 0):
        t, v = function.args[:2]
        if side := sign_of(v):
            return sf.choose(
                side * t, t * v + sp.log(coefficient * function.func(-t, v, 1, 0)), sp.log(argument)
            )
    return sp.log(argument)


def _is_zero(expression: sp.Expr) -> bool:
    return expression == 0 or sp.expand(sp.together(expression).as_numer_denom()[0]) == 0


def _at_zero(expression: sp.Expr) -> sp.Expr:
    value = expression.xreplace({_T: sp.S.Zero})
    if value.has(sp.nan, sp.zoo):
        raise _NoLimit
    return value


def _regular(expression: sp.Expr) -> sp.Expr:
    order, rest = _split(expression)
    if order < 0:
        raise _NoLimit
    return _T**order * rest


def _raised(order: int, rest: sp.Expr, until: int = _HIGHEST_ORDER) -> tuple[int, sp.Expr]:
    """Takes powers of t out of `rest` while it vanishes at 0."""
    while order < until and rest.has(_T) and _is_zero(_at_zero(rest)):
        order, rest = order + 1, _difference(rest)
    return order, rest


def _split(expression: sp.Expr) -> tuple[int, sp.Expr]:
    """(n, rest) with expression = t**n * rest, where rest is finite at 0; n < 0 only for a pole."""
    if not expression.has(_T) or expression.is_Atom:
        return 0, expression
    if expression.is_Add:
        parts = [_split(term) for term in expression.args]
        lowest = min(order for order, _ in parts)
        poles = sp.Add(*(_T ** (order - lowest) * rest for order, rest in parts if order < 0))
        order, poles = _raised(lowest, poles, until=0) if lowest < 0 else (0, poles)
        return order, poles + _T**-order * sp.Add(*(_T**own * rest for own, rest in parts if own >= 0))
    if expression.is_Mul:
        parts = [_split(factor) for factor in expression.args]
        order, product = sum(own for own, _ in parts), sp.S.One
        for _, rest in parts:
            order, rest = _raised(order, rest, until=0)
            product *= rest
        return order, product
    if expression.is_Pow and expression.exp.is_Integer:
        order, rest = _raised(*_split(expression.base)) if expression.exp < 0 else _split(expression.base)
        return order * int(expression.exp), rest**expression.exp
    if expression.is_Pow:
        return 0, sp.exp(_regular(expression.exp * sp.log(expression.base)))
    if isinstance(expression, sp.log):
        order, rest = _raised(*_split(expression.args[0]))
        if order % 2:
            raise _NoLimit
        growth = [factor for factor in sp.Mul.make_args(rest) if isinstance(factor, sp.exp)]
        return 0, order * _LOG_T + sp.log(rest / sp.Mul(*growth)) + sum(each.args[0] for each in growth)
    if isinstance(expression, sp.loggamma) and _split(z := expression.args[0])[0] < 0:
        stirling = (z - sp.S.Half) * sp.log(z) - z + sp.log(2 * sp.pi) / 2
        return _split(stirling + sf.stirling_remainder(1 / z, 0))
    return 0, expression.func(*map(_regular, expression.args))


def _difference(expression: sp.Expr) -> sp.Expr:
    """(expression - its value at 0) / t, with no subtraction."""
    if not expression.has(_T):
        return sp.S.Zero
    if any(factor.as_base_exp()[0] == _T for factor in sp.Mul.make_args(expression)):
        return expression / _T
    if expression.is_Add:
        return sp.Add(*map(_difference, expression.args))
    if expression.is_Mul:
        first, rest = expression.as_two_terms()
        return _difference(first) * rest + _at_zero(first) * _difference(rest)
    if expression.is_Pow and expression.exp.is_Integer:
        base, power = expression.args
        if power < 0:
            return -_difference(base**-power) * expression * _at_zero(expression)
        return _difference(base) * sp.Add(
            *(base**i * _at_zero(base) ** (power - 1 - i) for i in range(power))
        )
    if expression.is_Pow or isinstance(expression, sp.exp | sf.expm1):
        exponent = expression.exp * sp.log(expression.base) if expression.is_Pow else expression.args[0]
        return sp.exp(_at_zero(exponent)) * sf.exp_remainder(_T, _difference(exponent), 1, 0)
    if isinstance(expression, sp.log):
        (argument,) = expression.args
        return sf.log_remainder(_T, _difference(argument) / _at_zero(argument), 1, 0)
    if isinstance(expression, sf.Remainder) and expression.args[0] == _T:
        _, v, n, _ = expression.args
        return expression.coefficient(n) * _difference(v**n) + expression.func(_T, v, n + 1, 0)
    if isinstance(expression, sp.sinh | sp.cosh | sp.tanh):
        return _difference(expression.rewrite(sp.exp))
    raise _NoLimit

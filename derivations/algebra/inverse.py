"""Solves equations by steps that always end, which `sympy.solve` need not."""

from collections.abc import Callable

import sympy as sp

from derivations.algebra import special as sf
from derivations.algebra.symbols import w

_INVERSES: dict[type, Callable[[sp.Expr], sp.Expr]] = {
    sp.exp: sp.log,
    sp.log: sp.exp,
    sp.sinh: sp.asinh,
    sp.asinh: sp.sinh,
    sf.expm1: sf.log1p,
    sf.log1mexp: sf.log1mexp,
    sf.log_ndtr: sf.ndtri_exp,
    sf.softplus: lambda value: value + sf.log1mexp(-value),
    sf.sev_log_cdf: lambda value: sp.log(-sf.log1mexp(value)),
}


def solve_for_w(expression: sp.Expr, value: sp.Expr) -> sp.Expr | None:
    """The w at which `expression` equals `value`, if w stands in it once under invertible functions."""
    while expression != w:
        if expression.count(w) != 1:
            return None
        if expression.is_Add or expression.is_Mul:
            constant, inner = expression.as_independent(w, as_Add=expression.is_Add)
            expression, value = inner, value - constant if expression.is_Add else value / constant
        elif type(expression) in _INVERSES:
            expression, value = expression.args[0], _INVERSES[type(expression)](value)
        else:
            return None
    return value


def linear_root(expression: sp.Expr, unknown: sp.Symbol) -> sp.Expr:
    """The root of an expression whose numerator is linear in `unknown`, but for a power of it as a factor."""
    polynomial = sp.Poly(sp.numer(sp.together(expression)), unknown)
    coefficients = (polynomial.terms_gcd()[1] if polynomial.degree() > 1 else polynomial).all_coeffs()
    if len(coefficients) != 2:
        raise ArithmeticError(f"{expression} is not linear in {unknown}")
    return sp.factor(-coefficients[1] / coefficients[0])

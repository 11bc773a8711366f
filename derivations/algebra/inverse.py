"""Solves equations by steps that always end, which `sympy.solve` need not."""

from collections.abc import Callable
from itertools import permutations

import sympy as sp

from derivations.algebra import special as sf
from derivations.algebra.stable import linear_terms, sign_of
from derivations.algebra.symbols import w
from derivations.algebra.terms import tidy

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


def solve_for_w(expression: sp.Expr, value: sp.Expr, rising: bool = True) -> sp.Expr | None:
    """The w at which a rising or falling `expression` equals `value`, by inverting one function at a time."""
    if isinstance(expression, sf.choose):
        return _solve_pieces(expression, value, rising)
    while expression != w:
        if expression.is_Add or expression.is_Mul:
            constant, inner = expression.as_independent(w, as_Add=expression.is_Add)
            if inner == expression:
                return _solve_quadratic(expression, value)
            expression, value = inner, value - constant if expression.is_Add else value / constant
        elif not expression.has(w) or sum(argument.has(w) for argument in expression.args) > 1:
            return None
        elif isinstance(expression, sf.Remainder) and expression.args[2:] == (1, 0):
            other = sf.log_remainder if isinstance(expression, sf.exp_remainder) else sf.exp_remainder
            expression, value = expression.args[1], other(expression.args[0], value, 1, 0)
        elif type(expression) in _INVERSES:
            expression, value = expression.args[0], _INVERSES[type(expression)](value)
        else:
            return None
    return value


def _solve_pieces(expression: sp.Expr, value: sp.Expr, rising: bool) -> sp.Expr | None:
    """The value at a break tells in which piece the root lies."""
    test, *sides = expression.args
    roots = [solve_for_w(side, value, rising) for side in sides]
    if None in roots or (side := test.diff(w)) not in (-1, 0, 1):
        return None
    if side:
        at_break = sides[0].xreplace({w: -side * test.xreplace({w: sp.S.Zero})})
        if at_break.has(sp.nan, sp.zoo, sp.oo, -sp.oo):
            return None
        test = (value - at_break) * (side if rising else -side)
    return sf.choose(test, *roots)


def _solve_quadratic(expression: sp.Expr, value: sp.Expr) -> sp.Expr | None:
    """Of a exp(u) + b exp(2 u) with like signs, in the form that does not cancel."""
    terms = linear_terms(sp.expand_mul(expression, deep=False))
    if len(terms) != 2 or not all(isinstance(function, sp.exp) for function in terms):
        return None
    for (first, a), (second, b) in permutations(terms.items()):
        if (sign := sign_of(a)) and sign == sign_of(b) and second == first**2:
            root = 2 * sign * value / (sign * a + sp.sqrt(a**2 + 4 * b * value))
            return solve_for_w(first, root)
    return None


def real_roots(expression: sp.Expr, unknown: sp.Symbol, value: sp.Expr = sp.S.Zero) -> list[sp.Expr]:
    """Where `expression` may equal `value`, if it is linear or a product, or holds `unknown` only once."""
    if value.has(sp.zoo, sp.nan, sp.oo, -sp.oo, sp.I) or not expression.has(unknown):
        return []
    if expression.is_polynomial(unknown) and not (slope := expression.diff(unknown)).has(unknown):
        return (
            [sp.expand_mul((value - expression.subs(unknown, 0)) / slope, deep=False)] if slope != 0 else []
        )
    if expression.is_Mul and value == 0:
        return [root for factor in expression.args for root in real_roots(factor, unknown)]
    if expression.is_Add or expression.is_Mul:
        constant, inner = expression.as_independent(unknown, as_Add=expression.is_Add)
        if inner == expression:
            return []
        return real_roots(inner, unknown, value - constant if expression.is_Add else value / constant)
    if expression.is_Pow and not expression.exp.has(unknown):
        base = value ** (1 / expression.exp)
        sides = (
            []
            if base.is_Pow and base.base == 0
            else [base, -base][: 1 + bool(expression.exp.is_even and base != 0)]
        )
        return [root for side in sides for root in real_roots(expression.base, unknown, side)]
    if type(expression) in (sp.exp, sp.log, sp.sinh, sp.asinh):
        return real_roots(expression.args[0], unknown, _INVERSES[type(expression)](value))
    return []


def expanded(expression: sp.Expr) -> sp.Expr:
    return sp.expand(expression, power_exp=False)


def solve_for(equation: sp.Expr, unknown: sp.Symbol) -> sp.Expr | None:
    """The root of c1 f1(unknown) + c2 f2(unknown), where f1 / f2 is a power, an exponential or a log."""
    for form in (equation, sp.together(equation).as_numer_denom()[0]):
        groups: dict[sp.Expr, sp.Expr] = {}
        for term in sp.Add.make_args(expanded(form)):
            coefficient, function = term.as_independent(unknown, as_Add=False)
            function = sp.powsimp(function)
            groups[function] = groups.get(function, 0) + coefficient
        kept = sorted((item for item in groups.items() if expanded(item[1]) != 0), key=sp.default_sort_key)
        if len(kept) != 2:
            continue
        for (first, c1), (second, c2) in (kept, kept[::-1]):
            ratio, value = sp.powsimp(first / second), tidy(-c2 / c1)
            base, power = ratio.as_base_exp()
            if base == unknown and not power.has(unknown) and not power.could_extract_minus_sign():
                return value ** (1 / power)
            if base == sp.E and not (power / unknown).has(unknown) and not power.could_extract_minus_sign():
                return sp.log(value) * unknown / power
            if ratio == sp.log(unknown):
                return sp.exp(value)
    return None


def closed_root(equation: sp.Expr, unknown: sp.Symbol) -> sp.Expr:
    """`solve_for`, where a derivation cannot go on without the root."""
    if (root := solve_for(equation, unknown)) is None:
        raise ArithmeticError(f"{equation} has no root in closed form in {unknown}")
    return sp.factor(root)

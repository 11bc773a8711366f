"""Antiderivatives of the terms that hazards and simple densities are made of.

Each is a guess from the term's own parts, which is kept only if its derivative is a multiple of the term.
`sympy.integrate` is never called: it can hang, and can be silently wrong.
"""

from collections.abc import Iterator

import sympy as sp

from derivations.algebra.stable import sign_of

_LARGEST = 150
"""In operations: a larger ratio is not tested, for `cancel` could take very long."""


def antiderivative(integrand: sp.Expr, x: sp.Symbol) -> sp.Expr | None:
    if not integrand.has(x):
        return integrand * x
    coefficient, function = integrand.as_independent(x, as_Add=False)
    # As (a + b x)**2 / (2 b), the integral of a + b x would cancel against its value at 0.
    for guess in () if function.is_Add and function.is_polynomial(x) else _guesses(function, x):
        if (ratio := _constant(function / guess.diff(x), x)) is not None:
            return coefficient * ratio * guess
    rational = function.is_rational_function(x) and sp.degree(sp.denom(function), x) <= 2
    for whole in (function, sp.apart(function, x) if rational else sp.expand_mul(function, deep=False)):
        if whole.is_Add:
            parts = [antiderivative(term, x) for term in whole.args]
            if None not in parts:
                return sp.Add(*(coefficient * part for part in parts))
    return None


def _guesses(function: sp.Expr, x: sp.Symbol) -> Iterator[sp.Expr]:
    nodes = [node for node in dict.fromkeys(sp.preorder_traversal(function)) if node.has(x)]
    for node in nodes:
        if node.is_Pow and node.exp != -1 and not node.exp.has(x):
            yield node.base ** (node.exp + 1)
        if node.is_Pow and node.exp == -1:
            yield from (sp.log(node.base), sp.atan(sp.sqrt(node.base / node.base.subs(x, 0) - 1)))
        elif node.is_Pow or isinstance(node, sp.exp | sp.sinh | sp.cosh):
            yield node
    yield function**2
    for term in sp.Add.make_args(sp.expand_mul(function, deep=False)):
        yield sp.powsimp(x * term.as_independent(x, as_Add=False)[1])
    for node in nodes:
        if isinstance(node, sp.exp):
            yield from _gamma_kernels(function / node, -node.args[0], x)


def _gamma_kernels(factor: sp.Expr, u: sp.Expr, x: sp.Symbol) -> Iterator[sp.Expr]:
    """For factor * exp(-u)."""
    coefficient, square = u.as_independent(x, as_Add=False)
    if square.is_Pow and square.exp == 2 and sign_of(coefficient) > 0:
        yield sp.erf(sp.sqrt(coefficient) * square.base)
    rest = factor / u.diff(x)
    power = _constant(rest.diff(x) * u / (rest * u.diff(x)), x, may_vanish=True)
    if power is not None and ((power.is_Integer and power >= 0) or (sign_of(u) or sign_of(u.diff(x))) > 0):
        yield sp.lowergamma(power + 1, u)


def _constant(ratio: sp.Expr, x: sp.Symbol, may_vanish: bool = False) -> sp.Expr | None:
    """`ratio` without x, if x cancels from it."""
    if ratio.has(sp.nan, sp.zoo) or sp.count_ops(ratio) > _LARGEST:
        return None
    powers: dict[sp.Dummy, sp.Expr] = {}

    def separated(power: sp.Pow) -> sp.Expr:
        whole, rest = sp.expand(power.exp).as_coeff_Add()
        sign = -1 if rest.could_extract_minus_sign() else 1
        value = sp.Pow(power.base, sign * rest, evaluate=False)
        name = next((name for name, known in powers.items() if known == value), sp.Dummy(positive=True))
        powers[name] = value
        return power.base**whole * name**sign

    def is_symbolic(node: sp.Basic) -> bool:
        return node.is_Pow and not node.exp.is_number

    split = ratio.replace(is_symbolic, lambda node: sp.expand_power_base(node, deep=False))
    found = sp.factor(sp.together(split.replace(is_symbolic, separated)))
    while found.has(*powers):
        found = found.xreplace(powers)
    found = sp.powsimp(found.doit(deep=True)) if found.has(x) else found.doit(deep=True)
    return None if found.has(x) or (found == 0 and not may_vanish) else found

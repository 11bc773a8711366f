"""Functions of w as sums of terms c * exp(rate w) * w**power * rest(w): the input of the Mellin calculus."""

from typing import NamedTuple

import sympy as sp

from derivations.algebra import special as sf
from derivations.algebra.stable import exponential, factored
from derivations.algebra.symbols import w

_HIGHEST_EXPANDED_POWER = 8


class Statistic(NamedTuple):
    """exp(rate w) * w**power * rest. Without a `rest`, its mean is a derivative of the Mellin transform."""

    rate: sp.Expr = sp.S.Zero
    power: int = 0
    rest: sp.Expr = sp.S.One

    def times(self, other: "Statistic") -> "Statistic":
        return Statistic(sp.expand(self.rate + other.rate), self.power + other.power, self.rest * other.rest)

    @property
    def expression(self) -> sp.Expr:
        return sp.exp(self.rate * w) * w**self.power * self.rest


ONE = Statistic()
Expansion = dict[Statistic, sp.Expr]


def tidy(expression: sp.Expr) -> sp.Expr:
    """A short form by cheap steps that always end; `sympy.simplify` need not."""
    expanded = sp.expand(expression, power_exp=False, power_base=False, multinomial=True)
    forms = [factored(expanded), expanded, expression]
    if sp.count_ops(expanded) < 60:
        forms.insert(0, factored(sp.together(expanded)))
    return _sign_absorbed(min(forms, key=sp.count_ops))


def _sign_absorbed(expression: sp.Expr) -> sp.Expr:
    """a / (b - c) for -a / (c - b)."""
    if expression.is_Mul and expression.args[0].is_number and expression.args[0].is_negative:
        for factor in expression.args:
            base, power = factor.as_base_exp()
            if (
                base.is_Add
                and power in (1, -1)
                and any(term.could_extract_minus_sign() for term in base.args)
            ):
                return -sp.Mul(*(each for each in expression.args if each != factor)) * (-base) ** power
    return expression


def add(*summands: Expansion) -> Expansion:
    total: Expansion = {}
    for terms in summands:
        for statistic, coefficient in terms.items():
            total[statistic] = total.get(statistic, sp.S.Zero) + coefficient
    return {statistic: value for statistic, value in total.items() if sp.expand_mul(value) != 0}


def multiply(first: Expansion, second: Expansion) -> Expansion:
    return add(*({a.times(b): c * d} for a, c in first.items() for b, d in second.items()))


def scaled(terms: Expansion, factor: sp.Expr) -> Expansion:
    return {statistic: factor * coefficient for statistic, coefficient in terms.items()}


def is_mellin(terms: Expansion) -> bool:
    return all(statistic.rest == 1 for statistic in terms)


def slope_and_intercept(expression: sp.Expr) -> tuple[sp.Expr, sp.Expr] | None:
    """None unless `expression` is linear in w."""
    slope = sp.expand(expression.diff(w))
    return None if slope.has(w) else (slope, expression.xreplace({w: sp.S.Zero}))


def terms_of(expression: sp.Expr) -> Expansion:
    if not expression.has(w):
        return {ONE: expression} if expression != 0 else {}
    if expression == w:
        return {Statistic(power=1): sp.S.One}
    if expression.is_Add:
        return add(*map(terms_of, expression.args))
    power = expression.exp if expression.is_Pow and expression.exp.is_Integer else 0
    if expression.is_Mul or 0 < power <= _HIGHEST_EXPANDED_POWER:
        product: Expansion = {ONE: sp.S.One}
        for factor in expression.args if expression.is_Mul else [expression.base] * power:
            product = multiply(product, terms_of(factor))
        return product
    if isinstance(expression, sp.exp | sp.sinh | sp.cosh | sf.expm1) and (
        line := slope_and_intercept(*expression.args)
    ):
        rate, factor = line[0], exponential(line[1])
        rising, falling = {Statistic(rate): factor}, {Statistic(-rate): 1 / factor}
        if isinstance(expression, sp.exp | sf.expm1):
            return add(rising, {ONE: -sp.Integer(isinstance(expression, sf.expm1) * 1)})
        return scaled(add(rising, scaled(falling, 1 if isinstance(expression, sp.cosh) else -1)), sp.S.Half)
    return {Statistic(rest=expression): sp.S.One}


def differentiated(terms: Expansion, symbol: sp.Symbol) -> Expansion:
    """The derivative in a parameter, which may stand in coefficients, rates and rests."""
    pieces = []
    for statistic, coefficient in terms.items():
        pieces.append({statistic: coefficient.diff(symbol)})
        pieces.append(
            {statistic._replace(power=statistic.power + 1): coefficient * statistic.rate.diff(symbol)}
        )
        pieces.append(
            multiply({statistic._replace(rest=sp.S.One): coefficient}, terms_of(statistic.rest.diff(symbol)))
        )
    return add(*pieces)

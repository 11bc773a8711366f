"""The shortest of a few equal forms, by steps that always end. `sympy.simplify` need not."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache, reduce
from itertools import combinations

import sympy as sp

from derivations.algebra import special as sf
from derivations.algebra.mellin import cancel_gammas
from derivations.algebra.typeset import marks
from derivations.family import x

Cost = Callable[[sp.Expr], float]

# Numbers of terms: the most to multiply out, and the most to factorise.
_MOST_EXPANDED, _MOST_FACTORED = 150, 30
_MOST_SYMBOLS, _MOST_DENOMINATORS = 7, 3
_HIGHEST_POWER_IN_LOG, _MOST_STEPS = 4, 4


def readable(expression: sp.Expr) -> sp.Expr:
    """Stable functions written out, except those with a usual symbol."""
    return sf.unfolded(expression, keep=(sf.ndtr, sf.ndtri_exp, sf.scaled_besselk, sf.expm1, sf.log1p))


def conventional(expression: sp.Expr) -> sp.Expr:
    """In the functions that a paper would use, and with exp(c log b) as a power of b."""
    return (
        sf.unfolded(expression, keep=(sf.ndtr, sf.ndtri_exp, sf.scaled_besselk))
        .replace(sf.scaled_besselk, lambda nu, z, k: sp.exp(z) * marks.bessel(nu, z, k))
        .replace(sp.loggamma, lambda z: sp.log(sp.gamma(z)))
        .replace(_is_algebraic_sinh, lambda node: node.rewrite(sp.exp))
        .replace(sp.exp, _as_powers)
    )


def _is_algebraic_sinh(node: sp.Basic) -> bool:
    """Or cosh or tanh: of a rational multiple of a log."""
    return isinstance(node, sp.sinh | sp.cosh | sp.tanh) and isinstance(
        node.args[0].as_coeff_Mul()[1], sp.log
    )


def computable(expression: sp.Basic) -> sp.Basic:
    """With the Bessel function that SymPy can evaluate."""
    return expression.replace(marks.bessel, lambda nu, z, k: sp.exp(-z) * sf.scaled_besselk(nu, z, k))


def _as_powers(exponent: sp.Expr) -> sp.Expr:
    powers, rest = sp.S.One, sp.S.Zero
    for term in sp.Add.make_args(exponent):
        logs = [factor for factor in sp.Mul.make_args(term) if isinstance(factor, sp.log)]
        if len(logs) == 1 and not (term / logs[0]).has(sp.log):
            powers *= logs[0].args[0] ** (term / logs[0])
        else:
            rest += term
    return powers * sp.exp(rest)


class Simplifier:
    """Remembers the parts that it has met, which recur throughout a document."""

    def __init__(self, cost: Cost) -> None:
        self._cost = cache(cost)
        self._known: dict[sp.Expr, sp.Expr] = {}

    def __call__(self, expression: sp.Expr) -> sp.Expr:
        # A rewriting can bring together factors that were apart, so a second pass often gains.
        return self._shortest(self._shortest(conventional(expression)))

    def _shortest(self, node: sp.Expr) -> sp.Expr:
        if node.is_Atom or not isinstance(node, sp.Expr) or isinstance(node, sp.Integral):
            return node
        if node not in self._known:
            forms = [rebuilt := node.func(*map(self._shortest, node.args))]
            if _is_algebraic(rebuilt):
                starts = dict.fromkeys([rebuilt, node, _logs_split(rebuilt), _recurred(rebuilt)])
                forms += [_logs_turned(form, node) for start in starts for form in _forms(start)]
            distinct = dict.fromkeys(map(_signs_settled, dict.fromkeys(forms)))
            self._known[node] = min(distinct, key=self._cost) if len(distinct) > 1 else next(iter(distinct))
        return self._known[node]


def _logs_turned(form: sp.Expr, original: sp.Expr) -> sp.Expr:
    """With -log(a / b) for log(b / a), where the original has log(a / b)."""
    given = {each.args[0] for each in original.atoms(sp.log)}
    turned = (each for each in form.atoms(sp.log) if each.args[0] not in given and 1 / each.args[0] in given)
    return form.xreplace({each: -sp.log(1 / each.args[0]) for each in turned})


def _is_algebraic(node: sp.Expr) -> bool:
    return bool(node.is_Add or node.is_Mul or (node.is_Pow and node.exp.is_Integer))


def _logs_split(expression: sp.Expr) -> sp.Expr:
    if _is_algebraic(expression):
        return expression.func(*map(_logs_split, expression.args))
    return sp.expand_log(expression, deep=False) if isinstance(expression, sp.log) else expression


def _recurred(expression: sp.Expr) -> sp.Expr:
    """With gamma or polygamma functions whose arguments differ by a whole number written through one."""
    lower: dict[sp.Expr, sp.Expr] = {}
    functions = sorted(expression.atoms(sp.polygamma), key=lambda node: node.args[1].as_coeff_Add()[0])
    for first, second in combinations(functions, 2):
        (order, z), steps = first.args, second.args[1] - first.args[1]
        if order == second.args[0] and steps.is_Integer and 0 < steps <= _MOST_STEPS and first not in lower:
            rises = sp.Add(*((z + k) ** (-order - 1) for k in range(steps)))
            lower[second] = first + (-1) ** order * sp.factorial(order) * rises
    return cancel_gammas(expression.xreplace(lower))


def _size(expression: sp.Expr) -> float:
    """At least the number of terms that multiplying out would give."""
    if expression.is_Add or expression.is_Mul:
        sizes = list(map(_size, expression.args))
        return sum(sizes) if expression.is_Add else math.prod(sizes)
    return _size(expression.base) ** min(abs(int(expression.exp)), 20) if _is_algebraic(expression) else 1


class _Masked:
    """An expression as a rational function, with a symbol for each function, so that none is rewritten."""

    def __init__(self, expression: sp.Expr) -> None:
        self._symbols: dict[sp.Expr, sp.Symbol] = {}
        self.expression = self._mask(expression)
        self.functions = [*self._symbols.values()]
        self.functions += [each for each in self.expression.free_symbols if hasattr(each, "meaning")]

    def _mask(self, node: sp.Expr) -> sp.Expr:
        if node.is_Atom or (node.is_Pow and node.base.is_Atom and node.exp.is_Rational):
            return node
        if _is_algebraic(node):
            return node.func(*map(self._mask, node.args))
        base, exponent = node.as_base_exp()
        multiple, rest = exponent.as_coeff_Mul(rational=True)
        function = base**rest
        if multiple.q > 1 and not isinstance(node, sp.exp):
            function, multiple = base ** (rest / multiple.q), multiple.p
        symbol = sp.Symbol(
            f"~{len(self._symbols):03}", **{"positive": True} if isinstance(node, sp.exp) else {}
        )
        return self._symbols.setdefault(function, symbol) ** multiple

    def restored(self, form: sp.Expr) -> sp.Expr:
        form = form.xreplace({symbol: function for function, symbol in self._symbols.items()})
        return sp.Add(*map(_powers_joined, sp.Add.make_args(form)))

    def gathered(self, polynomial: sp.Expr) -> sp.Expr:
        """One term for each product of functions."""
        groups: dict[sp.Expr, sp.Expr] = {}
        for term in sp.Add.make_args(polynomial):
            coefficient, function = term.as_independent(*self.functions, as_Add=False)
            groups[function] = groups.get(function, 0) + coefficient
        terms = []
        for function, coefficient in groups.items():
            short = coefficient.is_Add and _is_quick_to_factor(coefficient)
            forms = [coefficient, sp.factor(coefficient)] if short else [coefficient]
            terms.append(min(forms, key=sp.count_ops) * function)
        return sp.Add(*terms)


def _powers_joined(term: sp.Expr) -> sp.Expr:
    """b**(c + d) for b**c b**d."""
    exponents: dict[sp.Expr, sp.Expr] = {}
    for base, exponent in (factor.as_base_exp() for factor in sp.Mul.make_args(term)):
        exponents[base] = exponents.get(base, 0) + exponent
    joins = len(exponents) < len(sp.Mul.make_args(term))
    return sp.Mul(*(base**exponent for base, exponent in exponents.items())) if joins else term


def _is_quick_to_factor(expression: sp.Expr) -> bool:
    """The time grows steeply with the terms over a common denominator, and with the symbols."""
    denominators = {node for node in expression.atoms(sp.Pow) if node.base.is_Add and node.exp.is_negative}
    terms = len(sp.Add.make_args(expression))
    few = terms <= _MOST_FACTORED and len(expression.free_symbols) <= _MOST_SYMBOLS
    return few and len({node.base for node in denominators}) <= _MOST_DENOMINATORS


def _multiplied_out(expression: sp.Expr) -> sp.Expr:
    """Leaves denominators as they are."""
    below = {node: sp.Symbol(f"~~{node}") for node in expression.atoms(sp.Pow) if node.base.is_Add}
    below = {node: symbol for node, symbol in below.items() if node.exp.is_negative}
    return sp.expand(expression.xreplace(below)).xreplace({symbol: node for node, symbol in below.items()})


def _forms(expression: sp.Expr) -> Iterator[sp.Expr]:
    masked = _Masked(expression)
    yield from (masked.restored(masked.expression), _logs_merged(expression))
    if not masked.expression.has(sp.Add) or _size(masked.expression) > _MOST_EXPANDED:
        return
    expanded = _multiplied_out(masked.expression)
    sums = [masked.restored(expanded), masked.restored(masked.gathered(expanded))]
    yield from sums
    if (merged := _logs_merged(sums[0])) != sums[0]:
        again = _Masked(merged)
        yield from (merged, again.restored(again.gathered(again.expression)))
    yield masked.restored(sp.factor_terms(expanded))
    if _is_quick_to_factor(expanded):
        factors = [each.as_base_exp() for each in sp.Mul.make_args(sp.factor(expanded))]
        yield masked.restored(sp.Mul(*(base**power for base, power in factors)))
        yield masked.restored(sp.Mul(*(masked.gathered(base) ** power for base, power in factors)))
        if any(base.is_Add and base.has(x) and power < 0 for base, power in factors):
            with suppress(sp.PolynomialError):
                yield masked.restored(sp.apart(expanded, x))


def _logs_merged(expression: sp.Expr) -> sp.Expr:
    """c log(a) - 2 c log(b) is c log(a / b**2)."""
    groups: dict[sp.Expr, list[tuple[sp.Rational, sp.Expr]]] = {}
    total = sp.S.Zero
    for term in sp.Add.make_args(expression):
        coefficient, function = term.as_independent(sp.log, as_Add=False)
        if isinstance(function, sp.log) and not function.args[0].is_Add and not function.args[0].is_Function:
            multiple, rest = coefficient.as_coeff_Mul(rational=True)
            groups.setdefault(rest, []).append((multiple, function.args[0]))
        else:
            total += term
    for rest, logs in groups.items():
        common = reduce(sp.gcd, (abs(multiple) for multiple, _ in logs))
        common *= 1 if any(multiple > 0 for multiple, _ in logs) else -1
        if max(abs(multiple / common) for multiple, _ in logs) > _HIGHEST_POWER_IN_LOG:
            total += rest * sp.Add(*(multiple * sp.log(argument) for multiple, argument in logs))
        else:
            total += rest * common * sp.log(sp.Mul(*(each ** (multiple / common) for multiple, each in logs)))
    return total


def _signs_settled(expression: sp.Expr) -> sp.Expr:
    """(a - b) c for -(b - a) c, and (x - m)**2 for (m - x)**2."""
    if expression.is_Add:
        return sp.Add(*map(_signs_settled, expression.args))
    factors = list(sp.Mul.make_args(expression))
    sign, mixed = 1, []
    for index, factor in enumerate(factors):
        base, power = factor.as_base_exp()
        if base.is_Add and power.is_Integer:
            negative = [term for term in base.args if term.could_extract_minus_sign()]
            in_x = [term for term in base.args if term.has(x)]
            if len(negative) == len(base.args) or (len(in_x) == 1 and in_x[0] in negative):
                factors[index], sign = (-base) ** power, sign * (-1) ** (power % 2)
            if 0 < len(negative) < len(base.args) and power % 2:
                mixed.append(index)
    if mixed and sign * expression.as_coeff_Mul()[0] < 0:
        base, power = factors[mixed[0]].as_base_exp()
        factors[mixed[0]], sign = (-base) ** power, -sign
    return sp.Mul(sign, *factors)

"""The range of a symbol: its link to the real line, and the points at which a formula may change its kind."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import pairwise, product

import sympy as sp

from derivations.algebra import special as sf
from derivations.algebra.stable import sign_of
from derivations.algebra.symbols import Ranged, interval_of

Regime = Mapping[sp.Symbol, sp.Expr]
"""Some symbols, each replaced by one with a narrower range or by a number."""

Splits = Mapping[sp.Symbol, Sequence[sp.Expr]]
"""For some symbols, numbers inside their ranges, in rising order."""


def link(symbol: sp.Symbol, value: sp.Expr) -> sp.Expr:
    """A `value` in the range of `symbol`, mapped onto the real line."""
    low, high = interval_of(symbol)
    if low.is_infinite and high.is_infinite:
        return value
    return (sp.log(value - low) if low.is_finite else 0) - (sp.log(high - value) if high.is_finite else 0)


def unlink(symbol: sp.Symbol, linked: sp.Expr) -> sp.Expr:
    low, high = interval_of(symbol)
    if high.is_infinite:
        return linked if low.is_infinite else low + sp.exp(linked)
    return high - sp.exp(-linked) if low.is_infinite else low + (high - low) * sf.expit(linked)


def link_slope(symbol: sp.Symbol) -> sp.Expr:
    """The derivative of `symbol` in its link."""
    low, high = interval_of(symbol)
    slope = (symbol - low if low.is_finite else sp.S.One) * (high - symbol if high.is_finite else 1)
    return slope / (high - low) if (high - low).is_finite else slope


def zeros(expressions: Iterable[sp.Expr], symbols: Sequence[sp.Symbol]) -> list[tuple[sp.Symbol, sp.Expr]]:
    """Each value of one of `symbols`, inside its range, at which a factor of some expression vanishes."""
    found: list[tuple[sp.Symbol, sp.Expr]] = []
    for expression in sorted(set(expressions), key=sp.default_sort_key):
        for factor in sp.Mul.make_args(expression):
            base = factor.base if factor.is_Pow else factor.args[0] if isinstance(factor, sp.Abs) else factor
            if base.free_symbols and base.free_symbols <= set(symbols) and not sign_of(base):
                found += list(_zeros_of(base, [each for each in reversed(symbols) if base.has(each)]))[:1]
    return list(dict.fromkeys(found))


def _zeros_of(factor: sp.Expr, symbols: Sequence[sp.Symbol]) -> Iterator[tuple[sp.Symbol, sp.Expr]]:
    for symbol in symbols:
        low, high = interval_of(symbol)
        slope = factor.diff(symbol)
        linear = [] if slope.has(symbol) or not sign_of(slope) else [-factor.subs(symbol, 0) / slope]
        for value in linear or [each for each in (sp.S.Zero, sp.S.One) if factor.subs(symbol, each) == 0]:
            if not value.is_number or low < value < high:
                yield symbol, value


def singularities(expression: sp.Expr, symbols: Sequence[sp.Symbol]) -> list[tuple[sp.Symbol, sp.Expr]]:
    """Where a denominator, or the argument of a log, vanishes."""
    bases = [node.base for node in expression.atoms(sp.Pow) if node.exp.is_negative]
    return zeros([*bases, *(node.args[0] for node in expression.atoms(sp.log))], symbols)


def critical_values(expression: sp.Basic, symbols: Sequence[sp.Symbol]) -> dict[sp.Symbol, list[sp.Expr]]:
    """The numbers at which `expression` is singular, or passes from one formula to another."""
    switches = zeros((node.args[0] for node in expression.atoms(sf.choose, sp.Abs)), symbols)
    points = {*singularities(expression, symbols), *switches}
    values = {
        symbol: sorted(value for own, value in points if own == symbol and value.is_number)
        for symbol in symbols
    }
    return {symbol: own for symbol, own in values.items() if own}


def with_both_signs(splits: Splits, symbols: Sequence[sp.Symbol]) -> dict[sp.Symbol, list[sp.Expr]]:
    """Also split at 0, wherever that is in range."""
    both = {
        symbol: sorted({*splits.get(symbol, ()), *[sp.S.Zero] * (sign_of(symbol) == 0)}) for symbol in symbols
    }
    return {symbol: values for symbol, values in both.items() if values}


def stretches(symbol: sp.Symbol, values: Sequence[sp.Expr]) -> list[sp.Symbol]:
    """`symbol` on each part of its range between `values`."""
    low, high = interval_of(symbol)
    return [Ranged(symbol.name, *ends) for ends in pairwise([low, *values, high])]


def regimes(splits: Splits, with_points: bool = False) -> list[Regime]:
    """Every choice of one stretch, or with `with_points` one splitting value, for each symbol."""
    choices = [
        [*stretches(symbol, values), *(values if with_points else ())] for symbol, values in splits.items()
    ]
    return [dict(zip(splits, chosen, strict=True)) for chosen in product(*choices)]

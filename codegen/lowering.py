"""A formula as straight-line assignments, which any language can print."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import sympy as sp

from codegen.names import Names
from derivations.algebra.special import item
from derivations.algebra.symbols import Internal

Step = tuple[sp.Symbol, sp.Expr]


class Program(NamedTuple):
    """Each step uses only the arguments and earlier steps. A vector or matrix `result` is nested Tuples."""

    steps: tuple[Step, ...]
    result: sp.Basic


def nested(result: sp.Basic | tuple[sp.Expr, ...]) -> sp.Basic:
    """A formula's result as one expression, with a matrix by rows."""
    if isinstance(result, sp.MatrixBase):
        return sp.Tuple(*(sp.Tuple(*row) for row in result.tolist()))
    return sp.Tuple(*result) if isinstance(result, tuple) else sp.sympify(result)


def lower(parts: Sequence[Step], result: sp.Basic, names: Names) -> Program:
    """Computes each repeated subexpression once, and enters a name for it in `names`."""
    steps, shared, result = _steps(parts, result)
    named = [symbol for symbol, _ in parts]
    names.declare(named)
    used = result.free_symbols
    order = list(_in_order([*named, *(each for each in steps if each in used)], steps, set()))
    for symbol in order:
        if symbol in shared:
            names.assign(symbol, names.describe(steps[symbol]))
    return Program(tuple((symbol, steps[symbol]) for symbol in order), result)


def _worth_a_name(value: sp.Expr) -> bool:
    cheap = isinstance(value, item) or (sp.count_ops(value) <= 1 and not value.is_Function)
    return not cheap or (value.is_Mul and all(factor.is_Symbol for factor in value.args))


def _steps(
    parts: Sequence[tuple[sp.Symbol, sp.Expr]], result: sp.Basic
) -> tuple[dict[sp.Symbol, sp.Expr], set[sp.Symbol], sp.Basic]:
    """The named parts and the repeated subexpressions, which of them are the latter, and the result."""
    repeats, (*values, result) = sp.cse(
        [*(value for _, value in parts), result], sp.numbered_symbols("repeat", Internal)
    )
    steps: dict[sp.Symbol, sp.Expr] = {}
    inlined: dict[sp.Symbol, sp.Expr] = {}
    for symbol, value in repeats:
        value = value.xreplace(inlined)
        (steps if _worth_a_name(value) else inlined)[symbol] = value
    shared = set(steps)
    steps |= {name: value.xreplace(inlined) for (name, _), value in zip(parts, values, strict=True)}
    return steps, shared, result.xreplace(inlined)


def _in_order(
    wanted: Sequence[sp.Symbol], steps: dict[sp.Symbol, sp.Expr], done: set[sp.Symbol]
) -> Iterator[sp.Symbol]:
    """Each step just before its first use."""
    for symbol in wanted:
        if symbol not in done:
            done.add(symbol)
            used = steps[symbol].free_symbols
            yield from _in_order([other for other in steps if other in used], steps, done)
            yield symbol

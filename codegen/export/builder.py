"""Collects the functions of an exported file, lowering each."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

import sympy as sp

from codegen.export.rewriting import in_known_functions
from codegen.export.rounding import Error, Rounding
from codegen.lowering import Program, Step, lower, nested
from codegen.names import Names
from codegen.targets.listing import Function, Listing, call, is_deferred, magnitude
from derivations.algebra.symbols import Internal
from derivations.families.standard import Standard

Judge = Callable[[Rounding, sp.Basic, sp.Tuple], sp.Basic]
"""(errors, result, the expressions `beside` it) -> the result, with NaN for what is not accurate."""


def accurate(rounding: Rounding, value: sp.Expr, size: sp.Expr) -> sp.Expr:
    return call("accurate", value, rounding.total(value), size)


def parameter_conditions(standard: Standard) -> dict[sp.Basic, str]:
    """Each with its words, which are empty where it only asks for a finite value."""
    family, conditions = standard.family, {}
    for symbol in family.parameters:
        for low, high in (family.interval(symbol), family.ranges.get(symbol, family.interval(symbol))):
            for condition in (sp.Gt(symbol, low, evaluate=False), sp.Lt(symbol, high, evaluate=False)):
                conditions[condition] = "" if condition.rhs.is_infinite else str(condition)
    for value in map(standard.frame.natural, standard.excluded):
        conditions[sp.Ne(value, 0, evaluate=False)] = f"{value} other than 0"
    return conditions


def in_words(conditions: Iterable[str]) -> str:
    return f"Conditions: {', '.join(dict.fromkeys(filter(None, conditions))) or 'finite parameters'}."


def powers_in_range(parameters: Sequence[sp.Symbol], formula: sp.Basic) -> Iterator[tuple[sp.Basic, str]]:
    """Conditions, with their words, under which no whole power of a parameter leaves the range of doubles."""
    for symbol in parameters:
        powers = [
            abs(each.exp) for each in formula.atoms(sp.Pow) if each.base == symbol and each.exp.is_Integer
        ]
        if symbol.is_positive and (highest := max(powers, default=1)) > 1:
            decades = 300 // highest
            low, high = (sp.Float(float(f"1e{sign * decades}")) for sign in (-1, 1))
            yield sp.And(symbol > low, symbol < high), f"1e-{decades} < {symbol} < 1e{decades}"


class Builder:
    def __init__(self, rounding: type[Rounding] = Rounding) -> None:
        self._rounding = rounding
        self.functions: dict[str, Function] = {}

    def define(
        self,
        name: str,
        about: str | Sequence[str],
        arguments: Sequence[sp.Symbol],
        result: sp.Basic | tuple[sp.Expr, ...],
        parts: Sequence[Step] = (),
        *,
        conditions: Sequence[sp.Basic] = (),
        public: bool = False,
        labels: Sequence[str] = (),
        judge: Judge | None = None,
        beside: Sequence[sp.Expr] = (),
        known: Mapping[sp.Symbol, Error] | None = None,
    ) -> sp.Expr:
        """Gives the call of the new function on its own arguments. `known` errors are not derived."""
        # A shape may be a parameter under another symbol.
        same = {symbol: value for symbol, value in parts if value in arguments and str(symbol) == str(value)}
        parts = [
            (symbol, in_known_functions(value).xreplace(same))
            for symbol, value in parts
            if symbol not in same
        ]
        result, beside = (in_known_functions(nested(each)).xreplace(same) for each in (result, tuple(beside)))
        bound: list[Step] = []
        if judge is None:
            steps, result = _lowered(arguments, parts, result)
        else:
            steps, (result, others) = _with_named_calls(arguments, parts, result, sp.Tuple(*beside))
            rounding = self._rounding(steps, known or {})
            result = judge(rounding, result, others)
            bound = [(symbol, in_known_functions(value)) for symbol, value in rounding.steps]
        program = Program(_used([*steps, *bound], sp.Tuple(result, *conditions)), result)
        first = next((step[0] for step in bound if step in program.steps), None)
        paragraphs = (about,) if isinstance(about, str) else tuple(about)
        self.functions[name] = Function(
            name, paragraphs, tuple(arguments), program, tuple(conditions), public, tuple(labels), first
        )
        return call(name, *arguments)

    def listing(
        self, name: str, about: Sequence[str], parameters: Sequence[sp.Symbol], left_out: Mapping[str, str]
    ) -> Listing:
        whole = Listing(name, tuple(about), tuple(parameters), tuple(self.functions.values()), left_out)
        return replace(whole, functions=whole.needed({function.name for function in whole.public}))


def _lowered(arguments: Sequence[sp.Symbol], parts: Sequence[Step], result: sp.Basic) -> Program:
    """With each shared step under the name that describes it, so that every language calls it the same."""
    names = Names(str)
    names.declare(arguments)
    steps, result = lower(parts, result, names)
    renamed = {symbol: Internal(names[symbol]) for symbol, _ in steps if symbol not in dict(parts)}
    named = tuple((renamed.get(symbol, symbol), value.xreplace(renamed)) for symbol, value in steps)
    return Program(named, result.xreplace(renamed))


def _with_named_calls(
    arguments: Sequence[sp.Symbol], parts: Sequence[Step], result: sp.Basic, beside: sp.Tuple
) -> Program:
    """Gives (result, beside). The bound uses each entry and each call again, so each gets a name."""
    values: dict[sp.Expr, sp.Symbol] = {}

    def named(entry: sp.Basic, name: str) -> sp.Basic:
        if isinstance(entry, sp.Tuple):
            joint = "_" * (name == "value")
            return sp.Tuple(*(named(item, f"{name}{joint}{index}") for index, item in enumerate(entry, 1)))
        return entry if entry.is_Atom else values.setdefault(entry, Internal(name))

    result = named(result, "value")
    parts = [*parts, *((symbol, value) for value, symbol in values.items())]
    nodes = (node for _, value in parts for node in sp.preorder_traversal(value) if node is not value)
    calls = (node for node in nodes if node.is_Function and node.free_symbols and not is_deferred(node))
    again = sp.Tuple(*dict.fromkeys(node for node in calls if isinstance(node, sp.Expr)))
    steps, (result, beside, _) = _lowered(arguments, parts, sp.Tuple(result, beside, again))
    return Program(steps, sp.Tuple(result, beside))


def _used(steps: Sequence[Step], result: sp.Basic) -> tuple[Step, ...]:
    needed, kept = set(result.free_symbols), []
    for symbol, value in reversed(steps):
        if symbol in needed:
            kept.append((symbol, value))
            needed |= value.free_symbols
    return tuple(reversed(kept))


def relative_to(floor: sp.Expr | float = 0, share: sp.Expr | float = 1) -> Judge:
    """For one value, whose error must be small beside `floor` + `share` of its size."""
    return lambda rounding, value, _: accurate(rounding, value, floor + share * magnitude(value))

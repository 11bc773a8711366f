"""Reads the two sides of a comparison of formulas, and gives them the same symbols."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import sympy as sp
from sympy.core.relational import _Inequality

from derivations.algebra.special import scaled_besselk, unfolded
from derivations.families.derive import FamilyDerivation
from derivations.family import as_expression
from derivations.pairs.derive import PairDerivation
from lifederive.authoring.derivation import Derivation
from lifederive.core.errors import InputError

_ASSUMPTIONS = ("positive", "negative", "nonnegative", "nonpositive", "integer")


@dataclass(frozen=True)
class Operands:
    """The two sides entry by entry, with the label of each."""

    labels: tuple[str, ...]
    claimed: sp.Tuple
    derived: sp.Tuple
    conditions: tuple[sp.Rel, ...]
    has_decimals: bool
    root: str | None
    """A fitted parameter that is not free, being the root of an equation."""


def _scalar(role: str, value: Any) -> sp.Expr:
    if (expression := as_expression(value)) is None:
        kinds = "a SymPy expression, or a tuple or matrix of them"
        raise InputError(f"the {role} formula must be {kinds}, not {value!r}")
    evaluated = expression.replace(lambda node: node.is_Derivative, lambda node: node.doit(deep=False))
    return unfolded(evaluated, keep=(scaled_besselk,))


def entries(role: str, value: Any) -> dict[str, sp.Expr]:
    if isinstance(value, sp.MatrixBase) and min(value.shape) > 1:
        cells = ((i, j) for i in range(value.rows) for j in range(value.cols))
        return {f"entry ({i + 1}, {j + 1})": _scalar(role, value[i, j]) for i, j in cells}
    items = list(value) if isinstance(value, sp.MatrixBase | sp.Tuple | tuple | list) else [value]
    if not items:
        raise InputError(f"the {role} formula is empty")
    return {f"entry {i + 1}" * (len(items) > 1): _scalar(role, item) for i, item in enumerate(items)}


def _inequalities(conditions: Any) -> list[sp.Rel]:
    listed = conditions if isinstance(conditions, tuple | list) else [conditions]
    parts = [part for each in listed for part in (each.args if isinstance(each, sp.And) else [each])]
    for part in parts:
        if not (part is sp.true or isinstance(part, _Inequality)):
            raise InputError(
                f"a condition must be an inequality that can be met, such as shape > 2, not {part!r}"
            )
    return [part for part in parts if part is not sp.true]


def _existence(derivation: Derivation, name: str) -> list[sp.Rel]:
    derived = derivation.derived
    if isinstance(derived, PairDerivation):
        existence, frame = derived.existence(name), derived.true.frame
    elif isinstance(derived, FamilyDerivation) and name in derived.existence:
        existence, frame = derived.existence[name], derived.standard.frame
    else:
        return []
    return [frame.natural(requirement.relation) for requirement in existence.requirements]


def _by_name(symbols: Sequence[sp.Symbol]) -> dict[sp.Symbol, sp.Symbol]:
    """One real symbol for each name, with all that either side assumes about it."""
    merged = {}
    for symbol in symbols:
        namesakes = [other for other in symbols if other.name == symbol.name]
        facts = {
            fact: True for fact in _ASSUMPTIONS if any(getattr(each, f"is_{fact}") for each in namesakes)
        }
        try:
            merged[symbol] = sp.Symbol(symbol.name, real=True, **facts)
        except ValueError:
            raise InputError(f"the two formulas assume opposite signs for {symbol.name}") from None
    return merged


def read(claimed: Any, derived: Any, name: str | None, conditions: Any) -> Operands:
    given = _inequalities(conditions)
    inequalities, unknown = list(given), None
    if isinstance(derived, Derivation) != (name is not None):
        raise InputError(
            'give a derived expression alone, or a derivation with the name of one, such as "kl"'
        )
    if name is not None:
        derivation, derived = derived, derived.expression(name)
        inequalities += _inequalities(_existence(derivation, name))
        unknown = getattr(derivation.derived, "unknown", None)
    ours, theirs = entries("derived", derived), entries("claimed", claimed)
    if list(ours) != list(theirs):
        raise InputError(f"the formulas differ in shape: {len(theirs)} claimed entries, {len(ours)} derived")
    whole = sp.Tuple(sp.Tuple(*theirs.values()), sp.Tuple(*ours.values()), sp.Tuple(*inequalities))
    symbols = list(whole.free_symbols)
    if not all(isinstance(symbol, sp.Symbol) for symbol in symbols):
        raise InputError("the formulas must be in plain symbols, not indexed or matrix ones")
    stray = {*map(str, sp.Tuple(*given).free_symbols)} - {*map(str, whole[:2].free_symbols)}
    if stray:
        raise InputError(f"a condition uses {', '.join(sorted(stray))}, which neither formula has")
    root = str(unknown) if unknown is not None and whole[1].has(unknown) else None
    decimals = {number: sp.Rational(str(number)) for number in whole.atoms(sp.Float)}
    has_decimals = whole[:2].has(sp.Float)
    claim, reference, inside = whole.xreplace(_by_name(symbols) | decimals)
    unique = tuple(dict.fromkeys(_inequalities(list(inside))))
    return Operands(tuple(ours), claim, reference, unique, has_decimals, root)

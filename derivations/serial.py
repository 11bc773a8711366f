"""A family's definition as plain lists and numbers, which can be read back without executing anything."""

from typing import Any

import sympy as sp

from derivations import family as authored
from derivations.family import FamilyDefinition

_FORMS = (*authored.FORMS, "mellin", "quantile")
_CONSTANTS = {
    "pi": sp.pi,
    "E": sp.E,
    "EulerGamma": sp.EulerGamma,
    "True": sp.true,
    "oo": sp.oo,
    "-oo": -sp.oo,
}
_OPERATIONS = {
    operation.__name__: operation
    for operation in (
        sp.Add,
        sp.Mul,
        sp.Pow,
        *authored.PIECES,
        *authored.CONDITIONS,
        *authored.HINTS_ONLY,
        *authored.ELEMENTARY,
        *authored.SPECIAL,
    )
}


def to_plain(family: FamilyDefinition) -> dict[str, Any]:
    def tree(node: sp.Basic) -> Any:
        if node in family.parameters:
            return ["parameter", node.name]
        if node.is_Rational:
            return ["rational", int(node.p), int(node.q)]
        if node.is_Atom:
            return ["variable" if node.is_Symbol else "constant", str(node)]
        return [type(node).__name__, *map(tree, node.args)]

    return {
        "parameters": [
            [symbol.name, "positive" if symbol.is_positive else "real"] for symbol in family.parameters
        ],
        "support": family.support,
        **({"ends": list(map(tree, family.ends))} if family.ends else {}),
        **(
            {"ranges": {symbol.name: list(map(tree, ends)) for symbol, ends in family.ranges.items()}}
            if family.ranges
            else {}
        ),
        "start": {symbol.name: float(value) for symbol, value in family.start.items()},
        "symbols": {symbol.name: letter for symbol, letter in family.symbols.items()},
        **{kind: tree(form) for kind in _FORMS if (form := getattr(family, kind)) is not None},
    }


def from_plain(name: str, plain: dict[str, Any]) -> FamilyDefinition:
    """Raises KeyError, TypeError or ValueError for anything that `to_plain` did not write."""
    parameters = {
        text: sp.Symbol(text, positive=True) if domain == "positive" else sp.Symbol(text, real=True)
        for text, domain in plain["parameters"]
    }
    leaves = {
        "parameter": parameters,
        "variable": {symbol.name: symbol for symbol in (authored.x, authored.s, authored.p)},
        "constant": _CONSTANTS,
    }

    def node(tree: list[Any]) -> sp.Basic:
        head, *rest = tree
        if head == "rational":
            return sp.Rational(*map(int, rest))
        return leaves[head][rest[0]] if head in leaves else _OPERATIONS[head](*map(node, rest))

    def interval(ends: list[Any]) -> authored.Interval:
        return node(ends[0]), node(ends[1])

    forms = {kind: node(plain[kind]) for kind in _FORMS if kind in plain}
    start = {parameters[text]: float(value) for text, value in plain["start"].items()}
    return FamilyDefinition(
        name,
        tuple(parameters.values()),
        support=interval(plain["ends"]) if "ends" in plain else plain["support"],
        ranges={text: interval(ends) for text, ends in plain.get("ranges", {}).items()},
        start=start,
        symbols=plain.get("symbols"),
        **forms,
    )

"""Special functions that come from one evaluation are emitted as the items of one call."""

from dataclasses import replace

import sympy as sp

from derivations.algebra import special as sf
from derivations.algebra.symbols import Internal
from derivations.formulas import Formula


class normal_tail(sf.Stable):
    """(z): the log survival, the hazard and its excess over z."""


class gamma_tail(sf.Stable):
    """(a, z, upper): `log_gamma_tail` for each order of derivative."""


def with_joint_calls(formula: Formula) -> Formula:
    assert isinstance(formula.result, tuple)
    result = sp.Tuple(*formula.result)
    groups = {
        normal_tail(z): (sf.log_ndtr(-z), sf.normal_hazard(z), sf.normal_excess(z))
        for (z,) in (node.args for node in result.atoms(sf.normal_hazard))
    } | {
        gamma_tail(*node.args[:3]): tuple(sf.log_gamma_tail(*node.args[:3], k) for k in range(3))
        for node in result.atoms(sf.log_gamma_tail)
    }
    parts: list[tuple[sp.Symbol, sp.Expr]] = []
    items: dict[sp.Expr, sp.Expr] = {}
    for call in sorted(groups, key=sp.default_sort_key):
        name = Internal(f"tail_{len(parts) + 1}", real=True)
        parts.append((name, call))
        items |= {member: sf.item(name, position) for position, member in enumerate(groups[call])}
    return replace(formula, result=tuple(result.xreplace(items)), parts=(*formula.parts, *parts))

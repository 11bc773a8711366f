"""Cox and Snell's bias of the estimates from a complete sample, where the Mellin calculus gives its means."""

from collections.abc import Callable, Iterator
from functools import cache
from itertools import product

import sympy as sp

from derivations.algebra.symbols import Internal
from derivations.algebra.terms import Expansion, terms_of
from derivations.formulas import Formula

_MOST_PARAMETERS = 3
"""The terms grow as the fourth power of their number, and beyond this a quadrature is quicker."""
_MOST_OPERATIONS = 400
"""Of the means, for the result to be brought over one denominator."""


def bias_formula(
    parameters: tuple[sp.Symbol, ...],
    information: sp.ImmutableMatrix,
    log_density: sp.Expr,
    differentiate: Callable[[sp.Expr, sp.Symbol], sp.Expr],
    mean: Callable[[Expansion], sp.Expr],
) -> Iterator[Formula]:
    """n times the bias: the sum of K^sr K^ij E[l_rij / 2 + l_ri l_j].

    The derivative of K_ri = -E[l_ri] gives the second mean, so only those of l_rij are taken.
    """
    if len(parameters) > _MOST_PARAMETERS:
        return
    variables = range(len(parameters))

    @cache
    def derivative(*index: int) -> sp.Expr:
        return differentiate(derivative(*index[1:]), parameters[index[0]]) if index else log_density

    third = cache(lambda *index: mean(terms_of(derivative(*index))))
    entries: dict[tuple[str, *tuple[int, ...]], sp.Expr] = {
        ("K", i, j): information[i, j] for i in variables for j in variables[i:]
    }
    entries |= {
        ("A", r, i, j): -information[r, i].diff(parameters[j]) - third(*sorted((r, i, j))) / 2
        for r, i, j in product(variables, repeat=3)
        if r <= i
    }
    names = {key: Internal(f"{key[0]}_{''.join(str(i + 1) for i in key[1:])}", real=True) for key in entries}
    parts = tuple((names[key], value) for key, value in entries.items())

    matrix = sp.Matrix(len(parameters), len(parameters), lambda i, j: names["K", min(i, j), max(i, j)])
    adjugate, determinant = matrix.adjugate(), matrix.det()
    pulls = sp.Matrix(
        [
            sum(adjugate[i, j] * names["A", min(r, i), max(r, i), j] for i, j in product(variables, repeat=2))
            for r in variables
        ]
    )
    result = tuple(adjugate * pulls / determinant**2)
    if len(parameters) <= 2 and sum(map(sp.count_ops, entries.values())) <= _MOST_OPERATIONS:
        result, parts = tuple(_in_lowest_terms(entry.xreplace(dict(parts))) for entry in result), ()
    yield Formula("estimator_bias", "n times the bias of the estimates", parameters, result, parts)


def _in_lowest_terms(expression: sp.Expr) -> sp.Expr:
    """As a ratio of polynomials in its symbols, constants and functions."""
    # The recurrence of the polygamma functions brings their arguments together.
    expression = expression.replace(lambda node: isinstance(node, sp.polygamma), sp.expand_func)
    opaque = {
        node: sp.Dummy()
        for node in sorted(expression.atoms(sp.Function, sp.Pow), key=sp.default_sort_key)
        if not (node.is_Pow and node.exp.is_Integer)
    }
    return sp.factor(expression.xreplace(opaque)).xreplace({name: node for node, name in opaque.items()})

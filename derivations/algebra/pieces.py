"""Formulas in pieces. Every way of writing one becomes `choose`, and rules then act on each piece."""

from collections.abc import Callable, Iterator

import sympy as sp

from derivations.algebra.special import choose
from derivations.algebra.stable import sign_of


def as_choices(expression: sp.Expr, variable: sp.Symbol) -> sp.Expr:
    """A piece for one exact value is left out, and a `Piecewise` is 0 where it has no piece."""

    def converted(node: sp.Expr) -> sp.Expr:
        if isinstance(node, sp.Piecewise):
            rest = sp.S.Zero
            for value, condition in reversed(node.args):
                rest = _chosen(condition, value, rest)
            return rest
        first, *others = node.args
        if isinstance(node, sp.Abs):
            return choose(first, first, -first) if first.has(variable) else node
        if isinstance(node, sp.sign | sp.Heaviside):
            return choose(-first, -1 if isinstance(node, sp.sign) else 0, 1)
        for other in others:
            first = choose((first - other) * (1 if isinstance(node, sp.Max) else -1), first, other)
        return first

    kinds = (sp.Piecewise, sp.Abs, sp.sign, sp.Heaviside, sp.Max, sp.Min)
    return expression.replace(lambda node: isinstance(node, kinds), converted)


def _chosen(condition: sp.Basic, value: sp.Expr, rest: sp.Expr) -> sp.Expr:
    if isinstance(condition, sp.And | sp.Or):
        both = isinstance(condition, sp.And)
        chosen = value if both else rest
        for part in condition.args:
            chosen = _chosen(part, chosen, rest) if both else _chosen(part, value, chosen)
        return chosen
    if isinstance(condition, sp.Gt | sp.Lt):
        return choose(condition.gts - condition.lts, value, rest)
    if isinstance(condition, sp.Ge | sp.Le):
        return choose(condition.lts - condition.gts, rest, value)
    return value if condition == sp.true or isinstance(condition, sp.Ne) else rest


def tests_in(expression: sp.Expr) -> list[sp.Expr]:
    """The first argument of each `choose`, outermost first."""
    nodes = (node for node in sp.preorder_traversal(expression) if isinstance(node, choose))
    return list(dict.fromkeys(node.args[0] for node in nodes if not node.args[0].has(choose)))


def branch(expression: sp.Expr, test: sp.Expr, positive: bool) -> sp.Expr:
    """`expression` where `test` is positive, or where it is not."""
    return expression.replace(
        lambda node: isinstance(node, choose) and node.args[0] == test,
        lambda node: node.args[1 if positive else 2],
    )


def by_pieces(rule: Callable[[sp.Expr], sp.Expr], expression: sp.Expr) -> sp.Expr:
    """`rule` applied to each smooth piece, with every `choose` brought to the top."""
    if not expression.has(choose):
        return rule(expression)
    test = tests_in(expression)[0]
    return choose(test, *(by_pieces(rule, branch(expression, test, side)) for side in (True, False)))


def pieces_of(expression: sp.Expr) -> Iterator[sp.Expr]:
    if isinstance(expression, choose):
        for side in expression.args[1:]:
            yield from pieces_of(side)
    else:
        yield expression


def resolved(expression: sp.Expr) -> sp.Expr:
    """Without the pieces that the ranges of its symbols rule out."""
    return expression.replace(
        choose, lambda test, *sides: sides[sign < 0] if (sign := sign_of(test)) else choose(test, *sides)
    )

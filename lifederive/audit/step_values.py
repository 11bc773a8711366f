"""The value of each side of a derivation's equations, exactly as it is shown, at one point."""

from collections.abc import Iterator, Mapping
from typing import Any

import sympy as sp
from sympy.matrices.expressions.matexpr import MatrixElement

from derivations.algebra import special as sf
from derivations.algebra.symbols import covariance_of, mean_of
from derivations.algebra.typeset import marks
from derivations.display.document import Document, Quantity, statistic_of
from derivations.display.simplify import computable
from derivations.family import x
from lifederive.audit import precise
from lifederive.verification.references import steps
from lifederive.verification.references.expected import Expected, Unproved
from lifederive.verification.references.law import Law
from lifederive.verification.references.number import mp

_INTEGRALS = (mean_of, covariance_of, sp.Integral)
# A value is trusted if half the digits leave some of it, or else if it is negligible beside its terms.
_SOME_DIGITS, _NOISE = 1e-3, 1e-50


def _leaves(expression: sp.Basic) -> Iterator[sp.Basic]:
    """The symbols outside any integral, and whatever else is evaluated as a whole."""
    if expression.is_Symbol or isinstance(expression, (*_INTEGRALS, MatrixElement, marks.bessel)):
        yield expression
    else:
        for argument in expression.args:
            yield from _leaves(argument)


class StepValues:
    """A name has the value that the document gives it. Only the root of an equation is the reference's.

    `fitted` is the fitted distribution where its parameters are free, and None at the minimiser.
    Each value carries as its floor the size of the terms that it sums, since it may be 0.
    """

    def __init__(
        self,
        document: Document,
        references: steps.StepReferences,
        point: Mapping[sp.Symbol, Any],
        fitted: Law | None,
    ) -> None:
        self._document, self._references, self._fitted = document, references, fitted
        given = dict(point) | (
            dict(zip(document.fitted_parameters, fitted.parameters, strict=True)) if fitted else {}
        )
        self._known = {symbol: Expected(mp.mpf(value), abs(value)) for symbol, value in given.items()}

    def _law(self, fitted: bool) -> Law:
        return (self._fitted or self._references.minimiser) if fitted else self._references.true

    def reference(self, quantity: Quantity, index: tuple[int, ...] = ()) -> Expected:
        whole = self._references.expected(quantity.name, self._law(quantity.fitted))
        # With one parameter, a vector's entry has the index of a matrix's.
        return whole.entry((*quantity.index, *index)[: len(whole.indices[0])])

    def holds(self, relation: sp.Rel) -> bool:
        return bool(relation.func(sp.Float((self.of(relation.lhs - relation.rhs)).value), 0))

    def of(self, expression: sp.Expr) -> Expected:
        if expression not in self._known:
            self._known[expression] = self._evaluated(expression)
        return self._known[expression]

    def _evaluated(self, node: sp.Expr) -> Expected:
        document = self._document
        if node in document.values:
            return self.of(document.values[node])
        if node in document.roots:
            value = self.reference(document.roots[node]).value
            return Expected(value, abs(value))
        if (statistic := statistic_of(node)) is not None:
            return self.of(statistic)
        if isinstance(node, _INTEGRALS):
            return self._integral(node)
        if isinstance(node, MatrixElement):
            value = self._matrix(node.parent)[int(node.i), int(node.j)]
            return Expected(value, abs(value))
        if node.has(sp.Piecewise):
            return self.of(node.replace(sp.Piecewise, self._piece))
        return self._arithmetic(node)

    def _piece(self, *pieces: sp.Tuple) -> sp.Expr:
        for value, when in pieces:
            if when.replace(lambda node: node.is_Relational, lambda node: sp.S(self.holds(node))):
                return value
        raise Unproved("no piece of the formula applies here")

    def _size(self, node: sp.Expr, value: Any) -> Any:
        if node.is_Add or node.is_Mul:
            return (mp.fsum if node.is_Add else mp.fprod)(self.of(each).floor for each in node.args)
        if node.is_Pow and node.exp.is_Integer and node.exp > 0:
            return self.of(node.base).floor ** int(node.exp)
        return abs(value) + isinstance(node, sp.log)

    def _arithmetic(self, node: sp.Expr) -> Expected:
        inner = node.args if isinstance(node, marks.bessel) else (node,)
        leaves = {leaf: sp.Dummy(real=True) for each in inner for leaf in _leaves(each)}
        point = {symbol: sp.Float(self.of(leaf).value, mp.dps) for leaf, symbol in leaves.items()}
        formula = sf.unfolded(computable(node.xreplace(leaves)), keep=(sf.scaled_besselk,))
        try:
            coarse, fine = precise.values(formula, point)
        except precise.Unsupported as what:
            raise Unproved(f"{what} cannot be evaluated reliably") from None
        if not (precise.mp.isfinite(fine) and precise.mp.im(fine) == 0):
            raise Unproved("the formula has no value here that can be computed")
        value = mp.mpf(precise.mp.re(fine))
        size = self._size(node, value)
        if abs(coarse - fine) > max(_SOME_DIGITS * abs(fine), _NOISE * size):
            raise Unproved("the formula loses too many digits here")
        return Expected(value, size)

    def _matrix(self, node: sp.Basic) -> Any:
        if isinstance(node, sp.MatrixBase):
            return mp.matrix([[self.of(entry).value for entry in row] for row in node.tolist()])
        if isinstance(node, sp.Inverse):
            return self._matrix(node.arg) ** -1
        first, *rest = map(self._matrix, node.args)
        for factor in rest:
            first *= factor
        return first

    def _varies(self, node: sp.Basic, variable: sp.Symbol) -> bool:
        values = self._document.values
        return any(
            leaf == variable or (leaf in values and self._varies(values[leaf], variable))
            for leaf in _leaves(node)
        )

    def _function(self, expression: sp.Expr, variable: sp.Symbol) -> tuple[sp.Expr, dict[sp.Symbol, Any]]:
        """As an expression in `x`, with the value of each other symbol in it."""
        values = self._document.values
        while named := {
            each for each in _leaves(expression) if each in values and self._varies(each, variable)
        }:
            expression = expression.xreplace({each: values[each] for each in named})
        constants = {each: sp.Dummy(real=True) for each in _leaves(expression) if each != variable}
        function = sf.unfolded(expression).xreplace(constants)
        function = function.xreplace({variable: x}) if variable != x else function
        return function, {
            symbol: self.of(each).value for each, symbol in constants.items() if function.has(symbol)
        }

    def _integral(self, node: sp.Expr) -> Expected:
        true = self._references.true
        if isinstance(node, mean_of):
            return steps.mean(true, *self._function(node.args[0], x))
        if isinstance(node, covariance_of):
            return self.of(mean_of(sp.Mul(*(each - mean_of(each) for each in node.args))))
        variable, lower, upper = node.limits[0]
        for density, fitted in self._document.densities.items():
            if density in sp.Mul.make_args(node.function):
                end = None if upper == self._document.ends[1] else self.of(upper).value
                return steps.mean(self._law(fitted), *self._function(node.function / density, x), end)
        return steps.integral(*self._function(node.function, variable), positive=lower == 0)

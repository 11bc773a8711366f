"""A first-order bound on the rounding error of a lowered formula, as further steps of it.

Exported code has no wider numbers to fall back on. With the bound it can at least tell when a formula has
cancelled. Errors are in units of 2**-53.
"""

from collections.abc import Mapping
from typing import NamedTuple

import sympy as sp

from codegen.export.rewriting import log_bessel, log_gamma_kernel, taylor_remainder
from codegen.lowering import Step
from codegen.targets.listing import call, magnitude
from derivations.algebra import special as sf
from derivations.algebra.symbols import w


class Error(NamedTuple):
    """`relative` times the size of the value, plus `absolute`."""

    relative: sp.Rational = sp.S.Zero
    absolute: sp.Expr = sp.S.Zero


_INCOMPLETE_GAMMA = (sf.log_gamma_lower, sf.log_gamma_upper)
_BESSEL = (sf.scaled_besselk, sf.log_besseli, sf.log_besselk)
_DELICATE = (*_INCOMPLETE_GAMMA, *_BESSEL, sf.logaddexp, sf.log_remainder, sp.gamma)
_POSITIVE = (sp.exp, sp.cosh, sp.gamma, sp.erfc, magnitude)
# These never magnify a relative error.
_DAMPING = (sp.tanh, sp.asinh, sp.atan, sp.erf, sp.Abs)


def can_cancel(expression: sp.Basic) -> bool:
    """If not, it is a chain of products and stable functions, which keeps 9 digits wherever it is finite."""
    for node in sp.preorder_traversal(expression):
        inexact_sum = node.is_Add and (
            len(node.args) > 2 or node.has(w) or not all(term.is_Atom for term in node.args)
        )
        may_underflow = isinstance(node, sp.log) and node.args[0].atoms(sp.Function, sp.Pow)
        delicate = isinstance(node, _DELICATE)
        if (inexact_sum or may_underflow or delicate) and not node.is_number:
            return True
    return False


class Rounding:
    """The errors of expressions in some steps. Arguments are exact, except those in `known`."""

    def __init__(self, steps: tuple[Step, ...], known: Mapping[sp.Symbol, Error]) -> None:
        self._values, self._errors = dict(steps), dict(known)
        self._named = {value: symbol for symbol, value in steps if not value.is_Atom}
        self.steps: list[Step] = []
        self._follow(steps, known)

    def _follow(self, steps: tuple[Step, ...], known: Mapping[sp.Symbol, Error]) -> None:
        for symbol, value in steps:
            error = known[symbol] if symbol in known else self._error(value, symbol)
            if not error.absolute.is_Atom:
                name = sp.Dummy(f"{symbol}_error")
                self.steps.append((name, error.absolute))
                error = Error(error.relative, name)
            self._errors[symbol] = error

    def total(self, expression: sp.Expr) -> sp.Expr:
        """The bound on a result."""
        return self._absolute(expression)

    def _absolute(self, expression: sp.Expr) -> sp.Expr:
        relative, absolute = self._error(expression)
        return relative * self.size(expression) + absolute

    def size(self, expression: sp.Expr) -> sp.Expr:
        if expression.is_number:
            finite = expression.is_finite
            return abs(expression) if expression.is_Rational or not finite else _rounded_up(abs(expression))
        if sign := self._sign(expression):
            return sign * expression
        if not expression.is_Mul:
            return magnitude(expression)
        unsigned = sp.Mul(*(factor for factor in expression.args if not self._sign(factor)))
        return magnitude(unsigned) * sp.Mul(
            *(self.size(each) for each in expression.args if self._sign(each))
        )

    def _sign(self, node: sp.Expr) -> int:
        """As computed, and so not by a step's own assumptions, which cancellation can break. 0 if unknown."""
        if node in self._values:
            return self._sign(self._values[node])
        if node.is_number or node.is_Symbol:
            return 1 if node.is_extended_positive else -1 if node.is_extended_negative else 0
        if node.is_Add or node.is_Mul:
            signs = [self._sign(each) for each in node.args]
            return int(sp.prod(signs)) if node.is_Mul else signs[0] * (len(set(signs)) == 1)
        if node.is_Pow:
            return (
                self._sign(node.base)
                if node.exp.is_odd
                else int(node.exp.is_even or self._sign(node.base) > 0)
            )
        if isinstance(node, sf.Stable):
            return 1 if node.is_positive else -1 if node.is_negative else 0
        return int(isinstance(node, _POSITIVE))

    def _error(self, node: sp.Expr, name: sp.Symbol | None = None) -> Error:
        if node.is_Symbol:
            return self._errors.get(node, Error())
        if node.is_number and not node.is_Add:
            exact = node.is_Rational and node.q & (node.q - 1) == 0
            return Error(sp.Integer(not exact))
        if isinstance(node, sf.choose):
            return Error(absolute=sf.choose(node.args[0], *map(self._absolute, node.args[1:])))
        if node.is_Add:
            return self._of_sum(node)
        if node.is_Mul:
            return self._of_product(node)
        return (self._of_power if node.is_Pow else self._of_call)(node, node if name is None else name)

    def _of_sum(self, node: sp.Expr) -> Error:
        errors = [self._error(term) for term in node.args]
        carried = sp.Add(*(error.absolute for error in errors))
        if self._sign(node):
            return Error(max(error.relative for error in errors) + 1, carried)
        partial_sums = int(len(errors) > 2)
        sizes = (
            (error.relative + partial_sums) * self.size(term)
            for error, term in zip(errors, node.args, strict=True)
        )
        return Error(sp.S.One, carried + sp.Add(*sizes))

    def _of_product(self, node: sp.Expr) -> Error:
        errors = [self._error(factor) for factor in node.args]
        rounded = [each for each in node.args if not (each.is_Rational and sp.log(abs(each), 2).is_Integer)]
        carried = (
            error.absolute * self.size(sp.Mul(*node.args[:index], *node.args[index + 1 :]))
            for index, error in enumerate(errors)
        )
        return Error(sum(error.relative for error in errors) + len(rounded) - 1, sp.Add(*carried))

    def _of_power(self, node: sp.Expr, value: sp.Expr) -> Error:
        base, exponent = node.args
        relative, absolute = self._error(base)
        if exponent.is_Rational:
            carried = abs(exponent) * self.size(base) ** (exponent - 1) * absolute
            return Error(sp.ceiling(abs(exponent) * relative) + 1, carried)
        in_base = self.size(exponent) * (relative + absolute / self.size(base))
        return Error(
            sp.Integer(2), self.size(value) * (in_base + self.size(sp.log(base)) * self._absolute(exponent))
        )

    def _of_call(self, node: sp.Expr, value: sp.Expr) -> Error:
        first = node.args[0]
        if isinstance(node, _DAMPING):
            relative, absolute = self._error(first)
            return Error(relative + 2, absolute)
        if isinstance(node, sp.log):
            relative, absolute = self._error(first)
            # Only a computed argument can have left the range of doubles.
            lost = 0 if first.is_Symbol and first not in self._values else call("in_range", first)
            return Error(sp.S.One, relative + absolute / self.size(first) + lost)
        if isinstance(node, sf.logaddexp):
            # A term that has overflowed has no weight, and its infinite error must not count.
            errors = (call("smaller", self._absolute(each), 1e300) for each in node.args)
            weighted = sp.Add(
                *(
                    call("larger", self._slope(node, index, value), 0) * each
                    for index, each in enumerate(errors)
                )
            )
            return Error(sp.Integer(4), weighted + 4 * magnitude(call("larger", *node.args)))
        own, slopes = self._rule(node, self.size(value))
        carried = [
            (slopes[index] if slopes else self._slope(node, index, value)) * error
            for index, argument in enumerate(node.args)
            if (error := self._absolute(argument)) != 0
        ]
        return Error(own.relative, own.absolute + sp.Add(*carried))

    def _slope(self, node: sp.Expr, index: int, value: sp.Expr) -> sp.Expr:
        return self.size(node.fdiff(index + 1).xreplace({node: value}).xreplace(self._named))

    def _rule(self, node: sp.Expr, size: sp.Expr) -> tuple[Error, tuple[sp.Expr, ...]]:
        """A function's own error, and bounds on its slopes where its derivatives will not serve."""
        four, sizes = sp.Integer(4), [self.size(argument) for argument in node.args]
        # A log probability moves like the probability near 0, and like its log further down.
        capped = call("smaller", size, 1)
        if isinstance(node, _INCOMPLETE_GAMMA):
            a, z = node.args
            in_a = 2 * capped * (self.size(sp.log(z / a)) + 1 / a + 1)
            in_log_z = 2 * capped * (self.size(z - a) + sp.sqrt(a) + 1)
            return Error(2 * four, 1000 * capped + in_log_z * self.size(sp.log(z))), (in_a, in_log_z / z)
        if isinstance(node, sf.log_ndtr):
            return Error(four), (2 * capped * (sizes[0] + 1),)
        if isinstance(node, sf.scaled_besselk):
            nu, z, order = sizes
            peak = sp.asinh(nu / z)
            in_nu = size * (peak + 2 * sp.asinh(1 / sp.sqrt(z)) + (order % 2) / nu)
            return Error(2 * four, 0 * z if nu.is_number else size * nu * peak), (
                in_nu,
                size * (nu + order + 1) / z,
            )
        if isinstance(node, log_bessel):
            kind, nu, u, j = node.args
            reach = sizes[2] + sizes[1] + 2 + (1 / self.size(nu + 1) if kind < 0 else 0)
            # Each term of the power series is as rough as u times its distance from the largest.
            rough = call("smaller", sp.exp(u / 2), 3000 * (sizes[1] + 1)) if kind < 0 else 0
            own = reach**j * (30 + (2 * sizes[1] + rough / 4) * (sizes[2] + 1))
            return Error(four, own), (sp.S.Zero, reach ** (j + 1), (sizes[1] + 1) * reach**j)
        if isinstance(node, taylor_remainder):
            *_, n, k = node.args
            return Error(2 * four ** (n + k), self._slope(node, 2, node) * sizes[2]), ()
        if isinstance(node, sp.gamma):
            return Error(four, size * sizes[0]), ()
        if isinstance(node, sp.polygamma):
            order = node.args[0]
            slope = size * (order + 1) / sizes[1] if order else (1 + 1 / sizes[1]) / sizes[1]
            return Error(four, sp.Integer(4 * (order == 0))), (sp.S.Zero, slope)
        if isinstance(node, sp.loggamma):
            return Error(four, four), ()
        if isinstance(node, log_gamma_kernel):
            return Error(four, 200 + self._slope(node, 1, node) * sp.log(2 + sizes[0])), ()
        return Error(four if isinstance(node, sf.Stable) else sp.S.One), ()


class CorrelatedRounding(Rounding):
    """Weighs each step's own error by the derivative of the result in that step.

    It is longer, but far sharper where errors offset each other, as at a minimum.
    """

    def _follow(self, steps: tuple[Step, ...], known: Mapping[sp.Symbol, Error]) -> None:
        self._errors, self._known, self._own = {}, set(known), {}
        self._totals: dict[sp.Expr, sp.Expr] = {}
        for symbol, value in steps:
            relative, absolute = known[symbol] if symbol in known else self._error(value, symbol)
            self._own[symbol] = self._step(f"{symbol}_error", relative * self.size(symbol) + absolute)

    def total(self, expression: sp.Expr) -> sp.Expr:
        if expression not in self._values:
            return super().total(expression)
        if expression not in self._totals:
            weights, terms = {expression: sp.S.One}, []
            for symbol, value in reversed(self._values.items()):
                if symbol not in weights:
                    continue
                weight = self._step(f"{expression}_per_{symbol}", weights[symbol])
                terms.append(self.size(weight) * self._own[symbol])
                for used in (each for each in self._values if symbol not in self._known and value.has(each)):
                    weights[used] = weights.get(used, 0) + weight * self._derivative(symbol, used)
            self._totals[expression] = self._step(f"{expression}_bound", sp.Add(*terms))
        return self._totals[expression]

    def _derivative(self, symbol: sp.Symbol, used: sp.Symbol) -> sp.Expr:
        slope = self._values[symbol].diff(used).xreplace(self._named)
        calls = sorted((each for each in slope.atoms(sp.Function) if each.free_symbols), key=str)
        return slope.xreplace({each: self._step(f"{symbol}_slope", each) for each in calls})

    def _step(self, name: str, value: sp.Expr) -> sp.Expr:
        if value.is_Atom or (-value).is_Atom:
            return value
        if value not in self._named:
            # Dummies keep two steps of one name apart.
            self._named[value] = sp.Dummy(name)
            self.steps.append((self._named[value], value))
        return self._named[value]


def _rounded_up(number: sp.Expr) -> sp.Expr:
    return sp.ceiling(number) if number > 0.5 else sp.Rational(1, 2 ** int(-sp.log(number, 2).evalf()))

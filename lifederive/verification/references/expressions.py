"""Evaluates a defining expression in mpmath, adding digits wherever a sum cancels."""

import operator
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple

import sympy as sp

from derivations.family import x
from lifederive.verification.references.number import Mpf, mp

DIGITS = 100
"""Second differences use up half of these."""

_SPARE_BITS = 32
_MOST_TERMS = 10**7
_LARGEST_EXPONENT_BITS, _FAR_EXPONENT_BITS = 2048, 2**17
_exponent_bits = ContextVar("exponent_bits", default=_LARGEST_EXPONENT_BITS)


class OutOfReach(ArithmeticError):
    """The point is so far out that its value needs more digits, or a larger exponent, than is practical."""


class Point(NamedTuple):
    y: Mpf
    """log x on a positive support, and x itself on the real line."""
    x: Mpf
    bits: int = 0
    """How many bits are lost in its distance from an end or a break. It has twice as many to spare."""


class Arguments:
    """Parameter values, with the parts of expressions that depend on them alone."""

    def __init__(self, values: Sequence[Mpf]) -> None:
        self.values = tuple(values)
        self.constants: dict[tuple[Node, int], Mpf] = {}
        self.nudged: dict[int, Arguments] = {}


Node = Callable[[Point, Arguments], Mpf]


@contextmanager
def far_out() -> Iterator[None]:
    """Lets `exp` take much larger arguments where only the size of a result matters."""
    token = _exponent_bits.set(_FAR_EXPONENT_BITS)
    try:
        yield
    finally:
        _exponent_bits.reset(token)


def exp(value: Mpf) -> Mpf:
    if (size := mp.mag(value)) <= _LARGEST_EXPONENT_BITS:
        return mp.exp(value)
    if size <= _exponent_bits.get():
        # Only the log of the result has any digits.
        return mp.ldexp(1, int(value / mp.ln2))
    if value < 0:
        return mp.zero
    raise OutOfReach


def _expm1(value: Mpf) -> Mpf:
    return mp.expm1(value) if abs(value) < 1 else exp(value) - 1


def _log_abs(value: Mpf) -> Mpf:
    if not value:
        raise OutOfReach
    return mp.ln(abs(value))


def _growing(function: Callable[[Mpf], Mpf]) -> Callable[[Mpf], Mpf]:
    def bounded(value: Mpf) -> Mpf:
        if mp.mag(value) > _LARGEST_EXPONENT_BITS:
            raise OutOfReach
        return function(value)

    return bounded


def _upper_gamma(order: Mpf, z: Mpf) -> Mpf:
    """mpmath's own tries an asymptotic series where that is slow to fail, and gives up at a large order."""
    if not (0 < z < mp.inf and 0 < order < _MOST_TERMS**1.5):
        return mp.gammainc(order, z)
    if z > max(order, mp.prec):
        series = mp.hyp2f0(1, 1 - order, -1 / z, maxterms=_MOST_TERMS)
        return exp((order - 1) * mp.ln(z) - z) * series
    with mp.extraprec(int(1.5 * float(z)) * (z > order) + 64 + max(-mp.mag(order), 0)):
        series = mp.hyp1f1(1, order + 1, z, maxterms=_MOST_TERMS)
        return mp.gamma(order) - exp(order * mp.ln(z) - z) * series / order


def _log_bessel_i(order: Mpf, z: Mpf) -> Mpf:
    """So far out that the function has no value, the first term of its expansion has every digit."""
    if z > 0 and mp.mag(z) > _LARGEST_EXPONENT_BITS:
        return z - mp.ln(2 * mp.pi * z) / 2
    return _log_abs(_FUNCTIONS[sp.besseli](order, z))


_FUNCTIONS: dict[Any, Callable[..., Mpf]] = {
    sp.exp: exp,
    sp.sinh: _growing(mp.sinh),
    sp.cosh: _growing(mp.cosh),
    sp.erfc: lambda z: mp.erfc(z) if mp.mag(z) < 400 else 1 - mp.sign(z),
    sp.uppergamma: _upper_gamma,
    sp.lowergamma: lambda order, z: mp.gammainc(order, 0, z),
    sp.polygamma: lambda order, z: mp.psi(int(order), z),
    sp.besseli: lambda order, z: _growing(lambda z: mp.besseli(order, z))(z),
    sp.besselk: lambda order, z: _growing(lambda z: mp.besselk(order, z))(z),
    sp.UnevaluatedExpr: operator.pos,
    sp.Lt: operator.lt,
    sp.Le: operator.le,
    sp.Gt: operator.gt,
    sp.Ge: operator.ge,
    sp.Eq: operator.eq,
    sp.Ne: operator.ne,
    sp.And: lambda *each: all(each),
    sp.Or: lambda *each: any(each),
}


def in_pieces(form: sp.Expr) -> sp.Expr:
    """With every kink and step as a `Piecewise`, which has a plain derivative."""

    def pieces(node: sp.Expr) -> sp.Expr:
        first, *others = node.args
        if isinstance(node, sp.Max | sp.Min):
            for other in others:
                larger = first >= other if isinstance(node, sp.Max) else first <= other
                first = sp.Piecewise((first, larger), (other, True))
            return first
        below = {sp.Abs: -first, sp.sign: -1, sp.Heaviside: 0}[type(node)]
        return sp.Piecewise((below, first < 0), (first if isinstance(node, sp.Abs) else 1, True))

    return form.replace(
        lambda node: isinstance(node, sp.Abs | sp.sign | sp.Heaviside | sp.Max | sp.Min), pieces
    )


class Compiler:
    """Turns expressions in `x` and `parameters` into functions; a sum may take up to `most_bits`."""

    def __init__(self, parameters: Sequence[sp.Symbol], positive: bool, most_bits: int) -> None:
        self._parameters = list(parameters)
        self._positive = positive
        self._most_bits = most_bits

    def value(self, form: sp.Expr) -> Node:
        return self._value(form) if form.has(x) else _remembered(self._value(form))

    def log(self, form: sp.Expr) -> Node:
        """The log of the size of `form`, factor by factor, so that exp(-exp(y)) is never formed."""
        return self._log(form) if form.has(x) else _remembered(self._log(form))

    def _value(self, form: sp.Expr) -> Node:
        if form == x:
            return lambda point, arguments: point.x
        if form.is_Symbol:
            index = self._parameters.index(form)
            return lambda point, arguments: arguments.values[index]
        if form in (sp.true, sp.oo, -sp.oo):
            return lambda point, arguments: True if form == sp.true else mp.inf * int(sp.sign(form))
        if isinstance(form, sp.Piecewise):
            return self._chosen(form, self.value)
        if form.is_Atom:
            return lambda point, arguments: mp.convert(form._to_mpmath(mp.prec))
        if form.is_Add:
            constant, rest = form.as_independent(x, as_Add=True)
            if constant != 0 and isinstance(growth := -rest / constant, sp.exp):
                # Far in a tail, 1 - exp(u) would take thousands of digits.
                return _product(self.value(-constant), _applied(_expm1, self.value(growth.args[0])))
            if constant != 0 and (same := _one_plus(rest / constant)) is not None:
                return _product(self.value(constant), self.value(same))
            return self._careful_sum([self.value(term) for term in form.args])
        if form.is_Mul:
            first, rest = _split(form)
            return _product(self.value(first), self.value(rest))
        if form.is_Pow and form.exp.is_Integer:
            base, power = self.value(form.base), int(form.exp)
            return lambda point, arguments: base(point, arguments) ** power
        if form.is_Pow:
            return _applied(exp, self._log(form))
        if isinstance(form, sp.log):
            return self.log(form.args[0])
        function = _FUNCTIONS.get(form.func) or getattr(mp, form.func.__name__)
        return _applied(function, *map(self.value, form.args))

    def _log(self, form: sp.Expr) -> Node:
        if form == x and self._positive:
            return lambda point, arguments: point.y
        if isinstance(form, sp.Piecewise):
            return self._chosen(form, self.log)
        if form.is_Mul:
            first, rest = map(self.log, _split(form))
            return lambda point, arguments: first(point, arguments) + rest(point, arguments)
        if form.is_Pow:
            return _product(self.value(form.exp), self.log(form.base))
        if isinstance(form, sp.exp):
            return self.value(form.args[0])
        if isinstance(form, sp.gamma):
            return _applied(lambda z: mp.loggamma(z).real, self.value(form.args[0]))
        if isinstance(form, sp.besseli):
            return _applied(_log_bessel_i, *map(self.value, form.args))
        if form.is_Add:
            return _log_of_sum(self.value(form), self.value(form - 1))
        return _applied(_log_abs, self.value(form))

    def _chosen(self, form: sp.Piecewise, compiled: Callable[[sp.Expr], Node]) -> Node:
        pieces = [
            (self._value(condition), compiled(value))
            for value, condition in (*form.args, (sp.S.Zero, sp.true))
        ]
        return lambda point, arguments: next(value for holds, value in pieces if holds(point, arguments))(
            point, arguments
        )

    def _careful_sum(self, terms: Sequence[Node]) -> Node:
        def attempt(point: Point, arguments: Arguments, bits_to_lose: int) -> tuple[Mpf, bool]:
            values = [term(point, arguments) for term in terms]
            total = mp.fsum(values)
            return total, max(map(mp.mag, values)) <= mp.mag(total) + bits_to_lose

        def careful(point: Point, arguments: Arguments) -> Mpf:
            total, enough = attempt(point, arguments, _SPARE_BITS)
            wanted = bits = mp.prec
            while not enough:
                bits *= 2
                if bits > self._most_bits + 8 * point.bits:
                    return mp.zero
                with mp.workprec(bits):
                    total, enough = attempt(point, arguments, bits - wanted + _SPARE_BITS)
            return total

        return careful


def _one_plus(term: sp.Expr) -> sp.Expr | None:
    """1 + term, if that is a tail of tanh or erf, in a form that does not cancel."""
    forms: dict[sp.Expr, sp.Expr] = {}
    for node in term.atoms(sp.tanh):
        up, down = (sp.exp(side * node.args[0]) / sp.cosh(node.args[0]) for side in (1, -1))
        forms |= {node: up, -node: down, -(node**2): up * down}
    for node in term.atoms(sp.erf):
        forms |= {side * node: sp.erfc(-side * node.args[0], evaluate=False) for side in (1, -1)}
    return forms.get(term)


def _split(product: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """Two factors, with all that is constant in the first."""
    constant, varying = product.as_independent(x, as_Add=False)
    return product.as_two_terms() if 1 in (constant, varying) else (constant, varying)


def _product(first: Node, second: Node) -> Node:
    return lambda point, arguments: first(point, arguments) * second(point, arguments)


def _applied(function: Callable[..., Mpf], *operands: Node) -> Node:
    return lambda point, arguments: function(*[operand(point, arguments) for operand in operands])


def _log_of_sum(total: Node, excess_over_one: Node) -> Node:
    def logarithm(point: Point, arguments: Arguments) -> Mpf:
        value = total(point, arguments)
        if mp.mag(value - 1) < -_SPARE_BITS:
            return mp.log1p(excess_over_one(point, arguments))
        return _log_abs(value)

    return logarithm


def _remembered(node: Node) -> Node:
    def constant(point: Point, arguments: Arguments) -> Mpf:
        key = (node, mp.prec)
        value = arguments.constants.get(key)
        if value is None:
            value = arguments.constants[key] = node(point, arguments)
        return value

    return constant

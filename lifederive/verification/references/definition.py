"""A family's defining expression, ready to evaluate at any point and at any parameters."""

from collections.abc import Sequence

import sympy as sp

from derivations.family import Completion, FamilyDefinition, x
from lifederive.verification.references.expressions import (
    Arguments,
    Compiler,
    Node,
    OutOfReach,
    Point,
    exp,
    in_pieces,
)
from lifederive.verification.references.number import Mpf, mp
from lifederive.verification.references.quadrature import NEAREST_BITS

NOWHERE = Point(mp.zero, mp.zero, NEAREST_BITS)
"""For expressions in the parameters alone."""
_NEVER_ZERO = (sp.beta, sp.gamma, sp.besselk)
"""However small these become, nothing cancels for it."""
_NUDGE_BITS, _MOST_NUDGE_BITS = 400, 40_000


class Definition:
    """`completion` says what the definition leaves implicit. It is not trusted.

    With the wrong ends, breaks or integral of the hazard, the density would not integrate to the tails, which
    every reference integral requires.
    """

    def __init__(self, family: FamilyDefinition, completion: Completion | None = None) -> None:
        positive = family.support == "positive"
        completion = completion or Completion(
            positive, *family.ends or (sp.S.Zero if positive else -sp.oo, sp.oo)
        )
        self.name = family.name
        self.parameters = tuple(symbol.name for symbol in family.parameters)
        self.positive = tuple(bool(symbol.is_positive) for symbol in family.parameters)
        self.intervals = tuple(tuple(map(float, family.interval(symbol))) for symbol in family.parameters)
        self.on_log_scale = completion.positive
        self.kind, form, density = _forms(family, completion)
        density = density * x if self.on_log_scale else density

        compiler = Compiler(family.parameters, self.on_log_scale, most_bits=2**15)
        self.log_density = compiler.log(density)
        # Fewer parameters cannot hide a narrow second mode.
        summands = (
            sp.Add.make_args(density / x if self.on_log_scale else density)
            if len(self.parameters) > 4
            else ()
        )
        self.log_summands = [
            compiler.log(each * x if self.on_log_scale else each) for each in summands if len(summands) > 1
        ]
        places = [in_pieces(place) for place in (completion.low, completion.high, *completion.breaks)]
        self.is_smooth = places == [0 if self.on_log_scale else -sp.oo, sp.oo]
        """Whether it has no finite end and no break."""
        self.places = list(map(compiler.value, places))
        self.margins = [
            compiler.value(margin)
            for symbol, (low, high) in family.ranges.items()
            for margin in (symbol - low, high - symbol)
            if not margin.has(sp.oo)
        ]
        powers = {
            node
            for node in density.atoms(sp.Pow)
            if node.exp.is_negative
            and not (node.has(x) or node.base.is_positive or isinstance(node.base, _NEVER_ZERO))
        }
        self._denominators = [
            (compiler.value(base), [base.has(symbol) for symbol in family.parameters])
            for base in sorted({node.base for node in powers}, key=sp.default_sort_key)
            if not base.has(*powers)
        ]
        self._uses_x = density.xreplace({sp.log(x): sp.Dummy()}).has(x)
        # Past these digits it is quicker to integrate the density.
        compiler = Compiler(family.parameters, self.on_log_scale, most_bits=1500)
        self.log_form, self.log_complement = compiler.log(form), compiler.log(1 - form)
        self.may_hide_mass = self.kind == "density" and (len(family.forms) > 1 or not all(self.positive))
        """Whether only its integral can show that some units never fail."""

    def at_y(self, y: Mpf, bits: int = 0) -> Point:
        y = mp.convert(y)
        with mp.extraprec(2 * bits):
            return Point(y, exp(y) if self.on_log_scale else y, bits)

    def at_x(self, time: Mpf, bits: int = 0) -> Point:
        time = mp.convert(time)
        with mp.extraprec(2 * bits):
            return Point(mp.ln(time) if self.on_log_scale else time, time, bits)

    def lost_bits(self, arguments: Arguments) -> int | None:
        """Those that cancel because a denominator is small; None if one is 0."""
        values = [node(NOWHERE, arguments) for node, _ in self._denominators]
        return None if 0 in values else max([0, *(16 - mp.mag(value) for value in values)]) // 32 * 80

    def limit(self, node: Node, point: Point, arguments: Arguments) -> Mpf:
        """Where a denominator is 0: the value so near there that the difference cannot show at `point`."""
        size = max(mp.mag(point.y), mp.mag(point.x) if self._uses_x else 0, 0)
        bits = _NUDGE_BITS + 3 * (size - size % 32 + 32) + 2 * point.bits
        if bits > _MOST_NUDGE_BITS:
            raise OutOfReach
        if bits not in arguments.nudged:
            moved = [used for own, used in self._denominators if own(NOWHERE, arguments) == 0]
            steps = [
                mp.ldexp(any(used) * (1 + index), -bits)
                for index, used in enumerate(zip(*moved, strict=True))
            ]
            arguments.nudged[bits] = Arguments(
                [mp.fadd(*both, exact=True) for both in zip(arguments.values, steps, strict=True)]
            )
        return evaluated(node, point, arguments.nudged[bits], 2 * bits)


def evaluated(node: Node, point: Point, arguments: Arguments, lost: int) -> Mpf:
    """With digits to spare for the `lost` bits, and for the point's own."""
    if not (lost or point.bits):
        return node(point, arguments)
    with mp.extraprec(lost + 2 * (point.bits - point.bits % 16)):
        return node(point._replace(bits=point.bits + lost), arguments)


def _forms(family: FamilyDefinition, completion: Completion) -> Sequence[sp.Expr]:
    """The kind of form that gives the tails ("density" for none), that form, and the density."""
    kind, form = family.definition
    form = in_pieces(form)
    if kind == "hazard":
        survival = sp.exp(-in_pieces(completion.cumulative_hazard))
        return "survival", survival, form * survival
    if kind == "cumulative_hazard":
        kind, form = "survival", sp.exp(-form)
    return kind, form, form if kind == "density" else form.diff(x)

"""Sets an expression as a paper would.

SymPy's printers write a density's constant as sqrt(2) sqrt(k) / (2 sqrt(pi) x^(3/2)), stack every fraction,
know no widths, and have no one-line text but Python's.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import sympy as sp

from derivations.algebra.typeset import boxes, marks
from derivations.algebra.typeset.alphabet import GREEK
from derivations.algebra.typeset.boxes import ATOM, POWER, PRODUCT, QUOTIENT, SUM, Box

# In ems: the widest fraction that takes a solidus inside brackets, and the widest exponent of e.
_SMALL_FRACTION, _SMALL_EXPONENT = 5.2, 6.5
_CONSTANTS = {
    sp.pi: boxes.named("pi"),
    sp.E: boxes.named("e"),
    sp.EulerGamma: Box(r"\gamma_{\mathrm{E}}", f"{GREEK['gamma']}_E", 1.15),
    sp.oo: Box(r"\infty", "∞", 1),
}
_GREEK_FUNCTIONS = {
    "gamma": "Gamma",
    "uppergamma": "Gamma",
    "lowergamma": "gamma",
    "ndtr": "Phi",
    "zeta": "zeta",
    "beta": "B",
}
_VARIABLES = {"x", "X", "u", "U", "t", "w", "w_g"}
_RENAMED = {"acos": "arccos", "atan": "arctan", "asinh": "arsinh", "Min": "min", "Max": "max", "sign": "sgn"}
_RELATIONS = {"==": ("=", "="), "!=": (r"\ne", "≠"), "<=": (r"\le", "≤"), ">=": (r"\ge", "≥")}
_MEANS = {"E", "Cov", "averaged"}

# The order of the factors of a product.
_NUMBER, _CONSTANT, _LETTER, _VARIABLE, _BRACKET, _FUNCTION, _POWER, _EXPONENTIAL, _MEAN, _LOG = range(10)


class _Factor(NamedTuple):
    rank: int
    box: Box
    varies: bool = False

    @property
    def stands_apart(self) -> bool:
        """Whether it follows a simple fraction, and is not set on top of it."""
        grows = self.rank in (_POWER, _EXPONENTIAL) and self.varies
        return self.box.tall or grows or (self.rank == _LOG and self.box.width > _SMALL_FRACTION)


def ordered_terms(expression: sp.Expr) -> list[sp.Expr]:
    """In SymPy's order, but x - mu and 1 + 1/shape for -mu + x and 1/shape + 1."""
    terms = expression.as_ordered_terms()
    if len(terms) > 2:
        terms.sort(key=_varies)
    positive = [term for term in terms if not _is_negative(term)] or terms
    first = positive[0]
    if len(terms) == 2 and 1 in terms and not terms[0].is_polynomial():
        first = sp.S.One if len(positive) == 2 else first
    return [first, *(term for term in terms if term != first)]


def _varies(term: sp.Expr) -> bool:
    """Whether it holds a variable or a mean, and so follows the constants."""
    kinds = {type(getattr(each, "meaning", each)).__name__ for each in term.free_symbols}
    return bool(kinds & _MEANS or set(map(str, term.free_symbols)) & _VARIABLES)


def _is_negative(term: sp.Expr) -> bool:
    return bool(term.as_coeff_Mul()[0].is_extended_negative)


def _unsigned(term: sp.Expr) -> sp.Expr:
    """Without multiplying out the bracket of -2 (a + b)."""
    coefficient, factors = term.as_coeff_mul(rational=False)
    kept = [abs(coefficient)] * (abs(coefficient) != 1) + list(factors)
    return sp.Mul(*kept, evaluate=False)


def _with_one_root(factors: list[sp.Expr]) -> tuple[list[sp.Expr], sp.Expr]:
    """The factors that are no square roots, and what stands under one root for the others."""
    roots = [each for each in factors if each.is_Pow and each.exp.is_Rational and each.exp.q == 2]
    roots = [each for each in roots if abs(each.exp) < 1 or each.base.is_Symbol]
    if len(roots) < 2 and not any(each.base.is_Integer for each in roots):
        return factors, sp.S.One
    rest, inside = [each for each in factors if each not in roots], sp.Mul(*(each**2 for each in roots))
    whole = inside.as_coeff_Mul()[0]
    if rest and rest[0].is_Rational and whole.is_Integer and rest[0].q % whole == 0:
        rest[0], inside = rest[0] * whole, inside / whole**2
    return rest, inside


@dataclass(frozen=True)
class Printer:
    names: Mapping[sp.Basic, sp.Expr | Box] = field(default_factory=dict)
    """What to show for a symbol. Any other shows its `meaning`, if it has one, or else its name."""
    stacks: bool = True
    """False in exponents and in running text, where every fraction takes a solidus."""
    enclosed: bool = False

    def __call__(self, node: Any) -> Box:
        if isinstance(node, sp.MatrixBase):
            return self._matrix(node)
        if node.is_Symbol:
            shown = self.names.get(node, getattr(node, "meaning", None))
            if shown is None:
                return boxes.named(node.name)
            if isinstance(shown, Box):
                return shown
            return replace(self, names={k: v for k, v in self.names.items() if k != node})(shown)
        if node in _CONSTANTS:
            return _CONSTANTS[node]
        if isinstance(node, sp.core.relational.Relational):
            tex, text = _RELATIONS.get(node.rel_op, (node.rel_op,) * 2)
            return boxes.joined(map(self, node.args), f" {tex} ", f" {text} ", 1.4, SUM)
        if isinstance(node, sp.And | sp.Or):
            word = type(node).__name__.lower()
            return boxes.joined(map(self, node.args), rf"\text{{ {word} }}", f" {word} ", 2.4, SUM)
        if node.is_Add or (isinstance(node, sp.Expr) and _is_negative(node)):
            return boxes.joined(self.terms(node), " ", " ", level=SUM)
        if node.is_Integer or node.is_Float:
            return boxes.number(node if node.is_Integer else f"{float(node):.12g}")
        if node.is_Mul or node.is_Rational or (node.is_Pow and _is_negative(node.exp) and node.exp.is_number):
            return self._product(node)
        if node.is_Pow:
            return self._power(node.base, node.exp)
        return getattr(self, f"_{type(node).__name__}_of", self._function)(node)

    def terms(self, expression: sp.Expr) -> list[Box]:
        """Each with its sign. A line may break between them."""
        first, *rest = ordered_terms(expression)
        head = boxes.negated(self(_unsigned(first))) if _is_negative(first) else self(first)
        return [head, *(boxes.signed(self(_unsigned(term)), _is_negative(term)) for term in rest)]

    @property
    def _inner(self) -> "Printer":
        return replace(self, enclosed=True)

    @property
    def _flat(self) -> "Printer":
        return replace(self, stacks=False)

    @property
    def _random(self) -> "Printer":
        return replace(self, names={**self.names, sp.Symbol("x", positive=True): sp.Symbol("X")})

    def _rank(self, factor: sp.Expr) -> int:
        base, exponent = factor.as_base_exp()
        meaning = getattr(base, "meaning", base)
        if isinstance(factor, sp.exp):
            return _EXPONENTIAL
        if isinstance(meaning, sp.log | sp.loggamma | sp.Integral):
            return _LOG
        if isinstance(meaning, marks.bessel) or type(meaning).__name__ in _MEANS:
            return _MEAN
        if not exponent.is_number:
            return _POWER
        if base.is_Atom and base.is_number:
            return _NUMBER if factor.is_Rational else _CONSTANT
        if meaning.is_Atom or isinstance(meaning, marks.starred | marks.hatted):
            return _VARIABLE if str(base) in _VARIABLES else _LETTER
        return _BRACKET if base.is_Add else _FUNCTION

    def _product(self, node: sp.Expr) -> Box:
        factors, radicand = _with_one_root(sorted(sp.Mul.make_args(node), key=self._rank))
        alone = len(factors) == 1 and radicand == 1
        top: list[_Factor] = []
        bottom: list[_Factor] = []
        for factor in factors:
            (base, exponent), rank = factor.as_base_exp(), self._rank(factor)
            if factor.is_Rational:
                top += [_Factor(rank, boxes.number(factor.p))] * (factor.p != 1)
                bottom += [_Factor(rank, boxes.number(factor.q))] * (factor.q != 1)
            elif factor.is_Pow and _is_negative(exponent) and (exponent.is_number or alone):
                bottom.append(_Factor(rank, self._inner._power(base, -exponent)))
            else:
                top.append(_Factor(rank, self._inner(factor), _varies(factor)))
        if radicand != 1:
            side, inside = (bottom, 1 / radicand) if sp.numer(radicand) == 1 else (top, radicand)
            side.append(_Factor(_VARIABLE, boxes.root(self._inner(inside))))
        top, bottom = (sorted(side, key=lambda factor: factor.rank) for side in (top, bottom))
        if not bottom:
            return boxes.product([factor.box for factor in top])
        return self._quotient(top, bottom)

    def _quotient(self, top: list[_Factor], bottom: list[_Factor]) -> Box:
        simple = self.stacks and all(factor.rank <= _VARIABLE for factor in bottom)
        after = [factor.box for factor in top if (simple and factor.stands_apart) or "∫" in factor.box.text]
        over = boxes.product([factor.box for factor in top if factor.box not in after])
        under = boxes.product([factor.box for factor in bottom])
        flat = boxes.fraction(over, under, stacked=False)
        small = (
            not (after or flat.tall or over.open) and flat.width <= _SMALL_FRACTION and under.level >= POWER
        )
        whole = (
            flat
            if not self.stacks or (self.enclosed and small)
            else boxes.fraction(over, under, stacked=True)
        )
        if not after or "∫" in after[-1].text:
            return boxes.product([whole, *after])
        plain = boxes.fraction(boxes.product([factor.box for factor in top]), under, stacked=False)
        return replace(boxes.product([whole, *after]), text=plain.text, level=QUOTIENT, stacked=True)

    def _power(self, base: sp.Expr, exponent: sp.Expr) -> Box:
        if exponent == 1:
            return self(base)
        if exponent == sp.S.Half:
            return boxes.root(self(base))
        if _is_negative(exponent) and not exponent.is_number and sp.denom(base) != 1:
            base, exponent = 1 / base, -exponent
        above = self._flat(exponent)
        if isinstance(base, sp.log | sp.sinh | sp.cosh | sp.tanh) and exponent.is_Integer:
            return self._function(base, above)
        return boxes.raised(self._inner(base), above)

    def _function(self, node: sp.Basic, power: Box | None = None) -> Box:
        name = type(node).__name__
        if name in _GREEK_FUNCTIONS:
            head = boxes.named(_GREEK_FUNCTIONS[name])
        else:
            head = boxes.operator(_RENAMED.get(name, name))
        if not node.args:
            return boxes.upright(str(node))
        head = head if power is None else boxes.raised(head, power)
        arguments = [self._inner(argument) for argument in node.args]
        if name in ("log", "sinh", "cosh", "tanh") and (
            arguments[0].level == ATOM or node.args[0].func in (sp.sinh, sp.cosh)
        ):
            return replace(boxes.joined([head, arguments[0]], " ", " ", 0.35, PRODUCT), open=True)
        return replace(boxes.applied(head, arguments), level=ATOM if name != "log" and not power else POWER)

    def _exp_of(self, node: sp.Basic) -> Box:
        above = self._flat(node.args[0])
        whole = boxes.applied(boxes.operator("exp"), [self._inner(node.args[0])])
        if above.width > _SMALL_EXPONENT or "e^" in above.tex:
            return replace(whole, level=POWER)
        small = boxes.raised(boxes.named("e"), above)
        return small if above.level == ATOM else replace(small, text=whole.text)

    def _loggamma_of(self, node: sp.Basic) -> Box:
        return self(sp.log(sp.gamma(*node.args, evaluate=False), evaluate=False))

    def _expm1_of(self, node: sp.Basic) -> Box:
        return self(sp.exp(*node.args) - 1)

    def _log1p_of(self, node: sp.Basic) -> Box:
        return self(sp.log(1 + node.args[0]))

    def _polygamma_of(self, node: sp.Basic) -> Box:
        return self._derivative(boxes.named("psi"), *node.args)

    def _primed_of(self, node: sp.Basic) -> Box:
        return self._derivative(self(node.args[0]), *node.args[1:])

    def _derivative(self, function: Box, order: sp.Expr, argument: sp.Expr) -> Box:
        if order.is_Integer and order < 3:
            marks = ("", "\N{PRIME}", "\N{DOUBLE PRIME}")[order]
            function = Box(function.tex + "'" * order, function.text + marks, function.width + 0.3 * order)
        else:
            function = boxes.raised(function, boxes.bracketed(self(order)))
        return boxes.applied(function, [self._inner(argument)])

    def _ndtri_exp_of(self, node: sp.Basic) -> Box:
        inverse = boxes.raised(boxes.named("Phi"), self(sp.S.NegativeOne))
        return boxes.applied(inverse, [self._inner(sp.exp(node.args[0]))])

    def _bessel_of(self, node: sp.Basic) -> Box:
        nu, z, order = (*node.args, sp.S.Zero)[:3]
        head = boxes.named("K")
        if order != 0:
            head = replace(boxes.raised(head, boxes.bracketed(self(order))), width=head.width)
            head = replace(head, text="K" + ("\N{PRIME}" * int(order)))
        index = self._flat(nu)
        head = boxes.subscripted(head, replace(index, width=max(index.width, 1.3)))
        return boxes.applied(head, [self._inner(z)])

    _besselk_of = _bessel_of

    def _Abs_of(self, node: sp.Basic) -> Box:
        return boxes.bracketed(self._inner(node.args[0]), "||")

    def _E_of(self, node: sp.Basic) -> Box:
        return boxes.applied(boxes.operator("E"), [self._random._statistic(node.args[0])], "[]")

    def _Cov_of(self, node: sp.Basic) -> Box:
        distinct = list(dict.fromkeys(node.args))
        name = "Cov" if len(distinct) > 1 else "Var"
        return boxes.applied(boxes.operator(name), [self._statistic(each) for each in distinct], "[]")

    def _statistic(self, expression: sp.Expr) -> Box:
        """With U^-1 for 1/U, as the Mellin transform has it."""
        factors = sorted(sp.Mul.make_args(expression), key=self._rank)
        if expression.is_Add or not all(each.is_Pow or each.is_Function for each in factors):
            return self._inner(expression)
        return boxes.product(
            [self._power(*each.args) if each.is_Pow else self._inner(each) for each in factors]
        )

    def _averaged_of(self, node: sp.Basic) -> Box:
        inside = self._statistic(node.args[0])
        sizes = (r"\left", r"\right") if inside.tall else ("", "")
        tex = rf"{sizes[0]}\langle {inside.tex} {sizes[1]}\rangle"
        return Box(tex, f"⟨{inside.text}⟩", inside.width + 1.5, ATOM, inside.tall)

    def _starred_of(self, node: sp.Basic) -> Box:
        letter = self(node.args[0])
        return Box(f"{letter.tex}^{{*}}", f"{letter.text}*", letter.width + 0.46)

    def _hatted_of(self, node: sp.Basic) -> Box:
        letter = self(node.args[0])
        base, mark, index = letter.tex.partition("_")
        text = f"{letter.text[0]}\N{COMBINING CIRCUMFLEX ACCENT}{letter.text[1:]}"
        return Box(rf"\hat{{{base}}}{mark}{index}", text, letter.width)

    def _called_of(self, node: sp.Basic) -> Box:
        return boxes.applied(self(node.args[0]), [self._inner(each) for each in node.args[1:]])

    def _expected_of(self, node: sp.Basic) -> Box:
        name, _, index = node.args[0].name.partition("_")
        head = boxes.Box(rf"\mathrm{{{name}}}", name, 0.7 * len(name))
        head = boxes.subscripted(head, boxes.named(index)) if index else head
        return boxes.applied(head, [self._inner(node.args[1])], "[]")

    def _partial_of(self, node: sp.Basic) -> Box:
        mark = Box(r"\partial", "∂", 0.6)
        top, bottom = (boxes.joined([mark, self(each)], level=POWER) for each in node.args)
        if isinstance(getattr(node.args[0], "meaning", node.args[0]), sp.log):
            top = replace(top, text=top.text.replace("∂", "∂ ", 1))
        return boxes.fraction(replace(top, open=False), bottom, self.stacks)

    def _Integral_of(self, node: sp.Integral) -> Box:
        ((variable, *ends),) = node.limits
        sign = Box(r"\int", "∫", 1.2, tall=True)
        if ends:
            lower, upper = map(self._flat, ends)
            text = f"∫{boxes.script_text(lower, '_')}{boxes.script_text(upper, '^')}"
            width = 1.2 + max(lower.width, upper.width)
            sign = Box(rf"\int_{{{lower.tex}}}^{{{upper.tex}}}", text, width, tall=True)
        differential = boxes.joined([boxes.upright("d"), self(variable)])
        body = boxes.product([self(node.function), differential])
        return boxes.joined([sign, body], " ", " ", 0.2, PRODUCT)

    def _UnevaluatedExpr_of(self, node: sp.Basic) -> Box:
        return self(node.args[0])

    def _Piecewise_of(self, node: sp.Basic) -> Box:
        otherwise = Box(r"\text{otherwise}", "otherwise", 4.5)
        rows = [(self(value), otherwise if when is sp.true else self(when)) for value, when in node.args]
        tex = r" \\ ".join(f"{value.tex} & {when.tex}" for value, when in rows)
        text = "; ".join(
            f"{value.text}{' ' if when is otherwise else ' if '}{when.text}" for value, when in rows
        )
        width = sum(max(box.width for box in column) for column in zip(*rows, strict=True)) + 2.2
        return Box(rf"\begin{{cases}} {tex} \end{{cases}}", f"{{{text}}}", width, ATOM, True)

    def _Tuple_of(self, node: sp.Basic) -> Box:
        return boxes.bracketed(boxes.joined(map(self, node.args), ",\\ ", ", ", 0.8))

    def _matrix(self, matrix: sp.MatrixBase) -> Box:
        rows: Sequence[Sequence[Box]] = [[self._inner(entry) for entry in row] for row in matrix.tolist()]
        tex = r" \\[1ex] ".join(" & ".join(rf"\displaystyle {box.tex}" for box in row) for row in rows)
        text = "; ".join(", ".join(box.text for box in row) for row in rows)
        width = sum(max(box.width for box in column) + 1 for column in zip(*rows, strict=True)) + 1
        return Box(rf"\begin{{pmatrix}} {tex} \end{{pmatrix}}", f"[{text}]", width, ATOM, True)


def latex(expression: Any, letters: Mapping[str, str] | None = None) -> str:
    """`letters` has the LaTeX for any symbols, by name, that are not to be shown as they are called."""
    whole, own = sp.sympify(expression, strict=True), letters or {}
    names = {each: Box(own[each.name], each.name, 1) for each in whole.atoms(sp.Symbol) if each.name in own}
    return Printer(names)(whole).tex

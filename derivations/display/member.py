"""What a document says of one family, whether it stands alone, is the true one or is the fitted one."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import sympy as sp

from derivations.algebra.conditions import Existence
from derivations.algebra.pieces import by_pieces
from derivations.algebra.special import unfolded
from derivations.algebra.stable import with_normal_cdf
from derivations.algebra.symbols import log_p, probability, w
from derivations.algebra.typeset import as_letter, marks
from derivations.display import prose
from derivations.display.document import Quantity
from derivations.display.sheet import Sheet, entries, named, relations
from derivations.display.simplify import conventional
from derivations.families.derive import FamilyDerivation
from derivations.families.reading import read
from derivations.family import x

_HYPERBOLIC = (sp.sinh, sp.cosh, sp.tanh)
_FORMS = {
    "survival": ("S", "sf", "survival function"),
    "cdf": ("F", "cdf", "distribution function"),
    "hazard": ("h", "hazard", "hazard"),
    "cumulative_hazard": ("S", "sf", "survival function"),
}


def _by_times(expression: sp.Expr) -> sp.Expr:
    """Any pieces as one list of cases, with x < 2 for log(x) - log(2) < 0."""

    def in_x(relation: sp.Rel) -> sp.Rel:
        constant, rest = sp.expand_log(relation.lhs - relation.rhs).as_independent(x, as_Add=True)
        if rest == sp.log(x):
            return relation.func(x, sp.exp(-constant))
        return relation.reversed.func(x, sp.exp(constant)) if rest == -sp.log(x) else relation

    if not expression.has(sp.Piecewise):
        return expression
    return sp.piecewise_fold(expression).replace(lambda node: node.is_Relational, in_x)


class Member:
    def __init__(self, sheet: Sheet, derived: FamilyDerivation, fitted: bool = False) -> None:
        self._sheet, self.derived, self.standard, self._fitted = sheet, derived, derived.standard, fitted
        self.family = derived.standard.family
        self.parameters = sheet.document.fitted_parameters if fitted else self.family.parameters
        self._renaming = dict(zip(self.family.parameters, self.parameters, strict=True))
        self._letters = sheet.assign_letters(self.family.parameters, self.family.symbols)
        sheet.letters.update(zip(self.parameters, self._letters, strict=True))

        name = "g" if fitted else "f"
        self.letter = sp.Symbol(name)
        self.density = named(f"{name}(x)", marks.called(self.letter, x))
        self.log_density = named(f"log {name}", sp.log(marks.called(self.letter, x)))
        self.log_density_of_sample = named(f"log {name}", sp.log(marks.called(self.letter, sp.Symbol("X"))))
        sheet.document.values[self.log_density_of_sample] = self.log_density
        self.scores = self._gradient(f"log {name}", sp.log(self.letter))
        self.hessian = entries("H", len(self.parameters))
        sheet.document.densities[self.density] = fitted

        # The quantile and the mean that a pair's errors are about are the fitted ones.
        prefix = "true_" if sheet.document.fitted and not fitted else ""
        x_p, mean = sp.Symbol("x_p"), sp.Symbol("E_g" if fitted else "E_f" if prefix else "E")
        self.quantile = named(f"{prefix}quantile", marks.starred(x_p) if fitted else x_p)
        self.mean = named(f"{prefix}mean of X", marks.expected(mean, sp.Symbol("X")))
        self.quantile_gradient = self._gradient("quantile", self.quantile.meaning)
        self.mean_gradient = self._gradient("mean", self.mean.meaning)
        self._variate = named("w_g", "z") if fitted else named("w")

    def _gradient(self, name: str, shown: sp.Expr) -> sp.ImmutableMatrix:
        pairs = zip(self.parameters, self._letters, strict=True)
        return sp.ImmutableMatrix(
            [named(f"d {name} / d {each}", marks.partial(shown, s)) for each, s in pairs]
        )

    def quantity(self, name: str, *index: int) -> Quantity:
        return Quantity(name, index, self._fitted)

    @property
    def title(self) -> str:
        return prose.family_title(self.family.name)

    @property
    def ends(self) -> tuple[sp.Expr, sp.Expr]:
        """Of the support."""
        completion = read(self.family).completion
        return completion.low.xreplace(self._renaming), completion.high.xreplace(self._renaming)

    @property
    def has_moving_places(self) -> bool:
        """Whether a parameter moves an end or a break, so that no derivative may pass under an integral."""
        return bool(sp.Tuple(*self.ends, *read(self.family).completion.breaks).free_symbols)

    @property
    def states_information(self) -> bool:
        """Whether it is the mean of products of scores that the document shows."""
        return self.standard.log_never is None and not self.derived.formulas["score"].parts

    def own(self, expression: sp.Expr) -> sp.Expr:
        """In this member's parameters, from the family's parameters and shapes."""
        return self.standard.frame.natural(expression).xreplace(self._renaming)

    def existence(self, moment: str) -> Existence:
        found = self.derived.existence.get(moment, Existence())
        renamed = (
            replace(
                each,
                larger=self.own(each.larger),
                smaller=self.own(each.smaller),
                when=tuple(type(own)(*map(self.own, own.args), evaluate=False) for own in each.when),
            )
            for each in found.requirements
        )
        return Existence(tuple(renamed), found.decided)

    def _written_in_x(self, expression: sp.Expr) -> sp.Expr:
        """From an expression in the standard variate."""
        standard, expression = self.standard, conventional(self.own(expression))
        unit = self.own(standard.unit)
        if not standard.positive or unit.has(sp.exp):
            y = sp.log(x) if standard.positive else x
            return expression.xreplace({w: y - self.own(standard.frame.location)})
        return conventional(expression.xreplace({w: sp.log(x / unit)}))

    @cached_property
    def _multiple(self) -> sp.Expr | None:
        """The c for which c w is worth a letter: it holds a parameter, and is the argument of each sinh.

        Without a parameter, a sinh of the standard variate is algebraic in x.
        """
        log_density = conventional(self.own(self.standard.log_density))
        multiples = {sp.expand(node.args[0] / w) for node in log_density.atoms(*_HYPERBOLIC) if node.has(w)}
        multiple = multiples.pop() if len(multiples) == 1 else w
        return None if multiple.has(w) or multiple.is_number else multiple

    def in_x(self, expression: sp.Expr, extra: sp.Expr = sp.S.Zero) -> sp.Expr:
        """An expression in the standard variate, plus one in x, as readers see it."""
        if self._multiple is None:
            return self._sheet.simplified(_by_times(self._written_in_x(expression) + extra))
        return self._sheet.simplified(
            self.own(expression).xreplace({w: self._variate / self._multiple}) + extra
        )

    def _range(self, parameter: sp.Symbol, name: str) -> prose.Paragraph:
        sheet = self._sheet
        shown = sheet.inline(sp.Gt(parameter, 0, evaluate=False) if parameter.is_positive else parameter)
        given = [ends for each, ends in self.family.ranges.items() if each.name == name]
        if given:
            shown = self._between(parameter, *map(self.own, given[0]))
        if as_letter(name) != str(sheet.letters[parameter]):
            shown = (*shown, " (", prose.Name(name), ")")
        return shown if parameter.is_positive or given else ("a real ", *shown)

    def _between(self, value: sp.Expr, low: sp.Expr, high: sp.Expr) -> prose.Paragraph:
        inline = self._sheet.inline
        if low.is_infinite or high.is_infinite:
            return inline(
                sp.Lt(value, high, evaluate=False) if low.is_infinite else sp.Gt(value, low, evaluate=False)
            )
        return (*inline(value), " between ", *inline(low), " and ", *inline(high))

    def define(self, opening: str) -> None:
        """`opening` has a {} for the family's name."""
        sheet, (kind, form) = self._sheet, self.family.definition
        ranges = [self._range(own, each.name) for each, own in self._renaming.items()]
        sheet.say(f"{opening} {{}}.", self.title, prose.listed(ranges))
        where = "For $x > 0$" if self.standard.positive else "On the real line"
        if self.standard.places[:2] != (-sp.oo, sp.oo):
            sheet.say("Its support runs from {} to {}.", *self.ends)
            where = "There"
        if self.standard.log_never is not None:
            sheet.say("A share {} never fails.", sp.exp(unfolded(self.own(self.standard.log_never))))
        reading = read(self.family)
        # A hazard's density needs its integral, and that of pieces is clearer piece by piece.
        in_pieces = kind == "hazard" or bool(reading.breaks) or form.has(sp.Piecewise, sp.Max, sp.Min)
        pdf = unfolded(reading.density.xreplace(reading.domain.from_free)) if in_pieces else self.family.pdf
        if kind in _FORMS:
            form = sp.exp(-form) if kind == "cumulative_hazard" else form
            letter, name, words = _FORMS[kind]
            subscripted = f"{letter}_{self.letter}"
            shown = marks.called(sp.Symbol(subscripted if sheet.document.fitted else letter), x)
            sheet.say(f"{where} its {words} and density are")
            value = with_normal_cdf(form).xreplace(self._renaming)
            sheet.result(named(f"{subscripted}(x)", shown), value, quantity=self.quantity(name))
        else:
            sheet.say(f"{where} its density is")
        density = with_normal_cdf(pdf).xreplace(self._renaming)
        sheet.result(self.density, density, quantity=self.quantity("pdf"), label=str(self.letter))

    @property
    def has_variate(self) -> bool:
        """Whether its formulas are in a variate that must first be stated."""
        return self._multiple is not None

    def state_variate(self) -> None:
        if self._multiple is not None:
            self._sheet.abbreviate(self._variate, self._multiple * self._written_in_x(w))

    def state_log_density(self) -> None:
        value = self.in_x(self.standard.log_density, -sp.log(x) if self.standard.positive else sp.S.Zero)
        self._sheet.state(self.log_density, value, quantity=self.quantity("logpdf"))

    def state_derivatives(self) -> None:
        sheet, formulas = self._sheet, self.derived.formulas
        if formulas["score"].parts:
            sheet.say(
                "The score and Hessian of {} are too long to show, and are emitted in named steps.",
                self.letter,
            )
            return
        sheet.say("The score of {} has the components", self.letter)
        for i, value in enumerate(formulas["score"].result):
            sheet.state(
                self.scores[i], self.in_x(value), quantity=self.quantity("score", i), label=f"score_{i + 1}"
            )
        size = len(self.parameters)
        if size > 1:
            sheet.say(
                "With the parameters in the order {} throughout, the Hessian $H$ of {} has the entries",
                sp.Tuple(*self._letters),
                sp.log(self.letter),
            )
        else:
            sheet.say("The Hessian $H$ of {} is its second derivative,", sp.log(self.letter))
        hessian = sp.ImmutableMatrix(formulas["hessian"].result)
        for i in range(size):
            for j in range(i, size):
                sheet.state(
                    self.hessian[i, j], self.in_x(hessian[i, j]), quantity=self.quantity("hessian", i, j)
                )

    def integral(self, integrand: sp.Expr, upper: sp.Expr | None = None) -> sp.Integral:
        """Against the density."""
        low, high = self.ends
        return sp.Integral(integrand * self.density, (x, low, high if upper is None else upper))

    def state_quantile(self, subject: str) -> None:
        sheet, quantity = self._sheet, self.quantity("quantile")
        sheet.document.roots[self.quantile] = quantity
        if formula := self.derived.formulas.get("lower_quantile"):
            unit = self.own(self.standard.unit)

            def time(piece: sp.Expr) -> sp.Expr:
                # The argument of each log is positive for a probability, which SymPy cannot know.
                forms = (piece, sp.logcombine(sp.factor(conventional(piece)), force=True))
                values = (unit * sp.exp(each) if self.standard.positive else unit + each for each in forms)
                return min(map(sheet.simplified, values), key=sp.count_ops)

            variate = self.own(formula.expanded()).xreplace({log_p: sp.log(probability)})
            sheet.say(f"{subject} is")
            sheet.state(self.quantile, by_pieces(time, variate), quantity=quantity)
        else:
            sheet.say(f"{subject} is the root {{}}, found numerically, of", self.quantile)
            sheet.state(probability, self.integral(sp.S.One, self.quantile), label=str(self.quantile))

    def state_quantile_gradient(self) -> None:
        sheet = self._sheet
        if formula := self.derived.formulas.get("quantile_gradient"):
            sheet.say("Its gradient is")
            names = {name: self.quantile for name, _ in formula.parts}
            values = [self.own(each.xreplace(names)) for each in formula.result]
            self._state_gradient(self.quantile_gradient, values, "quantile_gradient")
            return
        if self.has_moving_places or self.derived.formulas["score"].parts:
            sheet.say("Its gradient is found numerically, by differentiating that equation.")
            return
        sheet.say("Differentiating that equation gives its gradient,")
        height = sheet.document.substituted(self.density, self.parameters).xreplace({x: self.quantile})
        name, low, point = self.letter, sheet.box(self.ends[0]), sheet.box(self.quantile)
        sheet.state(
            self.quantile_gradient,
            self.scores.applyfunc(lambda score: -self.integral(score, self.quantile) / height),
            quantity=self.quantity("quantile_gradient"),
            label="quantile_gradient",
            shown=rf"\nabla {point.tex} = -{name}({point.tex})^{{-1}} "
            rf"\int_{{{low.tex}}}^{{{point.tex}}} {name}(x)\, \nabla \log {name}(x)\, \mathrm{{d}}x",
        )

    def state_mean(self) -> None:
        formula, needs = self.derived.formulas.get("mean"), relations(self.existence("mean"))
        value = self._sheet.simplified(self.own(formula.expanded())) if formula else self.integral(x)
        self._sheet.state(self.mean, value, quantity=self.quantity("mean"), needs=needs)

    def state_mean_gradient(self) -> None:
        formula, needs = self.derived.formulas.get("mean_gradient"), relations(self.existence("mean"))
        if formula:
            values = [self.own(each) for each in formula.expanded()]
        elif self.has_moving_places or self.derived.formulas["score"].parts:
            self._sheet.say("found numerically.")
            return
        else:
            values = [self.integral(x * score) for score in self.scores]
        self._state_gradient(self.mean_gradient, values, "mean_gradient", needs)

    def _state_gradient(
        self, left: sp.MatrixBase, values: Sequence[sp.Expr], name: str, needs: Sequence[sp.Rel] = ()
    ) -> None:
        for i, value in enumerate(values):
            quantity, value = self.quantity(name, i), self._sheet.simplified(value)
            self._sheet.state(left[i], value, quantity=quantity, label=f"{name}_{i + 1}", needs=needs)

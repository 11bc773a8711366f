"""The Mellin integral of the true family, and the means that follow from it."""

from collections.abc import Iterable, Mapping

import sympy as sp

from derivations.algebra import mellin
from derivations.algebra.means import Means
from derivations.algebra.stable import exponential, with_normal_cdf
from derivations.algebra.symbols import Internal, Mean, mean_of, named_like, order, w
from derivations.algebra.terms import Expansion, Statistic, is_mellin, terms_of
from derivations.algebra.typeset import marks
from derivations.display.document import statistic_of
from derivations.display.member import Member
from derivations.display.sheet import Sheet, named
from derivations.display.simplify import conventional
from derivations.family import x
from derivations.formulas import CLOSED, QUADRATURE

X, U = Internal("X", positive=True), Internal("U", positive=True)
_M = sp.Symbol("M")


def in_powers(expression: sp.Expr) -> bool:
    """Whether each mean in an expression of the engine's is one that a Mellin transform would give."""
    means = filter(statistic_of, expression.free_symbols)
    return all(is_mellin(terms_of(each.meaning.args[0])) for each in means)


class Expectations:
    """Means are of U, which is X in the true family's unit, or of X itself if `in_unit` is false.

    `unknowns` says what readers see for symbols of the engine's.
    """

    def __init__(
        self,
        sheet: Sheet,
        true: Member,
        in_unit: bool = True,
        unknowns: Mapping[sp.Symbol, sp.Expr] | None = None,
    ) -> None:
        self._sheet, self._true, self._standard = sheet, true, true.standard
        self._unknowns = dict(unknowns or {})
        self._positive = true.standard.positive
        self._has_unit = true.standard.frame.location != 0
        self._in_unit = in_unit and self._has_unit
        self._variable = U if self._in_unit else X
        self._names = Means(self._positive)
        self._statistics: dict[sp.Symbol, Statistic] = {}
        sheet.document.values[X] = x
        sheet.abbreviations.add(X)

    def shown(self, expression: sp.Expr, variable: sp.Symbol | None = None) -> sp.Expr:
        """A function of the standard variate, as one of U."""
        variable = self._variable if variable is None else variable
        expression = conventional(expression.xreplace(self._unknowns))
        return conventional(expression.xreplace({w: sp.log(variable) if self._positive else variable}))

    def translated(self, expression: sp.Expr) -> sp.Expr:
        """An expression of the engine's, in the readers' symbols and means."""
        means = {each: self._own(each) for each in expression.free_symbols if statistic_of(each) is not None}
        return expression.xreplace(means | self._unknowns)

    def of(self, terms: Expansion) -> sp.Expr:
        return self.translated(self._names.of(terms))

    def _own(self, mean: Mean) -> Mean:
        own = Mean(mean.name, mean.meaning.func(*map(self.shown, mean.meaning.args)), **mean.assumptions0)
        terms = terms_of(mean.meaning.args[0].xreplace(self._unknowns))
        if isinstance(mean.meaning, mean_of) and len(terms) == 1 and (only := next(iter(terms))).rest == 1:
            self._statistics[own] = only
        return own

    def _derivative(self, statistic: Statistic) -> sp.Expr:
        """E[statistic] as a derivative of M."""
        rate, power, _ = statistic
        if statistic == Statistic():
            return sp.S.One
        symbol = named(f"M_{power}({rate})", marks.primed(_M, power, rate))
        self._sheet.document.values[symbol] = conventional(mellin.moment(self._transform, rate, power))
        return symbol

    @property
    def _transform(self) -> sp.Expr:
        offset = 0 if self._in_unit else self._standard.frame.location
        return self._standard.transform * exponential(order * offset)

    def _strip(self, rate: sp.Expr) -> list[sp.Rel]:
        lower, upper = (self._standard.tail(side, {}) for side in (False, True))
        bounds = [(sp.Gt, -lower.decay)] if lower else []
        bounds += [(sp.Lt, upper.decay)] if upper else []
        return [kind(rate, bound, evaluate=False) for kind, bound in bounds if not bound.is_infinite]

    def _undefined(self, expressions: Iterable[sp.Expr]) -> list[sp.Symbol]:
        if self._standard.transform is None:
            return []
        found = sp.Tuple(*expressions).free_symbols & set(self._statistics)
        return sorted((each for each in found if not self._sheet.is_stated(each)), key=self._sort_key)

    def _sort_key(self, mean: sp.Symbol) -> tuple[object, ...]:
        rate, power, _ = self._statistics[mean]
        return not rate.is_number, sp.default_sort_key(abs(rate)), str(rate), power

    def state_means(self, expressions: Iterable[sp.Expr], opening: str) -> bool:
        """Those that are yet to be stated; False if there are none."""
        sheet, means = self._sheet, self._undefined(expressions)
        if means:
            sheet.say(opening)
        for mean in means:
            statistic = self._statistics[mean]
            derivative = self._derivative(statistic)
            value = sheet.simplified(sheet.document.values[derivative])
            sides = (derivative, value) if sheet.width(value) <= 1 else (derivative,)
            sheet.state(mean, *sides, needs=self._strip(statistic.rate))
        return bool(means)

    def state_covariance(self, covariance: Mean, value: sp.Expr) -> sp.Symbol:
        """Of the engine's; its value is left in terms of M where it is long."""
        sheet, own = self._sheet, self._own(covariance)
        value = sheet.simplified(self.translated(value))
        if sheet.width(value) > 0.9 or value.has(marks.bessel):
            first, second = (
                next(iter(terms_of(each.xreplace(self._unknowns)))) for each in covariance.meaning.args
            )
            value = self._derivative(first.times(second)) - self._derivative(first) * self._derivative(second)
        sheet.result(own, value)
        return own

    def _introduce_variable(self) -> None:
        sheet, standard = self._sheet, self._standard
        shapes = {shape: value for shape, value in standard.frame.shapes.items() if shape != value}
        if not self._has_unit:
            return
        sheet.say(
            "To take out the {} of {}, put",
            "unit of time" if self._positive else "location",
            self._true.letter,
        )
        sheet.abbreviate(U, X / standard.unit if self._positive else X - standard.unit)
        chosen = sheet.assign_letters(list(shapes), dict.fromkeys(shapes, "phi"))
        for (shape, value), letter in zip(shapes.items(), chosen, strict=True):
            sheet.letters[shape] = letter
            sheet.abbreviate(shape, value)
        if standard.shapes:
            sheet.say("The distribution of $U$ depends only on {}.", standard.shapes)
        else:
            sheet.say("The distribution of $U$ has no parameter.")

    def step(self, needed: Iterable[sp.Expr] = (), reason: str = "", in_means: bool = False) -> None:
        """`needed` holds the means to state. With a `reason` M is of no use, and U only if `in_means`."""
        sheet, standard = self._sheet, self._standard
        kind = "Mellin transform" if self._positive else "moment generating function"
        if standard.transform is None:
            reason = f"No known integral gives the {kind} of $f$"
        with sheet.step("expectations", "Expectations" if reason else f"The {kind}", QUADRATURE) as step:
            step.conditions = self._conditions()
            if in_means or not reason:
                self._introduce_variable()
            if reason:
                sheet.say(f"{reason}, so each expectation is found by quadrature.")
                return
            step.route = CLOSED
            self._state_integral(kind)
            statistic = "{0}^{{s}} \\log^{{r}} {0}" if self._positive else "{0}^{{r}} e^{{s{0}}}"
            rule = statistic.format(self._variable)
            sheet.say(
                rf"Differentiating under the integral gives $\operatorname{{E}}[{rule}] = M^{{(r)}}(s)$."
            )
            self.state_means(needed, r"The mean of $\log g$ and its derivatives need")

    def _conditions(self) -> str:
        lower, upper = self._standard.lower_tail, self._standard.upper_tail
        if not (lower and upper):
            return ""
        strip = f"finite for {-lower.decay} < s < {upper.decay}"
        return strip.replace("-oo < s < oo", "every s").replace("-oo < ", "").replace(" < oo", "")

    def _state_integral(self, kind: str) -> None:
        sheet, standard = self._sheet, self._standard
        variable = U if self._has_unit else X
        strip = self._strip(order)
        growth = self.shown(sp.exp(order * w), variable)
        transform = Mean("M(s)" if variable == self._variable else "M_U(s)", mean_of(growth), real=True)
        u = named_like("u", x if self._positive else w)
        low = sp.S.Zero if self._positive else -sp.oo
        density = sheet.simplified(
            standard.frame.standard(with_normal_cdf(standard.family.pdf)).xreplace({x: u})
        )
        sheet.say(f"The {kind} of {{}} is", variable)
        whole = sp.Integral(
            sp.powsimp(self.shown(sp.exp(order * w), u) * density, combine="exp"), (u, low, sp.oo)
        )
        if sheet.width(whole) > 1:
            symbol = named("density of U", marks.called(sp.Symbol("f_U"), u))
            sheet.document.values[symbol] = density
            whole = sp.Integral(self.shown(sp.exp(order * w), u) * symbol, (u, low, sp.oo))
        sheet.state(transform, whole, needs=strip, label="mellin_integral")
        integrals = self._substituted(u)
        sheet.state(transform, *integrals, sheet.simplified(standard.transform), needs=strip, label="M")
        if strip:
            sheet.say("The integral is finite for {}.", strip)
        elif standard.lower_tail and standard.upper_tail:
            sheet.say("The integral is finite for every $s$.")
        if self._has_unit:
            sheet.say("For $X$ itself,")
            in_x = Mean("mellin", mean_of(self.shown(sp.exp(order * w), X)), real=True)
            factor = exponential(order * standard.frame.location)
            sheet.state(in_x, factor * transform, needs=strip)
        sheet.say("Write $M(s)$ for {}.", mean_of(self.shown(sp.exp(order * w))))

    def _substituted(self, u: sp.Symbol) -> list[sp.Expr]:
        """Says how the integral is done, and gives what it becomes, if it was done by the engine."""
        sheet, standard = self._sheet, self._standard
        found = mellin.integrals(standard.log_density)
        if not found or mellin.transform_of(found) != standard.transform:
            sheet.say("Its value, given with the definition and checked against quadrature, is")
            return []
        changes = [each.substitution for each in found]
        variables = dict.fromkeys(sheet.simplified(self.shown(each.variable, u)) for each in changes)
        rules = " and ".join(sorted({each.rule.removesuffix(" integral") for each in found}))
        shown = [sp.Eq(mellin.t, each, evaluate=False) for each in variables]
        if len(found) == 1 and u in variables:
            sheet.say("It is a {} integral:", rules)
        elif len(found) == 1:
            sheet.say("The substitution {} makes it a {} integral:", shown, rules)
        else:
            sheet.say(
                "The density is a sum, and substituting {} makes each term a {} integral:", shown, rules
            )
        terms = (
            sheet.simplified(each.factor)
            * sp.Integral(sheet.simplified(each.integrand), (mellin.t, each.lower, sp.oo))
            for each in changes
        )
        return [sp.Add(*terms)]

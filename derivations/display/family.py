"""The document of one family. To add a step, write a function of a `FamilyContext` and list it in `STEPS`."""

from collections.abc import Callable
from dataclasses import dataclass

import sympy as sp

from derivations.algebra.symbols import Mean, mean_of
from derivations.algebra.terms import is_mellin
from derivations.algebra.typeset import marks
from derivations.display import prose
from derivations.display.document import Document, Quantity, statistic_of
from derivations.display.expectations import Expectations, X, in_powers
from derivations.display.member import Member
from derivations.display.sheet import Sheet, entries, named, relations
from derivations.families.derive import FamilyDerivation
from derivations.family import x
from derivations.formulas import CLOSED, IMPLICIT, QUADRATURE


@dataclass(frozen=True)
class FamilyContext:
    sheet: Sheet
    member: Member
    means: Expectations


def _definition(context: FamilyContext) -> None:
    with context.sheet.step("definition", "Definition"):
        context.member.define("An observation $X$ from the {} family has")


def _likelihood(context: FamilyContext) -> None:
    with context.sheet.step("likelihood", "Log-likelihood, score and Hessian", CLOSED):
        if context.member.has_variate:
            context.sheet.say("Put")
            context.member.state_variate()
        context.sheet.say("A failure at $x$ adds to the log-likelihood")
        context.member.state_log_density()
        context.member.state_derivatives()


def _tails(context: FamilyContext) -> None:
    sheet, member, standard = context.sheet, context.member, context.member.standard
    closed = standard.log_survival is not None and standard.log_cdf is not None
    with sheet.step("tails", "Tails and quantiles", CLOSED if closed else QUADRATURE):
        if closed:
            sheet.say("A unit that is known only to have outlived $x$, or to have failed by then, adds")
            for letter, name, tail in (
                ("S", "logsf", standard.log_survival),
                ("F", "logcdf", standard.log_cdf),
            ):
                left = named(f"log {letter}", sp.log(marks.called(sp.Symbol(letter), x)))
                sheet.state(left, member.in_x(tail), quantity=Quantity(name))
        else:
            sheet.say(
                "No closed form is derived for the tails, so each is a quadrature of {}.", sheet.cite("f")
            )
        member.state_quantile("The $p$ quantile")


def _expectations(context: FamilyContext) -> None:
    context.means.step()


def _moments(context: FamilyContext) -> None:
    sheet, member, means = context.sheet, context.member, context.means
    variance = named("variance of X", marks.expected(sp.Symbol("Var"), X))
    deviation = X - member.mean
    moments = {
        "mean": (member.mean, member.integral(x), "The mean is"),
        "variance": (variance, mean_of(deviation**2), "The variance is"),
        "skewness": (
            named("skewness of X", "skewness"),
            mean_of(deviation**3) / variance ** sp.Rational(3, 2),
            "The third standardised moment is",
        ),
        "kurtosis": (
            named("kurtosis of X", "kurtosis"),
            mean_of(deviation**4) / variance**2,
            "The fourth standardised moment, which is 3 for a normal variable, is",
        ),
    }
    for name, (left, by_definition, opening) in moments.items():
        formula, existence = member.derived.formulas.get(name), member.existence(name)
        with sheet.step(name, name.capitalize(), CLOSED if formula else QUADRATURE, existence):
            if existence.never:
                continue
            value = means.translated(formula.result) if formula else by_definition
            sheet.say(opening[0].lower() + opening[1:] if means.state_means([value], "With") else opening)
            if formula:
                sheet.result(left, value, quantity=Quantity(name), lines=1.3)
            else:
                sheet.state(left, value, quantity=Quantity(name))


def _information(context: FamilyContext) -> None:
    sheet, member = context.sheet, context.member
    formula = member.derived.formulas.get("fisher_information")
    information = entries("I", len(member.parameters))
    regular = None if member.standard.places.is_whole else member.existence("fisher_information")
    with sheet.step("fisher_information", "Fisher information", CLOSED if formula else QUADRATURE, regular):
        if regular and regular.never:
            return
        if not member.states_information:
            sheet.say(
                "It is the mean outer product of the score, by quadrature. Where some units never fail, it "
                "needs a censoring time."
            )
            return
        sheet.say("The information in one uncensored observation is")
        sheet.state(
            information,
            (member.scores * member.scores.T).applyfunc(mean_of),
            quantity=Quantity("fisher_information"),
            label="I",
            shown=r"I = \operatorname{E}[\nabla \log f\, (\nabla \log f)^\top]",
        )
        if formula:
            sheet.say(
                "Each product of scores is a sum of terms whose means follow from {}, and so", sheet.cite("M")
            )
            sheet.results(information, sp.ImmutableMatrix(formula.result), "fisher_information")
        elif regular is None:
            sheet.say("No closed form is derived for this, and it is computed by quadrature.")
        sheet.say(
            r"With censoring, a survivor has $\log S$ in place of $\log f$, and the mean is a quadrature."
        )


def _bias(context: FamilyContext) -> None:
    sheet, member = context.sheet, context.member
    formula = member.derived.formulas.get("estimator_bias")
    with sheet.step("estimator_bias", "Bias of the estimates", CLOSED if formula else QUADRATURE):
        if member.has_moving_places or not member.states_information:
            sheet.say(
                "The bias to order $1/n$ (Cox and Snell) is a quadrature. It needs the information, "
                "a density that vanishes faster than the square of the distance at any end that moves with "
                "the parameters, and no kink that moves."
            )
            return
        sheet.say(
            "To order $1/n$, the estimates from $n$ observations have the bias $B / n$ (Cox and Snell). With "
            r"$l = \log f$, subscripts for its derivatives, and $V$ for the inverse of {}, $B_s$ is the sum "
            r"of $V_{sr} V_{ij} \operatorname{E}[l_{rij} / 2 + l_{ri} l_j]$ over $r$, $i$ and $j$.",
            sheet.cite("I"),
        )
        if formula is None:
            sheet.say("No closed form is derived for these means, and they are computed by quadrature.")
        else:
            if formula.parts:
                sheet.say("Write $A_{rij}$ for each of these means, and $K_{ij}$ for the information.")
            sheet.say("The means follow from {}, and so", sheet.cite("M"))
            parts = {symbol: named(f"bias_{symbol}", str(symbol)) for symbol, _ in formula.parts}
            for symbol, value in formula.parts:
                sheet.result(parts[symbol], value)
            for index, entry in enumerate(formula.result):
                left, quantity = (
                    named(f"bias_{index + 1}", f"B_{index + 1}"),
                    Quantity("estimator_bias", (index,)),
                )
                sheet.result(left, entry.xreplace(parts), quantity=quantity, as_given=True)
        sheet.say("With censoring, the means are over all that can be seen of a unit, and are quadratures.")


def _equations(context: FamilyContext) -> None:
    sheet, member, equations = context.sheet, context.member, context.member.derived.equations
    hats = {
        each: named(f"estimate of {each}", marks.hatted(sheet.letters[each])) for each in member.parameters
    }

    def in_sample(expression: sp.Expr) -> sp.Expr:
        averages = {}
        for mean in filter(statistic_of, expression.free_symbols):
            function = context.means.shown(mean.meaning.args[0], X)
            shown = sheet.simplified(function).xreplace({X: x} | hats)
            averages[mean] = Mean(
                mean.name.replace("E_", "average_", 1), marks.averaged(shown), **mean.assumptions0
            )
            # The equations hold for any sample. An infinite one gives back the family's parameters.
            sheet.document.values[averages[mean]] = mean_of(function)
        return sheet.simplified(expression.xreplace(averages | hats))

    with sheet.step("equations", "Estimating equations", IMPLICIT if equations.remaining else CLOSED):
        sheet.document.roots.update(
            {hat: Quantity("parameters", (i,)) for i, hat in enumerate(hats.values())}
        )
        if member.has_moving_places or member.derived.formulas["score"].parts:
            sheet.say(
                "The likelihood is maximised numerically. At an end or a kink that moves with the "
                "parameters, the score need not average to 0."
            )
            return
        sheet.say(
            "In a complete sample, the maximum likelihood estimates make each score in {} average to 0.",
            sheet.cite(*member.scores),
        )
        solved = [(each, root) for each, root in equations.solved if in_powers(root)]
        remaining = equations.remaining if is_mellin(equations.log_density) else {}
        if len(solved) == len(equations.solved) and (solved or remaining):
            sheet.say(
                "With {} for the average of a function $h$ over the sample,", marks.averaged(sp.Symbol("h"))
            )
            for unknown, score in remaining.items():
                sheet.state(sp.S.Zero, in_sample(score), label=f"equation_{unknown}")
            for unknown, root in solved:
                sheet.state(hats[unknown], in_sample(root), quantity=sheet.document.roots[hats[unknown]])
            left = [hats[each] for each in equations.remaining]
        else:
            left = list(hats.values())
        if left:
            sheet.say("The equations are implicit in {}, and are solved numerically.", left)
        else:
            sheet.say("This is a closed form.")


def _gradients(context: FamilyContext) -> None:
    sheet, member = context.sheet, context.member
    with sheet.step("gradients", "Gradients of the quantile and the mean"):
        sheet.say(
            r"By the delta method, the estimate of a quantity $h$ from $n$ observations has the variance "
            r"$(\nabla h)^\top I^{-1}\, \nabla h / n$. The $p$ quantile is given by {}.",
            sheet.cite("quantile"),
        )
        member.state_quantile_gradient()
        if member.has_moving_places and "mean_gradient" not in member.derived.formulas:
            sheet.say("Where the mean exists, its gradient is found numerically.")
        elif not (existence := member.existence("mean")).never:
            needs = relations(existence)
            sheet.say(
                "For {}, the gradient of the mean is" if needs else "The gradient of the mean is",
                *[needs][: bool(needs)],
            )
            member.state_mean_gradient()


STEPS: tuple[Callable[[FamilyContext], None], ...] = (
    _definition,
    _likelihood,
    _tails,
    _expectations,
    _moments,
    _information,
    _equations,
    _bias,
    _gradients,
)


def family_document(derived: FamilyDerivation) -> Document:
    family = derived.standard.family
    sheet = Sheet(Document(f"The {prose.family_title(family.name)} family", family))
    member = Member(sheet, derived)
    sheet.document.ends = member.ends
    context = FamilyContext(sheet, member, Expectations(sheet, member))
    for write in STEPS:
        write(context)
    return sheet.document

"""The steps that say what fitting the wrong family leads to."""

import sympy as sp

from derivations.algebra import special as sf
from derivations.algebra.symbols import Internal
from derivations.display import prose
from derivations.display.context import PairContext
from derivations.display.document import ABSENT, Quantity
from derivations.display.sheet import named, relations

sample_size = Internal("n", positive=True)


def pcs(context: PairContext) -> None:
    sheet, pair = context.sheet, context.pair
    title = "The probability of correct selection"
    if pair.nesting:
        with sheet.step("pcs", title, ABSENT):
            sheet.say("Since $v = 0$, there is no normal limit. A likelihood-ratio test applies instead.")
        return
    with sheet.step("pcs", title, pair.route("log_ratio_variance"), pair.second_order) as step:
        if step.route == ABSENT:
            return
        sheet.say(
            "The true family is selected if its maximised likelihood is the higher. Over $n$ observations, "
            r"the log of their ratio is asymptotically normal with mean $n\, \mathrm{kl}$ and variance "
            "$n v$. To that order the probability is"
        )
        value = sf.ndtr(sp.sqrt(sample_size) * context.kl / sp.sqrt(context.variance))
        sheet.state(named("pcs", "PCS"), value, quantity=Quantity("pcs"))
        sheet.say(r"It reaches a target $P$ at $n = v\, \Phi^{-1}(P)^2 / \mathrm{kl}^2$.")


def errors(context: PairContext) -> None:
    if context.at_limit:
        return
    sheet, pair, true, fitted = context.sheet, context.pair, context.true, context.fitted
    with sheet.step("errors", "Errors of the estimated quantile and mean"):
        if not context.has_minimiser:
            sheet.say("With no minimiser, the estimates have no limit about which to measure their errors.")
            return
        with sheet.requiring(relations(pair.first_order)):
            true.state_quantile("The true $p$ quantile")
            fitted.state_quantile("The limit of its estimate")
            fitted.state_quantile_gradient()
            _state_errors(context)
            _state_means(context)


def _state_errors(context: PairContext) -> None:
    sheet, fitted, second_order = context.sheet, context.fitted, context.pair.second_order
    bias, variance = named("quantile_bias", "bias"), named("quantile_variance", "variance")
    sides = [fitted.quantile - context.true.quantile]
    if context.pair.nesting:
        sheet.say("Since $g = f$, the estimate has no bias in the limit:")
        sides.append(sp.S.Zero)
    else:
        sheet.say("The estimate has a bias that no sample size removes,")
    sheet.state(bias, *sides, quantity=Quantity("quantile_bias"))
    if second_order.never:
        sheet.say("Without $C$, the delta method gives it no variance.")
        return
    needs, gradient = relations(second_order), fitted.quantile_gradient
    sheet.say("By the delta method, its variance and mean squared error from $n$ observations are")
    sheet.state(
        variance,
        (gradient.T * context.C * gradient)[0] / sample_size,
        quantity=Quantity("quantile_variance"),
        needs=needs,
        shown=r"\mathrm{variance} = (\nabla x_p^*)^\top C\, \nabla x_p^* / n",
    )
    sheet.state(
        named("quantile_mse", "MSE"), variance + bias**2, quantity=Quantity("quantile_mse"), needs=needs
    )
    if needs:
        sheet.say("Like $C$, these exist for {}.", needs)


def _state_means(context: PairContext) -> None:
    sheet, true, fitted = context.sheet, context.true, context.fitted
    existence = true.existence("mean") & fitted.existence("mean")
    if existence.never:
        sheet.say("One of the families has no mean, so there is no error of the mean.")
        return
    needs = relations(existence)
    opening = prose.paragraph("For {}, the", [sheet.inline(needs)]) if needs else "The"
    sheet.say("{} same holds for the mean in place of the quantile, with", opening)
    true.state_mean()
    fitted.state_mean()
    fitted.state_mean_gradient()

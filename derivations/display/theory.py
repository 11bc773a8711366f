"""The steps from two densities to White's sandwich."""

import sympy as sp

from derivations.algebra.symbols import Mean, coefficient_of, covariance_of, mean_of, w
from derivations.algebra.terms import ONE, Expansion, Statistic, add, is_mellin, scaled, terms_of
from derivations.display.context import PairContext
from derivations.display.document import ABSENT, Quantity
from derivations.display.expectations import in_powers
from derivations.display.sheet import entries, named, relations
from derivations.formulas import QUADRATURE, Formula

_SHORT_ENTRY = 40
"""In operations: the longest entry of the sandwich that is not left in those of A and B."""


def definition(context: PairContext) -> None:
    sheet, nesting = context.sheet, context.pair.nesting
    with sheet.step("definition", "The two families"):
        context.true.define("The observations come from the {} family, with")
        context.fitted.define("They are fitted by maximum likelihood with the {} family, which has")
        sheet.say("Expectations are over one observation $X$ from $f$.")
        if nesting:
            where = "a limit of" if context.at_limit else "a member of"
            sheet.say(f"The pair is nested: $f$ is {where} the fitted family.")


def integrands(context: PairContext) -> None:
    pair = context.pair
    with context.sheet.step(
        "integrands", "Log densities, score and Hessian", "" if pair.formulas else QUADRATURE
    ):
        if context.true.has_variate or context.fitted.has_variate:
            context.sheet.say("Put")
            context.true.state_variate()
            context.fitted.state_variate()
        context.sheet.say("The two log densities are")
        context.true.state_log_density()
        context.fitted.state_log_density()
        context.fitted.state_derivatives()


def _objective(context: PairContext) -> sp.Expr:
    """E[log g], which differs by a Jacobian from the mean log density of the standard variate."""
    terms = context.pair.equations.log_density
    if context.pair.true.positive:
        terms = add(terms, {Statistic(power=1): -sp.S.One, ONE: -context.location})
    return context.means.of(terms)


def _mean_scores(context: PairContext) -> list[sp.Expr]:
    """By the chain rule, from the scores in the engine's unknowns."""
    scores = sp.Matrix([context.means.of(each) for each in context.pair.equations.scores])
    return list(sp.Matrix(context.relative).jacobian(context.pair.fitted_parameters).T * scores)


def _is_partly_solved(context: PairContext) -> bool:
    solved = context.pair.equations.solved
    return context.has_minimiser and bool(solved) and all(in_powers(root) for _, root in solved)


def expectations(context: PairContext) -> None:
    pair = context.pair
    if not is_mellin(pair.equations.log_density):
        kinds = "powers and logarithms" if pair.true.positive else "powers and exponentials"
        context.means.step(
            reason=rf"The function $\log g$ is not a sum of {kinds} of $x$",
            in_means=_is_partly_solved(context),
        )
    elif context.has_minimiser:
        context.means.step([_objective(context), *_mean_scores(context)], in_means=True)
    else:
        context.means.step()


def equations(context: PairContext) -> None:
    sheet, pair, fitted = context.sheet, context.pair, context.fitted
    in_means = is_mellin(pair.equations.log_density)
    route = pair.route("pseudo_true") if context.has_minimiser else ABSENT
    with sheet.step("equations", "Estimating equations", route), sheet.requiring(relations(pair.first_order)):
        if not context.has_minimiser:
            why = "whose supremum no member attains" if context.at_limit else "which is not finite"
            sheet.say(rf"The fit to a large sample follows $\operatorname{{E}}[\log g(X)]$, {why}.")
            return
        sheet.say("As the sample grows, the estimates tend to the values that maximise")
        sides = [sheet.simplified(_objective(context))] if in_means else []
        sheet.state(named("L"), mean_of(fitted.log_density), *sides)
        sheet.at_minimiser = True
        sheet.say("A star marks these pseudo-true values. The derivatives of $L$ vanish there, so")
        for i, score in enumerate(fitted.scores):
            sides = [sheet.simplified(_mean_scores(context)[i])] if in_means else []
            sheet.state(sp.S.Zero, mean_of(score), *sides, label=f"mean_score_{i + 1}")
        if _is_partly_solved(context):
            sheet.say("Solving these as far as algebra goes gives")
            for unknown, root in pair.equations.solved:
                i, value = _solution(context, unknown, root)
                parameter = pair.fitted_parameters[i]
                sheet.state(
                    parameter,
                    sheet.simplified(value),
                    quantity=Quantity("pseudo_true", (i,)),
                    label=f"{parameter}_in_means",
                )
            if in_means and pair.equations.remaining:
                sheet.say("and leaves")
                for i, score in enumerate(pair.equations.remaining.values()):
                    value = sheet.simplified(context.means.translated(score))
                    sheet.state(sp.S.Zero, value, label=f"profile_score_{i + 1}")


def _solution(context: PairContext, unknown: sp.Symbol, root: sp.Expr) -> tuple[int, sp.Expr]:
    """The index and the value of the fitted parameter for which an unknown of the engine's stands."""
    pair = context.pair
    unknowns = pair.equations.unknowns
    i = unknowns.index(unknown) if unknown in unknowns else pair.fitted_parameters.index(unknown)
    return i, context.means.translated(context.actual[i].xreplace({unknowns[i]: root}))


def pseudo_true(context: PairContext) -> None:
    sheet, pair = context.sheet, context.pair
    title = "The minimiser of the Kullback\N{EN DASH}Leibler divergence"
    if context.at_limit:
        with sheet.step("pseudo_true", title):
            sheet.say(
                "The divergence tends to 0 without reaching it, so there is no minimiser and no sandwich."
            )
        return
    with context.step("pseudo_true", title):
        if not context.has_minimiser:
            return
        sheet.say("Maximising $L$ minimises the divergence of $g$ from $f$.")
        if pair.nesting:
            sheet.say("At the minimiser $g = f$.")
        formula = pair.formulas.get("pseudo_true")
        if formula is None:
            sheet.say("Newton's method finds it, with the mean of $H$ for the Jacobian, as the root of")
            low, high = (sheet.box(end).tex for end in context.true.ends)
            sheet.state(
                sp.ImmutableMatrix.zeros(*context.fitted.scores.shape),
                context.fitted.scores.applyfunc(context.true.integral),
                label="mean_score",
                shown=rf"0 = \int_{{{low}}}^{{{high}}} f(x)\, \nabla \log g(x)\, \mathrm{{d}}x",
            )
            return
        if (equation := pair.formulas.get("equation")) and pair.unknown is not None:
            unknown = pair.fitted_parameters[_solution(context, pair.unknown, sp.S.One)[0]]
            sheet.say("With the means from {}, {} is the root of", sheet.cite("M"), unknown)
            sheet.state(
                sp.S.Zero, sheet.simplified(context.means.translated(equation.result)), label="equation"
            )
            if pair.nesting and sheet.simplified(equation.expanded().subs(pair.unknown, 1)) == 0:
                sheet.say("namely")
                index = pair.fitted_parameters.index(unknown)
                sheet.state(unknown, sp.S.One, quantity=Quantity("pseudo_true", (index,)))
        solved = [
            part for part in formula.parts if part[0] in (*pair.equations.unknowns, *pair.fitted_parameters)
        ]
        if solved:
            sheet.say(*(("Then",) if equation else ("Substituting the means from {} gives", sheet.cite("M"))))
        for name, root in solved:
            i, value = _solution(context, name, root)
            sheet.result(pair.fitted_parameters[i], value, quantity=Quantity("pseudo_true", (i,)), lines=1.2)


def _log_ratio_terms(context: PairContext) -> Expansion:
    pair = context.pair
    own = terms_of(pair.true.log_density.xreplace({w: w - pair.true.frame.location + context.location}))
    return add(own, scaled(pair.equations.log_density, -sp.S.One))


def kl(context: PairContext) -> None:
    sheet, pair, means = context.sheet, context.pair, context.means
    with context.step("kl", "The mean of the log ratio"):
        if pair.nesting:
            limit = "In the limit" if context.at_limit else "At the minimiser"
            sheet.say(rf"{limit} the log ratio $D = \log f(X) - \log g(X)$ is 0, and so is its mean:")
            sheet.state(context.kl, sp.S.Zero, quantity=Quantity("kl"))
        elif context.has_minimiser:
            formula, terms = pair.formulas.get("kl"), _log_ratio_terms(context)
            sides = [context.true.log_density_of_sample - context.fitted.log_density_of_sample]
            if formula:
                sides.append(
                    sp.Add(
                        *(
                            sheet.simplified(means.translated(c) * means.shown(t.expression))
                            for t, c in terms.items()
                        )
                    )
                )
            sheet.say("The log ratio of one observation, at the minimiser, is")
            sheet.state(context.log_ratio, *sides, quantity=Quantity("log_ratio"))
            if formula:
                value = means.translated(formula.result)
                means.state_means([value, means.of(terms)], "Its mean also needs")
                sheet.say("The divergence is its mean. The estimating equations shorten it to")
                sheet.result(
                    context.kl, mean_of(context.log_ratio), value, quantity=Quantity("kl"), lines=1.5
                )
            else:
                sheet.say("The divergence is its mean,")
                integral = context.true.integral(context.true.log_density - context.fitted.log_density)
                sheet.state(context.kl, mean_of(context.log_ratio), integral, quantity=Quantity("kl"))


def log_ratio_variance(context: PairContext) -> None:
    sheet, pair, quantity = context.sheet, context.pair, Quantity("log_ratio_variance")
    with context.step("log_ratio_variance", "The variance of the log ratio") as step:
        whole = covariance_of(context.log_ratio, context.log_ratio)
        if pair.nesting:
            sheet.say("Since $D = 0$, its variance is")
            sheet.state(context.variance, sp.S.Zero, quantity=quantity)
        elif formula := pair.formulas.get("log_ratio_variance"):
            value = _covariances(context, formula)
            sheet.say("Together they give")
            sheet.result(context.variance, whole, value, quantity=quantity, lines=2.5, as_given=True)
        elif step.route != ABSENT:
            sheet.say("With $D$ from {},", sheet.cite(context.log_ratio))
            integral = context.true.integral((context.log_ratio - context.kl) ** 2)
            sheet.state(context.variance, whole, integral, quantity=quantity)


def _covariances(context: PairContext, formula: Formula) -> sp.Expr:
    """States the weights and the covariances of the terms of D, and gives the variance in them."""
    sheet, means = context.sheet, context.means
    parts = [(name, value) for name, value in formula.parts if isinstance(name, Mean)]
    weights = [part for part in parts if isinstance(part[0].meaning, coefficient_of)]
    terms = [means.shown(name.meaning.args[0]) for name, _ in weights]
    sheet.say("In {}, the coefficients of {} are", sheet.cite(context.log_ratio), terms)
    own = {name: named(name.name, f"c_{number}") for number, (name, _) in enumerate(weights, 1)}
    for name, value in weights:
        sheet.result(own[name], means.translated(value))
    sheet.say("A product of two such terms is a third, so {} gives their covariances too:", sheet.cite("M"))
    for name, value in parts:
        if isinstance(name.meaning, covariance_of):
            own[name] = means.state_covariance(name, value)
    return sp.sympify(formula.result).xreplace(own)


def white_matrices(context: PairContext) -> None:
    if context.at_limit:
        return
    sheet, fitted = context.sheet, context.fitted
    with context.step("A", "The mean Hessian") as step:
        if step.route != ABSENT:
            sheet.say(
                "The first of White's (1982) matrices is the mean of {} at the minimiser,",
                sheet.cite(*fitted.hessian),
            )
            _state_matrix(context, "A", fitted.hessian, r"A = \operatorname{E}[H]")
    with context.step("B", "The variance of the score") as step:
        if step.route != ABSENT:
            sheet.say(
                "The second is the mean product of the scores {}, whose own means are 0:",
                sheet.cite(*fitted.scores),
            )
            shown = r"B = \operatorname{E}[\nabla \log g\, (\nabla \log g)^\top]"
            _state_matrix(context, "B", fitted.scores * fitted.scores.T, shown)
    with context.step("C", "The sandwich") as step:
        if step.route != ABSENT:
            _state_sandwich(context)


def _state_matrix(context: PairContext, name: str, integrand: sp.MatrixBase, shown: str) -> None:
    sheet, matrix = context.sheet, getattr(context, name)
    sheet.state(matrix, integrand.applyfunc(mean_of), quantity=Quantity(name), label=name, shown=shown)
    if formula := context.pair.formulas.get(name):
        values = sp.ImmutableMatrix(formula.result).applyfunc(context.means.translated)
        context.means.state_means(values, "It needs the further means")
        sheet.say("With the estimating equations, its entries reduce to")
        sheet.results(matrix, values, name)


def _state_sandwich(context: PairContext) -> None:
    sheet, size = context.sheet, context.A.rows
    sheet.say(
        "The estimates from $n$ observations are asymptotically normal about the minimiser, "
        "with covariance $C/n$, where"
    )
    inverse = sp.Inverse(context.A)
    shown = r"C = A^{-1} B A^{-1}"
    sheet.state(
        context.C, sp.MatMul(inverse, context.B, inverse), quantity=Quantity("C"), label="C", shown=shown
    )
    if not (formula := context.pair.formulas.get("C")):
        return
    values = sp.ImmutableMatrix(formula.result)
    named_parts = any(name.name.startswith("V_") for name, _ in formula.parts)
    if not named_parts and max(map(sp.count_ops, values)) <= _SHORT_ENTRY:
        sheet.say("Its entries are")
        values = values.applyfunc(context.means.translated)
    else:
        a, b = (
            m.applyfunc(lambda entry: entry * int(sheet.document.values[entry] != 0))
            for m in (context.A, context.B)
        )
        inverse = (a.adjugate() / a.det()).applyfunc(sp.cancel) if size > 1 else a**-1
        if a.is_diagonal():
            sheet.say("Its entries are")
        else:
            sheet.say("In terms of $V = A^{-1}$, with")
            sheet.results(entries("V", size), inverse)
            sheet.say("its entries are")
            inverse = entries("V", size)
        values = inverse * b * inverse
    sheet.results(context.C, values, "C", lines=1.2)

"""A derivation as steps that a reader can follow."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import sympy as sp

from derivations.algebra.stable import with_normal_cdf
from derivations.algebra.symbols import Mean, log_p, probability, w
from derivations.algebra.typeset import word
from derivations.families.derive import MOMENT_ORDERS, FamilyDerivation
from derivations.families.equations import Equations
from derivations.families.nesting import EDGE
from derivations.families.standard import Standard
from derivations.family import x
from derivations.formulas import CLOSED, IMPLICIT, QUADRATURE, Formula
from derivations.pairs.derive import PairDerivation

Line = tuple[sp.Expr, sp.Expr]
"""The two sides of an equation."""


@dataclass(frozen=True)
class Step:
    name: str
    title: str
    text: str = ""
    lines: tuple[Line, ...] = ()
    route: str = ""
    conditions: str = ""


def label(name: str, tex: str, **assumptions: bool) -> Mean:
    return Mean(name, sp.Symbol(tex), **assumptions)


def _gradient(of: str, tex: str, parameters: Sequence[sp.Symbol], values: Sequence[sp.Expr]) -> list[Line]:
    return [
        (label(f"d {of} / d {each}", rf"\frac{{\partial {tex}}}{{\partial {word(each.name)}}}"), value)
        for each, value in zip(parameters, values, strict=True)
    ]


def entries(letter: str, matrix: sp.MatrixBase) -> list[Line]:
    cells = [(i, j) for i in range(matrix.rows) for j in range(i, matrix.cols)]
    return [
        (label(f"{letter}_{i + 1}{j + 1}", f"{letter}_{{{i + 1}{j + 1}}}"), matrix[i, j]) for i, j in cells
    ]


def _definition(standard: Standard, letter: str, names: dict[sp.Symbol, sp.Symbol]) -> Line:
    kind, form = standard.family.definition
    symbol = {"density": letter, "survival": f"S_{letter}", "cdf": f"F_{letter}"}[kind]
    return label(f"{symbol}(x)", f"{symbol}(x)"), with_normal_cdf(form).xreplace(names)


def _shapes(standard: Standard) -> list[Line]:
    return [(shape, value) for shape, value in standard.frame.shapes.items() if shape != value]


def _transform_step(standard: Standard, lines: Sequence[Line] = ()) -> Step:
    strip = ""
    if standard.lower_tail and standard.upper_tail:
        strip = f"finite for {-standard.lower_tail.decay} < s < {standard.upper_tail.decay}"
        strip = strip.replace("-oo < s < oo", "every s").replace("-oo < ", "").replace(" < oo", "")
    if standard.transform is None:
        text = "No known integral gives E[exp(s w)] for this density, so its expectations are quadratures."
        return Step("expectations", "Expectations", text, route=QUADRATURE, conditions=strip)
    factor = "log U" if standard.positive else "w"
    what = "With U = exp(w), each" if standard.positive else "Each"
    text = (
        f"M(s) = E[exp(s w)] follows from {standard.transform_rule}, and was checked against quadrature. "
        f"{what} derivative of M brings one more factor {factor} inside the mean."
    )
    return Step(
        "expectations",
        "Expectations",
        text,
        ((label("M(s)", "M(s)"), standard.transform), *lines),
        CLOSED,
        strip,
    )


def _equations_step(equations: Equations, text: str) -> Step:
    zero = sp.S.Zero
    named = [
        (symbol, sp.Function("E")(each.expression))
        for each, symbol in equations.means.symbols.items()
        if each.rest != 1
    ]
    lines = [*equations.solved, *((zero, score) for score in equations.remaining.values())]
    used = sp.Tuple(*(value for _, value in lines))
    lines = [*((symbol, value) for symbol, value in named if used.has(symbol)), *lines]
    return Step(
        "equations", "Estimating equations", text, tuple(lines), IMPLICIT if equations.remaining else CLOSED
    )


def _gradients(derivation: FamilyDerivation, names: dict[sp.Symbol, sp.Symbol]) -> tuple[str, list[Line]]:
    parameters = [names.get(each, each) for each in derivation.standard.family.parameters]
    lines: list[Line] = []
    notes = []
    for name, of, tex, otherwise in (
        (
            "quantile_gradient",
            "quantile",
            r"\mathrm{quantile}",
            "-(gradient of the cdf) / density at the quantile",
        ),
        ("mean_gradient", "mean", r"\operatorname{E}[X]", "E[X score], by quadrature"),
    ):
        if formula := derivation.formulas.get(name):
            formula = formula.renamed(names)
            lines += [*formula.parts, *_gradient(of, tex, parameters, formula.result)]
        else:
            notes.append(f"The gradient of the {of} is {otherwise}.")
    return " ".join(notes), lines


def family_steps(derivation: FamilyDerivation) -> Iterator[Step]:
    standard, formulas = derivation.standard, derivation.formulas
    parameters = standard.family.parameters
    order = f"The parameters are, in order: {', '.join(map(str, parameters))}."
    yield Step(
        "definition",
        "Definition",
        order,
        (_definition(standard, "f", {}), (w, standard.variate), *_shapes(standard)),
    )

    log_f = standard.log_density - (sp.log(x) if standard.positive else 0)
    lines = [
        (label("log f", r"\log f"), log_f),
        *_gradient("log f", r"\log f", parameters, formulas["score"].result),
    ]
    lines += entries("H", formulas["hessian"].result)
    yield Step("likelihood", "Log-likelihood, score and Hessian H", "Of one failure.", tuple(lines), CLOSED)

    if standard.log_survival is None or standard.log_cdf is None:
        text = "With no closed form, each tail is an integral of the density, and quantiles invert it."
        yield Step("tails", "Tails and quantiles", text, route=QUADRATURE)
    else:
        lines = [
            (label("log S", r"\log S"), standard.log_survival),
            (label("log F", r"\log F"), standard.log_cdf),
        ]
        if quantile := formulas.get("lower_quantile"):
            lines.append((label("w at F = p", "w_p"), quantile.expanded().subs(log_p, sp.log(probability))))
        text = "" if quantile else "Quantiles invert these numerically."
        yield Step("tails", "Tails and quantiles", text, tuple(lines), CLOSED)

    yield _transform_step(standard)
    shown: set[sp.Symbol] = set()
    for name in MOMENT_ORDERS:
        if name != "mean_gradient":
            formula = formulas.get(name)
            tex = {"mean": r"\operatorname{E}[X]", "variance": r"\operatorname{Var}[X]"}.get(name, word(name))
            lines = (
                [*_new_parts(formula, shown), (label(f"{name} of X", tex), formula.result)] if formula else []
            )
            route = CLOSED if formula else QUADRATURE
            yield Step(name, name.capitalize(), "", tuple(lines), route, str(derivation.existence[name]))

    information = formulas.get("fisher_information")
    yield Step(
        "fisher_information",
        "Fisher information",
        "I = E[score score'], per unit. With censoring it is a quadrature, with log S for a survivor.",
        tuple(entries("I", information.result)) if information else (),
        CLOSED if information else QUADRATURE,
    )
    variable = "w = log x and U = x" if standard.positive else "w = U = x"
    yield _equations_step(
        derivation.equations, f"E[score] = 0, where E is now the mean over a complete sample, {variable}."
    )
    text, lines = _gradients(derivation, {})
    yield Step("gradients", "Gradients of the p quantile and the mean", text, tuple(lines))


def _new_parts(formula: Formula, shown: set[sp.Symbol]) -> list[Line]:
    parts = [part for part in formula.parts if part[0] not in shown]
    shown.update(name for name, _ in parts)
    return parts


_QUANTITIES = {
    "pseudo_true": (
        "The minimiser of the Kullback-Leibler divergence",
        "Newton's method maximises E[log g].",
    ),
    "kl": ("Mean of the log ratio", "kl = E[log f - log g], at the minimiser."),
    "log_ratio_variance": (
        "Variance of the log ratio",
        "v = Var[log f - log g], at the minimiser. Each c weighs one statistic in it.",
    ),
    "A": ("White's A", "A = E[H], where H is the Hessian of log g."),
    "B": ("White's B", "B = E[score score']."),
    "C": ("The sandwich", "C = V B V, with V the inverse of A, is n times the covariance of the estimates."),
}


def pair_steps(pair: PairDerivation, fitted: FamilyDerivation) -> Iterator[Step]:
    true = pair.true
    names = dict(zip(fitted.standard.family.parameters, pair.fitted_parameters, strict=True))
    text = f"The true family f is {true.family.name}, and the fitted family g is {pair.fitted.family.name}."
    if pair.nesting:
        where = "a limit of" if pair.nesting.kind == EDGE else "inside"
        text += f" The pair is nested: f is {where} g, so the log ratio is 0."
    lines = [
        _definition(true, "f", {}),
        _definition(fitted.standard, "g", names),
        (w, true.variate),
        *_shapes(true),
    ]
    yield Step("definition", "The two families", text, tuple(lines))
    shown = {shape for shape, _ in _shapes(true)}
    yield from _calculus_steps(pair, shown) if pair.formulas else _integrand_steps(pair, fitted, names)

    for name, (title, text) in _QUANTITIES.items():
        formula, lines = pair.formulas.get(name), []
        if name == "pseudo_true" and pair.nesting and pair.nesting.kind == EDGE:
            yield Step(
                name, title, "The infimum is not attained, so there is no minimiser, and no A, B or C."
            )
            return
        if name == "pseudo_true" and (equation := pair.formulas.get("equation")):
            lines += [*_new_parts(equation, shown), (sp.S.Zero, equation.result)]
            text = "One equation is left, in one unknown."
        elif name == "pseudo_true" and formula:
            text = ""
        if formula:
            lines += [*_new_parts(formula, shown), *_results(pair, formula)]
            shown.update(sp.Tuple(*(left for left, _ in lines)).free_symbols)
        elif pair.nesting and pair.route(name) == CLOSED:
            lines.append((_result_label(name), sp.S.Zero))
        existence = pair.existence(name)
        lines = [line for line in lines if line[0] != line[1] and not _repeats_entry(line, name)]
        yield Step(
            name, title, text, tuple(lines), "none" if existence.never else pair.route(name), str(existence)
        )

    note, lines = _gradients(fitted, names)
    text = (
        "For a quantile or the mean h, the bias is h under g less h under f, the variance is "
        f"gradient' C gradient / n, and the MSE is the variance plus the squared bias. {note}"
    )
    yield Step("errors", "Errors of the p quantile and the mean", text.strip(), tuple(lines))


def _repeats_entry(line: Line, name: str) -> bool:
    return name == "C" and str(line[0]).startswith(("A_", "B_"))


def _result_label(name: str) -> Mean:
    return label("kl", r"\mathrm{kl}") if name == "kl" else label("v", "v")


def _results(pair: PairDerivation, formula: Formula) -> list[Line]:
    if isinstance(formula.result, tuple):
        return list(zip(pair.fitted_parameters, formula.result, strict=True))
    if isinstance(formula.result, sp.MatrixBase):
        return entries(formula.name, formula.result)
    return [(_result_label(formula.name), formula.result)]


def _calculus_steps(pair: PairDerivation, shown: set[sp.Symbol]) -> Iterator[Step]:
    equations = pair.equations
    has_unit = pair.fitted.frame.has_scale
    variable = ("U = exp(w)" if pair.true.positive else "U = w") if has_unit else "U = x"
    relative = (
        " A relative parameter is the fitted one for U."
        if len(pair.relative_names) < len(equations.unknowns)
        else ""
    )
    objective = equations.means.of(equations.log_density)
    step = _equations_step(
        equations,
        f"With {variable}, L is the mean log density of w under g, and its gradient is set to 0.{relative}",
    )
    lines = [(label("L", "L"), objective), *step.lines]
    renamed = tuple(
        (left.xreplace(pair.relative_names), right.xreplace(pair.relative_names)) for left, right in lines
    )
    yield Step(step.name, step.title, step.text, renamed, pair.route("pseudo_true"))
    yield _transform_step(pair.true, pair.moments)
    shown.update(name for name, _ in pair.moments)


def _integrand_steps(
    pair: PairDerivation, fitted: FamilyDerivation, names: dict[sp.Symbol, sp.Symbol]
) -> Iterator[Step]:
    standard, own = fitted.standard, label("w_g", "w_g", real=True)

    def of_g(expression: sp.Expr) -> sp.Expr:
        return standard.frame.natural(expression).xreplace(names | {w: own})

    jacobian = sp.log(x) if standard.positive else 0
    lines = [
        (own, standard.variate.xreplace(names)),
        (label("log f", r"\log f"), pair.true.log_density - jacobian),
        (label("log g", r"\log g"), of_g(standard.log_density) - jacobian),
        *_gradient(
            "log g",
            r"\log g",
            pair.fitted_parameters,
            [of_g(each) for each in fitted.formulas["score"].result],
        ),
        *entries("H", of_g(fitted.formulas["hessian"].result)),
    ]
    text = (
        "The log densities, with the score and Hessian H of g. Each mean below is their quadrature under f."
    )
    yield Step("integrands", "The integrands", text, tuple(lines), QUADRATURE)

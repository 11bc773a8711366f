"""The document of a composed family, or of a pair with one in it: its parts, its rule, and what follows."""

from collections.abc import Mapping

import sympy as sp

from derivations.algebra.typeset import marks
from derivations.display.document import Document, Quantity
from derivations.display.expectations import X
from derivations.display.sheet import Sheet, named
from derivations.families.composed import ComposedDefinition, Curves, curves_of, fraction, weight
from derivations.family import FamilyDefinition, x
from derivations.formulas import CLOSED, QUADRATURE

_RULES = {
    "fixed": "It is {} with some parameters fixed.",
    "shifted": "A life is a threshold plus a time from {}.",
    "cure": "Only a fraction of the units can fail, and the life of those is from {}.",
    "mixture": "A unit is from {} with a probability that is the weight, and else from {}.",
    "competing": "A unit fails at the earlier of two independent times, from {} and from {}.",
}
_SPIKE = (
    "A spike on one failure can make the likelihood unbounded, so a fit is the best interior local maximum."
)
_NOT_CHI_SQUARED = "so the likelihood ratio against it is not chi-squared, and is simulated."
_REGULARITY = {
    "shifted": [
        "The threshold is an end of the support. If the cdf starts there as the power $k$ of the distance, "
        "the information is finite only for $k > 2$. For $1 < k$ a local maximum still estimates well, and "
        "for $k < 1$ there is none (Smith 1985).",
        f"The part itself lies at a threshold of 0, {_NOT_CHI_SQUARED}",
    ],
    "cure": [
        "Some units never fail, so there is no mean, and no quantile above the share that can fail. The "
        "information and the theory of a pair need a censoring time.",
        f"The part itself lies at a fraction of 1, {_NOT_CHI_SQUARED}",
    ],
    "mixture": [
        _SPIKE,
        f"Where a weight is 0 or the parts are equal, one part is left, {_NOT_CHI_SQUARED}",
    ],
    "competing": [
        _SPIKE,
        f"Where one cause alone is left, the other's parameters drop out, {_NOT_CHI_SQUARED}",
    ],
}


def _function(letter: str) -> sp.Symbol:
    return named(f"{letter}(x)", marks.called(sp.Symbol(letter), x))


def _rules_in(family: FamilyDefinition) -> list[str]:
    if not isinstance(family, ComposedDefinition):
        return []
    return [family.rule, *(rule for part in family.parts for rule in _rules_in(part))]


def _introduce(sheet: Sheet, family: FamilyDefinition, renaming: Mapping[sp.Symbol, sp.Symbol]) -> None:
    letters = sheet.assign_letters(family.parameters, family.symbols)
    sheet.letters.update(zip((renaming.get(each, each) for each in family.parameters), letters, strict=True))
    if isinstance(family, ComposedDefinition):
        sheet.say(_RULES[family.rule], *(part.name for part in family.parts))
    pairs = zip(family.parameters, letters, strict=True)
    sheet.say(
        "Its parameters are {}.", [(each.name, " (", *sheet.inline(letter), ")") for each, letter in pairs]
    )


def _by_parts(sheet: Sheet, family: ComposedDefinition) -> tuple[sp.Expr, sp.Expr | None]:
    """States each part, and gives the density and survival function of the whole in terms of those."""
    whole = family.curves
    if family.rule in ("fixed", "shifted"):
        return whole.density, whole.survival
    densities, survivals = [], []
    for number, part in enumerate(family.of_parts, 1):
        own = part.within(whole.completion.low, whole.completion.high)
        sheet.say(
            "Part {}, whose support is from {} to {}, has",
            str(number),
            *map(sp.sympify, part.completion[1:3]),
        )
        sheet.state(density := _function(f"f_{number}"), own.density)
        densities.append(density)
        if own.survival is not None:
            sheet.state(survival := _function(f"S_{number}"), own.survival)
            survivals.append(survival)
    known = whole.survival is not None
    if family.rule == "cure":
        return fraction * densities[0], 1 - fraction + fraction * survivals[0] if known else None
    if family.rule == "competing":
        return densities[0] * survivals[1] + densities[1] * survivals[0], survivals[0] * survivals[1]
    mixed = [weight * both[0] + (1 - weight) * both[1] for both in (densities, survivals) if len(both) > 1]
    return mixed[0], mixed[1] if known else None


def _definition(sheet: Sheet, family: FamilyDefinition, curves: Curves) -> None:
    with sheet.step("definition", "Definition"):
        sheet.say("An observation $X$ is from {}.", family.name)
        _introduce(sheet, family, {})
        density, survival = _by_parts(sheet, family) if isinstance(family, ComposedDefinition) else curves[:2]
        sheet.say("Between {} and {}, the whole has", *map(sp.sympify, sheet.document.ends))
        sheet.state(_function("f"), density, quantity=Quantity("pdf"), label="f")
        if survival is not None:
            sheet.state(_function("S"), survival, quantity=Quantity("sf"), label="S")


def _likelihood(sheet: Sheet, family: FamilyDefinition) -> None:
    with sheet.step("likelihood", "Log-likelihood and its derivatives", CLOSED):
        for letter, name, unit in (("f", "logpdf", "failure"), ("S", "logsf", "survivor")):
            if (value := sheet.document.values.get(_function(letter))) is not None:
                sheet.say(f"A {unit} at $x$ adds to the log-likelihood")
                left = named(f"log {letter}", sp.log(marks.called(sp.Symbol(letter), x)))
                sheet.state(left, sp.log(value), quantity=Quantity(name))
        sheet.say(
            "Their derivatives are not derived anew. They follow by the chain rule from those of the parts, "
            "which the derivation of each part shows."
        )
        if {"mixture", "competing", "cure"} & set(_rules_in(family)):
            sheet.say(
                "For a sum of terms with the logs $l_i$ and the shares $r_i$, the gradient of its log is "
                r"the sum of $r_i \nabla l_i$, and the Hessian is the like mean of the terms' Hessians plus "
                "the covariance of their gradients."
            )


def _expectations(sheet: Sheet, family: FamilyDefinition) -> None:
    if "cure" not in _rules_in(family):
        with sheet.step("mean", "Mean", QUADRATURE):
            sheet.say("Where it exists, the mean is")
            left = named("mean of X", marks.expected(sp.Symbol("E"), X))
            sheet.state(
                left, sp.Integral(x * _function("f"), (x, *sheet.document.ends)), quantity=Quantity("mean")
            )
            sheet.say("A closed form of a part is used where it carries over, and a quadrature elsewhere.")
    with sheet.step("fisher_information", "Fisher information", QUADRATURE):
        sheet.say(
            r"The information in one observation is $\operatorname{E}[\nabla \log f\, (\nabla \log f)^\top]$"
            r", with $\log S$ in place of $\log f$ for a survivor. It is computed by quadrature."
        )


def _regularity(sheet: Sheet, families: list[FamilyDefinition]) -> None:
    rules = (rule for family in families for rule in _rules_in(family))
    if sentences := dict.fromkeys(sentence for rule in rules for sentence in _REGULARITY.get(rule, ())):
        with sheet.step("regularity", "Where the usual theory fails"):
            for sentence in sentences:
                sheet.say(sentence)


def _pair(sheet: Sheet, fitted: FamilyDefinition) -> None:
    renaming = {each: sp.Symbol(f"fitted_{each}", **each.assumptions0) for each in fitted.parameters}
    with sheet.step("fitted", "The fitted family"):
        sheet.say("The family {} is fitted to it.", fitted.name)
        _introduce(sheet, fitted, renaming)
        sheet.say("Inside its support, its density is")
        sheet.state(_function("g"), curves_of(fitted).density.xreplace(renaming), label="g")
    with sheet.step("kl", "Pseudo-true values and the divergence", QUADRATURE):
        sheet.say(
            r"The pseudo-true values minimise $\operatorname{E}[\log f - \log g]$, and that minimum is the "
            r"divergence. There $A$ is the mean Hessian of $\log g$, $B$ is the mean outer product of its "
            "gradient, and the estimates from $n$ observations have the covariance $A^{-1} B A^{-1} / n$. "
            "No closed form is derived for a composed family: each mean is a quadrature, which is tested for "
            "divergence, and the minimum is found numerically."
        )


def composed_document(title: str, true: FamilyDefinition, fitted: FamilyDefinition | None) -> Document:
    curves = curves_of(true)
    sheet = Sheet(Document(title, true, ends=(curves.completion.low, curves.completion.high)))
    sheet.document.densities[_function("f")] = False
    _definition(sheet, true, curves)
    if fitted is None:
        _likelihood(sheet, true)
        _expectations(sheet, true)
    else:
        _pair(sheet, fitted)
    _regularity(sheet, [true] if fitted is None else [true, fitted])
    return sheet.document

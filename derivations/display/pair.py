"""The document of a pair. To add a step, write a function of a `PairContext` and list it in `STEPS`."""

from collections.abc import Callable

from derivations.display import consequences, prose, schemes, theory
from derivations.display.context import PairContext
from derivations.display.document import Document
from derivations.display.sheet import Sheet
from derivations.formulas import QUADRATURE
from derivations.pairs.derive import PairDerivation

STEPS: tuple[Callable[[PairContext], None], ...] = (
    theory.definition,
    theory.integrands,
    theory.expectations,
    theory.equations,
    theory.pseudo_true,
    theory.kl,
    theory.log_ratio_variance,
    theory.white_matrices,
    consequences.pcs,
    consequences.errors,
    schemes.schemes,
)


def _numerical(context: PairContext) -> None:
    with context.sheet.step("pseudo_true", "The minimiser of the Kullback-Leibler divergence", QUADRATURE):
        context.sheet.say(
            "No closed form is derived for this pair, and its theory is computed numerically. The divergence "
            "is infinite unless the fitted support covers the true one. The minimiser may lie at that "
            "constraint, where the mean score is not 0. Where some units never fail, it needs censoring."
        )


def pair_document(pair: PairDerivation) -> Document:
    true, fitted = pair.true.family, pair.fitted.family
    title = f"The {prose.family_title(fitted.name)} family fitted to {prose.family_title(true.name)} data"
    sheet = Sheet(Document(title, true, fitted, fitted_parameters=pair.fitted_parameters))
    context = PairContext(sheet, pair)
    fitted_side = context.fitted
    usual = (
        fitted_side.standard.places.is_whole
        and fitted_side.states_information
        and context.true.standard.log_never is None
    )
    for write in STEPS if usual else (theory.definition, _numerical):
        write(context)
    return sheet.document

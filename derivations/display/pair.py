"""The document of a pair. To add a step, write a function of a `PairContext` and list it in `STEPS`."""

from collections.abc import Callable

from derivations.display import consequences, prose, schemes, theory
from derivations.display.context import PairContext
from derivations.display.document import Document
from derivations.display.sheet import Sheet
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


def pair_document(pair: PairDerivation) -> Document:
    true, fitted = pair.true.family, pair.fitted.family
    title = f"The {prose.family_title(fitted.name)} family fitted to {prose.family_title(true.name)} data"
    sheet = Sheet(Document(title, true, fitted, fitted_parameters=pair.fitted_parameters))
    context = PairContext(sheet, pair)
    for write in STEPS:
        write(context)
    return sheet.document

"""The symbolic side: define a family, see what is derived from it, and generate its code.

Importing this module imports SymPy; `import lifederive` does not.
"""

from inspect import signature
from typing import Any

# First, so that a package of the user's that hides ours is named before anything imports it.
from lifederive.authoring.derivation import derive

# isort: split
from derivations import family as _authored
from derivations.family import normal_cdf, p, s, x
from lifederive.audit.formulas import check_formula
from lifederive.audit.steps import check_step
from lifederive.authoring import session as _session  # noqa: F401
from lifederive.authoring.definitions import definition
from lifederive.authoring.generation import generate
from lifederive.core.errors import InputError

__all__ = [
    "Family",
    "check_formula",
    "check_step",
    "definition",
    "derive",
    "generate",
    "normal_cdf",
    "p",
    "s",
    "x",
]


class Family(_authored.FamilyDefinition):
    __doc__ = _authored.FamilyDefinition.__doc__
    __signature__ = signature(_authored.FamilyDefinition)

    def __init__(self, *arguments: Any, **options: Any) -> None:
        try:
            super().__init__(*arguments, **options)
        except _authored.ModelError as error:
            raise InputError(str(error)) from None

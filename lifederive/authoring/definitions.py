"""The symbolic definition behind a family. Importing this module imports SymPy."""

import warnings
from functools import cache

from derivations.families.composed import ComposedDefinition
from derivations.families.narrowing import narrowed
from derivations.family import FamilyDefinition, ModelError
from derivations.serial import from_plain
from lifederive.core.errors import AssumptionWarning, InputError
from lifederive.models import catalogue
from lifederive.models.composed.entries import Composed
from lifederive.models.distribution import FamilyLike, family

_ORIGINS: dict[FamilyDefinition, catalogue.Entry] = {}


def definition(name: FamilyLike) -> FamilyDefinition:
    """As its folder records it, so that a user's model file need not be run again."""
    return definition_of(family(name).entry)


def entry_of(read: FamilyDefinition) -> catalogue.Entry | None:
    """The generated family from which a definition was read, if it was."""
    return _ORIGINS.get(read)


def usable(given: FamilyDefinition) -> FamilyDefinition:
    """Checked, with a warning if its ranges had to be narrowed. Any other fault is a `ModelError`."""
    try:
        found, notice = narrowed(given)
    except ModelError:
        raise
    except Exception as error:
        raise ModelError(f"{given.name}: the definition could not be evaluated: {error!r}") from error
    if notice:
        warnings.warn(notice, AssumptionWarning, stacklevel=2)
    return found


@cache
def definition_of(entry: catalogue.AnyEntry) -> FamilyDefinition:
    if isinstance(entry, Composed):
        parts = [definition_of(part) for part in entry.parts]
        return ComposedDefinition(entry.name, entry.rule, parts, dict(entry.values))
    try:
        read = from_plain(entry.name, entry.folder.manifest["families"][entry.name])
    except (KeyError, TypeError, ValueError, IndexError):
        raise InputError(
            f"the definition of {entry.name} in {entry.folder.path} is damaged; generate it again"
        ) from None
    _ORIGINS[read] = entry
    return read

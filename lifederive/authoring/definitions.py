"""The symbolic definition behind a family. Importing this module imports SymPy."""

from functools import cache

from derivations.family import FamilyDefinition
from derivations.serial import from_plain
from lifederive.core.errors import InputError
from lifederive.models import catalogue


def definition(name: str) -> FamilyDefinition:
    """As its folder records it, so that a user's model file need not be run again."""
    return _read(catalogue.find(name))


@cache
def _read(entry: catalogue.Entry) -> FamilyDefinition:
    try:
        return from_plain(entry.name, entry.folder.manifest["families"][entry.name])
    except (KeyError, TypeError, ValueError, IndexError):
        raise InputError(
            f"the definition of {entry.name} in {entry.folder.path} is damaged; generate it again"
        ) from None

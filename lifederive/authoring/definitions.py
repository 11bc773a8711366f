"""The symbolic definition behind a family. Importing this module imports SymPy."""

from functools import cache

from lifederive.authoring.clashes import require_own_packages

require_own_packages()

from derivations.family import Family  # noqa: E402
from derivations.serial import from_plain  # noqa: E402
from lifederive.core.errors import InputError  # noqa: E402
from lifederive.models import catalogue  # noqa: E402


def definition(name: str) -> Family:
    """As its folder records it, so that a user's model file need not be run again."""
    return _read(catalogue.find(name))


@cache
def _read(entry: catalogue.Entry) -> Family:
    try:
        return from_plain(entry.name, entry.folder.manifest["families"][entry.name])
    except (KeyError, TypeError, ValueError, IndexError):
        raise InputError(
            f"the definition of {entry.name} in {entry.folder.path} is damaged; generate it again"
        ) from None

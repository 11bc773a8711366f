"""Lets a definition stand wherever a family does, by deriving and emitting it in memory."""

from dataclasses import replace
from functools import lru_cache

from codegen.folder.jobs import Job, session_job
from derivations.catalogue import DEFAULTS
from derivations.family import FamilyDefinition, ModelError
from derivations.serial import to_plain
from lifederive.authoring.definitions import definition_of, entry_of, usable
from lifederive.core.errors import InputError
from lifederive.core.parallel import one_thread_at_a_time
from lifederive.models import catalogue
from lifederive.models.folders import Entry, in_memory


@catalogue.find.register(FamilyDefinition)
def find_defined(family: FamilyDefinition) -> Entry:
    """A definition that was read from a generated family is that family. Any other takes over its name."""
    if entry := entry_of(family):
        return entry
    for other in DEFAULTS:
        if catalogue.spelling_key(other.name) == catalogue.spelling_key(family.name):
            raise InputError(
                f"the name {family.name} clashes with the built-in family {other.name}; choose another"
            )
    entry = _derived(family)
    catalogue.register(entry)
    return entry


def derived_again(stored: Entry) -> Entry:
    """From the definition in its folder's manifest. It has no pair modules."""
    entry = _derived(definition_of(stored))
    return replace(entry, folder=replace(entry.folder, path=stored.folder.path))


def _derived(family: FamilyDefinition) -> Entry:
    try:
        with one_thread_at_a_time():
            family = usable(family)
            return in_memory(family.name, to_plain(family), _emitted(session_job(family)))
    except ModelError as error:
        raise InputError(str(error)) from None


@lru_cache(maxsize=64)
def _emitted(job: Job) -> str:
    return job.run()[0]
